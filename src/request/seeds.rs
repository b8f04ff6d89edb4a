//! Where the surfer teleports, from the options' lists and files.

use std::collections::BTreeSet;

use base::cluster::team::Team;
use base::error::setting::SOURCE;
use base::error::{Failure, Result, counted};
use readers::options::ReadOptions;
use readers::text::numbers::is_weight;
use solver::nodes::values::NodeValues;
use solver::solve::model::{Nodes, Seeds, normalise};
use solver::solve::options::Options;

use crate::join::node_values::{self, Use};

/// Collective. The teleport distribution over the own `nodes`, or `None` if it is uniform.
pub fn teleport(
    nodes: Nodes,
    reading: &ReadOptions,
    options: &Options,
) -> Result<Option<Vec<f64>>> {
    let sources = Vec::from_iter(options.source_ids());
    let mut weights = match &options.personalization {
        _ if !sources.is_empty() => of_sources(nodes, &sources, options.skip_unknown)?,
        Some(given) => node_values::read(
            given,
            nodes.team,
            nodes.ids,
            reading,
            Use::of_seeds(options),
        )?,
        None => return Ok(None),
    };
    for weight in &mut weights {
        *weight = weight.max(0.0).abs();
    }
    match (
        normalise(nodes.team, &mut weights),
        &options.personalization,
    ) {
        (false, Some(given)) => Err(Failure::in_file(
            node_values::name(given, Use::Teleport),
            "all its weights are 0; give some node a positive weight",
        )),
        _ => Ok(Some(weights)),
    }
}

/// Collective. The weight 1 for each of `sources`.
fn of_sources(nodes: Nodes, sources: &[String], skip_unknown: bool) -> Result<Vec<f64>> {
    let found = nodes.find(sources);
    let unknown = Vec::from_iter(
        sources
            .iter()
            .zip(&found)
            .filter(|(_, node)| node.is_none()),
    );
    if let Some((id, _)) = unknown.first()
        && (!skip_unknown || unknown.len() == sources.len())
    {
        return Err(nodes.unknown(SOURCE, id));
    }
    note_unknown(nodes.team, unknown.len());
    let mut weights = vec![0.0; nodes.ids.len()];
    for own in found
        .into_iter()
        .flatten()
        .filter_map(|node| nodes.own(node))
    {
        weights[own] = 1.0;
    }
    Ok(weights)
}

/// The seeds that the options list, in time that follows their number, for a process that can
/// `find` every node. `None` if they are in a file or are at fault, which [`teleport`] sees to.
pub fn listed(
    team: &Team,
    find: impl Fn(&[u8]) -> Option<usize>,
    options: &Options,
) -> Option<Seeds> {
    let sources = BTreeSet::from_iter(options.source_ids());
    let given = match &options.personalization {
        Some(NodeValues::List(list)) => {
            Vec::from_iter(list.iter().map(|(id, weight)| (id, *weight)))
        }
        Some(_) => return None,
        None => Vec::from_iter(sources.iter().map(|id| (id, 1.0))),
    };
    let mut rows = Vec::new();
    for &(id, weight) in &given {
        match find(id.as_bytes()) {
            Some(node) if is_weight(weight) => rows.push((node, weight)),
            None if options.skip_unknown => {}
            _ => return None,
        }
    }
    note_unknown(team, given.len() - rows.len());
    Seeds::normalised(team, vec![rows]).pop()?
}

fn note_unknown(team: &Team, seeds: usize) {
    if seeds > 0 {
        team.note(format!(
            "{} not in the graph",
            counted(seeds as u64, "seed")
        ));
    }
}
