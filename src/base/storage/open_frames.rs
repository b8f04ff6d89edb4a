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

/// An unfinished frame for each key.
pub struct OpenFrames {
    /// An edge's target stands above its source, so that it takes one store.
    ends: Vec<[u64; ROOM]>,
    weights: Vec<[f64; ROOM]>,
    filled: Vec<u32>,
    /// The sources and the targets of the frame that is being closed.
    columns: Box<[[u32; FRAME_EDGES]; 2]>,
}

impl OpenFrames {
    pub fn new(keys: usize) -> Self {
        Self {
            ends: bytemuck::zeroed_vec(keys),
            weights: Vec::new(),
            filled: vec![0; keys],
            columns: Box::new([[0; FRAME_EDGES]; 2]),
        }
    }

    /// Adds the `edges`, which have these `keys`, and gives `emit` each frame that they complete.
    pub fn add(&mut self, mut keys: &[u32], mut edges: EdgeColumns, emit: Emit) {
        if self.weights.is_empty() && !edges.weights.is_empty() {
            self.weights = bytemuck::zeroed_vec(self.ends.len());
        }
        while !keys.is_empty() {
            let done = match (keys.len() >= BATCH, edges.weights.is_empty()) {
                (true, true) => self.fill::<BATCH, false>(keys, edges),
                (true, false) => self.fill::<BATCH, true>(keys, edges),
                (false, true) => self.fill::<1, false>(keys, edges),
                (false, false) => self.fill::<1, true>(keys, edges),
            };
            for &key in &keys[done.saturating_sub(BATCH)..done] {
                if self.filled[key as usize] as usize >= FRAME_EDGES {
                    self.close(key as usize, emit);
                }
            }
            (keys, edges) = (&keys[done..], edges.slice(done..keys.len()));
        }
    }

    /// Adds `N` edges at a time until a frame is full, and returns how many it has added. It loads
    /// before it stores, as the [indirect loops](crate::runtime::indirect) do.
    #[inline(never)]
    fn fill<const N: usize, const WEIGHTED: bool>(
        &mut self,
        keys: &[u32],
        edges: EdgeColumns,
    ) -> usize {
        let filled = &mut self.filled[..];
        let frames = &mut self.ends[..filled.len()];
        let ends = (edges.sources.as_chunks::<N>().0.iter()).zip(edges.targets.as_chunks::<N>().0);
        for (batch, (&keys, (sources, targets))) in
            keys.as_chunks::<N>().0.iter().zip(ends).enumerate()
        {
            let ends: [_; N] =
                std::array::from_fn(|at| u64::from(targets[at]) << 32 | u64::from(sources[at]));
            let (mut places, mut all_bits) = ([0; N], 0);
            for (place, key) in places.iter_mut().zip(keys) {
                *place = filled[key as usize];
                filled[key as usize] = *place + 1;
                all_bits |= *place + 1;
            }
            for at in 0..N {
                let (key, place) = (keys[at] as usize, places[at] as usize);
                frames[key][place] = ends[at];
                prefetch_next_line(&raw const frames[key][place]);
                if WEIGHTED {
                    self.weights[key][place] = edges.weights[N * batch + at];
                    prefetch_next_line(&raw const self.weights[key][place]);
                }
            }
            if all_bits as usize >= FRAME_EDGES {
                return N * (batch + 1);
            }
        }
        keys.len() / N * N
    }

    /// Gives `emit` the unfinished frames.
    pub fn flush(&mut self, emit: Emit) {
        for key in 0..self.filled.len() {
            if self.filled[key] > 0 {
                self.close(key, emit);
            }
        }
    }

    /// Any edges beyond the frame begin the next one.
    fn close(&mut self, key: usize, emit: Emit) {
        let filled = self.filled[key] as usize;
        let len = FRAME_EDGES.min(filled);
        let ([sources, targets], ends) = (&mut *self.columns, &mut self.ends[key]);
        Simd::chosen().run(
            #[inline(always)]
            || {
                for ((source, target), &ends) in sources.iter_mut().zip(&mut *targets).zip(&*ends) {
                    (*source, *target) = (ends as u32, (ends >> 32) as u32);
                }
            },
        );
        let edges = EdgeColumns {
            sources: &sources[..len],
            targets: &targets[..len],
            weights: self.weights.get(key).map_or(&[], |weights| &weights[..len]),
        };
        emit(key, edges);

        self.filled[key] -= len as u32;
        ends.copy_within(len..filled, 0);
        if let Some(weights) = self.weights.get_mut(key) {
            weights.copy_within(len..filled, 0);
        }
    }
}
