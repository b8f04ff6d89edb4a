//! The proven error bound, rounding included. `docs/mathematics.md` derives it.

use base::runtime::exact::ROUNDOFF;

/// `verify` adds this much for its own rounding to the residual that it finds.
pub const VERIFY_ALLOWANCE: f64 = 12.0 * ROUNDOFF;

/// For the rounding of the norms and of the bound itself, and for products of roundings.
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
    /// A limit on how far rounding has taken `y` from the true power step of `x`.
    pub drift: f64,
}

/// What the rounding of one exact pass can add up to in `y`, if `x` and `y` have at most this
/// `norm`.
///
/// No term is negative, so each rounding on a term's way adds one roundoff of the norm. Along an
/// edge there are at most 10: the contribution, the weight's total and quotient, their product, the
/// last addition of the sum, the damping's two products, the scaling of `x`, and the two jumps
/// added. A jump has no more: 4 in `v`, 3 in its amount, their product, and the same two additions.
/// A decimal weight that is held as a count has no quotient and an exact total, but both differ by one
/// rounding from those of the floats that were read.
pub fn exact_pass_drift(norm: f64, extra_roundings: usize) -> f64 {
    NORM_MARGIN * (12 + extra_roundings) as f64 * ROUNDOFF * norm
}

impl BoundTerms {
    /// At `x = 0`, where `r` is the teleport term, rounded a few times.
    pub fn fresh(damping: f64) -> Self {
        Self {
            residual: 1.0 - damping,
            mass: 0.0,
            size: 1.0 - damping,
            drift: 8.0 * ROUNDOFF * (1.0 - damping),
        }
    }

    /// For terms that come from a file.
    pub fn is_possible(self) -> bool {
        [self.residual, self.mass.abs(), self.size, self.drift]
            .iter()
            .all(|term| (0.0..1e12).contains(term))
    }

    /// The part of the bound that more passes would remove.
    pub fn truncation(self, damping: f64) -> f64 {
        NORM_MARGIN * damping * self.residual / (1.0 - damping)
    }

    /// The part that they would not. It leaves room for `verify`
    /// to err upwards and to add its allowance.
    pub fn floor(self, damping: f64) -> f64 {
        let scores = (self.size + self.residual).max(1.0);
        NORM_MARGIN * (2.0 * self.drift + (2.0 * ROUNDOFF + 2.0 * VERIFY_ALLOWANCE) * scores)
            / (1.0 - damping)
    }

    /// A limit on the L1 distance from `y` to the exact scores.
    pub fn bound(self, damping: f64) -> f64 {
        // The exact scores have a norm of at most 1. Without damping, that is all that is known.
        let trivial = NORM_MARGIN * NORM_MARGIN * (self.size + 1.0);
        if damping < 1.0 {
            trivial.min(NORM_MARGIN * self.truncation(damping) + self.floor(damping))
        } else {
            trivial
        }
    }
}
