//! From the sorted keys of one ranking to the text of their rows.

use super::details::{Details, Extra};
use super::merge::Piece;
use super::order::Key;
use super::ranks::{Ranks, is_tie};
use super::rows::{ColumnKind, Form, Row, TableLayout};
use crate::cluster::Cluster;
use crate::graph::ids::NodeIds;
use crate::ids::Ids;
use crate::runtime::progress;

/// A little more than a row of an integer and a score takes.
const USUAL_ROW_BYTES: usize = 36;

/// The columns of a score table.
pub struct Shape {
    pub layout: TableLayout,
    pub has_queries: bool,
    pub has_labels: bool,
    pub extras: Vec<Extra>,
}

impl Shape {
    pub fn new(form: Form, has_queries: bool, has_labels: bool, extras: Vec<Extra>) -> Self {
        let mut columns = Vec::from_iter(has_queries.then_some(ColumnKind::Text.named("query")));
        columns.extend([
            ColumnKind::Node.named("node"),
            ColumnKind::Float.named("score"),
        ]);
        columns.extend(extras.iter().map(|extra| extra.column()));
        columns.extend(has_labels.then_some(ColumnKind::Text.named("label")));
        Self {
            layout: TableLayout {
                form,
                name: "scores",
                columns,
            },
            has_queries,
            has_labels,
            extras,
        }
    }
}

/// The logarithms of the least positive score and of the greatest.
#[derive(Default)]
pub struct LogScale([f64; 2]);

impl LogScale {
    /// Collective. Scores that differ by no more than their share of the `bound` are all at the
    /// top.
    pub fn of(cluster: &Cluster, scores: &[f64], bound: f64) -> Self {
        let positive = scores
            .iter()
            .filter(|&&score| score > 0.0)
            .map(|score| score.to_bits());
        let mut extremes =
            positive.fold([0; 2], |[low, high], bits| [low.max(!bits), high.max(bits)]);
        cluster.max_in_place(&mut extremes);
        let [least, most] = [!extremes[0], extremes[1]].map(f64::from_bits);
        Self(
            [
                if is_tie(most, least, bound) {
                    most
                } else {
                    least
                },
                most,
            ]
            .map(f64::ln),
        )
    }

    fn position(&self, score: f64) -> f64 {
        let [least, most] = self.0;
        if score <= 0.0 {
            0.0
        } else if least == most {
            100.0
        } else {
            100.0 * ((score.ln() - least) / (most - least))
        }
    }
}

pub struct RankingRows<'a> {
    pub shape: &'a Shape,
    /// Of the whole graph.
    pub nodes: u64,
    pub log_scale: LogScale,
    pub query: &'a str,
    pub ids: &'a NodeIds,
    pub details: &'a Details,
    /// Empty unless the rows have ranks.
    pub ranks: Ranks,
}

impl RankingRows<'_> {
    pub fn format(&self, keys: &[Key]) -> Piece {
        let shape = self.shape;
        let nodes = self.ids_of(keys);
        let mut piece = Piece {
            rows: Vec::with_capacity(keys.len()),
            text: Vec::with_capacity(USUAL_ROW_BYTES * keys.len()),
        };
        let mut id_digits = itoa::Buffer::new();
        let mut score_digits = zmij::Buffer::new();
        // Ties are common, and the score's digits are most of a row's work.
        for tied in keys.chunk_by(|first, second| first.rank_bits() == second.rank_bits()) {
            let score = tied[0].score();
            let spelt = if shape.layout.form.is_text() {
                score_digits.format_finite(score)
            } else {
                ""
            };
            for &key in tied {
                let node = nodes.text(piece.rows.len(), &mut id_digits);
                shape.layout.write(
                    &mut piece.text,
                    #[inline(always)]
                    |row| {
                        if shape.has_queries {
                            row.text(self.query.as_bytes());
                        }
                        row.node(node, nodes.is_numeric());
                        row.spelt_float(score, spelt);
                        if shape.has_labels || !shape.extras.is_empty() {
                            self.add_details(key, row);
                        }
                    },
                );
                piece.rows.push([key.rank_bits(), piece.text.len() as u64]);
            }
        }
        progress::advance(keys.len());
        piece
    }

    /// In score order each id is a cache miss. In a loop of their own, the misses overlap.
    fn ids_of(&self, keys: &[Key]) -> Ids {
        let positions = keys.iter().map(|key| key.node() - self.ids.first);
        match self.ids.ids.first_of_run() {
            Some(first) => {
                Ids::Integers(positions.map(|position| first + position as u64).collect())
            }
            None => self.ids.ids.select(positions),
        }
    }

    fn add_details(&self, key: Key, row: &mut Row) {
        let (own, score) = (key.node() - self.ids.first, key.score());
        for extra in &self.shape.extras {
            match extra {
                Extra::Rank => row.count(self.ranks.of(score)),
                Extra::InDegree => row.count(self.details.in_degrees[own]),
                Extra::OutDegree => row.count(self.details.out_degrees[own]),
                Extra::Relative => row.float(score * self.nodes as f64),
                Extra::LogScale => row.float(self.log_scale.position(score)),
            }
        }
        if self.shape.has_labels {
            row.text(self.details.labels.get(own));
        }
    }
}
