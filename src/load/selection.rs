//! The graph that the user means: `--merge`, and then `--keep-nodes` and `--drop-nodes`. The root
//! finds each node's new number, and every process renumbers its own edges.

use base::cluster::team::Team;
use base::error::setting::{DROP_NODES, KEEP_NODES, MERGE};
use base::error::{Error, Result};
use base::storage::frame::EdgeColumns;
use readers::options::ReadOptions;
use solver::graph::edge_list::EdgeList;
use solver::nodes::groups::Groups;
use solver::nodes::id_index::ABSENT;
use solver::nodes::ids::NodeIds;

use crate::join::groups::{self, MapUse};
use crate::join::lists;

/// Collective.
pub fn select(team: &Team, list: EdgeList, options: &ReadOptions) -> Result<EdgeList> {
    let EdgeList {
        weighted,
        undirected,
        bundles,
        ids,
        ..
    } = list;
    let cluster = &team.cluster;
    let ids = ids.on_root(cluster);
    let groups = team.on_root_alone(|team| new_nodes(team, ids, options))?;
    let Groups { ids, of_node } = Groups::everywhere(cluster, groups);
    let (numbers, _) = cluster.concatenate(&of_node);
    drop(of_node);

    let mut bundlers = team.workers.each(|| team.bundler());
    team.all_ok(
        team.workers
            .map_with(&mut bundlers, bundles, |out, bundle| {
                bundle.visit(|edges: EdgeColumns| {
                    for (old_source, old_target, weight) in edges.iter() {
                        let [source, target] =
                            [old_source, old_target].map(|node| numbers[node as usize]);
                        // An undirected edge that becomes a self-loop loses its mirror.
                        let is_spare_loop = source == target
                            && (options.no_self_loops || (undirected && old_source > old_target));
                        if source != ABSENT && target != ABSENT && !is_spare_loop {
                            out.push(source, target, weighted.then_some(weight));
                        }
                    }
                })
            }),
    )?;
    let (ids, nodes) = NodeIds::join(cluster, ids);
    Ok(EdgeList::new(
        team,
        nodes,
        weighted,
        team.take_bundles(&mut bundlers)?,
        ids,
    ))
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
            "no node is left to rank; check the ids of {KEEP_NODES} and {DROP_NODES} \
             against the graph's, after any {MERGE}"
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
