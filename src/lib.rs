//! PageRank over MPI, with a proven error bound.
//!
//! [`rank`] works on one process and needs no MPI. [`rank_distributed`] takes an MPI program's own
//! communicator and each process's edges. Both give the same scores, bit for bit.
//!
//! The library never prints, exits or finalises MPI. Progress goes to the [`log`] facade.
//! `docs/examples` has a runnable program for each function.

// Data moves down this list once, and a module uses only those above it.
mod error;

mod runtime;

mod storage;

mod cluster;

mod mapreduce;

mod input;

mod graph;

mod kernel;

mod engine;

mod solve;

mod output;

mod api;

mod generate;

mod scale;

mod cli;
#[cfg(fuzzing)]
pub mod fuzzing;

pub use api::{Edge, Options, Ranking, rank, rank_distributed};
pub use error::Error;
/// The version of the MPI bindings whose communicators [`rank_distributed`] takes.
pub use mpi;
pub use output::report::{Parameters, Process, Report, Seconds};

/// The `mpirank` binary's way in. Not part of the library's interface.
#[doc(hidden)]
pub mod __binary {
    pub use crate::cli::allocator::Allocator;
    pub use crate::cli::main;
}
