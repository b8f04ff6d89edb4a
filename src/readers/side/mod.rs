//! Side files: tables with a node in each row. They hold lists of nodes, teleport weights, scores,
//! queries, labels and maps.
//!
//! Only the root opens one. Like a graph's table it gives a sample and a scan: a text by [`text`]
//! and [`lines`], and any other as [`rows::Rows`]. From the sample, and from which of its cells are
//! nodes of the graph, [`choice`] chooses the columns.

mod choice;
mod entries;
mod json;
mod lines;
mod roles;
mod rows;
mod text;
mod words;

use std::collections::BTreeSet;
use std::path::Path;

use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use base::cluster::team::Team;
use base::error::setting::Mention;
use base::error::{Error, Result};
use base::ids::side_table::SideTable;

use self::roles::{Evidence, Roles};
use self::rows::{ParquetRows, Rows};
use self::text::{TextPlan, TextSample};
use crate::files::identity::are_everywhere;
use crate::files::{Location, OpenArchives, display_name, paths, tree};
use crate::options::ReadOptions;
use crate::plan::Plan;
use crate::table::excerpt::MOST_COLUMNS;
use crate::text::encoding::check_utf8;
use crate::text::{PARQUET_MAGIC, Text};

pub use self::entries::{Accuracy, Entries, Entry, Take};
pub use self::roles::{MapKind, Purpose};
pub use self::rows::side_table;

#[derive(Clone, Copy)]
pub enum Source<'a> {
    /// A file or a folder of parts, perhaps with `::COLUMNS` after its name.
    File(&'a Path),
    /// One file of a graph's data set.
    Part(&'a Location),
    /// With the option that was given the table.
    Table(&'a SideTable, Mention<'static>),
    /// Rows that need no choice of columns, with the option that was given them.
    Listed(&'a Entries, Mention<'static>),
}

/// Collective. For each of some ids, whether the graph has such a node.
pub type AreNodes<'a> = &'a dyn Fn(&Entries) -> Vec<bool>;

/// What a side file is read for.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub purpose: Purpose,
    /// The graph's options, of which the encoding, the decimal mark and `skip_missing` apply.
    pub options: &'a ReadOptions,
    /// `None` without a graph.
    pub are_nodes: Option<AreNodes<'a>>,
    /// The graph's kinds of node. The ids in a column that is named for one need no prefix.
    pub node_kinds: &'a [String],
}

/// How a side file was read.
#[derive(Default, Serialize, Deserialize)]
pub struct Reading {
    pub remarks: Vec<String>,
    pub accuracy: Option<Accuracy>,
    pub has_header: bool,
    pub map: MapKind,
}

impl Source<'_> {
    /// What messages call it.
    pub fn name(self) -> String {
        match self {
            Self::File(path) => display_name(paths::split_columns(path).0),
            Self::Part(location) => location.name(),
            Self::Table(_, option) | Self::Listed(_, option) => option.to_string(),
        }
    }

    /// How a user chooses these `columns`, such as `1,3`.
    pub fn way_to_choose(self, columns: &str) -> String {
        match self {
            Self::Listed(..) => "give the ids as the graph has them".into(),
            Self::Table(..) => {
                "give a table of only the columns that are meant, in their order".into()
            }
            _ => format!(
                "choose the columns with FILE::COLUMNS, as in {}::{columns}",
                self.name()
            ),
        }
    }

    /// The refusal of a row on this `line`, or of the whole table if that is 0.
    pub fn error(self, line: u64, cause: impl std::fmt::Display) -> Error {
        match self {
            Self::Table(_, option) | Self::Listed(_, option) => {
                Error::input(format!("{option}: {cause}"))
            }
            _ => Error::at_line(self.name(), line, cause),
        }
    }
}

/// Collective. Gives `take` the entries of a `source`, in their order.
pub fn read(team: &Team, source: Source, request: Request, take: Take) -> Result<Reading> {
    let path = match source {
        Source::File(path) => path,
        Source::Listed(entries, _) => {
            return take(std::slice::from_ref(entries)).map(|()| Reading::default());
        }
        Source::Part(_) | Source::Table(..) => return read_one(team, source, &[], request, take),
    };
    let _archives = OpenArchives;
    let (file, columns, parts) = team.cluster.broadcast(|| -> Result<_> {
        let (file, columns) = paths::split_columns(path);
        let parts = tree::parts(file, &mut Vec::new())?
            .into_iter()
            .map(|part| part.location);
        Ok((Location::file(file), columns, Vec::from_iter(parts)))
    })?;
    // Only the root reads the file, but one that differs between hosts is a mistake.
    are_everywhere(team, &[file.path()])?;
    let mut reading = Reading::default();
    for part in &parts {
        reading = read_one(team, Source::Part(part), &columns, request, take)?;
    }
    if parts.len() > 1 {
        reading
            .remarks
            .push(format!("the last of {} parts", parts.len()));
        reading.accuracy = None;
    }
    Ok(reading)
}

/// A table that the root has opened.
#[expect(clippy::large_enum_variant, reason = "a file has one")]
enum Opened {
    Text(Box<Text>, TextSample),
    Typed(Box<dyn Rows>),
}

/// How it is to be scanned.
#[derive(Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "a file has one")]
enum Scan {
    Lines(Plan<Roles>),
    Typed,
}

/// Collective. Reads one file or table, whose `columns` the user may have chosen.
fn read_one(
    team: &Team,
    source: Source,
    columns: &[String],
    request: Request,
    take: Take,
) -> Result<Reading> {
    let cluster = &team.cluster;
    let mut opened = cluster.agree(
        cluster
            .is_root()
            .then(|| open(source, request, columns))
            .transpose(),
    )?;
    let mut nodes = HashSet::default();
    if let Some(are_nodes) = request.are_nodes {
        let cells = cluster.broadcast(|| {
            opened
                .as_ref()
                .map(|opened| opened.sampled_cells(request.node_kinds))
                .unwrap_or_default()
        });
        let found = cells
            .iter()
            .zip(are_nodes(&cells))
            .filter(|(_, is_node)| *is_node);
        nodes.extend(found.map(|(cell, _)| cell.text().to_vec()));
    }
    let evidence = Evidence {
        source,
        request,
        columns,
        nodes: &nodes,
    };
    let (mut text, mut typed) = (None, None);
    let scan = cluster.broadcast(|| -> Result<Scan> {
        let rows = match opened.take().expect("the root has opened it") {
            Opened::Typed(rows) => rows,
            Opened::Text(opened, sample) => match sample
                .plan(&opened, &evidence)
                .map_err(|fault| opened.error(fault))?
            {
                TextPlan::OneLine(list) => {
                    Box::new(rows::TableRows::new(list, "a list on one line"))
                }
                TextPlan::Lines(plan) => {
                    text = Some(*opened);
                    return Ok(Scan::Lines(plan));
                }
            },
        };
        typed = Some(rows);
        Ok(Scan::Typed)
    })?;
    if let Scan::Lines(plan) = scan {
        let remarks = lines::read(team, &source.name(), text, &plan, take)?;
        return Ok(plan.layout.reading(remarks));
    }
    // The root scans alone, and passes each portion on. `None` says that there are no more.
    let mut relay = |entries: Option<Entries>| {
        cluster
            .broadcast(|| entries)
            .map(|entries| take(&[entries]))
    };
    let outcome = typed.map(|mut rows| {
        rows::read(&mut *rows, &evidence, &mut |entries| {
            relay(Some(entries)).unwrap_or(Ok(()))
        })
    });
    while relay(None).is_some() {}
    let reading = cluster.agree(outcome.transpose())?;
    Ok(cluster.broadcast(|| reading.unwrap_or_default()))
}

fn open(source: Source, request: Request, columns: &[String]) -> Result<Opened> {
    let mut text = match source {
        Source::Table(table, _) => {
            return Ok(Opened::Typed(Box::new(rows::TableRows::new(
                table.clone(),
                "a table",
            ))));
        }
        Source::Part(location) => Text::open(location)?,
        Source::File(_) | Source::Listed(..) => unreachable!("`read` has dealt with these"),
    };
    if text.buffer.starts_with(PARQUET_MAGIC) {
        return Ok(Opened::Typed(Box::new(ParquetRows::open(text)?)));
    }
    text::decode(&mut text, request.options)?;
    if json::is_json(&text.buffer) {
        return json::open(text, columns).map(Opened::Typed);
    }
    text.fill_for_probes()?;
    text.fill_head()?;
    check_utf8(text.head()).map_err(|fault| text.error(fault))?;
    let sample = TextSample::take(&text, request.purpose, columns);
    Ok(Opened::Text(text.into(), sample))
}

impl Opened {
    /// The distinct cells of the first rows, however those may be split. Each is the text of an entry
    /// for every node that it could name.
    fn sampled_cells(&self, node_kinds: &[String]) -> Entries {
        let rows = match self {
            Self::Text(_, sample) => sample.first_rows().collect(),
            Self::Typed(rows) => Vec::from_iter(rows.sample().rows.iter().take(roles::JUDGED_ROWS)),
        };
        let names = match self {
            Self::Text(..) => Vec::from_iter(rows.iter().flat_map(|row| &row.fields)),
            Self::Typed(rows) => Vec::from_iter(&rows.sample().names),
        };
        let named_kinds = Vec::from_iter(
            node_kinds
                .iter()
                .filter(|kind| names.iter().any(|name| *name == kind.as_bytes())),
        );
        let cells = rows
            .into_iter()
            .flat_map(|row| row.fields.iter().take(MOST_COLUMNS));
        let mut entries = Entries::default();
        for cell in BTreeSet::from_iter(
            cells.filter(|cell| !cell.is_empty() && str::from_utf8(cell).is_ok()),
        ) {
            entries.push(cell, None, cell, 0);
            for kind in &named_kinds {
                entries.push(&[kind.as_bytes(), b":", cell].concat(), None, cell, 0);
            }
        }
        entries
    }
}
