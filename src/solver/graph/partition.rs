//! Which blocks each process owns.

use std::ops::Range;

use base::choice;
use base::cluster::Cluster;
use base::ids::partition_point;
use base::runtime::workers::offsets;

use crate::graph::blocks::{Blocks, work};

choice! {
    /// What the processes' parts of the graph have alike.
    #[derive(Default)]
    pub enum Balance {
        /// Equal work: edges, plus a little for each node
        #[default]
        Edges = "edges",
        /// Equal numbers of nodes, for comparison
        Nodes = "nodes",
    }
}

pub struct Partition {
    pub blocks: Blocks,
    /// The first block of each process, then the number of blocks.
    pub bounds: Vec<usize>,
    pub balance: Balance,
    process: usize,
}

impl Partition {
    /// Collective. The root cuts the partition and broadcasts it.
    pub fn broadcast(cluster: &Cluster, blocks: Blocks, balance: Balance) -> Self {
        let bounds = cluster.broadcast(|| cut(&blocks, cluster.size(), balance));
        Self {
            blocks,
            bounds,
            balance,
            process: cluster.process(),
        }
    }

    /// The partition that a run of `parts` processes would have, as its root sees it.
    pub fn planned(blocks: Blocks, parts: usize, balance: Balance) -> Self {
        Self {
            bounds: cut(&blocks, parts, balance),
            blocks,
            balance,
            process: 0,
        }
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

/// The first block of each of `parts` parts, then the number of blocks. The heaviest part is as
/// light as can be, and within that each bound is as near as it may be to its ideal position.
fn cut(blocks: &Blocks, parts: usize, balance: Balance) -> Vec<usize> {
    let load = |block: usize| match balance {
        Balance::Edges => work(blocks.nodes(block).len(), blocks.edges[block]) as usize,
        Balance::Nodes => blocks.nodes(block).len(),
    };
    let before = offsets((0..blocks.len()).map(load));
    let total = before[blocks.len()];
    let latest_end = |start: usize, most: usize| {
        before.partition_point(|&load| load <= before[start] + most) - 1
    };
    let earliest_start =
        |end: usize, most: usize| before.partition_point(|&load| load + most < before[end]);
    let heaviest = partition_point(0..total, |most| {
        (0..parts).fold(0, |start, _| latest_end(start, most)) < blocks.len()
    });
    let nearest = |part: usize| {
        let ideal = (total as u128 * part as u128).div_ceil(parts as u128) as usize;
        let above = before.partition_point(|&load| load < ideal);
        above - usize::from(above > 0 && ideal - before[above - 1] < before[above] - ideal)
    };

    // First the earliest bounds that leave the later parts no more than they can take.
    let mut bounds = vec![blocks.len(); parts + 1];
    for part in (0..parts).rev() {
        bounds[part] = earliest_start(bounds[part + 1], heaviest);
    }
    for part in 1..parts {
        bounds[part] = nearest(part).clamp(
            bounds[part].max(bounds[part - 1]),
            latest_end(bounds[part - 1], heaviest),
        );
    }
    bounds
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lightest that the heaviest of `parts` parts can be, by trying every cut.
    fn lightest(loads: &[u64], parts: usize) -> u64 {
        let first_takes = |len: usize| {
            loads[..len]
                .iter()
                .sum::<u64>()
                .max(lightest(&loads[len..], parts - 1))
        };
        if parts == 1 {
            loads.iter().sum()
        } else {
            (0..=loads.len()).map(first_takes).min().unwrap()
        }
    }

    #[test]
    fn no_cut_has_a_lighter_heaviest_part() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let edges = Vec::from_iter((0..random.usize(1..10)).map(|_| random.u64(..10).pow(3)));
            let loads = Vec::from_iter(edges.iter().map(|&edges| work(1, edges)));
            let parts = random.usize(1..6);
            let bounds = cut(
                &Blocks {
                    starts: (0..=edges.len()).collect(),
                    edges,
                },
                parts,
                Balance::Edges,
            );
            let heaviest = bounds
                .windows(2)
                .map(|part| loads[part[0]..part[1]].iter().sum())
                .max();
            assert_eq!(
                (bounds[0], bounds[parts], heaviest),
                (0, loads.len(), Some(lightest(&loads, parts)))
            );
        }
    }
}
