//! How a graph is read and spread over the processes.

use std::hash::Hash;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Instant;

use base::cluster::Cluster;
use base::cluster::team::Team;
use base::error::setting::{ENGINE_MAPREDUCE, MEMORY, SCRATCH};
use base::error::{Error, NoteSink, Result};
use base::storage::scratch::Scratch;
use readers::options::ReadOptions;
use solver::engine::{Engine, Scheme};
use solver::graph::partition::Balance;

/// What is settled when a [`crate::Graph`] is loaded. Start from [`LoadOptions::default`] and
/// change fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LoadOptions {
    /// What the input means.
    pub reading: ReadOptions,
    /// How processes share the work.
    pub engine: Engine,
    /// For studies: gather every linking node's value in every pass, as the textbook does. The
    /// scores are the same either way.
    pub whole_vector: bool,
    /// What the partitions balance.
    pub partition: Balance,
    /// Every process keeps its own vector, and every exchange is a message. By default the
    /// processes of a host share one. The scores are the same either way.
    pub no_shared_memory: bool,
    /// Threads in this process. The default is its fair share of the cores that it may use.
    pub threads: Option<NonZeroUsize>,
    /// Each process's budget in bytes, for [`Engine::Mapreduce`].
    pub memory: Option<u64>,
    /// Where to spill under `memory`. The default is the system's folder for temporary files.
    pub scratch: Option<PathBuf>,
    /// Take the graph's fingerprint while loading, which [`crate::Options::checkpoint`] needs.
    pub checkpoints: bool,
    /// Do not keep a weighted graph's edges beside their layout. That halves its memory, but it
    /// then cannot be changed, saved or listed.
    pub rank_only: bool,
    /// A way to stop the reading from another thread.
    pub interrupt: Option<crate::Interrupt>,
    /// Where the notes go.
    pub notes: NoteSink,
}

impl LoadOptions {
    /// Collective. Checks the options, and assembles the team that they ask for.
    pub(crate) fn team(&self, cluster: Cluster, started: Instant, traced: bool) -> Result<Team> {
        if !self.engine.can_spill() && (self.memory.is_some() || self.scratch.is_some()) {
            return Err(Error::usage(format!(
                "{MEMORY} and {SCRATCH} work with one engine only; add {ENGINE_MAPREDUCE}"
            )));
        }
        self.reading.check()?;
        self.scheme().check()?;
        let mut team = Team::assemble(cluster, self.threads, started, traced, self.notes.clone())?;
        team.interrupt = self.interrupt.clone().unwrap_or_default();
        if self.engine.pulls() && !self.no_shared_memory {
            team.share_memory();
        }
        if let Some(budget) = self.memory {
            let folder = self.scratch.clone().unwrap_or_else(std::env::temp_dir);
            team.scratch = team.cluster.agree(Scratch::with_budget(budget, folder))?;
        }
        Ok(team)
    }

    /// Whether an `.mpg` file's blocks can go straight into the layout.
    pub(crate) fn reads_stored_blocks(&self) -> bool {
        self.engine.pulls() && !self.checkpoints
    }

    pub(crate) fn scheme(&self) -> Scheme {
        Scheme {
            engine: self.engine,
            whole_vector: self.whole_vector,
        }
    }

    /// What must be the same on all processes.
    pub(crate) fn shared(&self) -> impl Hash {
        let Self {
            reading,
            engine,
            whole_vector,
            partition,
            no_shared_memory,
            memory,
            scratch,
            checkpoints,
            threads: _,
            rank_only: _,
            interrupt: _,
            notes: _,
        } = self;
        let spilling = (memory, scratch.is_some());
        (
            reading,
            engine,
            whole_vector,
            partition,
            no_shared_memory,
            spilling,
            checkpoints,
        )
    }
}
