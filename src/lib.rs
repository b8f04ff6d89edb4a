//! PageRank over MPI, with a proven error bound.
//!
//! A [`Graph`] is loaded once, from files, edges or a [`Table`], alone or on an MPI program's own
//! communicator, and ranked any number of times. [`rank`] and `rank_distributed` do both steps in
//! one call. With [`Engine::Allgatherv`] and [`Engine::Alltoallv`], one of which is the default, the scores are
//! the same, bit for bit, on any number of processes.
//!
//! The library never prints, exits or finalises MPI. Notes go to the [`log`] facade. Without the
//! default feature `mpi` it runs on threads, and needs no MPI. `docs/examples` has runnable
//! programs.

// Data moves down this list once, and a module uses only those above it.
mod error;

mod runtime;

mod storage;

mod cluster;

mod mapreduce;

mod ids;

mod input;

mod graph;

mod kernel;

mod engine;

mod solve;

mod request;

mod forecast;

mod chart;

mod output;

mod questions;

mod api;

mod generate;

mod scale;

mod cli;

#[cfg(fuzzing)]
pub mod fuzzing;

#[cfg(feature = "mpi")]
pub use api::rank_distributed;
pub use api::{Answer, Edge, EdgeData, Edits, Graph, LoadOptions, Ranking, Scores, rank};
pub use engine::Engine;
pub use error::{Error, Failure, Note, Setting, diagnose};
pub use graph::node_values::NodeValues;
pub use graph::partition::Balance;
pub use graph::subset::Subset;
pub use ids::Id;
pub use input::condition::{Condition, Filter};
pub use input::options::{Columns, Decimal, Format, NodeList, NodeMap, ReadOptions};
pub use input::table::cells::Cells;
pub use input::table::columns::Table;
pub use input::table::value::Value;
/// The version of the MPI bindings whose communicators the distributed functions take.
#[cfg(feature = "mpi")]
pub use mpi;
pub use output::report::{Parameters, Process, QueryReport, Report, Seconds};
pub use questions::compare::{Change, Comparison, Difference, compare};
pub use questions::explain::{Part, Way};
pub use questions::score_list::ScoreList;
pub use questions::suggest::Suggestion;
pub use request::Queries;
pub use runtime::interrupt::Interrupt;
pub use solve::options::{Dangling, Exclude, Options, Solver};

/// The `mpirank` binary's way in. Not part of the library's interface.
#[doc(hidden)]
pub mod __binary {
    pub use crate::cli::allocator::Allocator;
    pub use crate::cli::main;
}
