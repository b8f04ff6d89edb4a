//! The ways to carry contributions along the edges. Each engine is a layout that is built once, and
//! a table with its exchange; the solver is the same for all. A new one needs only this folder.

mod advice;
mod allgatherv;
mod allreduce;
mod alltoallv;
mod build;
mod mapreduce;
mod out_weights;
mod product;
mod rows;
mod sources;
#[cfg(test)]
pub mod tests;
mod tiles;

pub use build::Shuffled;
pub use product::Product;
pub use rows::{Rows, TileRows, map_tiles};

use self::product::{Exchange, Summation};
use self::tiles::InDegrees;
use crate::cluster::team::Team;
use crate::error::{Error, Result};
use crate::graph::partition::Partition;
use crate::kernel::Contribution;
use crate::runtime::choice::choice;
use crate::runtime::exact::Grid;
use crate::storage::frame::End;

pub const NEEDS_WHOLE_GRAPH: &str = "\
    with --epsilon each process holds the whole graph, and no vector is exchanged; \
    leave out --engine";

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

    /// Whether a batch of queries can share one of its passes.
    pub(crate) fn takes_batches(self) -> bool {
        self.owned_end() == End::Target
    }

    pub(crate) fn can_spill(self) -> bool {
        self == Self::Mapreduce
    }
}

/// This process's nodes and edges, ready for any number of rankings.
pub struct Slice {
    pub engine: Engine,
    pub partition: Partition,
    pub rows: Rows,
    pub weighted: bool,
    /// In the whole graph.
    pub dead_ends: u64,
    pub in_degrees: InDegrees,
    edges: OwnEdges,
}

enum OwnEdges {
    Allgatherv(allgatherv::InEdges),
    Alltoallv(alltoallv::InEdges),
    Allreduce(allreduce::OutEdges),
    Mapreduce(mapreduce::OutEdges),
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct OwnEdge {
    pub source: u32,
    pub target: u32,
    /// Its share of its source's weight, or 1 without weights.
    pub chance: f64,
}

impl Slice {
    /// The buffers for the passes of one ranking, or of a batch of `width`. Sums are taken on
    /// `grid`.
    pub fn product<'a, C: Contribution>(
        &'a self,
        team: &'a Team,
        grid: Grid,
        width: usize,
    ) -> Product<'a, C> {
        let rows = &self.rows;
        let summation = Summation {
            simd: team.simd,
            grid,
            width,
        };
        let engine: Box<dyn Exchange<C>> = match &self.edges {
            OwnEdges::Allgatherv(edges) => Box::new(edges.table(team, summation)),
            OwnEdges::Alltoallv(edges) => Box::new(edges.table(rows, summation)),
            OwnEdges::Allreduce(edges) => {
                Box::new(edges.table(team, rows, &self.partition, summation))
            }
            OwnEdges::Mapreduce(edges) => Box::new(edges.table(team, rows, &self.partition, grid)),
        };
        Product::new(team, rows, width, engine)
    }

    /// Collective. This process's edges, read back from their layout, in some lists.
    pub fn own_edges(&self, team: &Team) -> Result<Vec<Vec<OwnEdge>>> {
        match &self.edges {
            OwnEdges::Allgatherv(edges) => {
                Ok(edges.list(team, &self.rows, self.partition.own_nodes().start))
            }
            _ => Err(Error::Usage(NEEDS_WHOLE_GRAPH.into())),
        }
    }

    /// How many contributions of one ranking this process's table and outboxes hold.
    pub fn table_slots(&self) -> usize {
        match &self.edges {
            OwnEdges::Allgatherv(_) => self.partition.total_nodes() - self.dead_ends as usize,
            OwnEdges::Alltoallv(edges) => self.rows.live() + edges.exchanged_slots(),
            OwnEdges::Allreduce(_) | OwnEdges::Mapreduce(_) => self.rows.live(),
        }
    }

    /// How many more times than once an exact pass may round a sum: `MPI_Allreduce` adds inexactly.
    pub fn extra_roundings(&self) -> usize {
        if self.engine == Engine::Allreduce {
            self.partition.parts().len() - 1
        } else {
            0
        }
    }
}
