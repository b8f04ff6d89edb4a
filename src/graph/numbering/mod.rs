//! Giving the nodes the numbers 0 to n-1, in node order. Both methods give the same numbers.

mod bitmap;
mod sorting;

use super::edge_list::{EdgeList, count_edges};
use crate::cluster::team::Team;
use crate::error::{Error, Result, counted};
use crate::input::edge::Weight;
use crate::input::{MOST_NODES, Parsed};

/// Collective.
pub fn number<W: Weight>(team: &Team, parsed: Parsed<W>) -> Result<EdgeList<W>> {
    let cluster = &team.cluster;
    let Parsed { segments, declared } = &parsed;
    let has_names = cluster.any(segments.iter().any(|segment| segment.names.len() > 0));
    let largest = cluster.max(segments.iter().map(|segment| segment.largest_id).max().unwrap_or(0));
    let span = declared.iter().map(|ids| ids.end).fold(u64::from(largest) + 1, u64::max);
    let mentions = cluster
        .sum(segments.iter().map(|segment| count_edges(&segment.batches) + segment.lone.len() as u64).sum())
        + declared.iter().map(|ids| ids.end - ids.start).sum::<u64>();
    team.workers.engage_for(mentions / cluster.size() as u64);

    // The bitmap and its index take three bits for each integer up to the largest id.
    let affordable = team.scratch.buffer_len::<u8>(2, 4 * mentions as usize + (1 << 14)) as u64;
    let list = if !has_names && span * 3 / 8 <= affordable {
        bitmap::number(team, parsed, span as usize)
    } else {
        sorting::number(team, parsed)
    }?;
    if list.nodes as u64 > MOST_NODES {
        let (nodes, most) = (counted(list.nodes as u64, "node"), counted(MOST_NODES, "node"));
        return Err(Error::Input(format!("the graph has {nodes}, but the limit is {most}; rank a part of it")));
    }
    Ok(list)
}
