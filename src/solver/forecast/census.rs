//! Counting what would cross between the parts of a partition that no run has, for
//! [`super::prediction`].

use bytemuck::{Pod, Zeroable};

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::counting_sort::CountingSort;
use base::storage::bundle::Bundle;
use base::storage::edge_columns::End;

use super::crossings::PlannedHosts;
use super::layers::settled_nodes;
use crate::engine::cover::Crossing;
use crate::graph::bucket::Bucket;
use crate::graph::counted_bits::contains;
use crate::graph::partition::{Balance, Partition};
use crate::graph::shuffle::shuffle;
use crate::mapreduce::COMBINER_SLOTS;

/// One part's counts. All but the last are for the partition by targets.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Counts {
    /// The part's nodes that have out-edges.
    pub sources: u64,
    /// Its share of the other hosts' nodes that its host's edges read.
    pub ghosts: u64,
    /// How many of the part's sources are settled, and how many out-edges those have.
    pub settled: [u64; 2],
    /// Its share of what its host sends with `allgatherv`, and with `alltoallv`.
    pub gathered: Crossing,
    pub direct: Crossing,
    /// The part's edges that stay inside a block.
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
    let settled = settled_nodes(team, &bundles, by_target)?;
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
    let finder = by_target.blocks.finder();
    let block_of = |node: usize| finder.block_of(node);
    let owners = Vec::from_iter((0..by_target.blocks.len()).map(|block| by_target.owner(block)));

    let leader_of = |part: usize| part - part % per_host;

    // For each part: its counts, and the last source that reached it.
    let mut tallies = team
        .workers
        .each(|| vec![(Counts::default(), usize::MAX); by_target.parts().len()]);
    let parts =
        blocks.chunk_by(|first, second| by_source.owner(first.0) == by_source.owner(second.0));
    let cut_edges = team.workers.map_with(&mut tallies, parts, |tally, blocks| {
        let mut cut_edges = Vec::new();
        let sender = by_source.owner(blocks[0].0);
        let mut combiner = vec![usize::MAX; COMBINER_SLOTS];
        let kept = by_source.nodes_of(sender);
        for (block, bucket) in blocks {
            each_list(bucket, by_source.blocks.nodes(*block), |source, targets| {
                let home_block = block_of(source);
                let home = owners[block_of(source)];
                tally[home].0.sources += 1;
                if contains(&settled, source) {
                    let [nodes, edges] = &mut tally[home].0.settled;
                    (*nodes, *edges) = (*nodes + 1, *edges + targets.len() as u64);
                }
                for target in targets.iter().map(|&target| target as usize) {
                    let reader = leader_of(owners[block_of(target)]);
                    let is_new_ghost = reader != leader_of(home)
                        && std::mem::replace(&mut tally[reader].1, source) != source;
                    let is_new_pair =
                        std::mem::replace(&mut combiner[target % COMBINER_SLOTS], target) != target;
                    tally[reader].0.ghosts += u64::from(is_new_ghost);
                    if reader != leader_of(home) {
                        cut_edges.push([source as u32, target as u32]);
                    }
                    tally[home].0.interior += u64::from(block_of(target) == home_block);
                    tally[sender].0.pairs += u64::from(is_new_pair && !kept.contains(&target));
                }
            });
        }
        cut_edges
    });
    let mut totals = vec![Counts::default(); by_target.parts().len()];
    for tally in tallies {
        for (total, (counts, _)) in totals.iter_mut().zip(tally) {
            let sums = bytemuck::cast_mut::<_, [u64; size_of::<Counts>() / 8]>(total);
            let more = bytemuck::cast_ref::<_, [u64; size_of::<Counts>() / 8]>(&counts);
            sums.iter_mut()
                .zip(more)
                .for_each(|(sum, more)| *sum += more);
        }
    }
    team.cluster
        .sum_in_place(bytemuck::cast_slice_mut::<_, u64>(&mut totals));

    let hosts = PlannedHosts {
        count: totals.len().div_ceil(per_host),
        nodes: by_target.total_nodes(),
        host_of: &|node| owners[block_of(node as usize)] / per_host,
        is_settled: &|node| contains(&settled, node as usize),
    };
    let crossings = hosts.crossings(team, cut_edges);
    for (host, crossings) in totals.chunks_mut(per_host).zip(crossings) {
        let (members, ghosts) = (host.len() as u64, host[0].ghosts);
        for counts in host {
            counts.ghosts = ghosts / members;
            [counts.gathered, counts.direct] =
                crossings.map(|all| all.map(|count| count / members));
        }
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
