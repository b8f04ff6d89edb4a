//! Giving the nodes the numbers 0 to n-1, in node order. Both methods give the same numbers.

mod bitmap;
mod sample_sort;
mod sort;

use base::cluster::team::Team;
use base::error::{Error, Result, counted};
use base::parsed::{Ends, MOST_NODES, Parsed, Segment};
use base::runtime::progress::{self, Unit};
use base::storage::bundle::count_edges;

use crate::graph::edge_list::EdgeList;

/// Collective.
pub fn number(team: &Team, parsed: Parsed) -> Result<EdgeList> {
    let cluster = &team.cluster;
    let Parsed {
        segments, declared, ..
    } = &parsed;
    // One more than the largest id, and how often nodes are named without an edge.
    let extent = |segment: &Segment| match &segment.ends {
        Ends::Literal { edgeless, largest } => (u64::from(*largest) + 1, edgeless.len() as u64),
        Ends::Listed(ids) => (u64::from(u32::MAX) << 8, ids.len() as u64),
    };
    let spans = segments
        .iter()
        .map(|segment| extent(segment).0)
        .chain(declared.iter().map(|ids| ids.end));
    let span = cluster.max(spans.max().unwrap_or(0));
    let own_edges: u64 = segments
        .iter()
        .map(|segment| count_edges(&segment.bundles))
        .sum();
    let mentions = cluster.sum(
        own_edges
            + segments
                .iter()
                .map(|segment| extent(segment).1)
                .sum::<u64>(),
    ) + declared.iter().map(|ids| ids.end - ids.start).sum::<u64>();
    let own_mentions = mentions / cluster.size() as u64;
    team.workers.engage_for(own_mentions);
    progress::begin("numbering", Unit::Edges, own_edges);

    // The bitmap and its index take about three bits for each integer up to the largest id, on every
    // process. They are used where that is less than the process's own edges will take.
    let affordable = team
        .scratch
        .buffer_len::<u8>(2, 4 * own_mentions as usize + (1 << 14)) as u64;
    let fits_bitmap = span <= 1 << 32 && span * 3 / 8 <= affordable;
    let list = if fits_bitmap {
        bitmap::number(team, parsed, span as usize)
    } else {
        sample_sort::number(team, parsed)
    }?;
    if list.nodes as u64 > MOST_NODES {
        let nodes = counted(list.nodes as u64, "node");
        let most = counted(MOST_NODES, "node");
        return Err(Error::input(format!(
            "the graph has {nodes}, but the limit is {most}; rank a part of it"
        )));
    }
    Ok(list)
}
