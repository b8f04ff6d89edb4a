//! What to compute, and how.

use std::borrow::Cow;
use std::hash::Hash;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use base::choice;
use base::error::setting::{
    CHECKPOINT, CHECKPOINT_EVERY, DAMPING, DANGLING_UNIFORM, EPSILON, EXCLUDE, ITERATIONS,
    MAX_ITERATIONS, PERSONALIZE, PROVE_TOP, QUERIES, SOURCE, START, TOL,
};
use base::error::{Error, NoteSink, Result};
use base::runtime::interrupt::Interrupt;

use crate::nodes::subset::Subset;
use crate::nodes::values::NodeValues;

/// What to compute. Start from [`Options::default`] and change fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The chance of following a link, from 0 up to but not including 1. The default is 0.85.
    pub damping: f64,
    /// Stop once the L1 distance from the exact scores is proven to be at most this. The default is
    /// 1e-9.
    pub tolerance: f64,
    /// Stop after this many passes at the latest; see [`crate::Report::converged`]. The default is
    /// 10,000.
    pub max_iterations: u64,
    /// Stop sooner if the bound proves this many best nodes and their order.
    pub prove_top: Option<u64>,
    /// The nodes to teleport to. If there are none, as by default, all nodes alike.
    pub sources: Vec<u64>,
    /// The nodes to teleport to, with their weights, in place of `sources`.
    pub personalization: Option<NodeValues>,
    /// Leave out the seeds that are not in the graph. A query with none left gets no scores, and a
    /// single ranking with none left is refused.
    pub skip_unknown: bool,
    /// Where the score of a dead end goes.
    pub dangling: Dangling,
    /// Take exactly this many plain power steps from the uniform vector. `damping` may then be 1.
    pub iterations: Option<u64>,
    /// The method.
    pub solver: Solver,
    /// Earlier scores to begin from. Nodes may have come or gone.
    pub start: Option<NodeValues>,
    /// Save progress here, and resume from here if the file exists. See
    /// [`crate::LoadOptions::checkpoints`].
    pub checkpoint: Option<PathBuf>,
    /// The seconds between saves. The default is 60.
    pub checkpoint_every: f64,
    /// Push from the seeds until no node's residual is above this for each of its out-edges, in
    /// place of meeting `tolerance`. The answer is approximate, and costs only what it touches.
    pub epsilon: Option<f64>,
    /// Keep only the nodes whose ids begin with one of these, or are in `only_subset`.
    pub only: Vec<String>,
    /// Keep only these nodes, and those of `only`.
    pub only_subset: Option<Subset>,
    /// Leave out the seeds, or their neighbours too.
    pub exclude: Option<Exclude>,
    /// Leave out these nodes too.
    pub excluded_subset: Option<Subset>,
    /// Keep only this many best of the nodes that remain.
    pub top: Option<u64>,
    /// A way to stop the ranking from another thread.
    pub interrupt: Option<Interrupt>,
    /// Where the notes go.
    pub notes: NoteSink,

    /// Threads in this process. The default is its fair share of the cores that it may use.
    pub threads: Option<NonZeroUsize>,
}

choice! {
    /// How the equation is solved.
    #[derive(Default)]
    pub enum Solver {
        /// The fastest: accelerated Gauss-Seidel sweeps, inside iterative refinement
        #[default]
        Auto = "auto",
        /// Plain power iteration
        Power = "power",
    }
}

choice! {
    /// What is left out of a personalised ranking.
    pub enum Exclude {
        /// Its seeds
        Seeds = "seeds",
        /// Its seeds, and the nodes that they link to
        Neighbours = "neighbours",
    }
}

choice! {
    /// Where the score of a dead end goes.
    #[derive(Default)]
    pub enum Dangling {
        /// Where the surfer teleports
        #[default]
        Teleport = "teleport",
        /// To all nodes alike
        Uniform = "uniform",
        /// Nowhere, so that the scores sum to less than 1
        Drop = "drop",
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            damping: 0.85,
            tolerance: 1e-9,
            max_iterations: 10_000,
            prove_top: None,
            sources: Vec::new(),

            personalization: None,
            skip_unknown: false,
            dangling: Dangling::default(),
            iterations: None,
            solver: Solver::default(),
            start: None,
            checkpoint: None,
            checkpoint_every: 60.0,
            epsilon: None,
            only: Vec::new(),

            exclude: None,
            only_subset: None,
            excluded_subset: None,
            top: None,
            interrupt: None,
            notes: NoteSink::default(),
            threads: None,
        }
    }
}

impl Options {
    #[doc(hidden)]
    pub fn check(&self) -> Result<()> {
        let Self {
            damping, tolerance, ..
        } = *self;
        let problem =
            if !((0.0..1.0).contains(&damping) || (damping == 1.0 && self.iterations.is_some())) {
                format!(
                    "the damping is {damping}, but {DAMPING} must lie in 0 <= D < 1 (1 only with \
                 {ITERATIONS})"
                )
            } else if !(tolerance > 0.0 && tolerance.is_finite()) {
                format!(
                    "the tolerance is {tolerance}, but {TOL} must be a finite number greater than \
                 0, such as 1e-9"
                )
            } else if self.max_iterations == 0 {
                format!("{MAX_ITERATIONS} must be at least 1")
            } else if !(0.0..).contains(&self.checkpoint_every) {
                format!("{CHECKPOINT_EVERY} must be a number of seconds from 0 up")
            } else if self.personalization.is_some() && !self.sources.is_empty() {
                format!("both {PERSONALIZE} and {SOURCE} say where to teleport; give one of them")
            } else if self.prove_top == Some(0) {
                format!("{PROVE_TOP} must be at least 1")
            } else if self.iterations.is_some() && self.prove_top.is_some() {
                format!("{ITERATIONS} and {PROVE_TOP} both say when to stop; give one of them")
            } else if self.iterations.is_some() && self.start.is_some() {
                format!("{ITERATIONS} begins from the uniform vector; leave out {START}")
            } else if let Some(obstacle) = self
                .epsilon
                .and_then(|epsilon| self.obstacle_to_pushing(epsilon))
            {
                obstacle
            } else {
                return Ok(());
            };
        Err(Error::usage(problem))
    }

    fn obstacle_to_pushing(&self, epsilon: f64) -> Option<String> {
        let obstacles = [
            (
                !(1e-100..f64::INFINITY).contains(&epsilon),
                format!(
                    "{EPSILON} must be a number greater than 0, and at least 1e-100, such as 1e-5"
                ),
            ),
            (
                self.dangling == Dangling::Uniform,
                format!(
                    "{EPSILON} stays near the seeds, but {DANGLING_UNIFORM} reaches every node; \
                 leave out one"
                ),
            ),
            (
                self.iterations.is_some() || self.prove_top.is_some(),
                format!("{EPSILON} says when to stop; leave out {ITERATIONS} and {PROVE_TOP}"),
            ),
            (
                self.start.is_some() || self.checkpoint.is_some(),
                format!(
                    "{EPSILON} pushes from the seeds alone; leave out {START} and {CHECKPOINT}"
                ),
            ),
        ];
        obstacles
            .into_iter()
            .find(|(applies, _)| *applies)
            .map(|(_, obstacle)| obstacle)
    }

    #[doc(hidden)]
    pub fn check_for_one_ranking(&self) -> Result<()> {
        let option = self
            .epsilon
            .map(|_| EPSILON)
            .or(self.exclude.map(|_| EXCLUDE))
            .filter(|_| !self.is_personalised());
        option.map_or(Ok(()), |option| {
            Err(Error::usage(format!(
                "{option} needs seeds; give {SOURCE}, {PERSONALIZE} or {QUERIES}"
            )))
        })
    }

    #[doc(hidden)]
    pub fn is_stopped(&self) -> bool {
        self.interrupt
            .as_ref()
            .is_some_and(|interrupt| interrupt.check().is_err())
    }

    #[doc(hidden)]
    pub fn check_for_queries(&self) -> Result<()> {
        let clashes = [
            (
                self.is_personalised(),
                format!("{PERSONALIZE} and {SOURCE}"),
            ),
            (self.start.is_some(), START.to_string()),
            (self.checkpoint.is_some(), CHECKPOINT.to_string()),
        ];
        let refusal = |(_, options)| {
            Error::usage(format!(
                "each of the {QUERIES} is a ranking of its own; leave out {options}"
            ))
        };
        clashes
            .into_iter()
            .find(|(is_given, _)| *is_given)
            .map(refusal)
            .map_or(Ok(()), Err)
    }

    /// The seeds that `personalization` or `sources` gives, if either does.
    #[doc(hidden)]
    pub fn seeds(&self) -> Option<Cow<'_, NodeValues>> {
        if self.sources.is_empty() {
            return self.personalization.as_ref().map(Cow::Borrowed);
        }
        Some(Cow::Owned(NodeValues::evenly(
            self.sources.iter().map(u64::to_string),
        )))
    }

    #[doc(hidden)]
    pub fn is_personalised(&self) -> bool {
        self.personalization.is_some() || !self.sources.is_empty()
    }

    #[doc(hidden)]
    pub fn method(&self) -> Solver {
        if self.iterations.is_some() {
            Solver::Power
        } else {
            self.solver
        }
    }

    /// What must be the same on all processes.
    #[doc(hidden)]
    pub fn shared(&self) -> impl Hash {
        let Self {
            damping,
            tolerance,
            max_iterations,
            prove_top,
            sources,
            personalization,
            skip_unknown,
            dangling,
            iterations,
            solver,
            start,
            checkpoint,
            checkpoint_every,
            epsilon,
            only,
            only_subset,
            exclude,
            excluded_subset,
            top,
            interrupt,
            threads: _,
            notes: _,
        } = self;
        let numbers = [*damping, *tolerance, *checkpoint_every].map(f64::to_bits);
        let stopping = (
            max_iterations,
            prove_top,
            iterations,
            epsilon.map(f64::to_bits),
        );
        let seeds = (sources, personalization, skip_unknown);
        let method = (dangling, solver, start, checkpoint, interrupt.is_some());
        let kept = (only, only_subset, exclude, excluded_subset, top);
        (numbers, stopping, seeds, method, kept)
    }
}
