//! Files with a node in each row: teleport weights, scores, queries and labels. Only the root opens
//! one.

mod entries;
mod json;
mod lines;

use std::borrow::Cow;
use std::path::Path;

use serde::{Deserialize, Serialize};

pub use super::formats::list::Purpose;
pub use entries::{Entries, Entry};

use super::detect::layout::prepare_side_file;
use super::files::{Location, OpenArchives, tree};
use super::formats::list;
use super::formats::list::List;
use super::formats::parquet::{Footer, Store};
use super::options::{Decimal, ReadOptions};
use super::plan::Plan;
use super::table::cells::Cells;
use super::table::excerpt::MOST_COLUMNS;
use super::text::encoding::{is_western, refusal, to_utf8};
use super::text::numbers::number;
use super::text::{PARQUET_MAGIC, Text};
use crate::cluster::team::Team;
use crate::error::setting::SKIP_MISSING;
use crate::error::{Failure, Result};

/// Collective. Takes the next entries, which are the same on every process.
pub type Take<'a> = &'a mut dyn FnMut(&[Entries]) -> Result<()>;

/// Takes the next entries on the root.
type Pass<'a> = &'a mut dyn FnMut(Entries) -> Result<()>;

/// How a file was read.
#[derive(Default, Serialize, Deserialize)]
pub struct Reading {
    pub remarks: Vec<String>,
    pub accuracy: Option<Accuracy>,
}

/// What one of our own score tables says of itself.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Accuracy {
    pub error_bound: f64,
    /// Of the graph. The table may have fewer rows.
    pub nodes: u64,
}

impl Accuracy {
    /// Under which it stands, as JSON, in the metadata of a Parquet file.
    pub const KEY: &str = "mpirank";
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
        let pass = &mut |entries| relay(Some(entries)).unwrap_or(Ok(()));
        outcome = if text.buffer.starts_with(PARQUET_MAGIC) {
            read_parquet(text, purpose, options, pass).map(|accuracy| ("Parquet", accuracy))
        } else {
            json::read(text, purpose, options, pass).map(|accuracy| ("JSON", accuracy))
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
    if json::recognise(&text.buffer) {
        return Ok(None);
    }
    let mut plan = list::plan(text, purpose, options).map_err(|fault| text.error(fault))?;
    plan.remarks.extend(text.codings.iter().cloned());
    Ok(Some(plan))
}

/// Adds a row of `width` fields to `entries`.
fn add_row<'a>(
    entries: &mut Entries,
    list: &List,
    purpose: Purpose,
    width: usize,
    field: impl Fn(usize) -> &'a [u8],
    line: u64,
) -> Result<(), String> {
    let as_text = |field: &'a [u8]| match to_utf8(field) {
        Cow::Owned(_) if !is_western(field) => Err(refusal(field, field)),
        text => Ok(text),
    };
    let text = as_text(list.text.map_or(&[], &field))?;
    let node = as_text(field(if purpose == Purpose::Queries && width == 1 {
        0
    } else {
        list.node
    }))?;
    match (node.is_empty(), list.skip_missing) {
        (true, true) => return Ok(()),
        (true, false) => {
            return Err(format!(
                "the row names no node; correct it, or give {SKIP_MISSING}"
            ));
        }
        (false, _) => {}
    }
    let value = list
        .value
        .filter(|&column| column < width)
        .map(|column| number(field(column), list.decimal));
    entries.push(node.as_bytes(), value.transpose()?, text.as_bytes(), line);
    Ok(())
}

fn read_parquet(
    mut text: Text,
    purpose: Purpose,
    options: &ReadOptions,
    take: Pass,
) -> Result<Option<Accuracy>> {
    let store = Store::of(&mut text)?;
    let refuse = |cause| Failure::in_file(&text.name, cause);
    let footer = Footer::read(&store).map_err(refuse)?;
    let options = ReadOptions {
        decimal: Some(Decimal::Point),
        ..options.clone()
    };
    let list = List::of(
        &footer.sample(&store, |_, at| at < MOST_COLUMNS),
        purpose,
        &options,
    )
    .map_err(refuse)?;
    let columns: Vec<usize> = (0..footer.width())
        .filter(|&at| [Some(list.node), list.value, list.text].contains(&Some(at)))
        .collect();
    footer.check_single_values(&columns).map_err(refuse)?;
    let mut failure = None;
    let mut visit = |_, cells: &mut Vec<Cells>| {
        cells.iter_mut().for_each(Cells::become_text);
        let mut entries = Entries::default();
        for row in 0..cells.iter().map(Cells::len).max().unwrap_or(0) {
            let field = |column: usize| cells.get(column).map_or(&[][..], |cells| cells.get(row));
            add_row(&mut entries, &list, purpose, cells.len(), field, 0)?;
        }
        take(entries).map_err(|error| failure.insert(error).to_string())
    };
    let outcome = (0..footer.groups())
        .try_for_each(|group| footer.scan(|_| store.clone(), group, &columns, &mut visit));
    outcome.map_err(|cause| failure.unwrap_or_else(|| refuse(cause)))?;
    Ok(footer
        .value_of(Accuracy::KEY)
        .and_then(|json| serde_json::from_str(json).ok()))
}
