//! How the user asked for the equation to be solved.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use crate::engine;
use crate::error::{Error, Result};
use crate::graph::partition::Balance;
use crate::runtime::memory::parse_size;

pub const DEFAULT_TOLERANCE: f64 = 1e-9;
pub const DEFAULT_MAX_ITERATIONS: u64 = 10_000;

/// More threads than this is a slip of the finger.
const MOST_THREADS: usize = 4096;

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Solving")]
pub struct SolveOptions {
    /// Stop once the L1 distance from the exact scores is proven to be at most E
    #[arg(long, value_name = "E", default_value = "1e-9", allow_negative_numbers = true)]
    pub tol: f64,
    /// Give up after N passes, with exit code 3
    #[arg(long, value_name = "N", default_value_t = DEFAULT_MAX_ITERATIONS)]
    pub max_iterations: u64,
    /// Take exactly N plain power steps from the uniform vector, as LDBC Graphalytics does
    #[arg(long, value_name = "N", conflicts_with = "start")]
    pub iterations: Option<u64>,
    /// The method
    #[arg(long, value_name = "NAME", value_enum, default_value_t)]
    pub solver: Method,
    /// How processes divide the work
    #[arg(long, value_name = "NAME", value_enum, default_value_t)]
    pub engine: engine::Kind,
    /// What the partitions balance
    #[arg(long, value_name = "BY", value_enum, default_value_t)]
    pub partition: Balance,
    /// Threads in each process [default: its fair part of the cores that it may use]
    #[arg(short, long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    /// Begin from earlier scores; nodes may have come or gone
    #[arg(long, value_name = "FILE")]
    pub start: Option<PathBuf>,
    /// Save progress here, and resume from here if the file exists
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// How often to save
    #[arg(
        long,
        value_name = "SECONDS",
        default_value_t = 60.0,
        requires = "checkpoint",
        allow_negative_numbers = true
    )]
    pub checkpoint_every: f64,
    /// Each process's budget, such as 512M (mapreduce only)
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub memory: Option<u64>,
    /// Where to spill under --memory [default: $TMPDIR or /tmp]
    #[arg(long, value_name = "DIR")]
    pub scratch: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Method {
    /// The fastest: power steps, accelerated where they converge slowly
    #[default]
    Auto,
    /// Plain power iteration
    Power,
}

impl Default for SolveOptions {
    fn default() -> Self {
        Self {
            tol: DEFAULT_TOLERANCE,
            max_iterations: DEFAULT_MAX_ITERATIONS,
            iterations: None,
            solver: Method::default(),
            engine: engine::Kind::default(),
            partition: Balance::default(),
            threads: None,
            start: None,
            checkpoint: None,
            checkpoint_every: 0.0,
            memory: None,
            scratch: None,
        }
    }
}

impl SolveOptions {
    pub fn check(&self) -> Result<()> {
        check_tolerance(self.tol)?;
        let problem = if self.max_iterations == 0 {
            "--max-iterations must be at least 1".into()
        } else if !(0.0..).contains(&self.checkpoint_every) {
            "--checkpoint-every must be a number of seconds from 0 up".into()
        } else if self.threads.is_some_and(|threads| threads.get() > MOST_THREADS) {
            format!("--threads must lie between 1 and {MOST_THREADS}")
        } else if self.engine != engine::Kind::Mapreduce && (self.memory.is_some() || self.scratch.is_some()) {
            "--memory and --scratch work with one engine only; add --engine mapreduce".into()
        } else {
            return Ok(());
        };
        Err(Error::Usage(problem))
    }

    pub fn method(&self) -> Method {
        if self.iterations.is_some() { Method::Power } else { self.solver }
    }
}

pub fn check_tolerance(tolerance: f64) -> Result<()> {
    if tolerance > 0.0 && tolerance.is_finite() {
        return Ok(());
    }
    Err(Error::Usage(format!(
        "the tolerance is {tolerance}, but --tol must be a finite number greater than 0, such as 1e-9"
    )))
}
