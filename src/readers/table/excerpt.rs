//! Some rows of a table, with the names of its columns.

use base::error::quoted;

use super::cells::Cells;
use super::spelling::Spelling;
use super::words::normalised;
use crate::files::names::folder_columns;
use crate::text::numbers::{float_spelling, integer, is_missing_word, is_number, plain_integer};

/// Columns beyond these are not candidates for an edge's ends.
pub const MOST_COLUMNS: usize = 96;

/// The source's column and the target's.
pub type ColumnPair = [usize; 2];

#[derive(Clone, Default)]
pub struct Row {
    /// Where it lies in a text's head.
    pub start: usize,
    pub end: usize,
    pub fields: Vec<Vec<u8>>,
    /// How many empty fields followed those.
    pub empty_ends: usize,
    /// The line begins with a comment marker, so it may not be data.
    pub marked: bool,
}

impl Row {
    pub fn of(fields: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        Self {
            fields: fields
                .into_iter()
                .map(|field| field.as_ref().to_vec())
                .collect(),
            ..Self::default()
        }
    }

    pub fn width(&self) -> usize {
        self.fields.len()
    }

    pub fn field(&self, column: usize) -> &[u8] {
        self.fields.get(column).map_or(&[], Vec::as_slice)
    }

    /// The fields where convention has an edge's ends.
    pub fn ends(&self) -> &[Vec<u8>] {
        &self.fields[..self.width().min(2)]
    }

    pub fn has_integer_ends(&self) -> bool {
        self.ends().iter().all(|field| integer(field).is_some())
    }
}

#[derive(Default)]
pub struct Excerpt {
    /// Empty without a header.
    pub names: Vec<Vec<u8>>,
    /// The first rows, and after them any from further on.
    pub rows: Vec<Row>,
    /// How many of `rows` are the first.
    pub leading: usize,
    /// The leading rows are all that there are.
    pub complete: bool,
    /// The rows come from all over the table.
    pub spread: bool,
    /// The values of the last columns, which stand in the names of the file's folders.
    pub constants: Vec<Vec<u8>>,
    /// The columns that hold lists. A row has only each list's first item.
    pub lists: Vec<usize>,
    /// The columns of a data frame's index.
    pub index: Vec<usize>,
}

impl Excerpt {
    /// Adds the rows that `columns` make together.
    pub fn add_columns(&mut self, columns: &mut [Cells]) {
        columns.iter_mut().for_each(Cells::become_text);
        self.lists = (0..columns.len())
            .filter(|&column| columns[column].holds_lists())
            .collect();
        let rows = 0..columns.iter().map(Cells::rows).max().unwrap_or(0);
        self.rows.extend(rows.map(|row| {
            Row::of(columns.iter().map(|cells| {
                cells
                    .list(row)
                    .map_or(Some(row), |mut items| items.next())
                    .map_or(&[][..], |at| cells.get(at))
            }))
        }));
    }

    /// Adds the columns that the Hive folders on `path` name, unless the table has them or has no
    /// names.
    pub fn add_folder_columns(&mut self, path: &str) {
        for [name, value] in folder_columns(path) {
            if !self.names.is_empty() && !self.names.contains(&name) {
                let width = self.width();
                self.names.resize(width, Vec::new());
                self.names.push(name);
                for row in &mut self.rows {
                    row.fields.resize(width, Vec::new());
                    row.fields.push(value.clone());
                }
                self.constants.push(value);
            }
        }
    }

    /// How ids are written in each of `columns`, which are taken to name the same nodes.
    pub fn spellings<const N: usize>(&self, columns: [usize; N]) -> [Spelling; N] {
        let present = |column| self.cells(column).filter(|cell| !is_missing_word(cell));
        let is_whole = |cell: &[u8]| {
            plain_integer(cell).is_some()
                || float_spelling(cell).is_some_and(|value| value.fract() == 0.0)
        };
        // Where every id is written as a float, that is how the user knows them.
        let has_plain = columns
            .iter()
            .any(|&column| present(column).any(|cell| plain_integer(cell).is_some()));
        let are_names = |column| present(column).any(|cell| !is_number(cell));
        let all_numbers = columns.iter().all(|&column| !are_names(column))
            && columns
                .iter()
                .any(|&column| present(column).next().is_some());
        columns.map(|column| match () {
            () if are_names(column) || (present(column).next().is_none() && !all_numbers) => {
                Spelling::Names
            }
            // A few numbers in one column, beside names in the other, are names too.
            () if !all_numbers && present(column).nth(4).is_none() => Spelling::Names,
            () if has_plain
                && columns
                    .iter()
                    .all(|&column| are_names(column) || present(column).all(is_whole)) =>
            {
                Spelling::Integers
            }
            () => Spelling::Numbers,
        })
    }

    pub fn is_in_folder_name(&self, column: usize) -> bool {
        (self.names.len() - self.constants.len()..self.names.len()).contains(&column)
    }

    pub fn holds_lists(&self, column: usize) -> bool {
        self.lists.contains(&column)
    }

    /// Whether each row's `parent` is an integer below its `child`, as in a tree.
    pub fn descends(&self, child: usize, parent: usize) -> bool {
        let pairs = self
            .rows
            .iter()
            .filter_map(|row| integer(row.field(child)).zip(integer(row.field(parent))));
        2 * pairs.clone().count() > self.rows.len()
            && pairs.into_iter().all(|(child, parent)| parent < child)
    }

    pub fn leading_rows(&self) -> &[Row] {
        &self.rows[..self.leading]
    }

    pub fn width(&self) -> usize {
        self.rows
            .iter()
            .map(Row::width)
            .max()
            .unwrap_or(0)
            .max(self.names.len())
    }

    /// The fields of `column` that are not empty.
    pub fn cells(&self, column: usize) -> impl Iterator<Item = &[u8]> + Clone {
        self.rows
            .iter()
            .map(move |row| row.field(column))
            .filter(|field| !field.is_empty())
    }

    pub fn name(&self, column: usize) -> &[u8] {
        self.names.get(column).map_or(&[], Vec::as_slice)
    }

    /// A column for a message.
    pub fn describe(&self, column: usize) -> String {
        if self.name(column).is_empty() {
            format!("column {}", column.saturating_add(1))
        } else {
            quoted(self.name(column))
        }
    }

    /// The first column with one of these names, trying the names in order.
    pub fn column_named(&self, wanted: &[&str]) -> Option<usize> {
        let names: Vec<String> = self.names.iter().map(|name| normalised(name)).collect();
        wanted
            .iter()
            .find_map(|wanted| names.iter().position(|name| name == wanted))
    }

    /// The column that the user named with this `option`, by its name or its number from 1.
    pub fn column(&self, wanted: &str, option: impl std::fmt::Display) -> Result<usize, String> {
        let by_number = integer(wanted.as_bytes())
            .and_then(|number| usize::try_from(number).ok()?.checked_sub(1));
        let exact = || {
            self.names
                .iter()
                .position(|name| String::from_utf8_lossy(name) == wanted)
        };
        by_number
            .or_else(exact)
            .or_else(|| self.column_named(&[&normalised(wanted.as_bytes())]))
            .ok_or_else(|| {
                let first = if self.names.is_empty() {
                    self.rows.first().map_or(&self.names, |row| &row.fields)
                } else {
                    &self.names
                };
                let names: Vec<String> = first.iter().take(30).map(|name| quoted(name)).collect();
                format!(
                    "no column is named {}; give {option} numbers from 1, or names among {}",
                    quoted(wanted.as_bytes()),
                    names.join(", ")
                )
            })
    }
}
