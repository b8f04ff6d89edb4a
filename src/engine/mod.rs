//! The three ways to carry contributions along the edges. Each is one pass and its exchange; the solver
//! is the same for all.

pub mod allgatherv;
pub mod allreduce;
pub mod interior;
pub mod mapreduce;
mod slots;

use clap::ValueEnum;
use interior::Interior;
use serde::{Deserialize, Serialize};
pub use slots::SlotRange;

use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::blocks::Blocks;
use crate::graph::edge_list::{Batches, EdgeList, End};
use crate::graph::histogram::histogram;
use crate::graph::labels::Labels;
use crate::graph::partition::{Balance, Partition};
use crate::graph::regroup::OutLists;
use crate::graph::shuffle::Bucket;
use crate::input::edge::{Edge, Weight};
use crate::kernel::{Contribution, Matrix};
use crate::runtime::exact::Grid;
use crate::runtime::workers::Workers;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Each process pulls into its own targets, and all gather the vector
    #[default]
    Allgatherv,
    /// Each process pushes from its own sources, and all sum the vector
    Allreduce,
    /// Pairs are shuffled to their owners; no process holds the whole vector
    Mapreduce,
}

pub trait Engine<C: Contribution> {
    /// Where each own block must put its contributions before a pass. None, if the pass fetches them itself.
    fn slot_ranges(&mut self) -> Vec<SlotRange<'_, C>> {
        Vec::new()
    }

    /// Collective. Sends every node's contribution along its edges, and gives each own block the sum
    /// that reached each of its nodes.
    fn pass(&mut self, team: &Team, blocks: &mut [impl Operand<C>], grid: Grid) -> Result<()>;

    /// As [`Self::pass`], where the edges have no weights and every node's contribution is the one given.
    fn even_pass(&mut self, team: &Team, blocks: &mut [impl Operand<C>], grid: Grid, _: C) -> Result<()> {
        self.pass(team, blocks, grid)
    }

    /// How many more times a sum may be rounded on its way between processes.
    fn extra_roundings(&self) -> usize {
        0
    }

    /// The edges that stay inside each own block, if this engine has them at hand.
    fn interior(&self, _: &Team) -> Option<Interior> {
        None
    }
}

/// The solver's side of one block in a pass.
pub trait Operand<C>: Send + Sync {
    fn contributions(&self) -> &[C];
    fn absorb(&mut self, sums: &[f64]);
}

/// This process's nodes.
pub struct Slice {
    pub partition: Partition,
    pub labels: Labels,
    /// Edges of no weight do not count, so exactly the dead ends have 0.
    pub out_degrees: Vec<u64>,
    /// Each edge carries its contribution times its weight, and those that leave a node add up to 1.
    pub weighted: bool,
    /// No node has more in-edges.
    pub longest_row: u64,
}

impl Slice {
    /// Collective. Cuts the partition in which a node brings the edges of which it is the `end`.
    /// The out-degrees are left to the caller.
    fn cut<W: Weight>(team: &Team, list: EdgeList<W>, end: End, balance: Balance) -> Result<(Self, Batches<W>)> {
        let by_target = Blocks::cut(team, list.nodes, &list.batches, End::Target)?;
        let longest_row = by_target.most_edges();
        let blocks = if end == End::Target { by_target } else { Blocks::cut(team, list.nodes, &list.batches, end)? };
        let partition = Partition::broadcast(&team.cluster, blocks, balance);
        let labels = list.labels.redistribute(&team.cluster, &partition.node_ranges());
        Ok((Self { partition, labels, out_degrees: Vec::new(), weighted: W::PRESENT, longest_row }, list.batches))
    }

    /// Collective. As [`Self::cut`], with the out-degrees counted and any weights normalised.
    fn in_memory<W: Weight>(team: &Team, list: EdgeList<W>, end: End, balance: Balance) -> Result<(Self, Batches<W>)> {
        let (mut slice, mut batches) = Self::cut(team, list, end, balance)?;
        let partition = &slice.partition;
        if W::PRESENT {
            let mut lists = OutLists::build(team, batches, partition)?;
            slice.out_degrees = std::mem::take(&mut lists.out_degrees);
            batches = lists.into_batches(team)?;
        } else {
            slice.out_degrees =
                histogram(team, &batches, partition.total_nodes(), partition.own_nodes(), |edge| edge.source as usize)?;
        }
        Ok((slice, batches))
    }
}

/// One tile for each bucket of in-edges, from that of `first_block` on. Until the matrix is
/// renumbered, the slots are the sources counted from `first_source`, plus one.
fn matrix_of<W: Weight>(
    workers: &Workers,
    blocks: &Blocks,
    first_block: usize,
    first_source: usize,
    buckets: Vec<Bucket<W>>,
) -> Result<Matrix> {
    let edges = blocks.edges[first_block..][..buckets.len()].iter().sum();
    Matrix::build(workers, (first_block..).zip(buckets).collect(), edges, W::PRESENT, |(block, bucket), (), builder| {
        let nodes = blocks.nodes(block);
        let entry = move |edge: &Edge<W>| {
            (edge.target as usize - nodes.start, edge.source - first_source as u32 + 1, edge.weight.get())
        };
        Ok(builder.fill(blocks.nodes(block).len(), &bucket.runs().collect::<Vec<_>>(), entry))
    })
}
