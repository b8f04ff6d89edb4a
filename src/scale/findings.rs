//! The results in words, and as a table.

use base::error::counted;

use super::record::{PHASES, communication_share, edge_rate, imbalance, phases};
use super::statistics::Point;
use crate::Process;

const MOST_SPREAD: f64 = 0.5;

pub const COLUMNS: [&str; 15] = [
    "graph",
    "place",
    "engine",
    "procs",
    "threads",
    "median s",
    "spread",
    "solve s",
    "passes",
    "speed-up",
    "efficiency",
    "serial",
    "M edges/s",
    "imbalance",
    "comm.",
];

pub const LEGEND: &str = "\
    * more threads than cores. spread: slowest minus fastest run, over the median. \
    Speed-up, efficiency and the Karp-Flatt serial fraction are against the fewest \
    cores of the same graph, place and engine. M edges/s: edges times passes, over the \
    median solve, so compare engines by their times. imbalance: the longest compute \
    time over the mean. comm.: the part of the solve spent communicating or waiting.";

pub fn row(point: &Point) -> [String; 15] {
    let Point {
        config,
        report,
        total,
        ..
    } = point;
    let percent = |part: f64| format!("{:.0}%", 100.0 * part);
    [
        config.graph.clone(),
        config.place().into(),
        config.exchange(),
        format!(
            "{}{}",
            config.processes,
            if report.oversubscribed { "*" } else { "" }
        ),
        config.threads.to_string(),
        format!("{:.3}", point.seconds),
        percent(point.spread),
        format!("{:.3}", point.solve_seconds),
        report.iterations.to_string(),
        format!("{:.2}", total.speedup),
        percent(total.efficiency),
        total
            .serial_fraction
            .map_or("-".into(), |fraction| format!("{fraction:.2}")),
        format!("{:.0}", edge_rate(report, point.solve_seconds) / 1e6),
        format!("{:.2}", imbalance(report)),
        percent(communication_share(report)),
    ]
}

pub fn terminal_table(points: &[Point]) -> String {
    let printable = |cell: String| cell.replace(char::is_control, "?");
    let rows: Vec<_> = std::iter::once(COLUMNS.map(String::from))
        .chain(points.iter().map(|point| row(point).map(printable)))
        .collect();
    let width = |column: usize| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    };
    let cell = |(column, text): (usize, &String)| {
        if column < 3 {
            format!("{text:0$}", width(column))
        } else {
            format!("{text:>0$}", width(column))
        }
    };
    rows.iter()
        .map(|row| {
            row.iter()
                .enumerate()
                .map(cell)
                .collect::<Vec<_>>()
                .join("  ")
                + "\n"
        })
        .collect()
}

/// A paragraph for each graph: the best configuration, and what stops the scaling.
pub fn paragraphs(points: &[Point], weak: bool) -> Vec<String> {
    points
        .chunk_by(|a, b| a.config.graph == b.config.graph)
        .filter_map(|own| paragraph(own, points, weak))
        .collect()
}

fn paragraph(own: &[Point], all: &[Point], weak: bool) -> Option<String> {
    let cost = |point: &Point| point.seconds / point.report.edges.max(1) as f64;
    let fastest = |keep: &dyn Fn(&Point) -> bool| {
        own.iter()
            .filter(|point| keep(point))
            .min_by(|a, b| cost(a).total_cmp(&cost(b)))
    };
    let best = fastest(&|_| true)?;
    let graph = &best.config.graph;
    let engine = best.config.exchange();
    let place = if best.config.on_cluster {
        "the cluster"
    } else {
        "one machine"
    };
    let measure = if weak {
        "The most edges a second"
    } else {
        "The best time"
    };
    if let Some(noisy) = own
        .iter()
        .filter(|point| is_too_noisy(point, best))
        .max_by(|a, b| a.spread.total_cmp(&b.spread))
    {
        return Some(format!(
            "No verdict for {graph}: the repeats on {} differ by {:.0}%, which would hide the \
             effect of the cores. Use a larger graph, or a quieter machine.",
            workers(noisy),
            100.0 * noisy.spread
        ));
    }
    let mut text = format!(
        "{measure} for {graph}: {} with {engine} on {place}, in {:.3} s",
        workers(best),
        best.seconds
    );
    if best.total.ideal > 1.0 {
        text += &format!(
            ", a speed-up of {:.2} over {}",
            best.total.speedup,
            workers(&all[best.base])
        );
    }
    text += ".";
    if let Some(rival) = fastest(&|point| point.config.on_cluster != best.config.on_cluster) {
        let other = if rival.config.on_cluster {
            "The cluster"
        } else {
            "One machine"
        };
        text += &format!(
            " {other} takes {:.2} times as long at its best.",
            cost(rival) / cost(best)
        );
    }
    let kin = || {
        own.iter()
            .filter(|point| point.base == best.base && point.total.ideal > 1.0)
    };
    let with_cores = kin()
        .filter(|point| !point.report.oversubscribed)
        .max_by_key(|point| (point.config.cores(), point.config.processes));
    match with_cores {
        Some(widest) if widest.repeats.min(all[widest.base].repeats) == 1 => {
            text += " One run of each cannot tell an obstacle from noise; give --repeat 3."
        }
        Some(widest) => text += &obstacle(widest, &all[widest.base]),
        None if kin().count() == 0 => {
            text += " With one number of cores, nothing can be said about scaling."
        }
        None => {}
    }
    if let Some(crowded) = kin()
        .filter(|point| point.report.oversubscribed)
        .min_by_key(|point| point.config.cores())
    {
        text += &format!(
            " At {} the cores run out: from there on the times show the cost of sharing them, \
             not scaling.",
            workers(crowded)
        );
    }
    Some(text)
}

/// Whether a verdict would rest on repeats that disagree. Runs that share cores are expected to.
fn is_too_noisy(point: &Point, best: &Point) -> bool {
    point.spread > MOST_SPREAD && (!point.report.oversubscribed || point.config == best.config)
}

/// The phase that is furthest from what ideal scaling of the base's would give.
fn obstacle(widest: &Point, base: &Point) -> String {
    let at = workers(widest);
    let efficiency = 100.0 * widest.total.efficiency;
    if efficiency >= 90.0 {
        return format!(
            " Nothing stops the scaling yet: at {at} the efficiency is {efficiency:.0}%."
        );
    }
    let shrink =
        widest.report.edges.max(1) as f64 / base.report.edges.max(1) as f64 / widest.total.ideal;
    let now = phases(widest.report);
    let before = phases(base.report);
    let loss = |phase: usize| now[phase] - before[phase] * shrink;
    let worst = (0..PHASES.len())
        .max_by(|&a, &b| loss(a).total_cmp(&loss(b)))
        .unwrap_or(0);
    let cause = match PHASES[worst] {
        "set-up" => "starting MPI, which a larger graph would repay",
        "read" => "reading (an uncompressed file or an .mpg divides best)",
        "build" => "building, in which edges move to their owners (an .mpg avoids that)",
        "compute" => "computing, as the cores share caches and memory",
        "communicate" if imbalance(widest.report) > 1.2 => {
            "waiting for the process with the most work"
        }
        "communicate" if is_mostly_waiting(widest) => {
            "waiting for other processes, as on a busy machine; the vector is too small to take \
             that long"
        }
        "communicate" => "exchanging the vector in each pass",
        _ => "writing the scores, which all pass through the root",
    };
    format!(
        " At {at} the efficiency is {efficiency:.0}%; the largest loss, {:.3} s, is in {cause}.",
        loss(worst)
    )
}

/// Whether the processes of one machine spent far longer in MPI than their bytes would take.
fn is_mostly_waiting(Point { config, report, .. }: &Point) -> bool {
    const SLOW_BYTES_A_SECOND: f64 = 3e8;
    let is_slow = |process: &Process| {
        process.communicate_seconds > process.bytes_sent as f64 / SLOW_BYTES_A_SECOND
    };
    !config.on_cluster && report.ranks.iter().any(is_slow)
}

pub fn workers(point: &Point) -> String {
    let processes = counted(point.config.processes as u64, "process");
    if point.config.threads == 1 {
        processes
    } else {
        format!("{processes} of {} threads", point.config.threads)
    }
}
