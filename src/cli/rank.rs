//! `mpirank rank`

use std::path::{Path, PathBuf};

use super::{Launch, create_on_root};
use crate::api::pipeline::Job;
use crate::cluster::team::Team;
use crate::error::{Error, Result, counted};
use crate::graph::Graph;
use crate::input::edge::Real;
use crate::input::options::ReadOptions;
use crate::output::order::Sort;
use crate::output::report::{Report, Seconds};
use crate::output::scores::{ScoreTable, report_json};
use crate::output::trace;
use crate::solve::checkpoint::{self, Signals};
use crate::solve::model::ModelOptions;
use crate::solve::options::SolveOptions;
use crate::storage::atomic_file::{AtomicFile, check_distinct};
use crate::storage::scratch::Scratch;

const EXAMPLES: &str = "\
Examples:
  mpirank rank links.txt --top 20
  mpirun -n 8 mpirank rank links.txt.gz -o scores.tsv --report run.json
  mpirank rank trips.csv --columns from,to,count --weighted --source Leeds
  mpirun -n 2 mpirank rank huge.txt --engine mapreduce --memory 2G -o scores.tsv.zst";

/// Compute PageRank
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    reading: ReadOptions,
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    solving: SolveOptions,
    #[command(flatten)]
    output: OutputOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
struct OutputOptions {
    /// Write every score: .tsv, .csv or .json, each also .gz or .zst, or - [default: print the ten best]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Only the K best
    #[arg(long, value_name = "K")]
    top: Option<u64>,
    /// The order of the rows
    #[arg(long, value_name = "BY", value_enum, default_value_t)]
    sort: Sort,
    /// Write the run's report as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Write a timeline of every process and thread, for Perfetto
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
}

pub(super) fn run(args: &Args, launch: Launch) -> Result<u8> {
    let Args { reading, model, solving, output } = args;
    let (team, signals) = &set_up(args, launch)?;
    let mut table = ScoreTable::create(team, output.output.as_deref().unwrap_or(Path::new("-")))?;
    let mut report_file = create_on_root(team, output.report.as_deref())?.map(AtomicFile::packed);
    let mut trace_file = create_on_root(team, output.trace.as_deref())?.map(AtomicFile::packed);

    let job = Job { team, model, options: solving, decimal: reading.decimal, signals: signals.as_ref() };
    let mut ranked = if reading.weighted {
        job.run(Graph::<Real>::read(team, reading)?)
    } else {
        job.run(Graph::<()>::read(team, reading)?)
    }?;

    let top = output.top.or(output.output.is_none().then_some(10));
    table.write(team, &ranked.slice.labels, std::mem::take(&mut ranked.solution.scores), top, output.sort)?;
    let report = job.report(&ranked);
    if team.timeline.is_on() {
        trace::write(team, trace_file.as_mut())?;
    }
    // Nothing replaces an earlier file until everything has been written.
    team.cluster.agree(table.finish(&report).and_then(|table| {
        report_file.as_mut().map_or(Ok(()), |file| file.write(&report_json(&report)))?;
        [table, report_file, trace_file].into_iter().flatten().try_for_each(AtomicFile::commit)
    }))?;

    summarise(&report);
    if report.converged || solving.iterations.is_some() {
        return Ok(0);
    }
    let remedy = if ranked.solution.stalled {
        "rounding allows no better, so raise --tol"
    } else {
        "raise --max-iterations or --tol"
    };
    let (tol, bound, passes) = (solving.tol, rounded_up(report.error_bound), counted(report.iterations, "pass"));
    log::error!(
        "--tol {tol:e} was not reached: the scores are written, with an error bound of {bound} after {passes}; {remedy}"
    );
    Ok(3)
}

/// Collective. Everything that can be refused before the graph is read.
fn set_up(args: &Args, launch: Launch) -> Result<(Team, Option<Signals>)> {
    let Args { reading, model, solving, output } = args;
    model.check(solving.iterations.is_some())?;
    solving.check()?;
    let inputs = || reading.graphs.iter().chain(&reading.nodes).chain(&model.personalize);
    if inputs().chain(&solving.start).filter(|path| *path == Path::new("-")).count() > 1 {
        return Err(Error::Usage("standard input can be read only once; give the other inputs as files".into()));
    }
    let mut team =
        Team::assemble(launch.cluster, solving.threads.map(usize::from), launch.started, output.trace.is_some())?;
    // The new scores may replace those that the run starts from.
    let outputs = [&output.output, &output.report, &output.trace, &solving.checkpoint].into_iter().flatten();
    team.cluster.broadcast(|| check_distinct(inputs(), outputs))?;
    if let Some(budget) = solving.memory {
        team.scratch = team
            .cluster
            .agree(Scratch::with_budget(budget, solving.scratch.clone().unwrap_or_else(std::env::temp_dir)))?;
    }
    let listen = |path: &PathBuf| {
        team.cluster.agree(Signals::listen()).and_then(|signals| checkpoint::check(&team, path).map(|()| signals))
    };
    let signals = solving.checkpoint.as_ref().map(listen).transpose()?;
    let doomed = std::env::var("MPIRANK_PANIC_ON").is_ok_and(|process| process == team.cluster.process().to_string());
    assert!(!doomed, "MPIRANK_PANIC_ON names this process");
    Ok((team, signals))
}

fn summarise(report: &Report) {
    let Report { nodes, edges, dangling_nodes, engine, kernel, .. } = report;
    let Seconds { setup, read, build, solve, write, total } = report.seconds;
    log::info!("{}, {}, {}", counted(*nodes, "node"), counted(*edges, "edge"), counted(*dangling_nodes, "dead end"));
    log::info!(
        "L1 error at most {} after {} ({engine}, {} of {}, {kernel})",
        rounded_up(report.error_bound),
        counted(report.iterations, "pass"),
        counted(report.processes as u64, "process"),
        counted(report.threads as u64, "thread"),
    );
    log::info!("{total:.3} s: setup {setup:.3}, read {read:.3}, build {build:.3}, solve {solve:.3}, write {write:.3}");
}

/// Three digits that are still a bound.
fn rounded_up(bound: f64) -> String {
    let nearest = format!("{bound:.2e}");
    if nearest.parse().is_ok_and(|shown: f64| shown >= bound) {
        nearest
    } else {
        format!("{:.2e}", bound + 0.005 * 10f64.powf(bound.log10().floor()))
    }
}
