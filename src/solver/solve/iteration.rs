//! The state of one ranking between its rounds, and its outcome.

use base::cluster::Traffic;
use base::cluster::team::Team;
use base::error::Error;
use base::runtime::array::Array;

use super::bound::NORM_MARGIN;
use super::equation::{Equation, Jumps};
use super::estimate::Estimate;
use super::options::Options;
use super::order::proven_places;
use super::pacing::Pacing;
use super::race::{Race, Rival};
use super::step::Goal;
use super::strategy::{Method, Strategy};

#[derive(Default)]
pub struct Solution {
    /// The scores of this process's nodes.
    pub scores: Vec<f64>,
    /// The own nodes that the filters keep, unless there are no filters.
    pub kept: Option<Vec<u32>>,
    /// What the dead ends of the whole graph hold.
    pub dead_end_score: f64,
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

impl Solution {
    /// For queries that have all been skipped.
    pub fn of_nothing() -> Self {
        Self {
            converged: true,
            ..Self::default()
        }
    }
}

/// All that a ranking keeps from one round to the next.
pub(super) struct Iteration<'a> {
    options: &'a Options,
    pub estimate: Estimate<'a>,
    /// How many stages acceleration may remember.
    pub depth: usize,
    pub pacing: Pacing,
    /// What this round's sweeps aim at. `None` if it is a power step.
    pub goal: Option<Goal>,
    strategy: Strategy<'a>,
    race: Option<Race<'a>>,
    may_race: bool,
    /// The bound after each pass so far. A sweep leaves it as it was.
    pub bounds: Vec<f64>,
    is_warm: bool,
}

impl<'a> Iteration<'a> {
    pub fn new(equation: &'a Equation<'a>, options: &'a Options, depth: usize) -> Self {
        let estimate = Estimate::new(equation);
        let strategy = Strategy::new(options, depth > 0);
        Self {
            options,
            estimate,
            depth,
            pacing: Pacing::new(),
            goal: None,
            may_race: strategy.prefers_sweeps() && Race::suits(&equation.slice.partition),
            race: None,
            strategy,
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
        let (passes, is_first) = (self.passes(), self.passes() == 0);
        if self
            .race
            .as_ref()
            .is_some_and(|race| race.is_turn_over(passes))
        {
            self.strategy.forget_last_round();
        }
        let mut method = self
            .strategy
            .next(team, &self.estimate, passes, is_first && self.is_warm);
        if let Some(Method::Sweeps(_)) = method {
            self.begin_race(team);
        } else if is_first && !self.is_warm {
            guess(team, &mut self.estimate, self.options);
        }
        if method.is_none() {
            method = self.end_race();
        }
        if let (Some(race), Some(chosen)) = (&mut self.race, method) {
            let running = (&mut self.estimate, &mut self.strategy);
            method = Some(race.steer(running, chosen, passes, self.options.max_iterations));
        }
        self.goal = None;
        match method {
            Some(Method::PowerStep) => self.estimate.take_power_step(team),
            Some(Method::Sweeps(goal)) => self.goal = Some(goal),
            None => return false,
        }
        true
    }

    /// Before the first sweeps, leaves power iteration an estimate to go on from.
    fn begin_race(&mut self, team: &Team) {
        if !std::mem::take(&mut self.may_race) {
            return;
        }
        let (mut estimate, is_guess) = (self.estimate.fork(), self.passes() == 0);
        estimate.y = Array::copy_of(&self.estimate.y);
        if is_guess {
            guess(team, &mut estimate, self.options);
        }
        let power = Rival {
            estimate,
            strategy: Strategy::of_power(self.options),
            method: Method::PowerStep,
            is_guess,
        };
        self.race = Some(Race::begin(power, self.passes()));
    }

    /// The running estimate goes no further. Its rival goes on if it was only stuck, and otherwise
    /// takes its place if the goal was missed and the rival came closer.
    fn end_race(&mut self) -> Option<Method> {
        let race = self.race.take()?;
        let has_missed = self.strategy.stalled || self.passes() >= self.options.max_iterations;
        let is_closer = has_missed && race.waiting_bound() < self.estimate.bound();
        if self.strategy.is_stuck {
            Rival {
                estimate: self.estimate,
                strategy: self.strategy,
                ..
            } = race.into_waiting();
            self.strategy.forget_last_round();
            return Some(Method::PowerStep);
        } else if is_closer {
            self.estimate = race.into_waiting().estimate;
        }
        None
    }

    /// Adds the bound of the best estimate so far to the history.
    pub fn record_bound(&mut self) {
        let rival = self
            .race
            .as_ref()
            .map_or(f64::INFINITY, Race::waiting_bound);
        self.bounds.push(self.estimate.bound().min(rival));
    }

    /// Collective.
    pub fn into_solution(self, team: &Team) -> Solution {
        let Self {
            options,
            estimate,
            strategy,
            mut bounds,
            ..
        } = self;
        if let Some(last) = bounds.last_mut() {
            *last = last.max(estimate.bound());
        }
        // Without a pass, the scores are only known to sum to 1.
        let bound = bounds
            .last()
            .copied()
            .unwrap_or(2.0 * NORM_MARGIN * NORM_MARGIN);
        let proven_order = proven_places(team, &estimate, bound, u64::MAX);
        let equation = estimate.equation;
        let is_proven = |places: u64| proven_order >= places.min(equation.contenders());
        let converged = bound <= options.tolerance || options.prove_top.is_some_and(is_proven);
        let dead_end_score = estimate.dead_end_score;
        let scores = estimate.into_scores(team);
        let kept = (equation.candidates.as_ref())
            .map(|candidates| candidates.positions(team, equation.rows, &scores));
        // A last candidate without a score has no row.
        let rows = kept
            .as_ref()
            .map(|kept| team.cluster.sum(kept.len() as u64));
        Solution {
            scores,
            kept,
            dead_end_score,
            bound,
            proven_order: proven_order.min(rows.unwrap_or(u64::MAX)),
            converged,
            bounds,
            stalled: strategy.stalled,
            ..Solution::default()
        }
    }
}

/// Makes `y` what power iteration begins with. Starting at the seeds leaves exactly 0 on the nodes
/// that they cannot reach.
fn guess(team: &Team, estimate: &mut Estimate, options: &Options) {
    let equation = estimate.equation;
    let evenly = Jumps {
        to_each: equation.uniform(),
        to_seeds: 0.0,
    };
    estimate.guess(
        team,
        if options.iterations.is_some() {
            evenly
        } else {
            equation.jumps(1.0, 0.0)
        },
    );
}
