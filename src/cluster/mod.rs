//! The processes of a run, and how they talk.

mod collectives;
pub mod hosts;
pub mod launcher;
#[cfg_attr(not(feature = "mpi"), path = "mpi/absent.rs")]
pub mod mpi;
pub mod plain;
pub mod team;
#[cfg(test)]
pub mod threads;
mod transport;
pub mod watchdog;

pub use collectives::{Cluster, Traffic, decode, encode};
