//! What the first part of a data set settles for the parts after it.

use super::excerpt::{ColumnPair, Excerpt, Row};
use super::profile::Kind;
use crate::text::numbers::{is_missing_word, is_number};

#[derive(Clone, Default)]
pub struct Schema {
    /// The names of the columns in the file itself. Empty without a header.
    pub header: Vec<Vec<u8>>,
    /// The names of the source's, the target's and any weight's column.
    used_names: Vec<Vec<u8>>,
    ends: ColumnPair,
    weight: Option<usize>,
    /// For each column in the file itself, whether it holds numbers.
    numeric: Vec<bool>,
    /// Some values of the source's column, and of the target's.
    ids: [Vec<Vec<u8>>; 2],
    pub has_rows: bool,
}

impl Schema {
    pub fn of(excerpt: &Excerpt, ends: ColumnPair, weight: Option<usize>) -> Self {
        let stored = 0..excerpt.width() - excerpt.constants.len();
        Self {
            header: excerpt.names.iter().take(stored.end).cloned().collect(),
            used_names: ends
                .into_iter()
                .chain(weight)
                .map(|column| excerpt.name(column).to_vec())
                .collect(),
            ends,
            weight,
            numeric: stored
                .map(|column| Kind::of_most(excerpt.cells(column)).is_number())
                .collect(),
            ids: ends.map(|column| excerpt.cells(column).map(Vec::from).collect()),
            has_rows: !excerpt.rows.is_empty(),
        }
    }

    /// Some of the ids that the edges name.
    pub fn sampled_ids(&self) -> impl Iterator<Item = &Vec<u8>> {
        self.ids.iter().flatten()
    }

    /// Whether `row` has the same column names, in any order.
    pub fn is_header(&self, row: &Row) -> bool {
        row.width() == self.header.len()
            && !row.has_integer_ends()
            && self.header.iter().all(|name| row.fields.contains(name))
    }

    /// Whether `rows` could be further rows of this table.
    pub fn fits<'a>(&self, rows: impl Iterator<Item = &'a Row> + Clone) -> bool {
        let agrees = |(column, &numeric): (usize, &bool)| {
            let is_value =
                |cell: &[u8]| cell.is_empty() || is_number(cell) || is_missing_word(cell);
            !numeric || rows.clone().all(|row| is_value(row.field(column)))
        };
        rows.clone().map(Row::width).max() == Some(self.numeric.len())
            && self.numeric.iter().enumerate().all(agrees)
    }

    /// Whether a `bare` table, without a header, looks like more of this one. Beside a header,
    /// names must show it.
    pub fn is_continued_by(&self, bare: &Self) -> bool {
        let known: foldhash::HashSet<&Vec<u8>> = self.ids.iter().flatten().collect();
        let could_be_nodes =
            |ids: &Vec<Vec<u8>>| ids.iter().any(|id| is_number(id) || known.contains(id));
        self.numeric == bare.numeric
            && (self.header.is_empty() || bare.ids.iter().all(could_be_nodes))
    }

    /// Whether both ends of the `other` table have some of this one's ids.
    pub fn shares_nodes_with(&self, other: &Self) -> bool {
        let known = foldhash::HashSet::from_iter(self.sampled_ids());
        other
            .ids
            .iter()
            .all(|ids| ids.iter().any(|id| known.contains(id)))
    }

    pub fn ends_in(&self, excerpt: &Excerpt) -> Option<ColumnPair> {
        Some([
            self.column_in(excerpt, 0, self.ends[0])?,
            self.column_in(excerpt, 1, self.ends[1])?,
        ])
    }

    pub fn weight_in(&self, excerpt: &Excerpt) -> Option<usize> {
        self.ends_in(excerpt)
            .and(self.column_in(excerpt, 2, self.weight?))
    }

    /// Columns are matched by name, and by `position` only where neither part has names.
    fn column_in(&self, excerpt: &Excerpt, role: usize, position: usize) -> Option<usize> {
        let name = &self.used_names[role];
        if excerpt.names.is_empty() {
            (self.header.is_empty() && self.fits(excerpt.rows.iter())).then_some(position)
        } else if !self.header.is_empty() && excerpt.names.get(position) == Some(name) {
            Some(position)
        } else {
            excerpt
                .names
                .iter()
                .position(|own| own == name && !name.is_empty())
        }
    }
}
