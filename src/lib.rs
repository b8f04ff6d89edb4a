//! PageRank over MPI, with a proven error bound.
//!
//! A [`Graph`] is loaded once, from files, edges or a [`Table`], alone or on an MPI program's own
//! communicator, and ranked any number of times. [`rank`] and `rank_distributed` do both steps in
//! one call. With [`Engine::Allgatherv`] and [`Engine::Alltoallv`], one of which is the default, the scores are
//! the same, bit for bit, on any number of processes.
//!
//! The library never prints, exits or finalises MPI. Notes go to a [`NoteSink`]. Without the
//! default feature `mpi` it runs on threads, and needs no MPI. `docs/examples` has runnable
//! programs.

#![warn(missing_docs)]
// Score tables and charts share code with the library, though only the command writes them.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// This crate joins the readers to the solver. A module uses only those above it.
mod join;

mod load;

mod request;

mod chart;

mod output;

mod questions;

mod api;

#[cfg(feature = "cli")]
mod generate;

#[cfg(feature = "cli")]
mod scale;

#[cfg(feature = "cli")]
mod cli;

#[cfg(fuzzing)]
pub mod fuzzing;

#[cfg(feature = "mpi")]
pub use api::rank_distributed;
pub use api::{
    Answer, Edge, EdgeData, Edits, Graph, GroupPlace, LoadOptions, Ranking, Scores, rank,
};
/// The version of the MPI bindings whose communicators the distributed functions take.
#[cfg(feature = "mpi")]
pub use base::cluster::mpi::bindings as mpi;
pub use base::error::{Error, Message, Note, NoteSink, Setting};
pub use base::ids::Id;
pub use base::ids::side_table::SideTable;
pub use base::runtime::interrupt::Interrupt;
pub use output::report::{Parameters, Process, QueryReport, Report, Seconds};
pub use questions::compare::{Change, Comparison, Difference, compare};
pub use questions::explain::{Part, Way};
pub use questions::score_list::ScoreList;
pub use questions::suggest::Suggestion;
pub use readers::condition::Condition;
pub use readers::options::{Columns, Decimal, Format, NodeList, NodeMap, ReadOptions};
pub use readers::side::side_table;
pub use readers::table::cells::Cells;
pub use readers::table::columns::Table;
pub use readers::table::value::Value;
pub use readers::weight_map::WeightMap;
pub use request::Queries;
pub use solver::engine::Engine;
pub use solver::graph::partition::Balance;
pub use solver::nodes::subset::Subset;
pub use solver::nodes::values::NodeValues;
pub use solver::solve::options::{Dangling, Exclude, Options, Solver};

/// The `mpirank` binary's way in. Not part of the library's interface.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod __binary {
    pub use crate::cli::allocator::Allocator;
    pub use crate::cli::main;
}
