//! Side files, joined to the graph's nodes: each row goes to the process that owns its node.

pub mod dealer;
pub mod groups;
pub mod node_values;
pub mod origin;
