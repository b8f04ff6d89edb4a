//! Teleport weights and scores, brought to the processes that own their nodes.

use base::cluster::team::Team;
use base::error::setting::{NODES, SKIP_UNKNOWN, SOURCE, START};
use base::error::{Result, counted};
use base::runtime::array::huge_vec;
use base::runtime::simd::prefetch;
use readers::options::ReadOptions;
use readers::side::{Entries, Entry, Purpose, Source};
use readers::text::numbers::is_weight;
use solver::nodes::ids::NodeIds;
use solver::nodes::values::NodeValues;
use solver::solve::options::Options;

use super::dealer::{Dealer, Recipient, Whereabouts};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    /// A node without a weight has 1, however often it is named. Weights that are given add up.
    Teleport,
    /// Teleport weights, of which those of unknown nodes are left out.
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

/// Collective. The value that is `given` for each node of `ids`, or NaN where there is none.
pub fn read(
    given: &NodeValues,
    team: &Team,
    ids: &NodeIds,
    reading: &ReadOptions,
    purpose: Use,
) -> Result<Vec<f64>> {
    let listed = match given {
        NodeValues::List(list) => Entries::of_pairs(list),
        _ => Entries::default(),
    };
    let (option, role) = if purpose.is_teleport() {
        (SOURCE, Purpose::Weights)
    } else {
        (START, Purpose::Scores)
    };
    let source = match given {
        NodeValues::File(path) => Source::File(path),
        NodeValues::Table(table) => Source::Table(table, option),
        NodeValues::List(_) | NodeValues::InOrder(_) => Source::Listed(&listed, option),
    };
    let values = match given {
        NodeValues::InOrder(all) => {
            own_part(team, ids, all).map_err(|cause| source.error(0, cause))?
        }
        _ => deal(
            Dealer {
                team,
                ids,
                source,
                reading,
            },
            role,
            purpose,
        )?,
    };
    if purpose.is_teleport() && !team.cluster.any(values.iter().any(|&value| value > 0.0)) {
        return Err(source.error(0, "all its weights are 0; give some node a positive weight"));
    }
    Ok(values)
}

/// Collective.
fn deal(dealer: Dealer, role: Purpose, purpose: Use) -> Result<Vec<f64>> {
    let mut values = huge_vec(dealer.ids.len());
    values.resize(dealer.ids.len(), f64::NAN);
    let mut own = OwnValues {
        values,
        purpose,
        weighting: Weighting::default(),
    };
    let dealt = dealer.deal(role, &mut own)?;
    own.weighting
        .check(dealer.source, dealt.reading.has_header)?;
    if dealt.known + dealt.unknown == 0 {
        return Err(dealer
            .source
            .error(0, "it names no node; give `node value` rows"));
    }
    let summary = format!("{} used", counted(dealt.known, "row"));
    dealer.conclude(dealt, summary).map(|()| own.values)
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

struct OwnValues {
    values: Vec<f64>,
    purpose: Use,
    weighting: Weighting,
}

impl Recipient for OwnValues {
    #[inline(always)]
    fn take(&mut self, entry: Entry, whereabouts: Whereabouts) -> Result<(), String> {
        let value = checked_value(entry, whereabouts, self.purpose)?;
        if self.purpose.is_teleport() {
            self.weighting.note(entry);
        }
        let Whereabouts::Here(node) = whereabouts else {
            return Ok(());
        };
        match &mut self.values[node as usize] {
            held if held.is_nan() => *held = value,
            _ if entry.value().is_none() => {}
            held if self.purpose.is_teleport() && (*held + value).is_finite() => *held += value,
            _ => {
                return Err(format!(
                    "{} stands twice; keep one of its lines",
                    entry.quoted_node()
                ));
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn expect(&self, node: u32) {
        prefetch(&self.values[node as usize]);
    }
}

/// Whether some seeds have a weight while others lack one.
#[derive(Default)]
pub struct Weighting {
    /// The line and the node of the first row without a weight.
    first_bare: Option<(u64, String)>,
    has_weights: bool,
    has_fractions: bool,
}

impl Weighting {
    pub fn note(&mut self, entry: Entry) {
        match entry.value() {
            None => {
                _ = self
                    .first_bare
                    .get_or_insert_with(|| (entry.line(), entry.quoted_node()))
            }
            Some(weight) => {
                (self.has_weights, self.has_fractions) =
                    (true, self.has_fractions || weight.fract() != 0.0)
            }
        }
    }

    /// Beside counts in a bare list, a seed without one counts once. Under a header or beside
    /// fractions, its weight was lost.
    pub fn check(&self, source: Source, has_header: bool) -> Result<()> {
        match &self.first_bare {
            Some((line, node)) if self.has_fractions || (self.has_weights && has_header) => {
                Err(source.error(
                    *line,
                    format!(
                        "{node} has no weight, beside seeds that have one; give it a weight, or \
                         remove its row"
                    ),
                ))
            }
            _ => Ok(()),
        }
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
