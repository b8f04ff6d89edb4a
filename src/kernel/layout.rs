//! Building a [`Matrix`], tile by tile on the threads.

use std::sync::Mutex;

use super::{Chunk, Column, LANES, LongRow, Matrix, Tile};
use crate::error::Result;
use crate::runtime::memory::huge_zeros;
use crate::runtime::simd::{prefetch, prefetch_past};
use crate::runtime::workers::{Workers, lock};

/// A row of this many edges gets a chunk of its own.
const LONG_ROW: usize = 128;

/// A table with more slots than this does not stay in the cache while the columns stream past.
const CACHED_SLOTS: u32 = 1 << 20;

impl Matrix {
    /// Makes one tile of each item. `edges` is at least their number in all tiles together, and
    /// `fill` gets a buffer that its thread keeps from tile to tile.
    pub fn build<I: Send, B: Default + Send>(
        workers: &Workers,
        items: Vec<I>,
        edges: u64,
        weighted: bool,
        fill: impl Fn(I, &mut B, TileBuilder) -> Result<Tile> + Sync,
    ) -> Result<Self> {
        // A long row pads less than one column. The short ones are sorted by length, so together
        // they pad less than one full chunk. Room that no tile takes is never touched.
        let edges = edges as usize;
        let room = edges / LANES + edges / LONG_ROW + items.len() * (LONG_ROW + 1);
        let mut columns = huge_zeros(room);
        let mut weights = huge_zeros(if weighted { room } else { 0 });
        let free = Mutex::new(Room { first_column: 0, columns: &mut columns, weights: &mut weights });
        let tiles = workers
            .map_with(&mut workers.each(B::default), items, |buffer, item| fill(item, buffer, TileBuilder(&free)));
        let tiles = tiles.into_iter().collect::<Result<_>>()?;
        let used = lock(&free).first_column;
        columns.truncate(used);
        Ok(Self { columns, weights, tiles })
    }

    /// Replaces each slot `s` by `slots[s]`, of which the first must be 0. This is a pass of its
    /// own because building the tiles would push `slots` out of the cache.
    pub fn renumber(&mut self, workers: &Workers, slots: &[u32]) {
        workers.map(self.columns.chunks_mut(1 << 14), |columns| {
            for column in columns {
                prefetch_past(column);
                column.0.iter_mut().for_each(|slot| *slot = slots[*slot as usize]);
            }
        });
        let largest = slots.iter().fold(0, |largest, &slot| largest.max(slot));
        workers.map(&mut self.tiles, |tile| {
            tile.largest_slot = largest;
            tile.scattered = largest > CACHED_SLOTS && lie_apart(&self.columns[tile.first_column..]);
        });
    }
}

/// Whether the first few columns' slots mostly lie in different cache lines. A web graph's do not.
fn lie_apart(columns: &[Column]) -> bool {
    let mut lines: Vec<u32> = columns.iter().take(64).flat_map(|column| column.0).map(|slot| slot / 16).collect();
    let slots = lines.len();
    lines.sort_unstable();
    lines.dedup();
    2 * lines.len() > slots
}

struct Room<'a> {
    first_column: usize,
    columns: &'a mut [Column],
    weights: &'a mut [[f64; LANES]],
}

/// The right to take room for one tile.
pub struct TileBuilder<'a, 'm>(&'a Mutex<Room<'m>>);

impl<'m> TileBuilder<'_, 'm> {
    /// A tile of `rows` rows from runs of edges in any order. `entry` gives an edge's row, slot and weight.
    #[inline(never)]
    pub fn fill<E>(self, rows: usize, runs: &[&[E]], entry: impl Fn(&E) -> (usize, u32, f64)) -> Tile {
        let mut lengths = vec![0; rows];
        for (at, run) in runs.iter().enumerate() {
            // The runs lie apart in memory, so each is prefetched while an earlier one is read.
            let later = runs.get(at + 2).unwrap_or(run).as_ptr();
            for (offset, edge) in run.iter().enumerate() {
                prefetch(later.wrapping_add(offset));
                lengths[entry(edge).0] += 1;
            }
        }
        let mut filler = self.shape(&lengths);
        let (cursors, slots, weights) = (&mut filler.cursors[..], &mut *filler.slots, &mut *filler.weights);
        // Stores that miss the cache wait in line, so a few dozen places are asked for first.
        let mut places = [0; 64];
        for (at, run) in runs.iter().enumerate() {
            let mut later = runs.get(at + 1).unwrap_or(run).iter().step_by(4);
            for edges in run.chunks(places.len()) {
                later.by_ref().take(places.len() / 4).for_each(|edge| prefetch(edge));
                for (place, edge) in places.iter_mut().zip(edges) {
                    *place = cursors[entry(edge).0].advance(1);
                    prefetch(slots.as_ptr().wrapping_add(*place));
                }
                for (&place, (_, slot, weight)) in places.iter().zip(edges.iter().map(&entry)) {
                    slots[place] = slot;
                    weights.get_mut(place).into_iter().for_each(|kept| *kept = weight);
                }
            }
        }
        filler.finish()
    }

    /// Lays out rows of these lengths, to be filled by the caller.
    pub fn shape(self, lengths: &[usize]) -> Filler<'m> {
        let mut tile = Tile {
            rows: lengths.len(),
            first_column: 0,
            long: Vec::new(),
            short: Vec::new(),
            largest_slot: 0,
            scattered: false,
        };
        let mut cursors = vec![Cursor(0); lengths.len()];
        let mut used = 0;
        let mut by_length = vec![Vec::new(); LONG_ROW];
        for (row, &len) in lengths.iter().enumerate() {
            if len < LONG_ROW {
                by_length[len].push(row as u16);
            } else {
                cursors[row] = Cursor::new(used * LANES, 1);
                tile.long.push(LongRow { row: row as u16, length: len });
                used += len.div_ceil(LANES);
            }
        }
        let longest_first: Vec<u16> = by_length[1..].iter().rev().flatten().copied().collect();
        for rows in longest_first.chunks(LANES) {
            let mut chunk = Chunk { rows: [tile.rows as u16; LANES], lengths: [0; LANES] };
            for (lane, &row) in rows.iter().enumerate() {
                (chunk.rows[lane], chunk.lengths[lane]) = (row, lengths[usize::from(row)] as u8);
                cursors[usize::from(row)] = Cursor::new(used * LANES + lane, LANES);
            }
            used += chunk.columns();
            tile.short.push(chunk);
        }

        let mut free = lock(self.0);
        tile.first_column = free.first_column;
        free.first_column += used;
        let columns = free.columns.split_off_mut(..used).expect("the room covers any padding");
        let weights = free.weights.split_off_mut(..used).unwrap_or_default();
        Filler { tile, cursors, slots: bytemuck::cast_slice_mut(columns), weights: weights.as_flattened_mut() }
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

pub struct Filler<'m> {
    tile: Tile,
    cursors: Vec<Cursor>,
    slots: &'m mut [u32],
    weights: &'m mut [f64],
}

impl Filler<'_> {
    /// Adds unweighted edges to `row`. Each one's slot is its source plus one.
    #[inline]
    pub fn extend(&mut self, row: usize, sources: &[u32]) {
        let cursor = &mut self.cursors[row];
        let (first, stride) = (cursor.advance(sources.len()), cursor.stride());
        let places = &mut *self.slots;
        if stride == 1 {
            places[first..].iter_mut().zip(sources).for_each(|(place, source)| *place = source + 1);
        } else {
            sources.iter().enumerate().for_each(|(at, source)| places[first + at * stride] = source + 1);
        }
    }

    pub fn finish(self) -> Tile {
        Tile { largest_slot: self.slots.iter().fold(0, |largest, &slot| largest.max(slot)), ..self.tile }
    }
}
