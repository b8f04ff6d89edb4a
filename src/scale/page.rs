//! `report.html`: one file, with no script and nothing to fetch.

use std::collections::BTreeSet;

use base::cluster::mpi;
use base::error::counted;
use base::runtime::memory::{least_limit, show_size};

use super::findings::{COLUMNS, LEGEND, row};
use super::plots::Plot;
use super::record::{Run, Status};
use super::statistics::Point;
use crate::chart::escape;

const STYLE: &str = "\
body { font: 15px/1.5 sans-serif; color: #222; background: white; max-width: 1060px; margin: 2em auto; padding: 0 1em }
.finding { border-left: 4px solid #0072b2; padding: .4em 1em; background: #f3f8fb }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .2em .5em; text-align: right; border-bottom: 1px solid #ddd; white-space: nowrap }
th:nth-child(-n+3), td:nth-child(-n+3) { text-align: left }
td:first-child { white-space: normal; min-width: 9em }
p, li, dd, figcaption, td:first-child { overflow-wrap: anywhere }
figure { margin: 2em 0 }
svg { max-width: 100%; height: auto }
figcaption, small { color: #555; max-width: 760px }
dt { font-weight: bold }";

pub fn render(findings: &[String], points: &[Point], runs: &[Run], plots: &[Plot]) -> String {
    let tagged = |tag: &str, text: &str| format!("<{tag}>{}</{tag}>", escape(text));
    let cells = |tag, cells: &[String]| {
        format!(
            "<tr>{}</tr>\n",
            cells
                .iter()
                .map(|cell| tagged(tag, cell))
                .collect::<String>()
        )
    };
    let findings: String = findings
        .iter()
        .map(|finding| format!("<p class=\"finding\">{}</p>\n", escape(finding)))
        .collect();
    let header = cells("th", &COLUMNS.map(String::from));
    let rows: String = points
        .iter()
        .map(|point| cells("td", &row(point)))
        .collect();
    let figures: String = plots
        .iter()
        .map(|plot| {
            format!(
                "<figure>\n{}{}</figure>\n",
                plot.svg,
                tagged("figcaption", &plot.caption)
            )
        })
        .collect();
    let failure = |Run {
                       config,
                       repeat,
                       message,
                       ..
                   }: &Run| {
        let graph = &config.graph;
        let engine = config.exchange();
        let place = config.place();
        tagged(
            "li",
            &format!(
                "{graph}, {place}, {engine}, {} × {}, repeat {repeat}: {message}",
                config.processes, config.threads
            ),
        )
    };
    let mut failures: String = runs
        .iter()
        .filter(|run| run.status != Status::Ok)
        .map(failure)
        .collect();
    if !failures.is_empty() {
        failures = format!("<h2>Runs that do not count</h2>\n<ul>{failures}</ul>\n");
    }
    let setting: String = setting(points)
        .iter()
        .map(|(name, value)| tagged("dt", name) + &tagged("dd", value) + "\n")
        .collect();
    let legend = escape(LEGEND);
    format!(
        "<!DOCTYPE html>\n\
         <html lang=\"en\">\n\
         <head>\n\
         <meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <title>PageRank scaling</title>\n\
         <style>\n\
         {STYLE}\n\
         </style>\n\
         </head>\n\
         <body>\n\
         <h1>PageRank scaling</h1>\n\
         {findings}<div class=\"wide\"><table>\n\
         {header}{rows}</table></div>\n\
         <p><small>{legend}</small></p>\n\
         {failures}{figures}<h2>How this was measured</h2>\n\
         <dl>\n\
         {setting}</dl>\n\
         </body>\n\
         </html>\n"
    )
}

fn setting(points: &[Point]) -> [(&'static str, String); 5] {
    let processors = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = processors
        .lines()
        .find_map(|line| Some(line.strip_prefix("model name")?.split_once(':')?.1.trim()));
    let cores = counted(
        processors
            .lines()
            .filter(|line| line.starts_with("processor"))
            .count() as u64,
        "core",
    );
    let system = rustix::system::uname();
    let memory = least_limit().map_or(String::new(), show_size);
    let release = system.release().to_string_lossy();
    let hosts: BTreeSet<&str> = points
        .iter()
        .flat_map(|point| &point.report.ranks)
        .map(|process| &*process.host)
        .collect();
    let kernels: BTreeSet<&str> = points.iter().map(|point| &*point.report.kernel).collect();
    let words: Vec<String> = std::env::args_os()
        .map(|word| word.to_string_lossy().into_owned())
        .collect();
    [
        (
            "Machine",
            format!(
                "{}, {cores}, {memory}, Linux {release}",
                model.unwrap_or(std::env::consts::ARCH)
            ),
        ),
        ("Machines", Vec::from_iter(hosts).join(", ")),
        ("MPI", mpi::library()),
        (
            "mpirank",
            format!(
                "{} {}",
                env!("CARGO_PKG_VERSION"),
                Vec::from_iter(kernels).join(", ")
            ),
        ),
        (
            "Command",
            shlex::try_join(words.iter().map(String::as_str)).unwrap_or_default(),
        ),
    ]
}
