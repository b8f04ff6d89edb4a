//! The types in which contributions travel. What a narrow one rounds away stays in the solver's residual
//! and is sent in a later pass, so no accuracy is lost.

use bytemuck::{Pod, Zeroable};

use crate::runtime::exact::{Grid, Split, Sum};

/// What a node sends along each of its edges.
pub trait Contribution: Pod + Into<f64> + Send + Sync {
    /// What adds such contributions exactly.
    type Sum: Sum;
    /// Whether contributions lie on the coarse grid, so that they add up exactly as they are.
    const ON_GRID: bool;
    /// The passes that it takes to carry double-precision scores.
    const PASSES_TO_LOAD: u32;
    fn nearest(value: f64, grid: Grid) -> Self;

    #[inline(always)]
    fn widen(contributions: [Self; 4]) -> [f64; 4] {
        contributions.map(Into::into)
    }
}

/// For plain power steps, and for weighted graphs.
impl Contribution for f64 {
    type Sum = Split;
    const ON_GRID: bool = false;
    const PASSES_TO_LOAD: u32 = 1;

    #[inline(always)]
    fn nearest(value: f64, _: Grid) -> Self {
        value
    }
}

impl Contribution for f32 {
    type Sum = f64;
    const ON_GRID: bool = true;
    const PASSES_TO_LOAD: u32 = 2;

    #[inline(always)]
    fn nearest(value: f64, grid: Grid) -> Self {
        grid.round(value) as f32
    }
}

/// The upper half of an `f32`. It leaves about a thousandth of a step unsent, which is little
/// beside what the damping leaves, and twice as many contributions fit the cache and the wire.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Bf16(u16);

impl From<Bf16> for f64 {
    #[inline(always)]
    fn from(Bf16(bits): Bf16) -> Self {
        f32::from_bits(u32::from(bits) << 16).into()
    }
}

impl Contribution for Bf16 {
    type Sum = f64;
    const ON_GRID: bool = true;
    const PASSES_TO_LOAD: u32 = 6;

    /// Dropping low bits leaves a multiple of the grid's step.
    #[inline(always)]
    fn nearest(value: f64, grid: Grid) -> Self {
        Self(((f32::nearest(value, grid).to_bits() + 0x8000) >> 16) as u16)
    }

    /// Left alone, the compiler takes each contribution through a general register.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn widen(contributions: [Self; 4]) -> [f64; 4] {
        let [a, b, c, d] = contributions.map(|Self(bits)| bits as i16);
        // SAFETY: every x86-64 processor has SSE2.
        f32::widen(bytemuck::cast(unsafe { std::arch::x86_64::_mm_setr_epi16(0, a, 0, b, 0, c, 0, d) }))
    }
}
