//! The hot loop for several rankings at once. A slot then holds one contribution for each, side by
//! side, so one visit to an edge and one cache miss serve them all.

use super::contribution::Contribution;
use super::matrix::{LANES, Matrix, Tile};
use crate::runtime::exact::{Grid, Split, Sum};
use crate::runtime::simd::{prefetch, prefetch_past};

/// How many rankings share a pass.
pub const WIDTH: usize = 8;
/// The rows whose sums fit the vector registers together: a *quad*, a quarter of a column.
const ROWS: usize = 4;
const QUADS: usize = LANES / ROWS;
/// The contributions are asked for this many quads before they are added.
const LOOK_AHEAD: usize = 4 * QUADS;

/// For each row of a quad and each ranking, the sum on the coarse grid and on the fine one.
type QuadSums = [[[f64; WIDTH]; ROWS]; 2];

impl Matrix {
    /// Calls `put` with each ranking, each row that has edges, and its sum.
    #[inline(always)]
    pub(super) fn sum_wide_rows<C: Contribution>(
        &self,
        tile: &Tile,
        table: &[[C; WIDTH]],
        grids: &[Grid; WIDTH],
        mut put: impl FnMut(usize, usize, C::Sum),
    ) {
        let mut at = QUADS * tile.columns.start;
        for long in &tile.long {
            let end = at + QUADS * long.columns();
            let [high, low] = self.add_quads(at, end, 1, table, grids);
            for ranking in 0..WIDTH {
                let across = |sums: &[[f64; WIDTH]; ROWS]| sums.iter().map(|row| row[ranking]).sum();
                put(ranking, long.row.into(), C::Sum::of_parts(across(&high), across(&low)));
            }
            at = end;
        }
        for chunk in &tile.short {
            for (quad, rows) in chunk.rows.as_chunks::<ROWS>().0.iter().enumerate() {
                let end = at + QUADS * usize::from(chunk.lengths[ROWS * quad]);
                let [high, low] = self.add_quads(at + quad, end, QUADS, table, grids);
                for ((&row, high), low) in rows.iter().zip(&high).zip(&low) {
                    (0..WIDTH)
                        .for_each(|ranking| put(ranking, row.into(), C::Sum::of_parts(high[ranking], low[ranking])));
                }
            }
            at += QUADS * chunk.columns();
        }
    }

    /// Adds up every `stride`th quad from `at` to `end`.
    #[inline(always)]
    fn add_quads<C: Contribution>(
        &self,
        mut at: usize,
        end: usize,
        stride: usize,
        table: &[[C; WIDTH]],
        grids: &[Grid; WIDTH],
    ) -> QuadSums {
        let quads: &[[u32; ROWS]] = bytemuck::cast_slice(&self.columns);
        let weights: &[[f64; ROWS]] = bytemuck::cast_slice(&self.weights);
        let [mut high, mut low] = QuadSums::default();
        while at < end {
            prefetch_past(&quads[at]);
            for &slot in quads.get(at + LOOK_AHEAD).unwrap_or(&[0; ROWS]) {
                prefetch(table.as_ptr().wrapping_add(slot as usize));
            }
            let weights = weights.get(at).unwrap_or(&[1.0; ROWS]);
            for row in 0..ROWS {
                let contributions = &table[quads[at][row] as usize];
                for ranking in 0..WIDTH {
                    let contribution: f64 = contributions[ranking].into();
                    if C::ON_GRID {
                        high[row][ranking] += contribution;
                    } else {
                        let Split([coarse, fine]) = grids[ranking].split(contribution * weights[row]);
                        high[row][ranking] += coarse;
                        low[row][ranking] += fine;
                    }
                }
            }
            at += stride;
        }
        // Stored whole, the sums stay in vector registers until here.
        [std::hint::black_box(high), if C::ON_GRID { low } else { std::hint::black_box(low) }]
    }
}
