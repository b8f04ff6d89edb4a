//! How `x` moves before each exact pass, and when a ranking is over.
//!
//! Every choice comes from exact totals by the four operations and square roots, so all processes
//! make the same one, whatever their mathematical library.

use super::estimate::Estimate;
use super::options::{Options, Solver};
use super::order::proven_places;
use super::step::Goal;
use crate::cluster::team::Team;

/// The smallest fraction of the residual that one round in single precision should aim to leave.
const LEAST_FRACTION: f64 = 2e-6;

/// The same while an order is to be proven, so that the proof is tried every few sweeps.
const LEAST_FRACTION_FOR_PROOFS: f64 = 0.01;

/// After this many rounds of sweeps that gained nothing, only power steps are left.
const MOST_FAILED_ROUNDS: u32 = 3;

#[derive(Clone, Copy)]
pub enum Method {
    PowerStep,
    Sweeps(Goal),
}

pub struct Course<'a> {
    options: &'a Options,
    prefers_sweeps: bool,
    /// At a high damping, power steps come first for as long as they are fast. They keep each
    /// closed-off region's total score, which sweeps disturb and would be slow to find again.
    tries_power_first: bool,
    /// The last method, and the residual before it.
    last: Option<(Method, f64)>,
    failed_rounds: u32,
    /// Rounding puts the tolerance out of reach.
    pub stalled: bool,
}

impl<'a> Course<'a> {
    pub fn new(options: &'a Options, can_accelerate: bool) -> Self {
        Self {
            options,
            prefers_sweeps: options.method() == Solver::Auto && can_accelerate,
            tries_power_first: options.damping > 0.9,
            last: None,
            failed_rounds: 0,
            stalled: false,
        }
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
                self.tries_power_first &= terms.residual < before * (1.0 - (1.0 - damping).sqrt());
                // Only rounding can keep a power step from shrinking it.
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
        if self.stalled {
            return None;
        }
        let wants_sweeps =
            power_is_stuck || (self.prefers_sweeps && !self.tries_power_first && !round_failed);
        let goal = self
            .goal(estimate, passes, power_is_stuck)
            .filter(|_| wants_sweeps && can_sweep && !is_guess);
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

    /// Collective. Whether the tolerance is met, or the places that were asked for are proven.
    fn is_reached(&self, team: &Team, estimate: &Estimate) -> bool {
        let nodes = estimate.equation.slice.partition.total_nodes() as u64;
        let is_proven = |places: u64| {
            proven_places(team, estimate, estimate.bound(), places) >= places.min(nodes)
        };
        estimate.bound() <= self.options.tolerance || self.options.prove_top.is_some_and(is_proven)
    }

    /// What the next round should do, so that the rounds that are left share the way equally.
    /// `None` if one power step will do, or no more is allowed.
    fn goal(&self, estimate: &Estimate, passes: u64, power_is_stuck: bool) -> Option<Goal> {
        let Options {
            damping,
            tolerance,
            max_iterations,
            prove_top,
            ..
        } = *self.options;
        let floor = estimate.terms.floor(damping);
        let truncation = estimate.terms.truncation(damping);
        let mut fraction = (tolerance - floor).max(floor / 16.0) / truncation;
        let most_sweeps = max_iterations - passes - 1;
        if (fraction >= damping && !power_is_stuck) || most_sweeps == 0 {
            return None;
        }
        while fraction < LEAST_FRACTION {
            fraction = fraction.sqrt();
        }
        let least = if prove_top.is_some() {
            LEAST_FRACTION_FOR_PROOFS
        } else {
            0.0
        };
        // A round that follows a near miss should not miss again.
        Some(Goal {
            fraction: fraction.min(0.25).max(least),
            most_sweeps,
        })
    }
}
