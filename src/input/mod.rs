//! From bytes to edges.
//!
//! The root looks at the files and settles a [`plan::Plan`] for each. Every process then parses its
//! share by those plans: its own pieces where it can, or else chunks that a reader deals out. Every
//! shape of input goes one way: it is split into columns, converted, and numbered by the
//! [`collector`].

// A module uses only those above it.
pub mod condition;

pub mod options;

pub mod files;

pub mod text;

pub mod plan;

pub mod rules;
pub mod segment;

pub mod collector;

mod splitter;

pub mod table;

mod formats;

pub mod detect;

pub mod read;

pub mod values;

/// Node numbers are `u32`s. Edge counts and offsets are 64 bits wide everywhere.
pub const MOST_NODES: u64 = 4_000_000_000;
