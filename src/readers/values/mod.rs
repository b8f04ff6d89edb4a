//! Files with a node in each row: teleport weights, scores, queries and labels. Only the root opens
//! one.

mod entries;
mod lines;
mod typed;

use std::path::Path;

use serde::{Deserialize, Serialize};

use base::cluster::team::Team;
use base::error::Result;

use self::typed::{TypedReader, is_json};
use super::detect::layout::prepare_side_file;
use super::files::{Location, OpenArchives, tree};
use super::formats::list::{self, List};
use super::options::ReadOptions;
use super::plan::Plan;
use super::text::{PARQUET_MAGIC, Text};

pub use self::entries::{Accuracy, Entries, Entry, Take};
pub use super::formats::list::Purpose;

/// How a file was read.
#[derive(Default, Serialize, Deserialize)]
pub struct Reading {
    pub remarks: Vec<String>,
    pub accuracy: Option<Accuracy>,
}

/// Collective. Gives `take` the entries of the file or the folder of parts at `path`, in order.
pub fn read(
    team: &Team,
    path: &Path,
    purpose: Purpose,
    options: &ReadOptions,
    take: Take,
) -> Result<Reading> {
    let _archives = OpenArchives;
    let parts = team.cluster.broadcast(|| {
        tree::parts(path, &mut Vec::new())
            .map(|parts| Vec::from_iter(parts.into_iter().map(|part| part.location)))
    })?;
    let mut reading = Reading::default();
    for part in &parts {
        reading = read_part(team, part, purpose, options, take)?;
    }
    if parts.len() > 1 {
        reading
            .remarks
            .push(format!("the last of {} parts", parts.len()));
        reading.accuracy = None;
    }
    Ok(reading)
}

/// Collective.
fn read_part(
    team: &Team,
    part: &Location,
    purpose: Purpose,
    options: &ReadOptions,
    take: Take,
) -> Result<Reading> {
    let cluster = &team.cluster;
    let name = part.name();
    let mut text = None;
    let plan =
        cluster.broadcast(|| plan_lines(text.insert(Text::open(part)?), purpose, options))?;
    if let Some(plan) = plan {
        let remarks = lines::read(team, &name, text, &plan, purpose, take)?;
        return Ok(Reading {
            remarks,
            accuracy: None,
        });
    }

    // The root decodes the other formats alone.
    let mut relay = |entries: Option<Entries>| {
        cluster
            .broadcast(|| entries)
            .map(|entries| take(&[entries]))
    };
    let mut outcome = Ok(("", None));
    if let Some(text) = text {
        let take = &mut |entries| relay(Some(entries)).unwrap_or(Ok(()));
        let mut reader = TypedReader {
            name: &name,
            purpose,
            options,
            take,
        };
        outcome = if text.buffer.starts_with(PARQUET_MAGIC) {
            reader.parquet(text).map(|accuracy| ("Parquet", accuracy))
        } else {
            reader.json(text).map(|accuracy| ("JSON", accuracy))
        };
    }
    // The root says that there are no more. The others hear of any failure below.
    while relay(None).is_some() {}
    let (format, accuracy) = cluster.agree(outcome)?;
    Ok(cluster.broadcast(|| Reading {
        remarks: vec![format.into()],
        accuracy,
    }))
}

/// `None` unless the file is made of lines.
fn plan_lines(
    text: &mut Text,
    purpose: Purpose,
    options: &ReadOptions,
) -> Result<Option<Plan<List>>> {
    if text.buffer.starts_with(PARQUET_MAGIC) {
        return Ok(None);
    }
    prepare_side_file(text, options)?;
    if is_json(&text.buffer) {
        return Ok(None);
    }
    let mut plan = list::plan(text, purpose, options).map_err(|fault| text.error(fault))?;
    plan.remarks.extend(text.codings.iter().cloned());
    Ok(Some(plan))
}
