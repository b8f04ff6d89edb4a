//! Tables of edges. Text, JSON, Parquet and tables in memory all come here.
//!
//! An [`excerpt`] holds some rows. In a text, [`sample`] finds the delimiter and [`header`] the
//! column names. [`ends`] has the rules that choose two columns, from their values ([`profile`])
//! and their names ([`words`]). The outcome is a [`selection`], which turns each row into an edge.

pub mod cells;
pub mod columns;
pub mod decoration;
pub mod ends;
pub mod excerpt;
pub mod header;
pub mod misfits;
mod profile;
pub mod row_shape;
pub mod sample;
pub mod schema;
pub mod selection;
pub mod shape;
pub mod sides;
pub mod spelling;
pub mod value;
pub mod words;
