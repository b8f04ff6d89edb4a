//! The plots of a folder's studies. An engine has one colour and marker in all, and a place one stroke.

use std::path::Path;

use base::error::counted;
use solver::engine::Engine;

use super::findings::by_size;
use super::model::predict;
use super::record::Config;
use super::statistics::{Point, Timing, by_graph, by_series, grouped};
use super::timeline::timeline;
use crate::chart::{Axis, Bar, Panel, Series, Stroke, bars, lines};

const CORES: Axis = Axis::Doubling("cores (processes × threads)");

/// A panel with more curves than this is split by place.
const MOST_CURVES: usize = 4;

pub struct Plot {
    pub file: &'static str,
    pub caption: &'static str,
    /// `None` where it would say nothing.
    pub svg: Option<String>,
}

pub fn all(points: &[Point], trace: &Path) -> Vec<Plot> {
    let plot = |file, caption, svg| Plot { file, caption, svg };
    let (solve, total): (TimingOf, TimingOf) = (|point| point.solve, |point| point.total);
    let speedup = |title, timing| {
        scaling(
            points,
            title,
            Axis::Log("speed-up"),
            timing,
            speedup_of,
            Some(|cores| cores),
        )
    };
    let efficiency = |point: &Point, timing, seconds| {
        Some(100.0 * speedup_of(point, timing, seconds)? / point.config.cores() as f64)
    };
    let traffic = |point: &Point, _, _| {
        (point.hosts().len() > 1).then(|| point.busiest_host_bytes() as f64 / 1e6)
    };
    let memory = |point: &Point, _, _| {
        Some(
            point
                .report
                .ranks
                .iter()
                .map(|process| process.peak_memory_bytes)
                .max()? as f64
                / 1e6,
        )
    };
    vec![
        plot(
            "solve-speedup.svg",
            "Edges a second in the solve, over the baseline's. Bars span the repeats.",
            speedup("Speed-up of the solve", solve),
        ),
        plot(
            "efficiency.svg",
            "The solve's speed-up, over the number of cores.",
            scaling(
                points,
                "Efficiency of the solve",
                Axis::Linear("per cent"),
                solve,
                efficiency,
                Some(|_| 100.0),
            ),
        ),
        plot(
            "phases.svg",
            "The mean process of each configuration, as processes × threads. A star marks more \
             threads than cores.",
            by_activity(points),
        ),
        plot(
            "model.svg",
            "The measured solve beside the cost model. Where it is shaded, nothing was measured.",
            with_model(points),
        ),
        plot(
            "size.svg",
            "The best solve on one host and on several, at each size of graph.",
            against_size(points),
        ),
        plot(
            "speedup.svg",
            "From the start of the processes to the written scores, with starting MPI, reading \
             and building.",
            speedup("Speed-up of the whole run", total),
        ),
        plot(
            "time.svg",
            "The median time of the whole run.",
            scaling(
                points,
                "Time of the whole run",
                Axis::Log("seconds"),
                total,
                |_, _, seconds| Some(seconds),
                None,
            ),
        ),
        plot(
            "traffic.svg",
            "What the busiest host sends in the solve.",
            scaling(
                points,
                "Traffic",
                Axis::Log("megabytes"),
                solve,
                traffic,
                None,
            ),
        ),
        plot(
            "memory.svg",
            "The peak memory of the largest process.",
            scaling(
                points,
                "Memory",
                Axis::Linear("megabytes"),
                solve,
                memory,
                None,
            ),
        ),
        plot(
            "timeline.svg",
            "One more run of the latest study's widest configuration. Perfetto opens trace.json, \
             which has every pass.",
            timeline(trace),
        ),
    ]
}

type TimingOf = fn(&Point) -> Timing;

/// What is drawn for a point whose repeat of that timing took so many seconds.
type Height = fn(&Point, Timing, f64) -> Option<f64>;

fn speedup_of(_: &Point, timing: Timing, seconds: f64) -> Option<f64> {
    Some(timing.speedup? * timing.median / seconds)
}

fn cores(point: &Point) -> f64 {
    point.config.cores() as f64
}

fn colour(config: &Config) -> usize {
    match (config.engine, config.is_unshared) {
        (Engine::Alltoallv, false) => 1,
        (Engine::Allreduce, _) => 2,
        (Engine::Mapreduce, _) => 3,
        (Engine::Alltoallv, true) => 5,
        (Engine::Auto, false) => 6,
        (_, true) => 4,
        (_, false) => 0,
    }
}

/// The points of each panel, with its title.
fn panels<'p, 'a>(points: &'p [Point<'a>]) -> Vec<(String, Vec<&'p Point<'a>>)> {
    let mut panels = Vec::new();
    for own in by_graph(points) {
        // With one number of processes, the threads make the curve.
        let has_counts = own.iter().any(|point| {
            !point.is_baseline() && point.config.processes != own[own.len() - 1].config.processes
        });
        let mut parts = grouped(
            own,
            |point| if has_counts { point.config.threads } else { 0 },
        );
        parts.retain(|part| part.len() > 1 || !part[0].is_baseline());
        let names_threads = parts.len() > 1;
        for part in parts {
            let is_crowded = curves(&part).len() > MOST_CURVES;
            for part in grouped(part, |point| is_crowded && point.config.on_cluster) {
                let config = part[0].config;
                let details = [
                    names_threads.then(|| counted(config.threads as u64, "thread")),
                    is_crowded.then(|| config.place().into()),
                ];
                let title = [format!("{}: {}", config.study, config.graph)]
                    .into_iter()
                    .chain(details.into_iter().flatten());
                panels.push((Vec::from_iter(title).join(", "), part));
            }
        }
    }
    panels
}

fn curves<'p, 'a>(points: &[&'p Point<'a>]) -> Vec<Vec<&'p Point<'a>>> {
    let mut curves = grouped(points.iter().copied(), |point| {
        (point.config.on_cluster, point.config.exchange())
    });
    curves
        .iter_mut()
        .for_each(|curve| curve.sort_by_key(|point| point.config.cores()));
    curves
}

fn measured(curve: &[&Point], timing: TimingOf, height: Height) -> Series {
    let config = curve[0].config;
    let stroke = if config.on_cluster {
        Stroke::Dashed
    } else {
        Stroke::Solid
    };
    let mut series = Series::new(
        format!("{}, {}", config.exchange(), config.place()),
        colour(config),
        stroke,
        [],
    );
    for point in curve {
        let at = |seconds| height(point, timing(point), seconds);
        series.points.extend(
            at(timing(point).median).map(|y| (cores(point), y, point.report.oversubscribed)),
        );
        if let [Some(one), Some(other)] = timing(point).extremes.map(at)
            && one != other
        {
            series.spreads.push((cores(point), [one, other]));
        }
    }
    series
}

/// A plot with the cores across. `ideal` is given their number.
fn scaling(
    points: &[Point],
    title: &str,
    axis: Axis,
    timing: TimingOf,
    height: Height,
    ideal: Option<fn(f64) -> f64>,
) -> Option<String> {
    let panel = |(title, own): (String, Vec<&Point>)| {
        let mut series = Vec::from_iter(
            curves(&own)
                .iter()
                .map(|curve| measured(curve, timing, height)),
        );
        series.retain(|series| !series.points.is_empty());
        series.first()?;
        let ends = [
            1.0,
            own.iter().map(|point| cores(point)).fold(1.0, f64::max),
        ];
        series.splice(
            ..0,
            ideal.map(|ideal| {
                Series::new(
                    "ideal".into(),
                    0,
                    Stroke::Ideal,
                    ends.map(|cores| (cores, ideal(cores))),
                )
            }),
        );
        Some(Panel {
            title,
            series,
            predicted_from: None,
        })
    };
    draw(
        title,
        CORES,
        axis,
        panels(points).into_iter().filter_map(panel),
    )
}

fn draw(title: &str, x: Axis, y: Axis, panels: impl Iterator<Item = Panel>) -> Option<String> {
    Some(Vec::from_iter(panels))
        .filter(|panels| !panels.is_empty())
        .map(|panels| lines(title, x, y, &panels))
}

/// Each place has a panel of its own, so that no two lines of the model have one colour.
fn with_model(points: &[Point]) -> Option<String> {
    let panel = |(title, own): (String, Vec<&Point>)| {
        let config = own[0].config;
        let baseline = points
            .iter()
            .find(|point| *point.config == own[0].study.baseline(&config.graph))?;
        let title = if title.ends_with(config.place()) {
            title
        } else {
            format!("{title}, {}", config.place())
        };
        let mut panel = Panel {
            title,
            ..Panel::default()
        };
        for curve in curves(&own) {
            let known = curve
                .iter()
                .filter_map(|point| Some((cores(point), point.predicted_seconds?)));
            let (widest, further) = (
                curve[curve.len() - 1],
                by_series(&curve)
                    .pop()
                    .and_then(|series| predict(&series, baseline)),
            );
            let per_host = cores(widest) / widest.hosts().len() as f64;
            let predicted = further
                .iter()
                .flat_map(|further| &further.curve[1..])
                .map(|&(hosts, seconds)| (hosts as f64 * per_host, seconds));
            panel.predicted_from = panel
                .predicted_from
                .or(further.as_ref().map(|_| cores(widest)));
            panel.series.push(Series::new(
                format!("{}, model", widest.config.exchange()),
                colour(widest.config),
                Stroke::Model,
                known.chain(predicted),
            ));
            panel.series.push(measured(
                &curve,
                |point| point.solve,
                |_, _, seconds| Some(seconds),
            ));
        }
        own.iter()
            .any(|point| !point.is_baseline())
            .then_some(panel)
    };
    let by_place = |(title, own): (String, Vec<_>)| {
        grouped(own, |point: &&Point| point.config.on_cluster)
            .into_iter()
            .map(move |own| (title.clone(), own))
    };
    draw(
        "The solve and its cost model",
        CORES,
        Axis::Log("seconds"),
        panels(points)
            .into_iter()
            .flat_map(by_place)
            .filter_map(panel),
    )
}

fn against_size(points: &[Point]) -> Option<String> {
    let panel = |study: Vec<&Point>| {
        let sizes = Some(by_size(&study)).filter(|sizes| sizes.len() > 1)?;
        let places = [
            ("one host", Stroke::Solid),
            ("several hosts", Stroke::Dashed),
        ]
        .into_iter()
        .enumerate();
        let series = places.map(|(at, (name, stroke))| {
            Series::new(
                name.into(),
                6,
                stroke,
                sizes
                    .iter()
                    .map(|(edges, best)| (*edges as f64, best[at].solve.median)),
            )
        });
        Some(Panel {
            title: study[0].study.name.clone(),
            series: series.collect(),
            predicted_from: None,
        })
    };
    draw(
        "One machine against the cluster",
        Axis::Log("edges"),
        Axis::Log("seconds"),
        grouped(points, |point| &point.config.study)
            .into_iter()
            .filter_map(panel),
    )
}

/// Beside a large graph's seconds a small one's would vanish, so several graphs are shown as shares.
fn by_activity(points: &[Point]) -> Option<String> {
    let first = points.first()?.config;
    let varies =
        |part: fn(&Config) -> String| points.iter().any(|point| part(point.config) != part(first));
    let as_shares = varies(|config| config.graph.clone());
    let parts: [fn(&Config) -> String; 4] = [
        |config| config.study.clone(),
        |config| config.graph.clone(),
        |config| config.place().into(),
        Config::exchange,
    ];
    let bar = |point @ Point {
                   config,
                   report,
                   solve,
                   ..
               }: &Point| {
        let cores = format!(
            "{} × {}{}",
            config.processes,
            config.threads,
            if report.oversubscribed { "*" } else { "" }
        );
        let label = Vec::from_iter(
            parts
                .into_iter()
                .filter(|&part| varies(part))
                .map(|part| part(config))
                .chain([cores]),
        );
        let length = if as_shares { 99.999 } else { solve.median };
        Bar::stacked(
            label.join(", "),
            point.shares().map(|share| share * length),
            format!("{:.3} s", solve.median),
        )
    };
    let axis = if as_shares {
        "per cent of the solve"
    } else {
        "seconds"
    };
    Some(bars(
        "Where the solve's time goes",
        axis,
        &["computing", "waiting", "communicating"],
        &Vec::from_iter(points.iter().map(bar)),
    ))
}
