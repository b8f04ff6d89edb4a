//! Cutting the nodes into blocks of equal work.
//!
//! Processes own whole blocks, and threads take whole blocks. No result depends on the cut, so it
//! suits the number of processes.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use base::cluster::team::{CACHED_NODES, Team};
use base::error::Result;
use base::runtime::indirect::look_up;
use base::storage::bundle::Bundle;
use base::storage::edge_columns::End;

use crate::graph::histogram::Histogram;

/// A node's position in its block fits 16 bits, and a block's vectors fit a core's own cache.
pub const MOST_BLOCK_NODES: usize = 1 << 15;

/// What a node counts for, in edges. More would balance the passes better, but edges decide the
/// memory and the time to build.
const NODE_WORK: u64 = 1;

/// A block of less work than this is not worth a thread's while.
const LEAST_WORK: u64 = 1 << 12;

/// Who will share the blocks.
#[derive(Clone, Copy)]
pub struct Sharing {
    pub processes: usize,
    /// The fewest blocks for each process, if the graph is large enough.
    pub blocks_each: usize,
}

impl Sharing {
    /// For a stored graph, which must suit any run and be the same whoever writes it.
    pub const STORED: Self = Self {
        processes: 128,
        blocks_each: 1,
    };
    const BLOCKS_FOR_A_THREAD: usize = 8;

    /// Collective. For `processes` with as many threads as this run's.
    pub fn among(team: &Team, processes: usize) -> Self {
        Self {
            processes,
            blocks_each: Self::BLOCKS_FOR_A_THREAD * team.cluster.max(team.workers.engaged()),
        }
    }

    /// How many shares of equal work to cut: equally many for each process, so that no partition
    /// falls inside one. Large ones pad their tiles less, and each costs every thread a buffer
    /// while the edges are shuffled. Small ones are laid out within a core's cache. Where there
    /// will be bins, large ones also keep more edges near, and make the runs longer.
    fn shares(self, nodes: usize, work: u64) -> u64 {
        let for_the_cache = if nodes > CACHED_NODES {
            (work >> 20).min(1 << 14)
        } else {
            (work >> 16)
                .min(1 << 8)
                .max((work >> 17).min(1 << 10))
                .max((work >> 19).min(1 << 14))
        };
        let processes = self.processes as u64;
        let for_the_threads = (self.blocks_each as u64).min(work / processes / LEAST_WORK);
        processes
            * for_the_cache
                .div_ceil(processes)
                .max(for_the_threads)
                .max(1)
    }

    /// Blocks are cut between intervals of `1 << shift` nodes, so that the counts stay in the
    /// cache.
    fn interval_shift(self, nodes: usize) -> u32 {
        let intervals = (self.processes << 13).min(1 << 16).max(64 * self.processes);
        (nodes / intervals).next_power_of_two().ilog2().min(10)
    }
}

/// A function that says whether a node is among some `nodes`, by one comparison.
#[inline]
pub fn among(nodes: Range<usize>) -> impl Fn(u32) -> bool + Copy {
    let (first, len) = (nodes.start as u32, nodes.len() as u32);
    move |node| node.wrapping_sub(first) < len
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

impl Blocks {
    /// Collective. Each edge counts for the node at its `end`.
    pub fn cut(
        team: &Team,
        nodes: usize,
        bundles: &[Bundle],
        end: End,
        sharing: Sharing,
    ) -> Result<Self> {
        let own = team.cluster.agree(Histogram::of_ends(
            team,
            bundles,
            end,
            nodes,
            sharing.interval_shift(nodes),
        ))?;
        Ok(Self::from_counts(
            nodes,
            &own.totals(team, 0..own.bins()),
            sharing,
        ))
    }

    /// As [`Self::cut`], for this process's edges alone.
    pub fn cut_own(team: &Team, nodes: usize, bundles: &[Bundle], end: End) -> Result<Self> {
        let sharing = Sharing {
            processes: 1,
            blocks_each: Sharing::BLOCKS_FOR_A_THREAD * team.workers.engaged(),
        };
        let own = Histogram::of_ends(team, bundles, end, nodes, sharing.interval_shift(nodes))?;
        let mut counts = vec![0; own.bins()];
        own.read(0, &mut counts);
        Ok(Self::from_counts(nodes, &counts, sharing))
    }

    fn from_counts(nodes: usize, interval_edges: &[u64], sharing: Sharing) -> Self {
        let interval = 1 << sharing.interval_shift(nodes);
        let total = work(nodes, interval_edges.iter().sum());
        let count = sharing.shares(nodes, total);
        // The blocks must be small enough that `--partition nodes` can balance them too.
        let shares = if sharing.processes == 1 {
            1
        } else {
            (16 * sharing.processes).min(sharing.processes.max(256))
        };
        let most_nodes = nodes.div_ceil(shares).min(MOST_BLOCK_NODES);
        let mut blocks = Self {
            starts: vec![0],
            edges: Vec::new(),
        };
        // The share of equal work in which an interval's middle lies.
        let share = |before: u64, own: u64| {
            u128::from(before + own / 2) * u128::from(count) / u128::from(total)
        };
        let mut start = 0;
        let mut edges = 0;
        let mut before = 0;
        let mut current = 0;
        for (first, &more) in (0..nodes).step_by(interval).zip(interval_edges) {
            let own = work(interval.min(nodes - first), more);
            let is_next = std::mem::replace(&mut current, share(before, own)) < current;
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

    pub fn finder(&self) -> BlockFinder {
        let shift = self.starts[..self.len()]
            .iter()
            .fold(1 << 10, |bits, start| bits | start)
            .trailing_zeros();
        let intervals =
            |block| std::iter::repeat_n(block as u32, self.nodes(block).len().div_ceil(1 << shift));
        BlockFinder {
            shift,
            blocks: (0..self.len()).flat_map(intervals).collect(),
        }
    }
}

/// From a node to its block.
pub struct BlockFinder {
    /// No block begins inside an interval of `1 << shift` nodes.
    shift: u32,
    /// For each interval.
    blocks: Vec<u32>,
}

impl BlockFinder {
    #[inline]
    pub fn block_of(&self, node: usize) -> usize {
        self.blocks[node >> self.shift] as usize
    }

    /// One that finds a `value` of each block instead.
    pub fn giving(mut self, value: impl Fn(usize) -> u32) -> Self {
        self.blocks
            .iter_mut()
            .for_each(|block| *block = value(*block as usize));
        self
    }

    /// Sets the `blocks` of some `nodes`.
    pub fn find_all(&self, nodes: &[u32], blocks: &mut [u32]) {
        for (interval, node) in blocks.iter_mut().zip(nodes) {
            *interval = node >> self.shift;
        }
        look_up(blocks, &self.blocks);
    }
}
