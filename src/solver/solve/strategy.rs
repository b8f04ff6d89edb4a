//! How `x` moves before each exact pass, and when a ranking is over.
//!
//! Every choice comes from exact totals by the four operations and square roots, so all processes
//! make the same one, whatever their mathematical library.

use base::cluster::team::Team;

use super::estimate::Estimate;
use super::options::{Options, Solver};
use super::order::{narrowest_lead, proven_places};
use super::step::Goal;

/// The smallest fraction of the residual that one round in single precision should aim to leave.
const LEAST_FRACTION: f64 = 2e-6;

/// To prove an order, the first round leaves this fraction of the residual, divided by the number
/// of places. That shows the gaps between their scores, at which the next round can aim.
const FIRST_FRACTION_OF_PROOFS: f64 = 0.01;

/// After this many rounds of sweeps that gained nothing, only power steps are left.
const MOST_FAILED_ROUNDS: u32 = 3;

#[derive(Clone, Copy)]
pub enum Method {
    PowerStep,
    Sweeps(Goal),
}

pub struct Strategy<'a> {
    options: &'a Options,
    prefers_sweeps: bool,
    /// At a high damping, power steps come first for as long as they are fast or advance. They keep
    /// each closed-off region's total score, which sweeps disturb and would be slow to find again.
    tries_power_first: bool,
    /// For each own row, while power steps come first.
    progress: Vec<RowProgress>,
    /// The last method, and the residual before it.
    last: Option<(Method, f64)>,
    failed_rounds: u32,
    /// Rounding puts the tolerance out of reach.
    pub stalled: bool,
    /// It has stalled above the floor that rounding sets to any estimate.
    pub is_stuck: bool,
}

#[derive(Clone, Copy)]
enum RowProgress {
    Unmoved,
    Moving,
    Settled,
}

impl<'a> Strategy<'a> {
    pub fn new(options: &'a Options, can_accelerate: bool) -> Self {
        Self {
            options,
            prefers_sweeps: options.method() == Solver::Auto && can_accelerate,
            tries_power_first: options.damping > 0.9,
            progress: Vec::new(),
            last: None,
            failed_rounds: 0,
            stalled: false,
            is_stuck: false,
        }
    }

    /// For plain power iteration, whose next step is already chosen.
    pub fn of_power(options: &'a Options) -> Self {
        Self {
            last: Some((Method::PowerStep, f64::INFINITY)),
            ..Self::new(options, false)
        }
    }

    /// The last round was cut short, so it says nothing of its method.
    pub fn forget_last_round(&mut self) {
        self.last = None;
    }

    pub fn prefers_sweeps(&self) -> bool {
        self.prefers_sweeps
    }

    /// Collective. `None` if the ranking is over, after this many `passes`. Sweeps cannot start
    /// from a `y` that `is_guess`, since its residual is not known.
    pub fn next(
        &mut self,
        team: &Team,
        estimate: &Estimate,
        passes: u64,
        is_guess: bool,
    ) -> Option<Method> {
        if let Some(steps) = self.options.iterations {
            return (passes < steps).then_some(Method::PowerStep);
        }
        if passes > 0 && (passes >= self.options.max_iterations || self.is_reached(team, estimate))
        {
            return None;
        }
        let (terms, damping) = (estimate.terms, self.options.damping);
        let (mut power_is_stuck, mut round_failed) = (false, false);
        match self.last {
            Some((Method::PowerStep, before)) => {
                // Accelerated sweeps keep about this much of the residual.
                let is_fast = terms.residual < before * (1.0 - (1.0 - damping).sqrt());
                self.tries_power_first = self.tries_power_first
                    && self.prefers_sweeps
                    && (self.has_advanced(team, estimate) || is_fast);
                // A power step always shrinks the residual, unless rounding prevents it.
                power_is_stuck = terms.residual >= before;
            }
            Some((Method::Sweeps(_), before)) => round_failed = terms.residual > 0.9 * before,
            None => {}
        }
        self.failed_rounds += u32::from(round_failed);

        let can_sweep = self.failed_rounds < MOST_FAILED_ROUNDS
            && estimate.equation.sweep_grid_noise() < 0.01
            && damping < 1.0 - 1e-6;
        let is_at_floor =
            terms.floor(damping) >= self.options.tolerance.max(8.0 * terms.truncation(damping));
        self.stalled = passes > 0 && (is_at_floor || (power_is_stuck && !can_sweep));
        self.is_stuck = self.stalled && !is_at_floor;
        if self.stalled {
            return None;
        }
        let wants_sweeps =
            power_is_stuck || (self.prefers_sweeps && !self.tries_power_first && !round_failed);
        let goal = (wants_sweeps && can_sweep && !is_guess)
            .then(|| self.goal(team, estimate, passes, power_is_stuck))
            .flatten();
        let method = goal.map_or(Method::PowerStep, Method::Sweeps);
        // A first power step starts from a guess, whose residual is not known.
        let is_first_power_step = passes == 0 && goal.is_none();
        let residual = if is_first_power_step {
            f64::INFINITY
        } else {
            terms.residual
        };
        self.last = Some((method, residual));
        Some(method)
    }

    /// Collective. Whether the last power step has left a row exactly as it was, for the first time
    /// since that began to move. Where links form no cycle, this front moves on by one link in each
    /// step. The residual hardly shrinks until the front reaches the end, and then it vanishes.
    fn has_advanced(&mut self, team: &Team, Estimate { x, y, .. }: &Estimate) -> bool {
        let mut has_advanced = self.progress.is_empty() && !x.is_empty();
        self.progress.resize(x.len(), RowProgress::Unmoved);
        for (progress, (x, y)) in self.progress.iter_mut().zip(x.iter().zip(y.iter())) {
            match (*progress, x == y) {
                (RowProgress::Unmoved, false) => *progress = RowProgress::Moving,
                (RowProgress::Moving, true) => {
                    (*progress, has_advanced) = (RowProgress::Settled, true)
                }
                _ => {}
            }
        }
        team.cluster.any(has_advanced)
    }

    /// Collective. Whether the tolerance is met, or the places that were asked for are proven.
    fn is_reached(&self, team: &Team, estimate: &Estimate) -> bool {
        let nodes = estimate.equation.contenders();
        let is_proven = |places: u64| {
            proven_places(team, estimate, estimate.bound(), places) >= places.min(nodes)
        };
        estimate.bound() <= self.options.tolerance || self.options.prove_top.is_some_and(is_proven)
    }

    /// Collective. What the next round should do, so that the rounds that are left share the way
    /// equally. `None` if one power step will do, or no more is allowed.
    fn goal(
        &self,
        team: &Team,
        estimate: &Estimate,
        passes: u64,
        power_is_stuck: bool,
    ) -> Option<Goal> {
        let Options {
            damping,
            tolerance,
            max_iterations,
            prove_top,
            ..
        } = *self.options;
        let floor = estimate.terms.floor(damping);
        let truncation = estimate.terms.truncation(damping);
        let aim = match prove_top {
            Some(places) if passes == 0 => FIRST_FRACTION_OF_PROOFS / places as f64 * truncation,
            Some(places) => narrowest_lead(team, estimate, places) / 2.0,
            None => 0.0,
        };
        let mut fraction = (aim.max(tolerance) - floor).max(floor / 16.0) / truncation;
        let most_sweeps = max_iterations - passes - 1;
        if (fraction >= damping && !power_is_stuck) || most_sweeps == 0 {
            return None;
        }
        while fraction < LEAST_FRACTION {
            fraction = fraction.sqrt();
        }
        // Aim at a quarter at most, so that a round after a near miss does not miss again.
        Some(Goal {
            fraction: fraction.min(0.25),
            most_sweeps,
        })
    }
}
