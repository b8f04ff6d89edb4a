//! Each process owns a range of sources with their out-edges. It pushes their contributions into a
//! whole vector, and an in-place `MPI_Allreduce` sums the processes' vectors.
//!
//! The own edges are grouped by target, so that threads fill separate parts of the vector and
//! need no atomic additions.

use std::ops::Range;

use super::OwnEdges;
use super::build::Built;
use super::out_weights::OutWeights;
use super::product::{Exchange, Summation};
use super::rows::Rows;
use super::sources::Sources;
use super::tiles::{InDegrees, Tiles};
use crate::cluster::Cluster;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::blocks::Blocks;
use crate::graph::partition::{Balance, Partition};
use crate::graph::shuffle::{Bucket, shuffle};
use crate::kernel::{Contribution, Matrix, MatrixBuilder, RowOrder};
use crate::runtime::memory::huge_zeros;
use crate::runtime::workers::carve;
use crate::storage::frame::End;

pub struct OutEdges {
    /// One tile for each block of all the graph's targets.
    matrix: Matrix,
    /// The order of each tile's rows.
    targets: Vec<RowOrder>,
}

/// Collective.
pub(super) fn build(
    team: &Team,
    by_source: Vec<Bucket>,
    in_degrees: InDegrees,
    weighted: bool,
    partition: &Partition,
) -> Result<Built> {
    let (cluster, workers) = (&team.cluster, &team.workers);
    let sources = Sources::with_ghosts(team, partition, &[]);
    let OutWeights {
        totals, divisors, ..
    } = OutWeights::count(team, &sources, &by_source, weighted, partition)?;
    let rows = Rows::unsorted(workers, partition, &totals, weighted);
    drop(totals);

    let mut batchers = workers.each(|| team.batcher());
    workers.map_with(&mut batchers, by_source, |out, bucket| {
        bucket.visit(|edges| out.extend(edges))
    });
    let batches = team.take_batches(&mut batchers)?;
    let blocks = cluster.agree(Blocks::cut_own(
        team,
        partition.total_nodes(),
        &batches,
        End::Target,
    ))?;
    let all_targets = Partition::planned(blocks, 1, Balance::Edges);
    let by_target = cluster.agree(shuffle(
        &Cluster::solo(),
        workers,
        batches,
        weighted,
        &all_targets,
        End::Target,
    ))?;

    let mut builder = MatrixBuilder::new(by_target.len(), partition.own_edges(), weighted);
    let space = builder.space();
    let laid_out = workers.map(by_target.into_iter().enumerate(), |(block, bucket)| {
        let targets = all_targets.blocks.nodes(block);
        let lengths = bucket.in_degrees(targets.clone());
        let order = RowOrder::new(&lengths, 1, |_| 0);
        let (tiles, mut filler) = space.lay_out(&order, &lengths);
        bucket.visit(|edges| filler.scatter(targets.start, edges));
        (tiles, order)
    });
    let (tiles, targets): (Vec<_>, Vec<_>) = laid_out.into_iter().unzip();

    let mut slots = huge_zeros(sources.len());
    rows.to_node_order(workers, &mut slots[sources.own()], |row| rows.own_slot(row));
    let matrix = Tiles::new(builder, tiles.into_iter().flatten().collect())
        .into_matrix(team, &sources, &slots, &divisors);
    Ok(Built {
        edges: OwnEdges::Allreduce(OutEdges { matrix, targets }),
        rows,
        in_degrees,
    })
}

impl OutEdges {
    pub(super) fn table<'a, C: Contribution>(
        &'a self,
        team: &Team,
        rows: &'a Rows,
        partition: &Partition,
        summation: Summation,
    ) -> impl Exchange<C> + use<'a, C> {
        Reduce {
            edges: self,
            rows,
            summation,
            first_node: partition.own_nodes().start,
            table: huge_zeros(1 + rows.live()),
            vector: huge_zeros(partition.total_nodes()),
            buffers: team.workers.each(Vec::new),
        }
    }
}

struct Reduce<'a, C> {
    edges: &'a OutEdges,
    rows: &'a Rows,
    summation: Summation,
    first_node: usize,
    /// Slot 0, then this process's contributions.
    table: Vec<C>,
    /// What reaches each node of the graph.
    vector: Vec<f64>,
    /// One for each thread.
    buffers: Vec<Vec<C>>,
}

impl<C: Contribution> Exchange<C> for Reduce<'_, C> {
    fn own_slots(&mut self) -> Vec<&mut [C]> {
        self.rows.own_slots(&mut self.table, 1)
    }

    fn exchange(&mut self, team: &Team, _: Range<usize>) -> Result<()> {
        let OutEdges { matrix, targets } = self.edges;
        let parts = carve(
            &mut self.vector,
            targets.iter().map(|order| order.group(0).len()),
        );
        team.workers.map_with(
            &mut self.buffers,
            parts.into_iter().enumerate(),
            |buffer, (tile, part)| {
                let sums = self.summation.pull(matrix, tile, &self.table, buffer);
                for (&node, &sum) in targets[tile].group(0).iter().zip(&*sums) {
                    part[usize::from(node)] = sum.into();
                }
            },
        );
        team.cluster.sum_in_place(&mut self.vector[..]);
        Ok(())
    }

    fn sums<'b>(&self, tile: usize, buffer: &'b mut Vec<C>) -> &'b mut [C] {
        buffer.clear();
        buffer.extend(
            self.rows
                .nodes_of(tile)
                .map(|node| C::nearest(self.vector[self.first_node + node])),
        );
        buffer
    }
}
