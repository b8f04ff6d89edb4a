//! The state of one ranking between its rounds, and its outcome.

use super::bound::NORM_MARGIN;
use super::course::{Course, Method};
use super::equation::{Equation, Jumps};
use super::estimate::Estimate;
use super::options::Options;
use super::order::proven_places;
use super::pacing::Pacing;
use super::step::Goal;
use crate::cluster::Traffic;
use crate::cluster::team::Team;
use crate::error::Error;

#[derive(Default)]
pub struct Solution {
    /// Of this process's nodes.
    pub scores: Vec<f64>,
    /// The own nodes that the filters keep, unless there are no filters.
    pub kept: Option<Vec<u32>>,
    pub bound: f64,
    /// How many leading places the bound makes certain.
    pub proven_order: u64,
    /// The tolerance is met, or the places that were asked for are proven.
    pub converged: bool,
    /// The bound after each pass.
    pub bounds: Vec<f64>,
    /// How many of those passes came from a checkpoint.
    pub resumed: u64,
    /// Rounding puts the tolerance out of reach.
    pub stalled: bool,
    /// Why the last checkpoint could not be saved. That is no reason to lose the scores.
    pub unsaved: Option<Error>,
    pub seconds: f64,
    pub traffic: Traffic,
}

/// All that a ranking keeps from one round to the next.
pub(super) struct Iteration<'a> {
    options: &'a Options,
    pub estimate: Estimate<'a>,
    /// How many periods acceleration may remember.
    pub depth: usize,
    pub pacing: Pacing,
    /// What this round's sweeps aim at. `None` if it is a power step.
    pub goal: Option<Goal>,
    course: Course<'a>,
    /// The bound after each pass so far. A sweep leaves it as it was.
    pub bounds: Vec<f64>,
    is_warm: bool,
}

impl<'a> Iteration<'a> {
    pub fn new(equation: &'a Equation<'a>, options: &'a Options, depth: usize) -> Self {
        let estimate = Estimate::new(equation);
        let course = Course::new(options, depth > 0);
        Self {
            options,
            estimate,
            depth,
            pacing: Pacing::new(),
            goal: None,
            course,
            bounds: Vec::new(),
            is_warm: false,
        }
    }

    /// Begins with a power step from these `scores` of the own nodes.
    pub fn start_from(&mut self, team: &Team, scores: &[f64]) {
        let Equation { rows, .. } = self.estimate.equation;
        rows.to_row_order(&team.workers, &mut self.estimate.y, |node| scores[node]);
        self.is_warm = true;
    }

    pub fn passes(&self) -> u64 {
        self.bounds.len() as u64
    }

    /// Collective. Takes a power step, or sets the goal of some sweeps. Returns `false` instead
    /// once the ranking is over.
    pub fn begin_round(&mut self, team: &Team) -> bool {
        let equation = self.estimate.equation;
        let is_first = self.passes() == 0;
        let method = self.course.next(
            team,
            &self.estimate,
            self.passes(),
            is_first && self.is_warm,
        );
        if is_first && !self.is_warm && !matches!(method, Some(Method::Sweeps(_))) {
            // Starting at the seeds leaves exactly 0 on the nodes that they cannot reach.
            let evenly = Jumps {
                to_each: equation.uniform(),
                to_seeds: 0.0,
            };
            self.estimate.guess(
                team,
                if self.options.iterations.is_some() {
                    evenly
                } else {
                    equation.jumps(1.0, 0.0)
                },
            );
        }
        self.goal = None;
        match method {
            Some(Method::PowerStep) => self.estimate.take_power_step(team),
            Some(Method::Sweeps(goal)) => self.goal = Some(goal),
            None => return false,
        }
        true
    }

    pub fn record_bound(&mut self) {
        self.bounds.push(self.estimate.bound());
    }

    /// Collective.
    pub fn into_solution(self, team: &Team) -> Solution {
        let Self {
            options,
            estimate,
            course,
            bounds,
            ..
        } = self;
        // Without a pass, the scores are only known to sum to 1.
        let bound = bounds
            .last()
            .copied()
            .unwrap_or(2.0 * NORM_MARGIN * NORM_MARGIN);
        let proven_order = proven_places(team, &estimate, bound, u64::MAX);
        let equation = estimate.equation;
        let is_proven = |places: u64| proven_order >= places.min(equation.contenders());
        let converged = bound <= options.tolerance || options.prove_top.is_some_and(is_proven);
        let scores = estimate.into_scores(team);
        let kept = (equation.candidates.as_ref())
            .map(|candidates| candidates.places(team, equation.rows, &scores));
        // A last candidate without a score has no row.
        let rows = kept
            .as_ref()
            .map(|kept| team.cluster.sum(kept.len() as u64));
        Solution {
            scores,
            kept,
            bound,
            proven_order: proven_order.min(rows.unwrap_or(u64::MAX)),
            converged,
            bounds,
            stalled: course.stalled,
            ..Solution::default()
        }
    }
}
