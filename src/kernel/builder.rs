//! Building a [`Matrix`], block by block on the threads.

use std::sync::Mutex;

use super::contribution::{join_weight, split_weight};
use super::matrix::{LANES, LONG_ROW, Matrix, SlotColumn, Tile};
use super::order::RowOrder;
use crate::runtime::memory::huge_zeros;
use crate::runtime::simd::{prefetch, prefetch_past};
use crate::runtime::workers::{Workers, lock};
use crate::storage::frame::EdgeColumns;

/// The columns that a thread takes at a time, in work on a whole matrix.
const PIECE: usize = 1 << 14;

/// A matrix whose columns hold sources plus one, in place of slots. What no tile takes of its
/// memory is never touched, and so costs nothing.
pub struct MatrixBuilder {
    columns: Vec<SlotColumn>,
    high_weights: Vec<[u32; LANES]>,
    low_weights: Vec<[i32; LANES]>,
}

impl MatrixBuilder {
    /// For `tiles` tiles that have at most `edges` edges together.
    pub fn new(tiles: usize, edges: u64, weighted: bool) -> Self {
        // A long row pads less than one column. The short ones are sorted by length, so together
        // they pad less than one full chunk.
        let edges = edges as usize;
        let columns = edges / LANES + edges / LONG_ROW + tiles * (LONG_ROW + 1);
        let weights = if weighted { columns } else { 0 };
        Self {
            columns: huge_zeros(columns),
            high_weights: huge_zeros(weights),
            low_weights: huge_zeros(weights),
        }
    }

    pub fn space(&mut self) -> Space<'_> {
        let memory = Memory {
            sources: bytemuck::cast_slice_mut(&mut self.columns),
            high_weights: self.high_weights.as_flattened_mut(),
            low_weights: self.low_weights.as_flattened_mut(),
        };
        Space(Mutex::new((0, memory)))
    }

    /// `tiles` were made in this builder's space. `number` makes an index of each source plus one,
    /// and must keep 0. An edge gets the entry of `slots` at that index, and its weight is divided
    /// by the entry of `divisors`.
    ///
    /// This is a pass of its own because building the tiles would push `slots` out of the cache.
    pub fn finish(
        self,
        workers: &Workers,
        mut tiles: Vec<Tile>,
        number: impl Fn(u32) -> u32 + Sync,
        slots: &[u32],
        divisors: &[f64],
    ) -> Matrix {
        let Self {
            mut columns,
            mut high_weights,
            mut low_weights,
        } = self;
        let used = tiles.iter().map(|tile| tile.columns.end).max().unwrap_or(0);
        columns.truncate(used);
        high_weights.truncate(used);
        low_weights.truncate(used);

        let mut weights = high_weights
            .chunks_mut(PIECE)
            .zip(low_weights.chunks_mut(PIECE));
        let pieces = columns
            .chunks_mut(PIECE)
            .map(|columns| (columns, weights.next()));
        workers.map(pieces, |(columns, weights)| {
            if let Some((high, low)) = weights {
                let halves = high
                    .as_flattened_mut()
                    .iter_mut()
                    .zip(low.as_flattened_mut());
                for ((high, low), &source) in halves.zip(bytemuck::cast_slice::<_, u32>(columns)) {
                    (*high, *low) =
                        split_weight(join_weight(*high, *low) / divisors[number(source) as usize]);
                }
            }
            for column in columns {
                prefetch_past(column);
                for source in column.0.iter_mut() {
                    *source = slots[number(*source) as usize];
                }
            }
        });
        workers.map(&mut tiles, |tile| {
            tile.scattered = lie_apart(&columns[tile.columns.clone()])
        });
        let largest_slot = slots.iter().copied().fold(0, u32::max);
        Matrix {
            columns,
            high_weights,
            low_weights,
            tiles,
            largest_slot,
        }
    }
}

/// Whether the first few columns' slots mostly lie in different cache lines. A web graph's do not.
fn lie_apart(columns: &[SlotColumn]) -> bool {
    let mut lines: Vec<u32> = columns
        .iter()
        .take(256 / LANES)
        .flat_map(|column| column.0)
        .map(|slot| slot / 16)
        .collect();
    let slots = lines.len();
    lines.sort_unstable();
    lines.dedup();
    2 * lines.len() > slots
}

/// The part of a builder's memory that no block has taken yet, and its first column. Threads share
/// it.
pub struct Space<'m>(Mutex<(usize, Memory<'m>)>);

/// The weights are empty if there are none.
struct Memory<'m> {
    sources: &'m mut [u32],
    high_weights: &'m mut [u32],
    low_weights: &'m mut [i32],
}

impl<'m> Space<'m> {
    /// Lays out a tile for each group of a block whose nodes have rows of these `lengths`.
    pub fn lay_out(&self, order: &RowOrder, lengths: &[usize]) -> (Vec<Tile>, BlockBuilder<'m>) {
        let mut cursors = vec![Cursor(0); lengths.len()];
        let mut used = 0;
        let length = |node: &u16| lengths[usize::from(*node)];
        let lay_out_tile = |nodes: &[u16]| {
            let (long, short) =
                nodes.split_at(nodes.partition_point(|node| length(node) >= LONG_ROW));
            let first = used;
            let mut long_rows = Vec::new();
            let mut chunks = Vec::new();
            for node in long {
                cursors[usize::from(*node)] = Cursor::new(used * LANES, 1);
                long_rows.push(length(node).div_ceil(LANES) as u32);
                used += length(node).div_ceil(LANES);
            }
            for chunk in short.chunks(LANES) {
                for (lane, node) in chunk.iter().enumerate() {
                    cursors[usize::from(*node)] = Cursor::new(used * LANES + lane, LANES);
                }
                chunks.push(length(&chunk[0]) as u8);
                used += length(&chunk[0]);
            }
            Tile {
                rows: nodes.len(),
                columns: first..used,
                long_rows,
                chunks,
                scattered: false,
            }
        };
        let mut tiles: Vec<Tile> = order.groups().map(lay_out_tile).collect();

        let (first_column, free) = &mut *lock(&self.0);
        for Tile { columns, .. } in &mut tiles {
            *columns = *first_column + columns.start..*first_column + columns.end;
        }
        *first_column += used;
        let memory = Memory {
            sources: free
                .sources
                .split_off_mut(..used * LANES)
                .expect("the space covers any padding"),
            high_weights: free
                .high_weights
                .split_off_mut(..used * LANES)
                .unwrap_or_default(),
            low_weights: free
                .low_weights
                .split_off_mut(..used * LANES)
                .unwrap_or_default(),
        };
        (tiles, BlockBuilder { cursors, memory })
    }
}

/// Where a row's next edge goes, with the distance to the one after in the low byte.
#[derive(Clone, Copy)]
struct Cursor(usize);

impl Cursor {
    fn new(at: usize, stride: usize) -> Self {
        Self(at << 8 | stride)
    }

    #[inline(always)]
    fn stride(self) -> usize {
        self.0 & 0xFF
    }

    /// Moves past `edges` edges, and returns where the first of them goes.
    #[inline(always)]
    fn advance(&mut self, edges: usize) -> usize {
        let at = self.0 >> 8;
        self.0 += (edges * self.stride()) << 8;
        at
    }
}

/// Fills the tiles of one block.
pub struct BlockBuilder<'m> {
    /// One for each node of the block.
    cursors: Vec<Cursor>,
    memory: Memory<'m>,
}

impl BlockBuilder<'_> {
    /// Adds edges in any order. The block begins at the node `first_target`.
    #[inline(never)]
    pub fn scatter(&mut self, first_target: usize, edges: EdgeColumns) {
        let Memory {
            sources,
            high_weights,
            low_weights,
        } = &mut self.memory;
        let cursors = &mut self.cursors[..];
        let sources = &mut **sources;
        // Stores that miss the cache wait in line, so a few dozen places are asked for first.
        let mut places = [0; 64];
        for first in (0..edges.len()).step_by(places.len()) {
            let edges = edges.slice(first..edges.len().min(first + places.len()));
            for (place, &target) in places.iter_mut().zip(edges.targets) {
                *place = cursors[target as usize - first_target].advance(1);
                prefetch(sources.as_ptr().wrapping_add(*place));
            }
            for (&place, _) in places.iter().zip(edges.weights) {
                prefetch(high_weights.as_ptr().wrapping_add(place));
                prefetch(low_weights.as_ptr().wrapping_add(place));
            }
            for (&place, source) in places.iter().zip(edges.sources) {
                sources[place] = source + 1;
            }
            for (&place, &weight) in places.iter().zip(edges.weights) {
                (high_weights[place], low_weights[place]) = split_weight(weight);
            }
        }
    }

    /// Adds unweighted edges to the row of `node`, which is counted from the block's first.
    #[inline]
    pub fn extend(&mut self, node: usize, sources: &[u32]) {
        let cursor = &mut self.cursors[node];
        let first = cursor.advance(sources.len());
        let stride = cursor.stride();
        let places = &mut *self.memory.sources;
        if stride == 1 {
            for (place, source) in places[first..].iter_mut().zip(sources) {
                *place = source + 1;
            }
        } else {
            for (at, source) in sources.iter().enumerate() {
                places[first + at * stride] = source + 1;
            }
        }
    }
}
