//! The studies of a folder and their runs, and how they are kept between invocations.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use serde::{Deserialize, Serialize};

use base::error::{Error, Result, counted, quoted};
use base::ids::needs_guard;
use base::storage::atomic_file::AtomicFile;
use solver::engine::Engine;

use super::network::Network;
use crate::output::report::{Process, Report};

const VERSION: u32 = 2;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Config {
    #[serde(default)]
    pub study: String,
    pub graph: String,
    /// Across the hostfile, and not on this machine alone.
    pub on_cluster: bool,
    pub engine: Engine,
    /// With `--no-shared-memory`, for comparison.
    #[serde(default)]
    pub is_unshared: bool,
    pub processes: usize,
    pub threads: usize,
}

impl Config {
    pub fn cores(&self) -> usize {
        self.processes * self.threads
    }

    /// The engine, and how it exchanges its vector.
    pub fn exchange(&self) -> String {
        let unshared = if self.is_unshared { ", unshared" } else { "" };
        format!("{}{unshared}", self.engine)
    }

    /// Enough to tell it from the others of its graph.
    pub fn describe(&self) -> String {
        let processes = counted(self.processes as u64, "process");
        let threads = if self.threads == 1 {
            String::new()
        } else {
            format!(" of {} threads", self.threads)
        };
        let place = if self.on_cluster {
            "the cluster"
        } else {
            "one machine"
        };
        format!("{processes}{threads} with {} on {place}", self.exchange())
    }

    pub fn place(&self) -> &'static str {
        if self.on_cluster {
            "cluster"
        } else {
            "one machine"
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Ok,
    Failed,
    /// `rank` found fault with the graph or the options.
    Refused,
    Timeout,
    /// The scores differ from an earlier run's by more than the two bounds allow.
    Mismatch,
}

#[derive(Serialize, Deserialize)]
pub struct Run {
    pub config: Config,
    pub repeat: u32,
    pub status: Status,
    /// With the launcher's own time.
    pub wall_seconds: f64,
    pub report: Option<Report>,
    pub message: String,
}

/// Runs that can be compared: they have the same graphs, hosts and options of `rank`.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Study {
    pub name: String,
    /// Whatever must stay the same for it to go on.
    pub settings: String,
    pub is_weak: bool,
    /// The engine of its baselines.
    pub engine: Engine,
    /// As the page shows them.
    pub options: String,
    pub command: String,
    pub machine: String,
    pub mpi: String,
    pub network: Option<Network>,
    /// It has runs of version 1, in which one process did not start MPI.
    pub has_early_runs: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Journal {
    version: u32,
    pub studies: Vec<Study>,
    pub runs: Vec<Run>,
}

/// Version 1 has one study, and no version.
#[derive(Deserialize)]
struct FirstJournal {
    settings: String,
    runs: Vec<Run>,
}

impl From<FirstJournal> for Journal {
    fn from(FirstJournal { settings, mut runs }: FirstJournal) -> Self {
        let (rest, weakness) = settings.rsplit_once(" (").unwrap_or_default();
        let is_weak = weakness.starts_with("true");
        let name = Study::usual_name(is_weak).to_owned();
        let options = rest
            .rsplit_once("] [")
            .unwrap_or_default()
            .1
            .replace(['"', ',', ']'], "");
        runs.iter_mut()
            .for_each(|run| run.config.study.clone_from(&name));
        let study = Study {
            name,
            settings,
            is_weak,
            engine: Engine::Allgatherv,
            options,
            has_early_runs: true,
            ..Study::default()
        };
        Self {
            version: VERSION,
            studies: vec![study],
            runs,
        }
    }
}

impl Study {
    pub fn usual_name(is_weak: bool) -> &'static str {
        if is_weak { "weak" } else { "strong" }
    }

    /// What each configuration of a `graph` is measured against.
    pub fn baseline(&self, graph: &str) -> Config {
        Config {
            study: self.name.clone(),
            graph: graph.into(),
            on_cluster: false,
            engine: self.engine,
            is_unshared: false,
            processes: 1,
            threads: 1,
        }
    }
}

impl Journal {
    /// What earlier invocations have left, if anything.
    pub fn open(path: &Path) -> Result<Self> {
        let bytes = match fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return Ok(Self {
                    version: VERSION,
                    studies: Vec::new(),
                    runs: Vec::new(),
                });
            }
            read => read.map_err(|error| Error::reading(path.display(), &error))?,
        };
        let journal = serde_json::from_slice::<Self>(&bytes)
            .or_else(|_| serde_json::from_slice::<FirstJournal>(&bytes).map(Self::from));
        journal
            .ok()
            .filter(|journal| journal.version <= VERSION)
            .ok_or_else(|| {
                Error::in_file(
                    path.display(),
                    "it is damaged, or from a later release; choose another folder, or install a \
                     newer mpirank",
                )
            })
    }

    /// Adds a `study`, or takes it up again. Its failed runs are then to be tried again.
    pub fn begin(&mut self, study: Study) -> Result<()> {
        self.runs
            .retain(|run| run.status == Status::Ok || run.config.study != study.name);
        let has_runs = self.runs.iter().any(|run| run.config.study == study.name);
        match self
            .studies
            .iter_mut()
            .find(|earlier| earlier.name == study.name)
        {
            Some(earlier) if earlier.settings == study.settings => {
                *earlier = Study {
                    network: earlier.network,
                    has_early_runs: earlier.has_early_runs,
                    ..study
                }
            }
            Some(earlier) if !has_runs => *earlier = study,
            Some(_) => {
                return Err(Error::usage(format!(
                    "the folder has a study {} with other graphs, hosts or options; give this one \
                     a name with --study NAME, or choose another folder",
                    quoted(study.name.as_bytes())
                )));
            }
            None => self.studies.push(study),
        }
        Ok(())
    }

    pub fn save(&self, path: &Path, table: &Path) -> Result<()> {
        AtomicFile::replace(
            path,
            &serde_json::to_vec(self).expect("a journal is plain data"),
        )?;
        let mut writer = csv::Writer::from_writer(Vec::new());
        for run in self.runs.iter() {
            writer
                .serialize(RunRow::of(run))
                .expect("a vector takes any write");
        }
        AtomicFile::replace(
            table,
            &writer.into_inner().expect("a vector takes any write"),
        )
    }
}

/// The part of the solve that processes spent communicating or waiting.
pub fn communication_share(report: &Report) -> f64 {
    let total = |part: fn(&Process) -> f64| report.ranks.iter().map(part).sum::<f64>();
    total(|process| process.communicate_seconds)
        / total(|process| process.communicate_seconds + process.compute_seconds)
}

/// The longest time that a process computed, over the mean.
pub fn imbalance(report: &Report) -> f64 {
    let times = report.ranks.iter().map(|process| process.compute_seconds);
    times.clone().fold(0.0, f64::max) * report.ranks.len() as f64 / times.sum::<f64>()
}

/// Edges followed in each second of the solve.
pub fn edge_rate(report: &Report, solve_seconds: f64) -> f64 {
    report.edges as f64 * report.iterations as f64 / solve_seconds
}

/// A cell that no spreadsheet would run.
pub fn as_text(text: &str) -> String {
    format!(
        "{}{text}",
        if needs_guard(text.as_bytes()) {
            "'"
        } else {
            ""
        }
    )
}

/// A row of `runs.csv`.
#[derive(Serialize)]
struct RunRow {
    graph: String,
    place: &'static str,
    engine: String,
    processes: usize,
    threads: usize,
    repeat: u32,
    status: Status,
    oversubscribed: Option<bool>,
    nodes: Option<u64>,
    edges: Option<u64>,
    iterations: Option<u64>,
    error_bound: Option<f64>,
    wall_seconds: f64,
    total_seconds: Option<f64>,
    setup_seconds: Option<f64>,
    read_seconds: Option<f64>,
    build_seconds: Option<f64>,
    solve_seconds: Option<f64>,
    write_seconds: Option<f64>,
    communication_share: Option<f64>,
    imbalance: Option<f64>,
    edges_per_second: Option<f64>,
    bytes_sent: Option<u64>,
    peak_memory_bytes: Option<u64>,
    message: String,
    shared_memory: Option<bool>,
    study: String,
}

impl RunRow {
    fn of(run: &Run) -> Self {
        let (config, report) = (&run.config, run.report.as_ref());
        let seconds = report.map(|report| &report.seconds);
        Self {
            study: as_text(&config.study),
            graph: as_text(&config.graph),
            place: config.place(),
            engine: config.engine.to_string(),
            processes: config.processes,
            threads: config.threads,
            repeat: run.repeat,
            status: run.status,
            oversubscribed: report.map(|report| report.oversubscribed),
            nodes: report.map(|report| report.nodes),
            edges: report.map(|report| report.edges),
            iterations: report.map(|report| report.iterations),
            error_bound: report.map(|report| report.error_bound),
            wall_seconds: run.wall_seconds,
            total_seconds: seconds.map(|seconds| seconds.total),
            setup_seconds: seconds.map(|seconds| seconds.setup),
            read_seconds: seconds.map(|seconds| seconds.read),
            build_seconds: seconds.map(|seconds| seconds.build),
            solve_seconds: seconds.map(|seconds| seconds.solve),
            write_seconds: seconds.map(|seconds| seconds.write),
            communication_share: report.map(communication_share),
            imbalance: report.map(imbalance),
            edges_per_second: report.map(|report| edge_rate(report, report.seconds.solve)),
            bytes_sent: report
                .map(|report| report.ranks.iter().map(|process| process.bytes_sent).sum()),
            peak_memory_bytes: report.and_then(|report| {
                report
                    .ranks
                    .iter()
                    .map(|process| process.peak_memory_bytes)
                    .max()
            }),
            message: as_text(&run.message),
            shared_memory: report.map(|report| report.shared_memory),
        }
    }
}
