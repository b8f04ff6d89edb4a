//! What one process works with: threads, memory, vector units, exact sums and the timeline.

pub mod exact;
pub mod memory;
pub mod simd;
pub mod timeline;
pub mod workers;
