//! From the sorted keys of one ranking to the text of their rows.

use super::details::{Details, Extra};
use super::merge::Piece;
use super::order::Key;
use super::ranks::Ranks;
use super::rows::{Form, ScoreRow, Shape};
use crate::graph::ids::NodeIds;
use crate::ids::Ids;
use crate::runtime::progress;

/// A little more than a row of an integer and a score takes.
const USUAL_ROW_BYTES: usize = 36;

pub struct RankingRows<'a> {
    pub shape: Shape,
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
        for tied in keys.chunk_by(|first, second| first.place() == second.place()) {
            let score_text = match shape.form {
                Form::Parquet => "",
                _ => score_digits.format_finite(tied[0].score()),
            };
            for &key in tied {
                let row = ScoreRow {
                    query: self.query.as_bytes(),
                    node: nodes.text(piece.rows.len(), &mut id_digits),
                    is_integer: nodes.is_numeric(),
                    score: key.score(),
                    score_text,
                    extras: self.extras(key),
                    label: if shape.has_labels {
                        self.details.labels.get(key.node() - self.ids.first)
                    } else {
                        &[]
                    },
                };
                shape.write(row, &mut piece.text);
                piece.rows.push([key.place(), piece.text.len() as u64]);
            }
        }
        progress::advance(keys.len());
        piece
    }

    /// In score order each id is a cache miss. In a loop of their own, the misses overlap.
    fn ids_of(&self, keys: &[Key]) -> Ids {
        let places = keys.iter().map(|key| key.node() - self.ids.first);
        match self.ids.ids.first_of_run() {
            Some(first) => Ids::Integers(places.map(|place| first + place as u64).collect()),
            None => self.ids.ids.select(places),
        }
    }

    #[inline]
    fn extras(&self, key: Key) -> [u64; 3] {
        let own = key.node() - self.ids.first;
        let mut values = [0; 3];
        for (extra, value) in self.shape.extras().zip(&mut values) {
            *value = match extra {
                Extra::Rank => self.ranks.of(key.score()),
                Extra::InDegree => self.details.in_degrees[own],
                Extra::OutDegree => self.details.out_degrees[own],
            };
        }
        values
    }
}
