//! The iterate on all processes, and the one operation on it: a pass.

use super::anderson::{Anderson, History, Mixture, Work};
use super::block::{Block, InPass, StepRule, Update, divisor};
use super::bound::{BoundTerms, Step};
use super::model::Dangling;
use super::vector::sum_pairs;
use crate::cluster::team::Team;
use crate::engine::{Interior, Operand, Pass, Slice};
use crate::error::Result;
use crate::kernel::Contribution;
use crate::runtime::exact::{Grid, Split, Sum};
use crate::runtime::memory::huge_zeros;
use crate::runtime::workers::{Workers, carve};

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
}

impl Vectors {
    pub fn new(nodes: usize) -> Self {
        Self { x: huge_zeros(nodes), r: huge_zeros(nodes) }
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
    pub slice: &'a Slice,
    engine: Box<dyn Pass<C> + 'a>,
    /// Looked up when acceleration begins.
    interior: Option<&'a Interior>,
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
        let partition = &slice.partition;
        let uniform = 1.0 / partition.total_nodes() as f64;
        let spans = partition.own_spans();
        let lens = || spans.iter().map(ExactSizeIterator::len);
        let parts = carve(&mut vectors.x, lens()).into_iter().zip(carve(&mut vectors.r, lens()));
        let blocks = team.workers.map(parts.zip(spans.clone()), |((x, r), span)| {
            let mut block = Block {
                x,
                r,
                out_weight: &slice.out_weights[span.clone()],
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
        let engine = slice.pass(team);
        Self {
            team,
            slice,
            engine,
            interior: None,
            equation,
            blocks,
            terms,
            bounds: Vec::new(),
            anderson: None,
            longest_sum,
            work,
        }
    }

    pub fn passes(&self) -> u64 {
        self.bounds.len() as u64
    }

    pub fn bound(&self) -> f64 {
        self.terms.bound(self.equation.damping)
    }

    pub fn uniform(&self) -> f64 {
        1.0 / self.slice.partition.total_nodes() as f64
    }

    /// From `x = 0` to the uniform vector.
    pub fn step_to_uniform(&mut self) -> Result<()> {
        self.pass(StepRule::Constant(self.uniform()), 1.0)
    }

    /// From `x = 0` to scores in proportion to the out-degrees. For edges without weights.
    pub fn step_to_degrees(&mut self) -> Result<()> {
        let [contributions] =
            self.measure(|block| sum_pairs(block.out_weight, block.out_weight, |out_weight, _| [divisor(out_weight)]));
        self.pass(StepRule::Even(1.0 / contributions), 1.0)
    }

    /// As near to the blocks' targets as one pass of contributions can say.
    pub fn step_to_target(&mut self) -> Result<()> {
        let [distance] = self.measure(|block| sum_pairs(&block.target, block.x, |target, x| [(target - x).abs()]));
        self.pass(StepRule::Target, distance)
    }

    /// A power step, or an accelerated one if acceleration is on.
    pub fn step(&mut self) -> Result<()> {
        let interior = self.interior;
        let (residual, damping) = (self.terms.residual, self.equation.damping);
        let Some(anderson) = &self.anderson else { return self.pass(StepRule::Residual, residual) };
        let ((amounts, mixed), slot) = (anderson.amounts(residual), anderson.next_slot());
        // A step changes the residual by at most twice its norm, and following edges inside a
        // block magnifies nothing by more than 1 / (1 - d).
        let limit = 2.0 * ((residual + 2.0 * mixed) / (1.0 - damping) + mixed);
        let sweep_above = 0.5 * residual / self.slice.partition.blocks.len() as f64;
        self.pass(StepRule::Mixture(Mixture { amounts: &amounts, slot, interior, sweep_above, damping }), limit)
    }

    pub fn is_accelerated(&self) -> bool {
        self.anderson.is_some()
    }

    /// Begins to remember the last `depth` steps.
    pub fn accelerate(&mut self, depth: usize) {
        self.interior = self.slice.interior(self.team);
        let (damping, interior) = (self.equation.damping, self.interior);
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

    /// Whether the vectors have the norms that the bound's terms say. Another cut into blocks rounds them a little otherwise.
    pub fn matches_terms(&self) -> bool {
        let [residual, size] = self.measure(|block| sum_pairs(block.r, block.x, |r, x| [r.abs(), x.abs()]));
        let is_near = |measured: f64, stored: f64| (measured - stored).abs() <= 1e-7 * stored;
        is_near(residual, self.terms.residual) && is_near(size, self.terms.size)
    }

    /// The totals of `part` over all blocks.
    pub fn measure<const N: usize>(&self, part: impl Fn(&Block<C>) -> [f64; N] + Sync) -> [f64; N] {
        self.totals(&self.team.workers.map(&self.blocks, part), N)
    }

    /// Adds a step `s` to `x`, and `(d A - I) s` to `r`. `limit` is at least the step's norm.
    fn pass(&mut self, rule: StepRule, limit: f64) -> Result<()> {
        let (team, simd, uniform) = (self.team, self.team.simd, self.uniform());
        let Equation { damping, dangling, rescales } = self.equation;
        team.timeline.set_pass(Some(self.passes() + 1));
        let grid = Grid::new(limit, self.longest_sum);
        // Backwards, since the blocks that the last pass ended with are still in the cache.
        let mut slot_ranges = self.engine.slot_ranges();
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
        let [added, size, dead_coarse, dead_fine] = self.totals(&proposals, if C::ON_GRID { 3 } else { 4 });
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
        let mut blocks: Vec<&mut dyn Operand<C>> = operands.iter_mut().map(|operand| operand as _).collect();
        match rule {
            StepRule::Even(contribution) => {
                self.engine.run_constant(team, &mut blocks, grid, C::nearest(contribution, grid))
            }
            _ => self.engine.run(team, &mut blocks, grid),
        }?;
        let norms: Vec<_> = operands.iter().map(|operand| operand.norms).collect();
        let used = 3 + self.anderson.as_ref().map_or(0, |anderson| 1 + anderson.depth);
        let [residual, mass, x_size, products @ ..] = self.totals(&norms, used);

        let split_terms =
            if C::ON_GRID { 0 } else { self.slice.partition.total_edges() + self.slice.partition.total_nodes() as u64 };
        let step = Step {
            size,
            rescale: update.rescale,
            extra_roundings: self.engine.extra_roundings(),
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

    /// The totals of the first `used` of each block's `N` parts.
    fn totals<const N: usize>(&self, own: &[[f64; N]], used: usize) -> [f64; N] {
        let own: Vec<f64> = own.iter().flat_map(|parts| &parts[..used]).copied().collect();
        let totals = self.slice.partition.totals(&self.team.cluster, &own, used);
        std::array::from_fn(|at| totals.get(at).copied().unwrap_or(0.0))
    }
}
