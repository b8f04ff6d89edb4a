//! How much memory a graph takes, for `info` and for refusing what plainly cannot fit.

use crate::cluster::team::Team;
use crate::error::Result;
use crate::input::edge::{Edge, Weight};

/// For each node of the whole graph, on every process: a degree count, a slot and a contribution.
const SHARED_NODE_BYTES: u64 = 12;

/// For each own node: the solver's vectors, a label and a place in the output.
const OWN_NODE_BYTES: u64 = 48;

/// About the most that one process of an in-memory engine holds.
pub fn process_bytes<W: Weight>(nodes: u64, own_nodes: u64, own_edges: u64) -> u64 {
    nodes * SHARED_NODE_BYTES + own_nodes * OWN_NODE_BYTES + own_edges * size_of::<Edge<W>>() as u64
}

/// Collective.
pub fn check<W: Weight>(team: &Team, nodes: u64, edges: u64) -> Result<()> {
    let size = team.cluster.size() as u64;
    let bytes = match team.scratch.budget() {
        Some(_) => nodes / size * OWN_NODE_BYTES,
        None => process_bytes::<W>(nodes, nodes / size, edges / size),
    };
    team.hosts.check_memory(&team.cluster, bytes)
}
