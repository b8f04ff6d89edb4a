//! One ranking, from its options to its scores.

use std::sync::atomic::Ordering::Relaxed;

use super::bound::NORM_MARGIN;
use super::budget::affordable_depth;
use super::checkpoint::{Checkpoint, Identity};
use super::driver::{Driver, final_bound};
use super::model::{Dangling, Nodes};
use super::options::{Options, Solver};
use super::state::{Equation, State, Vectors};
use crate::cluster::Traffic;
use crate::engine::Slice;
use crate::error::{Error, Result, counted};
use crate::kernel::{Bf16, Contribution};
use crate::runtime::progress::{self, Unit};
use crate::runtime::timeline::Activity;

/// The `f32` contributions of more nodes than this do not fit a core's own cache.
const CACHED_NODES: usize = 1 << 18;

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

/// Collective. Chooses the narrowest contributions that cost no passes.
pub fn solve(problem: &Problem) -> Result<Solution> {
    let Problem { slice, options, .. } = problem;
    // Rough steps would cost passes where earlier scores must be loaded, where a pass gains
    // nearly three digits, and where extrapolated steps are much larger than the residual.
    let suits_rough_steps = options.start.is_none() && (0.1..=0.9).contains(&options.damping);
    let is_large = slice.partition.total_nodes() > CACHED_NODES;
    if slice.weighted || options.method() == Solver::Power {
        solve_with::<f64>(problem)
    } else if slice.engine.gains_from_narrow_contributions() && is_large && suits_rough_steps {
        solve_with::<Bf16>(problem)
    } else {
        solve_with::<f32>(problem)
    }
}

/// Collective.
pub(super) fn solve_with<C: Contribution>(problem: &Problem) -> Result<Solution> {
    let Problem { nodes, slice, options, fingerprint } = *problem;
    let (team, &Options { damping, dangling, .. }) = (nodes.team, options);
    let all_nodes = slice.partition.total_nodes();
    let teleport = nodes.teleport(options.personalization.as_ref(), options.source_ids())?;
    let newcomer = (1.0 - damping) / all_nodes as f64;
    let start = options.start.as_ref().map(|scores| nodes.start(scores, newcomer, dangling)).transpose()?;
    let identity = || Identity::new(nodes, all_nodes, fingerprint, options, teleport.as_deref());
    let mut checkpoint =
        options.checkpoint.as_deref().map(|path| Ok(Checkpoint::new(path, identity()?))).transpose()?;
    let mut driver = Driver::new(options, affordable_depth(team, nodes.ids, slice.weighted, options)?);

    team.stopwatch.enter(Activity::Solve);
    let before = team.cluster.traffic();
    let equation =
        Equation { damping, dangling, rescales: options.method() == Solver::Auto && dangling != Dangling::Drop };
    let mut vectors = Vectors::new(nodes.ids.len());
    let mut state = State::<C>::new(team, slice, &mut vectors, teleport.as_deref(), equation);
    if !checkpoint.as_ref().map_or(Ok(false), |checkpoint| checkpoint.resume(&mut state, options.iterations))? {
        driver.choose_start(&mut state, start, teleport);
    }
    let resumed = state.passes();
    options.interrupt.iter().for_each(|interrupt| interrupt.unheard.store(false, Relaxed));
    progress::begin("solving", Unit::Passes, 0);
    while driver.advance(&mut state)? {
        show_progress(&state, options);
        heed_requests(&state, options, checkpoint.as_mut())?;
    }
    // From the last state, a run that failed to write or that is given a smaller tolerance can go on.
    let unsaved =
        checkpoint.as_mut().filter(|_| state.passes() > 0).and_then(|checkpoint| checkpoint.save(&state).err());
    options.interrupt.iter().for_each(|interrupt| interrupt.unheard.store(true, Relaxed));

    let bound = if state.passes() == 0 { 2.0 * NORM_MARGIN * NORM_MARGIN } else { final_bound(&state) };
    let (bounds, uniform) = (std::mem::take(&mut state.bounds), state.uniform());
    drop(state);
    let scores = if bounds.is_empty() { vec![uniform; nodes.ids.len()] } else { vectors.into_scores(&team.workers) };
    let seconds = team.stopwatch.enter(Activity::Write)[Activity::Solve as usize];
    let after = team.cluster.traffic();
    let traffic = Traffic { bytes: after.bytes - before.bytes, seconds: after.seconds - before.seconds };
    Ok(Solution { scores, bound, bounds, resumed, stalled: driver.stalled, unsaved, seconds, traffic })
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
fn heed_requests<C: Contribution>(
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
