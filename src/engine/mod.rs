//! The ways to carry contributions along the edges. Each engine is a layout that is built once, and
//! a pass with its exchange; the solver is the same for all. A new one needs only this folder.

mod advice;
mod allgatherv;
mod allreduce;
mod alltoallv;
mod census;
mod interior;
mod mapreduce;
mod out_weights;
mod pass;
pub mod prediction;
mod slots;
mod sources;
#[cfg(test)]
pub mod tests;
mod tiles;

pub use interior::Interior;
pub use pass::{Operand, Pass};

use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::Edges;
use crate::graph::ids::NodeIds;
use crate::graph::partition::Partition;
use crate::kernel::Contribution;
use crate::runtime::choice::choice;
use crate::storage::batch::Batch;
use crate::storage::frame::End;

choice! {
    /// How processes share the work.
    #[derive(Default)]
    pub enum Engine {
        /// Each process pulls into its own targets, and all gather the vector
        #[default]
        Allgatherv = "allgatherv",
        /// As allgatherv, but each process holds and receives only the values that its edges read
        Alltoallv = "alltoallv",
        /// Each process pushes from its own sources, and all sum the vector
        Allreduce = "allreduce",
        /// Pairs are shuffled to their owners; it can spill to disk
        Mapreduce = "mapreduce",
    }
}

impl Engine {
    /// A process that owns a node owns the edges of which it is this end.
    pub(crate) fn owned_end(self) -> End {
        match self {
            Self::Allgatherv | Self::Alltoallv => End::Target,
            Self::Allreduce | Self::Mapreduce => End::Source,
        }
    }

    /// Whether it can lay out the blocks of an `.mpg` file as they are.
    pub(crate) fn reads_stored_blocks(self) -> bool {
        self == Self::Allgatherv
    }

    /// Whether its passes get enough faster from 16-bit contributions to repay their roughness.
    pub(crate) fn gains_from_narrow_contributions(self) -> bool {
        self.owned_end() == End::Target
    }

    /// How many rankings can share one of its passes.
    pub(crate) fn widest(self) -> usize {
        if self.owned_end() == End::Target { crate::kernel::WIDTH } else { 1 }
    }

    pub(crate) fn can_spill(self) -> bool {
        self == Self::Mapreduce
    }
}

/// This process's nodes and edges, ready for any number of rankings.
pub struct Slice {
    pub engine: Engine,
    pub partition: Partition,
    /// The total weight that leaves each own node; 0 for a dead end. Without weights that is its
    /// out-degree. With them it is 1, because the layout has them normalised.
    pub out_weights: Vec<f64>,
    pub weighted: bool,
    /// In the whole graph.
    pub dead_ends: u64,
    /// No node has more in-edges.
    pub longest_row: u64,
    layout: Layout,
}

enum Layout {
    Allgatherv(allgatherv::Layout),
    Alltoallv(alltoallv::Layout),
    Allreduce(allreduce::Layout),
    Mapreduce(mapreduce::Layout),
}

impl Layout {
    /// Collective. Also returns the out-weights.
    fn build(
        team: &Team,
        engine: Engine,
        batches: Vec<Batch>,
        weighted: bool,
        partition: &Partition,
    ) -> Result<(Self, Vec<f64>)> {
        fn wrap<L>(variant: fn(L) -> Layout, (layout, out_weights): (L, Vec<f64>)) -> (Layout, Vec<f64>) {
            (variant(layout), out_weights)
        }
        Ok(match engine {
            Engine::Allgatherv => {
                wrap(Self::Allgatherv, allgatherv::Layout::build(team, batches, weighted, partition)?)
            }
            Engine::Alltoallv => wrap(Self::Alltoallv, alltoallv::Layout::build(team, batches, weighted, partition)?),
            Engine::Allreduce => wrap(Self::Allreduce, allreduce::Layout::build(team, batches, weighted, partition)?),
            Engine::Mapreduce => wrap(Self::Mapreduce, mapreduce::Layout::build(team, batches, weighted, partition)?),
        })
    }
}

impl Slice {
    /// Collective. Takes each edge and each id to its owner, and lays the edges out. `fits` may
    /// refuse the own nodes before the long work begins.
    pub fn build(
        team: &Team,
        engine: Engine,
        edges: Edges,
        partition: Partition,
        fits: impl FnOnce(&NodeIds) -> Result<()>,
    ) -> Result<(Self, NodeIds)> {
        let longest_row = match engine.owned_end() {
            End::Target => partition.blocks.most_edges(),
            End::Source => edges.blocks(team, End::Target)?.most_edges(),
        };
        let (weighted, ids, (layout, out_weights)) = match edges {
            Edges::Listed(list) => {
                let ids = list.ids.redistribute(&team.cluster, &partition.node_ranges());
                fits(&ids)?;
                (list.weighted, ids, Layout::build(team, engine, list.batches, list.weighted, &partition)?)
            }
            Edges::Stored(mpg) => {
                let (layout, out_weights, ids) = allgatherv::Layout::of_stored(team, &mpg, &partition)?;
                (false, ids, (Layout::Allgatherv(layout), out_weights))
            }
        };
        let dead_ends = team.cluster.sum(out_weights.iter().filter(|&&weight| weight == 0.0).count() as u64);
        Ok((Self { engine, partition, out_weights, weighted, dead_ends, longest_row, layout }, ids))
    }

    /// The buffers for the passes of `width` rankings: one, or [`Engine::widest`].
    pub fn pass<C: Contribution>(&self, team: &Team, width: usize) -> Box<dyn Pass<C> + '_> {
        match &self.layout {
            Layout::Allgatherv(layout) => Box::new(layout.pass(team, width)),
            Layout::Alltoallv(layout) => Box::new(layout.pass(team, &self.partition, width)),
            Layout::Allreduce(layout) => Box::new(layout.pass(team, &self.partition)),
            Layout::Mapreduce(layout) => Box::new(layout.pass(team, &self.partition)),
        }
    }

    /// How many contributions of one ranking this process's tables hold.
    pub fn table_slots(&self) -> usize {
        match &self.layout {
            Layout::Allgatherv(_) => self.partition.total_nodes() - self.dead_ends as usize,
            Layout::Alltoallv(layout) => layout.table_slots(),
            Layout::Allreduce(_) | Layout::Mapreduce(_) => self.out_weights.len(),
        }
    }

    /// The edges that stay inside each own block, if the engine has them at hand. They are found once.
    pub fn interior(&self, team: &Team) -> Option<&Interior> {
        match &self.layout {
            Layout::Allgatherv(layout) => Some(layout.interior(team, &self.partition)),
            Layout::Alltoallv(layout) => Some(layout.interior(team, &self.partition)),
            Layout::Allreduce(_) | Layout::Mapreduce(_) => None,
        }
    }
}
