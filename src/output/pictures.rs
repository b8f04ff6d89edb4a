//! A table as a picture. Its columns say which kind suits it.

use super::rows::{Cell, TableLayout};
use crate::chart::{Bar, Flow, Inflows, Slope, bars, flows, slopes};

/// A picture has this many rows, unless another number is asked for.
pub const USUAL_ROWS: u64 = 20;

pub fn draw(layout: &TableLayout, mut encoded: &[u8]) -> String {
    let cells = Vec::from_iter(std::iter::from_fn(|| Cell::decode(&mut encoded)));
    let rows = Vec::from_iter(
        cells
            .chunks(layout.columns.len())
            .map(|cells| Row { layout, cells }),
    );
    let has = |name| layout.columns.iter().any(|column| column.name == name);
    if has("change") {
        changes(&rows)
    } else if has("part") {
        parts(&rows)
    } else if has("gain") {
        let link = |row: &Row| format!("{} → {}", row.name("source"), row.text("target"));
        amounts("The best new links", "gain", &rows, link)
    } else {
        let node = |row: &Row| match row.text("query") {
            query if query.is_empty() => row.name("node"),
            query => format!("{query}: {}", row.name("node")),
        };
        amounts("PageRank", "score", &rows, node)
    }
}

fn amounts(title: &str, column: &str, rows: &[Row], label: impl Fn(&Row) -> String) -> String {
    let bar = |row: &Row| {
        Bar::stacked(
            label(row),
            [row.float(column)],
            format!("{:.3e}", row.float(column)),
        )
    };
    bars(title, column, &[], &Vec::from_iter(rows.iter().map(bar)))
}

fn changes(rows: &[Row]) -> String {
    let slope = |row: &Row| Slope {
        label: row.name("node"),
        ranks: [row.word("rank_a"), row.word("rank_b")],
        has_risen: row.float("change") >= 0.0,
    };
    slopes(
        "The largest changes",
        ["rank in A", "rank in B"],
        &Vec::from_iter(rows.iter().map(slope)),
    )
}

fn parts(rows: &[Row]) -> String {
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
        "Where the score comes from",
        &["links", "teleport", "dead ends"],
        &Vec::from_iter(nodes.map(inflows)),
    )
}

struct Row<'a> {
    layout: &'a TableLayout,
    cells: &'a [Cell<'a>],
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
            Cell::Text(text) => String::from_utf8_lossy(text).into(),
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
