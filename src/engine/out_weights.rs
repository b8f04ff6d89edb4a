//! How much leaves each node, counted from the laid-out edges wherever they lie.

use bytemuck::Pod;

use super::sources::Sources;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::histogram::{Histogram, thread_copies};
use crate::graph::partition::Partition;
use crate::graph::weights::finite_total;
use crate::kernel::Matrix;
use crate::runtime::exact::FixedPoint;
use crate::runtime::simd::prefetch;

/// A source's sum is asked for this many edges before it is added to.
const LOOK_AHEAD: usize = 48;

/// Collective. For each own node, how many edges leave it, those of no weight aside. Any weights
/// are divided by their source's total. The slots of `matrices` are numbers of `sources`.
pub fn count_and_normalise(
    team: &Team,
    sources: &Sources,
    matrices: &mut [&mut Matrix],
    weighted: bool,
    partition: &Partition,
) -> Result<Vec<f64>> {
    let pieces: Vec<_> = matrices.iter().flat_map(|matrix| matrix.pieces()).collect();
    let edges = partition.own_edges();
    let histogram =
        team.cluster.agree(Histogram::count(team, &pieces, edges, sources.len(), |(slots, weights), counter| {
            if weighted {
                counter.add(slots.iter().zip(*weights).filter(|(_, weight)| **weight > 0.0).map(|(&slot, _)| slot));
            } else {
                counter.add(slots.iter().copied());
            }
            Ok(())
        }))?;
    let degrees = sources.reduce(team, |first, counts| histogram.read(first, counts), u64::wrapping_add);
    drop(histogram);
    if weighted {
        let totals = total_weights(team, sources, &pieces, edges, partition.total_edges())?;
        // The floor spares a node whose weights are all 0 from dividing by it.
        let divisors = sources.gathered(team, 1.0, totals.into_iter().map(|total| total.max(f64::from_bits(1))));
        matrices.iter_mut().for_each(|matrix| matrix.divide_weights(&team.workers, &divisors));
    }
    Ok(degrees.into_iter().map(|degree| degree as f64).collect())
}

/// What the solver calls out-weights, from the out-degrees that were counted above.
pub fn out_weights(mut degrees: Vec<f64>, weighted: bool) -> Vec<f64> {
    if weighted {
        degrees.iter_mut().for_each(|degree| *degree = degree.min(1.0));
    }
    degrees
}

/// Collective. Each own node's total, which does not depend on where its edges lie or in what order.
fn total_weights(
    team: &Team,
    sources: &Sources,
    pieces: &[(&[u32], &[f64])],
    edges: u64,
    all_edges: u64,
) -> Result<Vec<f64>> {
    let mut copies = thread_copies::<u16>(team, edges, sources.len());
    team.workers.map_with(&mut copies, pieces, |tops, (slots, weights)| {
        for (&slot, &weight) in slots.iter().zip(*weights) {
            // Few edges raise their source's top, and a store would hold up the next load of it.
            if FixedPoint::exponent(weight) > tops[slot as usize] {
                tops[slot as usize] = FixedPoint::exponent(weight);
            }
        }
    });
    let own_tops = reduce_copies(team, sources, copies, u16::max);
    let tops = sources.gathered(team, 1, own_tops.iter().copied());

    let (fixed, simd) = (FixedPoint::new(all_edges), team.simd);
    let mut copies = thread_copies::<u128>(team, edges, sources.len());
    team.workers.map_with(&mut copies, pieces, |sums, (slots, weights)| {
        simd.run(
            #[inline(always)]
            || {
                for (at, (&slot, &weight)) in slots.iter().zip(*weights).enumerate() {
                    let later = slots.get(at + LOOK_AHEAD).map_or(0, |&later| later as usize);
                    prefetch(sums.as_ptr().wrapping_add(later));
                    prefetch(tops.as_ptr().wrapping_add(later));
                    sums[slot as usize] += fixed.term(weight, tops[slot as usize]);
                }
            },
        );
    });
    let sums = reduce_copies(team, sources, copies, u128::wrapping_add);
    team.cluster.agree(sums.into_iter().zip(own_tops).map(|(sum, top)| finite_total(fixed.total(sum, top))).collect())
}

/// Collective. Combines the `copies` of all threads and processes for each own node. All but one are
/// freed first, since this is where a weighted graph needs the most memory.
fn reduce_copies<T: Pod + Send + Sync>(
    team: &Team,
    sources: &Sources,
    mut copies: Vec<Vec<T>>,
    combine: impl Fn(T, T) -> T + Copy,
) -> Vec<T> {
    let mut merged = copies.swap_remove(0);
    for copy in copies {
        merged.iter_mut().zip(copy).for_each(|(merged, more)| *merged = combine(*merged, more));
    }
    sources.reduce(team, |first, part| part.copy_from_slice(&merged[first..][..part.len()]), combine)
}
