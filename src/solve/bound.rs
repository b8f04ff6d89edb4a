//! The proven error bound, rounding included. `docs/mathematics.md` derives it.

use crate::runtime::exact::ROUNDOFF;

/// `verify` adds this much for its own rounding to the residual that it finds.
pub const VERIFY_ALLOWANCE: f64 = 12.0 * ROUNDOFF;

/// The norms are themselves rounded sums, of fewer than a billion terms at each level.
pub const NORM_MARGIN: f64 = 1.0 + 1e-6;

/// What is known of `y` and `r` as a whole. It is the same on every process.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct BoundTerms {
    /// `|r|`
    pub residual: f64,
    /// The sum of `x`.
    pub mass: f64,
    /// `|y|`
    pub size: f64,
    /// A limit on how far rounding has taken `r` from the true residual of `x`.
    pub drift: f64,
}

/// What one pass did.
pub struct Taken {
    /// The step's norm.
    pub size: f64,
    pub rescale: f64,
    /// Roundings that the engine adds to each sum.
    pub extra_roundings: usize,
    /// What the grid dropped of all terms together.
    pub grid_loss: f64,
}

impl BoundTerms {
    /// At `x = 0`, where `r` is the teleport term, rounded a few times.
    pub fn fresh(damping: f64) -> Self {
        Self { residual: 1.0 - damping, mass: 0.0, size: 1.0 - damping, drift: 8.0 * ROUNDOFF * (1.0 - damping) }
    }

    /// For terms that come from a file.
    pub fn is_possible(self) -> bool {
        [self.residual, self.mass.abs(), self.size, self.drift].iter().all(|term| (0.0..1e12).contains(term))
    }

    pub fn after(self, step: &Taken, [residual, mass, size]: [f64; 3]) -> Self {
        // An entry of `r` passes through 2 roundings on its way. An entry of the step passes
        // through fewer than 20: the product with the out_weight, the weight's normalisation and product,
        // the last addition of the sum, the dead ends' term, the update, and twice its way into `y`.
        let update = 2.0 * self.residual + (20 + step.extra_roundings) as f64 * step.size;
        // Rounding `y` moves the true residual by up to twice as much.
        let storing = 2.0 * size + residual;
        let rescaling = 20.0 * step.rescale.abs() * (1.0 + self.size + self.residual + 3.0 * step.size);
        let carried = (1.0 + step.rescale) * (self.drift + ROUNDOFF * update + step.grid_loss);
        Self { residual, mass, size, drift: carried + NORM_MARGIN * ROUNDOFF * (storing + rescaling) }
    }

    /// The part of the bound that more passes would remove.
    pub fn truncation(self, damping: f64) -> f64 {
        NORM_MARGIN * damping * self.residual / (1.0 - damping)
    }

    /// The part that they would not. It leaves room for `verify`
    /// to err upwards and to add its allowance.
    pub fn floor(self, damping: f64) -> f64 {
        let scores = (self.size + self.residual).max(1.0);
        NORM_MARGIN * (2.0 * self.drift + (2.0 * ROUNDOFF + 2.0 * VERIFY_ALLOWANCE) * scores) / (1.0 - damping)
    }

    /// A limit on the L1 distance from `y` to the exact scores.
    pub fn bound(self, damping: f64) -> f64 {
        // The exact scores have a norm of at most 1. Without damping, that is all that is known.
        let trivial = NORM_MARGIN * NORM_MARGIN * (self.size + 1.0);
        if damping < 1.0 { trivial.min(NORM_MARGIN * self.truncation(damping) + self.floor(damping)) } else { trivial }
    }
}
