//! Which blocks each process owns.

use std::ops::Range;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use super::blocks::{Blocks, work};
use crate::cluster::Cluster;
use crate::runtime::workers::offsets;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Balance {
    /// Equal work: edges, plus a little for each node
    #[default]
    Edges,
    /// Equal numbers of nodes, for comparison
    Nodes,
}

pub struct Partition {
    pub blocks: Blocks,
    /// The first block of each process, then the number of blocks.
    pub bounds: Vec<usize>,
    process: usize,
}

impl Partition {
    /// Collective. The root cuts the partition and broadcasts it.
    pub fn broadcast(cluster: &Cluster, blocks: Blocks, balance: Balance) -> Self {
        let bounds = cluster.broadcast(|| cut(&blocks, cluster.size(), balance));
        Self { blocks, bounds, process: cluster.process() }
    }

    /// The partition that a run of `parts` processes would have, as its root sees it.
    pub fn planned(blocks: Blocks, parts: usize, balance: Balance) -> Self {
        Self { bounds: cut(&blocks, parts, balance), blocks, process: 0 }
    }

    pub fn parts(&self) -> Range<usize> {
        0..self.bounds.len() - 1
    }

    pub fn total_nodes(&self) -> usize {
        self.blocks.starts[self.blocks.len()]
    }

    pub fn total_edges(&self) -> u64 {
        self.blocks.edges.iter().sum()
    }

    pub fn blocks_of(&self, process: usize) -> Range<usize> {
        self.bounds[process]..self.bounds[process + 1]
    }

    pub fn nodes_of(&self, process: usize) -> Range<usize> {
        self.blocks.starts[self.bounds[process]]..self.blocks.starts[self.bounds[process + 1]]
    }

    pub fn edges_of(&self, process: usize) -> u64 {
        self.blocks.edges[self.blocks_of(process)].iter().sum()
    }

    /// The first node of each process, then the number of nodes.
    pub fn node_bounds(&self) -> Vec<usize> {
        self.bounds.iter().map(|&block| self.blocks.starts[block]).collect()
    }

    pub fn node_ranges(&self) -> Vec<Range<usize>> {
        self.parts().map(|process| self.nodes_of(process)).collect()
    }

    pub fn owner(&self, block: usize) -> usize {
        self.bounds.partition_point(|&first| first <= block) - 1
    }

    pub fn own_blocks(&self) -> Range<usize> {
        self.blocks_of(self.process)
    }

    pub fn own_nodes(&self) -> Range<usize> {
        self.nodes_of(self.process)
    }

    pub fn own_edges(&self) -> u64 {
        self.edges_of(self.process)
    }

    /// The nodes of each own block, counted from this process's first node.
    pub fn own_spans(&self) -> Vec<Range<usize>> {
        let first = self.own_nodes().start;
        self.own_blocks()
            .map(|block| self.blocks.nodes(block))
            .map(|nodes| nodes.start - first..nodes.end - first)
            .collect()
    }
}

/// Puts each bound at the block boundary nearest to its ideal place.
fn cut(blocks: &Blocks, parts: usize, balance: Balance) -> Vec<usize> {
    let load = |block: usize| match balance {
        Balance::Edges => work(blocks.nodes(block).len(), blocks.edges[block]) as usize,
        Balance::Nodes => blocks.nodes(block).len(),
    };
    let before = offsets((0..blocks.len()).map(load));
    let nearest = |part: usize| {
        let ideal = (before[blocks.len()] as u128 * part as u128).div_ceil(parts as u128) as usize;
        let above = before.partition_point(|&load| load < ideal);
        above - usize::from(above > 0 && ideal - before[above - 1] < before[above] - ideal)
    };
    (0..=parts).map(nearest).collect()
}
