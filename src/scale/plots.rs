//! The plots of a sweep.

use std::path::Path;

use base::error::counted;

use super::findings::workers;
use super::record::{PHASES, phases};
use super::statistics::Point;
use super::timeline::timeline;
use crate::Process;
use crate::chart::{Axis, Bar, Series, bars, lines};

const CORES: Axis = Axis::Doubling("cores (processes × threads)");

pub struct Plot {
    pub file: &'static str,
    pub caption: String,
    pub svg: String,
}

/// `widest` is the point whose processes are shown one by one.
pub fn all(points: &[Point], widest: &Point, weak: bool, trace: Option<&Path>) -> Vec<Plot> {
    let names = Captions::for_points(points);
    let scaling = Scaling {
        points,
        names: &names,
    };
    let (graph, engine) = (&widest.config.graph, widest.config.exchange());
    let which = format!("{graph} with {engine} on {}", workers(widest));

    let mut plots = Vec::new();
    let mut add = |file, caption: &str, svg| {
        plots.push(Plot {
            file,
            caption: caption.into(),
            svg,
        })
    };
    add(
        "time.svg",
        "The median time from the start of the processes to the written scores. Bars span \
         the repeats.",
        scaling.time(points[widest.base].seconds, weak),
    );
    add(
        "speedup.svg",
        "Edges a second, over the same on the fewest cores.",
        scaling.speedup("Speed-up of the whole run", whole_run, |point| {
            point.total.speedup
        }),
    );
    add(
        "solve-speedup.svg",
        "The same for the passes alone.",
        scaling.speedup("Speed-up of the solve", solve, |point| point.solve.speedup),
    );
    add(
        "efficiency.svg",
        "The whole run's speed-up, over the ideal one.",
        scaling.efficiency(),
    );
    add(
        "traffic.svg",
        "What the busiest process sends in the whole solve.",
        scaling.most_bytes("Traffic", |process| process.bytes_sent),
    );
    add(
        "memory.svg",
        "The peak memory of the largest process.",
        scaling.most_bytes("Memory", |process| process.peak_memory_bytes),
    );
    add(
        "phases.svg",
        "The middle run of each configuration, as processes × threads. A star marks more \
         threads than cores.",
        by_phase(points, &names),
    );
    let caption = format!("The solve of {which}. Waiting for others counts as communicating.");
    add("work.svg", &caption, by_process(widest));
    let caption = "The proven limit on the L1 error, after each pass.";
    add("bound.svg", caption, by_pass(points, &names));
    let has_other_size = |point: &Point| point.report.edges != widest.report.edges;
    if points.iter().any(has_other_size) {
        let caption = "Each engine's best time at each size.";
        add("size.svg", caption, by_size(points, &names));
    }
    if let Some(svg) = trace.and_then(timeline) {
        let caption =
            format!("One more run of {which}. Perfetto opens trace.json, which has every pass.");
        add("timeline.svg", &caption, svg);
    }
    plots
}

/// A point's median seconds, and those of its fastest and its slowest repeat.
type Timing = fn(&Point) -> (f64, [f64; 2]);

fn whole_run(point: &Point) -> (f64, [f64; 2]) {
    (point.seconds, point.extremes)
}

fn solve(point: &Point) -> (f64, [f64; 2]) {
    (point.solve_seconds, point.solve_extremes)
}

fn cores(point: &Point) -> f64 {
    point.config.cores() as f64
}

/// The plots that have the cores across.
struct Scaling<'a> {
    points: &'a [Point<'a>],
    names: &'a Captions,
}

impl Scaling<'_> {
    fn time(&self, base_seconds: f64, weak: bool) -> String {
        let series = self.series(whole_run, |_, seconds| seconds);
        let ideal = self.ideal(|times| base_seconds / if weak { 1.0 } else { times });
        lines("Time", CORES, Axis::Log("seconds"), &series, &ideal)
    }

    fn speedup(&self, title: &str, timing: Timing, of_median: fn(&Point) -> f64) -> String {
        let of_repeat = |point: &Point, seconds| of_median(point) * timing(point).0 / seconds;
        let series = self.series(timing, of_repeat);
        let ideal = self.ideal(|times| times);
        lines(title, CORES, Axis::Log("speed-up (times)"), &series, &ideal)
    }

    fn efficiency(&self) -> String {
        let of_repeat =
            |point: &Point, seconds| 100.0 * point.total.efficiency * point.seconds / seconds;
        let series = self.series(whole_run, of_repeat);
        let ideal = self.ideal(|_| 100.0);
        lines(
            "Efficiency",
            CORES,
            Axis::Linear("per cent"),
            &series,
            &ideal,
        )
    }

    fn most_bytes(&self, title: &str, bytes: fn(&Process) -> u64) -> String {
        let most = |point: &Point| point.report.ranks.iter().map(bytes).fold(0, u64::max);
        let series = self.series(solve, |point, _| most(point) as f64 / 1e6);
        lines(title, CORES, Axis::Linear("megabytes"), &series, &[])
    }

    /// `y` is given a point, and the seconds of one of its repeats.
    fn series(&self, timing: Timing, y: impl Fn(&Point, f64) -> f64) -> Vec<Series> {
        let name = |point: &Point| self.names.series(point);
        let mut all = curves(self.points, name, |point| {
            (cores(point), y(point, timing(point).0))
        });
        for series in &mut all {
            for point in self
                .points
                .iter()
                .filter(|point| name(point) == series.name)
            {
                let ends = timing(point).1.map(|seconds| y(point, seconds));
                if ends[0] != ends[1] {
                    series.spreads.push((cores(point), ends));
                }
            }
        }
        all
    }

    /// `y` is given the cores over the fewest.
    fn ideal(&self, y: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
        let mut all = Vec::from_iter(self.points.iter().map(cores));
        all.sort_by(f64::total_cmp);
        all.dedup();
        all.iter()
            .map(|&cores| (cores, y(cores / all[0])))
            .collect()
    }
}

/// Labels that mention only what differs between the points.
struct Captions {
    graph: bool,
    place: bool,
    engine: bool,
    threads: bool,
}

impl Captions {
    fn for_points(points: &[Point]) -> Self {
        let varies = |differ: fn(&Point, &Point) -> bool| {
            points.iter().any(|point| differ(point, &points[0]))
        };
        Self {
            graph: varies(|a, b| a.config.graph != b.config.graph),
            place: varies(|a, b| a.config.on_cluster != b.config.on_cluster),
            engine: varies(|a, b| a.config.exchange() != b.config.exchange()),
            // With one number of processes, the threads make the curve.
            threads: varies(|a, b| a.config.threads != b.config.threads)
                && varies(|a, b| a.config.processes != b.config.processes),
        }
    }

    fn join(point: &Point, [graph, place, engine]: [bool; 3], last: Option<String>) -> String {
        let parts = [
            graph.then(|| point.config.graph.clone()),
            place.then(|| point.config.place().into()),
            engine.then(|| point.config.exchange()),
            last,
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(", ")
    }

    fn series(&self, point: &Point) -> String {
        Self::join(
            point,
            [self.graph, self.place, true],
            self.threads
                .then(|| counted(point.config.threads as u64, "thread")),
        )
    }
}

/// One series for each name, in the order in which the names come.
fn curves<'a, 'r: 'a>(
    points: impl IntoIterator<Item = &'a Point<'r>>,
    name: impl Fn(&Point) -> String,
    place: impl Fn(&Point) -> (f64, f64),
) -> Vec<Series> {
    let mut all: Vec<Series> = Vec::new();
    for point in points {
        let (name, (x, y)) = (name(point), place(point));
        let at = all
            .iter()
            .position(|series| series.name == name)
            .unwrap_or(all.len());
        if at == all.len() {
            all.push(Series {
                name,
                ..Series::default()
            });
        }
        all[at].points.push((x, y, point.report.oversubscribed));
    }
    for series in all.iter_mut() {
        series
            .points
            .sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
    }
    all
}

fn by_size(points: &[Point], names: &Captions) -> String {
    let name = |point: &Point| Captions::join(point, [false, names.place, true], None);
    let mut series = curves(points, name, |point| {
        (point.report.edges as f64, point.seconds)
    });
    for series in series.iter_mut() {
        series.points.dedup_by_key(|point| point.0);
    }
    lines(
        "Time against graph size",
        Axis::Log("edges"),
        Axis::Log("seconds"),
        &series,
        &[],
    )
}

/// Beside a large graph's seconds a small one's would vanish, so several graphs are shown as
/// shares.
fn by_phase(points: &[Point], names: &Captions) -> String {
    let bar = |point: &Point| {
        let Point { config, report, .. } = point;
        let cores = format!(
            "{} × {}{}",
            config.processes,
            config.threads,
            if report.oversubscribed { "*" } else { "" }
        );
        let scale = if names.graph {
            99.999 / report.seconds.total
        } else {
            1.0
        };
        let label = Captions::join(point, [names.graph, names.place, names.engine], Some(cores));
        Bar::stacked(
            label,
            phases(report).map(|seconds| seconds * scale),
            format!("{:.3} s", report.seconds.total),
        )
    };
    let axis = if names.graph {
        "per cent of the run"
    } else {
        "seconds"
    };
    bars(
        "Where the time goes",
        axis,
        &PHASES,
        &points.iter().map(bar).collect::<Vec<_>>(),
    )
}

fn by_process(point: &Point) -> String {
    let rows = point.report.ranks.iter().enumerate().map(|(at, process)| {
        Bar::stacked(
            format!("{}, process {at}", process.host),
            [
                0.0,
                0.0,
                0.0,
                process.compute_seconds,
                process.communicate_seconds,
            ],
            counted(process.edges, "edge"),
        )
    });
    bars(
        "Work for each process",
        "seconds",
        &PHASES,
        &rows.collect::<Vec<_>>(),
    )
}

fn by_pass(points: &[Point], names: &Captions) -> String {
    let mut series: Vec<Series> = Vec::new();
    for point in points {
        let name = Captions::join(point, [names.graph, false, true], None);
        if series.iter().all(|other| other.name != name) {
            // A sweep leaves the bound as it was, so the line joins the exact passes.
            let mut bounds = Vec::from_iter(point.report.error_bounds.iter().zip(1u32..));
            bounds.dedup_by_key(|(bound, _)| *bound);
            series.push(Series {
                name,
                points: bounds
                    .into_iter()
                    .map(|(&bound, pass)| (pass.into(), bound, false))
                    .collect(),
                spreads: Vec::new(),
            });
        }
    }
    lines(
        "Error bound",
        Axis::Linear("pass"),
        Axis::Log("L1 error bound"),
        &series,
        &[],
    )
}
