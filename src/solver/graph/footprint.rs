//! How much memory a graph takes, at the least, for refusing what plainly cannot fit.

use base::cluster::team::Team;
use base::error::Result;

use super::weights::Weighting;

/// For each own node in an exact pass: its id, its out-weight, its position in the layout, the
/// iterate, its contribution and the result.
const OWN_NODE_BYTES: u64 = 31;

/// For each edge that is pulled from the whole table.
pub fn edge_bytes(weighting: Weighting) -> u64 {
    4 + weighting.bytes()
}

/// Collective. The check is against the least that any engine could hold.
pub fn check(team: &Team, nodes: u64, edges: u64, weighted: bool) -> Result<()> {
    let edges_in_memory = if team.scratch.budget().is_some() {
        0
    } else {
        edges
    };
    let leanest = if weighted {
        Weighting::Counts
    } else {
        Weighting::None
    };
    // An edge inside a block of a large graph takes two bytes fewer.
    let bytes = nodes
        .saturating_mul(OWN_NODE_BYTES)
        .saturating_add(edges_in_memory.saturating_mul(edge_bytes(leanest) - 2));
    team.machines
        .check_memory(&team.cluster, bytes / team.cluster.size() as u64)
}
