//! Edges as columns: their sources, their targets and any weights.

use super::frame::FRAME_EDGES;
use crate::runtime::compress::compress;
use crate::runtime::simd::Simd;

/// One end of an edge.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    Source,
    Target,
}

/// Some edges. Without weights that column is empty, here and wherever weights are kept.
#[derive(Clone, Copy)]
pub struct EdgeColumns<'a> {
    pub sources: &'a [u32],
    pub targets: &'a [u32],
    pub weights: &'a [f64],
}

impl<'a> EdgeColumns<'a> {
    #[inline]
    pub fn len(self) -> usize {
        self.sources.len()
    }

    #[inline]
    pub fn end(self, end: End) -> &'a [u32] {
        if end == End::Source {
            self.sources
        } else {
            self.targets
        }
    }

    #[inline]
    pub fn slice(self, range: std::ops::Range<usize>) -> Self {
        let weights = self.weights.get(range.clone()).unwrap_or_default();
        Self {
            sources: &self.sources[range.clone()],
            targets: &self.targets[range],
            weights,
        }
    }

    /// Of at most a frame, adds the edges whose number `is_marked` to `marked`, and the others to
    /// `rest`. `numbers` has one for each edge, such as its source or its target.
    #[inline(always)]
    pub fn separate(
        self,
        numbers: &[u32],
        is_marked: impl Fn(u32) -> bool,
        [marked, rest]: [&mut EdgeBuffer; 2],
    ) {
        let simd = Simd::chosen();
        simd.run(
            #[inline(always)]
            || {
                let mut marks = [[0; 64]; FRAME_EDGES / 64];
                for (mark, &number) in marks.as_flattened_mut().iter_mut().zip(numbers) {
                    *mark = u8::from(is_marked(number));
                }
                let mut masks = [0; FRAME_EDGES / 64];
                for (mask, marks) in masks.iter_mut().zip(&marks) {
                    *mask = simd.find_bytes(marks, [1]).to_le();
                }
                match masks.iter().map(|mask| mask.count_ones() as usize).sum() {
                    0 => return rest.extend(self),
                    count if count == self.len() => return marked.extend(self),
                    _ => {}
                }
                marked.extend_with(simd, self, bytemuck::bytes_of(&masks));
                rest.extend_with(simd, self, bytemuck::bytes_of(&masks.map(|mask| !mask)));
            },
        );
    }

    /// The edges, a frame's worth at a time.
    pub fn frames(self) -> impl Iterator<Item = Self> {
        let frame = move |first: usize| self.slice(first..self.len().min(first + FRAME_EDGES));
        (0..self.len()).step_by(FRAME_EDGES).map(frame)
    }

    /// Each edge's source, target and weight, which is 1 where there are none.
    pub fn iter(self) -> impl Iterator<Item = (u32, u32, f64)> {
        let weight = move |at| self.weights.get(at).copied().unwrap_or(1.0);
        self.sources
            .iter()
            .zip(self.targets)
            .enumerate()
            .map(move |(at, (&source, &target))| (source, target, weight(at)))
    }
}

/// Edges that grow one at a time.
#[derive(Default)]
pub struct EdgeBuffer {
    pub sources: Vec<u32>,
    pub targets: Vec<u32>,
    pub weights: Vec<f64>,
}

impl EdgeBuffer {
    #[inline]
    pub fn push(&mut self, source: u32, target: u32, weight: Option<f64>) {
        self.sources.push(source);
        self.targets.push(target);
        self.weights.extend(weight);
    }

    pub fn extend(&mut self, edges: EdgeColumns) {
        self.sources.extend_from_slice(edges.sources);
        self.targets.extend_from_slice(edges.targets);
        self.weights.extend_from_slice(edges.weights);
    }

    /// Adds those of `edges` that have their bit set in the `mask`.
    #[inline(always)]
    fn extend_with(&mut self, simd: Simd, edges: EdgeColumns, mask: &[u8]) {
        compress(simd, edges.sources, mask, &mut self.sources);
        compress(simd, edges.targets, mask, &mut self.targets);
        compress(simd, edges.weights, mask, &mut self.weights);
    }

    pub fn remove_first(&mut self, len: usize) {
        self.sources.drain(..len);
        self.targets.drain(..len);
        self.weights.drain(..len.min(self.weights.len()));
    }

    #[inline]
    pub fn clear(&mut self) {
        self.sources.clear();
        self.targets.clear();
        self.weights.clear();
    }

    #[inline]
    pub fn columns(&self) -> EdgeColumns<'_> {
        EdgeColumns {
            sources: &self.sources,
            targets: &self.targets,
            weights: &self.weights,
        }
    }
}
