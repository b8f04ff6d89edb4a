//! The processes of a run, and how they talk.

mod collectives;
mod host;
pub mod host_array;
pub mod launcher;
pub mod machines;
#[cfg_attr(not(feature = "mpi"), path = "mpi/absent.rs")]
pub mod mpi;
pub mod plain;
pub mod team;
#[cfg(any(test, feature = "test-hooks"))]
pub mod threads;
mod transport;
pub mod watchdog;

pub use collectives::{Cluster, Traffic, Transfers, decode, encode};
