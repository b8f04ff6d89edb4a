//! What one process works with: threads, memory, vector units, exact sums and the timeline.

pub mod bf16;
pub mod choice;
pub mod exact;
pub mod interrupt;
pub mod memory;
pub mod panics;
mod pool;
pub mod progress;
pub mod simd;
pub mod timeline;
pub mod workers;
