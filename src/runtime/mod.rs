//! What one process works with: threads, memory, vector units, exact sums and the timeline.

pub mod choice;
pub mod exact;
pub mod interrupt;
pub mod memory;
pub mod panics;
pub mod progress;
pub mod simd;
pub mod timeline;
pub mod workers;
