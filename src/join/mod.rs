//! Side files, joined to the graph's nodes: each row goes to the process that owns its node.

pub mod dealer;
pub mod groups;
pub mod hosts;
pub mod lists;
pub mod node_values;
