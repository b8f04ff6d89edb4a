//! Each process owns a range of sources with their out-edges. It pushes their contributions into a whole
//! vector, and an in-place `MPI_Allreduce` sums the processes' vectors.
//!
//! The own edges are grouped by target, so that threads fill separate parts of the vector and
//! need no atomic additions.

use super::slots::SlotOrder;
use super::{Engine, Operand, Slice, SlotRange, matrix_of};
use crate::cluster::Cluster;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::blocks::Blocks;
use crate::graph::edge_list::{EdgeList, End};
use crate::graph::partition::{Balance, Partition};
use crate::graph::shuffle::shuffle;
use crate::input::edge::Weight;
use crate::kernel::{Contribution, Matrix};
use crate::runtime::exact::Grid;
use crate::runtime::memory::huge_zeros;
use crate::runtime::workers::carve;

pub struct Allreduce<C> {
    order: SlotOrder,
    /// Slot 0, then this process's contributions.
    table: Vec<C>,
    /// One tile for each of `targets`.
    matrix: Matrix,
    targets: Blocks,
    vector: Vec<f64>,
    /// Where each own block lies in the vector.
    own_blocks: Vec<std::ops::Range<usize>>,
    processes: usize,
    sums: Vec<Vec<f64>>,
}

impl<C: Contribution> Allreduce<C> {
    /// Collective.
    pub fn build<W: Weight>(team: &Team, list: EdgeList<W>, balance: Balance) -> Result<(Self, Slice)> {
        let (cluster, workers, nodes) = (&team.cluster, &team.workers, list.nodes);
        let (slice, batches) = Slice::in_memory(team, list, End::Source, balance)?;
        let partition = &slice.partition;
        let by_source = shuffle(cluster, workers, batches, partition, End::Source)?;
        let batches = team.all_ok(by_source.into_iter().map(|edges| team.scratch.keep(edges.into_vec())).collect())?;
        let local = Partition::planned(cluster.agree(Blocks::cut_own(team, nodes, &batches, End::Target))?, 1, balance);
        let by_target = cluster.agree(shuffle(&Cluster::solo(), workers, batches, &local, End::Target))?;

        let (own, targets) = (partition.own_nodes(), local.blocks);
        let order = SlotOrder::arrange(workers, &slice);
        let mut slots = huge_zeros(1 + own.len());
        order.number(workers, 1, &mut slots[1..]);
        let mut matrix = cluster.agree(matrix_of(workers, &targets, 0, own.start, by_target))?;
        matrix.renumber(workers, &slots);
        let table = huge_zeros(1 + order.len());
        let engine = Self {
            order,
            table,
            matrix,
            targets,
            vector: huge_zeros(nodes),
            own_blocks: partition.own_blocks().map(|block| partition.blocks.nodes(block)).collect(),
            processes: cluster.size(),
            sums: workers.each(Vec::new),
        };
        Ok((engine, slice))
    }
}

impl<C: Contribution> Engine<C> for Allreduce<C> {
    fn slot_ranges(&mut self) -> Vec<SlotRange<'_, C>> {
        self.order.slot_ranges(&mut self.table[1..])
    }

    fn pass(&mut self, team: &Team, blocks: &mut [impl Operand<C>], grid: Grid) -> Result<()> {
        let parts = carve(&mut self.vector, (0..self.targets.len()).map(|tile| self.targets.nodes(tile).len()));
        let simd = team.simd;
        team.workers.map_with(&mut self.sums, parts.into_iter().enumerate(), |sums, (tile, part)| {
            part.copy_from_slice(self.matrix.multiply(simd, tile, &self.table, grid, sums));
        });
        team.cluster.sum_in_place(&mut self.vector);
        team.workers
            .map(blocks.iter_mut().zip(&self.own_blocks), |(block, nodes)| block.absorb(&self.vector[nodes.clone()]));
        Ok(())
    }

    /// Sums of contributions on the grid stay exact through MPI's additions. Others do not.
    fn extra_roundings(&self) -> usize {
        if C::ON_GRID { 0 } else { self.processes - 1 }
    }
}
