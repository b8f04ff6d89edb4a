//! The two precisions in which contributions travel.

use bytemuck::Pod;

use crate::runtime::exact::{Split, Sum};

/// What a node sends along each of its edges: `f32` in a sweep, and `f64` in an exact pass.
pub trait Contribution: Pod + Into<f64> + Send + Sync {
    /// What adds such contributions exactly.
    type Sum: Sum;
    /// Whether every bit counts. If not, the table must hold multiples of the grid's spacing.
    const IS_EXACT: bool;

    fn nearest(value: f64) -> Self;
}

impl Contribution for f64 {
    type Sum = Split;
    const IS_EXACT: bool = true;

    #[inline(always)]
    fn nearest(value: f64) -> Self {
        value
    }
}

impl Contribution for f32 {
    type Sum = f64;
    const IS_EXACT: bool = false;

    #[inline(always)]
    fn nearest(value: f64) -> Self {
        value as f32
    }
}

/// A weight is kept in two halves, so that a sweep reads only the first: a good 20-bit
/// approximation.
#[inline(always)]
pub(super) fn split_weight(weight: f64) -> (u32, i32) {
    (
        ((weight.to_bits() + (1 << 31)) >> 32) as u32,
        weight.to_bits() as i32,
    )
}

#[inline(always)]
pub(super) fn join_weight(high: u32, low: i32) -> f64 {
    f64::from_bits((u64::from(high) << 32).wrapping_add_signed(low.into()))
}
