//! Counting what would cross between the parts of a partition that no run has, for
//! [`super::prediction`].

use bytemuck::{Pod, Zeroable};

use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::partition::{Balance, Partition};
use crate::graph::shuffle::{Bucket, shuffle};
use crate::mapreduce::COMBINER_SLOTS;
use crate::runtime::counting_sort::CountingSort;
use crate::storage::bundle::Bundle;
use crate::storage::frame::End;

/// One part's counts. All but the last are for the partition by targets.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Counts {
    /// Its nodes that have out-edges.
    pub sources: u64,
    /// Its share of the other hosts' nodes that its host's edges read.
    pub ghosts: u64,
    /// How often one of its nodes is another host's ghost.
    pub wanted: u64,
    /// Its edges that stay inside a block.
    pub interior: u64,
    /// In the partition by sources, the pairs that leave its combiner for other parts.
    pub pairs: u64,
}

/// Collective. `bundles` have no repeated edges. Each host has `per_host` parts in a row.
pub fn take(
    team: &Team,
    bundles: Vec<Bundle>,
    weighted: bool,
    by_target: &Partition,
    by_source: &Partition,
    per_host: usize,
) -> Result<Vec<Counts>> {
    let spread = Partition::broadcast(&team.cluster, by_source.blocks.clone(), Balance::Edges);
    let buckets = shuffle(
        &team.cluster,
        &team.workers,
        bundles,
        weighted,
        &spread,
        End::Source,
    )?;
    let blocks = Vec::from_iter(spread.own_blocks().zip(buckets));
    let block_of = by_target.blocks.finder();
    let owners = Vec::from_iter((0..by_target.blocks.len()).map(|block| by_target.owner(block)));

    let leader_of = |part: usize| part - part % per_host;

    // For each part: its counts, and the last source that reached it.
    let mut tallies = team
        .workers
        .each(|| vec![(Counts::default(), usize::MAX); by_target.parts().len()]);
    let parts =
        blocks.chunk_by(|first, second| by_source.owner(first.0) == by_source.owner(second.0));
    team.workers.map_with(&mut tallies, parts, |tally, blocks| {
        let sender = by_source.owner(blocks[0].0);
        let mut combiner = vec![usize::MAX; COMBINER_SLOTS];
        let kept = by_source.nodes_of(sender);
        for (block, bucket) in blocks {
            each_list(bucket, by_source.blocks.nodes(*block), |source, targets| {
                let home_block = block_of(source);
                let home = owners[block_of(source)];
                tally[home].0.sources += 1;
                for target in targets.iter().map(|&target| target as usize) {
                    let reader = leader_of(owners[block_of(target)]);
                    let is_new_ghost = reader != leader_of(home)
                        && std::mem::replace(&mut tally[reader].1, source) != source;
                    let is_new_pair =
                        std::mem::replace(&mut combiner[target % COMBINER_SLOTS], target) != target;
                    tally[reader].0.ghosts += u64::from(is_new_ghost);
                    tally[home].0.wanted += u64::from(is_new_ghost);
                    tally[home].0.interior += u64::from(block_of(target) == home_block);
                    tally[sender].0.pairs += u64::from(is_new_pair && !kept.contains(&target));
                }
            });
        }
    });

    let mut totals = vec![Counts::default(); by_target.parts().len()];
    for tally in tallies {
        for (total, (counts, _)) in totals.iter_mut().zip(tally) {
            let [sums, more]: [[u64; 5]; 2] = bytemuck::cast([*total, counts]);
            *total = bytemuck::cast::<[u64; 5], _>(std::array::from_fn(|field| {
                sums[field] + more[field]
            }));
        }
    }
    team.cluster
        .sum_in_place(bytemuck::cast_slice_mut::<_, u64>(&mut totals));
    for host in totals.chunks_mut(per_host) {
        let ghosts = host[0].ghosts / host.len() as u64;
        host.iter_mut().for_each(|counts| counts.ghosts = ghosts);
    }
    Ok(totals)
}

/// Calls `visit` with each of `sources` that has edges in `bucket`, and its targets.
fn each_list(
    bucket: &Bucket,
    sources: std::ops::Range<usize>,
    mut visit: impl FnMut(usize, &[u32]),
) {
    let mut degrees = vec![0; sources.len()];
    bucket.visit(|edges| {
        edges
            .sources
            .iter()
            .for_each(|&source| degrees[source as usize - sources.start] += 1)
    });
    let mut sorted = CountingSort::new(degrees);
    bucket.visit(|edges| {
        for (source, target, _) in edges.iter() {
            sorted.put(source as usize - sources.start, target);
        }
    });
    let lists = sources
        .zip(sorted.starts.windows(2))
        .filter(|(_, list)| list[0] < list[1]);
    lists.for_each(|(source, list)| visit(source, &sorted.items[list[0]..list[1]]));
}
