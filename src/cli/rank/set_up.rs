//! What `rank` settles before it solves. All that it can refuse comes before the graph is read.

use std::path::PathBuf;

use base::cluster::team::Team;
use base::error::setting::LABELS;
use base::error::{Error, Result};
use base::ids::Names;
use base::parsed::GraphKind;
use readers::files::paths::{self, check_not_split};
use solver::engine::{Edges, needs_default_engine};
use solver::nodes::ids::NodeIds;

use super::flags::Args;
use crate::cli::job::{Job, check_outputs, check_standard_input};
use crate::output::details::{Details, Extra, Legend};
use crate::output::within::Within;
use crate::output::{Outputs, labels};
use crate::request::checkpoint;
use crate::{Engine, LoadOptions, NodeMap, Options};

pub fn options(args: &Args, job: &Job) -> Result<Options> {
    let mut options = args.options();
    options.interrupt = job.interrupt.clone();

    if args.solving.queries.is_some() {
        options.check_for_queries()
    } else {
        options.check_for_one_ranking()
    }?;
    if options.epsilon.is_some() && args.loading().engine.on_few_hosts() != Engine::Allgatherv {
        return Err(needs_default_engine());
    }
    let has_degrees = args.destinations().extras.iter().any(Extra::is_degree);
    if args.output.sum_by.is_some() && (options.prove_top.is_some() || has_degrees) {
        return Err(Error::usage(
            "--sum-by writes groups, but --prove-top and the degrees are about nodes; leave them \
             out, or use --merge",
        ));
    }
    options.check().map(|()| options)
}

/// Collective.
pub fn team(args: &Args, loading: &LoadOptions, job: Job) -> Result<Team> {
    let Args {
        reading,
        model,
        solving,
        output,
    } = args;
    let side_files: Vec<&PathBuf> = [&model.personalize, &solving.queries, &output.labels]
        .into_iter()
        .flatten()
        .chain(
            output
                .sum_by
                .iter()
                .chain(&output.within)
                .filter_map(NodeMap::file),
        )
        .collect();
    let inputs = reading
        .graphs
        .iter()
        .chain(loading.reading.files())
        .chain(side_files.iter().copied())
        .chain(&solving.start);
    check_standard_input(inputs)?;
    if let Some(path) = &output.labels {
        check_not_split(LABELS, path, &reading.graphs)?;
    }
    let destinations = args.destinations();
    let team = loading.team(job.cluster, job.started, destinations.trace.is_some())?;
    // The new scores may replace those that the run starts from. Nothing else may.
    let others: Vec<&PathBuf> = [
        &destinations.report,
        &destinations.trace,
        &solving.checkpoint,
    ]
    .into_iter()
    .flatten()
    .collect();
    let start_in_archive = solving
        .start
        .iter()
        .filter(|path| !paths::split_columns(path).0.is_file());
    let side_files = Vec::from_iter(side_files.into_iter().chain(start_in_archive));
    check_outputs(
        &team,
        reading,
        &side_files,
        &[&[&destinations.table], &others[..]].concat(),
    )?;
    check_outputs(&team, reading, &Vec::from_iter(&solving.start), &others)?;
    if let Some(path) = &solving.checkpoint {
        checkpoint::check(&team, path)?;
    }
    #[cfg(feature = "test-hooks")]
    assert!(
        std::env::var("MPIRANK_PANIC_ON") != Ok(team.cluster.process().to_string()),
        "MPIRANK_PANIC_ON names this process"
    );
    Ok(team)
}

/// Collective. Counts the degrees that the table is to have, while the edges are still a list.
pub fn count_degrees(
    team: &Team,
    args: &Args,
    edges: Edges,
    outputs: &mut Outputs,
) -> Result<Edges> {
    let extras = args.destinations().extras;
    if !extras.iter().any(Extra::is_degree) {
        return Ok(edges);
    }
    let list = edges.into_list(team)?;
    outputs.details = Details::degrees(team, &list, &extras)?;
    Ok(Edges::Listed(list))
}

/// Collective. Gives each process the details of the rows that it may write, and begins the table.
pub fn begin_table(
    team: &Team,
    args: &Args,
    kind: &GraphKind,
    ids: &NodeIds,
    outputs: &mut Outputs,
) -> Result<()> {
    let (options, extras) = (args.options(), args.destinations().extras);
    let legend = match (
        extras.contains(&Extra::Kind) || extras.contains(&Extra::Id),
        kind.is_bipartite(),
    ) {
        (false, _) => Legend::default(),
        (true, true) => Legend::new(team, kind, &ids.ids, &options.only),
        (true, false) => {
            return Err(Error::usage(
                "--with kind,id needs two kinds of node; give --bipartite",
            ));
        }
    };
    if let Some(map) = &args.output.within {
        let is_filtered = !options.only.is_empty() || options.exclude.is_some();
        outputs.within = Some(Within::new(
            team,
            ids,
            map,
            &args.reading.options(),
            is_filtered,
        )?);
    }
    let details = &mut outputs.details;
    if let Some(path) = &args.output.labels {
        details.labels = labels::read(team, path, ids, &args.reading.options())?;
    }
    if options.epsilon.is_some() {
        details.labels = Names::from_iter(
            team.cluster
                .gather_on_root(&details.labels)
                .iter()
                .flat_map(Names::iter),
        );
    } else {
        details.narrow_to(ids.first..ids.first + ids.len());
    }
    outputs.begin(team, ids, legend)
}
