//! Apache Parquet. A row group is the unit of work, and only the columns that a run uses are decoded.

mod column;
mod store;

use std::fmt::Display;
use std::ops::Range;
use std::path::Path;
use std::sync::OnceLock;

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::reader::{ChunkReader, Length};
use serde::{Deserialize, Serialize};

use self::column::Column;
pub use self::store::Store;
use super::list::{List, Purpose};
use crate::error::{Error, Result};
use crate::input::collector::{COLUMN_ROWS, Collector};
use crate::input::options::{Columns, Decimal, ReadOptions};
use crate::input::plan::{Plan, Size, Tally, show};
use crate::input::table::columns::{Cells, LEADING_ROWS, add_nodes, add_rows, as_rows, select};
use crate::input::table::grid::{Grid, MOST_COLUMNS};
use crate::input::table::selection::Selection;
use crate::input::table::shape::lists_nodes;
use crate::input::text::Text;
use crate::runtime::panics::contained;

const MOST_FOOTER_BYTES: usize = 256 << 20;

/// How many row groups give a sample, where the columns have to be guessed.
const SAMPLED_GROUPS: usize = 4;

/// A file's columns and row groups.
#[derive(Clone, Serialize, Deserialize)]
pub struct Footer {
    encoded: Vec<u8>,
    /// Hive keeps a column that is the same in a whole file in a folder's name, as `KEY=VALUE`.
    folder_columns: Vec<[Vec<u8>; 2]>,
    #[serde(skip)]
    decoded: OnceLock<ParquetMetaData>,
}

/// A file of edges.
#[derive(Clone, Serialize, Deserialize)]
pub struct Parquet {
    pub footer: Footer,
    selection: Selection,
    /// The file lists nodes, in the column of the selection's ends.
    lists_nodes: bool,
}

fn guarded<T>(decode: impl FnOnce() -> Result<T, ParquetError>) -> Result<T, String> {
    let damaged =
        |cause: &dyn Display| format!("the Parquet file is truncated or damaged ({cause}); fetch or write it again");
    contained(decode)
        .ok_or_else(|| damaged(&"a value is out of range"))?
        .map_err(|error| damaged(&error.to_string().trim_start_matches("Parquet error: ")))
}

impl Footer {
    pub fn read(store: &Store, path: &Path) -> Result<Self, String> {
        guarded(|| {
            let wrong = |cause: &str| ParquetError::General(cause.into());
            let tail = store.get_bytes(store.len().saturating_sub(8), 8)?;
            let len = u32::from_le_bytes([tail[0], tail[1], tail[2], tail[3]]) as usize;
            let start =
                store.len().checked_sub(len as u64 + 8).filter(|_| tail.ends_with(b"PAR1") && len <= MOST_FOOTER_BYTES);
            let encoded = store.get_bytes(start.ok_or_else(|| wrong("it does not end with a footer"))?, len)?.to_vec();
            let metadata = ParquetMetaDataReader::decode_metadata(&encoded)?;
            let rows: Option<u64> = metadata
                .row_groups()
                .iter()
                .try_fold(0u64, |sum, group| sum.checked_add(group.num_rows().try_into().ok()?));
            if rows != metadata.file_metadata().num_rows().try_into().ok() || rows.is_none() {
                return Err(wrong("its row groups do not add up to the rows that it declares"));
            }
            if metadata
                .row_groups()
                .iter()
                .flat_map(|group| group.columns())
                .map(|chunk| chunk.byte_range())
                .any(|(start, len)| start.saturating_add(len) > store.len())
            {
                return Err(wrong("a column lies beyond the end"));
            }
            let mut footer = Self { encoded, folder_columns: Vec::new(), decoded: metadata.into() };
            let stored = footer.names();
            footer.folder_columns = folder_columns(path).filter(|[key, _]| !stored.contains(key)).collect();
            Ok(footer)
        })
    }

    fn metadata(&self) -> &ParquetMetaData {
        self.decoded
            .get_or_init(|| ParquetMetaDataReader::decode_metadata(&self.encoded).expect("the root has decoded it"))
    }

    fn stored_columns(&self) -> usize {
        self.metadata().file_metadata().schema_descr().num_columns()
    }

    pub fn width(&self) -> usize {
        self.stored_columns() + self.folder_columns.len()
    }

    pub fn groups(&self) -> usize {
        self.metadata().num_row_groups()
    }

    pub fn rows_in(&self, group: usize) -> usize {
        self.metadata().row_group(group).num_rows() as usize
    }

    fn names(&self) -> Vec<Vec<u8>> {
        let stored = self.metadata().file_metadata().schema_descr().columns().iter();
        let name = |column: &parquet::schema::types::ColumnDescPtr| {
            if column.max_rep_level() > 0 { column.path().parts()[0].clone() } else { column.path().string() }
        };
        stored
            .map(|column| name(column).into_bytes())
            .chain(self.folder_columns.iter().map(|[key, _]| key.clone()))
            .collect()
    }

    /// Refuses columns that have no plain value for each row.
    pub fn check(&self, columns: &[usize]) -> Result<(), String> {
        let stored = self.metadata().file_metadata().schema_descr().columns();
        let obstacle = columns.iter().find_map(|&at| Some((at, column::obstacle(stored.get(at)?)?)));
        obstacle.map_or(Ok(()), |(at, obstacle)| Err(format!("the column {} {obstacle}", show(&self.names()[at]))))
    }

    /// The first rows of some row groups. Only the `wanted` columns are filled.
    pub fn sample(&self, store: &Store, wanted: impl Fn(&Grid, usize) -> bool) -> Grid {
        let mut grid = Grid { names: self.names(), spread: self.groups() > 1, ..Grid::default() };
        let filled: Vec<usize> = (0..self.groups()).filter(|&group| self.rows_in(group) > 0).collect();
        let columns: Vec<usize> =
            (0..grid.names.len()).filter(|&at| wanted(&grid, at) && self.check(&[at]).is_ok()).collect();
        for &group in filled.iter().step_by(filled.len().div_ceil(SAMPLED_GROUPS).max(1)) {
            let mut cells: Vec<Cells> = grid.names.iter().map(|_| Cells::default()).collect();
            for &at in &columns {
                // Damage matters only in a column that is then read.
                let _ = self.scan(
                    |_| store.clone(),
                    group,
                    &[at],
                    LEADING_ROWS,
                    |_, read| {
                        std::mem::swap(&mut cells[at], &mut read[at]);
                        Ok(())
                    },
                );
            }
            grid.rows.extend(as_rows(&mut cells));
            grid.leading = if grid.leading == 0 { grid.rows.len() } else { grid.leading };
        }
        grid.complete = grid.leading as i64 == self.metadata().file_metadata().num_rows();
        grid
    }

    /// Gives `visit` the `columns` of up to `most_rows` rows of a row group, some rows at a time, with
    /// the first one's place in the group.
    pub fn scan(
        &self,
        mut store_of: impl FnMut(Range<u64>) -> Store,
        group: usize,
        columns: &[usize],
        most_rows: usize,
        mut visit: impl FnMut(usize, &mut [Cells]) -> Result<(), String>,
    ) -> Result<(), String> {
        let (stored, in_folders) = columns.split_at(columns.partition_point(|&at| at < self.stored_columns()));
        let (metadata, rows) = (self.metadata().row_group(group), self.rows_in(group));
        let open = |&at: &usize| Column::open(store_of(self.place(group, at)), metadata.column(at), rows);
        let mut readers: Vec<Column> = guarded(|| stored.iter().map(open).collect())?;
        let mut cells: Vec<Cells> = (0..self.width()).map(|_| Cells::default()).collect();
        for first in (0..rows.min(most_rows)).step_by(4 * COLUMN_ROWS) {
            let count = (rows.min(most_rows) - first).min(4 * COLUMN_ROWS);
            columns.iter().for_each(|&at| cells[at].clear());
            guarded(|| {
                for (reader, &at) in readers.iter_mut().zip(stored) {
                    // One more row is asked for at the end, where there must be none.
                    reader.read(count + usize::from(first + count == rows), &mut cells[at])?;
                    if cells[at].len() != count {
                        return Err(ParquetError::General(
                            "a column has another number of rows than its row group declares".into(),
                        ));
                    }
                }
                Ok(())
            })?;
            for &at in in_folders {
                (0..count).for_each(|_| cells[at].text(&self.folder_columns[at - self.stored_columns()][1]));
            }
            visit(first, &mut cells)?;
        }
        Ok(())
    }

    fn place(&self, group: usize, column: usize) -> Range<u64> {
        let (start, len) = self.metadata().row_group(group).column(column).byte_range();
        start..start + len
    }
}

fn folder_columns(path: &Path) -> impl Iterator<Item = [Vec<u8>; 2]> {
    let unescaped = |text: &str| {
        let mut parts = text.split('%');
        let plain = parts.next().unwrap_or_default().bytes();
        let escaped = parts.flat_map(|part| match part.get(..2).and_then(|hex| u8::from_str_radix(hex, 16).ok()) {
            Some(byte) => [&[byte], &part.as_bytes()[2..]].concat(),
            None => [b"%", part.as_bytes()].concat(),
        });
        plain.chain(escaped).collect()
    };
    let pairs = path.parent().into_iter().flatten().filter_map(|folder| folder.to_str()?.split_once('='));
    pairs.map(move |(key, value)| {
        [
            unescaped(key),
            if ["__HIVE_DEFAULT_PARTITION__", "NULL"].contains(&value) { Vec::new() } else { unescaped(value) },
        ]
    })
}

impl Parquet {
    /// `None` for a table of nodes. A part of a tree reads the columns that the `earlier` part does.
    pub fn plan(
        text: &mut Text,
        options: &ReadOptions,
        earlier: Option<&Self>,
        is_named_for_nodes: bool,
    ) -> Result<Option<Plan<Self>>> {
        let (store, refuse) = (Store::of(text)?, |cause| Error::in_file(&text.name, cause));
        let footer = Footer::read(&store, &text.location.full_path()).map_err(refuse)?;
        let inherited = earlier.filter(|earlier| earlier.footer.names() == footer.names()).map(|earlier| {
            let (Selection { ends: [source, target], weight, .. }, number) =
                (&earlier.selection, |at: usize| (at + 1).to_string());
            Columns { source: number(*source), target: number(*target), weight: weight.map(number) }
        });
        let options = &ReadOptions {
            columns: inherited.or(options.columns.clone()),
            decimal: options.decimal.or(Some(Decimal::Point)),
            ..options.clone()
        };
        let grid = footer.sample(&store, |grid, at| match Selection::ends_asked_for(grid, options) {
            Ok(Some(ends)) if !options.weighted => ends.contains(&at) || grid.column_named(&["type"]) == Some(at),
            Ok(Some(ends)) if ends.contains(&at) => true,
            _ => at < MOST_COLUMNS,
        });
        if options.columns.is_none() && lists_nodes(&grid, is_named_for_nodes) {
            return Ok(None);
        }
        let mut remarks = vec!["Parquet".into()];
        let selection = select(&grid, options, &mut remarks)
            .map_err(|cause| refuse(footer.check(&[0, 1]).err().unwrap_or(cause)))?;
        footer.check(&selection.columns()).map_err(refuse)?;
        let rows = footer.metadata().file_metadata().num_rows() as u64;
        let mut plan = Plan {
            remarks,
            size: Size { rows: Some(rows), ..Size::default() },
            ..Plan::opaque(Self { footer, selection, lists_nodes: false }, "")
        };
        (plan.guesses.columns, plan.guesses.has_spare_columns) =
            (options.columns.is_none(), grid.width() > 2 + usize::from(options.weighted));
        Ok(Some(plan))
    }

    pub fn plan_nodes(text: &mut Text, purpose: Purpose, options: &ReadOptions) -> Result<Plan<Self>> {
        let (store, refuse) = (Store::of(text)?, |cause| Error::in_file(&text.name, cause));
        let footer = Footer::read(&store, &text.location.full_path()).map_err(refuse)?;
        let grid = footer.sample(&store, |_, at| at == 0);
        let column =
            Some(List::of(&grid, purpose, options).map_err(refuse)?.node).filter(|&column| column < grid.width());
        let column = column.ok_or_else(|| refuse("the table has no columns; check the file".into()))?;
        footer.check(&[column]).map_err(refuse)?;
        let options = ReadOptions { skip_missing: options.skip_missing, ..ReadOptions::default() };
        let selection = Selection::new(&grid, [column; 2], &options, &mut Vec::new()).map_err(refuse)?;
        Ok(Plan::opaque(
            Self { footer, selection, lists_nodes: true },
            &format!("Parquet, nodes in {}", grid.describe(column)),
        ))
    }

    /// The bytes of a row group that are needed, end to end, for a process that lacks the file.
    pub fn extract(&self, store: &Store, group: usize) -> Result<Vec<u8>, String> {
        let stored = self.selection.columns().into_iter().filter(|&at| at < self.footer.stored_columns());
        let places = stored.map(|at| self.footer.place(group, at));
        let parts: Vec<Bytes> = guarded(|| places.map(|place| store.get_bytes(place.start, place.count())).collect())?;
        Ok(parts.concat())
    }

    /// Adds the edges of a row group, from what [`Self::extract`] gave.
    pub fn parse_extract(&self, extract: Vec<u8>, group: usize, out: &mut Collector) -> Result<Tally, String> {
        let mut rest = Bytes::from(extract);
        self.parse(|place| Store::Memory { origin: place.start, bytes: rest.split_to(place.count()) }, group, out)
    }

    /// Adds the edges of a row group. `store_of` gives a store that has a column's place in the file.
    pub fn parse(
        &self,
        store_of: impl FnMut(Range<u64>) -> Store,
        group: usize,
        out: &mut Collector,
    ) -> Result<Tally, String> {
        let (mut tally, columns) = (Tally::default(), self.selection.columns());
        self.footer.scan(store_of, group, &columns, usize::MAX, |first, cells| {
            let before = || (0..group).map(|earlier| self.footer.rows_in(earlier)).sum::<usize>() + first;
            let add = if self.lists_nodes { add_nodes } else { add_rows };
            add(&self.selection, cells, out, &mut tally)
                .map_err(|(row, cause)| format!("row {}: {cause}", before() + row + 1))
        })?;
        if let Some(id) = out.take_recoded().iter().next() {
            return Err(format!(
                "the id `{}` is not UTF-8; cast binary ids to text, for example as hexadecimal digits",
                id[..id.len().min(40)].escape_ascii()
            ));
        }
        tally.ignored = if self.footer.stored_columns() > columns.len() { tally.entries } else { 0 };
        Ok(tally.at(group as u64))
    }
}
