//! From runs to one point for each configuration: medians, and speed-ups over the graph's baseline.

use std::collections::BTreeMap;

use super::model;
use super::record::{Config, Journal, Status, Study};
use crate::Report;

/// Repeats that differ by more than this share of their median support no verdict.
const MOST_SPREAD: f64 = 0.5;

pub struct Point<'a> {
    pub study: &'a Study,
    pub config: &'a Config,
    pub repeats: usize,
    /// Of the run whose solve is in the middle, or of the slower one of two there.
    pub report: &'a Report,
    pub total: Timing,
    pub solve: Timing,
    /// The model's, for the solve.
    pub predicted_seconds: Option<f64>,
}

/// The seconds of some repeats.
#[derive(Clone, Copy)]
pub struct Timing {
    pub median: f64,
    /// The fastest and the slowest.
    pub extremes: [f64; 2],
    /// Edges a second, over the baseline's. `None` without a baseline.
    pub speedup: Option<f64>,
}

impl Timing {
    fn of(seconds: impl Iterator<Item = f64> + Clone) -> Self {
        let extremes = seconds
            .clone()
            .fold([f64::INFINITY, 0.0], |[least, most], one| {
                [least.min(one), one.max(most)]
            });
        Self {
            median: median(seconds),
            extremes,
            speedup: None,
        }
    }

    /// From the fastest repeat to the slowest, over the median.
    pub fn spread(self) -> f64 {
        (self.extremes[1] - self.extremes[0]) / self.median
    }
}

impl<'a> Point<'a> {
    pub fn efficiency(&self, timing: Timing) -> Option<f64> {
        Some(timing.speedup? / self.config.cores() as f64)
    }

    pub fn seconds_per_pass(&self) -> f64 {
        self.solve.median / self.report.iterations.max(1) as f64
    }

    pub fn is_noisy(&self) -> bool {
        self.solve.spread() > MOST_SPREAD
    }

    pub fn is_baseline(&self) -> bool {
        *self.config == self.study.baseline(&self.config.graph)
    }

    /// Each host, with its number of processes and the bytes that they sent.
    pub fn hosts(&self) -> BTreeMap<&'a str, (usize, u64)> {
        let mut hosts = BTreeMap::<_, (usize, u64)>::new();
        for process in &self.report.ranks {
            let (processes, bytes) = hosts.entry(&*process.host).or_default();
            (*processes, *bytes) = (*processes + 1, *bytes + process.bytes_sent);
        }
        hosts
    }

    pub fn busiest_host_bytes(&self) -> u64 {
        self.hosts()
            .values()
            .map(|&(_, bytes)| bytes)
            .fold(0, u64::max)
    }

    /// The shares of the solve that the mean process spent computing, waiting and communicating.
    ///
    /// The process that spent least in MPI waited least, so its time there counts as communication. What
    /// the others spent beyond that is waiting, and so is all of it where they share their vector.
    pub fn shares(&self) -> [f64; 3] {
        let ranks = &self.report.ranks;
        let in_mpi = ranks.iter().map(|process| process.communicate_seconds);
        let sends_nothing =
            ranks.len() == 1 || (self.report.shared_memory && self.hosts().len() == 1);
        let communicating = if sends_nothing {
            0.0
        } else {
            in_mpi.clone().fold(f64::INFINITY, f64::min) * ranks.len() as f64
        };
        let seconds = [
            ranks.iter().map(|process| process.compute_seconds).sum(),
            (in_mpi.sum::<f64>() - communicating).max(0.0),
            communicating,
        ];
        seconds.map(|part| part / seconds.iter().sum::<f64>().max(f64::MIN_POSITIVE))
    }

    /// The model's error, as a share of the measured solve.
    pub fn model_error(&self) -> Option<f64> {
        Some(self.predicted_seconds? / self.solve.median - 1.0)
    }
}

/// `values` must not be empty.
pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

/// The `items` by their `key`, in the order in which the keys first come.
pub fn grouped<T, K: PartialEq>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<Vec<T>> {
    let mut groups = Vec::<Vec<T>>::new();
    for item in items {
        match groups.iter_mut().find(|group| key(&group[0]) == key(&item)) {
            Some(group) => group.push(item),
            None => groups.push(vec![item]),
        }
    }
    groups
}

/// The points of each study and graph.
pub fn by_graph<'p, 'a>(points: &'p [Point<'a>]) -> Vec<Vec<&'p Point<'a>>> {
    grouped(points, |point| (&point.config.study, &point.config.graph))
}

/// The points of one graph that make a curve over the number of processes.
pub fn by_series<'p, 'a>(points: &[&'p Point<'a>]) -> Vec<Vec<&'p Point<'a>>> {
    grouped(points.iter().copied(), |point| {
        (
            point.config.on_cluster,
            point.config.exchange(),
            point.config.threads,
        )
    })
}

/// A point for each configuration that had a good run, by study and graph.
pub fn points(journal: &Journal) -> Vec<Point<'_>> {
    let good = journal
        .runs
        .iter()
        .filter(|run| run.status == Status::Ok)
        .filter_map(|run| Some((&run.config, run.report.as_ref()?)));
    let mut points = Vec::from_iter(grouped(good, |&(config, _)| config).into_iter().filter_map(
        |mut runs| {
            runs.sort_by(|one, other| one.1.seconds.solve.total_cmp(&other.1.seconds.solve));
            let (config, report) = runs[runs.len() / 2];
            Some(Point {
                study: journal
                    .studies
                    .iter()
                    .find(|study| study.name == config.study)?,
                config,
                repeats: runs.len(),
                report,
                total: Timing::of(runs.iter().map(|(_, report)| report.seconds.total)),
                solve: Timing::of(runs.iter().map(|(_, report)| report.seconds.solve)),
                predicted_seconds: None,
            })
        },
    ));
    for at in 0..points.len() {
        let own = &points[at];
        let wanted = own.study.baseline(&own.config.graph);
        let Some(baseline) = points.iter().find(|other| *other.config == wanted) else {
            continue;
        };
        let growth = own.report.edges.max(1) as f64 / baseline.report.edges.max(1) as f64;
        let speedups = [
            baseline.total.median / own.total.median,
            baseline.solve.median / own.solve.median,
        ];
        let predicted = model::solve_seconds(own, baseline);
        let own = &mut points[at];
        [own.total.speedup, own.solve.speedup] = speedups.map(|speedup| Some(growth * speedup));
        own.predicted_seconds = predicted;
    }
    let mut graphs = grouped(points, |point| (&point.config.study, &point.config.graph));
    for points in &mut graphs {
        points.sort_by_key(|Point { config, .. }| {
            (
                config.on_cluster,
                config.engine as usize,
                config.is_unshared,
                config.threads,
                config.processes,
            )
        });
    }
    graphs.into_iter().flatten().collect()
}
