//! The hot loop for a batch of queries. A slot then holds one contribution for each, side by side,
//! so one visit to an edge and one cache miss serve them all.

use std::ops::Range;

use bytemuck::Zeroable;

use base::runtime::exact::{Grid, Sum};
use base::runtime::simd::{prefetch, prefetch_past};

use super::column::{LANES, Slot};
use super::contribution::{BATCH_WIDTH, Contribution};
use super::sell::{Sell, Terms, add_term};

/// The contributions are asked for this many columns before they are added.
const LOOK_AHEAD: usize = 4;

/// For each lane of a chunk and each query, a sum. They stay in the first-level cache.
#[repr(align(64))]
struct ChunkSums([[f64; BATCH_WIDTH]; LANES]);

impl<S: Slot> Sell<S> {
    #[inline(always)]
    pub(super) fn sum_batch_rows<C: Contribution, const WEIGHTED: bool>(
        &self,
        terms: Terms<C>,
        sums: &mut [C],
    ) {
        let Terms { tile, grid, .. } = terms;
        let (table, far) = (
            terms.table.as_chunks().0,
            terms.far.as_chunks::<BATCH_WIDTH>().0,
        );
        let total = |row: usize, coarse: &[f64; BATCH_WIDTH], fine: &[f64; BATCH_WIDTH]| {
            let far = far
                .get(row)
                .copied()
                .unwrap_or([Zeroable::zeroed(); BATCH_WIDTH]);
            let near = |query: usize| C::Sum::of_parts(coarse[query], fine[query]);
            std::array::from_fn::<_, BATCH_WIDTH, _>(|query| {
                C::nearest(near(query).plus(far[query]).total())
            })
        };
        let mut parts = [(); 2].map(|()| ChunkSums([[0.0; BATCH_WIDTH]; LANES]));
        let mut first = tile.columns.start;
        for (row, &columns) in tile.long_rows.iter().enumerate() {
            self.add_batch_columns::<C, WEIGHTED>(
                first..first + columns as usize,
                table,
                grid,
                &mut parts,
            );
            first += columns as usize;
            let [ChunkSums(coarse), ChunkSums(fine)] = &mut parts;
            for lane in 1..LANES {
                for query in 0..BATCH_WIDTH {
                    coarse[0][query] += coarse[lane][query];
                    fine[0][query] += if C::IS_EXACT { fine[lane][query] } else { 0.0 };
                }
            }
            for (query, sum) in total(row, &coarse[0], &fine[0]).into_iter().enumerate() {
                sums[query * tile.rows + row] = sum;
            }
        }
        for (row, &columns) in (tile.long_rows.len()..).step_by(LANES).zip(&tile.chunks) {
            self.add_batch_columns::<C, WEIGHTED>(
                first..first + usize::from(columns),
                table,
                grid,
                &mut parts,
            );
            first += usize::from(columns);
            let [ChunkSums(coarse), ChunkSums(fine)] = &parts;
            let mut by_lane = [[C::zeroed(); BATCH_WIDTH]; LANES];
            for lane in 0..LANES {
                by_lane[lane] = total(row + lane, &coarse[lane], &fine[lane]);
            }
            for (query, sums) in sums
                .chunks_exact_mut(tile.rows)
                .enumerate()
                .take(BATCH_WIDTH)
            {
                let by_row: [C; LANES] = std::array::from_fn(|lane| by_lane[lane][query]);
                match sums[row..].first_chunk_mut() {
                    Some(sums) => *sums = by_row,
                    None => sums[row..].copy_from_slice(&by_row[..tile.rows - row]),
                }
            }
        }
    }

    /// Sets `parts` to each lane's sums over `columns`, on the coarse grid and on the fine one.
    #[inline(always)]
    fn add_batch_columns<C: Contribution, const WEIGHTED: bool>(
        &self,
        columns: Range<usize>,
        table: &[[C; BATCH_WIDTH]],
        grid: Grid,
        [ChunkSums(coarse), ChunkSums(fine)]: &mut [ChunkSums; 2],
    ) {
        *coarse = [[0.0; BATCH_WIDTH]; LANES];
        if C::IS_EXACT {
            *fine = *coarse;
        }
        for (at, column) in columns.clone().zip(&self.columns[columns]) {
            let later = self.columns.get(at + LOOK_AHEAD).unwrap_or(column);
            prefetch_past(column);
            let weights = if WEIGHTED {
                self.weights.of::<C>(at)
            } else {
                [1.0; LANES]
            };
            for lane in 0..LANES {
                prefetch(table.as_ptr().wrapping_add(later.0[lane].into() as usize));
                let contributions = table[column.0[lane].into() as usize];
                for query in 0..BATCH_WIDTH {
                    let term = contributions[query].into() * weights[lane];
                    add_term::<C, WEIGHTED>(
                        term,
                        grid,
                        &mut coarse[lane][query],
                        &mut fine[lane][query],
                    );
                }
            }
        }
    }
}
