//! Side files whose cells have types: Parquet, JSON, and tables in memory.

use base::error::{Error, Result};
use base::ids::Names;
use base::ids::side_table::SideTable;

use super::roles::{Evidence, Roles};
use super::{Accuracy, Entries, Reading};
use crate::collector::COLUMN_ROWS;
use crate::formats::parquet::{Footer, Store};
use crate::table::cells::Cells;
use crate::table::columns::{LEADING_ROWS, Table};
use crate::table::excerpt::{Excerpt, MOST_COLUMNS, Row};
use crate::text::Text;
use crate::text::numbers::decimal_mark;

/// Takes some rows' cells, by their columns, and the rows' lines if the file has lines.
pub type Visit<'a> = &'a mut dyn FnMut(&mut [Cells], &[u64]) -> Result<()>;

/// A table that gives a sample and a scan.
pub trait Rows {
    /// The format's name, for the note.
    fn format(&self) -> &'static str;

    fn sample(&self) -> &Excerpt;

    /// Gives `visit` these `columns` of all rows. Returns what a score table says of itself.
    fn scan(&mut self, columns: &[usize], visit: Visit) -> Result<Option<Accuracy>>;
}

/// Chooses the columns of the `rows`, and gives `take` their entries.
pub fn read(
    rows: &mut dyn Rows,
    evidence: &Evidence,
    take: &mut dyn FnMut(Entries) -> Result<()>,
) -> Result<Reading> {
    let (source, excerpt) = (evidence.source, rows.sample());
    let mut roles = Roles::choose(excerpt, evidence).map_err(|cause| source.error(0, cause))?;
    // Cells that were numbers are spelt with a point. Text in a cell may have either mark.
    roles.decimal = decimal_mark(
        roles
            .value
            .into_iter()
            .flat_map(|value| excerpt.cells(value)),
    );
    let mut remarks = vec![rows.format().to_owned()];
    remarks.extend(roles.describe(excerpt));
    let width = excerpt.width();
    let accuracy = rows.scan(&roles.columns_among(width), &mut |cells, lines| {
        cells.iter_mut().for_each(Cells::become_text);
        let mut entries = Entries::default();
        for row in 0..cells.iter().map(Cells::len).max().unwrap_or(0) {
            let field = |column: usize| cells.get(column).map_or(&[][..], |cells| cells.get(row));
            let line = lines.get(row).copied().unwrap_or(0);
            entries
                .add_row(&roles, width, field, line)
                .map_err(|cause| source.error(line, cause))?;
        }
        take(entries)
    })?;
    Ok(Reading {
        accuracy,
        ..roles.reading(remarks)
    })
}

pub struct ParquetRows {
    name: String,
    store: Store,
    footer: Footer,
    excerpt: Excerpt,
}

impl ParquetRows {
    pub fn open(mut text: Text) -> Result<Self> {
        let store = Store::of(&mut text)?;
        let footer = Footer::read(&store).map_err(|cause| Error::in_file(&text.name, cause))?;
        let excerpt = footer.sample(&store, |_, at| at < MOST_COLUMNS);
        Ok(Self {
            name: text.name,
            store,
            footer,
            excerpt,
        })
    }
}

impl Rows for ParquetRows {
    fn format(&self) -> &'static str {
        "Parquet"
    }

    fn sample(&self) -> &Excerpt {
        &self.excerpt
    }

    fn scan(&mut self, columns: &[usize], visit: Visit) -> Result<Option<Accuracy>> {
        let Self {
            name,
            store,
            footer,
            ..
        } = &*self;
        footer
            .check_single_values(columns)
            .map_err(|cause| Error::in_file(name, cause))?;
        for group in 0..footer.groups() {
            let mut refusal = None;
            let pass_on = |_, cells: &mut Vec<Cells>| {
                visit(cells, &[]).map_err(|error| refusal.insert(error).to_string())
            };
            let scanned = footer.scan(|_| store.clone(), group, columns, pass_on);
            scanned.map_err(|cause| refusal.unwrap_or_else(|| Error::in_file(name, cause)))?;
        }
        Ok(footer
            .value_of(Accuracy::KEY)
            .and_then(|json| serde_json::from_str(json).ok()))
    }
}

pub struct TableRows {
    table: SideTable,
    format: &'static str,
    excerpt: Excerpt,
}

impl TableRows {
    pub fn new(table: SideTable, format: &'static str) -> Self {
        let (names, leading) = (table.names(), table.rows().min(LEADING_ROWS));
        let further = (leading..table.rows()).step_by(table.rows().div_ceil(LEADING_ROWS).max(1));
        let row = |row: usize| Row::of((0..names.len()).map(|column| table.cell(column, row)));
        let has_header = names.iter().any(|name| !name.is_empty());
        let excerpt = Excerpt {
            names: Row::of(names.iter().filter(|_| has_header)).fields,
            rows: (0..leading).chain(further).map(row).collect(),
            leading,
            complete: leading == table.rows(),
            spread: true,
            ..Excerpt::default()
        };
        Self {
            table,
            format,
            excerpt,
        }
    }
}

impl Rows for TableRows {
    fn format(&self) -> &'static str {
        self.format
    }

    fn sample(&self) -> &Excerpt {
        &self.excerpt
    }

    fn scan(&mut self, columns: &[usize], visit: Visit) -> Result<Option<Accuracy>> {
        let table = &self.table;
        let mut cells = Vec::from_iter(table.names().iter().map(|_| Cells::default()));
        for first in (0..table.rows()).step_by(8 * COLUMN_ROWS) {
            for &column in columns {
                cells[column].clear();
                (first..table.rows().min(first + 8 * COLUMN_ROWS))
                    .for_each(|row| cells[column].text(table.cell(column, row)));
            }
            visit(&mut cells, &[])?;
        }
        Ok(None)
    }
}

/// A copy of a `table` that can stand where a side file would. The columns of a data frame's index
/// come first. One that holds lists, or lacks cells, is left empty.
pub fn side_table(table: &dyn Table) -> SideTable {
    let (names, index) = (table.names(), table.index());
    let copy = |column: usize| {
        let (mut texts, mut cells) = (Names::default(), Cells::default());
        for first in (0..table.rows()).step_by(COLUMN_ROWS) {
            let rows = first..table.rows().min(first + COLUMN_ROWS);
            cells.clear();
            table.read(column, rows.clone(), &mut cells);
            if cells.holds_lists() || cells.len() != rows.len() {
                return Names::default();
            }
            cells.become_text();
            (0..rows.len()).for_each(|row| texts.push(cells.get(row)));
        }
        texts
    };
    let mut order = Vec::from_iter(0..names.len());
    order.sort_by_key(|column| !index.contains(column));
    SideTable::of(
        order
            .into_iter()
            .map(|column| (names[column].clone(), copy(column)))
            .collect(),
    )
}
