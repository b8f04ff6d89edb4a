//! Starting one run and waiting for it. Arguments go to the launcher as they are, never through a
//! shell.

use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGINT, SIGTERM};

use base::cluster::{launcher, mpi};
use base::error::{Error, Result};
use base::storage::atomic_file::AtomicFile;

use super::record::Config;

const POLL: Duration = Duration::from_millis(2);

/// How long a launcher gets to end its processes.
const GRACE: Duration = Duration::from_secs(5);

pub struct LaunchCommand {
    words: Vec<String>,
    hostfile: Option<PathBuf>,
    limit: Option<Duration>,
    interrupted: Arc<AtomicBool>,
}

pub enum Ending {
    /// The scores are written, whether or not the tolerance was reached.
    Ranked,
    Failed {
        bad_input: bool,
        message: String,
    },
    TimedOut,
    Interrupted,
}

impl LaunchCommand {
    pub fn new(command: &str, hostfile: Option<PathBuf>, limit_seconds: u64) -> Result<Self> {
        let words = shlex::split(command).filter(|words| !words.is_empty());
        let words = words.ok_or_else(|| {
            Error::usage("--launcher must be a command such as mpirun, with its quotes closed")
        })?;
        let interrupted = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, interrupted.clone())
                .map_err(|error| Error::system(format!("signals cannot be handled: {error}")))?;
        }
        Ok(Self {
            words,
            hostfile,
            limit: (limit_seconds > 0).then(|| Duration::from_secs(limit_seconds)),
            interrupted,
        })
    }

    /// Runs this program with `arguments`, and keeps what it says in `log`.
    pub fn run(&self, config: &Config, arguments: &[OsString], log: &Path) -> Result<Ending> {
        let program = std::env::current_exe()
            .map_err(|error| Error::system(format!("mpirank cannot find itself: {error}")))?;
        let output = File::create(log)
            .and_then(|file| Ok((file.try_clone()?, file)))
            .map_err(|error| Error::writing(log, &error))?;
        let mut command = Command::new(&self.words[0]);
        command
            .args(&self.words[1..])
            .args(self.placement(config, &log.with_file_name("nodefile"))?)
            .arg(program)
            .args(arguments);
        launcher::leave_job(&mut command);
        let mut child = command
            .stdin(Stdio::null())
            .stdout(output.0)
            .stderr(output.1)
            .spawn()
            .map_err(|error| {
                Error::usage(format!(
                    "the launcher `{}` cannot be started: {error}; install MPI, or name one with \
                 --launcher",
                    self.words[0]
                ))
            })?;

        let started = Instant::now();
        let is_late = || self.limit.is_some_and(|limit| started.elapsed() > limit);
        let status = wait(&mut child, || is_late() || self.interrupted.load(Relaxed));
        if status.is_none() {
            let _ = kill_process(Pid::from_child(&child), Signal::TERM);
            let asked = Instant::now();
            if wait(&mut child, || asked.elapsed() > GRACE).is_none() {
                let _ = child.kill().and_then(|()| child.wait());
            }
        }
        Ok(match status {
            _ if self.interrupted.load(Relaxed) => Ending::Interrupted,
            None => Ending::TimedOut,
            Some(status) if matches!(status.code(), Some(0 | 3)) => Ending::Ranked,
            Some(status) => Ending::Failed {
                bad_input: status.code() == Some(2),
                message: complaint(log).unwrap_or(status.to_string()),
            },
        })
    }

    /// The launcher's flags for this many processes and threads. Slurm's list of hosts goes in
    /// `nodefile`.
    fn placement(&self, config: &Config, nodefile: &Path) -> Result<Vec<OsString>> {
        let name = Path::new(&self.words[0])
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let is_mpirun = ["mpirun", "mpiexec"]
            .iter()
            .any(|start| name.starts_with(start));
        let is_open_mpi = is_mpirun && mpi::library().contains("Open MPI");
        let given = |flag: &str| self.words.iter().any(|word| word.ends_with(flag));
        let mut flags: Vec<OsString> = vec!["-n".into(), config.processes.to_string().into()];
        if name == "srun" {
            flags.extend(["--cpus-per-task".into(), config.threads.to_string().into()]);
            let has_plugin = self.words.iter().any(|word| word.starts_with("--mpi"))
                || std::env::var_os("SLURM_MPI_TYPE").is_some();
            let plugin = if mpi::library().contains("Open MPI") {
                "--mpi=pmix"
            } else {
                "--mpi=pmi2"
            };
            if !has_plugin {
                flags.push(plugin.into());
            }
        } else if is_open_mpi {
            if !given("-oversubscribe") {
                flags.push("--oversubscribe".into());
            }
            // Bound to one core, a process could not use its threads.
            flags.extend(
                (config.threads > 1 && !given("-bind-to"))
                    .then(|| ["--bind-to".into(), "none".into()])
                    .into_iter()
                    .flatten(),
            );
            // Without this, processes fill the first host before they use a second.
            flags.extend(
                (config.on_cluster && !given("-map-by"))
                    .then(|| ["--map-by".into(), "node".into()])
                    .into_iter()
                    .flatten(),
            );
        }
        if let Some(hostfile) = self.hostfile.as_ref().filter(|_| config.on_cluster) {
            if name == "srun" {
                let text = fs::read_to_string(hostfile)
                    .map_err(|error| Error::reading(hostfile.display(), &error))?;
                // Slurm uses every host that is listed, so none may be left without a process.
                let hosts = host_names(&text)
                    .into_iter()
                    .take(config.processes)
                    .map(|host| format!("{host}\n"));
                AtomicFile::replace(nodefile, String::from_iter(hosts).as_bytes())?;
                flags.extend(["--nodefile".into(), nodefile.into()]);
            } else {
                flags.extend([
                    if is_mpirun && !is_open_mpi {
                        "-f"
                    } else {
                        "--hostfile"
                    }
                    .into(),
                    hostfile.into(),
                ]);
            }
        }
        Ok(flags)
    }
}

/// The distinct hosts of a hostfile in Open MPI's or MPICH's syntax.
fn host_names(hostfile: &str) -> Vec<&str> {
    let mut hosts = Vec::new();
    for first in hostfile
        .lines()
        .filter_map(|line| line.split(['#', '/']).next()?.split_whitespace().next())
    {
        let host = first
            .rsplit('@')
            .next()
            .and_then(|host| host.split(':').next())
            .unwrap_or(first);
        match host.strip_prefix('^') {
            Some(excluded) => hosts.retain(|&listed| listed != excluded),
            None if hosts.contains(&host) => {}
            None => hosts.push(host),
        }
    }
    hosts
}

/// `None` if `give_up` came first.
fn wait(child: &mut Child, give_up: impl Fn() -> bool) -> Option<std::process::ExitStatus> {
    loop {
        match child.try_wait() {
            Ok(None) if !give_up() => std::thread::sleep(POLL),
            ended => return ended.ok().flatten(),
        }
    }
}

/// mpirank's own message, or else the launcher's first words.
fn complaint(log: &Path) -> Option<String> {
    let text = String::from_utf8_lossy(&fs::read(log).ok()?).into_owned();
    let own = text
        .lines()
        .find_map(|line| line.strip_prefix("mpirank: error: "));
    own.or_else(|| text.lines().find(|line| line.contains(char::is_alphabetic)))
        .map(String::from)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_hostfile_gives_slurm_bare_names() {
        let hostfile = "# ours\na slots=4 max_slots=8\nann@b:2\n\nc // spare\na\n^c\n";
        assert_eq!(super::host_names(hostfile), ["a", "b"]);
    }
}
