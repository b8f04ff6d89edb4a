//! Where the surfer teleports, from the options' lists and files.

use base::cluster::team::Team;
use base::error::{Result, counted};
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
    let Some(given) = options.seeds() else {
        return Ok(None);
    };

    let mut weights = node_values::read(
        &given,
        nodes.team,
        nodes.ids,
        reading,
        Use::of_seeds(options),
    )?;
    for weight in &mut weights {
        *weight = weight.max(0.0).abs();
    }
    normalise(nodes.team, &mut weights);
    Ok(Some(weights))
}

/// The seeds that the options list, in time that follows their number, for a process that can
/// `find` every node. `None` if they are in a file or are at fault, which [`teleport`] sees to.
pub fn listed(
    team: &Team,
    find: impl Fn(&[u8]) -> Option<usize>,
    options: &Options,
) -> Option<Seeds> {
    let seeds = options.seeds()?;
    let NodeValues::List(given) = &*seeds else {
        return None;
    };
    let mut rows = Vec::new();
    for &(ref id, weight) in given {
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
