//! The iteration, which is the same for every engine.
//!
//! The scores solve `x = d A x + b`, where `b = (1 - d) v` and no column of `A` sums to more
//! than 1. The solver keeps an iterate `x` together with its residual `r = d A x + b - x`.
//! A pass picks *any* step `s`, sends it along the edges, and updates both:
//!
//! ```text
//! x += s        r += d A s - s
//! ```
//!
//! The answer is `x + r`, one power step beyond `x`. Its error is `(I - d A)^-1 d A r`, so in L1
//!
//! ```text
//! |x + r - exact| <= d / (1 - d) * |r|
//! ```
//!
//! however the steps were chosen. `s = r` is power iteration. A step may be rounded to `f32` or
//! extrapolated without harm to the proof, because `r` accounts for the step that was really taken.
//! [`bound`] adds what the updates themselves round away.

pub mod anderson;
mod block;
pub mod bound;
pub mod checkpoint;
pub mod model;
pub mod options;
mod pacing;
mod state;
mod vector;
pub mod verify;

use std::time::{Duration, Instant};

use checkpoint::Checkpoint;
use options::{Method, SolveOptions};
use pacing::Pacing;
use state::{Equation, State, Vectors};

use crate::cluster::team::Team;
use crate::engine::interior::Interior;
use crate::engine::{Engine, Slice};
use crate::error::Result;
use crate::kernel::Contribution;
use crate::solve::model::{Dangling, ModelOptions};

const PROGRESS_EVERY: Duration = Duration::from_secs(2);

/// The vectors are for this process's nodes.
pub struct Problem<'a> {
    pub model: &'a ModelOptions,
    pub options: &'a SolveOptions,
    pub out_degrees: Vec<u64>,
    pub teleport: Option<Vec<f64>>,
    pub start: Option<Vec<f64>>,
    /// How many steps acceleration may remember; 0 turns it off.
    pub depth: usize,
    pub checkpoint: Option<Checkpoint<'a>>,
}

pub struct Solution {
    pub scores: Vec<f64>,
    pub bound: f64,
    /// The bound after each pass.
    pub bounds: Vec<f64>,
    /// How many of those passes came from a checkpoint.
    pub resumed: u64,
    /// Rounding puts the tolerance out of reach.
    pub stalled: bool,
}

/// Collective.
pub fn solve<C: Contribution>(
    team: &Team,
    mut engine: impl Engine<C>,
    slice: &Slice,
    problem: Problem,
) -> Result<Solution> {
    let Problem { model, options, out_degrees, teleport, start, depth, mut checkpoint } = problem;
    let is_auto = options.method() == Method::Auto;
    let equation = Equation {
        damping: model.damping,
        dangling: model.dangling,
        rescales: is_auto && model.dangling != Dangling::Drop,
    };
    let mut vectors = Vectors::new(out_degrees);
    let mut state = State::new(team, slice, &mut vectors, teleport.as_deref(), equation);
    let mut driver = Driver::new(options, if is_auto { depth } else { 0 });

    if !checkpoint.as_ref().map_or(Ok(false), |checkpoint| checkpoint.resume(&mut state, options.iterations))? {
        driver.choose_start(&mut state, start, teleport);
    }
    let resumed = state.passes();
    let mut shown_at = Instant::now();
    while driver.advance(&mut state, &mut engine)? {
        let level = if shown_at.elapsed() >= PROGRESS_EVERY { log::Level::Info } else { log::Level::Debug };
        if team.cluster.is_root() {
            log::log!(level, "pass {}: error at most {:.1e}", state.passes(), state.bound());
        }
        if level == log::Level::Info {
            shown_at = Instant::now();
        }
        checkpoint.as_mut().map_or(Ok(()), |checkpoint| checkpoint.after_pass(&state))?;
    }
    drop(engine);
    if state.passes() == 0 {
        let scores = vec![state.uniform(); slice.partition.own_nodes().len()];
        return Ok(Solution {
            scores,
            bound: 2.0 * bound::NORM_MARGIN * bound::NORM_MARGIN,
            bounds: Vec::new(),
            resumed,
            stalled: false,
        });
    }
    checkpoint.map_or(Ok(()), |checkpoint| checkpoint.finish(&state))?;

    let (bound, bounds) = (final_bound(&state), state.bounds);
    Ok(Solution { scores: vectors.into_scores(&team.workers), bound, bounds, resumed, stalled: driver.stalled })
}

/// Collective. Raising negative scores to 0 only brings them nearer to the exact ones, but it
/// may add to the residual from which `verify` judges them.
fn final_bound<C: Contribution>(state: &State<C>) -> f64 {
    let [negative] = state.measure(|block| vector::sum_pairs(block.x, block.r, |x, r| [(-(x + r)).max(0.0)]));
    let damping = state.equation.damping;
    state.bound() + if damping < 1.0 { 2.0 * bound::NORM_MARGIN * negative / (1.0 - damping) } else { 0.0 }
}

/// Chooses each pass.
struct Driver<'a> {
    options: &'a SolveOptions,
    depth: usize,
    pacing: Pacing,
    /// Extracted when acceleration first begins.
    interior: Option<Option<Interior>>,
    /// How many more passes go towards the blocks' targets.
    loading: u32,
    /// The bound that rounding last held the iteration at.
    plateau: f64,
    stalled: bool,
}

impl<'a> Driver<'a> {
    fn new(options: &'a SolveOptions, depth: usize) -> Self {
        Self {
            options,
            depth,
            pacing: Pacing::new(),
            interior: None,
            loading: 0,
            plateau: f64::INFINITY,
            stalled: false,
        }
    }

    /// Starting from the teleport distribution leaves exactly 0 on the nodes that it cannot reach.
    fn choose_start<C: Contribution>(
        &mut self,
        state: &mut State<C>,
        start: Option<Vec<f64>>,
        teleport: Option<Vec<f64>>,
    ) {
        let passes = if start.is_some() { C::PASSES_TO_LOAD } else { 1 };
        if let Some(target) = start.or(teleport).filter(|_| self.options.iterations.is_none()) {
            state
                .blocks
                .iter_mut()
                .zip(state.partition.own_spans())
                .for_each(|(block, span)| block.target = target[span].to_vec());
            self.loading = passes;
        }
    }

    /// Collective. Makes one more pass, unless the run is over.
    fn advance<C: Contribution>(&mut self, state: &mut State<C>, engine: &mut impl Engine<C>) -> Result<bool> {
        if self.is_over(state) {
            return Ok(false);
        }
        if self.loading > 0 {
            state.step_to_target(engine)?;
            self.loading -= 1;
            if self.loading == 0 {
                state.blocks.iter_mut().for_each(|block| block.target = Vec::new());
            }
        } else if state.passes() == 0 {
            // Contributions are on the grid where the solver is free to choose, and no edge has a weight.
            if C::ON_GRID { state.step_to_degrees(engine) } else { state.step_to_uniform(engine) }?;
        } else {
            match (self.pacing.is_accelerated() && self.depth > 0, state.is_accelerated()) {
                (true, false) => state
                    .accelerate(self.depth, self.interior.get_or_insert_with(|| engine.interior(state.team)).as_ref()),
                (false, true) => state.decelerate(),
                _ => {}
            }
            let (before, damping) = (state.terms.residual, state.equation.damping);
            state.step(engine, self.interior.as_ref().and_then(Option::as_ref))?;
            self.pacing.observe(before, state.terms.residual, self.options.tol * (1.0 - damping), damping);
        }
        Ok(true)
    }

    /// Collective. Where piled-up rounding stands in the way, this restarts from the scores so
    /// far, for as long as that helps.
    fn is_over<C: Contribution>(&mut self, state: &mut State<C>) -> bool {
        let SolveOptions { tol, max_iterations, iterations, .. } = *self.options;
        if let Some(steps) = iterations {
            return state.passes() >= steps;
        }
        if state.passes() == 0 {
            return false;
        }
        let (bound, damping) = (state.bound(), state.equation.damping);
        if state.passes() >= max_iterations || (bound <= tol && final_bound(state) <= tol) {
            return true;
        }
        let passes = C::PASSES_TO_LOAD;
        if self.loading == 0 && 8.0 * state.terms.truncation(damping) < state.terms.floor(damping) {
            self.stalled = bound > 0.9 * self.plateau || state.passes() + u64::from(passes) > max_iterations;
            if !self.stalled {
                state.restart();
                (self.plateau, self.loading, self.pacing) = (bound, passes, Pacing::new());
            }
        }
        self.stalled
    }
}
