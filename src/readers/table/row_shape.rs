//! The shape that every row of a text must keep. A row that has lost a field, or the header of
//! another table, would otherwise be read as an edge.

use serde::{Deserialize, Serialize};

use base::error::counted;
use base::error::setting::FORMAT_EDGES;

use super::excerpt::{Excerpt, Row};
use super::header::{Words, edge_words};
use super::profile::Kind;
use super::selection::Selection;
use super::spelling::Spelling;
use super::words::normalised;
use crate::text::numbers::is_number;

/// Words that name an end, and that are seldom a node's name too.
const END_WORDS: [&[u8]; 4] = [b"source", b"target", b"src", b"dst"];

#[derive(Clone, Serialize, Deserialize)]
pub struct RowShape {
    /// For each column, whether it holds numbers. Empty where rows may differ in length.
    holds_numbers: Vec<bool>,
    /// The sample has several short rows, so the last columns are taken to be optional.
    are_short_rows_usual: bool,
    /// What the header calls the ends.
    end_names: Vec<Vec<u8>>,
    /// The table has a header or a column of numbers, so a row of nothing but words cannot be an
    /// edge.
    has_header_or_numbers: bool,
    has_integer_ends: bool,
    /// Where the sample has a second header.
    sampled_headers: Vec<Vec<Vec<u8>>>,
}

impl RowShape {
    /// `width` is that of a row with all its fields, if a delimiter stands even before empty ones.
    pub fn of(excerpt: &Excerpt, selection: &Selection, width: Option<usize>) -> Self {
        let holds_numbers = |column| Kind::of_most(excerpt.cells(column)).is_number();
        let width = width.filter(|&width| width > 2).unwrap_or(0);
        let has_header = !selection.schema.header.is_empty();
        let short_rows = excerpt
            .rows
            .iter()
            .filter(|row| row.width() + row.empty_ends < width);
        // An edge between two words such as `from` and `to` is known by their other edges.
        let recurs = |field: &Vec<u8>| {
            excerpt
                .rows
                .iter()
                .filter(|row| row.fields.contains(field))
                .nth(1)
                .is_some()
        };
        let is_header = |row: &&Row| {
            has_header
                && !row.fields.iter().any(|field| is_number(field))
                && edge_words(row) >= Words::BothEnds
                && !row.fields.iter().any(recurs)
        };
        Self {
            holds_numbers: (0..width).map(holds_numbers).collect(),
            are_short_rows_usual: short_rows.count() > 1,
            end_names: Vec::from_iter(selection.ends.map(|end| excerpt.name(end).to_vec())),
            has_header_or_numbers: has_header || (0..excerpt.width()).any(holds_numbers),
            has_integer_ends: selection.spelling == [Spelling::Integers; 2],
            sampled_headers: excerpt
                .leading_rows()
                .iter()
                .filter(is_header)
                .map(|row| row.fields.clone())
                .collect(),
        }
    }

    /// Rows with fewer fields than this need [`Self::check`].
    pub fn width(&self) -> usize {
        self.holds_numbers.len()
    }

    /// Whether an `end` could be a column's name, so that its row needs [`Self::check`] too.
    #[inline(always)]
    pub fn may_be_a_name(&self, end: &[u8]) -> bool {
        (matches!(end.len(), 3 | 6) && END_WORDS.iter().any(|word| end.eq_ignore_ascii_case(word)))
            || self.end_names.iter().any(|name| name == end)
            || self
                .sampled_headers
                .iter()
                .flatten()
                .any(|name| name == end)
    }

    /// `fields` lack the empty ones at the row's end, and `written` counts those too.
    pub fn check(&self, fields: &[impl AsRef<[u8]>], written: usize) -> Result<(), String> {
        if self.is_header(fields) {
            return Err(format!(
                "this row is a second header, so another table begins here; keep one \
                        table in each file, or give {FORMAT_EDGES} if the row is an edge"
            ));
        }
        let len = fields.len();
        if !(2..self.width()).contains(&len) || written >= self.width() {
            return Ok(());
        }
        // If a field was lost before it, the last one belongs to the last column.
        let is_numeric = is_number(fields[len - 1].as_ref());
        let [fits_own, fits_last] =
            [len, self.width()].map(|end| self.holds_numbers[end - 1] == is_numeric);
        if fits_last && !(fits_own && self.are_short_rows_usual) {
            return Err(format!(
                "this row has {}, where the others have {}; put back the field or the delimiter \
                 that it lacks, or give {FORMAT_EDGES} if only its last fields are missing",
                counted(len as u64, "field"),
                self.width()
            ));
        }
        Ok(())
    }

    fn is_header(&self, fields: &[impl AsRef<[u8]>]) -> bool {
        let fields = || fields.iter().map(AsRef::as_ref);
        let is_suspect = fields().any(|field| self.may_be_a_name(field))
            || (self.has_integer_ends
                && !fields().any(|field| field.iter().any(u8::is_ascii_digit)));
        if !is_suspect || !self.has_header_or_numbers || fields().any(is_number) {
            return false;
        }
        let has = |word: &[u8]| {
            !word.is_empty() && fields().any(|field| normalised(field) == normalised(word))
        };
        let row = Row::of(fields());
        self.sampled_headers.contains(&row.fields)
            || END_WORDS
                .chunks(2)
                .any(|pair| pair.iter().all(|word| has(word)))
            || self
                .end_names
                .iter()
                .all(|name| !name.is_empty() && row.fields.contains(name))
            || (self.has_integer_ends && edge_words(&row) >= Words::LikelyEnds)
    }
}
