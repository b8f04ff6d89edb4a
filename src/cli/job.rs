//! This process's place in the job, and what every subcommand does with it.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::flags::ReadFlags;
use crate::Interrupt;
use crate::cluster::Cluster;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::input::files::paths;
use crate::storage::atomic_file::AtomicFile;
use crate::storage::distinct::check_distinct;

pub struct Job {
    pub cluster: Cluster,
    pub started: Instant,
    /// Present if signals are to save a checkpoint.
    pub interrupt: Option<Interrupt>,
}

impl Job {
    /// Collective.
    pub fn team(self) -> Result<Team> {
        Team::assemble(self.cluster, None, self.started, false)
    }
}

/// Writes a result to standard output. A closed pipe is no error.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    super::console::end_progress();
    AtomicFile::replace(Path::new("-"), text.as_ref())
}

/// Collective. Refuses `outputs` that would replace each other, `other_inputs` or a file of the
/// graph, or that the next run would read as part of the graph.
pub fn check_outputs(
    team: &Team,
    reading: &ReadFlags,
    other_inputs: &[&PathBuf],
    outputs: &[&PathBuf],
) -> Result<()> {
    team.cluster.broadcast(|| {
        let nodes = reading.options().nodes;
        let mut inputs = Vec::new();
        for input in other_inputs
            .iter()
            .copied()
            .chain(&nodes)
            .chain(&reading.graphs)
        {
            for output in outputs.iter() {
                paths::check_outside(input, output)?;
            }
            inputs.extend(paths::all_that_may_be_read(input));
        }
        check_distinct(&inputs, outputs.iter().copied())
    })
}
