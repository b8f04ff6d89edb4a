//! Files with a node in each row: teleport weights, scores, queries and labels.

use std::fmt;
use std::io::BufReader;
use std::path::Path;

use serde::de::{DeserializeSeed, Deserializer, Error as _, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};

use super::chunks::{Chunk, Chunks, Counting};
use super::columns::Cells;
use super::encoding::{is_western, refusal, to_utf8};
use super::formats::list::{self, List, Purpose};
use super::formats::parquet::{Footer, Store};
use super::layout::prepare_side_file;
use super::numbers::number;
use super::options::{Decimal, ReadOptions};
use super::plan::Plan;
use super::records::{Delimiter, Fault, Records, count_lines};
use super::table::grid::MOST_COLUMNS;
use super::transport::{PARQUET_MAGIC, Text, files};
use crate::error::{Error, Result, counted};

const CHUNK_BYTES: usize = 1 << 17;
const BATCH_ENTRIES: usize = 1 << 12;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Values,
    Queries,
    Labels,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    pub node: String,
    /// `None` where the row has no value.
    #[serde(rename = "score")]
    pub value: Option<f64>,
    /// The query or the label.
    #[serde(default)]
    pub text: String,
    /// 0 where the file has no lines.
    #[serde(default)]
    pub line: u64,
}

impl Entry {
    pub fn new(node: String, value: Option<f64>) -> Self {
        Self { node, value, text: String::new(), line: 0 }
    }

    /// The entry of a row with `width` fields.
    fn of<'a>(
        list: &List,
        kind: Kind,
        width: usize,
        field: impl Fn(usize) -> &'a [u8],
    ) -> Result<Option<Self>, String> {
        let as_text = |field: &[u8]| match to_utf8(field) {
            std::borrow::Cow::Owned(_) if !is_western(field) => Err(refusal(field, field)),
            text => Ok(text.into_owned()),
        };
        let text = as_text(list.text.map_or(&[], &field))?;
        let node = if kind == Kind::Queries && width == 1 { as_text(field(0))? } else { as_text(field(list.node))? };
        if node.is_empty() {
            return if list.skip_missing {
                Ok(None)
            } else {
                Err("the row names no node; correct it, or give --skip-missing".into())
            };
        }
        let value = list
            .value
            .filter(|&column| column < width)
            .map(|column| number(field(column), list.decimal))
            .transpose()?;
        Ok(Some(Self { text, ..Self::new(node, value) }))
    }
}

/// Takes a batch of entries, and whether a name may have an apostrophe before it, as in a CSV file.
type Take<'a> = &'a mut dyn FnMut(Vec<Entry>, bool) -> Result<()>;

/// Passes the file's entries to `take`, in batches. Returns how the file was read.
pub fn read(
    path: &Path,
    kind: Kind,
    options: &ReadOptions,
    mut take: impl FnMut(Vec<Entry>, bool) -> Result<()>,
) -> Result<Vec<String>> {
    let mut text = Text::open(&files::locate_one(path)?)?;
    let purpose = match kind {
        Kind::Values => Purpose::Values,
        Kind::Queries => Purpose::Queries,
        Kind::Labels => Purpose::Labels,
    };
    if text.buffer.starts_with(PARQUET_MAGIC) {
        return read_parquet(text, kind, purpose, options, &mut take);
    }
    prepare_side_file(&mut text, options)?;
    if text.buffer.trim_ascii_start().strip_prefix(b"{").is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\""))
    {
        return read_json(text, &mut take).map(|()| vec!["JSON".into()]);
    }
    let (name, plan) = (text.name.clone(), list::plan(&text, purpose, options).map_err(|fault| text.error(fault))?);
    let (mut remarks, mut comments, mut recoded) = ([&plan.remarks[..], &text.codings].concat(), 0, false);
    let (mut rows, mut without_value) = (0, 0);
    for chunk in Chunks::new(text, plan.body, &plan.syntax, Counting::None, CHUNK_BYTES) {
        let chunk = chunk?;
        let records = &mut Records::new(&chunk.bytes, &plan.syntax);
        let entries = entries(&plan, kind, &chunk, records).map_err(|fault| chunk.error(&name, fault))?;
        rows += entries.len() as u64;
        without_value += entries.iter().filter(|entry| entry.value.is_none()).count() as u64;
        take(entries, plan.syntax.delimiter == Delimiter::Byte(b','))?;
        comments += records.comments;
        recoded |= str::from_utf8(&chunk.bytes).is_err();
    }
    remarks.extend((comments > 0).then(|| format!("{} skipped", counted(comments, "comment line"))));
    let is_mixed = (1..rows).contains(&without_value);
    remarks.extend(is_mixed.then(|| format!("{} without a weight counted as 1", counted(without_value, "row"))));
    remarks.extend(recoded.then(|| "Windows-1252".into()));
    Ok(remarks)
}

fn entries(plan: &Plan<List>, kind: Kind, chunk: &Chunk, records: &mut Records) -> Result<Vec<Entry>, Fault> {
    let (mut entries, mut line, mut counted_to) = (Vec::new(), chunk.first_line, 0);
    while records.advance()? {
        line += count_lines(&chunk.bytes[std::mem::replace(&mut counted_to, records.start)..records.start]);
        // JUNG writes `node = score` lines, and then their sum.
        if plan.layout.is_no_row(records)
            || (plan.syntax.delimiter == Delimiter::Byte(b'=') && records.raw().starts_with(b"sum "))
        {
            continue;
        }
        let field = |column| match records.fields.len() {
            // Between blanks, a label is the rest of its line.
            3.. if kind == Kind::Labels && column == 1 && plan.syntax.delimiter == Delimiter::Blanks => {
                records.raw().trim_ascii().splitn(2, u8::is_ascii_whitespace).nth(1).unwrap_or_default().trim_ascii()
            }
            _ => records.field(column).unwrap_or_default(),
        };
        let entry = Entry::of(&plan.layout, kind, records.fields.len(), field).map_err(|cause| records.fault(cause))?;
        entries.extend(entry.map(|entry| Entry { line, ..entry }));
    }
    Ok(entries)
}

fn read_parquet(
    mut text: Text,
    kind: Kind,
    purpose: Purpose,
    options: &ReadOptions,
    take: Take,
) -> Result<Vec<String>> {
    let (store, refuse) = (Store::of(&mut text)?, |cause| Error::in_file(&text.name, cause));
    let footer = Footer::read(&store, Path::new("")).map_err(refuse)?;
    let options = ReadOptions { decimal: Some(Decimal::Point), ..options.clone() };
    let list = List::of(&footer.sample(&store, |_, at| at < MOST_COLUMNS), purpose, &options).map_err(refuse)?;
    let columns: Vec<usize> =
        (0..footer.width()).filter(|&at| [Some(list.node), list.value, list.text].contains(&Some(at))).collect();
    footer.check(&columns).map_err(refuse)?;
    let mut failure = None;
    let mut visit = |_, cells: &mut [Cells]| {
        cells.iter_mut().for_each(Cells::become_text);
        let entry = |row| {
            Entry::of(&list, kind, cells.len(), |column| cells.get(column).map_or(&[][..], |cells| cells.get(row)))
                .transpose()
        };
        let entries =
            (0..cells.iter().map(Cells::len).max().unwrap_or(0)).filter_map(entry).collect::<Result<_, _>>()?;
        take(entries, false).map_err(|error| failure.insert(error).to_string())
    };
    let outcome = (0..footer.groups())
        .try_for_each(|group| footer.scan(|_| store.clone(), group, &columns, usize::MAX, &mut visit));
    outcome.map(|()| vec!["Parquet".into()]).map_err(|cause| failure.unwrap_or_else(|| refuse(cause)))
}

fn read_json(text: Text, take: Take) -> Result<()> {
    let (name, mut scores) = (text.name.clone(), Scores { take, failure: None });
    let mut deserializer = serde_json::Deserializer::from_reader(BufReader::new(text.into_reader()));
    let advice = "give `node score` lines, or JSON as `mpirank rank -o FILE.json` writes it";
    let outcome = deserializer.deserialize_map(&mut scores).and_then(|()| deserializer.end());
    outcome.map_err(|error| scores.failure.unwrap_or_else(|| Error::in_file(name, format!("{error}; {advice}"))))
}

/// Streams the list `scores` of a JSON object.
struct Scores<'a> {
    take: Take<'a>,
    failure: Option<Error>,
}

impl<'de> DeserializeSeed<'de> for &mut Scores<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for &mut Scores<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list of scores")
    }

    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<(), M::Error> {
        let mut found = false;
        while let Some(key) = map.next_key::<String>()? {
            found |= key == "scores";
            if key == "scores" { map.next_value_seed(&mut *self)? } else { map.next_value::<IgnoredAny>().map(drop)? }
        }
        if found { Ok(()) } else { Err(M::Error::missing_field("scores")) }
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut entries: S) -> Result<(), S::Error> {
        loop {
            let batch: Vec<Entry> = std::iter::from_fn(|| entries.next_element().transpose())
                .take(BATCH_ENTRIES)
                .collect::<Result<_, _>>()?;
            let is_last = batch.len() < BATCH_ENTRIES;
            (self.take)(batch, false).map_err(|error| S::Error::custom(self.failure.insert(error)))?;
            if is_last {
                return Ok(());
            }
        }
    }
}
