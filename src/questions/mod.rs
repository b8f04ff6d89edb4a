//! The questions after a ranking: what changed, why a node scores as it does, and which new link
//! would raise it most.

pub mod compare;
pub mod explain;
mod gain;
mod kendall;
pub mod score_list;
pub mod suggest;

use base::error::Result;
use base::error::setting::NODE;
use solver::solve::model::Nodes;

/// Collective. The distinct nodes that are asked about, in the order given, each with its id.
fn find_asked(nodes: Nodes, ids: &[String]) -> Result<Vec<(usize, String)>> {
    let mut asked: Vec<(usize, String)> = Vec::new();
    let mut seen = foldhash::HashSet::default();
    for (id, node) in ids.iter().zip(nodes.find(ids)) {
        let node = node.ok_or_else(|| nodes.unknown(NODE, id))?;
        if seen.insert(node) {
            asked.push((node, id.clone()));
        }
    }
    Ok(asked)
}
