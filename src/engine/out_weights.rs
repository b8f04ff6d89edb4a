//! How much leaves each node, counted from the edges wherever they lie.

use bytemuck::Pod;

use super::sources::Sources;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::histogram::{Histogram, merge_copies, thread_copies};
use crate::graph::partition::Partition;
use crate::graph::shuffle::Bucket;
use crate::graph::weights::finite_total;
use crate::runtime::exact::FixedPoint;
use crate::runtime::simd::prefetch;

#[derive(Default)]
pub struct OutWeights {
    /// For each own node, the total weight of its out-edges: without weights, its out-degree.
    pub totals: Vec<f64>,
    /// For each source, what its edges' weights are divided by. Empty without weights.
    pub divisors: Vec<f64>,
    /// For each source, whether an own edge of some weight comes from it. Empty on a process alone.
    pub is_read: Vec<bool>,
}

impl OutWeights {
    /// Collective. `buckets` hold this process's edges.
    pub fn count(
        team: &Team,
        sources: &Sources,
        buckets: &[Bucket],
        weighted: bool,
        partition: &Partition,
    ) -> Result<Self> {
        if weighted {
            add_weights(team, sources, buckets, partition)
        } else {
            count_edges(team, sources, buckets, partition)
        }
    }
}

fn count_edges(
    team: &Team,
    sources: &Sources,
    buckets: &[Bucket],
    partition: &Partition,
) -> Result<OutWeights> {
    let histogram = Histogram::count(
        team,
        buckets,
        partition.own_edges(),
        sources.len(),
        |bucket, counter| {
            bucket.visit_sources(|nodes, _| {
                sources.number_all(nodes);
                counter.add(nodes, 0);
            });
            Ok(())
        },
    );
    let histogram = team.cluster.agree(histogram)?;
    let degrees = sources.reduce(
        team,
        |first, counts| histogram.read(first, counts),
        u64::wrapping_add,
    );
    let is_read = if team.cluster.size() > 1 {
        histogram.occupied()
    } else {
        Vec::new()
    };
    Ok(OutWeights {
        totals: degrees.into_iter().map(|degree| degree as f64).collect(),
        divisors: Vec::new(),
        is_read,
    })
}

/// The sums are in fixed point, so they do not depend on where the edges lie or in what order.
fn add_weights(
    team: &Team,
    sources: &Sources,
    buckets: &[Bucket],
    partition: &Partition,
) -> Result<OutWeights> {
    // The exponent of each source's largest weight sets its scale.
    let mut copies = thread_copies::<u16>(team, partition.own_edges(), sources.len());
    team.workers.map_with(&mut copies, buckets, |tops, bucket| {
        bucket.visit_sources(|nodes, weights| {
            sources.number_all(nodes);
            for (&source, &weight) in nodes.iter().zip(weights) {
                // Few edges raise their source's top, and a store would hold up the next load of
                // it.
                if FixedPoint::exponent(weight) > tops[source as usize] && weight > 0.0 {
                    tops[source as usize] = FixedPoint::exponent(weight);
                }
            }
        });
    });
    let tops = merge_copies(copies, u16::max);
    let is_read = if team.cluster.size() > 1 {
        tops.iter().map(|&top| top > 0).collect()
    } else {
        Vec::new()
    };
    let own_tops = reduce(team, sources, tops, u16::max);
    let tops = sources.gathered(team, 1, own_tops.iter().map(|&top| top.max(1)));

    let fixed = FixedPoint::new(partition.total_edges());
    let simd = team.simd;
    let mut copies = thread_copies::<u128>(team, partition.own_edges(), sources.len());
    team.workers.map_with(&mut copies, buckets, |sums, bucket| {
        bucket.visit_sources(|nodes, weights| {
            sources.number_all(nodes);
            for &source in &*nodes {
                prefetch(sums.as_ptr().wrapping_add(source as usize));
            }
            simd.run(
                #[inline(always)]
                || {
                    for (&source, &weight) in nodes.iter().zip(weights) {
                        sums[source as usize] += fixed.term(weight, tops[source as usize]);
                    }
                },
            );
        });
    });
    let sums = reduce(
        team,
        sources,
        merge_copies(copies, u128::wrapping_add),
        u128::wrapping_add,
    );
    let totals = sums
        .into_iter()
        .zip(own_tops)
        .map(|(sum, top)| finite_total(fixed.total(sum, top.max(1))));
    let totals: Vec<f64> = team.cluster.agree(totals.collect())?;
    // The floor spares a node whose weights are all 0 from dividing by it.
    let divisors = sources.gathered(
        team,
        1.0,
        totals.iter().map(|total| total.max(f64::from_bits(1))),
    );
    Ok(OutWeights {
        totals,
        divisors,
        is_read,
    })
}

/// Collective. Combines all processes' `values` for each own node.
fn reduce<T: Pod + Send + Sync>(
    team: &Team,
    sources: &Sources,
    values: Vec<T>,
    combine: impl Fn(T, T) -> T,
) -> Vec<T> {
    sources.reduce(
        team,
        |first, part| part.copy_from_slice(&values[first..][..part.len()]),
        combine,
    )
}
