//! The far edges of each tile, and the loop that adds what the stream brings along them.

use std::ops::Range;

use bytemuck::Zeroable;

use base::runtime::array::Array;
use base::runtime::exact::{Grid, Sum};
use base::runtime::simd::prefetch;
use base::storage::shelf::SharedWords;

use super::column::{Column, LANES, Slot};
use super::contribution::{BATCH_WIDTH, Contribution, Summation};
use super::weights::Weights;

/// A buffer has this many rows, so that no 16-bit row number needs a bounds check.
const ANY_ROW: usize = 1 << 16;

/// Each addition to one sum waits for the one before. So a hub's edges take turns among this many
/// spare sums, which are added to its own at the end.
pub(super) const HUB_SUMS: usize = 8;

/// The stream and the rows are asked for this many columns before they are added.
const LOOK_AHEAD: usize = 32;

pub struct Bins {
    /// Each edge's row in its tile. Past the tile's own come a column of rows for the padding, and
    /// the hubs' spare ones.
    pub(super) rows: Array<Column<u16>>,
    pub(super) weights: Weights,
    /// For each block, a bin for each group.
    pub blocks: Vec<Vec<Bin>>,
}

/// The far edges of one tile. Its part of the stream has a value for each, in the same order.
pub struct Bin {
    pub(super) rows: usize,
    /// The rows that have spare sums, in the order of those.
    pub(super) hubs: Vec<u16>,
    pub columns: Range<usize>,
    /// The edges begin with a run from each of these segments, of so many columns.
    pub runs: Vec<(u16, u32)>,
    /// Beside each edge of a run, its source's position in its segment, in 16 bits.
    pub picks: SharedWords,
    /// The slots of the other edges, whose segments bring too few to fill a run.
    pub loose: Vec<Column<u32>>,
}

impl Bin {
    /// For a tile of so many `rows`.
    pub(super) fn first_spare_row(rows: usize) -> usize {
        rows + LANES
    }
}

impl Bins {
    /// For each row of `bin`, the sum of what its part of the `stream` brings, not yet rounded. A
    /// batch's sums stand side by side. They are put into `buffer`.
    pub fn add<'b, C: Contribution>(
        &self,
        summation: Summation,
        bin: &Bin,
        stream: &[C],
        buffer: &'b mut Array<C::Sum>,
    ) -> &'b mut [C::Sum] {
        let Summation { simd, grid, width } = summation;
        if buffer.len() < width * ANY_ROW {
            *buffer = Array::zeros(width * ANY_ROW);
        }
        let len = width * Bin::first_spare_row(bin.rows);
        let spare_len = width * HUB_SUMS * bin.hubs.len();
        buffer[..len + spare_len].fill(Zeroable::zeroed());
        simd.run(
            #[inline(always)]
            || match (width, self.weights.is_empty()) {
                (1, true) => self.add_columns::<C, 1, false>(bin, stream, grid, buffer),
                (1, false) => self.add_columns::<C, 1, true>(bin, stream, grid, buffer),
                (_, true) => self.add_columns::<C, BATCH_WIDTH, false>(bin, stream, grid, buffer),
                (_, false) => self.add_columns::<C, BATCH_WIDTH, true>(bin, stream, grid, buffer),
            },
        );
        let (sums, spare) = buffer.split_at_mut(len);
        for (&hub, spare) in bin.hubs.iter().zip(spare.chunks(width * HUB_SUMS)) {
            for (query, &more) in (0..width).cycle().zip(spare) {
                let sum = &mut sums[width * usize::from(hub) + query];
                *sum = sum.plus(more);
            }
        }
        sums
    }

    #[inline(always)]
    fn add_columns<C: Contribution, const WIDTH: usize, const WEIGHTED: bool>(
        &self,
        bin: &Bin,
        stream: &[C],
        grid: Grid,
        sums: &mut [C::Sum],
    ) {
        let sums: &mut [[C::Sum; WIDTH]; ANY_ROW] =
            (sums.as_chunks_mut().0.first_chunk_mut()).expect("there is a sum for any row");
        let stream = stream.as_chunks::<WIDTH>().0.as_chunks::<LANES>().0;
        let columns = self.rows[bin.columns.clone()].iter().zip(stream);
        for (at, (rows, values)) in bin.columns.clone().zip(columns) {
            prefetch(std::ptr::from_ref(rows).wrapping_add(LOOK_AHEAD));
            prefetch(std::ptr::from_ref(values).wrapping_add(LOOK_AHEAD));
            let mut weights = [1.0; LANES];
            if WEIGHTED {
                weights = self.weights.of::<C>(at);
            }
            for quarter in 0..LANES / 4 {
                for (lane, row) in (4 * quarter..).zip(u16::four(rows, quarter)) {
                    for query in 0..WIDTH {
                        let value = values[lane][query].into() * weights[lane];
                        sums[row][query] = sums[row][query].plus(C::term::<WEIGHTED>(value, grid));
                    }
                }
            }
        }
    }

    /// Calls `visit` with the row, the value in the `stream` and any weight of each edge of `bin`.
    pub fn visit_edges<T: Copy>(
        &self,
        bin: &Bin,
        stream: &[T],
        mut visit: impl FnMut(usize, T, f64),
    ) {
        for (column, values) in bin.columns.clone().zip(stream.chunks(LANES)) {
            let weights = self.weights.of::<f64>(column);
            for (lane, &row) in self.rows[column].0.iter().enumerate() {
                let row = match usize::from(row).checked_sub(Bin::first_spare_row(bin.rows)) {
                    Some(spare) => bin.hubs[spare / HUB_SUMS],
                    None => row,
                };
                if usize::from(row) < bin.rows {
                    visit(row.into(), values[lane], weights[lane]);
                }
            }
        }
    }
}
