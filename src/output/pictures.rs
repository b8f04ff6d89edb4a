//! A table as a picture. Its columns say which kind suits it.

use super::rows::{Cell, TableLayout};
use crate::chart::{Bar, Flow, Inflows, SharedStart, Slope, bars, flows, plain, shortened, slopes};

/// A picture has this many rows, unless another number is asked for.
pub const USUAL_ROWS: u64 = 20;

pub fn draw(layout: &TableLayout, mut encoded: &[u8]) -> String {
    let cells = Vec::from_iter(std::iter::from_fn(|| Cell::decode(&mut encoded)));
    let whole = SharedStart::of(std::iter::empty());
    let rows_with = |start| {
        Vec::from_iter(cells.chunks(layout.columns.len()).map(move |cells| Row {
            layout,
            cells,
            start,
        }))
    };
    let names = |row: Row| {
        ["node", "source", "target"]
            .map(|column| row.text(column))
            .into_iter()
            .chain([row.text("label")])
    };
    let start = SharedStart::of(
        rows_with(&whole)
            .into_iter()
            .flat_map(names)
            .filter(|name| !name.is_empty()),
    );
    let rows = rows_with(&start);
    let title = |title: &str| {
        [title.into()]
            .into_iter()
            .chain(start.caption())
            .collect::<Vec<String>>()
            .join("\n")
    };
    let has = |name| layout.columns.iter().any(|column| column.name == name);
    if has("change") {
        changes(&title("The largest changes"), &rows)
    } else if has("part") {
        parts(&title("Where the score comes from"), &rows)
    } else if let [first, ..] = &rows[..]
        && has("gain")
        && rows
            .iter()
            .all(|row| row.text("target") == first.text("target"))
    {
        let target = shortened(&first.text("target"), 55).replace('\n', " ");
        amounts(
            &title(&format!("The best new links to {target}")),
            "gain",
            &rows,
            |row| row.name("source"),
        )
    } else if has("gain") {
        let link = |row: &Row| format!("{} → {}", row.name("source"), row.text("target"));
        amounts(&title("The best new links"), "gain", &rows, link)
    } else {
        let node = |row: &Row| {
            let scopes = ["query", "group"]
                .map(|column| row.text(column))
                .into_iter()
                .filter(|scope| !scope.is_empty());
            Vec::from_iter(scopes.chain([row.name("node")])).join(": ")
        };
        amounts(&title("PageRank"), "score", &rows, node)
    }
}

fn amounts(title: &str, column: &str, rows: &[Row], label: impl Fn(&Row) -> String) -> String {
    let bar = |row: &Row| Bar::stacked(label(row), [row.float(column)], plain(row.float(column)));
    bars(title, column, &[], &Vec::from_iter(rows.iter().map(bar)))
}

fn changes(title: &str, rows: &[Row]) -> String {
    let slope = |row: &Row| Slope {
        label: row.name("node"),
        ranks: [row.word("rank_a"), row.word("rank_b")],
        has_risen: row.float("change") >= 0.0,
    };
    slopes(
        title,
        ["rank in A", "rank in B"],
        &Vec::from_iter(rows.iter().map(slope)),
    )
}

fn parts(title: &str, rows: &[Row]) -> String {
    let flow = |row: &Row| {
        let (label, kind) = match &*row.text("part") {
            "link" => (row.name("source"), 0),
            "other_links" => ("(other links)".into(), 0),
            "teleport" => ("(teleport)".into(), 1),
            _ => ("(dead ends)".into(), 2),
        };
        Flow {
            label,
            kind,
            amount: row.float("score"),
        }
    };
    let inflows = |rows: &[Row]| Inflows {
        target: rows[0].text("node"),
        flows: rows.iter().map(flow).collect(),
    };
    let nodes = rows.chunk_by(|row, next| row.text("node") == next.text("node"));
    flows(
        title,
        &["links", "teleport", "dead ends"],
        &Vec::from_iter(nodes.map(inflows)),
    )
}

struct Row<'a> {
    layout: &'a TableLayout,
    cells: &'a [Cell<'a>],
    start: &'a SharedStart,
}

impl Row<'_> {
    fn cell(&self, name: &str) -> Cell<'_> {
        let at = self
            .layout
            .columns
            .iter()
            .position(|column| column.name == name);
        at.map_or(Cell::Empty, |at| self.cells[at])
    }

    fn text(&self, name: &str) -> String {
        match self.cell(name) {
            Cell::Text(text) => self.start.abbreviate(&String::from_utf8_lossy(text)),
            _ => String::new(),
        }
    }

    /// The row's label if it has one, or else the id in that column.
    fn name(&self, column: &str) -> String {
        match self.text("label") {
            label if label.is_empty() => self.text(column),
            label => label,
        }
    }

    fn word(&self, name: &str) -> Option<u64> {
        match self.cell(name) {
            Cell::Word(word) => Some(word),
            _ => None,
        }
    }

    fn float(&self, name: &str) -> f64 {
        self.word(name).map_or(0.0, f64::from_bits)
    }
}
