//! When to accelerate, and when to give it up. Decided from the values, never from the clock,
//! so that every process and every run decides alike.

use super::step::Step;

/// Sweeps that each move more than this share of what the last one did are slow.
const SLOW: f64 = 0.35;

/// Acceleration needs about this many sweeps to repay its set-up.
const WORTHWHILE_SWEEPS: u32 = 6;

/// How far acceleration may fall behind what plain sweeps guarantee. It is not monotonic.
const SLACK: f64 = 30.0;

/// After this many sweeps without a better result, it begins anew.
const PATIENCE: u64 = 30;

/// Within this many sweeps it must gain on what plain ones guarantee. On a chain it never does, and
/// only slows the error on its way off the end of the chain.
const FIRST_TRIAL: u64 = 16;

pub struct Pacing {
    phase: Phase,
    /// How many sweeps the next trial has. Each failure doubles it.
    trial: u64,
    /// Whether the last trial was passed.
    has_gained: bool,
    /// What the sweep before the last one moved.
    moved_before: f64,
}

enum Phase {
    /// Plain sweeps, of which `wait` more must pass.
    Plain { wait: u64 },
    Accelerated {
        sweeps: u64,
        guaranteed: f64,
        best: f64,
        since_best: u64,
    },
}

impl Phase {
    const BEGUN: Self = Self::Accelerated {
        sweeps: 0,
        guaranteed: f64::INFINITY,
        best: f64::INFINITY,
        since_best: 0,
    };
}

impl Pacing {
    pub fn new() -> Self {
        Self {
            phase: Phase::Plain { wait: 0 },
            trial: FIRST_TRIAL,
            has_gained: false,
            moved_before: f64::INFINITY,
        }
    }

    /// Before each sweep of `step`.
    pub fn observe(&mut self, step: &Step) {
        let moved = step.moved;
        let before = std::mem::replace(&mut self.moved_before, step.moved);
        match &mut self.phase {
            Phase::Plain { wait: wait @ 1.. } => *wait -= 1,
            Phase::Plain { .. } => {
                let rate = moved / before;
                let later = (0..WORTHWHILE_SWEEPS).fold(moved, |moved, _| moved * rate);
                if step.sweeps > 0 && step.begins_stage() && rate > SLOW && later > step.enough() {
                    self.phase = Phase::BEGUN;
                }
            }
            Phase::Accelerated { .. } if step.sweeps == 0 => self.phase = Phase::BEGUN,
            Phase::Accelerated {
                sweeps,
                guaranteed,
                best,
                since_best,
            } => {
                *guaranteed = if *sweeps == 0 {
                    moved
                } else {
                    *guaranteed * step.equation.damping
                };
                *sweeps += 1;
                (*best, *since_best) = if moved < *best {
                    (moved, 0)
                } else {
                    (*best, *since_best + 1)
                };
                let gains = *best <= 0.8 * *guaranteed;
                if (*sweeps >= self.trial && !gains) || moved > SLACK * *guaranteed {
                    // What has worked before gets a longer trial at once.
                    let wait = if std::mem::take(&mut self.has_gained) {
                        0
                    } else {
                        4 * self.trial
                    };
                    (self.phase, self.trial) = (Phase::Plain { wait }, 2 * self.trial);
                } else if *sweeps >= self.trial {
                    self.has_gained = true;
                    if *since_best > PATIENCE && step.begins_stage() {
                        self.phase = Phase::BEGUN;
                    }
                }
            }
        }
    }

    /// Whether acceleration is on, and has a history to go by.
    pub fn has_begun(&self) -> bool {
        matches!(self.phase, Phase::Accelerated { sweeps: 1.., .. })
    }

    pub fn has_given_up(&self) -> bool {
        matches!(self.phase, Phase::Plain { wait: 1.. })
    }

    pub fn is_accelerated(&self) -> bool {
        matches!(self.phase, Phase::Accelerated { .. })
    }
}
