//! Sorting edges into frames by a key, such as their block.

use super::edge_columns::EdgeColumns;
use super::frame::FRAME_EDGES;
use crate::runtime::indirect::{deal, store};
use crate::runtime::simd::Simd;

/// The edges that are placed before any full frame is looked for.
const BATCH: usize = 64;

/// The positions of one key. The spare ones take what a batch brings beyond a frame, and keep
/// different keys out of the same cache sets.
const STRIDE: usize = FRAME_EDGES + BATCH + 8;

/// Takes a key, and a frame of its edges.
pub type Emit<'a> = &'a mut dyn FnMut(usize, EdgeColumns);

/// An unfinished frame for each key.
pub struct OpenFrames {
    /// An edge's ends stand together, so that it touches one cache line.
    ends: Vec<[u32; 2]>,
    weights: Vec<f64>,
    /// For each key, the position of its next edge.
    cursors: Vec<u32>,
    /// The sources and the targets of the frame that is being closed.
    columns: Box<[[u32; FRAME_EDGES]; 2]>,
}

impl OpenFrames {
    pub fn new(keys: usize) -> Self {
        Self {
            ends: bytemuck::zeroed_vec(keys * STRIDE),
            weights: Vec::new(),
            cursors: (0..keys).map(|key| (key * STRIDE) as u32).collect(),
            columns: Box::new([[0; FRAME_EDGES]; 2]),
        }
    }

    /// Adds the `edges`, which have these `keys`, and gives `emit` each frame that they complete.
    pub fn add(&mut self, keys: &[u32], edges: EdgeColumns, emit: Emit) {
        if self.weights.is_empty() && !edges.weights.is_empty() {
            self.weights = bytemuck::zeroed_vec(self.ends.len());
        }
        let (mut places, mut ends, simd) = ([0; BATCH], [[0; 2]; BATCH], Simd::chosen());
        for (first, keys) in (0..).step_by(BATCH).zip(keys.chunks(BATCH)) {
            let edges = edges.slice(first..first + keys.len());
            let mut completing = simd.run(
                #[inline(always)]
                || {
                    for ((ends, &source), &target) in
                        ends.iter_mut().zip(edges.sources).zip(edges.targets)
                    {
                        *ends = [source, target];
                    }
                    deal(keys, &ends, &mut self.cursors, &mut places, &mut self.ends);
                    let mut are_last = [0; BATCH];
                    for ((is_last, &place), key) in are_last.iter_mut().zip(&places).zip(keys) {
                        *is_last = u8::from(place == key * STRIDE as u32 + FRAME_EDGES as u32 - 1);
                    }
                    simd.find_bytes(&are_last, [1])
                },
            );
            store(edges.weights, &places, &mut self.weights);
            while completing != 0 {
                self.close(keys[completing.trailing_zeros() as usize] as usize, emit);
                completing &= completing - 1;
            }
        }
    }

    /// Gives `emit` the unfinished frames.
    pub fn flush(&mut self, emit: Emit) {
        for key in 0..self.cursors.len() {
            if self.cursors[key] as usize > key * STRIDE {
                self.close(key, emit);
            }
        }
    }

    /// Any edges beyond the frame begin the next one.
    fn close(&mut self, key: usize, emit: Emit) {
        let (first, end) = (key * STRIDE, self.cursors[key] as usize);
        let len = FRAME_EDGES.min(end - first);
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

        self.cursors[key] -= len as u32;
        let spare = first + len..end;
        self.ends.copy_within(spare.clone(), first);
        if !self.weights.is_empty() {
            self.weights.copy_within(spare, first);
        }
    }
}
