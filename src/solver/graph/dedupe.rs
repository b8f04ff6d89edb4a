//! Leaving one of each repeated edge, with the sum of their weights.

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::workers::offsets;
use base::storage::bundle::{Bundle, Bundler};
use base::storage::edge_columns::{EdgeBuffer, End};

use crate::graph::blocks::{Blocks, Sharing};
use crate::graph::bucket::Bucket;
use crate::graph::edge_list::EdgeList;
use crate::graph::partition::{Balance, Partition};
use crate::graph::shuffle::shuffle;
use crate::graph::weights::{WeightBits, add_up};
use crate::mapreduce::{ByHash, SortedRuns};

/// Collective. Repeated weights are added from the smallest up, so their order in the input does
/// not matter.
pub fn dedupe(team: &Team, list: EdgeList) -> Result<EdgeList> {
    let EdgeList {
        nodes,
        weighted,
        kind,
        bundles,
        ids,
        ..
    } = list;
    let bundles = match (team.scratch.budget(), weighted) {
        (None, _) => in_memory(team, nodes, bundles, weighted),
        (Some(_), true) => by_external_sort::<u64>(team, bundles),
        (Some(_), false) => by_external_sort::<()>(team, bundles),
    }?;
    Ok(EdgeList {
        kind,
        ..EdgeList::new(team, nodes, weighted, bundles, ids)
    })
}

/// Repeats have one target, so they meet in its block.
fn in_memory(
    team: &Team,
    nodes: usize,
    bundles: Vec<Bundle>,
    weighted: bool,
) -> Result<Vec<Bundle>> {
    let partition = Partition::broadcast(
        &team.cluster,
        Blocks::cut(
            team,
            nodes,
            &bundles,
            End::Target,
            Sharing::among(team, team.cluster.size()),
        )?,
        Balance::Edges,
    );
    let buckets = shuffle(
        &team.cluster,
        &team.workers,
        bundles,
        weighted,
        &partition,
        End::Target,
    )?;
    let mut threads = team
        .workers
        .each(|| (team.bundler(), RowBuffers::default()));
    team.all_ok(team.workers.map_with(
        &mut threads,
        partition.own_blocks().zip(buckets),
        |(out, rows), (block, bucket)| {
            rows.dedupe(&bucket, partition.blocks.nodes(block), weighted, out)
        },
    ))?;
    team.take_bundles(threads.iter_mut().map(|(bundler, _)| bundler))
}

/// One thread's buffers.
#[derive(Default)]
struct RowBuffers {
    /// A block's edges by target.
    sources: Vec<u32>,
    weights: Vec<f64>,
    /// A hash set of one row's sources. Each stands beside its target, so the set is never cleared.
    seen: Vec<[u32; 2]>,
    kept: EdgeBuffer,
}

impl RowBuffers {
    fn dedupe(
        &mut self,
        bucket: &Bucket,
        targets: std::ops::Range<usize>,
        weighted: bool,
        out: &mut Bundler,
    ) -> Result<()> {
        let starts = offsets(bucket.in_degrees(targets.clone()));
        let mut next = starts.clone();
        self.sources.resize(starts[targets.len()], 0);
        self.weights
            .resize(if weighted { self.sources.len() } else { 0 }, 0.0);
        bucket.visit(|edges| {
            for (source, target, weight) in edges.iter() {
                let position = &mut next[target as usize - targets.start];
                self.sources[*position] = source;
                if let Some(kept) = self.weights.get_mut(*position) {
                    *kept = weight;
                }
                *position += 1;
            }
        });
        self.kept.clear();
        for (target, row) in targets.zip(starts.windows(2)) {
            if weighted {
                self.merge_row(row[0]..row[1])?
            } else {
                self.thin_row(target as u32, row[0]..row[1])
            }
            self.kept
                .targets
                .resize(self.kept.sources.len(), target as u32);
        }
        out.extend(self.kept.columns());
        Ok(())
    }

    fn thin_row(&mut self, target: u32, row: std::ops::Range<usize>) {
        // No node has the number `u32::MAX`, which marks a slot that was never used.
        let slots = (8 * row.len()).next_power_of_two();
        self.seen.resize(self.seen.len().max(slots), [u32::MAX; 2]);
        let seen = &mut self.seen[..slots];
        for &source in &self.sources[row] {
            let mut at = (u64::from(source).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as usize
                & (slots - 1);
            while seen[at][0] == target && seen[at][1] != source {
                at = (at + 1) & (slots - 1);
            }
            if std::mem::replace(&mut seen[at], [target, source])[0] != target {
                self.kept.sources.push(source);
            }
        }
    }

    fn merge_row(&mut self, row: std::ops::Range<usize>) -> Result<()> {
        let mut links: Vec<(u32, u64)> = row
            .map(|at| (self.sources[at], self.weights[at].to_bits()))
            .collect();
        links.sort_unstable();
        for repeats in links.chunk_by(|first, second| first.0 == second.0) {
            self.kept.sources.push(repeats[0].0);
            self.kept.weights.push(add_up(
                repeats.iter().map(|&(_, bits)| f64::from_bits(bits)),
            )?);
        }
        Ok(())
    }
}

/// Within a memory budget. Map: an edge to its ends and its weight. Reduce: the sum of the weights.
fn by_external_sort<W: WeightBits>(team: &Team, bundles: Vec<Bundle>) -> Result<Vec<Bundle>> {
    let by_ends = |source: u32, target: u32, weight| {
        (u64::from(source) << 32 | u64::from(target), W::new(weight))
    };
    let groups = SortedRuns::of_edges(team, bundles, ByHash::new(team), by_ends)?;
    let mut distinct = team.bundler();
    team.cluster.agree(groups.reduce(team, |ends, weights| {
        let total = add_up(weights.map(|weight| weight.get().unwrap_or(0.0)))?;
        distinct.push((ends >> 32) as u32, ends as u32, W::new(total).get());
        Ok(())
    }))?;
    team.take_bundles([&mut distinct])
}
