//! One ranking, from its options to its scores.

use super::checkpoint::{Checkpoint, Identity};
use super::course::Method;
use super::equation::Equation;
use super::iteration::{Iteration, Solution};
use super::memory::affordable_depth;
use super::model::{Nodes, Seeds};
use super::monitor::Monitor;
use super::options::Options;
use super::step::Step;
use crate::cluster::team::Team;
use crate::engine::Slice;
use crate::error::Result;
use crate::runtime::progress::{self, Unit};
use crate::runtime::timeline::Activity;

/// Collective. Sweep, accelerate, exact pass, bound.
pub(super) fn converge<'a>(
    team: &'a Team,
    run: &mut Iteration<'a>,
    monitor: &mut Monitor,
) -> Result<()> {
    let equation = run.estimate.equation;
    let mut exact_product = None;
    while let Some(method) = run.next_method(team) {
        match method {
            Method::PowerStep => run.estimate.take_power_step(team),
            Method::Sweeps(goal) => {
                // The two tables are never in memory together.
                exact_product = None;
                let mut product = equation.sweep_product(team, 1);
                let mut step = Step::new(team, &run.estimate, goal);
                while step.goes_on() {
                    run.anderson.accelerate(team, &mut step, &run.estimate);
                    step.sweep(team, &mut product)?;
                    run.record_bound();
                    monitor.after_pass(run, Some(&step))?;
                }
                step.add_to(team, &mut run.estimate);
            }
        }
        let product = exact_product.get_or_insert_with(|| equation.exact_product(team, 1));
        run.estimate.exact_pass(team, product)?;
        run.record_bound();
        monitor.after_pass(run, None)?;
    }
    Ok(())
}

pub struct Problem<'a> {
    pub nodes: Nodes<'a>,
    pub slice: &'a Slice,
    /// Of the graph. A checkpoint needs it.
    pub fingerprint: Option<u64>,
    pub options: &'a Options,
}

/// Collective.
pub fn solve(problem: &Problem) -> Result<Solution> {
    let Problem {
        nodes,
        slice,
        options,
        fingerprint,
    } = *problem;
    let team = nodes.team;
    let all_nodes = slice.partition.total_nodes();
    let teleport = nodes.teleport(options.personalization.as_ref(), options.source_ids())?;
    let identity = || Identity::new(nodes, all_nodes, fingerprint, options, teleport.as_deref());
    let checkpoint = options
        .checkpoint
        .as_deref()
        .map(|path| Ok(Checkpoint::new(path, identity()?)))
        .transpose()?;
    let seeds = teleport.map(|weights| Seeds::of(&weights));
    let newcomer = (1.0 - options.damping) / all_nodes as f64;
    let start = options
        .start
        .as_ref()
        .map(|scores| nodes.start(scores, newcomer, options.dangling))
        .transpose()?;
    let depth = affordable_depth(team, nodes.ids, options)?;

    team.stopwatch.enter(Activity::Solve);
    let before = team.cluster.traffic();
    let equation = Equation::new(team, slice, seeds.as_ref(), options);
    let seeds = seeds
        .filter(|_| options.exclude.is_some())
        .map_or(Vec::new(), |seeds| seeds.nodes());
    let mut run = Iteration::new(team, &equation, options, depth);
    if let Some(checkpoint) = &checkpoint {
        run.bounds = checkpoint.resume(team, &mut run.estimate, options.iterations)?;
    }
    let resumed = run.passes();
    if let Some(scores) = start.filter(|_| resumed == 0) {
        run.start_from(team, &scores);
    }

    progress::begin("solving", Unit::Passes, 0);
    let mut monitor = Monitor::begin(team, options, checkpoint, resumed).with_progress();
    converge(team, &mut run, &mut monitor)?;
    let unsaved = monitor.end(&run).err();
    let solution = run.into_solution(team);
    let seconds = team.stopwatch.enter(Activity::Write)[Activity::Solve as usize];
    Ok(Solution {
        seeds,
        resumed,
        unsaved,
        seconds,
        traffic: team.cluster.traffic().since(before),
        ..solution
    })
}
