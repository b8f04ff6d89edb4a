//! Filling a [`Sell`] matrix, block by block on the threads.

use base::runtime::array::Array;
use base::runtime::indirect::store;
use base::runtime::simd::{Simd, prefetch};
use base::storage::edge_columns::EdgeColumns;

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

/// Where a row's next edge goes in its block, and the distance to the one after.
#[derive(Clone, Copy)]
struct Cursor {
    at: u32,
    stride: u32,
}

impl Cursor {
    fn new(at: usize, stride: usize) -> Self {
        Self {
            at: at as u32,
            stride: stride as u32,
        }
    }

    /// Moves past one edge, and returns where that goes.
    #[inline(always)]
    fn advance(&mut self) -> u32 {
        self.at += self.stride;
        self.at - self.stride
    }
}

/// Finds the `places` in `slots` of edges that have these `rows`. Stores that miss the cache wait in
/// line, so each place is asked for now.
#[inline(never)]
fn claim_places<S>(
    rows: &[u32],
    first: u32,
    cursors: &mut [Cursor],
    slots: &[S],
    places: &mut [u32],
) {
    let mut claim = |row: u32| {
        let place = cursors[(row - first) as usize].advance();
        prefetch(slots.as_ptr().wrapping_add(place as usize));
        place
    };
    let (places, rows) = (
        places[..rows.len()].as_chunks_mut::<4>(),
        rows.as_chunks::<4>(),
    );
    for (places, &rows) in places.0.iter_mut().zip(rows.0) {
        (0..4).for_each(|at| places[at] = claim(rows[at]));
    }
    for (place, &row) in places.1.iter_mut().zip(rows.1) {
        *place = claim(row);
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
        self.cursors = vec![Cursor::new(0, 0); order.len()];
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
        self.check_slots(edges.sources);
        let slots: &mut [S] = bytemuck::cast_slice_mut(self.columns);
        let (mut places, mut narrowed) = ([0; 64], [S::zeroed(); 64]);
        for first in (0..edges.len()).step_by(places.len()) {
            let edges = edges.slice(first..edges.len().min(first + places.len()));
            claim_places(
                edges.targets,
                first_target as u32,
                &mut self.cursors,
                slots,
                &mut places,
            );
            for (&place, _) in places.iter().zip(edges.weights) {
                self.weights.prefetch(place as usize);
            }
            for (narrowed, &slot) in narrowed.iter_mut().zip(edges.sources) {
                *narrowed = S::narrowed(slot);
            }
            store(&narrowed[..edges.len()], &places, slots);
            for (&place, &weight) in places.iter().zip(edges.weights) {
                self.weights.set(place as usize, weight);
            }
        }
    }

    fn check_slots(&self, slots: &[u32]) {
        let largest = Simd::chosen().run(
            #[inline(always)]
            || slots.iter().copied().fold(0, u32::max),
        );
        assert!((largest as usize) < self.slots);
    }

    /// Adds unweighted `lists`, each of a node of the block and so many of the `slots`.
    pub fn extend(&mut self, lists: impl Iterator<Item = (usize, usize)>, mut slots: &[u32]) {
        self.check_slots(slots);
        let positions: &mut [S] = bytemuck::cast_slice_mut(self.columns);
        for (node, len) in lists {
            let mut cursor = self.cursors[node];
            for &slot in slots.split_off(..len).unwrap_or_default() {
                positions[cursor.advance() as usize] = S::narrowed(slot);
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
