//! From a path to its bytes: folders, archives, compression, encodings and line ends.

mod archive;
mod compression;
pub mod files;
mod location;
mod members;
mod text;

pub use location::{Location, display_name};
pub use text::{LONGEST_LINE, MPG_MAGIC, PARQUET_MAGIC, Text, line_too_long};

pub type Reader = Box<dyn std::io::Read + Send>;
