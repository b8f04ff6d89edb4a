//! The command line: one short file for each subcommand. Only this folder knows `clap`.

pub mod allocator;
mod console;
mod convert;
mod flags;
mod generate;
mod info;
mod job;
mod manual;
mod questions;
mod rank;
mod scale;
mod signals;
mod verify;

use std::io::Write;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::{ArgAction, CommandFactory, FromArgMatches, Parser, Subcommand};
use job::Job;

use base::cluster::launcher::Launcher;
use base::cluster::mpi::{self, Session};
use base::cluster::{Cluster, machines, watchdog};
use base::error::{Error, Result};
use base::runtime::simd::Simd;
use base::runtime::terminal;

const EXAMPLES: &str = "\
Examples:
  mpirank rank links.txt
  mpirun -n 8 mpirank rank links.txt.gz -o scores.tsv
  mpirank verify links.txt.gz --scores scores.tsv
  mpirank scale links.txt --procs 1,2,4 -o study";

/// How long a process whose arguments are wrong waits for the others, which may have good ones.
const REFUSAL_TIMEOUT_SECONDS: u64 = 20;

/// PageRank over MPI, from a graph file to scores with a proven error bound
#[derive(Parser)]
#[command(name = "mpirank", after_help = EXAMPLES, max_term_width = 120)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Say nothing on standard error but warnings and errors
    #[arg(
        short,
        long,
        global = true,
        help_heading = "General",
        conflicts_with = "verbose"
    )]
    quiet: bool,
    /// Also show each phase and each pass
    #[arg(short, long, global = true, help_heading = "General", action = ArgAction::Count)]
    verbose: u8,
    /// Give up when another process has not answered for this long (scale: when a run takes this
    /// long); 0 for never
    #[arg(
        long,
        global = true,
        help_heading = "General",
        value_name = "SECONDS",
        default_value_t = 600
    )]
    timeout: u64,
    /// Run alone, whatever the environment says of a launcher
    #[arg(long, global = true, help_heading = "General")]
    no_mpi: bool,
    /// Start MPI even for one process, so that its time compares with that of several
    #[arg(long, global = true, hide = true)]
    start_mpi: bool,
}

#[derive(Subcommand, Debug)]
enum Command {
    Rank(Box<rank::Args>),
    Compare(questions::compare::Args),
    Explain(questions::explain::Args),
    Suggest(questions::suggest::Args),
    Verify(verify::Args),
    Info(info::Args),
    Convert(convert::Args),
    Generate(generate::Args),
    Scale(scale::Args),
    #[command(hide = true)]
    MeasureNetwork(scale::MeasureNetwork),
    Completions(manual::Completions),
    Man(manual::Man),
}

fn definition() -> clap::Command {
    let kernel = Simd::choose().map_or("none", Simd::name);
    let version = format!(
        "{} ({}, {kernel} kernel)",
        env!("CARGO_PKG_VERSION"),
        mpi::library()
    );
    Cli::command().version(version)
}

/// Runs the command line, and returns its exit code.
///
/// # Safety
///
/// No other thread may be running.
pub unsafe fn main() -> ExitCode {
    let started = Instant::now();
    allocator::set_up();
    signals::ignore_the_harmless();
    std::panic::set_hook(Box::new(|panic| {
        if !base::runtime::panics::is_expected() {
            let _ = writeln!(
                std::io::stderr(),
                "mpirank: internal error, please report it: {panic}"
            );
            mpi::abort();
        }
    }));
    let parsed = definition()
        .try_get_matches()
        .and_then(|matches| Cli::from_arg_matches(&matches));
    let no_mpi = parsed.as_ref().map_or_else(
        |_| std::env::args_os().any(|word| word == "--no-mpi"),
        |cli| cli.no_mpi,
    );
    let launcher = Launcher::detect()
        .inspect(|_| terminal::note_launcher())
        .filter(|launcher| {
            !no_mpi
                && (launcher.may_have_company() || parsed.as_ref().is_ok_and(|cli| cli.start_mpi))
        });
    let speaks = launcher
        .as_ref()
        .is_none_or(|launcher| launcher.process == 0);
    if let (Ok(cli), true) = (&parsed, speaks) {
        console::start_logging(cli.quiet, cli.verbose > 0);
    }

    // Help and the manual need no company, and a sweep starts launchers of its own.
    let alone = match &parsed {
        Ok(cli) => run_alone(cli, speaks),
        Err(error) if error.use_stderr() => None,
        Err(help) => {
            if speaks {
                let _ = help.print();
            }
            Some(Ok(0))
        }
    };
    match alone {
        Some(outcome) => conclude(outcome, speaks).into(),
        // SAFETY: passed on from the caller.
        None => unsafe { join(parsed, launcher, started, speaks) }.into(),
    }
}

/// `None` for a command that joins the job.
fn run_alone(cli: &Cli, speaks: bool) -> Option<Result<u8>> {
    Some(match &cli.command {
        Command::Scale(_) | Command::Completions(_) | Command::Man(_) if !speaks => Ok(0),
        Command::Scale(args) => scale::run(args, cli.timeout),
        Command::Completions(args) => args.run(definition()),
        Command::Man(args) => args.run(definition()),
        _ => return None,
    })
}

/// Joins the job, even to refuse the arguments: the other processes are waiting, and ending MPI
/// makes them wait until the root has spoken.
///
/// # Safety
///
/// No other thread may be running.
unsafe fn join(
    parsed: Result<Cli, clap::Error>,
    launcher: Option<Launcher>,
    started: Instant,
    speaks: bool,
) -> u8 {
    let saves = match parsed.as_ref().map(|cli| &cli.command) {
        Ok(Command::Rank(args)) => args.solving.checkpoint.is_some(),
        _ => false,
    };
    let interrupt = saves.then(signals::listen).transpose();
    let timeout = parsed
        .as_ref()
        .map_or(REFUSAL_TIMEOUT_SECONDS, |cli| cli.timeout);
    if let (Err(error), true) = (&parsed, speaks) {
        let _ = error.print();
    }
    // SAFETY: passed on from the caller.
    let session = launcher
        .as_ref()
        .map(|launcher| unsafe { Session::start(launcher, timeout) })
        .transpose();
    let cluster = match (&session, &launcher) {
        (Ok(Some(session)), Some(launcher)) => session.cluster(launcher),
        (Err(error), _) => Err(error.clone()),
        _ => Ok(Cluster::solo()),
    };
    let code = match cluster {
        Ok(cluster) => match (compare_calls(&cluster, &parsed), parsed) {
            (_, Err(_)) => 2,
            (same, Ok(cli)) => {
                let interrupt = same.and_then(|()| cluster.agree(interrupt));
                let job = interrupt.map(|interrupt| Job {
                    cluster,
                    started,
                    interrupt,
                });
                conclude(job.and_then(|job| run(cli.command, job)), speaks)
            }
        },
        Err(error) => {
            // These processes cannot wait for each other, and the first to fail gets the rest
            // killed.
            std::thread::sleep(Duration::from_millis(if speaks { 0 } else { 500 }));
            conclude(Err(error), speaks && parsed.is_ok())
        }
    };
    if let Ok(Some(session)) = session {
        session.end(code);
    }
    code
}

/// Collective. Refuses processes of different versions or with different arguments, before any
/// work.
fn compare_calls(cluster: &Cluster, parsed: &Result<Cli, clap::Error>) -> Result<()> {
    if cluster.size() == 1 {
        return Ok(());
    }
    machines::greet(cluster)?;
    let refusal = |error: &clap::Error| {
        Error::usage(format!(
            "process {}: {}",
            cluster.process(),
            flags::first_line(error)
        ))
    };
    match &cluster.agree(parsed.as_ref().map_err(refusal))?.command {
        Command::Rank(args) => cluster.require_same(&format!("{:?}", args.shared())),
        command => cluster.require_same(&format!("{command:?}")),
    }
}

/// Collective.
fn run(command: Command, job: Job) -> Result<u8> {
    console::show_progress(job.started);
    match command {
        Command::Rank(args) => rank::run(&args, job),
        Command::Compare(args) => questions::compare::run(&args, &job.team()?),
        Command::Explain(args) => questions::explain::run(&args, job),
        Command::Suggest(args) => questions::suggest::run(&args, job),
        Command::Verify(args) => {
            // It is serial, so the other processes wait for as long as it takes.
            watchdog::stand_down();
            job.cluster.broadcast(|| verify::run(&args))
        }
        Command::MeasureNetwork(args) => args.run(&job.team()?),
        Command::Info(args) => info::run(&args, &job.team()?),
        Command::Convert(args) => convert::run(&args, &job.team()?),
        Command::Generate(args) => generate::run(&args, &job.team()?),
        Command::Scale(_) | Command::Completions(_) | Command::Man(_) => {
            unreachable!("these never join the job")
        }
    }
}

fn conclude(outcome: Result<u8>, speaks: bool) -> u8 {
    console::end_progress();
    let complain = |error: Error| {
        let _ = speaks.then(|| {
            writeln!(
                std::io::stderr(),
                "mpirank: error: {}",
                terminal::harmless(&error.to_string())
            )
        });
        error.exit_code()
    };
    outcome.unwrap_or_else(complain)
}
