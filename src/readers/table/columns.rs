//! Tables whose columns have types: Parquet's, a data frame's, or a program's own arrays.

use std::ops::Range;

use base::cluster::team::Team;
use base::error::setting::{COLUMNS, WEIGHT, WHERE};
use base::error::{Error, Result};
use base::parsed::Parsed;

use super::cells::Cells;
use super::excerpt::{Excerpt, Row};
use super::selection::{EdgeSink, Fields, Selection};
use super::shape::{NodeHint, lists_nodes};
use super::spelling::Spelling;
use crate::collector::{self, COLUMN_ROWS, Collector, IdColumn, spanned};
use crate::condition::ValueType;
use crate::detect::NodeLists;
use crate::options::{Format, ReadOptions};
use crate::plan::Tally;
use crate::read::node_lists;

/// The rows that settle which columns are which: the first ones, and some from each of many places.
pub const LEADING_ROWS: usize = 400;
const PROBES: usize = 24;
const PROBE_ROWS: usize = 40;

/// A table in memory, with an edge in each row. Threads read parts of it side by side.
pub trait Table: Sync {
    /// The name of each column. If they are `source`, `target` and perhaps `weight`, nothing is
    /// guessed.
    fn names(&self) -> Vec<String>;

    /// The number of rows.
    fn rows(&self) -> usize;

    /// The columns that make up a data frame's index. They come first where the ends are taken by
    /// their position.
    fn index(&self) -> Vec<usize> {
        Vec::new()
    }

    /// Hears which columns will be read: the source's, the target's, and then any others.
    fn chosen(&self, _columns: &[usize]) {}

    /// Adds one cell for each of `rows` of `column` to `cells`.
    fn read(&self, column: usize, rows: Range<usize>, cells: &mut Cells);
}

/// Adds the edges of some rows. `cells` has an entry for each column, and those that `selection`
/// reads are filled. A fault comes with its row among them.
pub fn add_rows(
    selection: &Selection,
    cells: &mut [Cells],
    out: &mut Collector,
    tally: &mut Tally,
) -> Result<(), (usize, String)> {
    if let (Some(column), Some(_)) = (selection.weight, &selection.weight_map) {
        cells[column].become_text();
    }
    let [source, target] = selection.ends;
    let [mut sources, mut targets] = [Vec::new(), Vec::new()];
    let rows = cells[source].len();
    let is_simple = selection.conditions.is_empty()
        && selection.direction.is_none()
        && !cells.iter().any(Cells::holds_lists);
    if is_simple
        && rows > 0
        && let Some(sources) = cells[source].ids(selection.spelling[0], &mut sources)
        && let Some(targets) = cells[target].ids(selection.spelling[1], &mut targets)
        && let Some(weights) = selection
            .weight
            .map_or(Some(Vec::new()), |column| match &selection.weight_map {
                Some(map) => (0..rows)
                    .map(|row| map.get(cells[column].get(row), tally))
                    .collect(),
                None => cells[column].weights(),
            })
    {
        let first = |column| match column {
            IdColumn::Integers(values) => values[0].to_string().into_bytes(),
            IdColumn::Text(text, spans) => spanned(text, spans[0]).to_vec(),
        };
        tally.entry(&first(sources), &first(targets));
        tally.entries += rows as u64 - 1;
        selection.add_columns([sources, targets], &weights, selection.undirected, out);
        return Ok(());
    }
    add_each_row(selection, cells, out, tally)
}

/// As [`add_rows`], one edge at a time.
pub fn add_each_row(
    selection: &Selection,
    cells: &mut [Cells],
    out: &mut impl EdgeSink,
    tally: &mut Tally,
) -> Result<(), (usize, String)> {
    let mut selection = selection.clone();
    for (spelling, column) in selection.spelling.iter_mut().zip(selection.ends) {
        *spelling = if cells[column].holds_floats() {
            Spelling::Integers
        } else {
            *spelling
        };
    }
    cells.iter_mut().for_each(Cells::become_text);
    let has_lists = cells.iter().any(Cells::holds_lists);
    for row in 0..cells[selection.ends[0]].rows() {
        let added = if has_lists {
            add_list(&selection, cells, row, out, tally)
        } else {
            selection
                .add(
                    TypedRow {
                        cells,
                        row,
                        item: 0,
                    },
                    out,
                    tally,
                )
                .map(drop)
        };
        added.map_err(|cause| (row, cause))?;
    }
    Ok(())
}

/// A row in which one end is a list has an edge for each item. Any other list must go along with
/// it.
fn add_list(
    selection: &Selection,
    cells: &[Cells],
    row: usize,
    out: &mut impl EdgeSink,
    tally: &mut Tally,
) -> Result<(), String> {
    let (single_end, items) = match selection.ends.map(|column| cells[column].list(row)) {
        [None, Some(items)] => (0, items.len()),
        [Some(items), None] => (1, items.len()),
        _ => {
            return Err(format!(
                "a list stands where one value is needed; flatten it, or give {COLUMNS}"
            ));
        }
    };
    if cells
        .iter()
        .any(|cells| cells.list(row).is_some_and(|list| list.len() != items))
    {
        return Err(format!(
            "the row's lists differ in length; give {COLUMNS}, {WEIGHT} and {WHERE} that go \
             together"
        ));
    }
    let with_item = |item: usize| TypedRow { cells, row, item };
    selection.add_each(
        single_end,
        (0..items).map(with_item),
        with_item(0),
        out,
        tally,
    )
}

/// One row of some columns, with one `item` of each of its lists.
struct TypedRow<'a> {
    cells: &'a [Cells],
    row: usize,
    item: usize,
}

impl TypedRow<'_> {
    fn position(&self, column: usize) -> Option<usize> {
        self.cells[column]
            .list(self.row)
            .map_or(Some(self.row), |mut list| list.nth(self.item))
    }
}

impl<'a> Fields<'a> for TypedRow<'a> {
    fn text(&self, column: usize) -> &'a [u8] {
        self.position(column)
            .map_or(&[], |at| self.cells[column].get(at))
    }

    fn value_type(&self, column: usize) -> ValueType {
        self.position(column)
            .map_or(ValueType::Text, |at| self.cells[column].type_of(at))
    }
}

/// Whether columns with these `names` hold edges and nothing else.
fn are_plain(names: &[String]) -> bool {
    names.len() > 1
        && names
            .iter()
            .eq(["source", "target", "weight"].iter().take(names.len()))
}

/// The `options` of another table, for this one. Where it holds nothing but edges, it needs none of
/// the columns that were chosen or tested in the other.
pub fn options_for(table: &dyn Table, options: &ReadOptions) -> ReadOptions {
    let (names, mut options) = (table.names(), options.clone());
    if are_plain(&names) {
        let has = |column: &str| match column.parse::<usize>() {
            Ok(number) => number <= names.len(),
            Err(_) => names.iter().any(|name| name.eq_ignore_ascii_case(column)),
        };
        options.columns.take_if(|chosen| {
            !(has(&chosen.source)
                && has(&chosen.target)
                && chosen.weight.as_deref().is_none_or(has))
        });
        options.weighted = options.is_weighted();
        options.weight.take_if(|column| !has(column));
        if options.weight_name().is_none() {
            options.weight_map = None;
        }
        options
            .conditions
            .retain(|condition| has(condition.column()));
    }
    options
}

/// Collective. Reads this process's `table`, and the nodes that the `options` add.
pub fn read(team: &Team, table: &dyn Table, options: &ReadOptions) -> Result<Parsed> {
    const TASK_ROWS: usize = 1 << 16;
    let names = table.names();
    let rows = table.rows();
    let mut remarks = Vec::new();
    let is_plain = are_plain(&names);
    let excerpt = if is_plain {
        Excerpt {
            names: Row::of(&names).fields,
            ..Excerpt::default()
        }
    } else {
        sample(table, &names)
    };
    let selection = if options.columns.is_none() && lists_nodes(&excerpt, NodeHint::None) {
        Err(format!(
            "this is a table of nodes, and not of edges; give the table of edges, or {COLUMNS}"
        ))
    } else {
        Selection::infer(&excerpt, options, None, &mut remarks)
            .and_then(|selection| selection.check_kinds(Format::Edges).map(|()| selection))
    };
    let selection = team.cluster.agree(selection.map_err(Error::input))?;
    let weighted = team.cluster.any(selection.weight.is_some());
    let mut collectors = team
        .workers
        .each(|| Collector::new(team, options, weighted));
    let columns = selection.columns();
    table.chosen(&Vec::from_iter(
        selection.ends.into_iter().chain(
            columns
                .iter()
                .copied()
                .filter(|at| !selection.ends.contains(at)),
        ),
    ));
    let tallies = team.workers.map_with(
        &mut collectors,
        (0..rows).step_by(TASK_ROWS),
        |out, task| {
            let mut tally = Tally::default();
            let mut cells = Vec::from_iter(names.iter().map(|_| Cells::default()));
            for first in (task..rows.min(task + TASK_ROWS)).step_by(COLUMN_ROWS) {
                let wanted = first..rows.min(first + COLUMN_ROWS);
                for &column in &columns {
                    cells[column].clear();
                    table.read(column, wanted.clone(), &mut cells[column]);
                    if cells[column].rows() != wanted.len() {
                        return Err(Error::usage(format!(
                            "the table gave {} cells for {} rows",
                            cells[column].rows(),
                            wanted.len()
                        )));
                    }
                }
                add_rows(&selection, &mut cells, out, &mut tally).map_err(|(row, cause)| {
                    Error::input(format!("row {}: {cause}", first + row + 1))
                })?;
            }
            out.check_ids_are_text().map_err(Error::input)?;
            out.end_chunk().map(|()| tally.at(task as u64))
        },
    );
    let mut total = Tally::default();
    for tally in team.all_ok(tallies)? {
        total += tally;
    }
    options.check_categories(team, &total)?;
    for doubt in options
        .idle_conditions(total.effective_conditions)
        .chain(selection.unmet_conditions(&total))
    {
        team.warn(doubt);
    }
    total.ignored = if names.len() > columns.len() {
        total.entries
    } else {
        0
    };
    if !is_plain || total.filtered + total.incomplete > 0 {
        remarks.extend(total.describe(weighted || options.unweighted, "row"));
        team.note(format!("the table: {}", remarks.join(", ")));
    }
    if options.nodes.is_some() || options.node_table.is_some() {
        let lists = team.cluster.broadcast(|| NodeLists {
            parts: Vec::new(),
            sampled_ids: selection.schema.sampled_ids().collect(),
            spaced_names: true,
            integers: selection.spelling == [Spelling::Integers; 2],
        });
        node_lists::read(team, &lists, options, &mut collectors[0])?;
    }
    let mut parsed = collector::finish(team, collectors, options, weighted)?;
    parsed.kind.add_node_kinds(selection.node_kinds());
    Ok(parsed)
}

fn sample(table: &dyn Table, names: &[String]) -> Excerpt {
    let all = table.rows();
    let leading = table.rows().min(LEADING_ROWS);
    let probes = (leading..all)
        .step_by((all / PROBES).max(PROBE_ROWS))
        .map(|first| first..all.min(first + PROBE_ROWS));
    let mut columns: Vec<Cells> = names.iter().map(|_| Cells::default()).collect();
    for rows in std::iter::once(0..leading).chain(probes) {
        for (column, cells) in columns.iter_mut().enumerate() {
            table.read(column, rows.clone(), cells);
        }
    }
    let mut excerpt = Excerpt {
        names: Row::of(names).fields,
        index: table.index(),
        spread: true,
        ..Excerpt::default()
    };
    excerpt.add_columns(&mut columns);
    Excerpt {
        leading: leading.min(excerpt.rows.len()),
        complete: leading == all,
        ..excerpt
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
        ["source", "target", "weight"]
            .into_iter()
            .take(2 + usize::from(E::WEIGHTED))
            .map(String::from)
            .collect()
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
