//! The hot loop: for each node of a block, add up the shares that its in-edges bring.
//!
//! Sixteen rows of like length stand side by side in a *strip*, so the inner loop has no branch
//! that depends on a single row. A long row fills a strip alone. Shorter rows are padded with
//! slot 0 of the table of shares, which holds zero.
//!
//! The sums are exact (see [`crate::exact`]), so the order of a row's edges does not matter: rows
//! need no sorting, and every instruction set gives the same bits.

mod gather;
mod layout;

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
pub use gather::Kernel;
use gather::{Gather, Gatherable};

use crate::exact::{Grid, Split, Sum};
use crate::simd::prefetch_past;

const LANES: usize = 16;

/// What a node sends along each of its edges.
pub trait Share: Gatherable + Into<f64> + Send + Sync {
    /// What adds such shares exactly.
    type Sum: Sum;
    /// Whether shares lie on the coarse grid, so that they add up exactly as they are.
    const ON_GRID: bool;
    fn nearest(value: f64, grid: Grid) -> Self;
}

/// Half the memory traffic and half the bytes on the wire. What the rounding leaves out stays in
/// the solver's residual and is sent in a later pass, so no accuracy is lost.
impl Share for f32 {
    type Sum = f64;
    const ON_GRID: bool = true;

    #[inline(always)]
    fn nearest(value: f64, grid: Grid) -> Self {
        grid.round(value) as f32
    }
}

/// For plain power steps, and for weighted graphs.
impl Share for f64 {
    type Sum = Split;
    const ON_GRID: bool = false;

    #[inline(always)]
    fn nearest(value: f64, _: Grid) -> Self {
        value
    }
}

/// One source's slot for each lane of a strip: one cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Column([u32; LANES]);

/// The edges into some blocks of nodes. Each block is one [`Tile`].
pub struct Matrix {
    columns: Vec<Column>,
    /// Beside the columns, or empty.
    weights: Vec<[f64; LANES]>,
    tiles: Vec<Tile>,
}

pub struct Tile {
    rows: usize,
    first_column: usize,
    /// The long rows, each with its number of columns. Their strips come first.
    long: Vec<(u16, usize)>,
    short: Vec<Strip>,
    /// No column holds a larger slot. The unchecked gather relies on this.
    largest_slot: u32,
}

struct Strip {
    /// A spare lane has the row just past the tile's last.
    rows: [u16; LANES],
    columns: u16,
}

impl Matrix {
    /// The sum for each row of `tile`. `sums` is scratch space.
    pub fn multiply<'a, S: Share>(
        &self,
        kernel: Kernel,
        tile: usize,
        table: &[S],
        grid: Grid,
        sums: &'a mut Vec<f64>,
    ) -> &'a [f64] {
        let tile = &self.tiles[tile];
        sums.clear();
        sums.resize(tile.rows + 1, 0.0);
        assert!((tile.largest_slot as usize) < table.len());
        // SAFETY: every slot of the tile is inside the table, as was just checked.
        unsafe { kernel.dispatch(Pass { matrix: self, tile, table, grid, sums }) };
        &sums[..tile.rows]
    }

    /// Calls `visit` with the row, slot and weight of each edge of `tile` whose slot is in `slots`.
    #[inline(always)]
    pub fn edges_from(&self, tile: usize, slots: Range<u32>, mut visit: impl FnMut(u16, u32, f64)) {
        let tile = &self.tiles[tile];
        let long = tile.long.iter().map(|&(row, columns)| ([row; LANES], columns));
        let mut at = tile.first_column;
        for (rows, columns) in long.chain(tile.short.iter().map(|strip| (strip.rows, strip.columns.into()))) {
            for column in at..at + columns {
                let Column(lanes) = &self.columns[column];
                let mut inside = (0..LANES).fold(0u32, |mask, lane| {
                    mask | u32::from(lanes[lane].wrapping_sub(slots.start) < slots.end - slots.start) << lane
                });
                while inside != 0 {
                    let lane = inside.trailing_zeros() as usize;
                    visit(rows[lane], lanes[lane], self.weights.get(column).map_or(1.0, |weights| weights[lane]));
                    inside &= inside - 1;
                }
            }
            at += columns;
        }
    }

    pub fn is_weighted(&self) -> bool {
        !self.weights.is_empty()
    }
}

/// One tile's multiplication, waiting for an instruction set.
struct Pass<'a, S> {
    matrix: &'a Matrix,
    tile: &'a Tile,
    table: &'a [S],
    grid: Grid,
    sums: &'a mut [f64],
}

impl<S: Share> Pass<'_, S> {
    /// # Safety
    ///
    /// Every slot of the tile must be inside the table, and the processor must support `G`.
    #[inline(always)]
    unsafe fn run<G: Gather>(self) {
        let mut at = self.tile.first_column;
        for &(row, columns) in &self.tile.long {
            // SAFETY: passed on from the caller.
            let [high, low] = unsafe { self.add_columns::<G>(at..at + columns) };
            self.sums[usize::from(row)] = across_lanes(high) + if S::ON_GRID { 0.0 } else { across_lanes(low) };
            at += columns;
        }
        for strip in &self.tile.short {
            // SAFETY: passed on from the caller.
            let [high, low] = unsafe { self.add_columns::<G>(at..at + usize::from(strip.columns)) };
            for lane in 0..LANES {
                self.sums[usize::from(strip.rows[lane])] = if S::ON_GRID { high[lane] } else { high[lane] + low[lane] };
            }
            at += usize::from(strip.columns);
        }
    }

    /// Each lane's sum, on the coarse grid and on the fine one.
    ///
    /// # Safety
    ///
    /// As for [`Self::run`].
    #[inline(always)]
    unsafe fn add_columns<G: Gather>(&self, columns: Range<usize>) -> [[f64; LANES]; 2] {
        let [mut high, mut low] = [[0.0; LANES]; 2];
        let weights = self.matrix.weights.get(columns.clone()).unwrap_or_default();
        for (at, column) in self.matrix.columns[columns].iter().enumerate() {
            prefetch_past(column);
            // SAFETY: passed on from the caller.
            let shares = unsafe { G::gather(self.table, column) };
            let weights = weights.get(at).unwrap_or(&[1.0; LANES]);
            for lane in 0..LANES {
                if S::ON_GRID {
                    high[lane] += shares[lane].into();
                } else {
                    let Split([coarse, fine]) = self.grid.split(shares[lane].into() * weights[lane]);
                    high[lane] += coarse;
                    low[lane] += fine;
                }
            }
        }
        [high, low]
    }
}

/// Folds in halves, as vector units do.
#[inline(always)]
pub fn across_lanes<const N: usize>(lanes: [f64; N]) -> f64 {
    // Otherwise the compiler narrows the loop that filled the lanes to the last fold's two.
    let mut lanes = std::hint::black_box(lanes);
    let mut width = N / 2;
    while width > 0 {
        for lane in 0..width {
            lanes[lane] += lanes[lane + width];
        }
        width /= 2;
    }
    lanes[0]
}
