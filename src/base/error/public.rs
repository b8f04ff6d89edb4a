//! The error that the library's functions return.

use serde::{Deserialize, Serialize};

/// Why a run failed. Each message gives the cause and what to do about it, and spells options as
/// the command's flags. [`diagnose`](crate::diagnose) gives the same as data.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is out of range, or the options contradict each other.
    #[error("{0}")]
    Usage(String),
    /// The graph, or another input, cannot be used as it is.
    #[error("{0}")]
    Input(String),
    /// The machine failed: a full disk, too little memory, a lost process.
    #[error("{0}")]
    System(String),
}
