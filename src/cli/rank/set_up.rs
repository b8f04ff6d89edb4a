//! Everything that `rank` can refuse before the graph is read.

use std::path::{Path, PathBuf};

use super::flags::Args;
use crate::cli::job::{Job, check_outputs};
use crate::cluster::team::Team;
use crate::error::{Error, Result};
use crate::solve::checkpoint;
use crate::{LoadOptions, Options};

pub fn options(args: &Args, job: &Job) -> Result<Options> {
    let options = Options { interrupt: job.interrupt.clone(), ..args.options() };
    args.solving.queries.iter().try_for_each(|_| options.check_for_queries())?;
    options.check().map(|()| options)
}

/// Collective.
pub fn team(args: &Args, loading: &LoadOptions, job: Job) -> Result<Team> {
    let Args { reading, model, solving, output } = args;
    let side_files: Vec<&PathBuf> =
        [&model.personalize, &solving.queries, &output.labels].into_iter().flatten().collect();
    let inputs =
        reading.graphs.iter().chain(&loading.reading.nodes).chain(side_files.iter().copied()).chain(&solving.start);
    if inputs.filter(|path| *path == Path::new("-")).count() > 1 {
        return Err(Error::Usage("standard input can be read only once; give the other inputs as files".into()));
    }
    let destinations = args.destinations();
    let team = loading.team(job.cluster, job.started, destinations.trace.is_some())?;
    // The new scores may replace those that the run starts from. Nothing else may.
    let others: Vec<&PathBuf> =
        [&destinations.report, &destinations.trace, &solving.checkpoint].into_iter().flatten().collect();
    check_outputs(&team, reading, &side_files, &[&[&destinations.table], &others[..]].concat())?;
    check_outputs(&team, reading, &Vec::from_iter(&solving.start), &others)?;
    solving.checkpoint.iter().try_for_each(|path| checkpoint::check(&team, path))?;
    #[cfg(feature = "test-hooks")]
    assert!(
        std::env::var("MPIRANK_PANIC_ON") != Ok(team.cluster.process().to_string()),
        "MPIRANK_PANIC_ON names this process"
    );
    Ok(team)
}
