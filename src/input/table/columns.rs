//! Tables whose columns have types: Parquet's, a data frame's, or a program's own arrays.

use std::ops::Range;

use super::grid::{Grid, Row};
use super::readings::{Reading, weigh_pairs};
use super::selection::{Selection, Spelling};
use super::shape::lists_nodes;
use crate::cluster::team::Team;
use crate::error::{Error, Result};
use crate::input::collector::{COLUMN_ROWS, Collector, IdColumn, spanned};
use crate::input::options::ReadOptions;
use crate::input::plan::Tally;
use crate::input::text::numbers::{is_weight, plain_integer};

/// The rows that settle which columns are which: the first ones, and some from each of many places.
pub const LEADING_ROWS: usize = 400;
const PROBES: usize = 24;
const PROBE_ROWS: usize = 40;

/// A table in memory, with an edge in each row. Threads read parts of it side by side.
pub trait Table: Sync {
    /// The name of each column. If they are `source`, `target` and perhaps `weight`, nothing is guessed.
    fn names(&self) -> Vec<String>;

    /// The number of rows.
    fn rows(&self) -> usize;

    /// Adds one cell for each of `rows` of `column` to `cells`.
    fn read(&self, column: usize, rows: Range<usize>, cells: &mut Cells);
}

/// Some cells of one column of a [`Table`].
#[derive(Default)]
pub struct Cells {
    /// At most one of these three is in use. Cells that fit neither of the first two are text.
    integers: Vec<u64>,
    floats: Vec<f64>,
    spans: Vec<[u32; 2]>,
    text: Vec<u8>,
}

impl Cells {
    /// Adds integers.
    pub fn unsigned(&mut self, values: impl Iterator<Item = u64>) {
        if self.len() == self.integers.len() {
            return self.integers.extend(values);
        }
        values.for_each(|value| self.text(itoa::Buffer::new().format(value).as_bytes()));
    }

    /// Adds integers. A negative one is a name as an id, and no weight.
    pub fn signed(&mut self, values: impl Iterator<Item = i64> + Clone) {
        if values.clone().fold(0, |bits, value| bits | value) >= 0 {
            return self.unsigned(values.map(|value| value as u64));
        }
        values.for_each(|value| self.text(itoa::Buffer::new().format(value).as_bytes()));
    }

    /// Adds floats. A whole one is an integer as an id, and NaN is missing.
    pub fn floats(&mut self, values: impl Iterator<Item = f64>) {
        if self.len() == self.floats.len() {
            return self.floats.extend(values);
        }
        values.for_each(|value| self.text(float_text(value).as_bytes()));
    }

    /// Adds one cell of UTF-8. An empty one is missing.
    #[inline]
    pub fn text(&mut self, cell: &[u8]) {
        if self.spans.is_empty() {
            self.become_text();
        }
        self.text.extend_from_slice(cell);
        self.spans.push([(self.text.len() - cell.len()) as u32, self.text.len() as u32]);
    }

    /// Adds one missing value.
    pub fn missing(&mut self) {
        self.text(b"");
    }

    pub(crate) fn len(&self) -> usize {
        self.integers.len() + self.floats.len() + self.spans.len()
    }

    pub(crate) fn clear(&mut self) {
        self.integers.clear();
        self.floats.clear();
        self.spans.clear();
        self.text.clear();
    }

    /// The cell in `row`, once they are text.
    pub(crate) fn get(&self, row: usize) -> &[u8] {
        self.spans.get(row).map_or(&[], |&span| spanned(&self.text, span))
    }

    #[cold]
    pub(crate) fn become_text(&mut self) {
        for cell in self.integers.drain(..).map(|value| value.to_string()).chain(self.floats.drain(..).map(float_text))
        {
            self.text.extend_from_slice(cell.as_bytes());
            self.spans.push([(self.text.len() - cell.len()) as u32, self.text.len() as u32]);
        }
    }

    /// The cells as ids, unless some need a closer look.
    fn ids<'a>(&'a self, spelling: Spelling, converted: &'a mut Vec<u64>) -> Option<IdColumn<'a>> {
        converted.clear();
        if self.len() == self.integers.len() {
            return Some(IdColumn::Integers(&self.integers));
        } else if !self.floats.is_empty() {
            let whole =
                |&value: &f64| (value.fract() == 0.0 && (0.0..EXACT_INTEGERS).contains(&value)).then_some(value as u64);
            converted.extend(self.floats.iter().map_while(whole));
        } else if spelling == Spelling::Names {
            return self
                .spans
                .iter()
                .all(|[start, end]| start < end)
                .then_some(IdColumn::Text(&self.text, &self.spans));
        } else {
            converted.extend(self.spans.iter().map_while(|&span| plain_integer(spanned(&self.text, span))));
        }
        (converted.len() == self.len()).then_some(IdColumn::Integers(converted))
    }

    /// The cells as weights, unless some need a closer look.
    fn weights(&self) -> Option<Vec<f64>> {
        let is_valid = self.spans.is_empty() && self.floats.iter().fold(true, |all, &value| all & is_weight(value));
        is_valid.then(|| {
            self.floats.iter().map(|value| value.abs()).chain(self.integers.iter().map(|&value| value as f64)).collect()
        })
    }
}

/// From here on, a float may once have been another integer.
const EXACT_INTEGERS: f64 = (1u64 << 53) as f64;

fn float_text(value: f64) -> String {
    match value {
        _ if value.is_nan() => String::new(),
        _ if value.abs() >= EXACT_INTEGERS => format!("{value:.1}"),
        _ if value.fract() == 0.0 => (value as i64).to_string(),
        _ => format!("{value:?}"),
    }
}

/// The rows that `columns` make together, for a [`Grid`].
pub fn as_rows(columns: &mut [Cells]) -> Vec<Row> {
    columns.iter_mut().for_each(Cells::become_text);
    let rows = columns.iter().map(Cells::len).max().unwrap_or(0);
    (0..rows).map(|row| Row::of(columns.iter().map(|cells| cells.get(row)))).collect()
}

/// The selection for a table that can only be a list of edges.
pub fn select(grid: &Grid, options: &ReadOptions, remarks: &mut Vec<String>) -> Result<Selection, String> {
    let ends = match Selection::ends_asked_for(grid, options)? {
        Some(ends) => ends,
        None if lists_nodes(grid, false) => {
            return Err("this is a table of nodes, and not of edges; give the table of edges, or --columns".into());
        }
        None => match weigh_pairs(grid).map_err(|fault| fault.cause)? {
            Reading::Edges { ends, .. } => ends,
            _ => [0, 1],
        },
    };
    let selection = Selection::new(grid, ends, options, remarks)?;
    match selection.columns().into_iter().find(|&column| column >= grid.width()) {
        Some(column) => Err(format!("the table has no {}; check --columns and --weighted", grid.describe(column))),
        None => Ok(selection),
    }
}

/// Adds the edges of some rows. `cells` has an entry for each column, and those that `selection`
/// reads are filled. A fault comes with its row among them.
pub fn add_rows(
    selection: &Selection,
    cells: &mut [Cells],
    out: &mut Collector,
    tally: &mut Tally,
) -> Result<(), (usize, String)> {
    let ([source, target], [mut sources, mut targets]) = (selection.ends, [Vec::new(), Vec::new()]);
    let rows = cells[source].len();
    let is_simple = selection.conditions.is_empty() && selection.direction.is_none() && rows > 0;
    if is_simple
        && let Some(sources) = cells[source].ids(selection.spelling[0], &mut sources)
        && let Some(targets) = cells[target].ids(selection.spelling[1], &mut targets)
        && let Some(weights) = selection.weight.map_or(Some(Vec::new()), |column| cells[column].weights())
    {
        let first = |column| match column {
            IdColumn::Integers(values) => values[0].to_string().into_bytes(),
            IdColumn::Text(text, spans) => spanned(text, spans[0]).to_vec(),
        };
        tally.entry(&first(sources), &first(targets));
        tally.entries += rows as u64 - 1;
        out.columns([sources, targets], &weights, false);
        return Ok(());
    }
    let mut selection = selection.clone();
    for (spelling, column) in selection.spelling.iter_mut().zip(selection.ends) {
        *spelling = if cells[column].floats.is_empty() { *spelling } else { Spelling::Integers };
    }
    cells.iter_mut().for_each(Cells::become_text);
    (0..rows).try_for_each(|row| {
        selection.add(|column| cells[column].get(row), out, tally).map(drop).map_err(|cause| (row, cause))
    })
}

/// As [`add_rows`], where each row names a node in the column of the selection's ends.
pub fn add_nodes(
    selection: &Selection,
    cells: &mut [Cells],
    out: &mut Collector,
    tally: &mut Tally,
) -> Result<(), (usize, String)> {
    cells.iter_mut().for_each(Cells::become_text);
    (0..cells[selection.ends[0]].len()).try_for_each(|row| {
        let ends = selection.ends_of(&|column| cells[column].get(row), tally).map_err(|cause| (row, cause))?;
        ends.iter().for_each(|[node, _]| out.node(node));
        Ok(())
    })
}

/// Collective. Reads this process's `table`.
pub fn read(team: &Team, table: &dyn Table, options: &ReadOptions, collectors: &mut [Collector]) -> Result<()> {
    const TASK_ROWS: usize = 1 << 16;
    let (names, rows, mut remarks) = (table.names(), table.rows(), Vec::new());
    let is_plain = names.len() > 1 && names.iter().eq(["source", "target", "weight"].iter().take(names.len()));
    let grid = if is_plain { Grid { names: Row::of(&names).fields, ..Grid::default() } } else { sample(table, &names) };
    let selection = team.cluster.agree(select(&grid, options, &mut remarks).map_err(Error::Input))?;
    let columns = selection.columns();
    let tallies = team.workers.map_with(collectors, (0..rows).step_by(TASK_ROWS), |out, task| {
        let (mut tally, mut cells) = (Tally::default(), Vec::from_iter(names.iter().map(|_| Cells::default())));
        for first in (task..rows.min(task + TASK_ROWS)).step_by(COLUMN_ROWS) {
            let wanted = first..rows.min(first + COLUMN_ROWS);
            for &column in &columns {
                cells[column].clear();
                table.read(column, wanted.clone(), &mut cells[column]);
                if cells[column].len() != wanted.len() {
                    return Err(Error::Usage(format!(
                        "the table gave {} cells for {} rows",
                        cells[column].len(),
                        wanted.len()
                    )));
                }
            }
            add_rows(&selection, &mut cells, out, &mut tally)
                .map_err(|(row, cause)| Error::Input(format!("row {}: {cause}", first + row + 1)))?;
        }
        out.end_chunk().map(|()| tally.at(task as u64))
    });
    let mut total = Tally::default();
    team.all_ok(tallies)?.into_iter().for_each(|tally| total += tally);
    total.ignored = if names.len() > columns.len() { total.entries } else { 0 };
    if !is_plain || total.filtered + total.incomplete > 0 {
        remarks.extend(total.describe(options.weighted, "row"));
        team.note(format!("the table: {}", remarks.join(", ")));
    }
    Ok(())
}

fn sample(table: &dyn Table, names: &[String]) -> Grid {
    let (all, leading) = (table.rows(), table.rows().min(LEADING_ROWS));
    let probes = (leading..all).step_by((all / PROBES).max(PROBE_ROWS)).map(|first| first..all.min(first + PROBE_ROWS));
    let mut columns: Vec<Cells> = names.iter().map(|_| Cells::default()).collect();
    for rows in std::iter::once(0..leading).chain(probes) {
        columns.iter_mut().enumerate().for_each(|(column, cells)| table.read(column, rows.clone(), cells));
    }
    let rows = as_rows(&mut columns);
    Grid {
        names: Row::of(names).fields,
        leading: leading.min(rows.len()),
        rows,
        complete: leading == all,
        spread: true,
    }
}

/// A directed edge: `(source, target)`, or `(source, target, weight)`. No other type can be one.
pub trait Edge: sealed::Parts {}
impl Edge for (u64, u64) {}
impl Edge for (u64, u64, f64) {}

mod sealed {
    pub trait Parts: Copy + Sync {
        const WEIGHTED: bool;
        fn parts(self) -> (u64, u64, f64);
    }

    impl Parts for (u64, u64) {
        const WEIGHTED: bool = false;
        fn parts(self) -> (u64, u64, f64) {
            (self.0, self.1, 1.0)
        }
    }

    impl Parts for (u64, u64, f64) {
        const WEIGHTED: bool = true;
        fn parts(self) -> Self {
            self
        }
    }
}

pub struct EdgeSlice<'a, E>(pub &'a [E]);

impl<E: Edge> Table for EdgeSlice<'_, E> {
    fn names(&self) -> Vec<String> {
        ["source", "target", "weight"].into_iter().take(2 + usize::from(E::WEIGHTED)).map(String::from).collect()
    }

    fn rows(&self) -> usize {
        self.0.len()
    }

    fn read(&self, column: usize, rows: Range<usize>, cells: &mut Cells) {
        let edges = self.0[rows].iter().map(|edge| edge.parts());
        match column {
            0 => cells.unsigned(edges.map(|(source, ..)| source)),
            1 => cells.unsigned(edges.map(|(_, target, _)| target)),
            _ => cells.floats(edges.map(|(.., weight)| weight)),
        }
    }
}
