//! One pass over the graph: each ranking proposes a step, the engine carries it along the edges,
//! and the blocks take it in. Rankings that share a pass never see each other's numbers.

use super::anderson::Work;
use super::block::{Block, Norms, StepRule, Update};
use super::bound::Taken;
use super::state::{State, Step};
use crate::cluster::team::Team;
use crate::engine::{Operand, Pass, Slice};
use crate::error::Result;
use crate::kernel::Contribution;
use crate::runtime::exact::Grid;

/// A ranking that takes part in a pass.
pub struct Rider<'s, 'a, C> {
    /// Its place in each slot of the engine's table.
    pub seat: usize,
    pub step: Step<'a>,
    pub state: &'s mut State<'a, C>,
}

pub struct Passes<'a, C> {
    team: &'a Team,
    slice: &'a Slice,
    engine: Box<dyn Pass<C> + 'a>,
    seats: usize,
    work: Vec<Work<C>>,
}

impl<'a, C: Contribution> Passes<'a, C> {
    pub fn new(team: &'a Team, slice: &'a Slice, seats: usize) -> Self {
        Self { team, slice, engine: slice.pass(team, seats), seats, work: team.workers.each(Work::default) }
    }

    /// Collective. Adds each rider's step `s` to its `x`, and `(d A - I) s` to its `r`.
    pub fn take(&mut self, riders: &mut [Rider<C>]) -> Result<()> {
        let partition = &self.slice.partition;
        self.team.timeline.set_pass(Some(riders[0].state.passes() + 1));
        let longest_sum = self.slice.longest_row.max(partition.total_nodes() as u64);
        let mut grids = vec![Grid::new(1.0, longest_sum); self.seats];
        riders.iter().for_each(|rider| grids[rider.seat] = Grid::new(rider.step.limit, longest_sum));

        let proposals = self.propose(riders, &grids);
        let updates: Vec<Update> =
            riders.iter().zip(&proposals).map(|(rider, &proposal)| rider.state.update(proposal)).collect();
        let norms = self.carry(riders, &updates, &grids)?;

        let split_terms = if C::ON_GRID { 0 } else { partition.total_edges() + partition.total_nodes() as u64 };
        for (at, Rider { seat, step, state }) in riders.iter_mut().enumerate() {
            let (size, grid) = (proposals[at][1], grids[*seat]);
            assert!(size <= grid.capacity(), "a step of norm {size} is beyond its limit {}", step.limit);
            let (extra_roundings, grid_loss) = (self.engine.extra_roundings(), split_terms as f64 * grid.loss());
            state.record(&Taken { size, rescale: updates[at].rescale, extra_roundings, grid_loss }, norms[at]);
        }
        self.team.timeline.set_pass(None);
        Ok(())
    }

    /// Puts the contributions into the engine's table. Returns each rider's totals of [`Block::propose`].
    fn propose(&mut self, riders: &mut [Rider<C>], grids: &[Grid]) -> Vec<[f64; 4]> {
        let simd = self.team.simd;
        let rules: Vec<_> = riders.iter().map(|rider| (rider.seat, rider.step.rule)).collect();
        let mut slot_ranges = self.engine.slot_ranges();
        // Backwards, since the blocks that the last pass ended with are still in the cache.
        let stacks = by_block(riders).into_iter().enumerate().rev().map(move |stack| (stack, slot_ranges.pop()));
        let mut proposals =
            self.team.workers.map_with(&mut self.work, stacks, |work, ((index, blocks), mut slot_range)| {
                let propose = |(block, &(seat, rule)): (&mut Block<C>, &(usize, StepRule))| {
                    let proposal = simd.run(
                        #[inline(always)]
                        || block.propose(index, rule, grids[seat], work),
                    );
                    slot_range
                        .iter_mut()
                        .filter(|_| !block.is_dormant)
                        .for_each(|slots| slots.fill(seat, &block.contributions));
                    proposal
                };
                blocks.into_iter().zip(&rules).map(propose).collect()
            });
        proposals.reverse();
        self.totals(&proposals, riders.len(), if C::ON_GRID { 3 } else { 4 })
    }

    /// The exchange and the edges. Returns each rider's totals of [`Block::advance`].
    fn carry(&mut self, riders: &mut [Rider<C>], updates: &[Update], grids: &[Grid]) -> Result<Vec<Norms>> {
        let seats: Vec<usize> = riders.iter().map(|rider| rider.seat).collect();
        let (first_rule, used) = (riders[0].step.rule, riders.iter().map(|rider| rider.state.norms_in_use()).max());
        let stack = |blocks| Stack { blocks, seats: &seats, updates, norms: Vec::new() };
        let mut stacks: Vec<Stack<C>> = by_block(riders).into_iter().map(stack).collect();
        let mut operands: Vec<&mut dyn Operand<C>> = stacks.iter_mut().map(|stack| stack as _).collect();
        match (first_rule, grids) {
            (StepRule::Even(value), &[grid]) => {
                self.engine.run_constant(self.team, &mut operands, grid, C::nearest(value, grid))
            }
            _ => self.engine.run(self.team, &mut operands, grids),
        }?;
        let norms: Vec<Vec<Norms>> = stacks.into_iter().map(|stack| stack.norms).collect();
        Ok(self.totals(&norms, seats.len(), used.unwrap_or(0)))
    }

    /// `own` has each rider's parts for each own block. The first `used` of them are added up, in one exchange.
    fn totals<const N: usize>(&self, own: &[Vec<[f64; N]>], riders: usize, used: usize) -> Vec<[f64; N]> {
        let own: Vec<f64> = own.iter().flatten().flat_map(|parts| &parts[..used]).copied().collect();
        let totals = self.slice.partition.totals(&self.team.cluster, &own, riders * used);
        totals.chunks(used).map(|totals| std::array::from_fn(|at| totals.get(at).copied().unwrap_or(0.0))).collect()
    }
}

/// For each own block, that block of every rider.
fn by_block<'s, 'a, C>(riders: &'s mut [Rider<'_, 'a, C>]) -> Vec<Vec<&'s mut Block<'a, C>>> {
    let count = riders[0].state.blocks.len();
    let mut blocks: Vec<_> = riders.iter_mut().map(|rider| rider.state.blocks.iter_mut()).collect();
    (0..count).map(|_| blocks.iter_mut().filter_map(Iterator::next).collect()).collect()
}

/// One block of every rider, on its way through an engine.
struct Stack<'s, 'a, C> {
    blocks: Vec<&'s mut Block<'a, C>>,
    seats: &'s [usize],
    updates: &'s [Update],
    norms: Vec<Norms>,
}

impl<C: Contribution> Operand<C> for Stack<'_, '_, C> {
    fn contributions(&self) -> &[C] {
        &self.blocks[0].contributions
    }

    fn absorb(&mut self, sums: &[f64]) {
        for ((block, seat), &update) in self.blocks.iter_mut().zip(self.seats).zip(self.updates) {
            let sums = &sums[seat * (block.y.len() + 1)..];
            self.norms.push(update.simd.run(
                #[inline(always)]
                || block.advance(sums, update),
            ));
        }
    }
}
