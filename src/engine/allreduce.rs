//! Each process owns a range of sources with their out-edges. It pushes their shares into a whole
//! vector, and an in-place `MPI_Allreduce` sums the processes' vectors.
//!
//! The own edges are grouped by target, so that threads fill separate parts of the vector and
//! need no atomic additions.

use super::senders::Senders;
use super::{Engine, Operand, Outlet, Slice, matrix_of};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::exact::Grid;
use crate::graph::blocks::Blocks;
use crate::graph::edge_list::{EdgeList, End};
use crate::graph::partition::{Balance, Partition};
use crate::graph::shuffle::shuffle;
use crate::input::edge::Weight;
use crate::kernel::{Matrix, Share};
use crate::memory::huge_zeros;
use crate::team::Team;
use crate::workers::carve;

pub struct Allreduce<S> {
    senders: Senders,
    /// Slot 0, then this process's shares.
    table: Vec<S>,
    /// One tile for each of `targets`.
    matrix: Matrix,
    targets: Blocks,
    vector: Vec<f64>,
    /// Where each own block lies in the vector.
    own_blocks: Vec<std::ops::Range<usize>>,
    processes: usize,
    sums: Vec<Vec<f64>>,
}

impl<S: Share> Allreduce<S> {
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
        let senders = Senders::arrange(workers, &slice);
        let mut slots = huge_zeros(1 + own.len());
        senders.number(workers, 1, &mut slots[1..]);
        let mut matrix = cluster.agree(matrix_of(workers, &targets, 0, own.start, by_target))?;
        matrix.renumber(workers, &slots);
        let table = huge_zeros(1 + senders.len());
        let engine = Self {
            senders,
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

impl<S: Share> Engine<S> for Allreduce<S> {
    fn outlets(&mut self) -> Vec<Outlet<'_, S>> {
        self.senders.outlets(&mut self.table[1..])
    }

    fn pass(&mut self, team: &Team, blocks: &mut [impl Operand<S>], grid: Grid) -> Result<()> {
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

    /// Sums of shares on the grid stay exact through MPI's additions. Others do not.
    fn extra_roundings(&self) -> usize {
        if S::ON_GRID { 0 } else { self.processes - 1 }
    }
}
