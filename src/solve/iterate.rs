//! One ranking, from its options to its scores.

use super::anderson::Anderson;
use super::bound::NORM_MARGIN;
use super::checkpoint::{Checkpoint, Identity};
use super::course::{Course, Method};
use super::equation::{Equation, Jumps};
use super::estimate::Estimate;
use super::memory::affordable_depth;
use super::model::{Nodes, Seeds};
use super::monitor::Monitor;
use super::options::Options;
use super::order::proven_places;
use super::step::Step;
use crate::cluster::Traffic;
use crate::cluster::team::Team;
use crate::engine::Slice;
use crate::error::{Error, Result};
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
                run.estimate.take(team, &step);
            }
        }
        run.estimate.exact_pass(
            team,
            exact_product.get_or_insert_with(|| equation.exact_product(team, 1)),
        )?;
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

#[derive(Default)]
pub struct Solution {
    /// Of this process's nodes.
    pub scores: Vec<f64>,
    /// The own nodes that it teleports to, as far as they are to be excluded.
    pub seeds: Vec<usize>,
    pub bound: f64,
    /// How many leading places the bound makes certain.
    pub proven_order: u64,
    /// The tolerance is met, or the places that were asked for are proven.
    pub converged: bool,
    /// The bound after each pass.
    pub bounds: Vec<f64>,
    /// How many of those passes came from a checkpoint.
    pub resumed: u64,
    /// Rounding puts the tolerance out of reach.
    pub stalled: bool,
    /// Why the last checkpoint could not be saved. That is no reason to lose the scores.
    pub unsaved: Option<Error>,
    pub seconds: f64,
    pub traffic: Traffic,
}

/// Collective.
pub fn solve(problem: &Problem) -> Result<Solution> {
    let Problem {
        nodes,
        slice,
        options,
        fingerprint,
    } = *problem;
    let (team, all_nodes) = (nodes.team, slice.partition.total_nodes());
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

/// All that a ranking keeps from one round to the next.
pub(super) struct Iteration<'a> {
    options: &'a Options,
    pub estimate: Estimate<'a>,
    pub anderson: Anderson,
    course: Course<'a>,
    /// The bound after each pass so far. A sweep leaves it as it was.
    pub bounds: Vec<f64>,
    is_warm: bool,
}

impl<'a> Iteration<'a> {
    /// Acceleration may remember `depth` periods.
    pub fn new(
        team: &Team,
        equation: &'a Equation<'a>,
        options: &'a Options,
        depth: usize,
    ) -> Self {
        let (estimate, course) = (
            Estimate::new(team, equation),
            Course::new(options, depth > 0),
        );
        Self {
            options,
            estimate,
            anderson: Anderson::new(depth),
            course,
            bounds: Vec::new(),
            is_warm: false,
        }
    }

    /// Begins with a power step from these `scores` of the own nodes.
    fn start_from(&mut self, team: &Team, scores: &[f64]) {
        let Equation { rows, .. } = self.estimate.equation;
        rows.to_row_order(&team.workers, &mut self.estimate.y, |node| scores[node]);
        self.is_warm = true;
    }

    pub fn passes(&self) -> u64 {
        self.bounds.len() as u64
    }

    /// Collective. `None` once the ranking is over.
    pub fn next_method(&mut self, team: &Team) -> Option<Method> {
        let (equation, is_first) = (self.estimate.equation, self.passes() == 0);
        let method = self.course.next(
            team,
            &self.estimate,
            self.passes(),
            is_first && self.is_warm,
        );
        if is_first && !self.is_warm && !matches!(method, Some(Method::Sweeps(_))) {
            // Starting at the seeds leaves exactly 0 on the nodes that they cannot reach.
            let evenly = Jumps {
                to_each: equation.uniform(),
                to_seeds: 0.0,
            };
            self.estimate.guess(
                team,
                if self.options.iterations.is_some() {
                    evenly
                } else {
                    equation.jumps(1.0, 0.0)
                },
            );
        }
        method
    }

    pub fn record_bound(&mut self) {
        self.bounds.push(self.estimate.bound());
    }

    /// Collective.
    pub fn into_solution(self, team: &Team) -> Solution {
        let Self {
            options,
            estimate,
            course,
            bounds,
            anderson,
            ..
        } = self;
        drop(anderson);
        // Without a pass, the scores are only known to sum to 1.
        let bound = bounds
            .last()
            .copied()
            .unwrap_or(2.0 * NORM_MARGIN * NORM_MARGIN);
        let proven_order = proven_places(team, &estimate, bound, u64::MAX);
        let nodes = estimate.equation.slice.partition.total_nodes() as u64;
        let converged = bound <= options.tolerance
            || options
                .prove_top
                .is_some_and(|places| proven_order >= places.min(nodes));
        let scores = estimate.into_scores(team);
        Solution {
            scores,
            bound,
            proven_order,
            converged,
            bounds,
            stalled: course.stalled,
            ..Solution::default()
        }
    }
}
