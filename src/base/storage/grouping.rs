//! Bringing edges with nearby targets into one frame. Their targets then pack into a byte less
//! each.

use super::frame::{EdgeColumns, FRAME_EDGES};

const GROUP_BITS: u32 = 8;
const GROUPS: usize = 1 << GROUP_BITS;

/// The positions of one group. The spare ones keep different groups out of the same cache sets.
const STRIDE: usize = FRAME_EDGES + 8;

/// An unfinished frame for each range of targets.
pub struct Grouping {
    /// A target's group is its bits from this one up.
    shift: u32,
    /// An edge's ends stand together, so that it touches one cache line.
    ends: Vec<[u32; 2]>,
    weights: Vec<f64>,
    filled: [u32; GROUPS],
}

impl Grouping {
    pub fn new() -> Self {
        Self {
            shift: 0,
            ends: vec![[0; 2]; GROUPS * STRIDE],
            weights: Vec::new(),
            filled: [0; GROUPS],
        }
    }

    /// Gives `emit` each frame that `edges` complete.
    pub fn add(&mut self, edges: EdgeColumns, emit: &mut dyn FnMut(EdgeColumns)) {
        let target_bits = u32::BITS
            - edges
                .targets
                .iter()
                .fold(0, |bits, target| bits | target)
                .leading_zeros();
        if target_bits > self.shift + GROUP_BITS {
            self.flush(emit);
            self.shift = target_bits - GROUP_BITS;
        }
        if !edges.weights.is_empty() {
            self.weights.resize(GROUPS * STRIDE, 0.0);
        }
        let shift = self.shift;
        let mut rest = edges.sources.iter().zip(edges.targets).enumerate();
        loop {
            let ends = &mut self.ends[..];
            let weights = &mut self.weights[..];
            let filled = &mut self.filled;
            let full = rest.find_map(|(at, (&source, &target))| {
                let group = (target >> shift) as usize % GROUPS;
                let count = filled[group] as usize;
                ends[group * STRIDE + count] = [source, target];
                if let Some(&weight) = edges.weights.get(at) {
                    weights[group * STRIDE + count] = weight;
                }
                filled[group] = count as u32 + 1;
                (count + 1 == FRAME_EDGES).then_some(group)
            });
            let Some(group) = full else { return };
            self.empty(group, emit);
        }
    }

    pub fn flush(&mut self, emit: &mut dyn FnMut(EdgeColumns)) {
        (0..GROUPS).for_each(|group| self.empty(group, emit));
    }

    #[inline(never)]
    fn empty(&mut self, group: usize, emit: &mut dyn FnMut(EdgeColumns)) {
        let len @ 1.. = std::mem::take(&mut self.filled[group]) as usize else {
            return;
        };
        let positions = group * STRIDE..group * STRIDE + len;
        let [mut sources, mut targets] = [[0; FRAME_EDGES]; 2];
        for ((source, target), ends) in sources
            .iter_mut()
            .zip(&mut targets)
            .zip(&self.ends[positions.clone()])
        {
            [*source, *target] = *ends;
        }
        let weights = self.weights.get(positions).unwrap_or_default();
        emit(EdgeColumns {
            sources: &sources[..len],
            targets: &targets[..len],
            weights,
        });
    }
}
