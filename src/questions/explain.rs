//! Why a node scores as it does: the terms of its own equation.

use serde::{Deserialize, Serialize};

use base::choice;
use base::cluster::team::Team;
use base::error::Result;
use base::runtime::exact::Compensated;
use solver::engine::{OwnEdge, Rows};
use solver::solve::options::Dangling;
use solver::solve::{Problem, Request, Solution, solve};

use super::find_asked;

choice! {
    /// A way in which score reaches a node.
    pub enum Way {
        /// Along the edges from one source
        Link = "link",
        /// With the surfers who teleport
        Teleport = "teleport",
        /// With the surfers who leave dead ends
        DeadEnds = "dead_ends",
        /// Along the edges from all sources that were cut off
        OtherLinks = "other_links",
    }
}

/// A part of a node's score. A node's parts add up to it, within the bound.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Part {
    /// The node that is explained.
    pub node: String,
    /// How the part reaches it.
    pub way: Way,
    /// Where a link comes from.
    pub source: Option<String>,
    /// How much it brings.
    pub score: f64,
}

/// All edges from one source to a node that is asked about.
#[derive(Serialize, Deserialize)]
struct Inflow {
    target: u32,
    source: String,
    brought: f64,
}

/// Collective. The parts of each of the nodes with these `ids`, the largest first. Only the `top`
/// largest links of each stand alone.
pub fn explain(
    problem: &Problem,
    teleport: Option<Vec<f64>>,
    ids: &[String],
    top: Option<u64>,
) -> Result<(Vec<Part>, Solution)> {
    let Problem {
        nodes,
        slice,
        options,
        ..
    } = *problem;
    let (cluster, damping) = (&nodes.team.cluster, options.damping);
    let asked = find_asked(nodes, ids)?;
    let uniform = 1.0 / slice.partition.total_nodes() as f64;
    let own_chance = |own: usize| teleport.as_ref().map_or(uniform, |teleport| teleport[own]);
    let mut chances = Vec::from_iter(
        asked
            .iter()
            .map(|&(node, _)| nodes.own(node).map_or(0.0, own_chance)),
    );
    cluster.sum_in_place(&mut chances[..]);
    let solution = solve(problem, Request::teleporting(teleport))?;
    let links = links(
        problem,
        &solution.scores,
        asked.iter().map(|&(node, _)| node),
    )?;

    let mut all_parts = Vec::new();
    for ((node, id), teleport_chance) in asked.into_iter().zip(chances) {
        let part = |way, source: Option<&String>, score| Part {
            node: id.clone(),
            way,
            source: source.cloned(),
            score,
        };
        let [first, end] = [node, node + 1]
            .map(|bound| links.partition_point(|link| (link.target as usize) < bound));
        let (shown, cut_off) =
            links[first..end].split_at(top.unwrap_or(u64::MAX).min((end - first) as u64) as usize);
        let dead_end_chance = match options.dangling {
            Dangling::Teleport => teleport_chance,
            Dangling::Uniform => uniform,
            Dangling::Drop => 0.0,
        };
        let mut parts = Vec::from_iter(
            shown
                .iter()
                .map(|link| part(Way::Link, Some(&link.source), link.brought)),
        );
        parts.push(part(Way::Teleport, None, (1.0 - damping) * teleport_chance));
        parts.push(part(
            Way::DeadEnds,
            None,
            damping * solution.dead_end_score * dead_end_chance,
        ));
        parts.sort_by(|one, other| other.score.total_cmp(&one.score));
        if !cut_off.is_empty() {
            parts.push(part(
                Way::OtherLinks,
                None,
                Compensated::of(cut_off.iter().map(|link| link.brought)),
            ));
        }
        all_parts.append(&mut parts);
    }
    Ok((all_parts, solution))
}

/// Collective. The links to the `targets`, by target and then the largest first, with ties in node
/// order. A target's owner has its edges, and a source's owner has its score and its id.
fn links(
    Problem {
        nodes,
        slice,
        options,
        ..
    }: &Problem,
    scores: &[f64],
    targets: impl Iterator<Item = usize>,
) -> Result<Vec<Inflow>> {
    let cluster = &nodes.team.cluster;
    let mut targets = Vec::from_iter(targets);
    targets.sort_unstable();
    let own_edges = slice.own_edges_to(nodes.team, |node| targets.binary_search(&node).is_ok())?;
    let (mut edges, _) = cluster.concatenate(&own_edges.concat());
    edges.sort_unstable_by_key(|edge| (edge.source, edge.target, edge.chance.to_bits()));
    let contributions = contributions(nodes.team, &slice.rows, scores);
    let link = |repeats: &[OwnEdge]| {
        let source = nodes.own(repeats[0].source as usize)?;
        let chance = Compensated::of(repeats.iter().map(|edge| edge.chance));
        Some(Inflow {
            target: repeats[0].target,
            source: nodes.ids.ids.get(source).to_string(),
            brought: options.damping * contributions[source] * chance,
        })
    };
    let own = edges
        .chunk_by(|one, other| (one.source, one.target) == (other.source, other.target))
        .filter_map(link);
    let mut links = Vec::from_iter(
        cluster
            .all_gather_owned(Vec::from_iter(own))
            .into_iter()
            .flatten(),
    );
    links.sort_by_key(|link| (link.target, !link.brought.to_bits()));
    Ok(links)
}

/// What each own node sends along an edge, before any weight. Without weights, that is its score
/// over its out-degree.
fn contributions(Team { workers, .. }: &Team, rows: &Rows, scores: &[f64]) -> Vec<f64> {
    let (mut by_row, mut divided) = (vec![0.0; rows.len()], vec![0.0; rows.len()]);
    rows.to_row_order(workers, &mut by_row, |node| scores[node]);
    let linking = 0..rows.linking();
    rows.divide(
        linking.clone(),
        &by_row[linking.clone()],
        &mut divided[linking],
    );
    let mut by_node = by_row;
    rows.to_node_order(workers, &mut by_node, |row| divided[row]);
    by_node
}
