//! `mpirank scale`

use std::ffi::OsString;
use std::fs;
use std::num::NonZeroUsize;
use std::path::{self, Path, PathBuf};

use clap::{Args as _, FromArgMatches};

use base::cluster::team::Team;
use base::error::{Error, Result};
use base::storage::atomic_file::AtomicFile;
use base::storage::packing::Packing;
use readers::options::ReadOptions;
use solver::engine::Engine;

use super::flags::{ReadFlags, choice, first_line};
use super::job::print;
use super::rank;
use crate::generate::{Family, Recipe};
use crate::load;
use crate::scale::launcher::LaunchCommand;
use crate::scale::record::Config;
use crate::scale::sweep::{Sweep, work_folder};

const EXAMPLES: &str = "\
Examples:
  mpirank scale web.txt --procs 1,2,4,8 -o study
  mpirank scale web.txt --procs 1,2,4,8 --engines allgatherv,mapreduce --hostfile hostfiles/cluster --compare-local -o study
  mpirank scale --weak --procs 1,2,4 -o weak -- --tol 1e-6";

/// Run a scaling experiment, and plot it
#[derive(clap::Args, Debug)]
#[command(after_help = EXAMPLES, next_help_heading = "Sweep")]
pub struct Args {
    /// The graphs, each measured by itself. With --weak: rmat, erdos, barabasi, or a graph of the
    /// size for one process
    #[arg(
        value_name = "GRAPH",
        required_unless_present = "weak",
        help_heading = "Arguments"
    )]
    graphs: Vec<PathBuf>,
    /// The folder for runs.csv, report.html and the plots; a sweep that is already there goes on
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// The numbers of processes
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "1,2"
    )]
    procs: Vec<NonZeroUsize>,
    /// The numbers of threads in each process
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "1")]
    threads: Vec<NonZeroUsize>,
    /// The engines
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = choice::<Engine>(), default_value = "allgatherv")]
    engines: Vec<Engine>,
    /// Runs of each configuration
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    repeat: u32,
    /// Run across these hosts
    #[arg(long, value_name = "FILE")]
    hostfile: Option<PathBuf>,
    /// Also run each configuration on this machine alone
    #[arg(long, requires = "hostfile")]
    compare_local: bool,
    /// Also run each configuration with --no-shared-memory
    #[arg(long)]
    compare_sharing: bool,
    /// mpirun, mpiexec or srun, with any arguments of its own
    #[arg(long, value_name = "CMD", default_value = "mpirun")]
    launcher: String,
    /// Generate a graph that grows with the number of processes
    #[arg(long)]
    weak: bool,
    /// With --weak, the edges for each process [default: those of GRAPH, or 2097152]
    #[arg(long, value_name = "M", requires = "weak")]
    weak_edges: Option<u64>,
    /// Options for `rank`
    #[arg(last = true, value_name = "OPTIONS", help_heading = "Arguments")]
    rank_options: Vec<OsString>,
}

pub(super) fn run(args: &Args, limit_seconds: u64) -> Result<u8> {
    let reading = check_rank_options(&args.rank_options)?;
    if args.compare_sharing && args.rank_options.contains(&"--no-shared-memory".into()) {
        return Err(Error::usage(
            "after --: with --compare-sharing the sweep decides --no-shared-memory itself; leave it out",
        ));
    }
    let settings = settings(args)?;
    let folder = &absolute(&args.output)?;
    fs::create_dir_all(work_folder(folder)).map_err(|error| Error::writing(folder, &error))?;
    let places = [
        (false, args.hostfile.is_none() || args.compare_local),
        (true, args.hostfile.is_some()),
    ];
    let defaults = [PathBuf::from("rmat")];

    let mut exchanges = Vec::new();
    for &engine in &args.engines {
        exchanges.push((engine, false));
        if args.compare_sharing && engine.pulls() {
            exchanges.push((engine, true));
        }
    }
    let mut configs: Vec<(Config, PathBuf)> = Vec::new();
    for graph in if args.graphs.is_empty() {
        &defaults[..]
    } else {
        &args.graphs
    } {
        let growing = args
            .weak
            .then(|| weak_recipe(args, graph, &reading))
            .transpose()?;
        let name = growing.map_or_else(
            || short_name(graph, &args.graphs),
            |recipe| format!("{}, {} edges a process", recipe.family, recipe.edges),
        );
        for (on_cluster, _) in places.into_iter().filter(|(_, wanted)| *wanted) {
            let shapes = args.threads.iter().flat_map(|threads| {
                args.procs
                    .iter()
                    .map(|processes| (processes.get(), threads.get()))
            });
            for (&(engine, is_unshared), (processes, threads)) in exchanges
                .iter()
                .flat_map(|exchange| shapes.clone().map(move |shape| (exchange, shape)))
            {
                let config = Config {
                    graph: name.clone(),
                    on_cluster,
                    engine,
                    is_unshared,
                    processes,
                    threads,
                };
                if configs.iter().all(|(other, _)| *other != config) {
                    configs.push((
                        config,
                        growing.map_or_else(
                            || absolute(graph),
                            |recipe| grow(recipe, processes as u64, folder),
                        )?,
                    ));
                }
            }
        }
    }
    let launcher = LaunchCommand::new(&args.launcher, args.hostfile.clone(), limit_seconds)?;
    let sweep = Sweep {
        folder,
        launcher,
        rank_options: &args.rank_options,
        configs,
        repeats: args.repeat,
    };
    let (table, ending) = crate::scale::conduct(&sweep, settings, args.weak)?;
    print(table).and(ending).map(|()| 0)
}

/// Refuses now what `rank` would refuse in every run. Returns how the graphs are to be read.
fn check_rank_options(options: &[OsString]) -> Result<ReadOptions> {
    let command = rank::Args::augment_args(clap::Command::new("rank")).disable_help_flag(true);
    let refuse = |error: clap::Error| Error::usage(format!("after --: {}", first_line(&error)));
    let matches = command
        .try_get_matches_from(["rank".into(), "GRAPH".into()].iter().chain(options))
        .map_err(refuse)?;
    let is_given =
        |name: &&str| matches.value_source(name) == Some(clap::parser::ValueSource::CommandLine);
    if let Some(name) = [
        "engine",
        "threads",
        "output",
        "report",
        "trace",
        "checkpoint",
    ]
    .into_iter()
    .find(is_given)
    {
        return Err(Error::usage(format!(
            "after --: the sweep decides --{name} itself; leave it out"
        )));
    }
    ReadFlags::from_arg_matches(&matches)
        .map(|flags| flags.options())
        .map_err(refuse)
}

/// Also finds a missing input before any run is made.
fn settings(args: &Args) -> Result<String> {
    let files = args
        .graphs
        .iter()
        .filter(|graph| !args.weak || family(graph).is_none())
        .chain(&args.hostfile);
    let identify = |path: &PathBuf| {
        let found =
            fs::metadata(path).and_then(|metadata| Ok((fs::canonicalize(path)?, metadata.len())));
        found.map_err(|error| Error::reading(path.display(), &error))
    };
    let files = files.map(identify).collect::<Result<Vec<_>>>()?;
    Ok(format!(
        "{files:?} {:?} {:?}",
        args.rank_options,
        (args.weak, args.weak_edges)
    ))
}

fn absolute(path: &Path) -> Result<PathBuf> {
    path::absolute(path).map_err(|error| Error::reading(path.display(), &error))
}

/// The file's name, or its whole path if another graph has the same name.
fn short_name(graph: &Path, all: &[PathBuf]) -> String {
    let name = graph.file_name().filter(|&name| {
        all.iter()
            .all(|other| other == graph || other.file_name() != Some(name))
    });
    name.unwrap_or(graph.as_os_str())
        .to_string_lossy()
        .into_owned()
}

fn family(graph: &Path) -> Option<Family> {
    graph.to_str()?.parse().ok()
}

/// The graph for one process.
fn weak_recipe(args: &Args, graph: &Path, reading: &ReadOptions) -> Result<Recipe> {
    let edges = match (args.weak_edges, family(graph)) {
        (Some(edges), _) => edges,
        (None, Some(_)) => 1 << 21,
        (None, None) => load::edge_list(&Team::solo()?, &[graph.into()], reading)?.edges,
    };
    Ok(Recipe {
        separator: b' ',
        family: family(graph).unwrap_or(Family::Rmat),
        nodes: (edges / 16).max(32),
        edges,
        seed: 1,
    })
}

/// The file of the graph for this many processes, generated unless it is there.
fn grow(one: Recipe, processes: u64, folder: &Path) -> Result<PathBuf> {
    let recipe = Recipe {
        nodes: one.nodes.saturating_mul(processes),
        edges: one.edges.saturating_mul(processes),
        ..one
    };
    let path = work_folder(folder).join(format!(
        "{}-{}-{}.txt",
        recipe.family, recipe.nodes, recipe.edges
    ));
    recipe.check()?;
    if !path.exists() {
        recipe.write(
            &Team::solo()?,
            Some(AtomicFile::create(&path)?),
            Packing::None,
        )?;
    }
    Ok(path)
}
