//! Which pass comes next, and when the run is over.

use super::bound::NORM_MARGIN;
use super::options::{Options, Solver};
use super::pacing::Pacing;
use super::state::State;
use super::vector::sum_pairs;
use crate::error::Result;
use crate::kernel::Contribution;

/// Collective. Raising negative scores to 0 only brings them nearer to the exact ones, but it
/// may add to the residual from which `verify` judges them.
pub fn final_bound<C: Contribution>(state: &State<C>) -> f64 {
    let [negative] = state.measure(|block| sum_pairs(block.x, block.r, |x, r| [(-(x + r)).max(0.0)]));
    let damping = state.equation.damping;
    state.bound() + if damping < 1.0 { 2.0 * NORM_MARGIN * negative / (1.0 - damping) } else { 0.0 }
}

/// Chooses each pass.
pub struct Driver<'a> {
    options: &'a Options,
    depth: usize,
    pacing: Pacing,
    /// How many more passes go towards the blocks' targets.
    loading: u32,
    /// The bound that rounding last held the iteration at.
    plateau: f64,
    /// Rounding puts the tolerance out of reach.
    pub stalled: bool,
}

impl<'a> Driver<'a> {
    pub fn new(options: &'a Options, depth: usize) -> Self {
        Self {
            options,
            depth: if options.method() == Solver::Auto { depth } else { 0 },
            pacing: Pacing::new(),
            loading: 0,
            plateau: f64::INFINITY,
            stalled: false,
        }
    }

    /// Starting from the teleport distribution leaves exactly 0 on the nodes that it cannot reach.
    pub fn choose_start<C: Contribution>(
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
                .zip(state.slice.partition.own_spans())
                .for_each(|(block, span)| block.target = target[span].to_vec());
            self.loading = passes;
        }
    }

    /// Collective. Makes one more pass, unless the run is over.
    pub fn advance<C: Contribution>(&mut self, state: &mut State<C>) -> Result<bool> {
        if self.is_over(state) {
            return Ok(false);
        }
        if self.loading > 0 {
            state.step_to_target()?;
            self.loading -= 1;
            if self.loading == 0 {
                state.blocks.iter_mut().for_each(|block| block.target = Vec::new());
            }
        } else if state.passes() == 0 {
            // Contributions are on the grid where the solver is free to choose, and no edge has a weight.
            if C::ON_GRID { state.step_to_degrees() } else { state.step_to_uniform() }?;
        } else {
            match (self.pacing.is_accelerated() && self.depth > 0, state.is_accelerated()) {
                (true, false) => state.accelerate(self.depth),
                (false, true) => state.decelerate(),
                _ => {}
            }
            let (before, damping) = (state.terms.residual, state.equation.damping);
            state.step()?;
            self.pacing.observe(before, state.terms.residual, self.options.tolerance * (1.0 - damping), damping);
        }
        Ok(true)
    }

    /// Collective. Where piled-up rounding stands in the way, this restarts from the scores so
    /// far, for as long as that helps.
    fn is_over<C: Contribution>(&mut self, state: &mut State<C>) -> bool {
        let Options { tolerance: tol, max_iterations, iterations, .. } = *self.options;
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
