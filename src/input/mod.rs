//! From bytes to edges.
//!
//! The root looks at each file and settles a [`plan::Plan`]. Every process then parses its share by
//! that plan: its own pieces where it can, or else chunks that a reader deals out. Every shape of
//! input then goes one way: it is split into columns, converted, and numbered by the [`collector`].
//!
//! A new format is a file in [`formats`], a name in [`options::Format`] and its lines in [`layout`].

mod chunks;
pub mod collector;
pub mod columns;
pub mod dictionary;
mod encoding;
mod formats;
pub mod ids;
pub mod layout;
pub mod numbers;
pub mod options;
pub mod plan;
mod ranges;
pub mod read;
mod records;
mod remarks;
mod row_groups;
pub mod sources;
mod splitter;
mod stream;
mod table;
pub mod transport;
pub mod values;

/// Node numbers are `u32`s. Edge counts and offsets are 64 bits wide everywhere.
pub const MOST_NODES: u64 = 4_000_000_000;
