//! Sorting edges into frames by a key, such as their block.

use super::edge_columns::EdgeColumns;
use super::frame::FRAME_EDGES;
use crate::runtime::indirect::{claim, store};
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
        let (mut places, simd) = ([0; BATCH], Simd::chosen());
        for (first, keys) in (0..).step_by(BATCH).zip(keys.chunks(BATCH)) {
            let (edges, places) = (
                edges.slice(first..first + keys.len()),
                &mut places[..keys.len()],
            );
            claim(keys, &mut self.filled, places);
            let mut completing = simd.run(
                #[inline(always)]
                || {
                    let mut are_last = [0; BATCH];
                    for ((place, key), is_last) in places.iter_mut().zip(keys).zip(&mut are_last) {
                        *is_last = u8::from(*place == FRAME_EDGES as u32 - 1);
                        *place += key * STRIDE as u32;
                    }
                    simd.find_bytes(&are_last, [1])
                },
            );
            let ends = edges.sources.iter().zip(edges.targets);
            store(
                ends.map(|(&source, &target)| [source, target]),
                places,
                &mut self.ends,
            );
            store(edges.weights.iter().copied(), places, &mut self.weights);
            while completing != 0 {
                self.close(keys[completing.trailing_zeros() as usize] as usize, emit);
                completing &= completing - 1;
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
        let spare = first + len..first + len + self.filled[key] as usize;
        self.ends.copy_within(spare.clone(), first);
        if !self.weights.is_empty() {
            self.weights.copy_within(spare, first);
        }
    }
}
