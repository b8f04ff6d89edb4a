//! The plots of a sweep.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;

use super::chart::{Axis, Bar, Series, bars, lines};
use super::findings::workers;
use super::record::{PHASES, phases};
use super::statistics::Point;
use crate::Process;
use crate::error::counted;

const CORES: Axis = Axis::Doubling("cores (processes × threads)");

/// A timeline shows this many threads.
const MOST_LANES: usize = 64;

pub struct Plot {
    pub file: &'static str,
    pub caption: String,
    pub svg: String,
}

/// `widest` is the point whose processes are shown one by one.
pub fn all(points: &[Point], widest: &Point, weak: bool, trace: Option<&Path>) -> Vec<Plot> {
    let plot = |file, caption: &str, svg| Plot {
        file,
        caption: caption.into(),
        svg,
    };
    let names = Captions::for_points(points);
    // `y` is given a point, and the seconds of one of its repeats.
    let by_cores = |repeats: fn(&Point) -> (f64, [f64; 2]), y: &dyn Fn(&Point, f64) -> f64| {
        let mut all = curves(
            points,
            |point| names.series(point),
            |point| (point.config.cores() as f64, y(point, repeats(point).0)),
        );
        for series in &mut all {
            let own = points
                .iter()
                .filter(|point| names.series(point) == series.name);
            let spreads = own.map(|point| {
                (
                    point.config.cores() as f64,
                    repeats(point).1.map(|seconds| y(point, seconds)),
                )
            });
            series.spreads = spreads.filter(|(_, [one, other])| one != other).collect();
        }
        all
    };
    let whole_run = |point: &Point| (point.seconds, point.extremes);
    let solve = |point: &Point| (point.solve_seconds, point.solve_extremes);
    let most = |point: &Point, bytes: fn(&Process) -> u64| {
        point.report.ranks.iter().map(bytes).fold(0, u64::max) as f64 / 1e6
    };
    let mut cores: Vec<f64> = points
        .iter()
        .map(|point| point.config.cores() as f64)
        .collect();
    cores.sort_by(f64::total_cmp);
    cores.dedup();
    let ideal = |y: &dyn Fn(f64) -> f64| {
        cores
            .iter()
            .map(|&at| (at, y(at / cores[0])))
            .collect::<Vec<_>>()
    };
    let base_seconds = points[widest.base].seconds;
    let speedup = |title, series: Vec<Series>| {
        lines(
            title,
            CORES,
            Axis::Log("speed-up (times)"),
            &series,
            &ideal(&|times| times),
        )
    };
    let which = format!(
        "{} with {} on {}",
        widest.config.graph,
        widest.config.engine,
        workers(widest)
    );

    let mut plots = vec![
        plot(
            "time.svg",
            "The median time from the start of the processes to the written scores. Bars span \
             the repeats.",
            lines(
                "Time",
                CORES,
                Axis::Log("seconds"),
                &by_cores(whole_run, &|_, seconds| seconds),
                &ideal(&|times| {
                    if weak {
                        base_seconds
                    } else {
                        base_seconds / times
                    }
                }),
            ),
        ),
        plot(
            "speedup.svg",
            "Edges a second, over the same on the fewest cores.",
            speedup(
                "Speed-up of the whole run",
                by_cores(whole_run, &|point, seconds| {
                    point.total.speedup * point.seconds / seconds
                }),
            ),
        ),
        plot(
            "solve-speedup.svg",
            "The same for the passes alone.",
            speedup(
                "Speed-up of the solve",
                by_cores(solve, &|point, seconds| {
                    point.solve.speedup * point.solve_seconds / seconds
                }),
            ),
        ),
        plot(
            "efficiency.svg",
            "The whole run's speed-up, over the ideal one.",
            lines(
                "Efficiency",
                CORES,
                Axis::Linear("per cent"),
                &by_cores(whole_run, &|point, seconds| {
                    100.0 * point.total.efficiency * point.seconds / seconds
                }),
                &ideal(&|_| 100.0),
            ),
        ),
        plot(
            "traffic.svg",
            "What the busiest process sends in the whole solve.",
            lines(
                "Traffic",
                CORES,
                Axis::Linear("megabytes"),
                &by_cores(solve, &|point, _| most(point, |process| process.bytes_sent)),
                &[],
            ),
        ),
        plot(
            "memory.svg",
            "The peak memory of the largest process.",
            lines(
                "Memory",
                CORES,
                Axis::Linear("megabytes"),
                &by_cores(solve, &|point, _| {
                    most(point, |process| process.peak_memory_bytes)
                }),
                &[],
            ),
        ),
        plot(
            "phases.svg",
            "The middle run of each configuration, as processes × threads. A star marks more \
             threads than cores.",
            by_phase(points, &names),
        ),
        plot(
            "work.svg",
            &format!("The solve of {which}. Waiting for others counts as communicating."),
            by_process(widest),
        ),
        plot(
            "bound.svg",
            "The proven limit on the L1 error, after each pass.",
            by_pass(points, &names),
        ),
    ];
    if points
        .iter()
        .any(|point| point.report.edges != widest.report.edges)
    {
        plots.push(plot(
            "size.svg",
            "Each engine's best time at each size.",
            by_size(points, &names),
        ));
    }
    let caption =
        format!("One more run of {which}. Perfetto opens trace.json, which has every pass.");
    plots.extend(
        trace
            .and_then(timeline)
            .map(|svg| plot("timeline.svg", &caption, svg)),
    );
    plots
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
            engine: varies(|a, b| a.config.engine != b.config.engine),
            // With one number of processes, the threads make the curve.
            threads: varies(|a, b| a.config.threads != b.config.threads)
                && varies(|a, b| a.config.processes != b.config.processes),
        }
    }

    fn join(point: &Point, [graph, place, engine]: [bool; 3], last: Option<String>) -> String {
        let parts = [
            graph.then(|| point.config.graph.clone()),
            place.then(|| point.config.place().into()),
            engine.then(|| point.config.engine.to_string()),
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
            let bounds = point.report.error_bounds.iter().zip(1u32..);
            series.push(Series {
                name,
                points: bounds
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

fn timeline(trace: &Path) -> Option<String> {
    const KINDS: [&str; 7] = [
        "setup",
        "read",
        "build",
        "solve",
        "communicate",
        "write",
        "wait",
    ];
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Trace {
        trace_events: Vec<Event>,
    }
    #[derive(Deserialize)]
    struct Event {
        name: String,
        pid: usize,
        tid: usize,
        ts: Option<f64>,
        dur: Option<f64>,
    }
    let Trace {
        trace_events: events,
    } = serde_json::from_slice(&std::fs::read(trace).ok()?).ok()?;
    let kind = |event: &Event| KINDS.iter().position(|&kind| kind == event.name);
    let span = |event: &Event| Some((event.ts? / 1e3, (event.ts? + event.dur?) / 1e3));
    // The main thread works through each phase, except where it waits or communicates. Another
    // thread's work takes the colour of the phase that it falls in.
    let is_phase =
        |event: &&Event| kind(event).is_some() && !["communicate", "wait"].contains(&&*event.name);
    let (phases, others): (Vec<&Event>, Vec<&Event>) = events.iter().partition(is_phase);
    let mut lanes: BTreeMap<(usize, usize), Vec<_>> = BTreeMap::new();
    for event in phases.iter().chain(&others) {
        let Some((start, end)) = span(event) else {
            continue;
        };
        let around = || {
            phases.iter().find(|phase| {
                phase.pid == event.pid
                    && span(phase).is_some_and(|(from, to)| (from..=to).contains(&start))
            })
        };
        let helping = || {
            around()
                .filter(|_| event.tid > 0)
                .and_then(|phase| kind(phase))
        };
        lanes
            .entry((event.pid, event.tid))
            .or_default()
            .extend(kind(event).or_else(helping).map(|kind| (kind, start, end)));
    }
    let bar = |((process, thread), stretches)| Bar {
        label: format!("process {process}, thread {thread}"),
        stretches,
        note: String::new(),
    };
    let kinds = [&PHASES[..], &["wait"]].concat();
    Some(bars(
        "Timeline of one run",
        "milliseconds",
        &kinds,
        &lanes
            .into_iter()
            .take(MOST_LANES)
            .map(bar)
            .collect::<Vec<_>>(),
    ))
}
