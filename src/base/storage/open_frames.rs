//! Sorting edges into frames by a key, such as their block.

use super::frame::{EdgeColumns, FRAME_EDGES};
use crate::runtime::indirect::{AHEAD, read_ahead};

/// The positions of one key. The spare ones take what a batch brings beyond a frame, and keep
/// different keys out of the same cache sets.
const STRIDE: usize = FRAME_EDGES + AHEAD;

/// Takes a key, and a frame of its edges.
pub type Emit<'a> = &'a mut dyn FnMut(usize, EdgeColumns);

/// An unfinished frame for each key.
pub struct OpenFrames {
    /// An edge's ends stand together, so that it touches one cache line.
    ends: Vec<[u32; 2]>,
    weights: Vec<f64>,
    filled: Vec<u32>,
    /// The sources and the targets of the frame that is being closed.
    columns: Box<[[u32; FRAME_EDGES]; 2]>,
}

impl OpenFrames {
    pub fn new(keys: usize) -> Self {
        Self {
            ends: bytemuck::zeroed_vec(keys * STRIDE),
            weights: Vec::new(),
            filled: vec![0; keys],
            columns: Box::new([[0; FRAME_EDGES]; 2]),
        }
    }

    /// Adds the `edges`, which have these `keys`, and gives `emit` each frame that they complete.
    pub fn add(&mut self, keys: &[u32], edges: EdgeColumns, emit: Emit) {
        if self.weights.is_empty() && !edges.weights.is_empty() {
            self.weights = bytemuck::zeroed_vec(self.ends.len());
        }
        let batches = keys.as_chunks::<AHEAD>().0;
        for (first, batch) in (0..).step_by(AHEAD).zip(batches) {
            self.add_batch(batch, edges.slice(first..first + AHEAD), emit);
        }
        for (at, &key) in keys.iter().enumerate().skip(AHEAD * batches.len()) {
            self.add_batch(&[key], edges.slice(at..at + 1), emit);
        }
    }

    #[inline(always)]
    fn add_batch<const N: usize>(&mut self, keys: &[u32; N], edges: EdgeColumns, emit: Emit) {
        let (filled, ends) = (&mut self.filled[..], &mut self.ends[..]);
        let (mut positions, mut all_counts) = ([0; N], 0);
        for (position, key) in positions.iter_mut().zip(read_ahead(keys)) {
            let count = &mut filled[key as usize];
            *position = key as usize * STRIDE + *count as usize;
            *count += 1;
            all_counts |= *count;
        }
        for at in 0..N {
            ends[positions[at]] = [edges.sources[at], edges.targets[at]];
        }
        if let Some(weights) = edges.weights.first_chunk::<N>() {
            for at in 0..N {
                self.weights[positions[at]] = weights[at];
            }
        }
        if all_counts as usize >= FRAME_EDGES {
            self.close_full(keys, emit);
        }
    }

    #[inline(never)]
    fn close_full(&mut self, keys: &[u32], emit: Emit) {
        for &key in keys {
            if self.filled[key as usize] as usize >= FRAME_EDGES {
                self.close(key as usize, emit);
            }
        }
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
        let (first, len) = (key * STRIDE, FRAME_EDGES.min(self.filled[key] as usize));
        let [sources, targets] = &mut *self.columns;
        let ends = &self.ends[first..first + len];
        for ((source, target), ends) in sources.iter_mut().zip(&mut *targets).zip(ends) {
            [*source, *target] = *ends;
        }
        let edges = EdgeColumns {
            sources: &sources[..len],
            targets: &targets[..len],
            weights: self.weights.get(first..first + len).unwrap_or_default(),
        };
        emit(key, edges);

        self.filled[key] -= len as u32;
        let spare = first + FRAME_EDGES..first + STRIDE;
        self.ends.copy_within(spare.clone(), first);
        if !self.weights.is_empty() {
            self.weights.copy_within(spare, first);
        }
    }
}
