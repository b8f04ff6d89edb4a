//! Each process owns a range of targets with their in-edges. `MPI_Allgatherv` gives it every
//! node's contribution, and it pulls them in.

use std::sync::OnceLock;

use super::interior::Interior;
use super::out_weights::{count_and_normalise, out_weights};
use super::pass::{Operand, Pass, sum_row_lengths};
use super::slots::{SlotOrder, SlotRange};
use super::sources::Sources;
use super::tiles;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::ids::NodeIds;
use crate::graph::mpg::{DegreeCheck, Mpg};
use crate::graph::partition::Partition;
use crate::graph::shuffle::shuffle;
use crate::kernel::{Contribution, Matrix};
use crate::runtime::exact::Grid;
use crate::runtime::memory::huge_zeros;
use crate::runtime::workers::offsets;
use crate::storage::batch::Batch;
use crate::storage::frame::End;

pub struct Layout {
    /// One tile for each own block.
    matrix: Matrix,
    order: SlotOrder,
    /// Where each process's contributions begin in the table, after slot 0.
    bounds: Vec<usize>,
    interior: OnceLock<Interior>,
}

impl Layout {
    /// Collective. Also returns the out-weights.
    pub fn build(team: &Team, batches: Vec<Batch>, weighted: bool, partition: &Partition) -> Result<(Self, Vec<f64>)> {
        let buckets = shuffle(&team.cluster, &team.workers, batches, weighted, partition, End::Target)?;
        let mut matrix = tiles::of_buckets(&team.workers, partition, buckets, weighted);
        let sources = Sources::all(team, partition);
        let out_degrees = count_and_normalise(team, &sources, &mut [&mut matrix], weighted, partition)?;
        Ok((Self::assemble(team, partition, matrix, &out_degrees), out_weights(out_degrees, weighted)))
    }

    /// Collective. The file has its edges by block already, so nothing is counted or shuffled.
    pub fn of_stored(team: &Team, mpg: &Mpg, partition: &Partition) -> Result<(Self, Vec<f64>, NodeIds)> {
        let check = DegreeCheck::new(&team.cluster);
        let matrix = team.cluster.agree(tiles::of_stored(&team.workers, partition, mpg, &check))?;
        let (out_degrees, ids) = mpg.own_nodes(team, partition, check)?;
        Ok((Self::assemble(team, partition, matrix, &out_degrees), out_degrees, ids))
    }

    /// Collective. Gives every node its slot in the table, and `matrix` those slots.
    fn assemble(team: &Team, partition: &Partition, mut matrix: Matrix, out_degrees: &[f64]) -> Self {
        let (cluster, sources) = (&team.cluster, Sources::all(team, partition));
        let order = SlotOrder::arrange(&team.workers, partition, out_degrees);
        let bounds: Vec<usize> = offsets(cluster.all_gather(&order.len())).iter().map(|offset| 1 + offset).collect();
        let mut slots = huge_zeros(sources.len());
        order.number(&team.workers, bounds[cluster.process()], &mut slots[sources.own()]);
        sources.spread(team, &mut slots);
        let slots = &slots[..];
        matrix.renumber(&team.workers, move |source| slots[source as usize]);
        super::advice::advise_alltoallv(team, &matrix, &bounds);
        Self { matrix, order, bounds, interior: OnceLock::new() }
    }

    pub fn pass<C: Contribution>(&self, team: &Team, width: usize) -> impl Pass<C> + use<'_, C> {
        let bounds: Vec<usize> = self.bounds.iter().map(|slot| width * slot).collect();
        let (table, own_start) = (huge_zeros(bounds[team.cluster.size()]), bounds[team.cluster.process()]);
        Gather { layout: self, width, table, bounds, own_start, sums: team.workers.each(Vec::new) }
    }

    pub fn interior(&self, team: &Team, partition: &Partition) -> &Interior {
        Interior::cached(
            &self.interior,
            team,
            partition,
            &self.matrix,
            &self.order,
            self.bounds[team.cluster.process()],
        )
    }
}

struct Gather<'a, C> {
    layout: &'a Layout,
    width: usize,
    /// Slot 0, then every process's contributions.
    table: Vec<C>,
    /// Where each process's begin.
    bounds: Vec<usize>,
    own_start: usize,
    /// A buffer for each thread.
    sums: Vec<Vec<f64>>,
}

impl<C: Contribution> Pass<C> for Gather<'_, C> {
    fn slot_ranges(&mut self) -> Vec<SlotRange<'_, C>> {
        self.layout.order.slot_ranges(&mut self.table[self.own_start..], self.width)
    }

    fn run(&mut self, team: &Team, blocks: &mut [&mut dyn Operand<C>], grids: &[Grid]) -> Result<()> {
        team.cluster.all_gather_in_place(&mut self.table, &self.bounds);
        let simd = team.simd;
        team.workers.map_with(&mut self.sums, blocks.iter_mut().enumerate(), |sums, (tile, block)| {
            block.absorb(self.layout.matrix.multiply(simd, tile, &self.table, grids, sums));
        });
        Ok(())
    }

    fn run_constant(
        &mut self,
        team: &Team,
        blocks: &mut [&mut dyn Operand<C>],
        _: Grid,
        contribution: C,
    ) -> Result<()> {
        sum_row_lengths(team, &[&self.layout.matrix], blocks, contribution);
        Ok(())
    }
}
