//! One ranking, from its options to its scores.

use std::sync::atomic::Ordering::Relaxed;

use super::budget::affordable_depth;
use super::checkpoint::{Checkpoint, Identity};
use super::driver::{Driver, advance};
use super::model::{Nodes, Seeds};
use super::options::Options;
use super::passes::Passes;
use super::precision::Precision;
use super::state::{State, Vectors};
use crate::cluster::Traffic;
use crate::engine::Slice;
use crate::error::{Error, Result, counted};
use crate::kernel::{Bf16, Contribution};

use crate::runtime::progress::{self, Unit};
use crate::runtime::timeline::Activity;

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

impl Solution {
    /// Takes the scores from the `vectors` of a finished ranking.
    pub(super) fn with_scores(self, problem: &Problem, vectors: Vectors) -> Self {
        let Problem { nodes, slice, .. } = problem;
        let uniform = || vec![1.0 / slice.partition.total_nodes() as f64; nodes.ids.len()];
        Self {
            scores: if self.bounds.is_empty() { uniform() } else { vectors.into_scores(&nodes.team.workers) },
            ..self
        }
    }
}

impl Problem<'_> {
    /// The narrowest contributions that cost no passes.
    pub(super) fn precision(&self) -> Precision {
        Precision::of(self.slice.engine, self.slice.partition.total_nodes(), self.slice.weighted, self.options)
    }
}

/// Collective.
pub fn solve(problem: &Problem) -> Result<Solution> {
    match problem.precision() {
        Precision::Half => solve_with::<Bf16>(problem),
        Precision::Single => solve_with::<f32>(problem),
        Precision::Double => solve_with::<f64>(problem),
    }
}

/// Collective.
pub(super) fn solve_with<C: Contribution>(problem: &Problem) -> Result<Solution> {
    let Problem { nodes, slice, options, fingerprint } = *problem;
    let (team, all_nodes) = (nodes.team, slice.partition.total_nodes());
    let teleport = nodes.teleport(options.personalization.as_ref(), options.source_ids())?;
    let identity = || Identity::new(nodes, all_nodes, fingerprint, options, teleport.as_deref());
    let mut checkpoint =
        options.checkpoint.as_deref().map(|path| Ok(Checkpoint::new(path, identity()?))).transpose()?;
    let seeds = teleport.map(|weights| Seeds::of(&weights));
    let newcomer = (1.0 - options.damping) / all_nodes as f64;
    let start = options.start.as_ref().map(|scores| nodes.start(scores, newcomer, options.dangling)).transpose()?;
    let depth = affordable_depth(team, nodes.ids, slice.weighted, options)?;

    team.stopwatch.enter(Activity::Solve);
    let before = team.cluster.traffic();
    let mut vectors = Vectors::new(nodes.ids.len());
    let mut driver = Driver::new(State::<C>::new(team, slice, &mut vectors, seeds.as_ref(), options), options, depth);
    drop(seeds);
    let resumes =
        checkpoint.as_ref().map_or(Ok(false), |checkpoint| checkpoint.resume(&mut driver.state, options.iterations))?;
    start.filter(|_| !resumes).into_iter().for_each(|scores| driver.start_at(&scores));
    let resumed = driver.state.passes();

    let mut passes = Passes::new(team, slice, 1);
    options.interrupt.iter().for_each(|interrupt| interrupt.unheard.store(false, Relaxed));
    progress::begin("solving", Unit::Passes, 0);
    while advance(&mut passes, std::slice::from_mut(&mut driver))? > 0 {
        show_progress(&driver.state, options);
        heed_requests(&driver.state, options, checkpoint.as_mut())?;
    }
    drop(passes);
    // From the last state, a run that failed to write or that is given a smaller tolerance can go on.
    let unsaved = checkpoint
        .as_mut()
        .filter(|_| driver.state.passes() > 0)
        .and_then(|checkpoint| checkpoint.save(&driver.state).err());
    options.interrupt.iter().for_each(|interrupt| interrupt.unheard.store(true, Relaxed));

    let solution = driver.finish().with_scores(problem, vectors);
    let seconds = team.stopwatch.enter(Activity::Write)[Activity::Solve as usize];
    Ok(Solution { resumed, unsaved, seconds, traffic: team.cluster.traffic().since(before), ..solution })
}

fn show_progress<C: Contribution>(state: &State<C>, options: &Options) {
    if state.team.cluster.is_root() {
        log::debug!("pass {}: error at most {:.1e}", state.passes(), state.bound());
    }
    // The last few passes' rate says how many are left.
    let recent = &state.bounds[state.bounds.len().saturating_sub(8)..];
    let gain_per_pass = (recent[0] / state.bound()).ln() / (recent.len() - 1) as f64;
    let to_tolerance = ((state.bound() / options.tolerance).ln() / gain_per_pass).ceil() as u64;
    progress::advance(1);
    progress::expect_more(options.iterations.map_or(to_tolerance, |steps| steps - state.passes()));
}

/// Collective. Saves if it is time or if any process was asked to, and stops if any was told to.
pub(super) fn heed_requests<C: Contribution>(
    state: &State<C>,
    options: &Options,
    checkpoint: Option<&mut Checkpoint>,
) -> Result<()> {
    let (team, interrupt) = (state.team, options.interrupt.as_ref());
    if interrupt.is_none() && checkpoint.is_none() {
        return Ok(());
    }
    let is_due = team.cluster.is_root()
        && checkpoint.as_ref().is_some_and(|checkpoint| checkpoint.age() >= options.checkpoint_every);
    let (save, stop) = interrupt
        .map_or((false, false), |interrupt| (interrupt.save.swap(false, Relaxed), interrupt.stop.load(Relaxed)));
    let mut wishes = [save, stop, is_due].map(u64::from);
    team.cluster.sum_in_place(&mut wishes[..]);
    let [save, stop, is_due] = wishes.map(|processes| processes > 0);
    let passes = || counted(state.passes(), "pass");
    let Some(checkpoint) = checkpoint.filter(|_| save || stop || is_due) else {
        return if stop { Err(Error::System(format!("interrupted after {}", passes()))) } else { Ok(()) };
    };
    let saved = format!("{}: saved after {}", checkpoint.path.display(), passes());
    match checkpoint.save(state) {
        Ok(()) if stop => {
            return Err(Error::System(format!(
                "{saved}, and stopped by SIGTERM or SIGINT; run the same command to go on"
            )));
        }
        Err(error) if stop => return Err(error),
        Ok(()) if save => team.note(saved),
        Ok(()) => {}
        Err(error) => team.warn(format!("{error}; the run goes on without this checkpoint")),
    }
    Ok(())
}
