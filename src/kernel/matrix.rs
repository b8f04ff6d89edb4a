//! The layout, and the loop over it.

use std::hint::black_box;
use std::ops::Range;
use std::ptr::read_volatile;

use bytemuck::{Pod, Zeroable};

use super::contribution::{Contribution, join_weight};
use crate::runtime::exact::{Grid, Split, Sum};
use crate::runtime::simd::{Simd, prefetch, prefetch_past};

/// The rows of a chunk.
pub(super) const LANES: usize = 16;

/// A row of this many edges gets a chunk of its own.
pub(super) const LONG_ROW: usize = 128;

/// In a scattered tile, the contributions are asked for this many columns before they are added.
const LOOK_AHEAD: usize = 128 / LANES;

/// A table of more bytes than this does not stay in the cache while the columns stream past.
const CACHED_BYTES: usize = 6 << 20;

/// One source's slot for each lane of a chunk: one cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct SlotColumn(pub(super) [u32; LANES]);

/// The loads here are volatile so that they stay as they are written. Gather instructions are
/// slower, and so is a load of its own for each slot.
impl SlotColumn {
    /// Where four lanes' contributions lie.
    #[inline(always)]
    fn addresses<C>(&self, quarter: usize, table: &[C]) -> [*const C; 4] {
        let [first, second] = &bytemuck::cast_ref::<_, [[u64; 2]; LANES / 4]>(self)[quarter];
        // SAFETY: both are references.
        let slots: [u32; 4] =
            bytemuck::cast(unsafe { [read_volatile(first), read_volatile(second)] });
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
            let narrow = self
                .addresses(quarter, table)
                .map(|address| unsafe { read_volatile(address) });
            *contributions = narrow.map(Into::into);
        }
        bytemuck::cast(contributions)
    }
}

/// The in-edges of some nodes.
pub struct Matrix {
    pub(super) columns: Vec<SlotColumn>,
    /// The halves of the weights beside the columns, or empty.
    pub(super) high_weights: Vec<[u32; LANES]>,
    pub(super) low_weights: Vec<[i32; LANES]>,
    pub(super) tiles: Vec<Tile>,
    /// No column holds a larger slot. The unchecked loads rely on this.
    pub(super) largest_slot: u32,
}

/// The rows that a thread takes at a time.
pub struct Tile {
    pub(super) rows: usize,
    pub(super) columns: Range<usize>,
    /// How many columns each long row has. They come first.
    pub(super) long_rows: Vec<u32>,
    /// How many columns each chunk of the other rows has.
    pub(super) chunks: Vec<u8>,
    /// Whether its sources mostly lie in different cache lines.
    pub(super) scattered: bool,
}

impl Matrix {
    /// The sum that reaches each row of `tile`, rounded once. It is put into `buffer`.
    pub fn multiply<'b, C: Contribution>(
        &self,
        simd: Simd,
        tile: usize,
        table: &[C],
        grid: Grid,
        buffer: &'b mut Vec<C>,
    ) -> &'b mut [C] {
        let tile = &self.tiles[tile];
        buffer.resize(buffer.len().max(tile.rows + LANES), C::zeroed());
        if self.is_weighted() {
            simd.run(
                #[inline(always)]
                || self.sum_rows::<C, true>(tile, table, grid, buffer),
            );
        } else {
            simd.run(
                #[inline(always)]
                || self.sum_rows::<C, false>(tile, table, grid, buffer),
            );
        }
        &mut buffer[..tile.rows]
    }

    /// Calls `visit` with the row, the slot and any weight of each edge of `tile`.
    pub fn visit_edges(&self, tile: usize, mut visit: impl FnMut(usize, u32, f64)) {
        let Tile {
            long_rows,
            chunks,
            columns,
            ..
        } = &self.tiles[tile];
        // A long row fills all lanes of its columns. In a chunk, each lane is a row.
        let long = long_rows
            .iter()
            .enumerate()
            .map(|(row, &len)| (row, 0, len as usize));
        let short = chunks
            .iter()
            .enumerate()
            .map(|(chunk, &len)| (long_rows.len() + LANES * chunk, 1, usize::from(len)));
        let mut columns = columns.clone();
        for (first_row, rows_a_lane, len) in long.chain(short) {
            for column in columns.by_ref().take(len) {
                for (lane, &slot) in self.columns[column]
                    .0
                    .iter()
                    .enumerate()
                    .filter(|(_, slot)| **slot != 0)
                {
                    let weight = if self.is_weighted() {
                        self.weights::<f64>(column)(lane)
                    } else {
                        1.0
                    };
                    visit(first_row + rows_a_lane * lane, slot, weight);
                }
            }
        }
    }

    pub(super) fn is_weighted(&self) -> bool {
        !self.high_weights.is_empty()
    }

    /// The weight of one edge, as precisely as `C` needs it.
    #[inline(always)]
    pub(super) fn weights<C: Contribution>(&self, column: usize) -> impl Fn(usize) -> f64 {
        let high = &self.high_weights[column];
        let low = if C::IS_EXACT {
            &self.low_weights[column]
        } else {
            &[0; LANES]
        };
        prefetch_past(high);
        move |lane| join_weight(high[lane], low[lane])
    }

    #[inline(always)]
    fn sum_rows<C: Contribution, const WEIGHTED: bool>(
        &self,
        tile: &Tile,
        table: &[C],
        grid: Grid,
        sums: &mut [C],
    ) {
        assert!((self.largest_slot as usize) < table.len());
        let looks_ahead = tile.scattered && size_of_val(table) > CACHED_BYTES;
        let (long_sums, chunk_sums) = sums.split_at_mut(tile.long_rows.len());
        let mut first = tile.columns.start;
        for (sum, &columns) in long_sums.iter_mut().zip(&tile.long_rows) {
            let columns = first..first + columns as usize;
            first = columns.end;
            // SAFETY: the slots were checked above.
            let [coarse, fine] =
                unsafe { self.add_columns::<C, WEIGHTED>(columns, looks_ahead, table, grid) };
            let fine = if C::IS_EXACT { across_lanes(fine) } else { 0.0 };
            *sum = C::nearest(C::Sum::of_parts(across_lanes(coarse), fine).total());
        }
        for (sums, &columns) in chunk_sums
            .as_chunks_mut::<LANES>()
            .0
            .iter_mut()
            .zip(&tile.chunks)
        {
            let columns = first..first + usize::from(columns);
            first = columns.end;
            // SAFETY: as above.
            let [coarse, fine] =
                unsafe { self.add_columns::<C, WEIGHTED>(columns, looks_ahead, table, grid) };
            for lane in 0..LANES {
                sums[lane] = C::nearest(C::Sum::of_parts(coarse[lane], fine[lane]).total());
            }
        }
    }

    /// Each lane's sum, on the coarse grid and on the fine one.
    ///
    /// # Safety
    ///
    /// Every slot of these columns must be inside the table.
    #[inline(always)]
    unsafe fn add_columns<C: Contribution, const WEIGHTED: bool>(
        &self,
        columns: Range<usize>,
        looks_ahead: bool,
        table: &[C],
        grid: Grid,
    ) -> [[f64; LANES]; 2] {
        let [mut coarse, mut fine] = [[0.0; LANES]; 2];
        for (at, column) in columns.clone().zip(&self.columns[columns]) {
            prefetch_past(column);
            if looks_ahead && let Some(later) = self.columns.get(at + LOOK_AHEAD) {
                for quarter in 0..LANES / 4 {
                    later
                        .addresses(quarter, table)
                        .into_iter()
                        .for_each(prefetch);
                }
            }
            // SAFETY: passed on from the caller.
            let mut terms = unsafe { column.fetch(table) };
            if WEIGHTED {
                let weight = self.weights::<C>(at);
                for (lane, term) in terms.iter_mut().enumerate() {
                    *term *= weight(lane);
                }
            }
            for lane in 0..LANES {
                add_term::<C, WEIGHTED>(terms[lane], grid, &mut coarse[lane], &mut fine[lane]);
            }
        }
        // Stored whole, the lanes stay in vector registers until here.
        [
            black_box(coarse),
            if C::IS_EXACT { black_box(fine) } else { fine },
        ]
    }
}

/// Adds `term` without rounding the sum.
#[inline(always)]
pub(super) fn add_term<C: Contribution, const WEIGHTED: bool>(
    term: f64,
    grid: Grid,
    coarse: &mut f64,
    fine: &mut f64,
) {
    if C::IS_EXACT {
        let Split([high, low]) = grid.split(term);
        *coarse += high;
        *fine += low;
    } else {
        *coarse += if WEIGHTED { grid.round(term) } else { term };
    }
}

/// Folds in halves, as vector units do.
#[inline(always)]
fn across_lanes(mut lanes: [f64; LANES]) -> f64 {
    let mut width = LANES / 2;
    while width > 0 {
        for lane in 0..width {
            lanes[lane] += lanes[lane + width];
        }
        width /= 2;
    }
    lanes[0]
}
