//! What one process works with: threads, memory, vector units, exact sums and the timeline.

pub mod array;
pub mod best;
pub mod bf16;
pub mod choice;
pub mod compress;
pub mod counting_sort;
pub mod exact;
pub mod float_mode;
pub mod indirect;
pub mod interrupt;
pub mod mapping;
pub mod memory;
pub mod memory_file;
pub mod once;
pub mod panics;
pub mod peak;
mod pool;
pub mod progress;
pub mod simd;
pub mod system;
pub mod terminal;
pub mod timeline;
pub mod workers;
