//! Labels from a second file, for the last column of the score table.

use std::path::Path;

use base::cluster::team::Team;
use base::error::{Error, Result, counted};
use base::ids::Names;
use readers::files::display_name;
use readers::options::ReadOptions;
use readers::values::Purpose;
use solver::nodes::ids::NodeIds;

use crate::join::dealer::{Whereabouts, deal_file};

/// Collective. The label of each node of `ids`, which is empty where the file has none.
pub fn read(team: &Team, path: &Path, ids: &NodeIds, reading: &ReadOptions) -> Result<Names> {
    let mut labels = Names::default();
    let mut positions = vec![None; ids.len()];
    let (mut known, mut unknown) = (0, 0);
    let mut remarks = deal_file(
        team,
        ids,
        path,
        Purpose::Labels,
        reading,
        |entry, whereabouts| {
            *(if whereabouts == Whereabouts::Nowhere {
                &mut unknown
            } else {
                &mut known
            }) += 1;
            let Whereabouts::Here(node) = whereabouts else {
                return Ok(());
            };
            let earlier = positions[node as usize].replace(labels.len() as u32);
            labels.push(entry.text());
            match earlier {
                Some(at) if labels.get(at as usize) != entry.text() => {
                    Err(format!("{} has two labels; keep one", entry.quoted_node()))
                }
                _ => Ok(()),
            }
        },
    )?;
    if known == 0 {
        return Err(Error::in_file(
            display_name(path),
            "it names no node of this graph; give `node label` lines with the graph's ids",
        ));
    }
    remarks.push(format!("{} used", counted(known, "label")));
    if unknown > 0 {
        remarks.push(format!("{} not in the graph", counted(unknown, "node")));
    }
    team.note(format!("{}: {}", display_name(path), remarks.join(", ")));
    Ok(positions
        .into_iter()
        .map(|whereabouts| whereabouts.map_or(&[][..], |at| labels.get(at as usize)))
        .collect())
}

/// Collective. The `labels` of some `wanted` ids, where each process has those of its `ids`.
pub fn of_some<'a>(
    team: &Team,
    ids: &NodeIds,
    labels: &Names,
    wanted: impl Iterator<Item = Option<&'a str>>,
) -> Names {
    let own_label = |id: Option<&str>| Some(labels.get(ids.ids.find(id?.as_bytes())?));
    let all = team.cluster.all_gather(&Names::from_iter(
        wanted.map(|id| own_label(id).unwrap_or_default()),
    ));
    let label = |at| {
        all.iter()
            .map(|own| own.get(at))
            .find(|label| !label.is_empty())
    };
    (0..all[0].len())
        .map(|at| label(at).unwrap_or_default())
        .collect()
}
