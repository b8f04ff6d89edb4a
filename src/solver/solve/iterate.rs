//! One ranking, from its options to its scores.

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::progress::{self, Unit};
use base::runtime::timeline::Activity;

use super::equation::Equation;
use super::estimate::exact_pass;
use super::iteration::{Iteration, Solution};
use super::kept::RowFilter;
use super::memory::affordable_depth;
use super::model::{Nodes, Seeds};
use super::monitor::{Checkpoint, Monitor};
use super::options::Options;
use super::round::Round;
use crate::engine::Slice;

/// Collective. Sweep, accelerate, exact pass, bound: for one ranking, or for a batch of them that
/// share their passes.
pub(super) fn converge<'a>(
    team: &'a Team,
    runs: &mut [Iteration<'a>],
    monitor: &mut Monitor,
) -> Result<()> {
    let (equation, rankings) = (runs[0].estimate.equation, runs.len());
    let mut runs = Vec::from_iter(runs);
    let mut exact_product = None;
    loop {
        // Each ranking ends, takes a power step, or sets a goal for a round of sweeps.
        runs.retain_mut(|run| run.begin_round(team));
        if runs.is_empty() {
            return Ok(());
        }
        if runs.iter().any(|run| run.goal.is_some()) {
            // Free the exact pass's table first, so that it and the sweeps' are never in memory
            // together.
            exact_product = None;
            let mut round = Round::begin(team, &mut runs)?;
            while round.goes_on() {
                round.accelerate(team)?;
                round.sweep(team)?;
                monitor.after_sweep(&mut round)?;
                round.take_finished_steps(team);
            }
        }
        let product = exact_product.get_or_insert_with(|| equation.exact_product(team, rankings));
        exact_pass(team, product, runs.iter_mut().map(|run| &mut run.estimate))?;
        runs.iter_mut().for_each(|run| run.record_bound());
        monitor.after_exact_pass(runs[0])?;
    }
}

pub struct Problem<'a> {
    pub nodes: Nodes<'a>,
    pub slice: &'a Slice,
    pub options: &'a Options,
}

/// What one ranking's options name, once it has been read. The vectors are for the own nodes.
pub struct Request<'a> {
    /// `None` if it is uniform.
    pub teleport: Option<Vec<f64>>,
    pub start: Option<Vec<f64>>,
    pub checkpoint: Option<Box<dyn Checkpoint + 'a>>,
}

impl Request<'_> {
    pub fn teleporting(teleport: Option<Vec<f64>>) -> Self {
        Self {
            teleport,
            start: None,
            checkpoint: None,
        }
    }
}

/// Collective.
pub fn solve(problem: &Problem, request: Request) -> Result<Solution> {
    let Problem {
        nodes,
        slice,
        options,
    } = *problem;
    let Request {
        teleport,
        start,
        checkpoint,
    } = request;
    let team = nodes.team;
    let seeds = teleport.map(|weights| Seeds::of(&weights));
    let depth = affordable_depth(team, nodes.ids, options)?;

    team.stopwatch.enter(Activity::Solve);
    let before = team.cluster.traffic();
    let filter = RowFilter::new(nodes, slice, options);
    let equation = Equation::new(team, slice, seeds.as_ref(), &filter, options)?;
    drop(seeds);
    let mut run = Iteration::new(&equation, options, depth);
    if let Some(checkpoint) = &checkpoint {
        run.bounds = checkpoint.resume(team, &mut run.estimate, options.iterations)?;
    }
    let resumed = run.passes();
    if let Some(scores) = start.filter(|_| resumed == 0) {
        run.start_from(team, &scores);
    }

    progress::begin("solving", Unit::Passes, 0);
    let mut monitor = Monitor::begin(team, options, checkpoint, resumed).with_progress();
    converge(team, std::slice::from_mut(&mut run), &mut monitor)?;
    let unsaved = monitor.end(&run).err();
    let solution = run.into_solution(team);
    let seconds = team.stopwatch.enter(Activity::Write)[Activity::Solve as usize];
    Ok(Solution {
        resumed,
        unsaved,
        seconds,
        traffic: team.cluster.traffic().since(before),
        ..solution
    })
}
