//! Fetching sixteen shares from the table, for each instruction set.

#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;
use std::time::Instant;

use bytemuck::Pod;

use super::{Column, LANES, Matrix, Pass, Share};
use crate::exact::Grid;
use crate::simd::{Level, Simd};

/// An instruction set, and whether to use its gather instructions.
#[derive(Clone, Copy)]
pub struct Kernel {
    simd: Simd,
    gathers: bool,
}

impl Kernel {
    /// Gather instructions are twice as fast as plain loads on some processors and half as fast
    /// on others, so this times both on a tile. The results are the same either way.
    /// `MPIRANK_GATHER=1` or `0` forces the choice.
    pub fn fastest<S: Share>(simd: Simd, matrix: &Matrix, table: &[S]) -> Self {
        let kernel = |gathers| Self { simd, gathers };
        if let Ok(forced) = std::env::var("MPIRANK_GATHER") {
            return kernel(forced == "1");
        }
        let mut sums = Vec::new();
        let mut time = |gathers| {
            let start = Instant::now();
            for tile in (0..matrix.tiles.len()).skip(matrix.tiles.len() / 2).take(1) {
                matrix.multiply(kernel(gathers), tile, table, Grid::new(1.0, 1), &mut sums);
            }
            start.elapsed()
        };
        // The best of three, since one timing can be anything. A cached tile flatters gathering.
        let rounds = [(); 3].map(|()| [false, true].map(&mut time));
        let [loading, gathering] = [0, 1].map(|way| rounds.iter().map(|round| round[way]).min().unwrap_or_default());
        kernel(5 * gathering < 4 * loading)
    }

    /// # Safety
    ///
    /// Every slot of the pass's tile must be inside its table.
    pub(super) unsafe fn dispatch<S: Share>(self, pass: Pass<S>) {
        // The instructions take signed offsets.
        let level =
            if self.gathers && i32::try_from(pass.table.len()).is_ok() { self.simd.level() } else { Level::Portable };
        // SAFETY: the caller vouches for the slots, and a `Simd` for its level.
        unsafe {
            match level {
                Level::Portable => self.simd.run(
                    #[inline(always)]
                    || pass.run::<Loads>(),
                ),
                #[cfg(target_arch = "x86_64")]
                Level::Avx2 => with_avx2(pass),
                #[cfg(target_arch = "x86_64")]
                Level::Avx512 => with_avx512(pass),
            }
        }
    }
}

pub(super) trait Gather {
    /// # Safety
    ///
    /// Every slot of `column` must be inside `table`, and the processor must support this gather.
    unsafe fn gather<S: Gatherable>(table: &[S], column: &Column) -> [S; LANES];
}

struct Loads;

impl Gather for Loads {
    #[inline(always)]
    unsafe fn gather<S: Gatherable>(table: &[S], column: &Column) -> [S; LANES] {
        // SAFETY: passed on from the caller.
        std::array::from_fn(|lane| unsafe { *table.get_unchecked(column.0[lane] as usize) })
    }
}

/// A float of four or eight bytes.
pub trait Gatherable: Pod {}
impl Gatherable for f32 {}
impl Gatherable for f64 {}

#[cfg(target_arch = "x86_64")]
struct Avx2;

#[cfg(target_arch = "x86_64")]
impl Gather for Avx2 {
    #[inline(always)]
    unsafe fn gather<S: Gatherable>(table: &[S], column: &Column) -> [S; LANES] {
        let base = table.as_ptr();
        // SAFETY: passed on from the caller; the instruction is chosen by the size of `S`.
        unsafe {
            if size_of::<S>() == 4 {
                bytemuck::cast(
                    bytemuck::cast::<_, [__m256i; 2]>(*column)
                        .map(|slots| _mm256_i32gather_ps::<4>(base.cast(), slots)),
                )
            } else {
                bytemuck::cast(
                    bytemuck::cast::<_, [__m128i; 4]>(*column)
                        .map(|slots| _mm256_i32gather_pd::<8>(base.cast(), slots)),
                )
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
unsafe fn with_avx2<S: Share>(pass: Pass<S>) {
    // SAFETY: passed on from `dispatch`.
    unsafe { pass.run::<Avx2>() }
}

#[cfg(target_arch = "x86_64")]
struct Avx512;

#[cfg(target_arch = "x86_64")]
impl Gather for Avx512 {
    #[inline(always)]
    unsafe fn gather<S: Gatherable>(table: &[S], column: &Column) -> [S; LANES] {
        let base = table.as_ptr();
        // SAFETY: passed on from the caller; the instruction is chosen by the size of `S`.
        unsafe {
            if size_of::<S>() == 4 {
                bytemuck::cast(_mm512_i32gather_ps::<4>(bytemuck::cast(*column), base.cast()))
            } else {
                let [first, second]: [__m256i; 2] = bytemuck::cast(*column);
                bytemuck::cast([
                    _mm512_i32gather_pd::<8>(first, base.cast()),
                    _mm512_i32gather_pd::<8>(second, base.cast()),
                ])
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f")]
unsafe fn with_avx512<S: Share>(pass: Pass<S>) {
    // SAFETY: passed on from `dispatch`.
    unsafe { pass.run::<Avx512>() }
}
