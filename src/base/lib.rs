//! What the readers and the solver both stand on. It knows no file format and no PageRank.
//!
//! Programs use the `mpirank` crate. This one may change in any release.

// A module uses only those above it.
pub mod error;

pub mod runtime;

pub mod storage;

pub mod cluster;

pub mod ids;

pub mod parsed;
