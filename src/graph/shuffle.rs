//! Taking each edge to its block, in rounds of bounded size.
//!
//! A batch is freed as soon as it is dealt out, so the edges are never in memory twice.

use std::sync::Mutex;

use super::edge_list::{Batches, End};
use super::partition::Partition;
use crate::cluster::Cluster;
use crate::error::Result;
use crate::input::edge::{Edge, Weight};
use crate::workers::{Workers, lock, offsets};

/// Edges are sorted this many at a time, which stays in a core's cache.
const SORTED_AT_ONCE: usize = 1 << 16;

/// Collective over `cluster`. Returns the edges of each own block, in no fixed order. An edge
/// belongs to the block of the node at its `end`.
pub fn shuffle<W: Weight>(
    cluster: &Cluster,
    workers: &Workers,
    batches: Batches<W>,
    partition: &Partition,
    end: End,
) -> Result<Vec<Vec<Edge<W>>>> {
    let own = partition.own_blocks();
    let buckets: Vec<_> =
        partition.blocks.edges[own.clone()].iter().map(|&len| Mutex::new(Vec::with_capacity(len as usize))).collect();
    let keep = |block: usize, run: &[Edge<W>]| lock(&buckets[block - own.start]).extend_from_slice(run);
    let block_of = partition.blocks.finder();
    let mut dealers = workers.each(|| (Vec::new(), vec![Vec::new(); cluster.size()]));
    let mut inboxes = Vec::new();

    let threads = cluster.max(dealers.len());
    let round_len = if cluster.size() == 1 { usize::MAX } else { dealers.len() };
    let mut batches = batches.into_iter();
    while cluster.any(batches.len() > 0) {
        let dealt = workers.map_with(&mut dealers, batches.by_ref().take(round_len), |(sorted, outboxes), batch| {
            for edges in batch.read()?.chunks(SORTED_AT_ONCE.max(64 * partition.blocks.len())) {
                let bounds = sort_by_block(edges, partition.blocks.len(), |edge| block_of(end.of(edge)), sorted);
                for (process, outbox) in outboxes.iter_mut().enumerate() {
                    for block in partition.blocks_of(process).filter(|&block| bounds[block] < bounds[block + 1]) {
                        let run = &sorted[bounds[block]..bounds[block + 1]];
                        if own.contains(&block) { keep(block, run) } else { post(block, run, outbox) }
                    }
                }
            }
            Ok(())
        });
        cluster.agree(dealt.into_iter().collect::<Result<()>>())?;
        for thread in 0..threads {
            // A process with fewer threads sends an emptied outbox again.
            let dealer = thread % dealers.len();
            cluster.exchange(&mut dealers[dealer].1, &mut inboxes);
            workers
                .map(inboxes.iter().flat_map(|inbox| runs(inbox)).collect::<Vec<_>>(), |(block, run)| keep(block, run));
        }
    }
    Ok(buckets.iter().map(|bucket| std::mem::take(&mut *lock(bucket))).collect())
}

/// A counting sort. Returns where each block's edges begin in `sorted`.
fn sort_by_block<W: Weight>(
    edges: &[Edge<W>],
    blocks: usize,
    block_of: impl Fn(&Edge<W>) -> usize,
    sorted: &mut Vec<Edge<W>>,
) -> Vec<usize> {
    let mut counts = vec![0; blocks];
    edges.iter().for_each(|edge| counts[block_of(edge)] += 1);
    let bounds = offsets(counts);
    let mut cursors = bounds.clone();
    sorted.resize(sorted.len().max(edges.len()), bytemuck::Zeroable::zeroed());
    let (sorted, cursors) = (&mut sorted[..], &mut cursors[..]);
    for edge in edges {
        let cursor = &mut cursors[block_of(edge)];
        sorted[*cursor] = *edge;
        *cursor += 1;
    }
    bounds
}

/// A run travels behind a pseudo-edge that gives its block and its length.
fn post<W: Weight>(block: usize, run: &[Edge<W>], outbox: &mut Vec<Edge<W>>) {
    outbox.push(Edge { source: block as u32, target: run.len() as u32, weight: W::zeroed() });
    outbox.extend_from_slice(run);
}

fn runs<W: Weight>(mut inbox: &[Edge<W>]) -> impl Iterator<Item = (usize, &[Edge<W>])> {
    std::iter::from_fn(move || {
        let header = inbox.split_off_first()?;
        Some((header.source as usize, inbox.split_off(..header.target as usize)?))
    })
}
