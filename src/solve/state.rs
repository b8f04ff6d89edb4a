//! The iterate of one ranking on all processes, and the steps that it can take.

use super::anderson::{Anderson, History, Mixture};
use super::block::{Block, Norms, StepRule, Update, divisor, way_to};
use super::bound::{BoundTerms, NORM_MARGIN, Taken};
use super::model::{Dangling, Seeds};
use super::options::{Options, Solver};
use super::vector::sum_pairs;
use crate::cluster::team::Team;
use crate::engine::{Interior, Slice};
use crate::kernel::Contribution;
use crate::runtime::exact::{ROUNDOFF, Split, Sum};
use crate::runtime::memory::huge_zeros;
use crate::runtime::workers::{Workers, carve};

/// The arrays that the blocks' largest vectors are cut from, so that they lie on huge pages.
pub struct Vectors {
    y: Vec<f64>,
    r: Vec<f64>,
}

impl Vectors {
    pub fn new(nodes: usize) -> Self {
        Self { y: huge_zeros(nodes), r: huge_zeros(nodes) }
    }

    /// `y`, with negative scores raised to 0.
    pub fn into_scores(mut self, workers: &Workers) -> Vec<f64> {
        workers
            .map(self.y.chunks_mut(1 << 16), |y| y.iter_mut().filter(|y| y.is_sign_negative()).for_each(|y| *y = 0.0));
        self.y
    }
}

/// What the next pass adds to `x`.
#[derive(Clone, Copy)]
pub struct Step<'a> {
    pub rule: StepRule<'a>,
    /// At least the step's norm.
    pub limit: f64,
}

/// Every method that looks at more than one block is collective.
pub struct State<'a, C> {
    pub team: &'a Team,
    pub slice: &'a Slice,
    pub damping: f64,
    dangling: Dangling,
    /// Whether to scale `x` to a sum of 1 after each step. Rounded and accelerated steps disturb
    /// the sum, and left alone that is the slowest error to fade.
    rescales: bool,
    /// The teleport weight in a block that has no vector of them.
    even_teleport: f64,
    pub blocks: Vec<Block<'a, C>>,
    pub terms: BoundTerms,
    /// The error bound after each pass so far.
    pub bounds: Vec<f64>,
    anderson: Option<Anderson>,
    /// Looked up when acceleration begins.
    interior: Option<&'a Interior>,
}

impl<'a, C: Contribution> State<'a, C> {
    /// Starts at `x = 0`. Without `seeds`, the teleport distribution is uniform.
    pub fn new(
        team: &'a Team,
        slice: &'a Slice,
        vectors: &'a mut Vectors,
        seeds: Option<&Seeds>,
        options: &Options,
    ) -> Self {
        let Options { damping, dangling, .. } = *options;
        let even_teleport = if seeds.is_some() { 0.0 } else { 1.0 / slice.partition.total_nodes() as f64 };
        let spans = slice.partition.own_spans();
        let lens = || spans.iter().map(ExactSizeIterator::len);
        let parts = carve(&mut vectors.y, lens()).into_iter().zip(carve(&mut vectors.r, lens()));
        let blocks = team.workers.map(parts.zip(spans.clone()), |((y, r), span)| {
            let teleport = seeds.map_or(Vec::new(), |seeds| seeds.weights_in(span.clone()));
            let mut block = Block {
                y,
                r,
                contributions: bytemuck::zeroed_vec(span.len()),
                out_weight: &slice.out_weights[span],
                is_dormant: seeds.is_some() && teleport.is_empty(),
                teleport,
                target: Vec::new(),
                history: None,
                residual: 0.0,
            };
            block.reset(damping, even_teleport);
            block
        });
        let rescales = options.method() == Solver::Auto && dangling != Dangling::Drop;
        let terms = BoundTerms::fresh(damping);
        Self {
            team,
            slice,
            damping,
            dangling,
            rescales,
            even_teleport,
            blocks,
            terms,
            bounds: Vec::new(),
            anderson: None,
            interior: None,
        }
    }

    pub fn passes(&self) -> u64 {
        self.bounds.len() as u64
    }

    pub fn bound(&self) -> f64 {
        self.terms.bound(self.damping)
    }

    /// The bound for the scores as they are written. Raising negative ones to 0 only brings them
    /// nearer to the exact ones, but it may add to the residual from which `verify` judges them.
    pub fn final_bound(&self) -> f64 {
        let [negative] =
            self.measure(|block| sum_pairs(block.live_scores(), block.live_scores(), |y, _| [(-y).max(0.0)]));
        self.bound() + if self.damping < 1.0 { 2.0 * NORM_MARGIN * negative / (1.0 - self.damping) } else { 0.0 }
    }

    pub fn uniform(&self) -> f64 {
        1.0 / self.slice.partition.total_nodes() as f64
    }

    pub fn is_personalised(&self) -> bool {
        self.even_teleport == 0.0
    }

    /// From `x = 0` to scores in proportion to the out-degrees. For edges without weights.
    pub fn step_to_degrees(&self) -> Step<'a> {
        let [edges] =
            self.measure(|block| sum_pairs(block.out_weight, block.out_weight, |out_weight, _| [divisor(out_weight)]));
        Step { rule: StepRule::Even(1.0 / edges), limit: 1.0 }
    }

    /// As near to the blocks' targets as one pass of contributions can say.
    pub fn step_to_target(&self) -> Step<'a> {
        let [distance] = self.measure(|block| [way_to(&block.target, block.y, block.r).map(f64::abs).sum()]);
        Step { rule: StepRule::Target, limit: distance }
    }

    /// A power step, or an accelerated one if acceleration is on.
    pub fn step(&self) -> Step<'a> {
        let (residual, damping) = (self.terms.residual, self.damping);
        let Some(anderson) = &self.anderson else { return Step { rule: StepRule::Residual, limit: residual } };
        let ((amounts, mixed), slot) = (anderson.amounts(residual), anderson.next_slot());
        // A step changes the residual by at most twice its norm, and following edges inside a
        // block magnifies nothing by more than 1 / (1 - d).
        let limit = 2.0 * ((residual + 2.0 * mixed) / (1.0 - damping) + mixed);
        let sweep_above = 0.5 * residual / self.slice.partition.blocks.len() as f64;
        Step {
            rule: StepRule::Mixture(Mixture { amounts, slot, interior: self.interior, sweep_above, damping }),
            limit,
        }
    }

    /// How a step changes the vectors, from the totals of what the blocks proposed.
    pub fn update(&self, [added, _, dead_coarse, dead_fine]: [f64; 4]) -> Update {
        let from_dead_ends = self.damping * Split([dead_coarse, dead_fine]).total();
        let mass = self.terms.mass + added;
        Update {
            simd: self.team.simd,
            damping: self.damping,
            even_teleport: self.even_teleport,
            by_teleport: if self.dangling == Dangling::Teleport { from_dead_ends } else { 0.0 },
            to_each: if self.dangling == Dangling::Uniform { from_dead_ends * self.uniform() } else { 0.0 },
            rescale: if self.rescales && (0.5..2.0).contains(&mass) { (1.0 - mass) / mass } else { 0.0 },
            slot: self.anderson.as_ref().map_or(0, Anderson::next_slot),
        }
    }

    /// How many of the [`Norms`] a pass fills.
    pub fn norms_in_use(&self) -> usize {
        3 + self.anderson.as_ref().map_or(0, |anderson| 1 + anderson.depth)
    }

    /// Takes in a pass, and the totals of the norms that it left.
    pub fn record(&mut self, step: &Taken, [residual, mass, size, products @ ..]: Norms) {
        if let Some(anderson) = &mut self.anderson {
            let rescaled = self.terms.size + self.terms.residual + step.size;
            anderson.record(step.size + step.rescale.abs() * rescaled, step.rescale, &products);
        }
        self.terms = self.terms.after(step, [residual, mass, size]);
        self.bounds.push(self.bound());
    }

    pub fn is_accelerated(&self) -> bool {
        self.anderson.is_some()
    }

    /// Begins to remember the last `depth` steps.
    pub fn accelerate(&mut self, depth: usize) {
        self.interior = self.slice.interior(self.team);
        let (damping, interior) = (self.damping, self.interior);
        let floor = 0.1 * (1.0 - damping) * self.uniform();
        self.team.workers.map(self.blocks.iter_mut().enumerate(), |(index, block)| {
            let loops = interior.and_then(|interior| interior.loops(index));
            block.history = Some(History::new(block.y.iter().copied(), floor, depth, block.out_weight, loops, damping));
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
        let (damping, even_teleport) = (self.damping, self.even_teleport);
        self.team.workers.map(&mut self.blocks, |block| {
            block.target = block.y.iter().map(|score| score.max(0.0)).collect();
            block.reset(damping, even_teleport);
        });
        self.terms = BoundTerms::fresh(damping);
    }

    /// Whether the vectors have the norms that the bound's terms say. Another cut into blocks rounds them a little otherwise.
    pub fn matches_terms(&self) -> bool {
        let [residual, size] = self.measure(|block| sum_pairs(block.r, block.y, |r, y| [r.abs(), y.abs()]));
        let is_near = |measured: f64, stored: f64| (measured - stored).abs() <= 1e-7 * stored;
        is_near(residual, self.terms.residual) && is_near(size, self.terms.size)
    }

    /// For blocks that were given `x` in the place of `y`: adds `r` to it, and the rounding to the drift.
    pub fn add_residual(&mut self) {
        self.team.workers.map(&mut self.blocks, |block| block.y.iter_mut().zip(&*block.r).for_each(|(x, r)| *x += r));
        [self.terms.size] = self.measure(|block| sum_pairs(block.y, block.y, |y, _| [y.abs()]));
        self.terms.drift += 2.0 * NORM_MARGIN * ROUNDOFF * self.terms.size;
    }

    /// The totals of `part` over all blocks.
    fn measure<const N: usize>(&self, part: impl Fn(&Block<C>) -> [f64; N] + Sync) -> [f64; N] {
        let own = self.team.workers.map(&self.blocks, part);
        let totals = self.slice.partition.totals(&self.team.cluster, own.as_flattened(), N);
        std::array::from_fn(|at| totals[at])
    }
}
