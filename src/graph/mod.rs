//! From parsed edges to a numbered graph, cut into blocks and partitions.

pub mod blocks;
#[cfg(any(test, fuzzing))]
pub mod cuts;
pub mod dedupe;
pub mod delta;
pub mod edge_list;
pub mod footprint;
pub mod groups;
pub mod grown_ids;
pub mod histogram;
pub mod id_index;
pub mod ids;
pub mod lists;
mod load;
pub mod mpg;
pub mod nearest;
pub mod node_values;
mod numbering;
pub mod partition;
mod review;
mod selection;
pub mod shuffle;
pub mod statistics;
pub mod subset;
pub mod weights;

pub use load::Edges;
