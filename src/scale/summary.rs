//! A row for each configuration: for a spreadsheet, a terminal, a page, Markdown and LaTeX.

use serde::Serialize;
use unicode_normalization::UnicodeNormalization;

use super::record::as_text;
use super::statistics::Point;

pub const LEGEND: &str = "\
    * more threads than cores. ? the repeats differ by over half. Times are medians, in seconds. Speed-up \
    and efficiency are against the graph's one baseline, of one process and one thread; in a weak study \
    they count edges a second. Waiting and communication are shares of the solve.";

/// The columns of text come first.
pub const TEXT_COLUMNS: usize = 4;
const HEADINGS: [&str; 17] = [
    "study",
    "graph",
    "place",
    "engine",
    "procs",
    "threads",
    "hosts",
    "solve",
    "ms/pass",
    "speed-up",
    "effic.",
    "waiting",
    "comm.",
    "model",
    "whole run",
    "speed-up",
    "effic.",
];

#[derive(Serialize)]
struct Record {
    study: String,
    graph: String,
    place: &'static str,
    engine: String,
    processes: usize,
    threads: usize,
    hosts: usize,
    total_seconds: f64,
    solve_seconds: f64,
    seconds_per_pass: f64,
    speedup: Option<f64>,
    efficiency: Option<f64>,
    solve_speedup: Option<f64>,
    solve_efficiency: Option<f64>,
    communication_share: f64,
    waiting_share: f64,
    predicted_solve_seconds: Option<f64>,
    edges: u64,
    passes: u64,
    solve_spread: f64,
    oversubscribed: bool,
}

pub fn csv(points: &[Point]) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    for point @ Point {
        config,
        report,
        total,
        solve,
        ..
    } in points
    {
        let [_, waiting_share, communication_share] = point.shares();
        let record = Record {
            study: as_text(&config.study),
            graph: as_text(&config.graph),
            place: config.place(),
            engine: config.exchange(),
            processes: config.processes,
            threads: config.threads,
            hosts: point.hosts().len(),
            total_seconds: total.median,
            solve_seconds: solve.median,
            seconds_per_pass: point.seconds_per_pass(),
            speedup: total.speedup,
            efficiency: point.efficiency(*total),
            solve_speedup: solve.speedup,
            solve_efficiency: point.efficiency(*solve),
            communication_share,
            waiting_share,
            predicted_solve_seconds: point.predicted_seconds,
            edges: report.edges,
            passes: report.iterations,
            solve_spread: solve.spread(),
            oversubscribed: report.oversubscribed,
        };
        writer.serialize(record).expect("a vector takes any write");
    }
    writer.into_inner().expect("a vector takes any write")
}

/// The headings, and then the cells of each point, for people.
pub fn rows(points: &[Point]) -> Vec<[String; HEADINGS.len()]> {
    let shown = |value: Option<f64>, digits: usize| {
        value.map_or("-".into(), |value| format!("{value:.digits$}"))
    };
    let percent =
        |share: Option<f64>| share.map_or("-".into(), |share| format!("{:.0}%", 100.0 * share));
    let row = |point @ Point {
                   config,
                   report,
                   total,
                   solve,
                   ..
               }: &Point| {
        let [_, waiting, communicating] = point.shares();
        [
            config.study.clone(),
            config.graph.clone(),
            config.place().into(),
            config.exchange(),
            format!(
                "{}{}",
                config.processes,
                if report.oversubscribed { "*" } else { "" }
            ),
            config.threads.to_string(),
            point.hosts().len().to_string(),
            format!(
                "{:.3}{}",
                solve.median,
                if point.is_noisy() { "?" } else { "" }
            ),
            format!("{:.2}", 1e3 * point.seconds_per_pass()),
            shown(solve.speedup, 2),
            percent(point.efficiency(*solve)),
            percent(Some(waiting)),
            percent(Some(communicating)),
            shown(point.predicted_seconds, 3),
            format!("{:.3}", total.median),
            shown(total.speedup, 2),
            percent(point.efficiency(*total)),
        ]
        .map(|cell| cell.replace(char::is_control, "?"))
    };
    [HEADINGS.map(String::from)]
        .into_iter()
        .chain(points.iter().map(row))
        .collect()
}

pub fn for_terminal(points: &[Point]) -> String {
    let rows = rows(points);
    let cell = |(column, text): (usize, &String)| {
        let width = rows
            .iter()
            .map(|row| row[column].chars().count())
            .fold(0, usize::max);
        if column < TEXT_COLUMNS {
            format!("{text:width$}")
        } else {
            format!("{text:>width$}")
        }
    };
    rows.iter()
        .map(|row| Vec::from_iter(row.iter().enumerate().map(cell)).join("  ") + "\n")
        .collect()
}

pub fn markdown(points: &[Point]) -> String {
    let escaped = |cell: &str| {
        let escape = |character| match character {
            '<' | '>' | '&' => format!("&#{};", u32::from(character)),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '$' | '!' | ':' | '@' | '#' => {
                format!("\\{character}")
            }
            _ => character.into(),
        };
        String::from_iter(cell.chars().map(escape))
    };
    let mut lines = Vec::from_iter(
        rows(points)
            .into_iter()
            .map(|row| format!("| {} |\n", row.map(|cell| escaped(&cell)).join(" | "))),
    );
    lines.insert(
        1,
        format!(
            "|{}{}\n",
            "---|".repeat(TEXT_COLUMNS),
            "--:|".repeat(HEADINGS.len() - TEXT_COLUMNS)
        ),
    );
    format!("{}\n{}\n", lines.concat(), escaped(LEGEND))
}

/// A `tabular` that needs no package.
pub fn latex(points: &[Point]) -> String {
    let mut lines = Vec::from_iter(
        rows(points)
            .into_iter()
            .map(|row| format!("{} \\\\\n", row.map(|cell| for_latex(&cell)).join(" & "))),
    );
    lines.insert(1, "\\hline\n".into());
    let columns = "l".repeat(TEXT_COLUMNS) + &"r".repeat(HEADINGS.len() - TEXT_COLUMNS);
    format!(
        "% {LEGEND}\n\\begin{{tabular}}{{{columns}}}\n\\hline\n{}\\hline\n\\end{{tabular}}\n",
        lines.concat()
    )
}

/// In ASCII, which every TeX takes. A letter that it cannot compose is shown by its code.
fn for_latex(text: &str) -> String {
    let mut pieces = Vec::<String>::new();
    for character in text.nfd() {
        let accent = "\u{300}\u{301}\u{302}\u{303}\u{308}\u{30C}\u{327}"
            .chars()
            .zip("`'^~\"vc".chars())
            .find(|&(mark, _)| mark == character);
        let letter = accent.and_then(|_| pieces.pop_if(|last| last.len() == 1));
        pieces.push(match (character, accent.zip(letter)) {
            (_, Some(((_, command), letter))) => format!("\\{command}{{{letter}}}"),
            ('#' | '$' | '%' | '&' | '_' | '{' | '}', _) => format!("\\{character}"),
            ('[' | ']' | '*' | '-' | '`', _) => format!("{{{character}}}"),
            ('\\', _) => "\\textbackslash{}".into(),
            ('^', _) => "\\textasciicircum{}".into(),
            ('~', _) => "\\textasciitilde{}".into(),
            ('<', _) => "\\textless{}".into(),
            ('>', _) => "\\textgreater{}".into(),
            ('|', _) => "\\textbar{}".into(),
            (' '..='~', _) => character.into(),
            _ => format!("(U+{:04X})", u32::from(character)),
        });
    }
    pieces.concat()
}
