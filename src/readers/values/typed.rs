//! Node values in Parquet or JSON, which become columns just as a graph's do. JSON is an object on
//! each line, or the document that `mpirank rank -o FILE.json` writes.

use base::error::{Error, Result};

use super::entries::{Accuracy, Entries};
use crate::collector::COLUMN_ROWS;
use crate::formats::json::records::{Fields, Record};
use crate::formats::json::scanner::Scanner;
use crate::formats::json::window::Window;
use crate::formats::list::{List, Purpose};
use crate::formats::parquet::{Footer, Store};
use crate::options::{Decimal, ReadOptions};
use crate::table::cells::Cells;
use crate::table::excerpt::{Excerpt, MOST_COLUMNS};
use crate::text::Text;

const SAMPLED_RECORDS: usize = 64;

pub fn is_json(head: &[u8]) -> bool {
    let inside = head.trim_ascii_start().strip_prefix(b"{");
    inside.is_some_and(|inside| inside.trim_ascii_start().starts_with(b"\""))
}

/// Reads one file on the root.
pub struct TypedReader<'a> {
    pub name: &'a str,
    pub purpose: Purpose,
    pub options: &'a ReadOptions,
    pub take: &'a mut dyn FnMut(Entries) -> Result<()>,
}

impl TypedReader<'_> {
    pub fn parquet(&mut self, mut text: Text) -> Result<Option<Accuracy>> {
        let (store, name) = (Store::of(&mut text)?, self.name);
        let refuse = |cause| Error::in_file(name, cause);
        let footer = Footer::read(&store).map_err(refuse)?;
        let list = self.list(
            &footer.sample(&store, |_, at| at < MOST_COLUMNS),
            self.purpose,
        )?;
        let columns = list.columns_among(footer.width());
        footer.check_single_values(&columns).map_err(refuse)?;
        let mut failure = None;
        let mut visit = |_, cells: &mut Vec<Cells>| {
            let passed = self.pass_on(&list, cells, &[]);
            passed.map_err(|error| failure.insert(error).to_string())
        };
        let outcome = (0..footer.groups())
            .try_for_each(|group| footer.scan(|_| store.clone(), group, &columns, &mut visit));
        outcome.map_err(|cause| failure.unwrap_or_else(|| refuse(cause)))?;
        let accuracy = footer.value_of(Accuracy::KEY);
        Ok(accuracy.and_then(|json| serde_json::from_str(json).ok()))
    }

    pub fn json(&mut self, text: Text) -> Result<Option<Accuracy>> {
        let mut lines = text.buffer.trim_ascii_start().split(|&byte| byte == b'\n');
        let first_keys = keys_of(lines.next().unwrap_or_default());
        let window = &mut Window::forgetful(text);
        if first_keys.is_some_and(|keys| !keys.contains(&b"scores".to_vec())) {
            self.records(window, self.purpose, |window| Ok(!window.is_at_end()?))?;
            return Ok(None);
        }
        let (mut error_bound, mut nodes, mut has_scores) = (None, None, false);
        let mut has_member = items(b'}');
        while has_member(window)? {
            match &window.scan(|scanner| scanner.key().map(Vec::from))?[..] {
                b"scores" if window.scan(|scanner| scanner.peek())? == b'[' => {
                    has_scores = true;
                    self.records(window, Purpose::Values, items(b']'))?;
                }
                b"error_bound" => error_bound = serde_json::from_slice(window.record()?.1).ok(),
                b"nodes" => nodes = serde_json::from_slice(window.record()?.1).ok(),
                _ => drop(window.record()?),
            }
        }
        if !has_scores || !window.is_at_end()? {
            return Err(Error::in_file(
                self.name,
                "expected one object with a list `scores`; give `node score` lines, or JSON as \
                 `mpirank rank -o FILE.json` writes it",
            ));
        }
        let accuracy = error_bound.zip(nodes);
        Ok(accuracy.map(|(error_bound, nodes)| Accuracy { error_bound, nodes }))
    }

    /// Reads objects for as long as there `is_another`. The first ones settle the columns.
    fn records(
        &mut self,
        window: &mut Window,
        purpose: Purpose,
        mut is_another: impl FnMut(&mut Window) -> Result<bool>,
    ) -> Result<()> {
        let name = self.name;
        let mut next = || {
            if !is_another(window)? {
                return Ok(None);
            }
            match window.record()? {
                (line, record @ [b'{', ..]) => Ok(Some((line, record.to_vec()))),
                (line, _) => Err(Error::at_line(
                    name,
                    line,
                    "it is no JSON object; give one on each line",
                )),
            }
        };
        let mut records = std::iter::from_fn(|| next().transpose()).fuse();
        let first = records
            .by_ref()
            .take(SAMPLED_RECORDS)
            .collect::<Result<Vec<_>>>()?;
        let sample = Vec::from_iter(first.iter().map(|(_, record)| Record::Written(record)));
        let fields = fields_of(sample.iter().map(Record::written), purpose);
        let list = self.list(&fields.excerpt(sample.iter(), first.len()), purpose)?;
        let (mut portion, wanted) = (first.clone(), list.columns_among(fields.len()));
        while !portion.is_empty() {
            let mut passed = Ok(());
            let rows = portion
                .iter()
                .map(|(line, record)| (*line, Record::Written(record)));
            let scanned = fields.scan(rows, &wanted, |rows| {
                passed = self.pass_on(&list, rows.cells, rows.places);
                Ok(())
            });
            scanned
                .map_err(|(line, cause)| Error::at_line(name, line, cause))
                .and(passed)?;
            portion = records.by_ref().take(COLUMN_ROWS).collect::<Result<_>>()?;
        }
        Ok(())
    }

    fn list(&self, excerpt: &Excerpt, purpose: Purpose) -> Result<List> {
        let options = ReadOptions {
            decimal: Some(Decimal::Point),
            skip_missing: self.options.skip_missing,
            ..ReadOptions::default()
        };
        List::of(excerpt, purpose, &options).map_err(|cause| Error::in_file(self.name, cause))
    }

    /// `lines` has one for each row of the `cells`, or none in a file without lines.
    fn pass_on(&mut self, list: &List, cells: &mut [Cells], lines: &[u64]) -> Result<()> {
        cells.iter_mut().for_each(Cells::become_text);
        let mut entries = Entries::default();
        for row in 0..cells.iter().map(Cells::len).max().unwrap_or(0) {
            let field = |column: usize| cells.get(column).map_or(&[][..], |cells| cells.get(row));
            let line = lines.get(row).copied().unwrap_or(0);
            let added = entries.add_row(list, self.purpose, cells.len(), field, line);
            added.map_err(|cause| Error::at_line(self.name, line, cause))?;
        }
        (self.take)(entries)
    }
}

/// The keys of a `record`, unless it is malformed.
fn keys_of(record: &[u8]) -> Option<Vec<Vec<u8>>> {
    let mut keys = Vec::new();
    let outcome = Scanner::new(record, true).each_item(0, |scanner, key| {
        keys.extend(key.map(Vec::from));
        scanner.skip_value(1)
    });
    outcome.ok().map(|()| keys)
}

/// The `records`' own keys as columns. What is nested in a record is none. A map leads from its
/// first key to its second; in other lists the order in which the keys are written means nothing.
fn fields_of<'a>(records: impl Iterator<Item = &'a [u8]>, purpose: Purpose) -> Fields {
    let (mut fields, mut known) = (Fields::default(), Vec::new());
    for mut keys in records.filter_map(keys_of) {
        if !matches!(purpose, Purpose::Groups | Purpose::Nodes { .. }) {
            keys.sort();
        }
        for key in keys {
            if known.len() < MOST_COLUMNS && !known.contains(&key) {
                fields.add(&key);
                known.push(key);
            }
        }
    }
    fields
}

/// Steps through the object or array that ends with `closer`, and says whether an item follows.
fn items(closer: u8) -> impl FnMut(&mut Window) -> Result<bool> {
    let mut has_begun = false;
    move |window| {
        let is_first = !std::mem::replace(&mut has_begun, true);
        window.scan(|scanner| scanner.next_item(closer, is_first))
    }
}
