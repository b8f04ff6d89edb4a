//! Sorting edges into frames by a key, such as their block.

use super::edge_columns::EdgeColumns;
use super::frame::FRAME_EDGES;
use crate::runtime::simd::{Simd, prefetch_next_line};

/// The edges that are placed before any full frame is looked for.
const BATCH: usize = 4;

/// The positions of one key. The spare ones take what a batch brings beyond a frame, and keep
/// different keys out of the same cache sets.
const ROOM: usize = FRAME_EDGES + 2 * BATCH;

/// Takes a key, and a frame of its edges.
pub type Emit<'a> = &'a mut dyn FnMut(usize, EdgeColumns);

/// Where a key's next edge goes, below the number of edges that it has. The top bit says that those
/// fill a frame.
#[derive(Clone, Copy)]
struct Cursor(u64);

impl Cursor {
    const COUNT_SHIFT: u32 = u64::BITS - 1 - FRAME_EDGES.ilog2();

    fn new(key: usize, len: usize) -> Self {
        Self((len as u64) << Self::COUNT_SHIFT | (key * ROOM + len) as u64)
    }

    fn len(self) -> usize {
        (self.0 >> Self::COUNT_SHIFT) as usize
    }

    /// Moves past one edge, and returns the new cursor.
    #[inline(always)]
    fn advance(&mut self) -> Self {
        self.0 += 1 << Self::COUNT_SHIFT | 1;
        *self
    }

    /// Where the last edge went.
    #[inline(always)]
    fn last(self) -> usize {
        (self.0 as u32).wrapping_sub(1) as usize
    }
}

/// An unfinished frame for each key.
pub struct OpenFrames {
    /// An edge's target stands above its source, so that it takes one store.
    ends: Vec<u64>,
    weights: Vec<f64>,
    cursors: Vec<Cursor>,
    /// The sources and the targets of the frame that is being closed.
    columns: Box<[[u32; FRAME_EDGES]; 2]>,
}

impl OpenFrames {
    pub fn new(keys: usize) -> Self {
        Self {
            ends: vec![0; keys * ROOM],
            weights: Vec::new(),
            cursors: (0..keys).map(|key| Cursor::new(key, 0)).collect(),
            columns: Box::new([[0; FRAME_EDGES]; 2]),
        }
    }

    /// Adds at most a frame of `edges`, which have these `keys`, and gives `emit` each frame that they
    /// complete.
    pub fn add(&mut self, keys: &[u32], edges: EdgeColumns, emit: Emit) {
        if self.weights.is_empty() && !edges.weights.is_empty() {
            self.weights = vec![0.0; self.ends.len()];
        }
        let mut ends = [0; FRAME_EDGES];
        Simd::chosen().run(
            #[inline(always)]
            || {
                for ((ends, &source), &target) in
                    ends.iter_mut().zip(edges.sources).zip(edges.targets)
                {
                    *ends = u64::from(target) << 32 | u64::from(source);
                }
            },
        );
        let mut done = 0;
        while done < keys.len() {
            let (left, ends) = (&keys[done..], &ends[done..]);
            let weights = edges.weights.get(done..).unwrap_or_default();
            let Self {
                cursors,
                ends: all_ends,
                weights: all_weights,
                ..
            } = self;
            let (ends, weights) = ((ends, &mut all_ends[..]), (weights, &mut all_weights[..]));
            done += match (left.len() >= BATCH, edges.weights.is_empty()) {
                (true, true) => fill::<BATCH, false>(left, cursors, ends, weights),
                (true, false) => fill::<BATCH, true>(left, cursors, ends, weights),
                (false, true) => fill::<1, false>(left, cursors, ends, weights),
                (false, false) => fill::<1, true>(left, cursors, ends, weights),
            };
            for &key in &keys[done.saturating_sub(BATCH)..done] {
                if self.cursors[key as usize].len() >= FRAME_EDGES {
                    self.close(key as usize, emit);
                }
            }
        }
    }

    /// Gives `emit` the unfinished frames.
    pub fn flush(&mut self, emit: Emit) {
        for key in 0..self.cursors.len() {
            if self.cursors[key].len() > 0 {
                self.close(key, emit);
            }
        }
    }

    /// Any edges beyond the frame begin the next one.
    fn close(&mut self, key: usize, emit: Emit) {
        let (first, filled) = (key * ROOM, self.cursors[key].len());
        let len = FRAME_EDGES.min(filled);
        let ([sources, targets], ends) = (&mut *self.columns, &self.ends[first..first + len]);
        Simd::chosen().run(
            #[inline(always)]
            || {
                for ((source, target), &ends) in sources.iter_mut().zip(&mut *targets).zip(ends) {
                    (*source, *target) = (ends as u32, (ends >> 32) as u32);
                }
            },
        );
        let edges = EdgeColumns {
            sources: &sources[..len],
            targets: &targets[..len],
            weights: self.weights.get(first..first + len).unwrap_or_default(),
        };
        emit(key, edges);

        self.cursors[key] = Cursor::new(key, filled - len);
        self.ends.copy_within(first + len..first + filled, first);
        if !self.weights.is_empty() {
            self.weights.copy_within(first + len..first + filled, first);
        }
    }
}

/// Moves some ends and weights into all, `N` at a time until a frame is full, and returns how many. It
/// is bound by its stores, so it must fit the registers.
#[inline(never)]
fn fill<const N: usize, const WEIGHTED: bool>(
    keys: &[u32],
    cursors: &mut [Cursor],
    (ends, all_ends): (&[u64], &mut [u64]),
    (weights, all_weights): (&[f64], &mut [f64]),
) -> usize {
    let batches = keys.as_chunks::<N>().0.iter().zip(ends.as_chunks::<N>().0);
    for (batch, (&keys, ends)) in batches.enumerate() {
        let mut moved = [Cursor(0); N];
        for at in 0..N {
            moved[at] = cursors[keys[at] as usize].advance();
        }
        for (at, cursor) in moved.iter().enumerate() {
            all_ends[cursor.last()] = ends[at];
            prefetch_next_line(&raw const all_ends[cursor.last()]);
            if WEIGHTED {
                all_weights[cursor.last()] = weights[N * batch + at];
                prefetch_next_line(&raw const all_weights[cursor.last()]);
            }
        }
        if Cursor(moved.iter().fold(0, |bits, cursor| bits | cursor.0)).len() >= FRAME_EDGES {
            return N * (batch + 1);
        }
    }
    keys.len() / N * N
}
