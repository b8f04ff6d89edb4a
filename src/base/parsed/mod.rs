//! What the readers hand to the graph: edges whose nodes have no numbers yet.

mod kind;
mod rules;
mod segment;

use std::ops::Range;

pub use kind::{Direction, GraphKind};
pub use rules::Rules;
pub use segment::{Ends, Segment, StoredIds};

/// Node numbers are `u32`s. Edge counts and offsets are 64 bits wide everywhere.
pub const MOST_NODES: u64 = 4_000_000_000;

/// How a stored graph begins. The readers recognise such a file, and leave it to the graph.
pub const MPG_MAGIC: &[u8] = b"\x89MPG\r\n\x1A\n";

/// This process's share of the graph, before the nodes are numbered.
pub struct Parsed {
    pub segments: Vec<Segment>,
    /// Integer ids that are nodes whether or not an edge names them. The same on every process.
    pub declared: Vec<Range<u64>>,
    pub weighted: bool,
    pub kind: GraphKind,
}
