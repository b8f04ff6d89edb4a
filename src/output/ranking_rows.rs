//! From the sorted keys of one ranking to the text of their rows.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use base::cluster::Cluster;
use base::ids::Ids;
use base::ids::spelling::plain_integer;
use base::runtime::progress;
use readers::side::Accuracy;
use solver::nodes::ids::NodeIds;

use super::details::{Details, Extra, Legend};
use super::order::{Key, Sort};
use super::ranks::{Ranks, is_tie};
use super::rows::{ColumnKind, Form, Row, TableLayout};
use super::within::Standing;
use super::{Destinations, plain_rows};

/// A little more than a row of an integer and a score takes.
const USUAL_ROW_BYTES: usize = 36;

/// The columns of a score table.
pub struct Shape {
    pub layout: TableLayout,
    pub has_queries: bool,
    pub has_labels: bool,
    pub extras: Vec<Extra>,
    /// Of a table that carries its bound, the sum of the hashes of the rows that this process has formatted.
    pub row_hashes: AtomicU64,
}

impl Shape {
    pub fn new(to: &Destinations) -> Self {
        let (form, has_queries, has_labels, extras) = (
            Form::of(&to.table),
            to.has_queries,
            to.has_labels,
            to.extras.clone(),
        );
        let mut columns = Vec::from_iter(has_queries.then_some(ColumnKind::Text.named("query")));
        columns.extend([
            ColumnKind::Node.named("node"),
            ColumnKind::Float.named("score"),
        ]);
        columns.extend(extras.iter().map(|extra| extra.column()));
        if to.has_groups {
            columns.extend([
                ColumnKind::Text.named("group"),
                ColumnKind::Count.named("group_rank"),
                ColumnKind::Float.named("group_relative"),
            ]);
        }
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
            row_hashes: 0.into(),
        }
    }
}

/// The logarithms of the least positive score and of the greatest.
#[derive(Default)]
pub struct LogScale([f64; 2]);

impl LogScale {
    /// Collective. Scores that differ by no more than the `bound` are all at the top.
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
                if is_tie(most, least, bound / most) {
                    most
                } else {
                    least
                },
                most,
            ]
            .map(f64::ln),
        )
    }

    pub fn position(&self, score: f64) -> f64 {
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

/// What is known of some rows' nodes, in the order of the rows. It is all that another process
/// needs to write them.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct RowBatch {
    scores: Vec<f64>,
    ids: Ids,
    details: Details,
}

impl Default for RowBatch {
    fn default() -> Self {
        Self {
            scores: Vec::new(),
            ids: Ids::empty(true),
            details: Details::default(),
        }
    }
}

impl RowBatch {
    /// The rows of some own `keys`. The nodes have these `ids` and `details`.
    pub fn of(keys: &[Key], ids: &NodeIds, details: &Details) -> Self {
        let positions = Vec::from_iter(keys.iter().map(|key| (key.node() - ids.first) as u32));
        // In score order each id is a cache miss. In a loop of their own, the misses overlap.
        let ids = match ids.ids.first_of_run() {
            Some(first) => {
                Ids::Integers(positions.iter().map(|&at| first + u64::from(at)).collect())
            }
            None => ids.ids.select(positions.iter().map(|&at| at as usize)),
        };
        Self {
            scores: keys.iter().map(|key| key.score()).collect(),
            ids,
            details: details.select(&positions),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.scores.is_empty()
    }

    /// The rows of all `batches`, and their positions in the order that `sort` asks for. Each batch
    /// is in that order, and has later nodes than those before it.
    pub fn merge(mut batches: Vec<Self>, sort: Sort) -> (Self, Vec<u32>) {
        batches.retain(|batch| !batch.is_empty());
        let is_numeric = batches.iter().all(|batch| batch.ids.is_numeric());
        let (mut scores, mut ids, mut details) = (Vec::new(), Vec::new(), Details::default());
        for batch in batches {
            scores.extend(batch.scores);
            ids.push(batch.ids);
            details.extend(batch.details);
        }
        let mut order = Vec::from_iter(scores.iter().map(|score: &f64| !score.to_bits()).zip(0..));
        if sort == Sort::Score {
            // This sort is stable, and merges the runs that it finds.
            order.sort_by_key(|&(rank_bits, _)| rank_bits);
        }
        let ids = Ids::concatenate(is_numeric, ids);
        (
            Self {
                scores,
                ids,
                details,
            },
            order.into_iter().map(|(_, position)| position).collect(),
        )
    }

    /// The rows at these `positions`.
    pub fn select(&self, positions: &[u32]) -> Self {
        let each = || positions.iter().map(|&position| position as usize);
        Self {
            scores: each().map(|position| self.scores[position]).collect(),
            ids: self.ids.select(each()),
            details: self.details.select(positions),
        }
    }
}

/// What all rows of one ranking have in common.
pub struct RankingRows {
    pub shape: Arc<Shape>,
    pub legend: Arc<Legend>,
    /// The number of nodes in the whole graph.
    pub nodes: u64,
    pub log_scale: LogScale,
    pub query: String,
    /// Empty unless the rows have ranks.
    pub ranks: Ranks,
}

impl RankingRows {
    pub fn format(&self, batch: &RowBatch) -> Vec<u8> {
        let (
            shape,
            RowBatch {
                scores,
                ids,
                details,
            },
        ) = (&*self.shape, batch);
        progress::advance(scores.len());
        let separator = if shape.layout.form == Form::Csv {
            b','
        } else {
            b'\t'
        };
        if let (Ids::Integers(ids), Form::Tsv | Form::Csv, 2) =
            (ids, shape.layout.form, shape.layout.columns.len())
        {
            return plain_rows::format(ids, scores, separator);
        }
        let mut text = Vec::with_capacity(USUAL_ROW_BYTES * scores.len());
        let (mut id_digits, mut score_digits) = (itoa::Buffer::new(), zmij::Buffer::new());
        let mut positions = 0..scores.len();
        // Ties are common, and the score's digits are most of a row's work.
        for tied in scores.chunk_by(|first, second| first.to_bits() == second.to_bits()) {
            let score = tied[0];
            let spelt = if shape.layout.form.is_text() {
                score_digits.format_finite(score)
            } else {
                ""
            };
            for position in positions.by_ref().take(tied.len()) {
                let node = ids.text(position, &mut id_digits);
                shape.layout.write(
                    &mut text,
                    #[inline(always)]
                    |row| {
                        if shape.has_queries {
                            row.text(self.query.as_bytes());
                        }
                        row.node(node, ids.is_numeric());
                        row.spelt_float(score, spelt);
                        if shape.layout.columns.len() > 2 + usize::from(shape.has_queries) {
                            self.add_details(node, score, details, position, row);
                        }
                    },
                );
            }
        }
        if matches!(shape.layout.form, Form::Json | Form::Parquet) {
            shape
                .row_hashes
                .fetch_add(Accuracy::hash_rows(ids, scores), Relaxed);
        }
        text
    }

    fn add_details(
        &self,
        node: &[u8],
        score: f64,
        details: &Details,
        position: usize,
        row: &mut Row,
    ) {
        let Legend {
            kind,
            has_integer_ids,
            groups,
        } = &*self.legend;
        for extra in &self.shape.extras {
            match extra {
                Extra::Rank => row.count(self.ranks.of(score)),
                Extra::InDegree => row.count(details.in_degrees[position]),
                Extra::OutDegree => row.count(details.out_degrees[position]),
                Extra::Relative => row.float(score * self.nodes as f64),
                Extra::LogScale => row.float(self.log_scale.position(score)),
                Extra::Kind => row.text(kind.split(node)[0]),
                Extra::Id => match (kind.split(node)[1], has_integer_ids) {
                    (id, true) => row.count(plain_integer(id).unwrap_or_default()),
                    (id, false) => row.text(id),
                },
            }
        }
        if let Some(groups) = groups {
            let Standing {
                group,
                rank,
                relative,
                ..
            } = details.standings[position];
            row.text(groups.text(group as usize, &mut itoa::Buffer::new()));
            row.count(rank);
            row.float(relative);
        }
        if self.shape.has_labels {
            row.text(details.labels.get(position));
        }
    }
}
