//! Bringing a file of `node value` rows to the processes that own the nodes. Only the root reads it.

use std::path::Path;

use log::Level;

use super::labels::Labels;
use crate::cluster::team::Team;
use crate::error::{Error, Result, counted, quoted};
use crate::input::names::needs_guard;
use crate::input::options::Decimal;
use crate::input::sources::are_everywhere;
use crate::input::text::display_name;
use crate::input::values::{self, Entry};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    /// A missing value is 1, and a repeated node's values add up.
    Teleport,
    /// Nodes may have come or gone.
    Start,
    /// Every node once, with any finite value.
    Scores,
}

/// Collective. The value of each node of `labels`, or NaN where the file has none.
pub fn read(team: &Team, labels: &Labels, path: &Path, decimal: Option<Decimal>, purpose: Use) -> Result<Vec<f64>> {
    let (cluster, name) = (&team.cluster, display_name(path));
    are_everywhere(team, &[path])?;
    let mut table =
        Table { labels, purpose, name: &name, values: vec![f64::NAN; labels.names.len()], known: 0, unknown: 0 };
    let mut remarks = Ok(Vec::new());
    if cluster.is_root() {
        let share = |entries, reading: &values::Reading| {
            cluster
                .broadcast(|| Some((entries, reading.is_csv)))
                .map_or(Ok(()), |(entries, is_csv): (Vec<Entry>, _)| table.take(team, &entries, is_csv))
        };
        remarks = values::read(path, decimal, share).map(|reading| reading.remarks);
        cluster.broadcast(|| None::<(Vec<Entry>, bool)>);
    } else {
        while let Some((entries, is_csv)) = cluster.broadcast(|| None::<(Vec<Entry>, bool)>) {
            remarks = table.take(team, &entries, is_csv).map(|()| Vec::new());
        }
    }
    let mut remarks = cluster.agree(remarks)?;
    if table.known == 0 {
        return Err(Error::in_file(
            name,
            "it names no node of this graph; give `node value` lines with the graph's ids",
        ));
    }
    remarks.push(format!("{} used", counted(table.known, "row")));
    remarks.extend((table.unknown > 0).then(|| format!("{} not in the graph", counted(table.unknown, "node"))));
    team.note(Level::Info, format!("{name}: {}", remarks.join(", ")));
    Ok(table.values)
}

struct Table<'a> {
    labels: &'a Labels,
    purpose: Use,
    name: &'a str,
    values: Vec<f64>,
    /// Counts of rows, over all processes.
    known: u64,
    unknown: u64,
}

impl Table<'_> {
    /// Collective.
    fn take(&mut self, team: &Team, entries: &[Entry], is_csv: bool) -> Result<()> {
        // A name in a CSV file may have a guard before it, or really begin with an apostrophe.
        let labels = self.labels;
        let places = |entry: &Entry| {
            let unguarded = entry.node.strip_prefix('\'').filter(|bare| is_csv && needs_guard(bare.as_bytes()));
            [unguarded, Some(&entry.node)].map(|name| labels.find(name?.as_bytes()))
        };
        let places =
            team.workers.map(entries.chunks(1 << 10), |some| some.iter().map(places).collect::<Vec<_>>()).concat();
        let mut owners: Vec<u32> = places.as_flattened().iter().map(|place| place.is_some().into()).collect();
        team.cluster.sum_in_place(&mut owners);

        let outcome = entries.iter().zip(&places).zip(owners.chunks(2)).try_for_each(|((entry, places), owners)| {
            let reading = owners.iter().position(|&owners| owners > 0);
            self.enter(entry, reading.is_some(), reading.and_then(|reading| places[reading])).map_err(|cause| {
                match entry.line {
                    0 => Error::in_file(self.name, cause),
                    line => Error::at_line(self.name, line, cause),
                }
            })
        });
        team.cluster.agree(outcome)
    }

    fn enter(&mut self, entry: &Entry, is_known: bool, place: Option<usize>) -> Result<(), String> {
        let node = || quoted(entry.node.as_bytes());
        let value = entry.value.or((self.purpose == Use::Teleport).then_some(1.0));
        let value = value.ok_or_else(|| format!("{} has no score; give `node score` lines", node()))?;
        if !value.is_finite() || (value < 0.0 && self.purpose != Use::Scores) {
            return Err(format!("the value {value} of {} is negative or not finite; give a number from 0 up", node()));
        }
        if !is_known && self.purpose != Use::Start {
            return Err(format!("{} is not a node of the graph; correct it, or add it with --nodes", node()));
        }
        *(if is_known { &mut self.known } else { &mut self.unknown }) += 1;
        match place.map(|place| &mut self.values[place]) {
            Some(held) if held.is_nan() => *held = value,
            Some(held) if self.purpose == Use::Teleport && (*held + value).is_finite() => *held += value,
            Some(_) => return Err(format!("{} stands twice; keep one of its lines", node())),
            None => {}
        }
        Ok(())
    }
}
