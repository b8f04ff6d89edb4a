//! When to accelerate, and when to give it up. Decided from the residuals, never from the clock,
//! so that every process and every run decides alike.

/// Power steps that each keep more than this of the residual are slow.
const SLOW: f64 = 0.5;

/// Acceleration needs about this many passes to repay its set-up.
const WORTHWHILE_PASSES: i32 = 10;

/// How far acceleration may fall behind what power steps guarantee. It is not monotonic.
const SLACK: f64 = 30.0;

/// For how many passes it may fail to improve on its best.
const PATIENCE: u64 = 60;

/// Within this many passes it must gain on what power steps guarantee. On a chain it never does,
/// and only holds up the wave that would have run off the end.
const TRIAL: u64 = 12;

pub enum Pacing {
    /// Power steps, of which `wait` more must pass. `failures` counts abandoned attempts.
    Plain {
        wait: u64,
        failures: u32,
    },
    Accelerated {
        guaranteed: f64,
        best: f64,
        since_best: u64,
        passes: u64,
        failures: u32,
    },
}

impl Pacing {
    pub fn new() -> Self {
        Self::Plain { wait: 2, failures: 0 }
    }

    /// After a pass took the residual from `before` to `after`. The run ends at about `goal`.
    pub fn observe(&mut self, before: f64, after: f64, goal: f64, damping: f64) {
        match self {
            Self::Plain { wait: wait @ 1.., .. } => *wait -= 1,
            Self::Plain { failures, .. } => {
                let rate = after / before;
                if rate > SLOW && (0..WORTHWHILE_PASSES).fold(after, |residual, _| residual * rate) > goal {
                    *self = Self::Accelerated {
                        guaranteed: after,
                        best: after,
                        since_best: 0,
                        passes: 0,
                        failures: *failures,
                    };
                }
            }
            Self::Accelerated { guaranteed, best, since_best, passes, failures } => {
                (*guaranteed, *passes) = (*guaranteed * damping, *passes + 1);
                (*best, *since_best) = if after < *best { (after, 0) } else { (*best, *since_best + 1) };
                let trial = TRIAL << (*failures).min(30);
                let fails_trial = *passes == trial && *best > 0.8 * *guaranteed;
                if fails_trial || after > SLACK * *guaranteed || *since_best > PATIENCE {
                    *self = Self::Plain { wait: 4 * trial, failures: *failures + 1 };
                }
            }
        }
    }

    pub fn is_accelerated(&self) -> bool {
        matches!(self, Self::Accelerated { .. })
    }
}
