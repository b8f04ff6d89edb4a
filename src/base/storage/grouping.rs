//! Bringing edges with nearby targets into one frame. Their targets then pack into a byte less
//! each.

use super::edge_columns::EdgeColumns;
use super::frame::FRAME_EDGES;
use super::open_frames::OpenFrames;

const GROUP_BITS: u32 = 8;

/// An unfinished frame for each range of targets.
pub struct Grouping {
    /// A target's group is its bits from this one up.
    shift: u32,
    frames: OpenFrames,
}

impl Grouping {
    pub fn new() -> Self {
        Self {
            shift: 0,
            frames: OpenFrames::new(1 << GROUP_BITS),
        }
    }

    /// Gives `emit` each frame that at most a frame of `edges` complete.
    pub fn add(&mut self, edges: EdgeColumns, emit: &mut dyn FnMut(EdgeColumns)) {
        let all_bits = edges.targets.iter().fold(0, |bits, target| bits | target);
        let target_bits = u32::BITS - all_bits.leading_zeros();
        if target_bits > self.shift + GROUP_BITS {
            self.flush(emit);
            self.shift = target_bits - GROUP_BITS;
        }
        let groups = &mut [0; FRAME_EDGES][..edges.len()];
        for (group, target) in groups.iter_mut().zip(edges.targets) {
            *group = target >> self.shift;
        }
        self.frames.add(groups, edges, &mut |_, frame| emit(frame));
    }

    pub fn flush(&mut self, emit: &mut dyn FnMut(EdgeColumns)) {
        self.frames.flush(&mut |_, frame| emit(frame));
    }
}
