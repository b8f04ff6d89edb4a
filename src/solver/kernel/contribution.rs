//! The two precisions in which contributions travel.

use bytemuck::Pod;

use base::runtime::exact::{Grid, Split, Sum};
use base::runtime::simd::Simd;

/// How many queries share a pass. More would push the table out of the cache.
pub const BATCH_WIDTH: usize = 8;

/// How sums are taken.
#[derive(Clone, Copy)]
pub struct Summation {
    pub simd: Simd,
    pub grid: Grid,
    /// How many rankings share the table: one, or [`BATCH_WIDTH`].
    pub width: usize,
}

/// What a node sends along each of its edges: `f32` in a sweep, and `f64` in an exact pass.
pub trait Contribution: Pod + Into<f64> + Send + Sync {
    /// What adds such contributions exactly.
    type Sum: Sum;
    /// Whether every bit counts. If not, the table must hold multiples of the grid's spacing.
    const IS_EXACT: bool;

    fn nearest(value: f64) -> Self;

    /// What an edge brings, as a term that adds without rounding.
    #[inline(always)]
    fn term<const WEIGHTED: bool>(value: f64, grid: Grid) -> Self::Sum {
        if Self::IS_EXACT || WEIGHTED {
            Self::Sum::term(value, grid)
        } else {
            Self::Sum::of_parts(value, 0.0)
        }
    }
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
