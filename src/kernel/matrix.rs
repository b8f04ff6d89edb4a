//! The layout, and the loops over it.

use std::hint::black_box;
use std::ops::{Deref, Range};
use std::ptr::read_volatile;

use bytemuck::{Pod, Zeroable};

use super::contribution::Contribution;
use crate::runtime::exact::{Grid, Split, Sum};
use crate::runtime::simd::{Simd, prefetch, prefetch_past};

pub(super) const LANES: usize = 16;

/// In a scattered tile, the contributions are asked for this many columns before they are added.
const LOOK_AHEAD: usize = 8;

/// One source's slot for each lane of a chunk: one cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Column(pub(super) [u32; LANES]);

/// The loads here are volatile so that they stay as they are written. Gather instructions are
/// slower, and so is a load of its own for each slot.
impl Column {
    /// Where four lanes' contributions lie.
    #[inline(always)]
    fn addresses<C>(&self, quarter: usize, table: &[C]) -> [*const C; 4] {
        let [first, second] = &bytemuck::cast_ref::<_, [[u64; 2]; LANES / 4]>(self)[quarter];
        // SAFETY: both are references.
        let slots: [u32; 4] = bytemuck::cast(unsafe { [read_volatile(first), read_volatile(second)] });
        slots.map(|slot| table.as_ptr().wrapping_add(slot as usize))
    }

    /// # Safety
    ///
    /// Every slot must be inside the table.
    #[inline(always)]
    unsafe fn fetch<C: Contribution>(&self, table: &[C]) -> [f64; LANES] {
        let mut contributions = [[0.0; 4]; LANES / 4];
        for (quarter, contributions) in contributions.iter_mut().enumerate() {
            // SAFETY: passed on from the caller.
            *contributions =
                C::widen(self.addresses(quarter, table).map(|contribution| unsafe { read_volatile(contribution) }));
        }
        bytemuck::cast(contributions)
    }
}

/// The edges into some blocks of nodes. Each block is one [`Tile`].
pub struct Matrix {
    pub(super) columns: Vec<Column>,
    /// Beside the columns, or empty.
    pub(super) weights: Vec<[f64; LANES]>,
    pub(super) tiles: Vec<Tile>,
}

pub struct Tile {
    pub(super) rows: usize,
    pub(super) columns: Range<usize>,
    /// Their columns come first.
    pub(super) long: Vec<LongRow>,
    pub(super) short: Vec<Chunk>,
    /// No column holds a larger slot. The unchecked loads rely on this.
    pub(super) largest_slot: u32,
    /// Whether many of its contributions will have to come from main memory.
    pub(super) scattered: bool,
}

pub(super) struct Chunk {
    /// A spare lane has the row just past the tile's last.
    pub(super) rows: [u16; LANES],
    /// The edges of each row, the most first.
    pub(super) lengths: [u8; LANES],
}

impl Chunk {
    pub fn columns(&self) -> usize {
        self.lengths[0].into()
    }
}

pub(super) struct LongRow {
    pub(super) row: u16,
    pub(super) length: usize,
}

impl LongRow {
    pub fn columns(&self) -> usize {
        self.length.div_ceil(LANES)
    }
}

impl Matrix {
    /// For each ranking, the sum for each row of `tile` and one for the spare lanes. There is one
    /// ranking for each of `grids`: one, or [`super::WIDTH`]. `sums` is scratch space.
    pub fn multiply<'a, C: Contribution>(
        &self,
        simd: Simd,
        tile: usize,
        table: &[C],
        grids: &[Grid],
        sums: &'a mut Vec<f64>,
    ) -> &'a [f64] {
        sums.clear();
        sums.resize(grids.len() * (self.tiles[tile].rows + 1), 0.0);
        self.each_sum(simd, tile, table, grids, sums, |entry, sum| *entry = sum.total());
        sums
    }

    /// As [`Self::multiply`], but adds to `sums`, exactly.
    pub fn accumulate<C: Contribution>(
        &self,
        simd: Simd,
        tile: usize,
        table: &[C],
        grids: &[Grid],
        sums: &mut [C::Sum],
    ) {
        self.each_sum(simd, tile, table, grids, sums, |entry, sum| *entry = entry.plus(sum));
    }

    #[inline(always)]
    fn each_sum<C: Contribution, S>(
        &self,
        simd: Simd,
        tile: usize,
        table: &[C],
        grids: &[Grid],
        sums: &mut [S],
        put: impl Fn(&mut S, C::Sum),
    ) {
        let tile = &self.tiles[tile];
        match grids.try_into() {
            Err(_) => simd.run(
                #[inline(always)]
                move || self.sum_rows(tile, table, grids[0], |_, row, sum| put(&mut sums[row], sum)),
            ),
            Ok(grids) => simd.run(
                #[inline(always)]
                move || {
                    let stride = tile.rows + 1;
                    self.sum_wide_rows(tile, table.as_chunks().0, grids, |ranking, row, sum| {
                        put(&mut sums[ranking * stride + row], sum)
                    });
                },
            ),
        }
    }

    /// A Gauss-Seidel sweep over a tile whose slots are its rows plus one: a row's contribution becomes
    /// `contribution(row, sum)`, and later chunks see it. A spare lane uses the row past the last.
    #[inline(always)]
    pub fn sweep<C: Contribution>(
        &self,
        tile: usize,
        table: &mut [C],
        grid: Grid,
        contribution: impl Fn(usize, f64) -> C,
    ) {
        self.sum_rows(&self.tiles[tile], table, grid, |table, row, sum| {
            table[row + 1] = contribution(row, sum.total())
        });
    }

    /// Adds to each row's entry of `sums` what its edges bring if each brings `contribution`.
    pub fn accumulate_constant(&self, tile: usize, contribution: f64, sums: &mut [f64]) {
        let tile = &self.tiles[tile];
        let short = tile.short.iter().flat_map(|chunk| chunk.rows.into_iter().zip(chunk.lengths.map(usize::from)));
        let rows = tile.long.iter().map(|long| (long.row, long.length)).chain(short).filter(|&(_, length)| length > 0);
        rows.for_each(|(row, length)| sums[usize::from(row)] += contribution * length as f64);
    }

    /// Calls `visit` with the row, slot and weight of each edge of `tile` whose slot is in `slots`.
    #[inline(always)]
    pub fn edges_from(&self, tile: usize, slots: Range<u32>, mut visit: impl FnMut(u16, u32, f64)) {
        let tile = &self.tiles[tile];
        let long = tile.long.iter().map(|long| ([long.row; LANES], long.columns()));
        let mut at = tile.columns.start;
        for (rows, columns) in long.chain(tile.short.iter().map(|chunk| (chunk.rows, chunk.columns()))) {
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

    pub fn has_edges(&self, tile: usize) -> bool {
        !self.tiles[tile].columns.is_empty()
    }

    pub fn is_weighted(&self) -> bool {
        !self.weights.is_empty()
    }

    /// Calls `put` with the table, and with each row that has edges and its sum.
    #[inline(always)]
    fn sum_rows<C: Contribution, T: Deref<Target = [C]>>(
        &self,
        tile: &Tile,
        mut table: T,
        grid: Grid,
        mut put: impl FnMut(&mut T, usize, C::Sum),
    ) {
        assert!((tile.largest_slot as usize) < table.len());
        let mut at = tile.columns.start;
        for long in &tile.long {
            // SAFETY: the columns are the tile's, whose slots were checked above.
            let [high, low] = unsafe { self.add_columns(at..at + long.columns(), tile.scattered, &table, grid) };
            let fine = if C::ON_GRID { 0.0 } else { across_lanes(low) };
            put(&mut table, long.row.into(), C::Sum::of_parts(across_lanes(high), fine));
            at += long.columns();
        }
        for chunk in &tile.short {
            // SAFETY: as above.
            let [high, low] = unsafe { self.add_columns(at..at + chunk.columns(), tile.scattered, &table, grid) };
            for lane in 0..LANES {
                put(&mut table, chunk.rows[lane].into(), C::Sum::of_parts(high[lane], low[lane]));
            }
            at += chunk.columns();
        }
    }

    /// Each lane's sum, on the coarse grid and on the fine one.
    ///
    /// # Safety
    ///
    /// Every slot of these columns must be inside the table.
    #[inline(always)]
    unsafe fn add_columns<C: Contribution>(
        &self,
        columns: Range<usize>,
        scattered: bool,
        table: &[C],
        grid: Grid,
    ) -> [[f64; LANES]; 2] {
        let [mut high, mut low] = [[0.0; LANES]; 2];
        for (at, column) in columns.clone().zip(&self.columns[columns]) {
            prefetch_past(column);
            if scattered && let Some(later) = self.columns.get(at + LOOK_AHEAD) {
                for quarter in 0..LANES / 4 {
                    later.addresses(quarter, table).into_iter().for_each(prefetch);
                }
            }
            // SAFETY: passed on from the caller.
            let contributions = unsafe { column.fetch(table) };
            let weights = self.weights.get(at).unwrap_or(&[1.0; LANES]);
            for lane in 0..LANES {
                if C::ON_GRID {
                    high[lane] += contributions[lane];
                } else {
                    let Split([coarse, fine]) = grid.split(contributions[lane] * weights[lane]);
                    high[lane] += coarse;
                    low[lane] += fine;
                }
            }
        }
        // Stored whole, the lanes stay in vector registers until here.
        [black_box(high), if C::ON_GRID { low } else { black_box(low) }]
    }
}

/// Folds in halves, as vector units do.
#[inline(always)]
pub fn across_lanes<const N: usize>(lanes: [f64; N]) -> f64 {
    // Otherwise the compiler narrows the loop that filled the lanes to the last fold's two.
    let mut lanes = black_box(lanes);
    let mut width = N / 2;
    while width > 0 {
        for lane in 0..width {
            lanes[lane] += lanes[lane + width];
        }
        width /= 2;
    }
    lanes[0]
}
