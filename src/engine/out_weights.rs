//! How much leaves each node, counted from the edges wherever they lie.

use super::tally::{SourceTally, Total, Totals};
use crate::cluster::host_array::HostArray;
use crate::error::Result;
use crate::graph::weights::finite_total;
use crate::runtime::array::Array;
use crate::runtime::exact::FixedPoint;

pub struct OutWeights {
    /// For each own node, the total weight of its out-edges: without weights, its out-degree.
    pub totals: Array<f64>,
    /// For each source, what its edges' weights are divided by. `None` without weights.
    pub divisors: Option<HostArray<f64>>,
    /// How many of its partners' nodes this host's edges read.
    pub ghosts: u64,
}

impl OutWeights {
    /// Collective.
    pub fn count(tally: SourceTally, weighted: bool) -> Result<Self> {
        if weighted {
            return add_weights(tally);
        }
        let degrees = tally.count();
        Ok(Self {
            totals: for_own_nodes(tally, |node| degrees.of_own(node) as f64),
            divisors: None,
            ghosts: count_ghosts(tally, &degrees),
        })
    }
}

/// The sums are in fixed point, so they do not depend on where the edges lie or in what order.
fn add_weights(tally: SourceTally) -> Result<OutWeights> {
    let SourceTally { team, sources, .. } = tally;
    // The exponent of each source's largest weight sets its scale.
    let exponents = tally.add(|_, weight| FixedPoint::exponent(weight));
    let ghosts = count_ghosts(tally, &exponents);
    let scales = sources.spread(team, |own: &mut [u16]| {
        for (node, scale) in own.iter_mut().enumerate() {
            *scale = exponents.of_own(node).max(1);
        }
    });
    drop(exponents);

    let fixed = FixedPoint::new(tally.partition.total_edges());
    let sums = tally.add(|source, weight| fixed.term(weight, scales[source]));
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
    Ok(OutWeights {
        totals,
        divisors: Some(divisors),
        ghosts,
    })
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

fn count_ghosts<T: Total>(
    SourceTally { team, sources, .. }: SourceTally,
    totals: &Totals<T>,
) -> u64 {
    let partners = team.cluster.partners().into_iter();
    let foreign = partners.flat_map(|owner| sources.of(owner));
    foreign
        .filter(|&source| totals.of_source(source) != T::zeroed())
        .count() as u64
}
