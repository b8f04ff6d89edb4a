//! Bringing `node value` rows to the processes that own the nodes. Only the root reads a file of them.

use std::path::PathBuf;

use super::ids::NodeIds;
use crate::cluster::team::Team;
use crate::error::{Error, Result, counted, quoted};
use crate::input::ids::needs_guard;
use crate::input::numbers::is_weight;
use crate::input::options::ReadOptions;
use crate::input::sources::are_everywhere;
use crate::input::transport::display_name;
use crate::input::values::{self, Entry, Kind};

/// A number for each of some nodes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum NodeValues {
    /// A table of `node value` rows, or scores as `mpirank rank` writes them.
    File(PathBuf),
    /// Each node's id as text, and its value. Every process gives the whole list.
    List(Vec<(String, f64)>),
    /// A value for each node of the whole graph, in node order.
    InOrder(Vec<f64>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    /// A missing value is 1, and a repeated node's values add up.
    Teleport,
    /// Nodes may have come or gone.
    Start,
    /// Every node once, with any finite value.
    Scores,
}

impl NodeValues {
    pub(crate) fn name(&self, purpose: Use) -> String {
        match (self, purpose) {
            (Self::File(path), _) => display_name(path),
            (_, Use::Teleport) => "the personalisation".into(),
            _ => "the start".into(),
        }
    }

    /// Collective. The value of each node of `ids`, or NaN where there is none.
    pub(crate) fn read(&self, team: &Team, ids: &NodeIds, reading: &ReadOptions, purpose: Use) -> Result<Vec<f64>> {
        let name = self.name(purpose);
        let (mut values, mut known, mut unknown) = (vec![f64::NAN; ids.len()], 0, 0);
        let mut take = |entry: &Entry, place: Place| {
            *(if place == Place::Nowhere { &mut unknown } else { &mut known }) += 1;
            enter(&mut values, entry, place, purpose)
        };
        let remarks = match self {
            Self::File(path) => Some(deal_file(team, ids, path, Kind::Values, reading, take)?),
            Self::InOrder(all) => return own_part(team, ids, all).map_err(|cause| Error::in_file(name, cause)),
            Self::List(list) => {
                let entries: Vec<Entry> =
                    list.iter().map(|(node, value)| Entry::new(node.clone(), Some(*value))).collect();
                deal(team, ids, &name, &entries, false, &mut take).map(|()| None)?
            }
        };
        if known == 0 {
            return Err(Error::in_file(
                name,
                "it names no node of this graph; give `node value` lines with the graph's ids",
            ));
        }
        if let Some(mut remarks) = remarks {
            remarks.push(format!("{} used", counted(known, "row")));
            remarks.extend((unknown > 0).then(|| format!("{} not in the graph", counted(unknown, "node"))));
            team.note(format!("{name}: {}", remarks.join(", ")));
        }
        Ok(values)
    }
}

/// Collective.
fn own_part(team: &Team, ids: &NodeIds, all: &[f64]) -> Result<Vec<f64>, String> {
    let nodes = team.cluster.sum(ids.len() as u64);
    if all.len() as u64 != nodes {
        return Err(format!(
            "it has {} for {}; give one for each",
            counted(all.len() as u64, "value"),
            counted(nodes, "node")
        ));
    }
    match all.iter().find(|&&value| !is_weight(value)) {
        Some(value) => Err(format!("the value {value} is negative or not finite; give numbers from 0 up")),
        None => Ok(all[ids.first..][..ids.len()].iter().map(|value| value.abs()).collect()),
    }
}

/// Where a row's node is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// Counted from this process's first node.
    Here(usize),
    Elsewhere,
    Nowhere,
}

/// Collective. Gives `take` each row of the file, on every process. Returns how the file was read.
pub fn deal_file(
    team: &Team,
    ids: &NodeIds,
    path: &std::path::Path,
    kind: Kind,
    reading: &ReadOptions,
    mut take: impl FnMut(&Entry, Place) -> Result<(), String>,
) -> Result<Vec<String>> {
    let (cluster, name) = (&team.cluster, display_name(path));
    are_everywhere(team, &[path])?;
    let mut next = |batch: Option<(Vec<Entry>, bool)>| {
        cluster.broadcast(|| batch).map(|(entries, is_csv)| deal(team, ids, &name, &entries, is_csv, &mut take))
    };
    let mut remarks = Ok(Vec::new());
    if cluster.is_root() {
        remarks = values::read(path, kind, reading, |entries, is_csv| next(Some((entries, is_csv))).unwrap_or(Ok(())));
        next(None);
    } else {
        while let Some(outcome) = next(None) {
            remarks = outcome.map(|()| Vec::new());
        }
    }
    let remarks = cluster.agree(remarks)?;
    Ok(cluster.broadcast(|| remarks))
}

/// Collective.
pub fn deal(
    team: &Team,
    ids: &NodeIds,
    file: &str,
    entries: &[Entry],
    is_csv: bool,
    take: &mut impl FnMut(&Entry, Place) -> Result<(), String>,
) -> Result<()> {
    // A name in a CSV file may have a guard before it, or really begin with an apostrophe. Among
    // integers, a data frame may have written one as `7.0`.
    let places = |entry: &Entry| {
        let unguarded = entry.node.strip_prefix('\'').filter(|bare| is_csv && needs_guard(bare.as_bytes()));
        let whole = || crate::input::numbers::whole_number(entry.node.as_bytes()).filter(|_| ids.ids.is_numeric());
        let as_written = ids.ids.find(entry.node.as_bytes()).or_else(|| ids.ids.find(whole()?.to_string().as_bytes()));
        [unguarded.and_then(|name| ids.ids.find(name.as_bytes())), as_written]
    };
    let places = team.workers.map(entries.chunks(1 << 10), |some| some.iter().map(places).collect::<Vec<_>>()).concat();
    let mut found = vec![0u64; (2 * places.len()).div_ceil(64)];
    places
        .as_flattened()
        .iter()
        .enumerate()
        .for_each(|(at, place)| found[at / 64] |= u64::from(place.is_some()) << (at % 64));
    team.cluster.or_in_place(&mut found);

    let outcome = entries.iter().zip(&places).enumerate().try_for_each(|(row, (entry, places))| {
        let spelling = (0..2).find(|spelling| found[row / 32] >> (2 * (row % 32) + spelling) & 1 == 1);
        let place = spelling.map_or(Place::Nowhere, |spelling| places[spelling].map_or(Place::Elsewhere, Place::Here));
        take(entry, place).map_err(|cause| {
            if entry.line == 0 { Error::in_file(file, cause) } else { Error::at_line(file, entry.line, cause) }
        })
    });
    team.cluster.agree(outcome)
}

/// A row's value, if the row suits its `purpose`.
pub fn checked_value(entry: &Entry, place: Place, purpose: Use) -> Result<f64, String> {
    let node = || quoted(entry.node.as_bytes());
    let value = entry.value.or((purpose == Use::Teleport).then_some(1.0));
    let value = value.ok_or_else(|| format!("{} has no score; give `node score` lines", node()))?;
    if !value.is_finite() || (value < 0.0 && purpose != Use::Scores) {
        return Err(format!("the value {value} of {} is negative or not finite; give a number from 0 up", node()));
    }
    if place == Place::Nowhere && purpose != Use::Start {
        return Err(format!("{} is not a node of the graph; correct it, or add it with --nodes", node()));
    }
    Ok(value)
}

fn enter(values: &mut [f64], entry: &Entry, place: Place, purpose: Use) -> Result<(), String> {
    let value = checked_value(entry, place, purpose)?;
    let Place::Here(node) = place else { return Ok(()) };
    match &mut values[node] {
        held if held.is_nan() => *held = value,
        held if purpose == Use::Teleport && (*held + value).is_finite() => *held += value,
        _ => return Err(format!("{} stands twice; keep one of its lines", quoted(entry.node.as_bytes()))),
    }
    Ok(())
}
