//! ScoreList as `mpirank rank -o FILE.json` writes them.

use std::fmt;
use std::io::BufReader;

use serde::Deserialize;
use serde::de::{
    DeserializeSeed, Deserializer, Error as _, IgnoredAny, MapAccess, SeqAccess, Visitor,
};

use super::{Entries, Pass};
use crate::error::{Error, Result};
use crate::input::text::Text;

const BATCH_ENTRIES: usize = 1 << 12;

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

pub fn read(text: Text, take: Pass) -> Result<()> {
    let name = text.name.clone();
    let mut scores = ScoreList {
        take,
        failure: None,
    };
    let mut deserializer =
        serde_json::Deserializer::from_reader(BufReader::new(text.into_reader()));
    let advice = "give `node score` lines, or JSON as `mpirank rank -o FILE.json` writes it";
    let outcome = deserializer
        .deserialize_map(&mut scores)
        .and_then(|()| deserializer.end());
    outcome.map_err(|error| {
        scores
            .failure
            .unwrap_or_else(|| Error::in_file(name, format!("{error}; {advice}")))
    })
}

/// Streams the list `scores` of a JSON object.
struct ScoreList<'a> {
    take: Pass<'a>,
    failure: Option<Error>,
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
            if key == "scores" {
                map.next_value_seed(&mut *self)?
            } else {
                map.next_value::<IgnoredAny>().map(drop)?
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
