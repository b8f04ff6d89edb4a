//! From parsed edges to a numbered graph, cut into blocks and partitions.

pub mod blocks;
pub mod bucket;
pub mod counted_bits;
pub mod dedupe;
pub mod edge_list;
pub mod footprint;
pub mod histogram;
pub mod lists;
pub mod numbering;
pub mod partition;
pub mod shuffle;
pub mod statistics;
pub mod weights;
