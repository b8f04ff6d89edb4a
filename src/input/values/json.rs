//! Node values in JSON: the scores that `mpirank rank -o FILE.json` writes, or an object on each
//! line.

use std::fmt;
use std::io::{BufRead, BufReader};

use serde::Deserialize;
use serde::de::{
    DeserializeSeed, Deserializer, Error as _, IgnoredAny, MapAccess, SeqAccess, Visitor,
};

use serde_json::Value;

use super::{Accuracy, Entries, Pass, Purpose, add_row};
use crate::error::{Failure, Result};
use crate::input::formats::list::List;
use crate::input::options::{Decimal, ReadOptions};
use crate::input::table::excerpt::{Excerpt, MOST_COLUMNS, Row};
use crate::input::text::Text;

const BATCH_ENTRIES: usize = 1 << 12;

const SAMPLED_RECORDS: usize = 64;

type Record = serde_json::Map<String, Value>;

#[derive(Deserialize)]
struct JsonRow {
    node: String,
    score: Option<f64>,
}

pub fn recognise(head: &[u8]) -> bool {
    head.trim_ascii_start()
        .strip_prefix(b"{")
        .is_some_and(|rest| rest.trim_ascii_start().starts_with(b"\""))
}

pub fn read(
    text: Text,
    purpose: Purpose,
    options: &ReadOptions,
    take: Pass,
) -> Result<Option<Accuracy>> {
    let lines = text.buffer.trim_ascii_start().split(|&byte| byte == b'\n');
    let records = lines
        .take(SAMPLED_RECORDS)
        .map_while(|line| serde_json::from_slice(line).ok());
    let records =
        Vec::from_iter(records.take_while(|record: &Record| !record.contains_key("scores")));
    if records.is_empty() {
        read_scores(text, take)
    } else {
        read_records(text, &records, purpose, options, take).map(|()| None)
    }
}

/// The keys of the `first` records are taken as a table's columns.
fn read_records(
    text: Text,
    first: &[Record],
    purpose: Purpose,
    options: &ReadOptions,
    take: Pass,
) -> Result<()> {
    let name = text.name.clone();
    let mut keys: Vec<&String> = Vec::new();
    for key in first.iter().flat_map(Record::keys) {
        if !keys.contains(&key) && keys.len() < MOST_COLUMNS {
            keys.push(key);
        }
    }
    let as_row = |record: &Record| {
        Row::of(keys.iter().map(|&key| match record.get(key) {
            Some(Value::String(text)) => text.clone(),
            Some(Value::Null) | None => String::new(),
            Some(value) => value.to_string(),
        }))
    };
    let excerpt = Excerpt {
        names: Row::of(&keys).fields,
        rows: first.iter().map(as_row).collect(),
        leading: first.len(),
        ..Excerpt::default()
    };
    let options = ReadOptions {
        decimal: Some(Decimal::Point),
        ..options.clone()
    };
    let list =
        List::of(&excerpt, purpose, &options).map_err(|cause| Failure::in_file(&name, cause))?;
    let mut entries = Entries::default();
    for (line, number) in BufReader::new(text.into_reader()).split(b'\n').zip(1..) {
        let line = line.map_err(|error| Failure::reading(&name, &error))?;
        if line.trim_ascii().is_empty() {
            continue;
        }
        let row = serde_json::from_slice(&line).map(|record| as_row(&record));
        let row = row.map_err(|_| "it is no JSON object; give one on each line".to_owned());
        row.and_then(|row| {
            add_row(
                &mut entries,
                &list,
                purpose,
                row.width(),
                |at| row.field(at),
                number,
            )
        })
        .map_err(|cause| Failure::at_line(&name, number, cause))?;
        if entries.len() == BATCH_ENTRIES {
            take(std::mem::take(&mut entries))?;
        }
    }
    take(entries)
}

fn read_scores(text: Text, take: Pass) -> Result<Option<Accuracy>> {
    let name = text.name.clone();
    let mut scores = ScoreList {
        take,
        failure: None,
        error_bound: None,
        nodes: None,
    };
    let mut deserializer =
        serde_json::Deserializer::from_reader(BufReader::new(text.into_reader()));
    let advice = "give `node score` lines, or JSON as `mpirank rank -o FILE.json` writes it";
    let outcome = deserializer
        .deserialize_map(&mut scores)
        .and_then(|()| deserializer.end());
    let accuracy = scores
        .error_bound
        .zip(scores.nodes)
        .map(|(error_bound, nodes)| Accuracy { error_bound, nodes });
    outcome.map(|()| accuracy).map_err(|error| {
        scores
            .failure
            .unwrap_or_else(|| Failure::in_file(name, format!("{error}; {advice}")))
    })
}

/// Streams the list `scores` of a JSON object.
struct ScoreList<'a> {
    take: Pass<'a>,
    failure: Option<Failure>,
    error_bound: Option<f64>,
    nodes: Option<u64>,
}

impl<'de> DeserializeSeed<'de> for &mut ScoreList<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for &mut ScoreList<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list of scores")
    }

    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<(), M::Error> {
        let mut found = false;
        while let Some(key) = map.next_key::<String>()? {
            found |= key == "scores";
            match &*key {
                "scores" => map.next_value_seed(&mut *self)?,
                "error_bound" => self.error_bound = map.next_value::<Value>()?.as_f64(),
                "nodes" => self.nodes = map.next_value::<Value>()?.as_u64(),
                _ => map.next_value::<IgnoredAny>().map(drop)?,
            }
        }
        if found {
            Ok(())
        } else {
            Err(M::Error::missing_field("scores"))
        }
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut rows: S) -> Result<(), S::Error> {
        loop {
            let batch: Vec<JsonRow> = std::iter::from_fn(|| rows.next_element().transpose())
                .take(BATCH_ENTRIES)
                .collect::<Result<_, _>>()?;
            let is_last = batch.len() < BATCH_ENTRIES;
            let mut entries = Entries::default();
            for row in batch.iter() {
                entries.push(row.node.as_bytes(), row.score, b"", 0);
            }
            (self.take)(entries).map_err(|error| S::Error::custom(self.failure.insert(error)))?;
            if is_last {
                return Ok(());
            }
        }
    }
}
