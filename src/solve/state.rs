//! The iterate on all processes, and the one operation on it: a pass.

use super::anderson::{Anderson, History, Mixture, Work};
use super::block::{Block, InPass, StepRule, Update, divisor};
use super::bound::{BoundTerms, Step};
use super::vector::sum_pairs;
use crate::cluster::team::Team;
use crate::engine::interior::Interior;
use crate::engine::{Engine, Slice};
use crate::error::Result;
use crate::graph::partition::Partition;
use crate::kernel::Contribution;
use crate::runtime::exact::{Grid, Split, Sum};
use crate::runtime::memory::huge_zeros;
use crate::runtime::workers::{Workers, carve};
use crate::solve::model::Dangling;

#[derive(Clone, Copy)]
pub struct Equation {
    pub damping: f64,
    pub dangling: Dangling,
    /// Whether to scale `x` to a sum of 1 after each step. Rounded and accelerated steps disturb
    /// the sum, and left alone that is the slowest error to fade.
    pub rescales: bool,
}

/// The arrays that the blocks' largest vectors are cut from, so that they lie on huge pages.
pub struct Vectors {
    x: Vec<f64>,
    r: Vec<f64>,
    /// The blocks turn them into their out_weights, in place.
    out_degrees: Vec<u64>,
}

impl Vectors {
    pub fn new(out_degrees: Vec<u64>) -> Self {
        Self { x: huge_zeros(out_degrees.len()), r: huge_zeros(out_degrees.len()), out_degrees }
    }

    /// `x + r`, with negative scores raised to 0.
    pub fn into_scores(mut self, workers: &Workers) -> Vec<f64> {
        const PART: usize = 1 << 16;
        workers.map(self.x.chunks_mut(PART).zip(self.r.chunks(PART)), |(x, r)| {
            x.iter_mut().zip(r).for_each(|(x, r)| *x = if *x + r > 0.0 { *x + r } else { 0.0 });
        });
        self.x
    }
}

/// Every method but the plain getters is collective.
pub struct State<'a, C> {
    pub team: &'a Team,
    pub partition: &'a Partition,
    pub equation: Equation,
    pub blocks: Vec<Block<'a, C>>,
    pub terms: BoundTerms,
    /// The error bound after each pass so far.
    pub bounds: Vec<f64>,
    anderson: Option<Anderson>,
    /// The most terms in any one sum.
    longest_sum: u64,
    work: Vec<Work<C>>,
}

impl<'a, C: Contribution> State<'a, C> {
    /// Starts at `x = 0`.
    pub fn new(
        team: &'a Team,
        slice: &'a Slice,
        vectors: &'a mut Vectors,
        teleport: Option<&[f64]>,
        equation: Equation,
    ) -> Self {
        let (partition, weighted) = (&slice.partition, slice.weighted);
        let uniform = 1.0 / partition.total_nodes() as f64;
        let spans = partition.own_spans();
        let lens = || spans.iter().map(ExactSizeIterator::len);
        let parts = carve(&mut vectors.x, lens()).into_iter().zip(carve(&mut vectors.r, lens()));
        let parts = parts.zip(carve(&mut vectors.out_degrees, lens())).zip(spans.clone());
        let blocks = team.workers.map(parts, |(((x, r), degrees), span)| {
            for degree in &mut *degrees {
                *degree = ((if weighted { 1.min(*degree) } else { *degree }) as f64).to_bits();
            }
            let mut block = Block {
                x,
                r,
                out_weight: bytemuck::cast_slice(degrees),
                contributions: vec![C::zeroed(); span.len()],
                teleport: teleport.map_or(Vec::new(), |teleport| teleport[span].to_vec()),
                target: Vec::new(),
                history: None,
                residual: 0.0,
            };
            block.reset(equation.damping, uniform);
            block
        });
        let longest_sum = slice.longest_row.max(partition.total_nodes() as u64);
        let (terms, work) = (BoundTerms::fresh(equation.damping), team.workers.each(Work::default));
        Self { team, partition, equation, blocks, terms, bounds: Vec::new(), anderson: None, longest_sum, work }
    }

    pub fn passes(&self) -> u64 {
        self.bounds.len() as u64
    }

    pub fn bound(&self) -> f64 {
        self.terms.bound(self.equation.damping)
    }

    pub fn uniform(&self) -> f64 {
        1.0 / self.partition.total_nodes() as f64
    }

    /// From `x = 0` to the uniform vector.
    pub fn step_to_uniform(&mut self, engine: &mut impl Engine<C>) -> Result<()> {
        self.pass(engine, StepRule::Constant(self.uniform()), 1.0)
    }

    /// From `x = 0` to scores in proportion to the out-degrees. For edges without weights.
    pub fn step_to_degrees(&mut self, engine: &mut impl Engine<C>) -> Result<()> {
        let [contributions] =
            self.measure(|block| sum_pairs(block.out_weight, block.out_weight, |out_weight, _| [divisor(out_weight)]));
        self.pass(engine, StepRule::Even(1.0 / contributions), 1.0)
    }

    /// As near to the blocks' targets as one pass of contributions can say.
    pub fn step_to_target(&mut self, engine: &mut impl Engine<C>) -> Result<()> {
        let [distance] = self.measure(|block| sum_pairs(&block.target, block.x, |target, x| [(target - x).abs()]));
        self.pass(engine, StepRule::Target, distance)
    }

    /// A power step, or an accelerated one if acceleration is on.
    pub fn step(&mut self, engine: &mut impl Engine<C>, interior: Option<&Interior>) -> Result<()> {
        let (residual, damping) = (self.terms.residual, self.equation.damping);
        let Some(anderson) = &self.anderson else { return self.pass(engine, StepRule::Residual, residual) };
        let ((amounts, mixed), slot) = (anderson.amounts(residual), anderson.next_slot());
        // A step changes the residual by at most twice its norm, and following edges inside a
        // block magnifies nothing by more than 1 / (1 - d).
        let limit = 2.0 * ((residual + 2.0 * mixed) / (1.0 - damping) + mixed);
        let sweep_above = 0.5 * residual / self.partition.blocks.len() as f64;
        self.pass(engine, StepRule::Mixture(Mixture { amounts: &amounts, slot, interior, sweep_above, damping }), limit)
    }

    pub fn is_accelerated(&self) -> bool {
        self.anderson.is_some()
    }

    /// Begins to remember the last `depth` steps.
    pub fn accelerate(&mut self, depth: usize, interior: Option<&Interior>) {
        let damping = self.equation.damping;
        let floor = 0.1 * (1.0 - damping) * self.uniform();
        self.team.workers.map(self.blocks.iter_mut().enumerate(), |(index, block)| {
            let loops = interior.and_then(|interior| interior.loops(index));
            block.history = Some(History::new(block.scores(), floor, depth, block.out_weight, loops, damping));
        });
        self.anderson = Some(Anderson::new(depth));
    }

    pub fn decelerate(&mut self) {
        self.anderson = None;
        self.blocks.iter_mut().for_each(|block| block.history = None);
    }

    /// Makes the scores the target, and goes back to `x = 0`, where no rounding has piled up.
    pub fn restart(&mut self) {
        self.decelerate();
        let (damping, uniform) = (self.equation.damping, self.uniform());
        self.team.workers.map(&mut self.blocks, |block| {
            block.target = block.scores().map(|score| score.max(0.0)).collect();
            block.reset(damping, uniform);
        });
        self.terms = BoundTerms::fresh(damping);
    }

    /// The totals of `part` over all blocks.
    pub fn measure<const N: usize>(&self, part: impl Fn(&Block<C>) -> [f64; N] + Sync) -> [f64; N] {
        self.totals(&self.team.workers.map(&self.blocks, part))
    }

    /// Adds a step `s` to `x`, and `(d A - I) s` to `r`. `limit` is at least the step's norm.
    fn pass(&mut self, engine: &mut impl Engine<C>, rule: StepRule, limit: f64) -> Result<()> {
        let (team, simd, uniform) = (self.team, self.team.simd, self.uniform());
        let Equation { damping, dangling, rescales } = self.equation;
        team.timeline.set_pass(Some(self.passes() + 1));
        let grid = Grid::new(limit, self.longest_sum);
        // Backwards, since the blocks that the last pass ended with are still in the cache.
        let mut slot_ranges = engine.slot_ranges();
        let blocks =
            self.blocks.iter_mut().enumerate().rev().map(move |(index, block)| (index, block, slot_ranges.pop()));
        let mut proposals = team.workers.map_with(&mut self.work, blocks, |work, (index, block, slot_range)| {
            let proposal = simd.run(
                #[inline(always)]
                || block.propose(index, rule, grid, work),
            );
            slot_range.into_iter().for_each(|slot_range| slot_range.fill(&block.contributions));
            proposal
        });
        proposals.reverse();
        let [added, size, dead_coarse, dead_fine] = self.totals(&proposals);
        assert!(size <= grid.capacity(), "a step of norm {size} is beyond its limit {limit}");

        let from_dead_ends = damping * Split([dead_coarse, dead_fine]).total();
        let mass = self.terms.mass + added;
        let update = Update {
            simd,
            damping,
            uniform,
            by_teleport: if dangling == Dangling::Teleport { from_dead_ends } else { 0.0 },
            to_each: if dangling == Dangling::Uniform { from_dead_ends * uniform } else { 0.0 },
            rescale: if rescales && (0.5..2.0).contains(&mass) { (1.0 - mass) / mass } else { 0.0 },
            slot: self.anderson.as_ref().map_or(0, Anderson::next_slot),
        };
        let mut operands: Vec<_> =
            self.blocks.iter_mut().map(|block| InPass { block, update, norms: Default::default() }).collect();
        match rule {
            StepRule::Even(contribution) => engine.even_pass(team, &mut operands, grid, C::nearest(contribution, grid)),
            _ => engine.pass(team, &mut operands, grid),
        }?;
        let norms: Vec<_> = operands.iter().map(|operand| operand.norms).collect();
        let [residual, mass, x_size, products @ ..] = self.totals(&norms);

        let split_terms =
            if C::ON_GRID { 0 } else { self.partition.total_edges() + self.partition.total_nodes() as u64 };
        let step = Step {
            size,
            rescale: update.rescale,
            extra_roundings: engine.extra_roundings(),
            grid_loss: split_terms as f64 * grid.loss(),
        };
        if let Some(anderson) = &mut self.anderson {
            anderson.record(size + step.rescale.abs() * (self.terms.size + size), step.rescale, &products);
        }
        self.terms = self.terms.after(&step, [residual, mass, x_size]);
        self.bounds.push(self.bound());
        team.timeline.set_pass(None);
        Ok(())
    }

    /// Adds up the blocks' parts in block order, which no partition changes.
    fn totals<const N: usize>(&self, own: &[[f64; N]]) -> [f64; N] {
        let mut all = vec![[0.0; N]; self.partition.blocks.len()];
        all[self.partition.own_blocks()].copy_from_slice(own);
        self.team.cluster.all_gather_in_place(&mut all, &self.partition.bounds);
        all.iter().fold([0.0; N], |total, part| std::array::from_fn(|at| total[at] + part[at]))
    }
}
