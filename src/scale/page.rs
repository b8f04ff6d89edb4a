//! `report.html`: one file, with no script and nothing to fetch.

use base::error::counted;
use base::runtime::memory::{least_limit, show_size};

use super::network::Network;
use super::plots::Plot;
use super::record::{Journal, Run, Status};
use super::statistics::{Point, grouped};
use super::summary;
use crate::Parameters;
use crate::chart::escape;

const MODEL: &str = "\
    solve = the baseline's time for an edge × edges × passes / cores + the busiest host's bytes / bandwidth \
    + passes × 6 reductions. Cores that several hosts share count once. Passes and bytes are each run's own \
    counts. A prediction doubles the hosts and their cores, and lets the bytes go on changing as they did \
    between the two widest runs.";

const STYLE: &str = "\
body { font: 15px/1.5 sans-serif; color: #222; background: white; max-width: 1180px; margin: 2em auto; padding: 0 1em }
.finding { border-left: 4px solid #0072b2; padding: .4em 1em; background: #f3f8fb }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-size: 12px; font-variant-numeric: tabular-nums }
th, td { padding: .2em 5px; text-align: right; border-bottom: 1px solid #ddd; white-space: nowrap }
th:nth-child(-n+4), td:nth-child(-n+4) { text-align: left }
td:nth-child(2) { white-space: normal; min-width: 9em }
p, li, dd, figcaption, td:nth-child(2) { overflow-wrap: anywhere }
figure { margin: 2em 0 }
svg { max-width: 100%; height: auto }
figcaption, small { color: #555; max-width: 760px }
dt { font-weight: bold }";

fn tagged(tag: &str, text: &str) -> String {
    format!("<{tag}>{}</{tag}>", escape(text))
}

pub fn render(findings: &[String], points: &[Point], journal: &Journal, plots: &[Plot]) -> String {
    let findings = String::from_iter(
        findings
            .iter()
            .map(|finding| format!("<p class=\"finding\">{}</p>\n", escape(finding))),
    );
    let row = |(at, cells): (usize, &[String])| {
        format!(
            "<tr>{}</tr>\n",
            String::from_iter(
                cells
                    .iter()
                    .map(|cell| tagged(if at == 0 { "th" } else { "td" }, cell))
            )
        )
    };
    let rows = String::from_iter(
        summary::rows(points)
            .iter()
            .map(|cells| &cells[..])
            .enumerate()
            .map(row),
    );
    let figure = |plot: &Plot| {
        Some(format!(
            "<figure>\n{}{}</figure>\n",
            plot.svg.as_ref()?,
            tagged("figcaption", plot.caption)
        ))
    };
    let figures = String::from_iter(plots.iter().filter_map(figure));
    let failure = |Run {
                       config,
                       repeat,
                       message,
                       ..
                   }: &Run| {
        tagged(
            "li",
            &format!(
                "{}, {}, {}, repeat {repeat}: {message}",
                config.study,
                config.graph,
                config.describe()
            ),
        )
    };
    let mut failures = String::from_iter(
        journal
            .runs
            .iter()
            .filter(|run| run.status != Status::Ok)
            .map(failure),
    );
    if !failures.is_empty() {
        failures = format!("<h2>Runs that do not count</h2>\n<ul>{failures}</ul>\n");
    }
    let section = |own: Vec<&Point>| {
        let facts = set_up(&own)
            .into_iter()
            .filter(|(_, lines)| lines.iter().any(|line| !line.is_empty()));
        let facts = facts.map(|(name, lines)| {
            tagged("dt", name)
                + &String::from_iter(lines.iter().map(|line| tagged("dd", line)))
                + "\n"
        });
        format!(
            "{}\n<dl>\n{}</dl>\n",
            tagged(
                "h2",
                &format!("The set-up of study \"{}\"", own[0].study.name)
            ),
            String::from_iter(facts)
        )
    };
    let set_ups = String::from_iter(
        grouped(points, |point| &point.config.study)
            .into_iter()
            .map(section),
    );
    let (legend, model) = (escape(summary::LEGEND), escape(MODEL));
    format!(
        "<!DOCTYPE html>
<html lang=\"en\">
<head>
<meta charset=\"utf-8\">
<meta name=\"viewport\" content=\"width=device-width\">
<title>PageRank scaling</title>
<style>
{STYLE}
</style>
</head>
<body>
<h1>PageRank scaling</h1>
{findings}<div class=\"wide\"><table>
{rows}</table></div>
<p><small>{legend}</small></p>
{failures}{figures}{set_ups}<h2>The cost model</h2>
<p>{model}</p>
</body>
</html>
"
    )
}

/// What a reader needs to repeat the study of these `points`.
fn set_up(points: &[&Point]) -> [(&'static str, Vec<String>); 9] {
    let Point { study, report, .. } = points[0];
    let distinct = |describe: &dyn Fn(&Point) -> String| {
        Vec::from_iter(
            grouped(points.iter().map(|point| describe(point)), String::clone)
                .into_iter()
                .flat_map(|equals| equals.into_iter().next()),
        )
    };
    let graph = |Point { config, report, .. }: &Point| {
        format!(
            "{}: {}, {}{}",
            config.graph,
            counted(report.nodes, "node"),
            counted(report.edges, "edge"),
            if report.parameters.weighted {
                ", weighted"
            } else {
                ""
            }
        )
    };
    let placement = |point: &Point| {
        let hosts = Vec::from_iter(
            point
                .hosts()
                .into_iter()
                .map(|(host, (processes, _))| format!("{processes} on {host}")),
        );
        format!(
            "{}, {}: {}",
            point.config.place(),
            counted(point.config.processes as u64, "process"),
            hosts.join(", ")
        )
    };
    let network = |network: Network| {
        format!(
            "latency {:.0} µs, bandwidth {:.0} Mbit/s, and {:.0} µs for a reduction among {}, \
             which are on {}",
            1e6 * network.latency,
            8e-6 * network.bytes_per_second,
            1e6 * network.reduction,
            counted(network.hosts as u64, "host"),
            counted(network.machines as u64, "machine")
        )
    };
    let scaling = if study.is_weak {
        "weak: the graph grows with the processes"
    } else {
        "strong: the graph stays the same"
    };
    let repeats = counted(
        points
            .iter()
            .map(|point| point.repeats as u64)
            .fold(0, u64::max),
        "repeat",
    );
    let early = if study.has_early_runs {
        " Runs of mpirank 0.1 on one process did not start MPI, which shortens their whole run."
    } else {
        ""
    };
    let Parameters {
        damping,
        tol,
        dangling,
        ..
    } = &report.parameters;
    [
        (
            "Scaling",
            vec![format!(
                "{scaling}. Up to {repeats} after a warm-up. The baseline is one process of one \
                 thread with {}, under the launcher.{early}",
                study.engine
            )],
        ),
        ("Graphs", distinct(&graph)),
        (
            "Options",
            vec![
                format!("damping {damping}, tolerance {tol:e}, dead ends: {dangling}"),
                study.options.clone(),
            ],
        ),
        ("This machine", vec![study.machine.clone()]),
        ("Hosts", distinct(&placement)),
        (
            "Network, as measured",
            Vec::from_iter(study.network.map(network)),
        ),
        ("MPI", vec![study.mpi.clone()]),
        (
            "mpirank",
            distinct(&|point| format!("{}, {} kernel", point.report.version, point.report.kernel)),
        ),
        ("Command", vec![study.command.clone()]),
    ]
}

/// This machine, in words.
pub fn machine() -> String {
    let processors = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = processors
        .lines()
        .find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1.trim()));
    let cores = counted(
        std::thread::available_parallelism().map_or(1, usize::from) as u64,
        "core",
    );
    let (memory, system) = (
        least_limit().map_or(String::new(), show_size),
        rustix::system::uname(),
    );
    format!(
        "{}, {cores}, {memory}, Linux {}",
        model.unwrap_or(std::env::consts::ARCH),
        system.release().to_string_lossy()
    )
}
