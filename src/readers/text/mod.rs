//! From bytes to fields: encodings, line ends, chunks, records and numbers.

pub mod chunks;
pub mod encoding;
mod head;
pub mod numbers;
pub mod records;

/// Limits that keep the cost of a nested format in proportion to its graph.
pub const MOST_DEPTH: usize = 200;
pub const LONGEST_TOKEN: usize = 32 << 20;

pub use head::{LONGEST_LINE, PARQUET_MAGIC, Text, line_too_long};
