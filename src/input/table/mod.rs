//! Working out what a table holds, from its values and its header together.
//!
//! [`sample`] finds the delimiter and takes rows from all over the file. [`header`] weighs whether
//! one of the first is a header. [`readings`] weighs every way in which the table could be a graph,
//! from the evidence of [`profile`] (the values), [`words`] (the header) and [`shape`] (the rows).
//! One that clearly wins becomes a [`selection`]. Otherwise the table is refused, with the flags
//! that settle it. Text, JSON lines, Parquet and tables in memory all come here.

pub mod columns;
pub mod grid;
pub mod header;
mod profile;
pub mod readings;
pub mod sample;
pub mod selection;
pub mod shape;
pub mod words;
