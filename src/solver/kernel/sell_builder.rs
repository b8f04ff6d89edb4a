//! Filling a [`Sell`] matrix, block by block on the threads.

use base::runtime::array::Array;
use base::runtime::indirect::each_index;
use base::runtime::simd::prefetch;
use base::storage::frame::EdgeColumns;

use super::column::{Column, LANES, Slot};
use super::order::RowOrder;
use super::sell::{LONG_ROW, Sell, Tile};
use super::weights::{Weights, WeightsMut};
use crate::graph::weights::Weighting;

impl Tile {
    /// A tile for each group of a block whose nodes have rows of these `lengths`.
    pub fn for_groups(order: &RowOrder, lengths: &[u32]) -> Vec<Self> {
        let length = |node: &u16| lengths[usize::from(*node)];
        let tile = |nodes: &[u16]| {
            let long_count = nodes.partition_point(|node| length(node) as usize >= LONG_ROW);
            let (long, short) = nodes.split_at(long_count);
            let long_rows =
                Vec::from_iter(long.iter().map(|node| length(node).div_ceil(LANES as u32)));
            let chunks = Vec::from_iter(short.chunks(LANES).map(|chunk| length(&chunk[0]) as u8));
            let long_columns: usize = long_rows.iter().map(|&columns| columns as usize).sum();
            let short_columns: usize = chunks.iter().map(|&columns| usize::from(columns)).sum();
            Self {
                rows: nodes.len(),
                columns: 0..long_columns + short_columns,
                long_rows,
                chunks,
                is_scattered: false,
            }
        };
        order.groups().map(tile).collect()
    }
}

impl<S: Slot> Sell<S> {
    /// The tiles of these `blocks`, with nothing but padding. They will read a table of `slots`.
    pub fn new(mut blocks: Vec<Vec<Tile>>, slots: usize, weighting: Weighting) -> Self {
        let mut used = 0;
        for tile in blocks.iter_mut().flatten() {
            tile.columns = used..used + tile.columns.len();
            used = tile.columns.end;
        }
        Self {
            columns: Array::zeros(used),
            weights: Weights::zeros(used, weighting),
            blocks,
            slots: slots.max(1),
        }
    }

    /// One for each block.
    pub fn fillers(&mut self) -> Vec<BlockFiller<'_, S>> {
        let (mut columns, mut weights) = (&mut self.columns[..], self.weights.as_mut());
        let mut fillers = Vec::new();
        for tiles in &mut self.blocks {
            let len = tiles.iter().map(|tile| tile.columns.len()).sum();
            fillers.push(BlockFiller {
                tiles,
                columns: columns.split_off_mut(..len).expect("the tiles fit"),
                weights: weights.split_off(len),
                slots: self.slots,
                cursors: Vec::new(),
            });
        }
        fillers
    }
}

/// Where a row's next edge goes, with the distance to the one after in the low byte.
#[derive(Clone, Copy)]
struct Cursor(usize);

impl Cursor {
    fn new(at: usize, stride: usize) -> Self {
        Self(at << 8 | stride)
    }

    /// Moves past one edge, and returns where that goes.
    #[inline(always)]
    fn advance(&mut self) -> usize {
        let (at, stride) = (self.0 >> 8, self.0 & 0xFF);
        self.0 += stride << 8;
        at
    }
}

/// Fills the tiles of one block.
pub struct BlockFiller<'m, S> {
    tiles: &'m mut [Tile],
    columns: &'m mut [Column<S>],
    weights: WeightsMut<'m>,
    slots: usize,
    /// One for each node of the block.
    cursors: Vec<Cursor>,
}

impl<S: Slot> BlockFiller<'_, S> {
    /// `order` is the one that the tiles were made for.
    pub fn begin(&mut self, order: &RowOrder) {
        self.cursors = vec![Cursor(0); order.len()];
        let mut used = 0;
        for (tile, nodes) in self.tiles.iter().zip(order.groups()) {
            let (long, short) = nodes.split_at(tile.long_rows.len());
            for (&node, &columns) in long.iter().zip(&tile.long_rows) {
                self.cursors[usize::from(node)] = Cursor::new(used * LANES, 1);
                used += columns as usize;
            }
            for (chunk, &columns) in short.chunks(LANES).zip(&tile.chunks) {
                for (lane, &node) in chunk.iter().enumerate() {
                    self.cursors[usize::from(node)] = Cursor::new(used * LANES + lane, LANES);
                }
                used += usize::from(columns);
            }
        }
    }

    /// Adds edges in any order. Their sources are slots, and the block begins at `first_target`.
    #[inline(never)]
    pub fn scatter(&mut self, first_target: usize, edges: EdgeColumns) {
        let largest_slot = edges.sources.iter().copied().fold(0, u32::max);
        assert!((largest_slot as usize) < self.slots);
        let slots: &mut [S] = bytemuck::cast_slice_mut(self.columns);
        let cursors = &mut self.cursors[..];
        // Stores that miss the cache wait in line, so a few dozen positions are asked for first.
        let mut positions = [0; 64];
        for first in (0..edges.len()).step_by(positions.len()) {
            let edges = edges.slice(first..edges.len().min(first + positions.len()));
            each_index(edges.targets, &mut positions, |target, position| {
                *position = cursors[target as usize - first_target].advance();
                prefetch(slots.as_ptr().wrapping_add(*position));
            });
            for (&position, _) in positions.iter().zip(edges.weights) {
                self.weights.prefetch(position);
            }
            each_index(
                &positions[..edges.len()],
                edges.sources,
                |position, &slot| {
                    slots[position] = S::narrowed(slot);
                },
            );
            for (&position, &weight) in positions.iter().zip(edges.weights) {
                self.weights.set(position, weight);
            }
        }
    }

    /// Adds unweighted `lists`, each of a node of the block and so many of the `slots`.
    pub fn extend(&mut self, lists: impl Iterator<Item = (usize, usize)>, mut slots: &[u32]) {
        assert!((slots.iter().copied().fold(0, u32::max) as usize) < self.slots);
        let positions: &mut [S] = bytemuck::cast_slice_mut(self.columns);
        for (node, len) in lists {
            let mut cursor = self.cursors[node];
            for &slot in slots.split_off(..len).unwrap_or_default() {
                positions[cursor.advance()] = S::narrowed(slot);
            }
            self.cursors[node] = cursor;
        }
    }

    pub fn finish(self) {
        if self.slots * size_of::<f64>() <= super::sell::CACHED_BYTES {
            return;
        }
        let mut columns = &*self.columns;
        for tile in self.tiles {
            let own = columns.split_off(..tile.columns.len()).unwrap_or_default();
            tile.is_scattered = lie_apart(own);
        }
    }
}

/// Whether the first few columns' slots mostly lie in different cache lines. A web graph's do not.
fn lie_apart<S: Slot>(columns: &[Column<S>]) -> bool {
    let slots = columns.iter().take(256 / LANES).flat_map(|column| column.0);
    let mut lines = Vec::from_iter(slots.map(|slot| slot.into() / 16));
    let slot_count = lines.len();
    lines.sort_unstable();
    lines.dedup();
    2 * lines.len() > slot_count
}
