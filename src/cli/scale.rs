//! `mpirank scale`

use std::ffi::OsString;
use std::fs;
use std::num::NonZeroUsize;
use std::path::{self, Path, PathBuf};

use clap::{Args as _, FromArgMatches};

use base::cluster::mpi;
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
use crate::output::report::to_json;
use crate::scale::launcher::LaunchCommand;
use crate::scale::network::Network;
use crate::scale::page;
use crate::scale::record::{Config, Study};
use crate::scale::sweep::{Sweep, work_folder};

const EXAMPLES: &str = "\
Examples:
  mpirank scale web.txt --procs 1,2,4,8 -o study
  mpirank scale web.txt --procs 1,2,4,8 --engines allgatherv,mapreduce --hostfile hostfiles/cluster --compare-local -o study
  mpirank scale --weak --procs 1,2,4 -o study -- --tol 1e-6
  mpirank scale web.txt --procs 1,2,4,8 --study textbook -o study -- --whole-vector";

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
    /// The folder for report.html, its plots and its tables; a study that is already there goes on
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Add a study of this name to the folder and its report [default: strong, or weak]
    #[arg(long, value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    study: Option<String>,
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
            "after --: with --compare-sharing the sweep decides --no-shared-memory itself; leave \
             it out",
        ));
    }
    let study = study(args)?;
    let folder = &absolute(&args.output)?;
    fs::create_dir_all(work_folder(folder)).map_err(|error| Error::writing(folder, &error))?;
    let sweep = Sweep {
        folder,
        configs: configs(args, &study, &reading, folder)?,
        launcher: LaunchCommand::new(&args.launcher, args.hostfile.clone(), limit_seconds)?,
        rank_options: &args.rank_options,
        repeats: args.repeat,
    };
    let (table, ending) = crate::scale::conduct(&sweep, study)?;
    print(table).and(ending).map(|()| 0)
}

fn study(args: &Args) -> Result<Study> {
    let quoted = |words: Vec<OsString>| {
        let words = Vec::from_iter(words.iter().map(|word| word.to_string_lossy()));
        shlex::try_join(words.iter().map(AsRef::as_ref)).unwrap_or_default()
    };
    let spills = args.rank_options.iter().any(|word| {
        ["--memory", "--scratch"]
            .iter()
            .any(|flag| word.to_string_lossy().starts_with(flag))
    });
    Ok(Study {
        name: args
            .study
            .clone()
            .unwrap_or(Study::usual_name(args.weak).into()),
        settings: settings(args)?,
        is_weak: args.weak,
        // On one process, the default engine is this one.
        engine: if spills {
            Engine::Mapreduce
        } else {
            Engine::Allgatherv
        },
        options: quoted(args.rank_options.clone()),
        command: quoted(std::env::args_os().collect()),
        machine: page::machine(),
        mpi: mpi::library(),
        ..Study::default()
    })
}

/// Each configuration with the file of its graph. Every graph begins with its baseline.
fn configs(
    args: &Args,
    study: &Study,
    reading: &ReadOptions,
    folder: &Path,
) -> Result<Vec<(Config, PathBuf)>> {
    let mut variants = Vec::new();
    for on_cluster in [false, true]
        .into_iter()
        .filter(|&on_cluster| on_cluster == args.hostfile.is_some() || args.compare_local)
    {
        for &engine in &args.engines {
            let sharings = [false, true]
                .into_iter()
                .filter(|&is_unshared| !is_unshared || (args.compare_sharing && engine.pulls()));
            for (is_unshared, threads) in sharings.flat_map(|is_unshared| {
                args.threads
                    .iter()
                    .map(move |threads| (is_unshared, threads.get()))
            }) {
                variants.extend(args.procs.iter().map(|processes| Config {
                    on_cluster,
                    engine,
                    is_unshared,
                    processes: processes.get(),
                    threads,
                    ..study.baseline("")
                }));
            }
        }
    }
    let (defaults, mut configs) = ([PathBuf::from("rmat")], Vec::<(Config, PathBuf)>::new());
    for graph in if args.graphs.is_empty() {
        &defaults[..]
    } else {
        &args.graphs
    } {
        let growing = args
            .weak
            .then(|| weak_recipe(args, graph, reading))
            .transpose()?;
        let name = growing.map_or_else(
            || short_name(graph, &args.graphs),
            |recipe| format!("{}, {} edges a process", recipe.family, recipe.edges),
        );
        for variant in [&study.baseline("")].into_iter().chain(&variants) {
            let config = Config {
                graph: name.clone(),
                ..variant.clone()
            };
            if configs.iter().all(|(other, _)| *other != config) {
                let file = growing.map_or_else(
                    || absolute(graph),
                    |recipe| grow(recipe, config.processes as u64, folder),
                )?;
                configs.push((config, file));
            }
        }
    }
    Ok(configs)
}

/// Measure the network between the hosts of this job, for a study
#[derive(clap::Args, Debug)]
pub struct MeasureNetwork {
    /// The JSON file to write
    result: PathBuf,
}

impl MeasureNetwork {
    /// Collective.
    pub(super) fn run(&self, team: &Team) -> Result<u8> {
        let network = to_json(&Network::measure(team));
        team.cluster
            .broadcast(|| AtomicFile::replace(&self.result, &network))
            .map(|()| 0)
    }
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
        "force",
        "split_output",
    ]
    .into_iter()
    .find(is_given)
    {
        return Err(Error::usage(format!(
            "after --: the sweep decides --{} itself; leave it out",
            name.replace('_', "-")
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
