//! Labels from a second file, for the last column of the score table.

use std::path::Path;

use base::cluster::team::Team;
use base::error::{Result, counted};
use base::ids::Names;
use readers::options::ReadOptions;
use readers::side::{Entry, Purpose, Source};
use solver::nodes::ids::NodeIds;

use crate::join::dealer::{Dealer, Whereabouts};

/// Collective. The label of each node of `ids`, which is empty where the file has none.
pub fn read(team: &Team, path: &Path, ids: &NodeIds, reading: &ReadOptions) -> Result<Names> {
    let dealer = Dealer {
        team,
        ids,
        source: Source::File(path),
        reading,
    };
    let (mut labels, mut positions) = (Names::default(), vec![None; ids.len()]);
    let dealt = dealer.deal(Purpose::Labels, &mut |entry: Entry, whereabouts| {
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
    })?;
    if dealt.known + dealt.unknown == 0 {
        return Err(dealer
            .source
            .error(0, "it names no node; give `node label` rows"));
    }
    let summary = format!("{} used", counted(dealt.known, "label"));
    dealer.conclude(dealt, summary)?;
    let label = |position: Option<u32>| position.map_or(&[][..], |at| labels.get(at as usize));
    Ok(positions.into_iter().map(label).collect())
}

/// Collective. The `labels` of some `wanted` ids, where each process has those of its `ids`.
pub fn of_some<'a>(
    team: &Team,
    ids: &NodeIds,
    labels: &Names,
    wanted: impl Iterator<Item = Option<&'a str>>,
) -> Names {
    let own_label = |id: Option<&str>| Some(labels.get(ids.find(id?.as_bytes())?));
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
