//! JSON lines: an object, or an array, for each edge. The keys are a table's columns.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::input::collector::Collector;
use crate::input::options::{Decimal, ReadOptions};
use crate::input::plan::{Plan, Tally};
use crate::input::table::columns::{LEADING_ROWS, select};
use crate::input::table::grid::{Grid, MOST_COLUMNS, Row};
use crate::input::table::selection::Selection;
use crate::input::text::Text;
use crate::input::text::records::{BYTE_ORDER_MARK, Fault, Syntax};

#[derive(Clone, Serialize, Deserialize)]
pub struct JsonLines {
    /// Empty where the lines are arrays.
    keys: Vec<String>,
    selection: Selection,
}

/// One line's values, each with its key if it has one.
struct Line<'a>(Vec<(Option<Key<'a>>, &'a RawValue)>);

#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'a> Line<'a> {
    fn parse(line: &'a [u8]) -> Result<Self, String> {
        let mut deserializer = serde_json::Deserializer::from_slice(line);
        let parsed = deserializer.deserialize_any(Line(Vec::new())).and_then(|line| deserializer.end().map(|()| line));
        parsed.map_err(|error| {
            format!("this is not a whole JSON object or array (see its character {}); correct the line", error.column())
        })
    }

    /// The text of the value in `column`. Null is empty, and so is a value that is left out.
    fn field(&self, keys: &[String], column: usize) -> Result<Cow<'a, [u8]>, String> {
        let has_key =
            |(key, _): &&(Option<Key>, _)| key.as_ref().map(|key| &*key.0) == keys.get(column).map(String::as_str);
        let found = if keys.is_empty() { self.0.get(column) } else { self.0.iter().find(has_key) };
        match found.map_or("null", |(_, value)| value.get()) {
            "null" => Ok(Cow::Borrowed(b"")),
            value if value.starts_with(['{', '[']) => {
                Err("an object or a list stands where one value is needed; flatten it, or give --columns".into())
            }
            value if value.starts_with('"') && value.contains('\\') => serde_json::from_str::<String>(value)
                .map(|text| text.into_bytes().into())
                .map_err(|error| format!("a string is not valid ({error}); correct it")),
            value => Ok(value.trim_matches('"').as_bytes().into()),
        }
    }
}

impl<'a> Visitor<'a> for Line<'a> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object or an array")
    }

    fn visit_map<M: MapAccess<'a>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while let Some((key, value)) = map.next_entry()? {
            self.0.push((Some(key), value));
        }
        Ok(self)
    }

    fn visit_seq<S: SeqAccess<'a>>(mut self, mut values: S) -> Result<Self, S::Error> {
        while let Some(value) = values.next_element()? {
            self.0.push((None, value));
        }
        Ok(self)
    }
}

/// Each line that is not blank, with its offset.
fn lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let mut next = 0;
    let placed = text.split(|&byte| byte == b'\n').map(move |line| {
        let offset = next;
        next += line.len() + 1;
        (offset, line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line).trim_ascii())
    });
    placed.filter(|(_, line)| !line.is_empty())
}

/// Whether the first lines are records of plain values. A document on one line is not.
pub fn recognise(head: &[u8]) -> bool {
    let is_record = |line: &[u8]| {
        Line::parse(line)
            .is_ok_and(|line| line.0.iter().filter(|(_, value)| !value.get().starts_with(['{', '['])).count() >= 2)
    };
    let is_alone = lines(head).nth(1).is_none();
    let is_flat = |line: &[u8]| !is_alone || !line[1..].contains(&b'[');
    lines(head).next().is_some_and(|(_, first)| matches!(first[0], b'{' | b'[') && is_record(first) && is_flat(first))
}

impl JsonLines {
    pub fn plan(text: &Text, options: &ReadOptions) -> Result<Plan<Self>, Fault> {
        let parse = |(offset, line)| Line::parse(line).map_err(|cause| Fault::new(offset, cause));
        let mut sampled: Vec<Line> = lines(text.head()).take(LEADING_ROWS).map(parse).collect::<Result<_, _>>()?;
        let leading = sampled.len();
        let probes = text.probes(lines(text.head()).nth(LEADING_ROWS).map_or(text.head().len(), |(offset, _)| offset));
        sampled.extend(probes.iter().flat_map(|probe| lines(probe).take(40)).filter_map(|line| parse(line).ok()));
        let mut keys: Vec<String> = Vec::new();
        for key in sampled.iter().flat_map(|line| &line.0).filter_map(|(key, _)| key.as_ref()) {
            keys.extend(
                (keys.len() < MOST_COLUMNS && !keys.iter().any(|known| *known == key.0)).then(|| key.0.to_string()),
            );
        }
        let row = |line: &Line| {
            Row::of(
                (0..if keys.is_empty() { line.0.len().min(MOST_COLUMNS) } else { keys.len() })
                    .map(|column| line.field(&keys, column).unwrap_or_default()),
            )
        };
        let (complete, spread) =
            (text.complete && leading < LEADING_ROWS, text.complete || text.len_in_place().is_some());
        let grid =
            Grid { names: Row::of(&keys).fields, rows: sampled.iter().map(row).collect(), leading, complete, spread };

        let mut remarks = vec!["JSON lines".into()];
        let mut selection = select(&grid, options, &mut remarks).map_err(|cause| Fault::new(0, cause))?;
        selection.decimal = options.decimal.or(Some(Decimal::Point));
        let mut plan = Plan { remarks, ..Plan::new(Self { keys, selection }, Syntax::words(b""), 0, "") };
        (plan.guesses.columns, plan.guesses.has_spare_columns) = (options.columns.is_none(), false);
        Ok(plan)
    }

    pub fn parse(&self, text: &[u8], out: &mut Collector) -> Result<Tally, Fault> {
        let (mut tally, columns, mut fields) = (Tally::default(), self.selection.columns(), Vec::new());
        for (offset, line) in lines(text) {
            let added = Line::parse(line).and_then(|line| {
                fields.clear();
                columns
                    .iter()
                    .try_for_each(|&column| line.field(&self.keys, column).map(|field| fields.push(field)))?;
                let field = |column| columns.binary_search(&column).map_or(&[][..], |at| &fields[at]);
                Ok(self.selection.add(field, out, &mut tally)? && line.0.len() > columns.len())
            });
            tally.ignored += u64::from(added.map_err(|cause| Fault::new(offset, cause))?);
        }
        Ok(tally)
    }
}
