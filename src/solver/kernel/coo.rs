//! Edges as a packed list of coordinates, for those that are too few, or too seldom visited, to
//! repay a layout.

use bytemuck::Zeroable;

use base::runtime::exact::{Grid, Sum};
use base::runtime::simd::prefetch;
use base::storage::edge_columns::{EdgeBuffer, EdgeColumns};
use base::storage::frame::FRAME_EDGES;

use super::contribution::{BATCH_WIDTH, Contribution, Summation};
use super::weights::as_precise_as;
use crate::graph::bucket::Bucket;

/// Each addition to one sum waits for the one before. So where rows have many edges, those take
/// turns among this many sums.
const TURNS: usize = 4;

/// The coordinate format of a sparse matrix: each edge's slot, its row and any weight.
pub struct Coo {
    /// Their sources are slots, and their targets are the rows plus `first`.
    edges: Bucket,
    first: u32,
}

impl Coo {
    pub fn new(edges: Bucket, first: usize) -> Self {
        Self {
            edges,
            first: first as u32,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.edges.is_empty()
    }

    /// For each of so many `rows`, what its edges bring it from the `table`, not yet rounded. A batch's
    /// sums stand side by side. They are put into `buffer`.
    pub fn sums<'b, C: Contribution>(
        &self,
        rows: usize,
        Summation { simd, grid, width }: Summation,
        table: &[C],
        buffer: &'b mut Vec<C::Sum>,
    ) -> &'b [C::Sum] {
        let has_many_edges = FRAME_EDGES * self.edges.frame_count() >= TURNS * rows;
        let turns = if width == 1 && has_many_edges {
            TURNS
        } else {
            1
        };
        buffer.clear();
        buffer.resize(turns * width * rows, Zeroable::zeroed());
        let offsets: [u32; FRAME_EDGES] =
            std::array::from_fn(|edge| ((edge % turns * rows) as u32).wrapping_sub(self.first));

        // A frame's values are asked for while the frame before it is added.
        let mut add = |edges: EdgeColumns, next: &[u32; FRAME_EDGES]| {
            let frame = Lookahead { edges, next };
            simd.run(
                #[inline(always)]
                || match (width, edges.weights.is_empty()) {
                    (1, true) => frame.add::<C, 1, false>(table, grid, buffer),
                    (1, false) => frame.add::<C, 1, true>(table, grid, buffer),
                    (_, true) => frame.add::<C, BATCH_WIDTH, false>(table, grid, buffer),
                    (_, false) => frame.add::<C, BATCH_WIDTH, true>(table, grid, buffer),
                },
            )
        };
        let (mut waiting, mut next) = (EdgeBuffer::default(), [0; FRAME_EDGES]);
        self.edges.visit(|edges| {
            next[..edges.len()].copy_from_slice(edges.sources);
            add(waiting.columns(), &next);
            waiting.clear();
            waiting.extend(edges);
            for (target, &offset) in waiting.targets.iter_mut().zip(&offsets) {
                *target = target.wrapping_add(offset);
            }
        });
        add(waiting.columns(), &next);

        let (sums, others) = buffer.split_at_mut(width * rows);
        for other in others.chunks(rows.max(1)) {
            for (sum, &more) in sums.iter_mut().zip(other) {
                *sum = sum.plus(more);
            }
        }
        sums
    }

    /// Calls `visit` with the row, the slot and the weight of each edge.
    pub fn visit_edges(&self, mut visit: impl FnMut(usize, usize, f64)) {
        self.edges.visit(|edges| {
            for (slot, target, weight) in edges.iter() {
                visit((target - self.first) as usize, slot as usize, weight);
            }
        });
    }
}

/// A frame of `edges` whose targets are positions of sums, and the slots of the `next` frame.
#[derive(Clone, Copy)]
struct Lookahead<'a> {
    edges: EdgeColumns<'a>,
    next: &'a [u32; FRAME_EDGES],
}

impl Lookahead<'_> {
    #[inline(always)]
    fn add<C: Contribution, const WIDTH: usize, const WEIGHTED: bool>(
        self,
        table: &[C],
        grid: Grid,
        sums: &mut [C::Sum],
    ) {
        let Self { edges, next } = self;
        let (table, sums) = (
            table.as_chunks::<WIDTH>().0,
            sums.as_chunks_mut::<WIDTH>().0,
        );
        let ends = edges.sources.iter().zip(edges.targets);
        for (edge, ((&slot, &position), &later)) in ends.zip(next).enumerate() {
            prefetch(table.as_ptr().wrapping_add(later as usize));
            let weight = if WEIGHTED {
                as_precise_as::<C>(edges.weights[edge])
            } else {
                1.0
            };
            for (sum, value) in sums[position as usize].iter_mut().zip(table[slot as usize]) {
                *sum = sum.plus(C::term::<WEIGHTED>(value.into() * weight, grid));
            }
        }
    }
}
