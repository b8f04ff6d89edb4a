//! JSON's objects, or its arrays, as the rows of a table.

use super::scanner::{Scanner, Stop};
use crate::input::table::cells::Cells;
use crate::input::table::excerpt::{Excerpt, MOST_COLUMNS};

/// A record's columns. In a record that is an array, they are named by their places from 0.
#[derive(Clone, Default, serde::Serialize, serde::Deserialize)]
pub struct Fields {
    /// Each column's dotted path, and whether that leads through a list.
    columns: Vec<(Vec<u8>, bool)>,
    are_arrays: bool,
}

/// Calls `visit` with the dotted path of each scalar in a record, whether a list holds it, and its
/// text. A list's own path is visited first, without text.
pub fn flatten(
    record: &[u8],
    path: &mut Vec<u8>,
    visit: &mut impl FnMut(&[u8], bool, Option<&[u8]>),
) -> Result<usize, String> {
    let mut scanner = Scanner::new(record, true);
    let mut items = 0usize;
    if !matches!(scanner.peek(), Ok(b'{' | b'[')) {
        return Err("expected a JSON object or array for an edge; correct it, or --format".into());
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
    visit: &mut impl FnMut(&[u8], bool, Option<&[u8]>),
) -> Result<(), Stop> {
    let (opener, len) = (scanner.peek()?, path.len());
    match opener {
        b'[' => visit(path, true, None),
        b'{' => {}
        _ => {
            return scanner
                .scalar()
                .map(|text| visit(path, is_listed, Some(&text)));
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
    /// fault comes with its record's place.
    pub fn of<'a>(
        records: impl Iterator<Item = &'a [u8]>,
        asked: &[&str],
    ) -> Result<Self, (usize, String)> {
        let mut fields = Self::default();
        for (at, record) in records.enumerate() {
            fields.are_arrays |= at == 0 && record.starts_with(b"[");
            let columns = &mut fields.columns;
            let mut note = |path: &[u8], is_listed, _: Option<&[u8]>| {
                if let Some((_, was_listed)) = columns.iter_mut().find(|(known, _)| known == path) {
                    *was_listed |= is_listed;
                } else if columns.len() < MOST_COLUMNS
                    || asked.iter().any(|name| name.as_bytes() == path)
                {
                    columns.push((path.into(), is_listed));
                }
            };
            flatten(record, &mut Vec::new(), &mut note).map_err(|cause| (at, cause))?;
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

    pub fn len(&self) -> usize {
        self.columns.len()
    }

    /// Adds a column that records after the sampled ones may have.
    pub fn add(&mut self, path: &[u8]) {
        self.columns.push((path.into(), false));
    }

    pub fn new_cells(&self) -> Vec<Cells> {
        self.columns.iter().map(|_| Cells::default()).collect()
    }

    /// `records` as rows, of which the first `leading` are the file's first.
    pub fn excerpt<'a>(&self, records: impl Iterator<Item = &'a [u8]>, leading: usize) -> Excerpt {
        let all = Vec::from_iter(0..self.len());
        let mut cells = self.new_cells();
        let names = self
            .columns
            .iter()
            .filter(|_| !self.are_arrays)
            .map(|(path, _)| path.clone())
            .collect();
        let mut excerpt = Excerpt {
            names,
            leading,
            ..Excerpt::default()
        };
        for record in records {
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

    /// Adds `record` to the `cells` of the `wanted` columns. Says whether it has others too.
    pub fn add_row(
        &self,
        record: &[u8],
        wanted: &[usize],
        cells: &mut [Cells],
        path: &mut Vec<u8>,
    ) -> Result<bool, String> {
        let row = wanted.first().map_or(0, |&column| cells[column].rows());
        let mut has_stray_list = false;
        let items = flatten(record, path, &mut |path, is_listed, text| {
            let Some(&column) = wanted
                .iter()
                .find(|&&column| self.columns[column].0 == path)
            else {
                return;
            };
            match (self.columns[column].1, text) {
                (false, _) if is_listed => has_stray_list = true,
                (false, Some(text)) if cells[column].len() == row => cells[column].text(text),
                (true, Some(text)) if is_listed || !text.is_empty() => cells[column].text(text),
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
            return Err(
                "a list stands where the first records have one value; flatten it, or give \
                 --columns"
                    .into(),
            );
        }
        Ok(items > wanted.len())
    }
}
