//! The sliced ELLPACK layout, and the loop over it.

use std::hint::black_box;
use std::ops::Range;

use base::runtime::array::Array;
use base::runtime::exact::{Grid, Split, Sum};
use base::runtime::simd::{prefetch, prefetch_past};

use super::column::{Column, LANES, Slot};
use super::contribution::{Contribution, Summation};
use super::weights::Weights;

/// A row of this many edges gets a chunk of its own.
pub(super) const LONG_ROW: usize = 128;

/// In a scattered tile, the contributions are asked for this many columns before they are added.
const LOOK_AHEAD: usize = 128 / LANES;

/// A table of more bytes than this does not stay in the cache while the columns stream past.
pub(super) const CACHED_BYTES: usize = 6 << 20;

/// The edges that some rows pull.
pub struct Sell<S> {
    pub(super) columns: Array<Column<S>>,
    pub(super) weights: Weights,
    /// For each block, a tile for each group.
    pub(super) blocks: Vec<Vec<Tile>>,
    /// Every slot in the columns is below this. The unchecked loads rely on it.
    pub(super) slots: usize,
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
    pub(super) is_scattered: bool,
}

impl Tile {
    pub fn has_edges(&self) -> bool {
        !self.columns.is_empty()
    }
}

/// What one tile's sums are made of.
#[derive(Clone, Copy)]
pub(super) struct Terms<'a, C: Contribution> {
    pub tile: &'a Tile,
    pub table: &'a [C],
    /// What the rows have from their bin, with a chunk's worth to spare. Empty without bins.
    pub far: &'a [C::Sum],
    pub grid: Grid,
    /// The starts of what the thread is likely to read next: about a value for each row from each.
    pub upcoming: &'a [*const C],
}

impl<S: Slot> Sell<S> {
    pub fn tile(&self, block: usize, group: usize) -> &Tile {
        &self.blocks[block][group]
    }

    /// For each row of `tile`, the sum of what it pulls from `table` and of what it has from its
    /// `far` edges, rounded once. It is put into `buffer`. In a batch, one query's sums follow
    /// another's.
    pub fn multiply<'b, C: Contribution>(
        &self,
        Summation { simd, grid, width }: Summation,
        (block, group): (usize, usize),
        (table, upcoming): (&[C], &[*const C]),
        far: &[C::Sum],
        buffer: &'b mut Vec<C>,
    ) -> &'b mut [C] {
        let tile = self.tile(block, group);
        assert!(width * self.slots <= table.len(), "the table is too short");
        buffer.resize(buffer.len().max(width * tile.rows + LANES), C::zeroed());
        let terms = Terms {
            tile,
            table,
            far,
            grid,
            upcoming,
        };
        match (width, self.weights.is_empty()) {
            (1, true) => simd.run(
                #[inline(always)]
                || self.sum_rows::<C, false>(terms, buffer),
            ),
            (1, false) => simd.run(
                #[inline(always)]
                || self.sum_rows::<C, true>(terms, buffer),
            ),
            (_, true) => simd.run(
                #[inline(always)]
                || self.sum_batch_rows::<C, false>(terms, buffer),
            ),
            (_, false) => simd.run(
                #[inline(always)]
                || self.sum_batch_rows::<C, true>(terms, buffer),
            ),
        }
        &mut buffer[..width * tile.rows]
    }

    /// Calls `visit` with the row, the slot and any weight of each edge of `tile`.
    pub fn visit_edges(&self, tile: &Tile, mut visit: impl FnMut(usize, usize, f64)) {
        let Tile {
            long_rows,
            chunks,
            columns,
            ..
        } = tile;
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
                let weights = self.weights.of::<f64>(column);
                for (lane, slot) in self.columns[column].0.map(S::into).into_iter().enumerate() {
                    if slot != 0 {
                        let row = first_row + rows_a_lane * lane;
                        visit(row, slot as usize, weights[lane]);
                    }
                }
            }
        }
    }

    /// The table must have passed the check in [`Self::multiply`].
    #[inline(always)]
    fn sum_rows<C: Contribution, const WEIGHTED: bool>(&self, terms: Terms<C>, sums: &mut [C]) {
        let Terms {
            tile,
            table,
            far,
            grid,
            upcoming,
        } = terms;
        let looks_ahead =
            size_of::<S>() > 2 && tile.is_scattered && self.slots * size_of::<C>() > CACHED_BYTES;
        let (long_sums, chunk_sums) = sums.split_at_mut(tile.long_rows.len());
        let mut first = tile.columns.start;
        for (row, (sum, &columns)) in long_sums.iter_mut().zip(&tile.long_rows).enumerate() {
            let columns = first..first + columns as usize;
            first = columns.end;
            // SAFETY: the table has every slot.
            let [coarse, fine] =
                unsafe { self.add_columns::<C, WEIGHTED>(columns, looks_ahead, table, grid) };
            let fine = if C::IS_EXACT { across_lanes(fine) } else { 0.0 };
            let near = C::Sum::of_parts(across_lanes(coarse), fine);
            *sum = C::nearest(far.get(row).map_or(near, |&far| near.plus(far)).total());
        }
        let far_chunks = far.get(tile.long_rows.len()..).unwrap_or_default();
        let mut far_chunks = far_chunks.as_chunks::<LANES>().0.iter();
        let chunk_sums = chunk_sums.as_chunks_mut::<LANES>().0;
        for (chunk, (sums, &columns)) in chunk_sums.iter_mut().zip(&tile.chunks).enumerate() {
            for start in upcoming {
                let rows = start.wrapping_add(LANES * chunk);
                (0..size_of::<[C; LANES]>())
                    .step_by(64)
                    .for_each(|line| prefetch(rows.wrapping_byte_add(line)));
            }
            let columns = first..first + usize::from(columns);
            first = columns.end;
            // SAFETY: as above.
            let [coarse, fine] =
                unsafe { self.add_columns::<C, WEIGHTED>(columns, looks_ahead, table, grid) };
            let near = |lane: usize| C::Sum::of_parts(coarse[lane], fine[lane]);
            match far_chunks.next() {
                Some(far) => (0..LANES)
                    .for_each(|lane| sums[lane] = C::nearest(near(lane).plus(far[lane]).total())),
                None => (0..LANES).for_each(|lane| sums[lane] = C::nearest(near(lane).total())),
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
                    for slot in S::four(later, quarter) {
                        prefetch(table.as_ptr().wrapping_add(slot));
                    }
                }
            }
            let mut terms = [0.0; LANES];
            for (quarter, terms) in terms.as_chunks_mut::<4>().0.iter_mut().enumerate() {
                // SAFETY: passed on from the caller.
                *terms = unsafe { column.fetch(quarter, table) }.map(Into::into);
            }
            if WEIGHTED {
                for (term, weight) in terms.iter_mut().zip(&self.weights.of::<C>(at)) {
                    *term *= weight;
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
