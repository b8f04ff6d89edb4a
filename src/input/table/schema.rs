//! What the first part of a data set settles for the parts after it.

use super::ends::Pair;
use super::grid::{Grid, Row};
use super::profile::Kind;
use crate::input::text::numbers::{is_missing_word, is_number};

#[derive(Clone, Default)]
pub struct Schema {
    /// Of the columns in the file itself. Empty without a header.
    pub header: Vec<Vec<u8>>,
    /// The names of the source's, the target's and any weight's column.
    used_names: Vec<Vec<u8>>,
    ends: Pair,
    weight: Option<usize>,
    /// For each column in the file itself, whether it holds numbers.
    numeric: Vec<bool>,
    pub has_rows: bool,
}

impl Schema {
    pub fn of(grid: &Grid, ends: Pair, weight: Option<usize>) -> Self {
        let stored = 0..grid.width() - grid.constants.len();
        Self {
            header: grid.names.iter().take(stored.end).cloned().collect(),
            used_names: ends.into_iter().chain(weight).map(|column| grid.name(column).to_vec()).collect(),
            ends,
            weight,
            numeric: stored.map(|column| Kind::of_most(grid.cells(column)).is_number()).collect(),
            has_rows: !grid.rows.is_empty(),
        }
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
            let is_value = |cell: &[u8]| cell.is_empty() || is_number(cell) || is_missing_word(cell);
            !numeric || rows.clone().all(|row| is_value(row.field(column)))
        };
        rows.clone().map(Row::width).max() == Some(self.numeric.len()) && self.numeric.iter().enumerate().all(agrees)
    }

    pub fn has_shape_of(&self, other: &Self) -> bool {
        self.numeric == other.numeric
    }

    pub fn ends_in(&self, grid: &Grid) -> Option<Pair> {
        Some([self.column_in(grid, 0, self.ends[0])?, self.column_in(grid, 1, self.ends[1])?])
    }

    pub fn weight_in(&self, grid: &Grid) -> Option<usize> {
        self.ends_in(grid).and(self.column_in(grid, 2, self.weight?))
    }

    /// Columns are matched by name, and by `place` only where neither part has names.
    fn column_in(&self, grid: &Grid, role: usize, place: usize) -> Option<usize> {
        let name = &self.used_names[role];
        if grid.names.is_empty() {
            (self.header.is_empty() && self.fits(grid.rows.iter())).then_some(place)
        } else if !self.header.is_empty() && grid.names.get(place) == Some(name) {
            Some(place)
        } else {
            grid.names.iter().position(|own| own == name && !name.is_empty())
        }
    }
}
