//! From bytes to edges.
//!
//! The root looks at the files and settles a [`plan::Plan`] for each. Every process then parses its
//! share by those plans: its own pieces where it can, or else chunks that a reader deals out. Every
//! shape of input goes one way: it is split into columns, converted, and numbered by the
//! [`collector`].
//!
//! Programs use the `mpirank` crate. This one may change in any release.

// A module uses only those above it.
pub mod condition;

pub mod options;

pub mod files;

pub mod text;

pub mod plan;

pub mod collector;

mod splitter;

pub mod table;

mod formats;

pub mod detect;

pub mod side;

pub mod read;
pub mod weight_map;
