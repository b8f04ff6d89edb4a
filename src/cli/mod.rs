//! The command line: one short file for each subcommand.

pub mod allocator;
mod convert;
mod generate;
mod info;
mod manual;
mod rank;
mod scale;
mod verify;

use std::io::Write;
use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use clap::{ArgAction, CommandFactory, FromArgMatches, Parser, Subcommand};
use log::{Level, LevelFilter};

use crate::cluster::launch::{self, Launcher, Session};
use crate::cluster::team::Team;
use crate::cluster::{Cluster, watchdog};
use crate::error::{Error, Result};
use crate::runtime::simd::Simd;
use crate::storage::atomic_file::AtomicFile;

const EXAMPLES: &str = "\
Examples:
  mpirank rank links.txt
  mpirun -n 8 mpirank rank links.txt.gz -o scores.tsv
  mpirank verify links.txt.gz --scores scores.tsv
  mpirank scale links.txt --procs 1,2,4 -o study";

/// PageRank over MPI, from a graph file to scores with a proven error bound
#[derive(Parser)]
#[command(name = "mpirank", after_help = EXAMPLES, max_term_width = 120)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Say nothing on standard error but errors
    #[arg(short, long, global = true, help_heading = "General", conflicts_with = "verbose")]
    quiet: bool,
    /// Also show each phase and each pass
    #[arg(short, long, global = true, help_heading = "General", action = ArgAction::Count)]
    verbose: u8,
    /// Give up when another process has not answered for this long (scale: when a run takes this long); 0 for never
    #[arg(long, global = true, help_heading = "General", value_name = "SECONDS", default_value_t = 600)]
    timeout: u64,
}

#[derive(Subcommand)]
enum Command {
    Rank(Box<rank::Args>),
    Verify(verify::Args),
    Info(info::Args),
    Convert(convert::Args),
    Generate(generate::Args),
    Scale(scale::Args),
    Completions(manual::Completions),
    Man(manual::Man),
}

fn definition() -> clap::Command {
    let kernel = Simd::choose().map_or("none", Simd::name);
    let version = format!("{} ({}, {kernel} kernel)", env!("CARGO_PKG_VERSION"), launch::library());
    Cli::command().version(version)
}

/// This process's place in the job.
struct Launch {
    cluster: Cluster,
    started: Instant,
}

impl Launch {
    /// Collective.
    fn team(self) -> Result<Team> {
        Team::assemble(self.cluster, None, self.started, false)
    }
}

/// Runs the command line, and returns its exit code.
///
/// # Safety
///
/// No other thread may be running.
pub unsafe fn main() -> ExitCode {
    let started = Instant::now();
    std::panic::set_hook(Box::new(|panic| {
        let _ = writeln!(std::io::stderr(), "mpirank: internal error, please report it: {panic}");
        launch::abort();
    }));
    // A file-size limit is then an error like a full disk, and not a silent death.
    // SAFETY: ignoring a signal installs no handler.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
    let speaks = Launcher::is_first_process();
    let parsed = definition().try_get_matches().and_then(|matches| Cli::from_arg_matches(&matches));
    start_logging(parsed.as_ref().ok().filter(|_| speaks));

    // A sweep starts launchers of its own. Everything else joins the job even to refuse its
    // arguments: ending MPI makes the others wait until the root has spoken.
    if let Ok(Cli { command: Command::Scale(args), timeout, .. }) = &parsed {
        return conclude(if speaks { scale::run(args, *timeout) } else { Ok(0) }, speaks).into();
    }
    // SAFETY: passed on from the caller.
    let session = unsafe { Session::start() };
    let code = match (parsed, session.cluster()) {
        (Err(error), _) => {
            let _ = speaks.then(|| error.print());
            error.exit_code() as u8
        }
        (Ok(_), Err(error)) => {
            // These processes cannot wait for each other, and the first to fail gets the rest killed.
            std::thread::sleep(Duration::from_millis(if speaks { 0 } else { 500 }));
            conclude(Err(error), speaks)
        }
        (Ok(cli), Ok(cluster)) => conclude(run(cli, Launch { cluster, started }), speaks),
    };
    session.end(code);
    code.into()
}

fn run(cli: Cli, launch: Launch) -> Result<u8> {
    // `verify` is serial, so there the other processes wait for as long as it takes.
    if launch.cluster.size() > 1 && cli.timeout > 0 && !matches!(cli.command, Command::Verify(_)) {
        watchdog::start(cli.timeout);
    }
    match cli.command {
        Command::Rank(args) => rank::run(&args, launch),
        Command::Verify(args) => launch.cluster.broadcast(|| verify::run(&args)),
        Command::Info(args) => info::run(&args, &launch.team()?),
        Command::Convert(args) => convert::run(&args, &launch.team()?),
        Command::Generate(args) => generate::run(&args, &launch.team()?),
        Command::Completions(args) => launch.cluster.broadcast(|| args.run(definition())),
        Command::Man(args) => launch.cluster.broadcast(|| args.run(definition())),
        Command::Scale(_) => unreachable!("a sweep never joins the job"),
    }
}

fn conclude(outcome: Result<u8>, speaks: bool) -> u8 {
    let complain = |error: Error| {
        let _ = speaks.then(|| writeln!(std::io::stderr(), "mpirank: error: {error}"));
        error.exit_code()
    };
    outcome.unwrap_or_else(complain)
}

/// Without `cli`, this process stays silent.
fn start_logging(cli: Option<&Cli>) {
    let Some(cli) = cli else { return };
    let mut logger = env_logger::Builder::new();
    match (cli.quiet, cli.verbose) {
        (true, _) => logger.filter_level(LevelFilter::Error),
        (_, 0) => logger.filter_level(LevelFilter::Info).parse_default_env(),
        _ => logger.filter_level(LevelFilter::Debug),
    };
    logger.format(|out, record| {
        let kind = match record.level() {
            Level::Error => "error: ",
            Level::Warn => "warning: ",
            _ => "",
        };
        writeln!(out, "mpirank: {kind}{}", record.args())
    });
    logger.init();
}

/// Writes a result to standard output. A closed pipe is no error.
fn print(text: impl AsRef<[u8]>) -> Result<()> {
    AtomicFile::replace(Path::new("-"), text.as_ref())
}

/// Collective. The root opens an output, so that a bad path is found before the work starts.
fn create_on_root(team: &Team, path: Option<&Path>) -> Result<Option<AtomicFile>> {
    team.cluster.agree(path.filter(|_| team.cluster.is_root()).map(AtomicFile::create).transpose())
}
