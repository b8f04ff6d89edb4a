//! Bringing `node value` rows to the processes that own the nodes. Only the root reads a file of
//! them.

use std::hash::{Hash, Hasher};
use std::path::{Path, PathBuf};

use super::id_index::{ABSENT, IdIndex};
use super::ids::NodeIds;
use super::nearest;
use crate::cluster::team::Team;
use crate::error::setting::{NODES, SKIP_UNKNOWN};
use crate::error::{Failure, Result, counted};
use crate::ids::needs_guard;
use crate::input::files::display_name;
use crate::input::files::identity::are_everywhere;
use crate::input::options::ReadOptions;
use crate::input::text::numbers::{is_weight, whole_number};
use crate::input::values;
use crate::input::values::{Entries, Entry, Purpose};
use crate::runtime::array::huge_vec;
use crate::runtime::simd::prefetch;

const LOOK_AHEAD: usize = 32;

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

impl Hash for NodeValues {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::mem::discriminant(self).hash(state);
        match self {
            Self::File(path) => path.hash(state),
            Self::List(list) => hash_pairs(list, state),
            Self::InOrder(values) => bytemuck::cast_slice::<f64, u64>(values).hash(state),
        }
    }
}

pub fn hash_pairs(pairs: &[(String, f64)], state: &mut impl Hasher) {
    pairs.len().hash(state);
    for (id, value) in pairs {
        (id, value.to_bits()).hash(state);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    /// A missing value is 1, and a repeated node's values add up.
    Teleport,
    /// The same, but nodes that the graph lacks are left out.
    TeleportToKnown,
    /// Nodes may have come or gone.
    Start,
    /// Every node once, with any finite value.
    Scores,
}

impl Use {
    fn is_teleport(self) -> bool {
        matches!(self, Self::Teleport | Self::TeleportToKnown)
    }
}

impl NodeValues {
    pub(crate) fn name(&self, purpose: Use) -> String {
        match (self, purpose) {
            (Self::File(path), _) => display_name(path),
            (_, Use::Teleport | Use::TeleportToKnown) => "the personalisation".into(),
            _ => "the start".into(),
        }
    }

    /// Collective. The value of each node of `ids`, or NaN where there is none.
    pub(crate) fn read(
        &self,
        team: &Team,
        ids: &NodeIds,
        reading: &ReadOptions,
        purpose: Use,
    ) -> Result<Vec<f64>> {
        let name = self.name(purpose);
        let mut values = huge_vec(ids.len());
        let mut known = 0;
        let mut unknown = 0;
        values.resize(ids.len(), f64::NAN);
        let mut dealer = Dealer::new(team, ids);
        let mut take = |lists: &[Entries]| {
            let all_found = dealer.locate(lists);
            let missing = all_found
                .iter()
                .filter(|&&whereabouts| whereabouts == Whereabouts::Nowhere)
                .count() as u64;
            known += all_found.len() as u64 - missing;
            unknown += missing;
            // A table of scores is not in node order, so each row would miss the cache unless its
            // node is prefetched.
            let mut later = all_found.iter().skip(LOOK_AHEAD);
            dealer.visit(&name, lists, &all_found, |entry, whereabouts| {
                if let Some(&Whereabouts::Here(node)) = later.next() {
                    prefetch(&values[node as usize]);
                }
                enter(&mut values, entry, whereabouts, purpose)
            })
        };
        let remarks = match self {
            Self::File(path) => Some(read_everywhere(
                team,
                path,
                Purpose::Values,
                reading,
                &mut take,
            )?),
            Self::InOrder(all) => {
                return own_part(team, ids, all).map_err(|cause| Failure::in_file(name, cause));
            }
            Self::List(list) => take(&[Entries::of_pairs(list)]).map(|()| None)?,
        };
        if known == 0 {
            return Err(Failure::in_file(
                name,
                "it names no node of this graph; give `node value` lines with the graph's ids",
            ));
        }
        if let Some(mut remarks) =
            remarks.or_else(|| (purpose == Use::TeleportToKnown && unknown > 0).then(Vec::new))
        {
            remarks.push(format!("{} used", counted(known, "row")));
            if unknown > 0 {
                remarks.push(format!("{} not in the graph", counted(unknown, "node")));
            }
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
        Some(value) => Err(format!(
            "the value {value} is negative or not finite; give numbers from 0 up"
        )),
        None => Ok(all[ids.first..][..ids.len()]
            .iter()
            .map(|value| value.abs())
            .collect()),
    }
}

/// Where a row's node is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Whereabouts {
    /// Counted from this process's first node.
    Here(u32),
    Elsewhere,
    Nowhere,
}

/// Collective. Gives `take` each row of the file, on every process. Returns how the file was read.
pub fn deal_file(
    team: &Team,
    ids: &NodeIds,
    path: &Path,
    purpose: Purpose,
    reading: &ReadOptions,
    mut take: impl FnMut(Entry, Whereabouts) -> Result<(), String>,
) -> Result<Vec<String>> {
    let mut dealer = Dealer::new(team, ids);
    let name = display_name(path);
    read_everywhere(team, path, purpose, reading, &mut |lists| {
        let all_found = dealer.locate(lists);
        dealer.visit(&name, lists, &all_found, &mut take)
    })
}

/// Collective. Refuses a file that differs between hosts, although only the root reads it.
fn read_everywhere(
    team: &Team,
    path: &Path,
    purpose: Purpose,
    reading: &ReadOptions,
    take: values::Take,
) -> Result<Vec<String>> {
    are_everywhere(team, &[path])?;
    values::read(team, path, purpose, reading, take).map(|reading| reading.remarks)
}

/// Finds the nodes that rows name.
pub struct Dealer<'a> {
    team: &'a Team,
    ids: &'a NodeIds,
    index: IdIndex<'a>,
}

impl<'a> Dealer<'a> {
    pub fn new(team: &'a Team, ids: &'a NodeIds) -> Self {
        Self {
            team,
            ids,
            index: IdIndex::new(&ids.ids),
        }
    }

    /// Collective. The whereabouts of each row's node.
    pub fn locate(&mut self, lists: &[Entries]) -> Vec<Whereabouts> {
        let own = self.index.find(
            &self.team.workers,
            &Vec::from_iter(lists.iter().map(|entries| &entries.nodes)),
        );
        let mut all_found = self.share(&own.concat());
        if lists.iter().any(|entries| !entries.nodes.is_numeric()) {
            self.try_other_spellings(lists, &mut all_found);
        }
        all_found
    }

    /// Collective. Gives `take` each row of `lists` with its whereabouts. Its refusal is blamed on
    /// `file`.
    pub fn visit(
        &self,
        file: &str,
        lists: &[Entries],
        mut all_found: &[Whereabouts],
        mut take: impl FnMut(Entry, Whereabouts) -> Result<(), String>,
    ) -> Result<()> {
        let mut find_fault = || {
            for entries in lists {
                let own_found = all_found.split_off(..entries.len()).unwrap_or_default();
                for (entry, &whereabouts) in entries.iter().zip(own_found) {
                    if let Err(cause) = take(entry, whereabouts) {
                        return Some((
                            entry.line(),
                            cause,
                            (whereabouts == Whereabouts::Nowhere).then(|| entry.node()),
                        ));
                    }
                }
            }
            None
        };
        let Some((line, mut cause, unknown)) = self.team.cluster.first(find_fault()) else {
            return Ok(());
        };
        if let Some(id) = unknown {
            cause += &nearest::hint(self.team, self.ids, &id);
        }
        Err(Failure::at_line(file, line, cause))
    }

    /// Collective. A name in a CSV file may have a guard before it, or really begin with an
    /// apostrophe. Among integers, a data frame may have written one as `7.0`.
    fn try_other_spellings(&self, lists: &[Entries], all_found: &mut [Whereabouts]) {
        let (ids, mut digits) = (&self.ids.ids, itoa::Buffer::new());
        let (mut rows, mut own) = (Vec::new(), Vec::new());
        let nodes = lists
            .iter()
            .flat_map(|entries| (0..entries.len()).map(move |at| (entries, at)));
        for (row, (entries, at)) in nodes.enumerate() {
            let other = match entries.nodes.text(at, &mut digits) {
                [b'\'', bare @ ..] if entries.may_be_guarded && needs_guard(bare) => {
                    Some(bare.to_vec())
                }
                node if ids.is_numeric() => {
                    whole_number(node).map(|id| id.to_string().into_bytes())
                }
                _ => None,
            };
            if let Some(other) = other {
                rows.push(row);
                own.push(ids.find(&other).map_or(ABSENT, |position| position as u32));
            }
        }
        let found = rows
            .into_iter()
            .zip(self.share(&own))
            .filter(|(_, whereabouts)| *whereabouts != Whereabouts::Nowhere);
        found.for_each(|(row, whereabouts)| all_found[row] = whereabouts);
    }

    /// Collective. Tells whether each node that this process lacks is on another or on none. `own`
    /// has each node's position here.
    fn share(&self, own: &[u32]) -> Vec<Whereabouts> {
        let bits = |positions: &[u32]| {
            positions.iter().rev().fold(0, |bits, &position| {
                bits << 1 | u64::from(position != ABSENT)
            })
        };
        let mut found: Vec<u64> = own.chunks(64).map(bits).collect();
        self.team.cluster.or_in_place(&mut found);
        let position_of = |(row, &position): (usize, &u32)| match position {
            ABSENT if found[row / 64] >> (row % 64) & 1 == 0 => Whereabouts::Nowhere,
            ABSENT => Whereabouts::Elsewhere,
            _ => Whereabouts::Here(position),
        };
        own.iter().enumerate().map(position_of).collect()
    }
}

/// A row's value, if the row suits its `purpose`.
#[inline(always)]
pub fn checked_value(entry: Entry, whereabouts: Whereabouts, purpose: Use) -> Result<f64, String> {
    let node = || entry.quoted_node();
    let value = entry.value().or(purpose.is_teleport().then_some(1.0));
    let value = value.ok_or_else(|| format!("{} has no score; give `node score` lines", node()))?;
    if !value.is_finite() || (value < 0.0 && purpose != Use::Scores) {
        return Err(format!(
            "the value {value} of {} is negative or not finite; give a number from 0 up",
            node()
        ));
    }
    if whereabouts == Whereabouts::Nowhere && !matches!(purpose, Use::Start | Use::TeleportToKnown)
    {
        let skip = if purpose == Use::Teleport {
            &format!(", give {SKIP_UNKNOWN}")
        } else {
            ""
        };
        return Err(format!(
            "{} is not a node of the graph; correct it{skip}, or add it with {NODES}",
            node()
        ));
    }
    Ok(value)
}

#[inline(always)]
fn enter(
    values: &mut [f64],
    entry: Entry,
    whereabouts: Whereabouts,
    purpose: Use,
) -> Result<(), String> {
    let value = checked_value(entry, whereabouts, purpose)?;
    let Whereabouts::Here(node) = whereabouts else {
        return Ok(());
    };
    match &mut values[node as usize] {
        held if held.is_nan() => *held = value,
        held if purpose.is_teleport() && (*held + value).is_finite() => *held += value,
        _ => {
            return Err(format!(
                "{} stands twice; keep one of its lines",
                entry.quoted_node()
            ));
        }
    }
    Ok(())
}
