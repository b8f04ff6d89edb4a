//! Each process owns a range of targets with their in-edges. `MPI_Allgatherv` gives it every
//! node's contribution, and it pulls them in.

use super::interior::Interior;
use super::slots::SlotOrder;
use super::{Engine, Operand, Slice, SlotRange, matrix_of};
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::Graph;
use crate::graph::edge_list::{EdgeList, End};
use crate::graph::mpg::Mpg;
use crate::graph::partition::{Balance, Partition};
use crate::graph::shuffle::shuffle;
use crate::input::edge::Weight;
use crate::kernel::{Contribution, Matrix};
use crate::runtime::exact::Grid;
use crate::runtime::memory::huge_zeros;
use crate::runtime::workers::offsets;

pub struct Allgatherv<C> {
    order: SlotOrder,
    /// Slot 0, then every process's contributions.
    table: Vec<C>,
    /// Where each process's contributions begin in the table.
    bounds: Vec<usize>,
    first_slot: usize,
    /// One tile for each own block.
    matrix: Matrix,
    /// The nodes and in-edges of each own block.
    sizes: Vec<(usize, u64)>,
    sums: Vec<Vec<f64>>,
}

impl<C: Contribution> Allgatherv<C> {
    /// Collective.
    pub fn build<W: Weight>(team: &Team, graph: Graph<W>, balance: Balance) -> Result<(Self, Slice)> {
        match graph {
            Graph::Edges(list) => Self::from_edges(team, list, balance),
            Graph::Stored(mpg) => Self::from_stored(team, &mpg, balance),
        }
    }

    fn from_edges<W: Weight>(team: &Team, list: EdgeList<W>, balance: Balance) -> Result<(Self, Slice)> {
        let (slice, batches) = Slice::in_memory(team, list, End::Target, balance)?;
        let buckets = shuffle(&team.cluster, &team.workers, batches, &slice.partition, End::Target)?;
        let matrix = matrix_of(&team.workers, &slice.partition.blocks, slice.partition.own_blocks().start, 0, buckets);
        Ok((Self::assemble(team, &slice, team.cluster.agree(matrix)?), slice))
    }

    /// The file has its edges by block already, so nothing is counted or shuffled.
    fn from_stored(team: &Team, mpg: &Mpg, balance: Balance) -> Result<(Self, Slice)> {
        let partition = Partition::broadcast(&team.cluster, mpg.blocks().clone(), balance);
        let (out_degrees, labels) = mpg.own_nodes(team, &partition)?;
        let slice =
            Slice { longest_row: partition.blocks.most_edges(), partition, labels, out_degrees, weighted: false };
        let (partition, blocks) = (&slice.partition, slice.partition.own_blocks().collect());
        let matrix = Matrix::build(&team.workers, blocks, partition.own_edges(), false, |block, buffer, builder| {
            let nodes = partition.blocks.nodes(block);
            let pages = mpg.in_edges(block, buffer)?;
            let lists = || pages.iter().flat_map(|page| page.lists());
            let mut lengths = vec![0; nodes.len()];
            lists().for_each(|list| lengths[list.node as usize - nodes.start] += list.links.len());
            let mut filler = builder.shape(&lengths);
            lists().for_each(|list| filler.extend(list.node as usize - nodes.start, list.links));
            Ok(filler.finish())
        });
        Ok((Self::assemble(team, &slice, team.cluster.agree(matrix)?), slice))
    }

    /// Collective. Gives every node its slot in the table, and `matrix` those slots.
    fn assemble(team: &Team, slice: &Slice, mut matrix: Matrix) -> Self {
        let (cluster, partition) = (&team.cluster, &slice.partition);
        let order = SlotOrder::arrange(&team.workers, slice);
        let bounds: Vec<usize> = offsets(cluster.all_gather(&order.len())).iter().map(|offset| 1 + offset).collect();
        let first_slot = bounds[cluster.process()];
        let mut slots = huge_zeros(1 + partition.total_nodes());
        order.number(&team.workers, first_slot, &mut slots[1..][partition.own_nodes()]);
        cluster.all_gather_in_place(&mut slots[1..], &partition.node_bounds());
        matrix.renumber(&team.workers, &slots);

        let table = huge_zeros(bounds[cluster.size()]);
        let sizes = partition
            .own_blocks()
            .map(|block| (partition.blocks.nodes(block).len(), partition.blocks.edges[block]))
            .collect();
        Self { order, table, bounds, first_slot, matrix, sizes, sums: team.workers.each(Vec::new) }
    }
}

impl<C: Contribution> Engine<C> for Allgatherv<C> {
    fn slot_ranges(&mut self) -> Vec<SlotRange<'_, C>> {
        self.order.slot_ranges(&mut self.table[self.first_slot..])
    }

    fn pass(&mut self, team: &Team, blocks: &mut [impl Operand<C>], grid: Grid) -> Result<()> {
        team.cluster.all_gather_in_place(&mut self.table, &self.bounds);
        let simd = team.simd;
        team.workers.map_with(&mut self.sums, blocks.iter_mut().enumerate(), |sums, (tile, block)| {
            block.absorb(self.matrix.multiply(simd, tile, &self.table, grid, sums));
        });
        Ok(())
    }

    /// The sums follow from the lengths of the rows, so nothing is sent or fetched.
    fn even_pass(&mut self, team: &Team, blocks: &mut [impl Operand<C>], _: Grid, contribution: C) -> Result<()> {
        team.workers.map_with(&mut self.sums, blocks.iter_mut().enumerate(), |sums, (tile, block)| {
            block.absorb(self.matrix.multiply_constant(tile, contribution.into(), sums));
        });
        Ok(())
    }

    fn interior(&self, team: &Team) -> Option<Interior> {
        let first_slots = self.order.first_slots(self.first_slot);
        Interior::extract(team, &self.matrix, &self.order.orders, &first_slots, &self.sizes)
    }
}
