//! Plain power iteration as a rival to the sweeps.
//!
//! On chains, trees and traps, power iteration can end abruptly where sweeps never would, and
//! nothing shows that beforehand. So on graphs that may be of that kind, the two take turns, each
//! with its own estimate. The sweeps never have more than [`HEAD_START`] passes beyond their
//! rival's. So a ranking takes at most twice the passes of power iteration, plus that.

use std::ops::Range;

use super::estimate::Estimate;
use super::step::Goal;
use super::strategy::{Method, Strategy};
use crate::graph::partition::Partition;

const HEAD_START: u64 = 30;

/// A turn of power steps has at least this many, and half as many as all before it.
const SHORTEST_TURN: u64 = 16;

/// With fewer edges than this, a pass costs next to nothing.
const FEW_EDGES: u64 = 1 << 16;

/// Sweeps whose pace is not this many times their rival's get only a small share of their turn.
const CLEARLY_FASTER: f64 = 1.5;
const SMALL_SHARE: u64 = 8;

/// An estimate that waits for its turn.
pub struct Rival<'a> {
    pub estimate: Estimate<'a>,
    pub strategy: Strategy<'a>,
    /// What it will do first.
    pub method: Method,
    /// Whether the rival has had no pass, so that its bound means nothing.
    pub is_guess: bool,
}

pub struct Race<'a> {
    waiting: Rival<'a>,
    is_turn_of_power: bool,
    power_passes: u64,
    /// The number of all passes at which this turn began, and at which it ends.
    turn: Range<u64>,
    /// The running estimate's residual when this turn began.
    residual_before: f64,
    /// How fast the waiting estimate's residual shrank in its last turn.
    waiting_pace: f64,
}

impl<'a> Race<'a> {
    /// Whether the graph is small, or so sparse that it must be mostly chains and trees.
    pub fn suits(partition: &Partition) -> bool {
        let (nodes, edges) = (partition.total_nodes() as u64, partition.total_edges());
        edges < FEW_EDGES || 2 * edges < 3 * nodes
    }

    /// The sweeps are about to begin, after so many `passes` that were power steps.
    pub fn begin(power: Rival<'a>, passes: u64) -> Self {
        Self {
            residual_before: power.estimate.terms.residual,
            waiting: power,
            is_turn_of_power: false,
            power_passes: passes,
            turn: passes..2 * passes + HEAD_START,
            waiting_pace: 0.0,
        }
    }

    pub fn is_turn_over(&self, passes: u64) -> bool {
        passes >= self.turn.end
    }

    /// Changes places with the `running` one if its turn is over. Either way, its method then fits
    /// into its turn and into `most_passes`.
    pub fn steer(
        &mut self,
        (estimate, strategy): (&mut Estimate<'a>, &mut Strategy<'a>),
        mut method: Method,
        passes: u64,
        most_passes: u64,
    ) -> Method {
        if self.is_turn_over(passes) {
            // The bits of a float are nearly its logarithm, and the same on every machine.
            let [before, after] = [self.residual_before, estimate.terms.residual]
                .map(|residual| residual.to_bits() as f64);
            let last_length = passes - self.turn.start;
            let pace = (before - after) / last_length as f64;
            let length = if !self.is_turn_of_power {
                let length = SHORTEST_TURN.max(self.power_passes / 2);
                self.power_passes += length;
                length
            } else if self.waiting_pace > CLEARLY_FASTER * pace {
                last_length
            } else {
                last_length / SMALL_SHARE
            };
            std::mem::swap(estimate, &mut self.waiting.estimate);
            std::mem::swap(strategy, &mut self.waiting.strategy);
            std::mem::swap(&mut method, &mut self.waiting.method);
            self.waiting.is_guess = false;
            self.is_turn_of_power = !self.is_turn_of_power;
            (self.turn, self.waiting_pace) = (passes..passes + length, pace);
            self.residual_before = estimate.terms.residual;
        }
        // The sweeps leave room for their exact pass.
        match (method, self.turn.end.min(most_passes) - passes - 1) {
            (Method::Sweeps(goal), most_sweeps @ 1..) => Method::Sweeps(Goal {
                most_sweeps,
                ..goal
            }),
            _ => Method::PowerStep,
        }
    }

    pub fn waiting_bound(&self) -> f64 {
        if self.waiting.is_guess {
            f64::INFINITY
        } else {
            self.waiting.estimate.bound()
        }
    }

    pub fn into_waiting(self) -> Rival<'a> {
        self.waiting
    }
}
