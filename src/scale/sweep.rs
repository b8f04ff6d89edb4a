//! Making the runs: a warm-up for each graph, then every configuration in turn, repeat after
//! repeat.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use xxhash_rust::xxh3::xxh3_64;

use base::error::{Result, counted};

use super::launcher::{Ending, LaunchCommand};
use super::record::{Config, Journal, Run, Status, Study};
use super::{answers, statistics};
use crate::output::report::Report;

pub struct Sweep<'a> {
    pub folder: &'a Path,
    pub launcher: LaunchCommand,
    pub rank_options: &'a [OsString],
    /// Each configuration, with the file of its graph.
    pub configs: Vec<(Config, PathBuf)>,
    pub repeats: u32,
}

/// Where a sweep keeps what it needs to go on.
pub fn work_folder(folder: &Path) -> PathBuf {
    folder.join("work")
}

impl Sweep<'_> {
    /// Makes the runs that `journal` lacks. Returns whether it got to the end.
    pub fn run(&self, journal: &mut Journal, journal_path: &Path) -> Result<bool> {
        let all = (1..=self.repeats).flat_map(|repeat| {
            self.configs
                .iter()
                .map(move |(config, graph)| (repeat, config, graph))
        });
        let due: Vec<_> = all
            .filter(|(repeat, config, _)| {
                !journal
                    .runs
                    .iter()
                    .any(|run| run.repeat == *repeat && run.config == **config)
            })
            .collect();
        let earlier = self.configs.len() * self.repeats as usize - due.len();
        if earlier > 0 {
            log::info!("going on after {}", counted(earlier as u64, "earlier run"));
        }
        let mut warm = Vec::new();
        for (done, &(repeat, config, graph)) in due.iter().enumerate() {
            if !warm.contains(&graph) {
                log::info!("warming up on {}", config.graph);
                if matches!(self.launch(config, graph, &[])?, Ending::Interrupted) {
                    return Ok(false);
                }
                warm.push(graph);
            }
            let Some(run) = self.measure(config, graph, repeat)? else {
                return Ok(false);
            };
            let Config {
                graph,
                processes,
                threads,
                ..
            } = config;
            let what = format!(
                "[{}/{}] {graph}, {}, {}, {processes} x {threads}",
                done + 1,
                due.len(),
                config.place(),
                config.exchange()
            );
            match &run.report {
                Some(report) if run.status == Status::Ok => {
                    log::info!("{what}: {:.3} s", report.seconds.total)
                }
                _ => log::warn!("{what}: {}", run.message),
            }
            journal.runs.push(run);
            journal.save(journal_path, &self.folder.join("runs.csv"))?;
        }
        Ok(true)
    }

    /// Measures the network among the most hosts of this `study`, and traces one more run of its widest
    /// configuration. Tracing adds barriers, so that run is not among the timed ones.
    pub fn examine(&self, journal: &mut Journal, study: &str) -> Result<()> {
        let points = statistics::points(journal);
        let own = || {
            points.iter().filter_map(|point| {
                Some((
                    point,
                    &self
                        .configs
                        .iter()
                        .find(|(config, _)| config == point.config)?
                        .1,
                ))
            })
        };
        let widest = own().rev().max_by_key(|(point, _)| {
            (
                point.hosts().len(),
                !point.report.oversubscribed,
                point.report.edges,
                point.config.cores(),
            )
        });
        let Some((widest, graph)) = widest else {
            return Ok(());
        };
        self.launch(
            widest.config,
            graph,
            &[
                "--trace".into(),
                self.folder.join("trace.json").into(),
                "--force".into(),
            ],
        )?;
        if widest.hosts().len() == 1 {
            return Ok(());
        }
        let (config, result) = (
            Config {
                processes: widest.hosts().len().max(if widest.config.on_cluster {
                    0
                } else {
                    widest.config.processes
                }),
                ..widest.config.clone()
            },
            self.work("network.json"),
        );
        let _ = fs::remove_file(&result);
        self.launcher.run(
            &config,
            &["measure-network".into(), result.clone().into()],
            &self.work("last-run.log"),
        )?;
        let network = fs::read(result)
            .ok()
            .and_then(|json| serde_json::from_slice(&json).ok()?);
        if network.is_none() {
            log::warn!("the network could not be measured, so there is no model for several hosts");
        }
        journal
            .studies
            .iter_mut()
            .filter(|own| own.name == study)
            .for_each(|own| own.network = network.or(own.network));
        Ok(())
    }

    /// `None` if the user interrupted it.
    fn measure(&self, config: &Config, graph: &Path, repeat: u32) -> Result<Option<Run>> {
        let started = Instant::now();
        let ending = self.launch(config, graph, &[])?;
        let wall_seconds = started.elapsed().as_secs_f64();
        let report = fs::read(self.work("report.json"))
            .ok()
            .and_then(|json| serde_json::from_slice::<Report>(&json).ok());
        let (status, message) = match (ending, &report) {
            (Ending::Interrupted, _) => return Ok(None),
            (Ending::TimedOut, _) => (
                Status::Timeout,
                "the run took too long, and was ended; see --timeout".into(),
            ),
            (Ending::Failed { bad_input, message }, _) => (
                if bad_input {
                    Status::Refused
                } else {
                    Status::Failed
                },
                message,
            ),
            (Ending::Ranked, None) => (
                Status::Failed,
                "no report arrived; the first host must be this one, or share this folder".into(),
            ),
            (Ending::Ranked, Some(report)) if report.processes != config.processes => (
                Status::Failed,
                format!(
                    "the launcher started a job of {} in place of {}; check --launcher",
                    report.processes, config.processes
                ),
            ),
            (Ending::Ranked, Some(report)) => {
                let is_usual = [false, true]
                    .map(Study::usual_name)
                    .contains(&&*config.study);
                let variant = if is_usual { "" } else { &config.study };
                let reference = self.work(&format!(
                    "{:016x}.tsv",
                    xxh3_64(&[graph.as_os_str().as_encoded_bytes(), variant.as_bytes()].concat())
                ));
                let fault =
                    answers::compare(&self.work("scores.tsv"), report.error_bound, &reference)?;
                fault.map_or((Status::Ok, String::new()), |message| {
                    (Status::Mismatch, message)
                })
            }
        };
        Ok(Some(Run {
            config: config.clone(),
            repeat,
            status,
            wall_seconds,
            report,
            message,
        }))
    }

    fn launch(&self, config: &Config, graph: &Path, more: &[OsString]) -> Result<Ending> {
        let scores = self.work("scores.tsv");
        let report = self.work("report.json");
        // A run that writes nothing must not be credited with the files of the one before.
        let _ = (fs::remove_file(&scores), fs::remove_file(&report));
        let mut arguments: Vec<OsString> = vec![
            "rank".into(),
            "--start-mpi".into(),
            graph.into(),
            "--engine".into(),
            config.engine.to_string().into(),
        ];
        arguments.extend([
            "--threads".into(),
            config.threads.to_string().into(),
            "-o".into(),
            scores.into(),
            "--report".into(),
            report.into(),
        ]);
        if config.is_unshared {
            arguments.push("--no-shared-memory".into());
        }
        arguments.extend(more.iter().chain(self.rank_options).cloned());
        self.launcher
            .run(config, &arguments, &self.work("last-run.log"))
    }

    fn work(&self, name: &str) -> PathBuf {
        work_folder(self.folder).join(name)
    }
}
