//! The new links that would raise a node most: a [`search`] among the sources, over the surfer's
//! [`walk`]. All processes search alike, and share the solves.

mod search;
mod walk;

use std::ops::Range;

use base::error::{Result, quoted};
use base::ids::{Ids, partition_point};
use base::parsed::GraphKind;
use solver::nodes::subset::NodeSet;
use solver::solve::kept::warn_of_no_rows;
use solver::solve::local::WholeGraph;
use solver::solve::options::Options;
use solver::solve::{Problem, Request, Solution, solve};

use self::search::Search;
use self::walk::Walk;
use crate::questions::find_asked;

/// A new link, taken alone.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Suggestion {
    /// Where it would begin.
    pub source: String,
    /// The node that is to be raised.
    pub target: String,
    /// What it would add to that node's score.
    pub gain: f64,
}

/// Collective. The `top` best links to each of the nodes with these `ids`, from the nodes that the
/// options' filter keeps. `problem` itself has no filter.
pub fn suggest(
    problem: &Problem,
    teleport: Option<Vec<f64>>,
    whole: &WholeGraph,
    kind: &GraphKind,
    ids: &[String],
    asked: &Options,
) -> Result<(Vec<Suggestion>, Solution)> {
    let nodes = problem.nodes;
    let cluster = &nodes.team.cluster;
    let targets = find_asked(nodes, ids)?;
    let only = cluster.broadcast(|| asked.allowed(&whole.ids.loaded));
    if only.as_ref().is_some_and(NodeSet::is_empty) {
        warn_of_no_rows(nodes.team);
    }
    let undirected = kind.is_undirected();
    let ways = if undirected {
        "both ways, as all edges do"
    } else {
        "one way"
    };
    nodes
        .team
        .note(format!("a new link has the weight 1, and goes {ways}"));
    let mut solution = solve(problem, Request::teleporting(teleport))?;
    let walk = Walk::new(problem, &whole.edges, undirected, &solution.scores)?;
    let (mut suggestions, mut pushers) = (Vec::new(), nodes.team.workers.each(|| None));
    for (target, id) in targets {
        let count = asked.top.unwrap_or(10).min(u32::MAX.into()) as usize;
        // In a bipartite graph, a link joins two kinds of node.
        let own_kind = cluster.broadcast(|| of_own_kind(whole, kind, &id));
        let is_allowed = |source| {
            only.as_ref().is_none_or(|only| only.contains(source)) && !own_kind.contains(&source)
        };
        let mut search = Search::new(&walk, target, is_allowed, count)?;
        let best = search.best(count, &mut pushers)?;
        if let Some(doubt) = search.doubt {
            nodes.team.warn(format!(
                "so many links to {} gain nearly the same that the search was cut short; none \
                 that is not listed gains more than {doubt:.3e}",
                quoted(id.as_bytes())
            ));
        }
        solution.converged &= search.converged;
        let sources = cluster.broadcast(|| {
            Vec::from_iter(
                best.iter()
                    .map(|&(_, source)| whole.ids.get(source).to_string()),
            )
        });
        suggestions.extend(
            best.into_iter()
                .zip(sources)
                .map(|((gain, _), source)| Suggestion {
                    source,
                    target: id.clone(),
                    gain,
                }),
        );
    }
    Ok((suggestions, solution))
}

/// The nodes of the same kind as the one with this `id`, on a process that has all ids.
fn of_own_kind(whole: &WholeGraph, kind: &GraphKind, id: &str) -> Range<usize> {
    let (Ids::Names(names), [own @ [_, ..], _]) =
        (&whole.ids.loaded.ids, kind.split(id.as_bytes()))
    else {
        return 0..0;
    };
    let first_from =
        |mark: &[u8]| partition_point(0..names.len(), |at| *names.get(at) < *[own, mark].concat());
    // A semicolon follows the colon in byte order.
    first_from(b":")..first_from(b";")
}
