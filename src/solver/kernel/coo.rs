//! Edges as a plain list of coordinates, for those that are too few, or too seldom visited, to
//! repay a layout.

use base::runtime::exact::{Grid, Sum};
use base::runtime::simd::prefetch;
use base::storage::frame::EdgeColumns;

use super::contribution::{BATCH_WIDTH, Contribution, Summation};
use super::weights::as_precise_as;

/// A contribution is asked for this many edges before it is added.
const LOOK_AHEAD: usize = 32;

/// The coordinate format of a sparse matrix: each edge's row, its slot and any weight.
#[derive(Default)]
pub struct Coo {
    rows: Vec<u16>,
    slots: Vec<u32>,
    weights: Vec<f64>,
}

impl Coo {
    /// Of `edges` whose targets, less the `first`, are the rows. Their sources stand in for the
    /// slots until [`Self::translate`].
    pub fn new(edges: EdgeColumns, first: usize) -> Self {
        Self {
            rows: edges
                .targets
                .iter()
                .map(|&target| (target - first as u32) as u16)
                .collect(),
            slots: edges.sources.into(),
            weights: edges.weights.into(),
        }
    }

    /// Lets `change` turn the sources into slots, and the weights into shares.
    pub fn translate(&mut self, change: impl FnOnce(&mut [u32], &mut [f64])) {
        change(&mut self.slots, &mut self.weights);
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Adds what each edge brings from the `table` to its row of `sums`, without rounding them. In
    /// both, a batch's values stand side by side.
    pub fn add<C: Contribution>(&self, summation: Summation, table: &[C], sums: &mut [C::Sum]) {
        let Summation { simd, grid, width } = summation;
        simd.run(
            #[inline(always)]
            || match (width, self.weights.is_empty()) {
                (1, true) => self.add_edges::<C, 1, false>(table, grid, sums),
                (1, false) => self.add_edges::<C, 1, true>(table, grid, sums),
                (_, true) => self.add_edges::<C, BATCH_WIDTH, false>(table, grid, sums),
                (_, false) => self.add_edges::<C, BATCH_WIDTH, true>(table, grid, sums),
            },
        );
    }

    #[inline(always)]
    fn add_edges<C: Contribution, const WIDTH: usize, const WEIGHTED: bool>(
        &self,
        table: &[C],
        grid: Grid,
        sums: &mut [C::Sum],
    ) {
        let (table, sums) = (
            table.as_chunks::<WIDTH>().0,
            sums.as_chunks_mut::<WIDTH>().0,
        );
        for (edge, (&row, &slot)) in self.rows.iter().zip(&self.slots).enumerate() {
            if let Some(&later) = self.slots.get(edge + LOOK_AHEAD) {
                prefetch(table.as_ptr().wrapping_add(later as usize));
            }
            let weight = if WEIGHTED {
                as_precise_as::<C>(self.weights[edge])
            } else {
                1.0
            };
            for (sum, value) in sums[usize::from(row)].iter_mut().zip(table[slot as usize]) {
                *sum = sum.plus(C::term::<WEIGHTED>(value.into() * weight, grid));
            }
        }
    }

    /// Calls `visit` with the row, the slot and the weight of each edge.
    pub fn visit_edges(&self, mut visit: impl FnMut(usize, usize, f64)) {
        for (edge, (&row, &slot)) in self.rows.iter().zip(&self.slots).enumerate() {
            let weight = self.weights.get(edge).copied().unwrap_or(1.0);
            visit(row.into(), slot as usize, weight);
        }
    }
}
