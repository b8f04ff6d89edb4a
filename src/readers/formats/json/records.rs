//! JSON's objects, or its arrays, as the rows of a table.

use std::borrow::{Borrow, Cow};
use std::rc::Rc;

use base::error::setting::{COLUMNS, FORMAT};

use super::scanner::{Scanner, Stop};
use super::value::Value as JsonValue;
use crate::collector::COLUMN_ROWS;
use crate::table::cells::Cells;
use crate::table::excerpt::{Excerpt, MOST_COLUMNS, Row};
use crate::table::header::{Words, edge_words};
use crate::table::value::Value;

/// A record's columns. In a record that is an array, they are named by their positions from 0.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Fields {
    /// Each column's dotted path, and whether that leads through a list.
    columns: Vec<(Vec<u8>, bool)>,
    are_arrays: bool,
    /// The first of those, as it is written, if it names the columns.
    header: Option<Vec<u8>>,
}

/// A value that holds no other. Null and NaN have no text.
#[derive(Clone, Copy)]
pub struct Scalar<'a> {
    opener: u8,
    pub text: &'a [u8],
}

impl<'a> Scalar<'a> {
    fn value(self) -> Value<'a> {
        match self.opener {
            b'"' => Value::Text(self.text),
            b't' | b'f' => Value::Boolean(self.opener == b't'),
            _ => Value::Number(self.text),
        }
    }
}

/// One row of a table in JSON.
pub enum Record<'t> {
    /// An object or an array, as it is written.
    Written(&'t [u8]),
    /// Values from several places of a document, each under the name of its column.
    Gathered(Vec<(Cow<'t, [u8]>, Item<'t>)>),
}

/// One value of a [`Record::Gathered`].
#[derive(Clone)]
pub enum Item<'t> {
    Written(&'t [u8]),
    /// A node that the document names by a key or by a position.
    Id(Rc<[u8]>),
}

impl Record<'_> {
    /// As [`flatten`]. Returns the number of the record's own items.
    fn flatten(
        &self,
        path: &mut Vec<u8>,
        visit: &mut impl FnMut(&[u8], bool, Option<Scalar>),
    ) -> Result<usize, String> {
        let items = match self {
            Self::Written(text) => return flatten(text, path, visit),
            Self::Gathered(items) => items,
        };
        for (key, item) in items {
            match item {
                Item::Id(text) => visit(key, false, Some(Scalar { opener: b'"', text })),
                Item::Written(value) => {
                    key[..].clone_into(path);
                    let scanner = &mut Scanner::new(value, true);
                    flatten_value(scanner, path, false, 1, visit).map_err(|stop| stop.cause())?
                }
            }
        }
        Ok(items.len())
    }

    /// The record's text, which is empty if it was gathered.
    pub fn written(&self) -> &[u8] {
        match self {
            Self::Written(text) => text,
            Self::Gathered(_) => b"",
        }
    }
}

/// Some records, as the cells of the columns that were wanted.
pub struct Portion<'a> {
    pub cells: &'a mut Vec<Cells>,
    /// Where each record stands in its file, as the caller of [`Fields::scan`] counts.
    pub places: &'a [u64],
    /// Whether some record has further columns.
    pub has_more: bool,
}

/// Calls `visit` with the dotted path of each scalar in a record, whether a list holds it, and its
/// text. A list's own path is visited first, without text.
pub fn flatten(
    record: &[u8],
    path: &mut Vec<u8>,
    visit: &mut impl FnMut(&[u8], bool, Option<Scalar>),
) -> Result<usize, String> {
    let mut scanner = Scanner::new(record, true);
    let mut items = 0usize;
    if !matches!(scanner.peek(), Ok(b'{' | b'[')) {
        return Err(format!(
            "expected a JSON object or array for a row; correct it, or {FORMAT}"
        ));
    }
    let outcome = scanner.each_item(0, |scanner, key| {
        path.clear();
        match key {
            Some(key) => path.extend_from_slice(key),
            None => path.extend_from_slice(itoa::Buffer::new().format(items).as_bytes()),
        }
        items += 1;
        flatten_value(scanner, path, false, 1, visit)
    });
    outcome.map_err(|stop| stop.cause())?;
    if scanner.peek().is_ok() {
        Err(Stop::Malformed("more follows the record").cause())
    } else {
        Ok(items)
    }
}

fn flatten_value(
    scanner: &mut Scanner,
    path: &mut Vec<u8>,
    is_listed: bool,
    depth: usize,
    visit: &mut impl FnMut(&[u8], bool, Option<Scalar>),
) -> Result<(), Stop> {
    let (opener, len) = (scanner.peek()?, path.len());
    match opener {
        b'[' => visit(path, true, None),
        b'{' => {}
        _ => {
            let text = &scanner.scalar()?;
            visit(path, is_listed, Some(Scalar { opener, text }));
            return Ok(());
        }
    }
    scanner.each_item(depth, |scanner, key| {
        path.truncate(len);
        if let Some(key) = key {
            path.push(b'.');
            path.extend_from_slice(key);
        }
        flatten_value(scanner, path, is_listed || opener == b'[', depth + 1, visit)
    })
}

impl Fields {
    /// The columns that `records` show: all that are `asked` for, and the first of the others. A
    /// fault comes with its record's position.
    pub fn of<'a>(
        records: impl Iterator<Item = &'a Record<'a>>,
        asked: &[&str],
    ) -> Result<Self, (usize, String)> {
        let mut fields = Self::default();
        for (at, record) in records.enumerate() {
            fields.are_arrays |= at == 0 && record.written().starts_with(b"[");
            let columns = &mut fields.columns;
            let mut note = |path: &[u8], is_listed, _: Option<Scalar>| {
                if let Some((_, was_listed)) = columns.iter_mut().find(|(known, _)| known == path) {
                    *was_listed |= is_listed;
                } else if columns.len() < MOST_COLUMNS
                    || asked.iter().any(|name| name.as_bytes() == path)
                {
                    columns.push((path.into(), is_listed));
                }
            };
            record
                .flatten(&mut Vec::new(), &mut note)
                .map_err(|cause| (at, cause))?;
        }
        // A list of objects has columns of its own.
        let all = fields.columns.clone();
        let has_columns = |list: &[u8]| {
            all.iter().any(|(path, _)| {
                path.strip_prefix(list)
                    .is_some_and(|rest| rest.starts_with(b"."))
            })
        };
        fields
            .columns
            .retain(|(path, is_listed)| !(*is_listed && has_columns(path)));
        Ok(fields)
    }

    /// As [`Self::of`], for a side file. What is nested in a record is a column only if it is `asked` for.
    pub fn own(records: &[Record], asked: &[&str]) -> Result<Self, (usize, String)> {
        let mut fields = Self::of(records.iter(), asked)?;
        if fields.are_arrays {
            return Ok(fields);
        }
        let keys = records
            .iter()
            .flat_map(|record| JsonValue(record.written()).members());
        let own = keys
            .filter(|(_, value)| value.is_scalar())
            .map(|(key, _)| key);
        fields.columns.retain(|(path, is_listed)| {
            !is_listed && asked.iter().any(|name| name.as_bytes() == path) && path.contains(&b'.')
        });
        for key in own {
            let has_room =
                fields.len() < MOST_COLUMNS || asked.iter().any(|name| name.as_bytes() == key);
            if has_room && fields.columns.iter().all(|(known, _)| *known != key) {
                fields.add(&key);
            }
        }
        Ok(fields)
    }

    /// Takes the `first` record for the columns' names, if it is an array of words that name the
    /// ends, or the user has said that there `is_a_header`.
    pub fn find_header(&mut self, first: &Record, is_a_header: Option<bool>, asked: &[&str]) {
        let first = first.written();
        let row = Row::of(scalars_of(first));
        let is_asked_for = |name: &&str| {
            row.fields
                .iter()
                .any(|field| field == name.as_bytes() && name.parse::<usize>().is_err())
        };
        let names_columns =
            || edge_words(&row) >= Words::BothEnds || asked.iter().any(is_asked_for);
        if self.are_arrays && is_a_header.unwrap_or_else(names_columns) {
            self.header = Some(first.into());
        }
    }

    /// Whether `record` is the header, which files that were joined end to end repeat.
    fn is_header(&self, record: &Record) -> bool {
        self.header.as_deref() == Some(record.written())
    }

    pub fn len(&self) -> usize {
        self.columns.len()
    }

    /// Adds a column that records after the sampled ones may have.
    pub fn add(&mut self, path: &[u8]) {
        self.columns.push((path.into(), false));
    }

    fn new_cells(&self) -> Vec<Cells> {
        self.columns.iter().map(|_| Cells::default()).collect()
    }

    /// `records` as rows, of which the first `leading` are the file's first.
    pub fn excerpt<'a>(
        &self,
        records: impl Iterator<Item = &'a Record<'a>>,
        leading: usize,
    ) -> Excerpt {
        let all = Vec::from_iter(0..self.len());
        let mut cells = self.new_cells();
        let names = match &self.header {
            Some(header) => scalars_of(header),
            None if self.are_arrays => Vec::new(),
            None => self.columns.iter().map(|(path, _)| path.clone()).collect(),
        };
        let mut excerpt = Excerpt {
            names,
            leading,
            ..Excerpt::default()
        };
        for record in records.filter(|record| !self.is_header(record)) {
            // A row at a time, so that long lists are not kept.
            cells.iter_mut().for_each(Cells::clear);
            _ = self.add_row(record, &all, &mut cells, &mut Vec::new());
            excerpt.add_columns(&mut cells);
        }
        Excerpt {
            leading: leading.min(excerpt.rows.len()),
            ..excerpt
        }
    }

    /// Gives `visit` the `wanted` columns of the `records`, a portion at a time. Each record comes
    /// with its place in the file. `visit` blames a row of its portion, and the result blames a place.
    pub fn scan<'t>(
        &self,
        records: impl Iterator<Item = (u64, impl Borrow<Record<'t>>)>,
        wanted: &[usize],
        mut visit: impl FnMut(Portion) -> Result<(), (usize, String)>,
    ) -> Result<(), (u64, String)> {
        let wanted = Vec::from_iter(wanted.iter().copied().filter(|&column| column < self.len()));
        let mut records = records
            .filter(|(_, record)| !self.is_header(record.borrow()))
            .peekable();
        let (mut cells, mut places, mut path) = (self.new_cells(), Vec::new(), Vec::new());
        while records.peek().is_some() {
            let mut has_more = false;
            cells.iter_mut().for_each(Cells::clear);
            places.clear();
            for (place, record) in records.by_ref().take(COLUMN_ROWS) {
                let added = self.add_row(record.borrow(), &wanted, &mut cells, &mut path);
                has_more |= added.map_err(|cause| (place, cause))?;
                places.push(place);
            }
            visit(Portion {
                cells: &mut cells,
                places: &places,
                has_more,
            })
            .map_err(|(row, cause)| (places[row], cause))?;
        }
        Ok(())
    }

    /// Adds `record` to the `cells` of the `wanted` columns. Says whether it has others too.
    fn add_row(
        &self,
        record: &Record,
        wanted: &[usize],
        cells: &mut [Cells],
        path: &mut Vec<u8>,
    ) -> Result<bool, String> {
        let row = wanted.first().map_or(0, |&column| cells[column].rows());
        let mut has_stray_list = false;
        let items = record.flatten(path, &mut |path, is_listed, scalar| {
            let Some(&column) = wanted
                .iter()
                .find(|&&column| self.columns[column].0 == path)
            else {
                return;
            };
            match (self.columns[column].1, scalar) {
                (false, _) if is_listed => has_stray_list = true,
                (false, Some(scalar)) if cells[column].len() == row => {
                    cells[column].value(scalar.value())
                }
                (true, Some(scalar)) if is_listed || !scalar.text.is_empty() => {
                    cells[column].value(scalar.value())
                }
                _ => {}
            }
        })?;
        for &column in wanted {
            match self.columns[column] {
                (_, true) => cells[column].end_list(),
                _ if cells[column].len() == row => cells[column].missing(),
                _ => {}
            }
        }
        if has_stray_list {
            return Err(format!(
                "a list stands where the first records have one value; flatten it, or give \
                 {COLUMNS}"
            ));
        }
        Ok(items > wanted.len())
    }
}

/// The texts in a `record`, in their order.
fn scalars_of(record: &[u8]) -> Vec<Vec<u8>> {
    let mut texts = Vec::new();
    _ = flatten(record, &mut Vec::new(), &mut |_, _, scalar| {
        texts.extend(scalar.map(|scalar| scalar.text.to_vec()))
    });
    texts
}
