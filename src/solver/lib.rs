//! The graph, with its kernels, engines and solver. It begins at parsed edges, and knows no reader.
//!
//! Programs use the `mpirank` crate. This one may change in any release.

// A module uses only those above it.
pub mod mapreduce;

pub mod nodes;

pub mod graph;

pub mod mpg;

pub mod changes;

pub mod kernel;

pub mod engine;

pub mod solve;

pub mod forecast;
