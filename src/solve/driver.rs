//! Which step a ranking takes next, and when it is over.

use super::block::StepRule;
use super::bound::NORM_MARGIN;
use super::iterate::Solution;
use super::model::Dangling;
use super::options::{Options, Solver};
use super::order::proven_places;
use super::pacing::Pacing;
use super::passes::{Passes, Rider};
use super::state::{State, Step};
use crate::error::Result;
use crate::kernel::Contribution;

pub struct Driver<'a, C> {
    pub state: State<'a, C>,
    options: &'a Options,
    depth: usize,
    pacing: Pacing,
    /// The residual before the last pass, if the pacing has yet to judge that pass.
    unjudged: Option<f64>,
    /// How many more passes go towards the blocks' targets.
    loading: u32,
    /// The bound that rounding last held the iteration at.
    plateau: f64,
    /// Rounding puts the tolerance out of reach.
    stalled: bool,
    ended: bool,
}

/// Collective. Makes one more pass for those of `drivers` that need it, and says how many did.
pub fn advance<C: Contribution>(passes: &mut Passes<C>, drivers: &mut [Driver<C>]) -> Result<usize> {
    let seated = drivers.iter_mut().enumerate();
    let mut riders: Vec<_> = seated
        .filter_map(|(seat, driver)| Some(Rider { seat, step: driver.next_step()?, state: &mut driver.state }))
        .collect();
    if riders.is_empty() { Ok(0) } else { passes.take(&mut riders).map(|()| riders.len()) }
}

impl<'a, C: Contribution> Driver<'a, C> {
    /// Acceleration may remember `depth` steps.
    pub fn new(state: State<'a, C>, options: &'a Options, depth: usize) -> Self {
        let depth = if options.method() == Solver::Auto { depth } else { 0 };
        Self {
            state,
            options,
            depth,
            pacing: Pacing::new(),
            unjudged: None,
            loading: 0,
            plateau: f64::INFINITY,
            stalled: false,
            ended: false,
        }
    }

    pub fn has_ended(&self) -> bool {
        self.ended
    }

    /// Begins from these scores of the own nodes.
    pub fn start_at(&mut self, scores: &[f64]) {
        let spans = self.state.slice.partition.own_spans();
        self.state.blocks.iter_mut().zip(spans).for_each(|(block, span)| block.target = scores[span].to_vec());
        self.loading = C::PASSES_TO_LOAD;
    }

    /// Collective. All but the scores, which are in the state's vectors.
    pub fn finish(self) -> Solution {
        let Self { state, options, stalled, .. } = self;
        let bound = if state.passes() == 0 { 2.0 * NORM_MARGIN * NORM_MARGIN } else { state.final_bound() };
        let proven_order = proven_places(&state, bound, u64::MAX);
        let is_proven = places_to_prove(&state, options).is_some_and(|places| proven_order >= places);
        let converged = bound <= options.tolerance || is_proven;
        Solution { bound, proven_order, converged, bounds: state.bounds, stalled, ..Solution::default() }
    }

    /// Collective. `None` once the ranking is over.
    fn next_step(&mut self) -> Option<Step<'a>> {
        if let Some(before) = self.unjudged.take() {
            let Options { tolerance, damping, .. } = *self.options;
            self.pacing.observe(before, self.state.terms.residual, tolerance * (1.0 - damping), damping);
        }
        self.ended = self.ended || self.is_over();
        if self.ended {
            return None;
        }
        if self.loading > 0 {
            self.loading -= 1;
            return Some(self.state.step_to_target());
        }
        if self.state.passes() == 0 {
            return Some(self.first_step());
        }
        self.state.blocks.iter_mut().for_each(|block| block.target = Vec::new());
        match (self.pacing.is_accelerated() && self.depth > 0, self.state.is_accelerated()) {
            (true, false) => self.state.accelerate(self.depth),
            (false, true) => self.state.decelerate(),
            _ => {}
        }
        self.unjudged = Some(self.state.terms.residual);
        Some(self.state.step())
    }

    fn first_step(&self) -> Step<'a> {
        let loses_score = self.options.dangling == Dangling::Drop && self.state.slice.dead_ends > 0;
        if loses_score && self.options.method() == Solver::Auto {
            // A guess that sums to 1 would leave a residual of both signs. Acceleration cancels much
            // of that, and so passes its trial even where it only holds the rest up.
            self.state.step()
        } else if self.state.is_personalised() && self.options.iterations.is_none() {
            // This leaves exactly 0 on the nodes that the seeds cannot reach.
            Step { rule: StepRule::Teleport, limit: 1.0 }
        } else if C::ON_GRID {
            // Contributions are on the grid where the solver is free to choose, and no edge has a weight.
            self.state.step_to_degrees()
        } else {
            Step { rule: StepRule::Constant(self.state.uniform()), limit: 1.0 }
        }
    }

    /// Collective. Where piled-up rounding stands in the way, this restarts from the scores so
    /// far, for as long as that helps.
    fn is_over(&mut self) -> bool {
        let Options { tolerance, max_iterations, iterations, damping, .. } = *self.options;
        let state = &mut self.state;
        if let Some(steps) = iterations {
            return state.passes() >= steps;
        }
        if state.passes() == 0 {
            return false;
        }
        let bound = state.bound();
        let proves =
            |places| [bound, state.final_bound()].iter().all(|&bound| proven_places(state, bound, places) >= places);
        if state.passes() >= max_iterations
            || (bound <= tolerance && state.final_bound() <= tolerance)
            || places_to_prove(state, self.options).is_some_and(proves)
        {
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

fn places_to_prove<C>(state: &State<C>, options: &Options) -> Option<u64> {
    options.prove_top.map(|places| places.min(state.slice.partition.total_nodes() as u64))
}
