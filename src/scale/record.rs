//! The runs of a sweep, and how they are kept between invocations.

use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};

use base::error::{Error, Result};
use base::ids::needs_guard;
use base::storage::atomic_file::AtomicFile;
use solver::engine::Engine;

use crate::output::report::{Process, Report};

pub const PHASES: [&str; 6] = ["set-up", "read", "build", "compute", "communicate", "write"];

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Config {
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

#[derive(Serialize, Deserialize)]
pub struct Journal {
    /// Whatever must stay the same for two runs to be comparable.
    settings: String,
    pub runs: Vec<Run>,
}

impl Journal {
    /// The good runs of an earlier invocation, if there was one. Failed ones are tried again.
    pub fn open(path: &Path, settings: String) -> Result<Self> {
        let Ok(bytes) = fs::read(path) else {
            return Ok(Self {
                settings,
                runs: Vec::new(),
            });
        };
        let earlier = serde_json::from_slice::<Self>(&bytes)
            .ok()
            .filter(|earlier| earlier.settings == settings);
        let mut journal = earlier.ok_or_else(|| {
            Error::in_file(
                path.display(),
                "this is a sweep with other graphs, hosts or options; choose another folder, or \
                 remove this one",
            )
        })?;
        journal.runs.retain(|run| run.status == Status::Ok);
        Ok(journal)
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

/// Seconds in each of [`PHASES`]. The solve is split as it is on the average process.
pub fn phases(report: &Report) -> [f64; 6] {
    let seconds = &report.seconds;
    let communicate = seconds.solve * communication_share(report);
    [
        seconds.setup,
        seconds.read,
        seconds.build,
        seconds.solve - communicate,
        communicate,
        seconds.write,
    ]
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
}

impl RunRow {
    fn of(run: &Run) -> Self {
        let as_text = |text: &str| {
            format!(
                "{}{text}",
                if needs_guard(text.as_bytes()) {
                    "'"
                } else {
                    ""
                }
            )
        };
        let (config, report) = (&run.config, run.report.as_ref());
        let seconds = report.map(|report| &report.seconds);
        Self {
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
