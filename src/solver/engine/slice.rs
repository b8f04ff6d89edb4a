//! What one process owns of a loaded graph.

use std::ops::Range;

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::exact::Grid;

use super::choice::{Engine, needs_default_engine};
use super::in_degrees::InDegrees;
use super::product::{ContributionTable, Product};
use super::rows::{OwnEdge, Rows};
use super::{allreduce, mapreduce, pull};
use crate::graph::partition::Partition;
use crate::graph::weights::Weighting;
use crate::kernel::{BATCH_WIDTH, Contribution, Summation};

/// This process's nodes and edges, ready for any number of rankings.
pub struct Slice {
    /// Never [`Engine::Auto`].
    pub engine: Engine,
    pub partition: Partition,
    pub rows: Rows,
    pub weighting: Weighting,
    /// How many contributions a pass adds up in the whole graph. An edge with a count brings so many.
    pub terms: u64,
    /// The weight of all edges, if they have one and the same. The layout then has no weights.
    pub common_weight: Option<f64>,
    /// Where the layout has counts, an edge's given weight is its count over this.
    pub denominator: u32,
    /// In the whole graph.
    pub dead_ends: u64,
    pub in_degrees: InDegrees,
    pub(super) edges: OwnEdges,
}

/// The layouts: for pulling along in-edges, for pushing along out-edges, and for a mapper.
pub(super) enum OwnEdges {
    Pull(Box<pull::InEdges>),
    Push(allreduce::PushedEdges),
    Mapped(mapreduce::MappedEdges),
}

impl Slice {
    /// Whether the graph has weights, in its layout or not.
    pub fn has_weights(&self) -> bool {
        self.weighting != Weighting::None || self.common_weight.is_some()
    }

    /// Collective. The buffers for the passes of so many `rankings`, up to a batch. Sums are taken
    /// on `grid`.
    pub fn product<'a, C: Contribution>(
        &'a self,
        team: &'a Team,
        grid: Grid,
        rankings: usize,
    ) -> Product<'a, C> {
        let rows = &self.rows;
        let width = if rankings == 1 { 1 } else { BATCH_WIDTH };
        let summation = Summation {
            simd: team.simd,
            grid,
            width,
        };
        let table: Box<dyn ContributionTable<C>> = match &self.edges {
            OwnEdges::Pull(edges) => Box::new(edges.table(team, rows, summation)),
            OwnEdges::Push(edges) => Box::new(edges.table(team, rows, &self.partition, summation)),
            OwnEdges::Mapped(edges) => Box::new(edges.table(team, rows, &self.partition, grid)),
        };
        Product::new(team, rows, summation, table)
    }

    /// Collective. This process's edges, read back from their layout, in some lists.
    pub fn own_edges(&self, team: &Team) -> Result<Vec<Vec<OwnEdge>>> {
        self.own_edges_to(team, |_| true)
    }

    /// Collective. This process's edges that lead to a node that `is_wanted`.
    pub fn own_edges_to(
        &self,
        team: &Team,
        is_wanted: impl Fn(usize) -> bool + Sync,
    ) -> Result<Vec<Vec<OwnEdge>>> {
        match &self.edges {
            OwnEdges::Pull(edges) => edges.list(
                team,
                &self.rows,
                self.partition.own_nodes().start,
                is_wanted,
            ),
            _ => Err(needs_default_engine()),
        }
    }

    /// The groups of the settled nodes' layers. There may be none.
    pub fn layers(&self) -> Range<usize> {
        let first = self.rows.colours().end;
        match &self.edges {
            OwnEdges::Pull(edges) => first..first + edges.layers(),
            OwnEdges::Push(_) | OwnEdges::Mapped(_) => first..first,
        }
    }

    pub fn has_bins(&self) -> bool {
        matches!(&self.edges, OwnEdges::Pull(edges) if edges.has_bins())
    }

    /// How many values of one ranking this process holds in tables and outboxes, and in a stream.
    pub fn table_slots(&self, team: &Team) -> [usize; 2] {
        match &self.edges {
            OwnEdges::Pull(edges) => edges.own_values(team),
            OwnEdges::Push(_) | OwnEdges::Mapped(_) => [self.rows.linking(), 0],
        }
    }

    /// How many more times than once an exact pass may round a sum. `MPI_Allreduce` adds inexactly,
    /// and what each layer of settled nodes brings is rounded apart from the rest.
    pub fn extra_roundings(&self) -> usize {
        if self.engine == Engine::Allreduce {
            self.partition.parts().len() - 1
        } else {
            self.layers().len()
        }
    }
}
