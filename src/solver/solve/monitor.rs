//! What happens between passes: progress is shown, checkpoints are saved, and signals are heeded.

use std::sync::atomic::Ordering::Relaxed;

use base::cluster::team::Team;
use base::error::{Error, Result, counted};
use base::runtime::progress;

use super::estimate::{Estimate, exact_pass};
use super::iteration::Iteration;
use super::options::Options;
use super::round::Round;

/// Keeps a ranking's state from one run to the next.
pub trait Checkpoint {
    /// For messages.
    fn name(&self) -> String;

    /// The seconds since the last attempt to save.
    fn age(&self) -> f64;

    /// Collective. Loads the state into `estimate`, and returns the bound after each of its passes.
    /// If nothing was saved, there are none.
    fn resume(
        &self,
        team: &Team,
        estimate: &mut Estimate,
        most_passes: Option<u64>,
    ) -> Result<Vec<f64>>;

    /// Collective. `bounds` has the bound after each pass, of which the last was exact.
    fn save(&mut self, team: &Team, estimate: &Estimate, bounds: &[f64]) -> Result<()>;
}

pub(super) struct Monitor<'a> {
    team: &'a Team,
    options: &'a Options,
    checkpoint: Option<Box<dyn Checkpoint + 'a>>,
    shows_progress: bool,
}

impl<'a> Monitor<'a> {
    /// After this many `passes`.
    pub fn begin(
        team: &'a Team,
        options: &'a Options,
        checkpoint: Option<Box<dyn Checkpoint + 'a>>,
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

    /// Collective.
    pub(super) fn after_sweep(&mut self, round: &mut Round) -> Result<()> {
        let (run, step) = round.first();
        let passes = run.passes();
        self.show_progress(run, step.moved);
        // The step is saved by an exact pass over a copy, so that the run's own scores do not
        // depend on when it saved.
        self.heed(passes, passes + 1, |team, checkpoint| {
            let mut estimate = round.interim_estimate(team);
            exact_pass(
                team,
                &mut estimate.equation.exact_product(team, 1),
                [&mut estimate],
            )?;
            let bounds = [&round.first().0.bounds[..], &[estimate.bound()]].concat();
            checkpoint.save(team, &estimate, &bounds)
        })
    }

    /// Collective.
    pub(super) fn after_exact_pass(&mut self, run: &Iteration) -> Result<()> {
        self.show_progress(run, 1.0);
        self.heed(run.passes(), run.passes(), |team, checkpoint| {
            checkpoint.save(team, &run.estimate, &run.bounds)
        })
    }

    /// Collective, after so many `passes`. Saves if it is time or if any process was asked to, and
    /// stops if any was told to. `save_run` saves the state after `saved_passes`.
    fn heed(
        &mut self,
        passes: u64,
        saved_passes: u64,
        save_run: impl FnOnce(&Team, &mut dyn Checkpoint) -> Result<()>,
    ) -> Result<()> {
        let team = self.team;
        let interrupt = self.options.interrupt.as_ref();
        team.timeline.set_pass(Some(passes + 1));
        if interrupt.is_none() && self.checkpoint.is_none() {
            return Ok(());
        }
        let is_old =
            |checkpoint: &dyn Checkpoint| checkpoint.age() >= self.options.checkpoint_every;
        let is_due = team.cluster.is_root() && self.checkpoint.as_deref().is_some_and(is_old);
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

        let Some(checkpoint) = self
            .checkpoint
            .as_deref_mut()
            .filter(|_| save || stop || is_due)
        else {
            let interrupted =
                Error::system(format!("interrupted after {}", counted(passes, "pass")));
            return if stop { Err(interrupted) } else { Ok(()) };
        };
        let saved = format!(
            "{}: saved after {}",
            checkpoint.name(),
            counted(saved_passes, "pass")
        );
        match save_run(team, checkpoint) {
            Ok(()) if stop => {
                return Err(Error::system(format!(
                    "{saved}, and stopped by SIGTERM or SIGINT; run the same command to go on"
                )));
            }
            Err(error) if stop => return Err(error),
            Ok(()) if save => team.note(saved),
            Ok(()) => {}
            Err(error) => team.warn(format!(
                "{}; the run goes on without this checkpoint",
                error.unspelled()
            )),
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
                checkpoint.save(self.team, &run.estimate, &run.bounds)
            })
    }

    /// The last pass has `moved` this share of the residual that the bound was taken from.
    fn show_progress(&self, run: &Iteration, moved: f64) {
        if !self.shows_progress {
            return;
        }
        let (passes, bound) = (run.passes(), run.estimate.bound());
        if self.team.cluster.is_root() {
            log::debug!("pass {passes}: error at most {bound:.1e}");
        }
        // The rate so far says how many passes are left.
        let error = bound * moved.min(1.0);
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
