//! The graph that the user means: `--merge`, and then `--keep-nodes` and `--drop-nodes`. The root
//! finds each node's new number, and every process renumbers its own edges.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use base::cluster::team::Team;
use base::error::setting::{DROP_NODES, KEEP_NODES, MERGE, NO_SELF_LOOPS, UNDIRECTED};
use base::error::{Error, Result};
use base::parsed::Direction;
use base::storage::bundle::Bundler;
use base::storage::edge_columns::EdgeColumns;
use readers::options::ReadOptions;
use solver::graph::edge_list::EdgeList;
use solver::nodes::groups::Groups;
use solver::nodes::id_index::ABSENT;
use solver::nodes::ids::NodeIds;

use crate::join::groups::{self, MapUse};
use crate::join::lists;

/// Collective.
pub fn select(team: &Team, list: EdgeList, options: &ReadOptions) -> Result<EdgeList> {
    let ids = list.ids.on_root(&team.cluster);
    let groups = team.on_root_alone(|team| new_nodes(team, ids, options))?;
    renumber(
        team,
        list,
        Groups::everywhere(&team.cluster, groups),
        options,
    )
}

/// Collective. The graph among the root's `groups` of nodes. Those that are [`ABSENT`] are left out.
pub fn renumber(
    team: &Team,
    list: EdgeList,
    groups: Groups,
    options: &ReadOptions,
) -> Result<EdgeList> {
    let EdgeList {
        weighted,
        kind,
        bundles,
        ..
    } = list;
    let (cluster, Groups { ids, of_node }) = (&team.cluster, groups);
    let (numbers, _) = cluster.concatenate(&of_node);
    drop(of_node);
    // Whether an edge to a later node has become a self-loop, and whether one to an earlier node has.
    let has_closed = [false; 2].map(AtomicBool::new);
    let renumber_edges = |edges: EdgeColumns, out: &mut Bundler| {
        for (old_source, old_target, weight) in edges.iter() {
            let [source, target] = [old_source, old_target].map(|node| numbers[node as usize]);
            if source == ABSENT || target == ABSENT {
                continue;
            }
            if source == target && old_source != old_target {
                let goes_back = old_source > old_target;
                // An undirected edge that becomes a self-loop loses its mirror.
                if options.no_self_loops || (kind.is_undirected() && goes_back) {
                    continue;
                }
                if kind.direction == Direction::Mixed {
                    has_closed[usize::from(goes_back)].store(true, Relaxed);
                }
            }
            out.push(source, target, weighted.then_some(weight));
        }
    };
    let mut bundlers = team.workers.each(|| team.bundler());
    team.all_ok(
        team.workers
            .map_with(&mut bundlers, bundles, |out, bundle| {
                bundle.visit(|edges| renumber_edges(edges, out))
            }),
    )?;
    if has_closed.map(|has_closed| cluster.any(has_closed.into_inner())) == [true; 2] {
        return Err(Error::input(format!(
            "merging makes self-loops, which count once or twice as they were undirected edges or \
             pairs of directed ones, and this graph mixes the two; give {NO_SELF_LOOPS}, or \
             {UNDIRECTED}"
        )));
    }
    let (ids, nodes) = NodeIds::join(cluster, ids);
    Ok(EdgeList {
        kind,
        ..EdgeList::new(
            team,
            nodes,
            weighted,
            team.take_bundles(&mut bundlers)?,
            ids,
        )
    })
}

/// The new ids, and the new number of each of `ids`, which is [`ABSENT`] for one that is left out.
fn new_nodes(team: &Team, ids: NodeIds, options: &ReadOptions) -> Result<Groups> {
    let Groups { ids, mut of_node } = match &options.merge {
        Some(map) => groups::read(team, &ids, map, MapUse::Merging, options)?,
        None => Groups {
            of_node: (0..ids.len() as u32).collect(),
            ids: ids.ids,
        },
    };
    let merged = NodeIds::new(0, ids);
    let mut stays = vec![true; merged.len()];
    for (list, option, listed_stay) in [
        (&options.keep_nodes, KEEP_NODES, true),
        (&options.drop_nodes, DROP_NODES, false),
    ] {
        if let Some(list) = list {
            for (stays, is_listed) in stays
                .iter_mut()
                .zip(lists::read(team, &merged, list, option, options)?)
            {
                *stays &= is_listed == listed_stay;
            }
        }
    }
    if !stays.contains(&true) {
        return Err(Error::empty(format!(
            "no node is left to rank; check the ids of {KEEP_NODES} and {DROP_NODES} against the \
             graph's, after any {MERGE}"
        )));
    } else if !stays.contains(&false) {
        return Ok(Groups {
            ids: merged.ids,
            of_node,
        });
    }
    // If only integer ids remain, node order changes from that of text to that of numbers, so the
    // ids are sorted again.
    let staying = || (0..merged.len()).filter(|&node| stays[node]);
    let kept = Groups::of_equals(merged.ids.select(staying()));
    let mut numbers = vec![ABSENT; merged.len()];
    staying()
        .zip(kept.of_node)
        .for_each(|(node, number)| numbers[node] = number);
    of_node
        .iter_mut()
        .for_each(|node| *node = numbers[*node as usize]);
    Ok(Groups {
        ids: kept.ids,
        of_node,
    })
}
