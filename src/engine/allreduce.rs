//! Each process owns a range of sources with their out-edges. It pushes their contributions into a
//! whole vector, and an in-place `MPI_Allreduce` sums the processes' vectors.
//!
//! The own edges are grouped by target, so that threads fill separate parts of the vector and
//! need no atomic additions.

use super::out_weights::{count_and_normalise, out_weights};
use super::pass::{Operand, Pass};
use super::slots::{SlotOrder, SlotRange};
use super::sources::Sources;
use super::tiles;
use crate::cluster::Cluster;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::blocks::Blocks;
use crate::graph::partition::{Balance, Partition};
use crate::graph::shuffle::shuffle;
use crate::kernel::{Contribution, Matrix};
use crate::runtime::exact::Grid;
use crate::runtime::memory::huge_zeros;
use crate::runtime::workers::carve;
use crate::storage::batch::Batch;
use crate::storage::frame::End;

pub struct Layout {
    /// One tile for each of `targets`.
    matrix: Matrix,
    targets: Blocks,
    order: SlotOrder,
}

impl Layout {
    /// Collective. Also returns the out-weights.
    pub fn build(team: &Team, batches: Vec<Batch>, weighted: bool, partition: &Partition) -> Result<(Self, Vec<f64>)> {
        let (cluster, workers) = (&team.cluster, &team.workers);
        let by_source = shuffle(cluster, workers, batches, weighted, partition, End::Source)?;
        let mut batchers = workers.each(|| team.batcher());
        workers.map_with(&mut batchers, by_source, |out, bucket| bucket.visit(|edges| out.extend(edges)));
        let batches = team.take_batches(&mut batchers)?;
        let targets = cluster.agree(Blocks::cut_own(team, partition.total_nodes(), &batches, End::Target))?;
        let all_targets = Partition::planned(targets, 1, Balance::Edges);
        let by_target =
            cluster.agree(shuffle(&Cluster::solo(), workers, batches, weighted, &all_targets, End::Target))?;
        let mut matrix = tiles::of_buckets(workers, &all_targets, by_target, weighted);

        let first_node = partition.own_nodes().start as u32;
        matrix.renumber(workers, |slot| slot.saturating_sub(first_node));
        let sources = Sources::with_ghosts(team, partition, &[]);
        let out_degrees = count_and_normalise(team, &sources, &mut [&mut matrix], weighted, partition)?;
        let order = SlotOrder::arrange(workers, partition, &out_degrees);
        let mut slots = huge_zeros(sources.len());
        order.number(workers, 1, &mut slots[sources.own()]);
        matrix.renumber(workers, |source| slots[source as usize]);
        Ok((Self { matrix, targets: all_targets.blocks, order }, out_weights(out_degrees, weighted)))
    }

    pub fn pass<'a, C: Contribution>(&'a self, team: &Team, partition: &'a Partition) -> impl Pass<C> + use<'a, C> {
        let (table, vector) = (huge_zeros(1 + self.order.len()), huge_zeros(partition.total_nodes()));
        Reduce { layout: self, partition, table, vector, sums: team.workers.each(Vec::new) }
    }
}

struct Reduce<'a, C> {
    layout: &'a Layout,
    partition: &'a Partition,
    /// Slot 0, then this process's contributions.
    table: Vec<C>,
    vector: Vec<f64>,
    /// A buffer for each thread.
    sums: Vec<Vec<f64>>,
}

impl<C: Contribution> Pass<C> for Reduce<'_, C> {
    fn slot_ranges(&mut self) -> Vec<SlotRange<'_, C>> {
        self.layout.order.slot_ranges(&mut self.table[1..], 1)
    }

    fn run(&mut self, team: &Team, blocks: &mut [&mut dyn Operand<C>], grids: &[Grid]) -> Result<()> {
        let (Layout { matrix, targets, .. }, simd) = (self.layout, team.simd);
        let parts = carve(&mut self.vector, (0..targets.len()).map(|tile| targets.nodes(tile).len()));
        team.workers.map_with(&mut self.sums, parts.into_iter().enumerate(), |sums, (tile, part)| {
            let rows = part.len();
            part.copy_from_slice(&matrix.multiply(simd, tile, &self.table, grids, sums)[..rows]);
        });
        team.cluster.sum_in_place(&mut self.vector[..]);
        team.workers.map(blocks.iter_mut().zip(self.partition.own_blocks()), |(operand, block)| {
            operand.absorb(&self.vector[self.partition.blocks.nodes(block)]);
        });
        Ok(())
    }

    /// Sums of contributions on the grid stay exact through MPI's additions. Others do not.
    fn extra_roundings(&self) -> usize {
        if C::ON_GRID { 0 } else { self.partition.parts().len() - 1 }
    }
}
