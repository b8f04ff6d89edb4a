//! The ids of a graph's nodes: looking them up, and choosing some of them.

pub mod groups;
pub mod id_index;
pub mod ids;
pub mod nearest;
pub mod subset;
pub mod values;
