//! Fitting the solver's vectors into `--memory`.

use super::anderson;
use super::options::{Options, Solver};
use crate::cluster::team::Team;
use crate::error::{Error, Result};
use crate::graph::ids::NodeIds;
use crate::runtime::memory::show_size;
use crate::storage::scratch::{LEAST_WORKSPACE, workspace};

/// Collective. How many steps acceleration can remember within the memory budget. A budget that
/// cannot hold even the nodes of `ids` is an error.
pub fn affordable_depth(team: &Team, ids: &NodeIds, weighted: bool, options: &Options) -> Result<usize> {
    let (cluster, wanted) = (&team.cluster, anderson::depth_for(options.damping));
    let Some(budget) = team.scratch.budget() else { return Ok(wanted) };
    // `x`, `r`, the out-weights and one passing vector; a teleport or start vector is held twice at first.
    let vectors = 4 + 2 * (u64::from(options.is_personalised()) + u64::from(options.start.is_some()));
    let contribution_and_sum = if weighted || options.method() == Solver::Power { 8 + 16 } else { 4 + 8 };
    let nodes = ids.len() as u64;
    let held = nodes * (8 * vectors + contribution_and_sum) + ids.ids.heap_bytes() as u64;
    let most = cluster.max(held);
    if most + workspace(budget) > budget {
        let enough = (most + LEAST_WORKSPACE).max(most.div_ceil(3) * 4).div_ceil(1 << 20);
        return Err(Error::Usage(format!(
            "--memory {} is too small for each process's share of the nodes; give --memory {enough}M, or use more processes",
            show_size(budget)
        )));
    }
    let fits = |depth: usize| !cluster.any(held + nodes * anderson::node_bytes(depth) + workspace(budget) > budget);
    Ok((2..=wanted).rev().find(|&depth| fits(depth)).unwrap_or(0))
}
