//! Side files in JSON: a record on each line, a list of records or of nodes, a map from nodes to
//! values, a table by its columns, or the document that `mpirank rank -o FILE.json` writes.

use base::error::{Error, Result};
use base::ids::Names;
use base::ids::side_table::SideTable;

use super::Accuracy;
use super::rows::{Rows, TableRows, Visit};
use super::words::Heading;
use crate::collector::COLUMN_ROWS;
use crate::formats::json::records::{Fields, Record};
use crate::formats::json::scanner::{Scanner, Stop};
use crate::formats::json::value::Value;
use crate::formats::json::window::Window;
use crate::table::columns::LEADING_ROWS;
use crate::table::excerpt::Excerpt;
use crate::text::Text;

/// Whether a text begins as JSON does. A name may begin with a bracket too, but not so.
pub fn is_json(head: &[u8]) -> bool {
    let [opener, inside @ ..] = head.trim_ascii_start() else {
        return false;
    };
    let is_well_formed = || {
        !matches!(
            Scanner::new(&head[..head.len().min(1 << 12)], false).skip_value(0),
            Err(Stop::Malformed(_))
        )
    };
    match (opener, inside.trim_ascii_start()) {
        (b'{', [b'"', ..]) | (b'[', [b'{', ..]) => true,
        (b'[', _) => is_well_formed() && (inside.contains(&b',') || inside.contains(&b'"')),
        _ => false,
    }
}

/// Samples a text that [`is_json`]. The user may have named its `columns`.
pub fn open(mut text: Text, columns: &[String]) -> Result<Box<dyn Rows>> {
    text.require_utf8()?;
    let is_lines = has_a_record_on_each_line(text.buffer.trim_ascii(), columns);
    let mut window = Window::forgetful(text);
    if is_lines {
        return JsonRecords::sampled(window, Walk::Lines, columns);
    }
    if window.scan(|scanner| scanner.peek())? == b'[' {
        if begins_records(&mut window)? {
            return JsonRecords::sampled(window, Walk::list(None), columns);
        }
        let nodes = scalars_of_list(&mut window)?;
        window.expect_end()?;
        return Ok(Box::new(TableRows::new(
            SideTable::of(vec![(String::new(), nodes)]),
            "a JSON list",
        )));
    }
    let mut members = Members::default();
    if members.read_until_records(&mut window)? {
        return JsonRecords::sampled(window, Walk::list(Some(members)), columns);
    }
    window.expect_end()?;
    members
        .into_table()
        .map_err(|cause| Error::in_file(&window.text.name, cause))
}

/// Whether more follows a first line that is a whole value, or that line alone is one record.
fn has_a_record_on_each_line(text: &[u8], columns: &[String]) -> bool {
    let first = text.split(|&byte| byte == b'\n').next().unwrap_or_default();
    if Scanner::new(first, true).skip_value(0).is_err() {
        return false;
    }
    let record = Value(first.trim_ascii());
    let is_column = |key: &Vec<u8>| {
        Heading::of(key).is_known() || columns.iter().any(|name| name.as_bytes() == key)
    };
    let is_flat = record.is_object() && record.items().all(Value::is_scalar);
    first.len() < text.len()
        || (is_flat && 2 * record.keys().filter(is_column).count() > record.keys().count())
}

/// Whether a list of objects or of arrays comes next.
fn begins_records(window: &mut Window) -> Result<bool> {
    window.look_ahead(|scanner| {
        Ok(scanner.peek()? == b'['
            && (!scanner.next_item(b']', true)? || matches!(scanner.peek()?, b'{' | b'[')))
    })
}

fn scalars_of_list(window: &mut Window) -> Result<Names> {
    let mut scalars = Names::default();
    while window.scan(|scanner| scanner.next_item(b']', scalars.len() == 0))? {
        scalars.push(&window.scan(|scanner| scanner.scalar().map(Vec::from))?);
    }
    Ok(scalars)
}

/// The members of the outermost object, but for a list of records.
#[derive(Default)]
struct Members {
    keys: Names,
    /// As they are written.
    values: Names,
    has_begun: bool,
    has_records: bool,
}

impl Members {
    /// Says whether it has stopped before the first list of records, or else has read to the end.
    fn read_until_records(&mut self, window: &mut Window) -> Result<bool> {
        while window.scan(|scanner| scanner.next_item(b'}', !self.has_begun))? {
            self.has_begun = true;
            let key = window.scan(|scanner| scanner.key().map(Vec::from))?;
            // These lists belong to the report of our own table.
            let is_report = matches!(&key[..], b"ranks" | b"queries" | b"notes" | b"error_bounds")
                && self.keys.len() > 0;
            if !self.has_records && !is_report && begins_records(window)? {
                self.has_records = true;
                return Ok(true);
            }
            self.keys.push(&key);
            self.values.push(window.record()?.1);
        }
        Ok(false)
    }

    fn accuracy(&self) -> Option<Accuracy> {
        let parsed = |(key, value)| {
            Some((
                String::from_utf8_lossy(key).into_owned(),
                serde_json::from_slice(value).ok()?,
            ))
        };
        let scalars = self
            .keys
            .iter()
            .zip(self.values.iter())
            .filter(|(_, value)| Value(value).is_scalar());
        serde_json::from_value(serde_json::Value::Object(
            scalars.filter_map(parsed).collect(),
        ))
        .ok()
    }

    /// A map from nodes to values, or a table by its columns.
    fn into_table(self) -> Result<Box<dyn Rows>, String> {
        let values = || self.values.iter().map(Value);
        let text = |value: Value| {
            if value.is_null() {
                Vec::new()
            } else {
                value.text()
            }
        };
        if values().all(Value::is_scalar) {
            let values = values().map(text).collect();
            let table = SideTable::of(vec![(String::new(), self.keys), (String::new(), values)]);
            return Ok(Box::new(TableRows::new(table, "a JSON map")));
        }
        let rows = values().map(|column| column.items().count()).max();
        let is_column = |column: Value| {
            !column.is_scalar()
                && column.items().all(Value::is_scalar)
                && Some(column.items().count()) == rows
        };
        if !values().all(is_column) || !self.keys.iter().any(|key| Heading::of(key).is_known()) {
            return Err(
                "this JSON is no table; give a list of records, or one object that maps each node \
                 to its value"
                    .into(),
            );
        }
        let names = self
            .keys
            .iter()
            .map(|key| String::from_utf8_lossy(key).into_owned());
        let mut columns =
            Vec::from_iter(names.zip(values().map(|column| column.items().map(text).collect())));
        // pandas writes each column as a map from its index.
        if let Some(first) = values().next().filter(|first| first.is_object()) {
            columns.insert(0, (String::new(), first.keys().collect()));
        }
        Ok(Box::new(TableRows::new(
            SideTable::of(columns),
            "a JSON table",
        )))
    }
}

/// How the records follow each other.
enum Walk {
    Lines,
    /// In a list, which may be a member of an object.
    List {
        has_begun: bool,
        outer: Option<Members>,
    },
    Ended(Option<Accuracy>),
}

impl Walk {
    fn list(outer: Option<Members>) -> Self {
        Self::List {
            has_begun: false,
            outer,
        }
    }
}

struct JsonRecords {
    window: Window,
    walk: Walk,
    /// The records that have been read and not yet scanned, and their lines.
    waiting: (Names, Vec<u64>),
    fields: Fields,
    excerpt: Excerpt,
}

impl JsonRecords {
    fn sampled(window: Window, walk: Walk, columns: &[String]) -> Result<Box<dyn Rows>> {
        let (waiting, fields, excerpt) = Default::default();
        let mut rows = Self {
            window,
            walk,
            waiting,
            fields,
            excerpt,
        };
        rows.read(LEADING_ROWS)?;
        let (texts, lines) = &rows.waiting;
        let records = Vec::from_iter(texts.iter().map(Record::Written));
        let asked = Vec::from_iter(columns.iter().map(String::as_str));
        let blame = |(row, cause): (usize, String)| {
            Error::at_line(&rows.window.text.name, lines[row], cause)
        };
        let mut fields = Fields::own(&records, &asked).map_err(blame)?;
        let names_columns = |first: &&Record| {
            Value(first.written())
                .items()
                .any(|item| Heading::of(&item.text()).is_known())
        };
        if let Some(first) = records.first().filter(names_columns) {
            fields.find_header(first, Some(true), &asked);
        }
        (rows.excerpt, rows.fields) = (fields.excerpt(records.iter(), records.len()), fields);
        Ok(Box::new(rows))
    }

    /// Replaces the waiting records with up to `count` more.
    fn read(&mut self, count: usize) -> Result<()> {
        self.waiting = Default::default();
        while self.waiting.1.len() < count && self.has_next()? {
            let (line, record) = self.window.record()?;
            self.waiting.0.push(record);
            self.waiting.1.push(line);
        }
        Ok(())
    }

    fn has_next(&mut self) -> Result<bool> {
        let window = &mut self.window;
        let (has_begun, outer) = match &mut self.walk {
            Walk::Lines => return Ok(!window.is_at_end()?),
            Walk::Ended(_) => return Ok(false),
            Walk::List { has_begun, outer } => (std::mem::replace(has_begun, true), outer),
        };
        if window.scan(|scanner| scanner.next_item(b']', !has_begun))? {
            return Ok(true);
        }
        if let Some(members) = outer {
            members.read_until_records(window)?;
        }
        window.expect_end()?;
        self.walk = Walk::Ended(outer.as_ref().and_then(Members::accuracy));
        Ok(false)
    }
}

impl Rows for JsonRecords {
    fn format(&self) -> &'static str {
        "JSON"
    }

    fn sample(&self) -> &Excerpt {
        &self.excerpt
    }

    fn scan(&mut self, columns: &[usize], visit: Visit) -> Result<Option<Accuracy>> {
        while !self.waiting.1.is_empty() {
            let (texts, lines) = &self.waiting;
            let records = lines.iter().copied().zip(texts.iter().map(Record::Written));
            let mut visited = Ok(());
            let scanned = self.fields.scan(records, columns, |portion| {
                visited = visit(portion.cells, portion.places);
                Ok(())
            });
            scanned.map_err(|(line, cause)| Error::at_line(&self.window.text.name, line, cause))?;
            visited?;
            self.read(COLUMN_ROWS)?;
        }
        Ok(if let Walk::Ended(accuracy) = self.walk {
            accuracy
        } else {
            None
        })
    }
}
