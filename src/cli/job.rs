//! This process's position in the job, and what every subcommand does with it.

use std::path::{Path, PathBuf};
use std::time::Instant;

use base::cluster::Cluster;
use base::cluster::team::Team;
use base::error::{Error, NoteSink, Result};
use base::storage::atomic_file::AtomicFile;
use base::storage::distinct::check_distinct;
use readers::files::paths;

use super::flags::ReadFlags;
use crate::Interrupt;

pub struct Job {
    pub cluster: Cluster,
    pub started: Instant,
    /// Present if signals are to save a checkpoint.
    pub interrupt: Option<Interrupt>,
}

impl Job {
    /// Collective.
    pub fn team(self) -> Result<Team> {
        Team::assemble(self.cluster, None, self.started, false, NoteSink::default())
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
    let options = reading.options();
    let inputs = other_inputs
        .iter()
        .copied()
        .chain(options.files())
        .chain(&reading.graphs);
    check_files(team, &Vec::from_iter(inputs), outputs)
}

/// Collective. Checks the `outputs` against each other, and against any `inputs`.
pub fn check_files(team: &Team, inputs: &[&PathBuf], outputs: &[&PathBuf]) -> Result<()> {
    check_standard_input(inputs.iter().copied())?;
    team.cluster.broadcast(|| {
        let mut files = Vec::new();
        for (input, _) in inputs.iter().map(|input| paths::split_columns(input)) {
            for output in outputs {
                paths::check_outside(input, output)?;
            }
            files.extend(paths::all_that_may_be_read(input));
        }
        check_distinct(&files, outputs.iter().copied())
    })
}

pub fn check_standard_input<'a>(inputs: impl Iterator<Item = &'a PathBuf>) -> Result<()> {
    if inputs
        .filter(|path| paths::split_columns(path).0 == Path::new("-"))
        .count()
        > 1
    {
        return Err(Error::usage(
            "standard input can be read only once; give the other inputs as files",
        ));
    }
    Ok(())
}
