//! What happens between passes: progress is shown, checkpoints are saved, and signals are heeded.

use std::sync::atomic::Ordering::Relaxed;

use super::checkpoint::Checkpoint;
use super::iteration::Iteration;
use super::options::Options;
use super::step::Step;
use crate::cluster::team::Team;
use crate::error::{Error, Result, counted};
use crate::runtime::progress;

pub struct Monitor<'a> {
    team: &'a Team,
    options: &'a Options,
    checkpoint: Option<Checkpoint<'a>>,
    shows_progress: bool,
}

impl<'a> Monitor<'a> {
    /// After this many `passes`.
    pub fn begin(
        team: &'a Team,
        options: &'a Options,
        checkpoint: Option<Checkpoint<'a>>,
        passes: u64,
    ) -> Self {
        if let Some(interrupt) = &options.interrupt {
            interrupt.unheard.store(false, Relaxed);
        }
        team.timeline.set_pass(Some(passes + 1));
        Self {
            team,
            options,
            checkpoint,
            shows_progress: false,
        }
    }

    pub fn with_progress(mut self) -> Self {
        self.shows_progress = true;
        self
    }

    /// Collective. A `step` is under way if the pass was a sweep. Saves if it is time or if any
    /// process was asked to, and stops if any was told to.
    pub(super) fn after_pass(&mut self, run: &Iteration, step: Option<&Step>) -> Result<()> {
        let team = self.team;
        let interrupt = self.options.interrupt.as_ref();
        team.timeline.set_pass(Some(run.passes() + 1));
        if self.shows_progress {
            self.show_progress(run, step);
        }
        if interrupt.is_none() && self.checkpoint.is_none() {
            return Ok(());
        }
        let is_old = |checkpoint: &Checkpoint| checkpoint.age() >= self.options.checkpoint_every;
        let is_due = team.cluster.is_root() && self.checkpoint.as_ref().is_some_and(is_old);
        let (save, stop) = interrupt.map_or((false, false), |interrupt| {
            (
                interrupt.save.swap(false, Relaxed),
                interrupt.stop.load(Relaxed),
            )
        });
        let [save, stop, is_due] = team
            .cluster
            .total_units([[save, stop, is_due].map(i64::from)])
            .map(|votes| votes > 0);

        let Some(checkpoint) = self.checkpoint.as_mut().filter(|_| save || stop || is_due) else {
            let interrupted = Error::System(format!(
                "interrupted after {}",
                counted(run.passes(), "pass")
            ));
            return if stop { Err(interrupted) } else { Ok(()) };
        };
        let passes = run.passes() + u64::from(step.is_some());
        let saved = format!(
            "{}: saved after {}",
            checkpoint.path.display(),
            counted(passes, "pass")
        );
        match save_run(team, checkpoint, run, step) {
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

    /// Collective. From the last state, a run that failed to write or that is given a smaller
    /// tolerance can go on.
    pub(super) fn end(mut self, run: &Iteration) -> Result<()> {
        self.checkpoint
            .as_mut()
            .filter(|_| run.passes() > 0)
            .map_or(Ok(()), |checkpoint| {
                save_run(self.team, checkpoint, run, None)
            })
    }

    fn show_progress(&self, run: &Iteration, step: Option<&Step>) {
        let (passes, bound) = (run.passes(), run.estimate.bound());
        if self.team.cluster.is_root() {
            log::debug!("pass {passes}: error at most {bound:.1e}");
        }
        // The rate so far says how many passes are left.
        let error = bound * step.map_or(1.0, |step| step.moved.min(1.0));
        let gain_per_pass = (2.0 / error).ln() / passes as f64;
        let to_tolerance = ((error / self.options.tolerance).ln() / gain_per_pass).ceil() as u64;
        progress::advance(1);
        progress::expect_more(
            self.options
                .iterations
                .map_or(to_tolerance, |steps| steps - passes),
        );
    }
}

impl Drop for Monitor<'_> {
    fn drop(&mut self) {
        self.team.timeline.set_pass(None);
        if let Some(interrupt) = &self.options.interrupt {
            interrupt.unheard.store(true, Relaxed);
        }
    }
}

/// Collective. A `step` is saved by an exact pass over a copy, so that the run's own scores do not
/// depend on when it saved.
fn save_run(
    team: &Team,
    checkpoint: &mut Checkpoint,
    run: &Iteration,
    step: Option<&Step>,
) -> Result<()> {
    let Some(step) = step else {
        return checkpoint.save(team, &run.estimate, &run.bounds);
    };
    let mut estimate = run.estimate.fork();
    step.add_to(team, &mut estimate);
    estimate.exact_pass(team, &mut estimate.equation.exact_product(team, 1))?;
    checkpoint.save(
        team,
        &estimate,
        &[&run.bounds[..], &[estimate.bound()]].concat(),
    )
}
