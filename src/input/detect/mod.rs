//! Settling how each file of a graph is to be read.

pub mod layout;
pub mod sources;
