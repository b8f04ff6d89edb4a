//! How much leaves each node, counted from the edges wherever they lie.

use base::cluster::host_array::HostArray;
use base::error::Result;
use base::runtime::array::Array;
use base::runtime::exact::FixedPoint;

use super::edge_counts::EdgeCounts;
use super::tally::SourceTally;
use crate::graph::weights::{Weighting, finite_total};

pub struct OutWeights {
    pub weighting: Weighting,
    /// For each own node, the total weight of its out-edges: without weights, its out-degree.
    pub totals: Array<f64>,
    /// For each source, what its edges' weights are divided by. `None` without shares.
    pub divisors: Option<HostArray<f64>>,
    /// For each own node, the number of its out-edges. `None` where that is its total.
    degrees: Option<Array<f64>>,
    /// For each ghost, how many of this host's edges read it, up to 255. `None` without ghosts.
    pub reads: Option<HostArray<u8>>,
}

impl OutWeights {
    /// Collective.
    pub fn count(tally: SourceTally, weighting: Weighting) -> Result<Self> {
        let counts = EdgeCounts::of(tally)?;
        let degrees = counts.own_degrees(tally);
        let reads = tally.sources.ghosts().map(|_| counts.of_ghosts(tally));
        drop(counts);
        let (totals, divisors) = match weighting {
            Weighting::None => {
                return Ok(Self {
                    reads,
                    ..Self::of_degrees(degrees)
                });
            }
            Weighting::Counts => {
                let sums = tally.add(|_, count| u64::from(count as u16))?;
                (for_own_nodes(tally, |node| sums.of_own(node) as f64), None)
            }
            Weighting::Shares => {
                let (totals, divisors) = add_weights(tally)?;
                (totals, Some(divisors))
            }
        };
        Ok(Self {
            weighting,
            totals,
            divisors,
            degrees: Some(degrees),
            reads,
        })
    }

    /// For a host without ghosts, and a graph without weights.
    pub fn of_degrees(degrees: Array<f64>) -> Self {
        Self {
            weighting: Weighting::None,
            totals: degrees,
            divisors: None,
            degrees: None,
            reads: None,
        }
    }

    /// Whether an own node has edges, and yet is a dead end.
    pub fn has_idle_sources(&self) -> bool {
        let mut nodes = self
            .totals
            .iter()
            .zip(self.degrees.as_deref().unwrap_or_default());
        nodes.any(|(&total, &degree)| total == 0.0 && degree > 0.0)
    }

    /// Frees the rest.
    pub fn into_totals_and_divisors(self) -> (Array<f64>, Option<HostArray<f64>>) {
        (self.totals, self.divisors)
    }

    /// For each own node, the number of its out-edges.
    pub fn degrees(&self) -> &[f64] {
        self.degrees.as_ref().unwrap_or(&self.totals)
    }
}

/// Each own node's total, and each source's divisor.
///
/// The sums are in fixed point, so they do not depend on where the edges lie or in what order.
fn add_weights(tally: SourceTally) -> Result<(Array<f64>, HostArray<f64>)> {
    let SourceTally { team, sources, .. } = tally;
    // The exponent of each source's largest weight sets its scale.
    let exponents = tally.add(|_, weight| FixedPoint::exponent(weight))?;

    let scales = sources.spread(team, |own: &mut [u16]| {
        for (node, scale) in own.iter_mut().enumerate() {
            *scale = exponents.of_own(node).max(1);
        }
    });
    drop(exponents);

    let fixed = FixedPoint::new(tally.partition.total_edges());
    let sums = tally.add(|source, weight| fixed.term(weight, scales[source]))?;
    let own_scales = &scales[sources.own()];
    let totals = for_own_nodes(tally, |node| {
        fixed.total(sums.of_own(node), own_scales[node])
    });
    drop(sums);
    let largest = totals.iter().copied().fold(0.0, f64::max);
    team.cluster.agree(finite_total(largest))?;

    let divisors = sources.spread(team, |own: &mut [f64]| {
        for (divisor, total) in own.iter_mut().zip(&*totals) {
            // A node whose weights are all 0 has the total 0. The least positive float avoids a
            // division by zero.
            *divisor = total.max(f64::from_bits(1));
        }
    });
    Ok((totals, divisors))
}

fn for_own_nodes(tally: SourceTally, value: impl Fn(usize) -> f64 + Sync) -> Array<f64> {
    const PIECE: usize = 1 << 16;
    let mut values = Array::zeros(tally.sources.own().len());
    let pieces = values.chunks_mut(PIECE).zip((0..).step_by(PIECE));
    tally.team.workers.map(pieces, |(piece, first)| {
        for (entry, node) in piece.iter_mut().zip(first..) {
            *entry = value(node);
        }
    });
    values
}
