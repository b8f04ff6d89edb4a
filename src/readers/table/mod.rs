//! Tables of edges. Text, JSON, Parquet and tables in memory all come here.
//!
//! Each gives a sample, which is an [`excerpt`], and a scan. From the excerpt, [`sniff`] tells what
//! the rows are. The outcome is a [`selection`], which turns each scanned row into an edge.

pub mod cells;
pub mod checks;
pub mod columns;
pub mod decoration;
pub mod ends;
pub mod excerpt;
pub mod header;
pub mod profile;
pub mod row_shape;
pub mod sample;
pub mod schema;
pub mod selection;
pub mod shape;
pub mod sides;
pub mod sniff;
pub mod spelling;
pub mod value;
pub mod words;
