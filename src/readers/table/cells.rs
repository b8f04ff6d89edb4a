//! Some cells of one column whose values have types.

use super::spelling::Spelling;
use super::value::Value;
use crate::collector::{IdColumn, spanned};
use crate::condition::ValueType;
use crate::text::numbers::{is_error_cell, is_weight, plain_integer};

/// Some cells of one column of a [`Table`](crate::Table).
#[derive(Default)]
pub struct Cells {
    /// At most one of these three is in use. Cells that fit neither of the first two are text.
    integers: Vec<u64>,
    floats: Vec<f64>,
    spans: Vec<[u32; 2]>,
    text: Vec<u8>,
    /// In a column of lists, how many cells come before the end of each row.
    list_ends: Vec<usize>,
    /// Each cell at which the type changes, with the new one. Before the first it is text.
    types: Vec<(usize, ValueType)>,
}

impl Cells {
    /// Adds integers.
    pub fn unsigned(&mut self, values: impl Iterator<Item = u64>) {
        self.begin(ValueType::Number);
        if self.len() == self.integers.len() {
            return self.integers.extend(values);
        }
        values.for_each(|value| self.push(itoa::Buffer::new().format(value).as_bytes()));
    }

    /// Adds integers. A negative one is a name as an id, and no weight.
    pub fn signed(&mut self, values: impl Iterator<Item = i64> + Clone) {
        self.begin(ValueType::Number);
        if values.clone().fold(0, |bits, value| bits | value) >= 0 {
            return self.unsigned(values.map(|value| value as u64));
        }
        values.for_each(|value| self.push(itoa::Buffer::new().format(value).as_bytes()));
    }

    /// Adds floats. A whole one is an integer as an id, and NaN is missing.
    pub fn floats(&mut self, values: impl Iterator<Item = f64>) {
        self.begin(ValueType::Number);
        self.push_floats(values);
    }

    /// As [`Self::floats`]. A condition compares them in single precision.
    pub fn single_floats(&mut self, values: impl Iterator<Item = f32>) {
        self.begin(ValueType::Single);
        self.push_floats(values.map(f64::from));
    }

    /// Adds one cell of any other type.
    #[inline]
    pub fn value(&mut self, value: Value) {
        self.begin(value.value_type());
        self.push(&value.spell());
    }

    #[inline]
    fn begin(&mut self, value_type: ValueType) {
        if self.types.last().map_or(ValueType::Text, |last| last.1) != value_type {
            self.types.push((self.len(), value_type));
        }
    }

    pub(crate) fn type_of(&self, at: usize) -> ValueType {
        let begun = &self.types[..self.types.partition_point(|&(first, _)| first <= at)];
        begun.last().map_or(ValueType::Text, |last| last.1)
    }

    fn push_floats(&mut self, values: impl Iterator<Item = f64>) {
        if self.len() == self.floats.len() {
            return self.floats.extend(values);
        }
        values.for_each(|value| self.push(float_text(value).as_bytes()));
    }

    /// Adds one cell of UTF-8. An empty one is missing.
    #[inline]
    pub fn text(&mut self, cell: &[u8]) {
        self.begin(ValueType::Text);
        self.push(cell);
    }

    #[inline]
    fn push(&mut self, cell: &[u8]) {
        if self.spans.is_empty() {
            self.become_text();
        }
        self.text.extend_from_slice(cell);
        self.spans.push([
            (self.text.len() - cell.len()) as u32,
            self.text.len() as u32,
        ]);
    }

    /// Adds one missing value.
    pub fn missing(&mut self) {
        self.push(b"");
    }

    /// Makes the cells since the last call one row, which holds a list of them. A column of lists
    /// ends each of its rows so.
    pub fn end_list(&mut self) {
        self.list_ends.push(self.len());
    }

    pub(crate) fn holds_lists(&self) -> bool {
        !self.list_ends.is_empty()
    }

    pub(crate) fn rows(&self) -> usize {
        if self.holds_lists() {
            self.list_ends.len()
        } else {
            self.len()
        }
    }

    /// The cells of `row` in a column of lists.
    pub(crate) fn list(&self, row: usize) -> Option<std::ops::Range<usize>> {
        let end = *self.list_ends.get(row)?;
        Some(
            row.checked_sub(1)
                .map_or(0, |before| self.list_ends[before])..end,
        )
    }

    pub(crate) fn holds_floats(&self) -> bool {
        !self.floats.is_empty()
    }

    pub(crate) fn text_len(&self) -> usize {
        self.text.len()
    }

    pub(crate) fn len(&self) -> usize {
        self.integers.len() + self.floats.len() + self.spans.len()
    }

    pub(crate) fn clear(&mut self) {
        self.integers.clear();
        self.floats.clear();
        self.spans.clear();
        self.text.clear();
        self.list_ends.clear();
        self.types.clear();
    }

    /// The cell `at` this position, once they are text.
    pub(crate) fn get(&self, at: usize) -> &[u8] {
        self.spans
            .get(at)
            .map_or(&[], |&span| spanned(&self.text, span))
    }

    #[cold]
    pub(crate) fn become_text(&mut self) {
        for cell in self
            .integers
            .drain(..)
            .map(|value| value.to_string())
            .chain(self.floats.drain(..).map(float_text))
        {
            self.text.extend_from_slice(cell.as_bytes());
            self.spans.push([
                (self.text.len() - cell.len()) as u32,
                self.text.len() as u32,
            ]);
        }
    }

    /// The cells as ids, unless some need a closer look.
    pub(super) fn ids<'a>(
        &'a self,
        spelling: Spelling,
        converted: &'a mut Vec<u64>,
    ) -> Option<IdColumn<'a>> {
        converted.clear();
        if self.len() == self.integers.len() {
            return Some(IdColumn::Integers(&self.integers));
        } else if !self.floats.is_empty() {
            let whole = |&value: &f64| {
                (value.fract() == 0.0 && (0.0..EXACT_INTEGERS).contains(&value))
                    .then_some(value as u64)
            };
            converted.extend(self.floats.iter().map_while(whole));
        } else if spelling == Spelling::Names {
            return self
                .spans
                .iter()
                .all(|&span| span[0] < span[1] && !is_error_cell(spanned(&self.text, span)))
                .then_some(IdColumn::Text(&self.text, &self.spans));
        } else {
            converted.extend(
                self.spans
                    .iter()
                    .map_while(|&span| plain_integer(spanned(&self.text, span))),
            );
        }
        (converted.len() == self.len()).then_some(IdColumn::Integers(converted))
    }

    /// The cells as weights, unless some need a closer look.
    pub(super) fn weights(&self) -> Option<Vec<f64>> {
        let is_valid = self.spans.is_empty()
            && self
                .floats
                .iter()
                .fold(true, |all, &value| all & is_weight(value));
        is_valid.then(|| {
            self.floats
                .iter()
                .map(|value| value.abs())
                .chain(self.integers.iter().map(|&value| value as f64))
                .collect()
        })
    }
}

/// From this value up, a float cannot hold every integer, so an id may have been rounded.
const EXACT_INTEGERS: f64 = (1u64 << 53) as f64;

fn float_text(value: f64) -> String {
    match value {
        _ if value.is_nan() => String::new(),
        _ if value.abs() >= EXACT_INTEGERS => format!("{value:.1}"),
        _ if value.fract() == 0.0 => (value as i64).to_string(),
        _ => format!("{value:?}"),
    }
}
