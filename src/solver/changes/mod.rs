//! The edges and nodes that a loaded graph gains or loses.

pub mod delta;
pub mod grown_ids;
