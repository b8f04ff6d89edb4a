//! `libmpirank`: the public Rust types behind the handles of `mpirank.h`.
//!
//! The header documents each function. Each is sound if every pointer is null or what it says there.

#![expect(clippy::missing_safety_doc, reason = "the header has them")]

mod call;
mod collective;
mod graph;
mod options;
mod scores;

pub use call::{mpirank_error_message, mpirank_version};
pub use graph::*;
pub use options::*;
pub use scores::*;
