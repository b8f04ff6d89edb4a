//! What the solver and an engine ask of each other.

use super::slots::SlotRange;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::kernel::Contribution;
use crate::runtime::exact::Grid;

/// An engine's side of the passes of one ranking, or of several side by side.
pub trait Pass<C: Contribution> {
    /// Where each own block must put its contributions before a pass. None, if the pass fetches them itself.
    fn slot_ranges(&mut self) -> Vec<SlotRange<'_, C>> {
        Vec::new()
    }

    /// Collective. Sends every node's contribution along its edges, and gives each own block the
    /// sum that reached each of its nodes. Each ranking has its own grid.
    fn run(&mut self, team: &Team, blocks: &mut [&mut dyn Operand<C>], grids: &[Grid]) -> Result<()>;

    /// As [`Self::run`], for one ranking in which no edge has a weight, and every node contributes the same.
    fn run_constant(&mut self, team: &Team, blocks: &mut [&mut dyn Operand<C>], grid: Grid, _: C) -> Result<()> {
        self.run(team, blocks, &[grid])
    }

    /// How many more times a sum may be rounded on its way between processes.
    fn extra_roundings(&self) -> usize {
        0
    }
}

/// The solver's side of one block in a pass.
pub trait Operand<C>: Send + Sync {
    /// Of the first ranking.
    fn contributions(&self) -> &[C];
    /// One ranking's sums follow another's, with a spare entry between them.
    fn absorb(&mut self, sums: &[f64]);
}

/// [`Pass::run_constant`] for an engine that has each own block's in-edges as a tile of `matrices`.
/// The sums follow from the lengths of the rows, so nothing is sent or fetched.
pub fn sum_row_lengths<C: Contribution>(
    team: &Team,
    matrices: &[&crate::kernel::Matrix],
    blocks: &mut [&mut dyn Operand<C>],
    contribution: C,
) {
    team.workers.map_with(&mut team.workers.each(Vec::new), blocks.iter_mut().enumerate(), |sums, (tile, block)| {
        sums.clear();
        sums.resize(block.contributions().len(), 0.0);
        matrices.iter().for_each(|matrix| matrix.accumulate_constant(tile, contribution.into(), sums));
        block.absorb(sums);
    });
}
