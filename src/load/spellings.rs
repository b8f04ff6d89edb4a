//! One name is one node, in any Unicode form, with no-break spaces or with padding.
//!
//! The readers take names as they come. Only a graph that has an unusual spelling pays for more than
//! one look at each distinct name.

use std::borrow::Cow;

use base::cluster::team::Team;
use base::error::{Result, counted};
use base::ids::spelling::canonical;
use base::ids::{Ids, Names, needs_guard};
use readers::options::ReadOptions;
use solver::graph::edge_list::EdgeList;
use solver::nodes::groups::Groups;

use super::selection::renumber;

const TASK_NAMES: usize = 1 << 14;

/// Collective. Merges the nodes whose names are spellings of one. A table that `may_be_guarded` loses
/// the apostrophes that keep a spreadsheet from running its names, if every such name has one.
pub fn unify(
    team: &Team,
    list: EdgeList,
    options: &ReadOptions,
    may_be_guarded: bool,
) -> Result<EdgeList> {
    let Ids::Names(own) = &list.ids.ids else {
        return Ok(list);
    };
    let any_name = |test: fn(&[u8]) -> bool| {
        let has_one =
            |first: usize| (first..own.len().min(first + TASK_NAMES)).any(|at| test(own.get(at)));
        let found = team
            .workers
            .map((0..own.len()).step_by(TASK_NAMES), has_one);
        team.cluster.any(found.contains(&true))
    };
    let is_guarded = may_be_guarded
        && any_name(|name| without_guard(name).is_some())
        && !any_name(|name| !name.starts_with(b"'") && needs_guard(name));
    if !is_guarded && !any_name(|name| *canonical(name) != *name) {
        return Ok(list);
    }
    let all = list.ids.on_root(&team.cluster).ids;
    let groups = team.on_root_alone(|_| Ok(by_spelling(&all, is_guarded)))?;
    let nodes = team
        .cluster
        .broadcast(|| groups.as_ref().map_or(0, |groups| groups.ids.len()));
    if nodes < list.nodes {
        let merged = counted((list.nodes - nodes) as u64, "name");
        team.note(format!(
            "{merged} merged with another that differs only in Unicode form or in its spaces"
        ));
    } else if !is_guarded {
        return Ok(list);
    }
    renumber(
        team,
        list,
        Groups::everywhere(&team.cluster, groups),
        options,
    )
}

fn without_guard(name: &[u8]) -> Option<&[u8]> {
    name.strip_prefix(b"'").filter(|bare| needs_guard(bare))
}

/// A name that has one spelling keeps it. Several get the canonical one.
fn by_spelling(ids: &Ids, is_guarded: bool) -> Groups {
    let (mut spelt, mut digits) = (Names::default(), itoa::Buffer::new());
    for at in 0..ids.len() {
        let name = ids.text(at, &mut digits);
        spelt.push(without_guard(name).filter(|_| is_guarded).unwrap_or(name));
    }
    let alike = Groups::of_equals(Ids::Names(spelt.iter().map(canonical).collect()));
    let mut spellings = vec![0u32; alike.ids.len()];
    alike
        .of_node
        .iter()
        .for_each(|&group| spellings[group as usize] += 1);
    let written =
        spelt
            .iter()
            .zip(&alike.of_node)
            .map(|(name, &group)| match spellings[group as usize] {
                1 => Cow::from(name),
                _ => canonical(name),
            });
    Groups::of_equals(Ids::Names(written.collect()))
}
