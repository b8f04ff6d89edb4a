//! Bringing `node value` rows to the processes that own the nodes. Only the root reads a file of
//! them.

use base::cluster::team::Team;
use base::error::setting::{NODES, SKIP_UNKNOWN, SOURCE, START};
use base::error::{Result, counted};
use base::runtime::array::huge_vec;
use base::runtime::simd::prefetch;
use readers::options::ReadOptions;
use readers::text::numbers::is_weight;
use readers::values::{Entries, Entry, Purpose};
use solver::nodes::ids::NodeIds;
use solver::nodes::values::NodeValues;
use solver::solve::options::Options;

use super::dealer::{Dealer, Whereabouts, read_everywhere};
use super::origin::Origin;

const LOOK_AHEAD: usize = 32;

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
    pub fn of_seeds(options: &Options) -> Self {
        if options.skip_unknown {
            Self::TeleportToKnown
        } else {
            Self::Teleport
        }
    }

    fn is_teleport(self) -> bool {
        matches!(self, Self::Teleport | Self::TeleportToKnown)
    }
}

/// What messages call the values that are `given` for a `purpose`.
pub fn origin(given: &NodeValues, purpose: Use) -> Origin {
    match given {
        NodeValues::File(path) => Origin::file(path),
        _ if purpose.is_teleport() => Origin::Option(SOURCE),
        _ => Origin::Option(START),
    }
}

/// Collective. The value of each node of `ids`, or NaN where there is none.
pub fn read(
    given: &NodeValues,
    team: &Team,
    ids: &NodeIds,
    reading: &ReadOptions,
    purpose: Use,
) -> Result<Vec<f64>> {
    let origin = origin(given, purpose);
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
        dealer.visit(&origin, lists, &all_found, |entry, whereabouts| {
            if let Some(&Whereabouts::Here(node)) = later.next() {
                prefetch(&values[node as usize]);
            }
            enter(&mut values, entry, whereabouts, purpose)
        })
    };
    let remarks = match given {
        NodeValues::File(path) => Some(read_everywhere(
            team,
            path,
            Purpose::Values,
            reading,
            &mut take,
        )?),
        NodeValues::InOrder(all) => {
            return own_part(team, ids, all).map_err(|cause| origin.error(0, cause));
        }
        NodeValues::List(list) => take(&[Entries::of_pairs(list)]).map(|()| None)?,
    };
    if known == 0 {
        return Err(origin.error(
            0,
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
        team.note(format!("{origin}: {}", remarks.join(", ")));
    }
    Ok(values)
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
