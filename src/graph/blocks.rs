//! Cutting the nodes into blocks of equal work.
//!
//! The cut depends on the graph alone. Processes own whole blocks, threads take whole blocks, and
//! every inexact sum is taken block by block, so no result depends on who did the work.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::histogram::Histogram;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::storage::batch::Batch;
use crate::storage::frame::End;

/// A node's place in its block fits 16 bits, and a block's vectors fit a core's own cache.
pub const MOST_BLOCK_NODES: usize = 1 << 15;

/// What a node counts for, in edges. More would balance the passes better, but edges decide the
/// memory and the time to build.
const NODE_WORK: u64 = 1;

/// How many stretches of equal work to cut. Many small blocks balance many processes, but each costs
/// every thread a buffer while the edges are shuffled, and a web graph's passes gain from the edges
/// that stay inside one. So blocks grow with the graph. A power of two suits the usual process counts.
fn count_for(total: u64) -> u64 {
    let small = (total >> 15).clamp(128, 256);
    let middling = (total >> 17).min(1 << 10);
    let large = (total >> 19).min(1 << 14);
    1 << small.max(middling).max(large).ilog2()
}

pub fn work(nodes: usize, edges: u64) -> u64 {
    edges + NODE_WORK * nodes as u64
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Blocks {
    /// The first node of each block, then the number of nodes.
    pub starts: Vec<usize>,
    pub edges: Vec<u64>,
}

/// Blocks are cut between granules of `1 << shift` nodes, so that the counts stay in the cache.
fn granule_shift(nodes: usize) -> u32 {
    (nodes >> 16).next_power_of_two().ilog2().min(10)
}

impl Blocks {
    /// Collective. Each edge counts for the node at its `end`.
    pub fn cut(team: &Team, nodes: usize, batches: &[Batch], end: End) -> Result<Self> {
        let own = team.cluster.agree(Histogram::of_ends(team, batches, end, nodes, granule_shift(nodes)))?;
        Ok(Self::from_counts(nodes, &own.totals(team, 0..own.bins())))
    }

    /// As [`Self::cut`], for this process's edges alone.
    pub fn cut_own(team: &Team, nodes: usize, batches: &[Batch], end: End) -> Result<Self> {
        let own = Histogram::of_ends(team, batches, end, nodes, granule_shift(nodes))?;
        let mut counts = vec![0; own.bins()];
        own.read(0, &mut counts);
        Ok(Self::from_counts(nodes, &counts))
    }

    fn from_counts(nodes: usize, granule_edges: &[u64]) -> Self {
        let granule = 1 << granule_shift(nodes);
        let total = work(nodes, granule_edges.iter().sum());
        let count = count_for(total);
        // No block has much over a 32nd of the nodes, so that they can be balanced too.
        let most_nodes = nodes.div_ceil(32).min(MOST_BLOCK_NODES);
        let mut blocks = Self { starts: vec![0], edges: Vec::new() };
        // The stretch of equal work in which a granule's middle lies.
        let stretch = |before: u64, own: u64| u128::from(before + own / 2) * u128::from(count) / u128::from(total);
        let (mut start, mut edges, mut before, mut current) = (0, 0, 0, 0);
        for (first, &more) in (0..nodes).step_by(granule).zip(granule_edges) {
            let own = work(granule.min(nodes - first), more);
            let is_next = std::mem::replace(&mut current, stretch(before, own)) < current;
            if first > start && (is_next || first - start >= most_nodes) {
                blocks.starts.push(first);
                blocks.edges.push(std::mem::take(&mut edges));
                start = first;
            }
            (edges, before) = (edges + more, before + own);
        }
        if nodes > 0 {
            blocks.starts.push(nodes);
            blocks.edges.push(edges);
        }
        blocks
    }

    pub fn len(&self) -> usize {
        self.edges.len()
    }

    pub fn most_edges(&self) -> u64 {
        self.edges.iter().copied().max().unwrap_or(0)
    }

    pub fn nodes(&self, block: usize) -> Range<usize> {
        self.starts[block]..self.starts[block + 1]
    }

    /// A function from a node to its block.
    pub fn finder(&self) -> impl Fn(usize) -> usize + Sync + use<> {
        let shift = granule_shift(self.starts[self.len()]);
        let granules = |block| std::iter::repeat_n(block as u32, self.nodes(block).len().div_ceil(1 << shift));
        let block_of: Vec<u32> = (0..self.len()).flat_map(granules).collect();
        move |node| block_of[node >> shift] as usize
    }
}
