//! Many personalised rankings of one graph. They go through the passes in batches, and each
//! computes just what it would compute alone.

use base::error::Result;
use base::runtime::peak::peak_bytes;
use base::runtime::progress::{self, Unit};
use base::runtime::timeline::Activity;

use super::equation::Equation;
use super::iterate::{Problem, converge};
use super::iteration::{Iteration, Solution};
use super::kept::RowFilter;
use super::memory::{Share, affordable_depth};
use super::model::{Nodes, Seeds};
use super::monitor::Monitor;
use crate::kernel::BATCH_WIDTH;

/// A shared pass costs about as much as this many passes of one ranking.
const WORTH_SHARING: usize = 3;

/// With fewer edges for each node than this, most of the work is on the nodes. That is not shared,
/// and one query's vectors stay in the cache where a batch's do not.
const DENSE: u64 = 16;

/// Collective. Gives `take` each query's name and solution, in order.
pub fn solve_each(
    problem: &Problem,
    queries: &[(String, Seeds)],
    take: &mut dyn FnMut(&str, Solution) -> Result<()>,
) -> Result<()> {
    let Problem {
        nodes: Nodes { team, ids },
        slice,
        options,
        ..
    } = *problem;
    let depth = affordable_depth(team, ids, options)?;
    let width = batch_width(problem, depth);
    let filter = RowFilter::new(problem.nodes, slice, options);
    let before = team.cluster.traffic();
    progress::begin("solving", Unit::Queries, queries.len() as u64);
    for batch in queries.chunks(width) {
        team.stopwatch.enter(Activity::Solve);
        let equation = |(_, seeds): &(String, Seeds)| {
            Equation::new(team, slice, Some(seeds), &filter, options)
        };
        let equations = batch.iter().map(equation).collect::<Result<Vec<_>>>()?;
        let mut runs = Vec::from_iter(
            equations
                .iter()
                .map(|equation| Iteration::new(equation, options, depth)),
        );
        let mut monitor = Monitor::begin(team, options, None, 0);
        let together = if runs.len() >= WORTH_SHARING {
            width
        } else {
            1
        };
        for runs in runs.chunks_mut(together) {
            converge(team, runs, &mut monitor)?;
        }
        drop(monitor);
        let solutions: Vec<Solution> = runs
            .into_iter()
            .map(|run| run.into_solution(team))
            .collect();
        let seconds = team.stopwatch.enter(Activity::Write)[Activity::Solve as usize];
        let traffic = team.cluster.traffic().since(before);
        for ((name, _), solution) in batch.iter().zip(solutions) {
            let solution = Solution {
                seconds,
                traffic,
                ..solution
            };
            take(name, solution)?;
        }
        progress::advance(batch.len());
    }
    Ok(())
}

/// Collective. How many queries go through the passes together: a whole batch if that pays and the
/// hosts have the memory, or else one.
fn batch_width(Problem { nodes, slice, .. }: &Problem, depth: usize) -> usize {
    let (team, partition) = (nodes.team, &slice.partition);
    let is_dense = partition.total_edges() >= DENSE * partition.total_nodes() as u64;
    let needed =
        peak_bytes() + BATCH_WIDTH as u64 * Share::of(team, slice).ranking_bytes(depth) * 5 / 4;
    let fits = team.machines.check_memory(&team.cluster, needed).is_ok();
    if slice.engine.pulls() && is_dense && fits {
        BATCH_WIDTH
    } else {
        1
    }
}
