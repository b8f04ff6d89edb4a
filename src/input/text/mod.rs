//! From bytes to fields: encodings, line ends, chunks, records and numbers.

pub mod chunks;
pub mod encoding;
mod head;
pub mod numbers;
pub mod records;

pub use head::{LONGEST_LINE, MPG_MAGIC, PARQUET_MAGIC, Text, line_too_long};
