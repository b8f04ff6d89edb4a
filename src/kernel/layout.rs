//! Building a [`Matrix`], tile by tile on the threads.

use std::sync::Mutex;

use super::matrix::{Chunk, Column, LANES, LongRow, Matrix, Tile};
use crate::runtime::memory::huge_zeros;
use crate::runtime::simd::{Simd, prefetch, prefetch_past};
use crate::runtime::workers::{Workers, lock};
use crate::storage::frame::EdgeColumns;

/// A row of this many edges gets a chunk of its own.
const LONG_ROW: usize = 128;

/// A table with more slots than this does not stay in the cache while the columns stream past.
const CACHED_SLOTS: u32 = 1 << 20;

/// The columns that a thread takes at a time, in work on a whole matrix.
const PIECE: usize = 1 << 14;

/// Memory for a matrix. What no tile takes is never touched, and so costs nothing.
pub struct MatrixBuilder {
    columns: Vec<Column>,
    weights: Vec<[f64; LANES]>,
}

impl MatrixBuilder {
    /// For `tiles` tiles that have at most `edges` edges together.
    pub fn new(tiles: usize, edges: u64, weighted: bool) -> Self {
        // A long row pads less than one column. The short ones are sorted by length, so together
        // they pad less than one full chunk.
        let edges = edges as usize;
        let columns = edges / LANES + edges / LONG_ROW + tiles * (LONG_ROW + 1);
        Self { columns: huge_zeros(columns), weights: huge_zeros(if weighted { columns } else { 0 }) }
    }

    pub fn space(&mut self) -> Space<'_> {
        Space(Mutex::new(Free { first_column: 0, columns: &mut self.columns, weights: &mut self.weights }))
    }

    /// `tiles` were made in this builder's space.
    pub fn finish(mut self, tiles: Vec<Tile>) -> Matrix {
        let used = tiles.iter().map(|tile| tile.columns.end).max().unwrap_or(0);
        self.columns.truncate(used);
        self.weights.truncate(used);
        Matrix { columns: self.columns, weights: self.weights, tiles }
    }
}

impl Matrix {
    /// Every slot, padding included, in pieces for the threads. Each has its weights, if there are any.
    pub fn pieces(&self) -> impl Iterator<Item = (&[u32], &[f64])> {
        let mut weights = self.weights.chunks(PIECE);
        self.columns
            .chunks(PIECE)
            .map(move |columns| (bytemuck::cast_slice(columns), weights.next().unwrap_or_default().as_flattened()))
    }

    /// Divides each weight by the entry of `divisors` at its slot.
    pub fn divide_weights(&mut self, workers: &Workers, divisors: &[f64]) {
        workers.map(self.columns.chunks(PIECE).zip(self.weights.chunks_mut(PIECE)), |(columns, weights)| {
            for (Column(slots), weights) in columns.iter().zip(weights) {
                weights.iter_mut().zip(slots).for_each(|(weight, &slot)| *weight /= divisors[slot as usize]);
            }
        });
    }

    /// Replaces each slot by what `renumber` makes of it, which for 0 must be 0. This is a pass of
    /// its own because building the tiles would push any table of slots out of the cache.
    pub fn renumber(&mut self, workers: &Workers, renumber: impl Fn(u32) -> u32 + Sync) {
        let renumber_piece = |columns: &mut [Column]| {
            let mut largest = 0;
            for column in columns {
                prefetch_past(column);
                for slot in &mut column.0 {
                    *slot = renumber(*slot);
                    largest = largest.max(*slot);
                }
            }
            largest
        };
        let largest = workers.map(self.columns.chunks_mut(PIECE), renumber_piece).into_iter().max().unwrap_or(0);
        workers.map(&mut self.tiles, |tile| {
            tile.largest_slot = largest;
            tile.scattered = largest > CACHED_SLOTS && lie_apart(&self.columns[tile.columns.clone()]);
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

/// The part of a builder's memory that no tile has taken yet. Threads share it.
pub struct Space<'m>(Mutex<Free<'m>>);

struct Free<'m> {
    first_column: usize,
    columns: &'m mut [Column],
    weights: &'m mut [[f64; LANES]],
}

impl<'m> Space<'m> {
    /// Lays out a tile whose rows have these lengths, for the caller to fill.
    pub fn tile(&self, lengths: &[usize]) -> TileBuilder<'m> {
        let (mut long, mut short, mut used) = (Vec::new(), Vec::new(), 0);
        let mut cursors = vec![Cursor(0); lengths.len()];
        let mut by_length = vec![Vec::new(); LONG_ROW];
        for (row, &len) in lengths.iter().enumerate() {
            if len < LONG_ROW {
                by_length[len].push(row as u16);
            } else {
                cursors[row] = Cursor::new(used * LANES, 1);
                long.push(LongRow { row: row as u16, length: len });
                used += len.div_ceil(LANES);
            }
        }
        let longest_first: Vec<u16> = by_length[1..].iter().rev().flatten().copied().collect();
        short.reserve_exact(longest_first.len().div_ceil(LANES));
        for rows in longest_first.chunks(LANES) {
            let mut chunk = Chunk { rows: [lengths.len() as u16; LANES], lengths: [0; LANES] };
            for (lane, &row) in rows.iter().enumerate() {
                (chunk.rows[lane], chunk.lengths[lane]) = (row, lengths[usize::from(row)] as u8);
                cursors[usize::from(row)] = Cursor::new(used * LANES + lane, LANES);
            }
            used += chunk.columns();
            short.push(chunk);
        }

        let mut free = lock(&self.0);
        let columns = free.first_column..free.first_column + used;
        free.first_column = columns.end;
        let slots = bytemuck::cast_slice_mut(free.columns.split_off_mut(..used).expect("the space covers any padding"));
        let weights = free.weights.split_off_mut(..used).unwrap_or_default().as_flattened_mut();
        let tile = Tile { rows: lengths.len(), columns, long, short, largest_slot: u32::MAX, scattered: false };
        TileBuilder { tile, cursors, slots, weights }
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

/// An edge's slot is its source plus one, until the matrix is renumbered.
pub struct TileBuilder<'m> {
    tile: Tile,
    cursors: Vec<Cursor>,
    slots: &'m mut [u32],
    weights: &'m mut [f64],
}

impl TileBuilder<'_> {
    /// Adds edges in any order. Row 0 is the target `first_target`.
    #[inline(never)]
    pub fn scatter(&mut self, first_target: usize, edges: EdgeColumns) {
        let (cursors, slots, weights) = (&mut self.cursors[..], &mut *self.slots, &mut *self.weights);
        // Stores that miss the cache wait in line, so a few dozen places are asked for first.
        let mut places = [0; 64];
        for first in (0..edges.len()).step_by(places.len()) {
            let edges = edges.slice(first..edges.len().min(first + places.len()));
            for (place, &target) in places.iter_mut().zip(edges.targets) {
                *place = cursors[target as usize - first_target].advance(1);
                prefetch(slots.as_ptr().wrapping_add(*place));
            }
            places.iter().zip(edges.weights).for_each(|(&place, _)| prefetch(weights.as_ptr().wrapping_add(place)));
            places.iter().zip(edges.sources).for_each(|(&place, source)| slots[place] = source + 1);
            places.iter().zip(edges.weights).for_each(|(&place, &weight)| weights[place] = weight);
        }
    }

    /// Adds unweighted edges to `row`.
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

    /// The tile cannot be multiplied before its matrix is renumbered.
    pub fn finish(self) -> Tile {
        self.tile
    }

    /// For a tile whose slots stay as they are.
    pub fn finish_numbered(self) -> Tile {
        let largest_slot = Simd::chosen().run(
            #[inline(always)]
            || self.slots.iter().copied().fold(0, u32::max),
        );
        Tile { largest_slot, ..self.tile }
    }
}
