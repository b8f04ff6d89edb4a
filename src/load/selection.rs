//! The graph that the user means: `--merge`, and then `--keep-nodes` and `--drop-nodes`. The root
//! finds each node's new number, and every process renumbers its own edges.

use crate::join::groups;
use base::cluster::team::Team;
use base::error::setting::{DROP_NODES, KEEP_NODES, MERGE};
use base::error::{Error, Result, counted};
use base::ids::Ids;
use base::storage::frame::EdgeColumns;
use readers::files::display_name;
use readers::options::{NodeList, ReadOptions};
use readers::values::{Entries, Purpose};
use solver::graph::edge_list::EdgeList;
use solver::nodes::groups::Groups;
use solver::nodes::id_index::ABSENT;
use solver::nodes::ids::NodeIds;

use crate::join::dealer::{Dealer, Whereabouts, deal_file};
use crate::join::groups::Chains;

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
        Some(map) => groups::read(team, &ids, map, Chains::Followed, options)?,
        None => Groups {
            of_node: (0..ids.len() as u32).collect(),
            ids: ids.ids,
        },
    };
    let merged = NodeIds { first: 0, ids };
    let mut stays = vec![true; merged.len()];
    for (list, listed_stay) in [(&options.keep_nodes, true), (&options.drop_nodes, false)] {
        if let Some(list) = list {
            for (stays, is_listed) in stays.iter_mut().zip(listed(team, &merged, list, options)?) {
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

/// For each of `ids`, whether the `list` has it.
fn listed(team: &Team, ids: &NodeIds, list: &NodeList, options: &ReadOptions) -> Result<Vec<bool>> {
    let (mut is_listed, mut unknown) = (vec![false; ids.len()], 0);
    let mut mark = |whereabouts| match whereabouts {
        Whereabouts::Here(node) => is_listed[node as usize] = true,
        _ => unknown += 1,
    };
    let (origin, mut remarks) = match list {
        NodeList::File(path) => {
            let integers = ids.ids.is_numeric();
            let spaced_names = matches!(&ids.ids, Ids::Names(names) if names.bytes.contains(&b' '));
            let purpose = Purpose::Nodes {
                spaced_names,
                integers,
            };
            let remarks = deal_file(team, ids, path, purpose, options, |_, whereabouts| {
                mark(whereabouts);
                Ok(())
            })?;
            (display_name(path), remarks)
        }
        NodeList::List(list) => {
            let mut entries = Entries::default();
            list.iter()
                .for_each(|node| entries.push(node.as_bytes(), None, b"", 0));
            Dealer::new(team, ids)
                .locate(&[entries])
                .into_iter()
                .for_each(mark);
            ("the list of nodes".into(), Vec::new())
        }
    };
    let known = is_listed.iter().filter(|&&is_listed| is_listed).count();
    remarks.push(format!("{} found", counted(known as u64, "node")));
    if unknown > 0 {
        remarks.push(format!("{} not in the graph", counted(unknown, "node")));
    }
    let text = format!("{origin}: {}", remarks.join(", "));
    if known == 0 {
        team.warn(text)
    } else {
        team.note(text)
    }
    Ok(is_listed)
}
