//! A Parquet file's columns and row groups, and reading some of their rows.

use std::fmt::Display;
use std::ops::Range;
use std::sync::OnceLock;

use parquet::errors::ParquetError;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::reader::{ChunkReader, Length};
use parquet::schema::types::ColumnDescPtr;
use serde::{Deserialize, Serialize};

use base::error::quoted;
use base::runtime::panics::contained;

use super::column::{self, ColumnDecoder, Meaning};
use super::guards::check_schema;
use super::store::Store;
use crate::collector::COLUMN_ROWS;
use crate::table::cells::Cells;
use crate::table::columns::LEADING_ROWS;
use crate::table::excerpt::Excerpt;

/// What the rows that are decoded together may take of one column.
const PORTION_BYTES: usize = 4 << 20;

const MOST_FOOTER_BYTES: usize = 256 << 20;

/// How many row groups give a sample, where the columns have to be guessed.
const SAMPLED_GROUPS: usize = 4;

#[derive(Clone, Serialize, Deserialize)]
pub struct Footer {
    encoded: Vec<u8>,
    #[serde(skip)]
    decoded: OnceLock<ParquetMetaData>,
}

fn rows_in_a_portion(column: &ColumnDecoder) -> usize {
    (PORTION_BYTES / column.longest_value().max(1)).clamp(1, 4 * COLUMN_ROWS)
}

pub fn guarded<T>(decode: impl FnOnce() -> Result<T, ParquetError>) -> Result<T, String> {
    let damaged = |cause: &dyn Display| {
        format!("the Parquet file is truncated or damaged ({cause}); fetch or write it again")
    };
    contained(decode)
        .ok_or_else(|| damaged(&"a value is out of range"))?
        .map_err(|error| damaged(&error.to_string().trim_start_matches("Parquet error: ")))
}

impl Footer {
    pub fn read(store: &Store) -> Result<Self, String> {
        guarded(|| {
            let wrong = |cause: &str| ParquetError::General(cause.into());
            let tail = store.get_bytes(store.len().saturating_sub(8), 8)?;
            let len = u32::from_le_bytes([tail[0], tail[1], tail[2], tail[3]]) as usize;
            let start = store
                .len()
                .checked_sub(len as u64 + 8)
                .filter(|_| tail.ends_with(b"PAR1") && len <= MOST_FOOTER_BYTES);
            let encoded = store
                .get_bytes(
                    start.ok_or_else(|| wrong("it does not end with a footer"))?,
                    len,
                )?
                .to_vec();
            check_schema(&encoded)?;
            let metadata = ParquetMetaDataReader::decode_metadata(&encoded)?;
            let rows: Option<u64> = metadata.row_groups().iter().try_fold(0u64, |sum, group| {
                sum.checked_add(group.num_rows().try_into().ok()?)
            });
            if rows != metadata.file_metadata().num_rows().try_into().ok() || rows.is_none() {
                return Err(wrong(
                    "its row groups do not add up to the rows that it declares",
                ));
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
            Ok(Self {
                encoded,
                decoded: metadata.into(),
            })
        })
    }

    /// What the file's own metadata holds under `key`.
    pub fn value_of(&self, key: &str) -> Option<&str> {
        let pairs = self.metadata().file_metadata().key_value_metadata()?;
        pairs.iter().find(|pair| pair.key == key)?.value.as_deref()
    }

    fn metadata(&self) -> &ParquetMetaData {
        self.decoded.get_or_init(|| {
            ParquetMetaDataReader::decode_metadata(&self.encoded).expect("the root has decoded it")
        })
    }

    pub fn width(&self) -> usize {
        self.metadata().file_metadata().schema_descr().num_columns()
    }

    pub fn rows(&self) -> u64 {
        self.metadata().file_metadata().num_rows() as u64
    }

    pub fn groups(&self) -> usize {
        self.metadata().num_row_groups()
    }

    pub fn rows_in(&self, group: usize) -> usize {
        self.metadata().row_group(group).num_rows() as usize
    }

    /// Dotted paths, without the two levels that the format spends on a list.
    fn names(&self) -> Vec<Vec<u8>> {
        let name = |column: &ColumnDescPtr| {
            let mut parts = column.path().parts().to_vec();
            let is_wrapper = |part: &String| ["list", "array", "bag"].contains(&&**part);
            if let Some(at) = parts
                .iter()
                .skip(1)
                .position(is_wrapper)
                .filter(|_| column.max_rep_level() > 0)
            {
                parts.drain(at + 1..parts.len().min(at + 3));
            }
            parts.join(".").into_bytes()
        };
        self.metadata()
            .file_metadata()
            .schema_descr()
            .columns()
            .iter()
            .map(name)
            .collect()
    }

    /// The columns that pandas made of a data frame's named index.
    fn index(&self, names: &[Vec<u8>]) -> Option<Vec<usize>> {
        let pandas = self
            .metadata()
            .file_metadata()
            .key_value_metadata()?
            .iter()
            .find(|entry| entry.key == "pandas")?;
        let description: serde_json::Value = serde_json::from_str(pandas.value.as_ref()?).ok()?;
        let levels = description["index_columns"]
            .as_array()?
            .iter()
            .filter_map(|level| level.as_str());
        let named = levels.filter(|level| !level.starts_with("__index_level_"));
        Some(
            named
                .filter_map(|level| names.iter().position(|name| name == level.as_bytes()))
                .collect(),
        )
    }

    /// Refuses columns whose values cannot be read.
    pub fn check(&self, columns: &[usize]) -> Result<(), String> {
        let stored = self.metadata().file_metadata().schema_descr().columns();
        let obstacle = columns
            .iter()
            .find_map(|&at| Some((at, column::obstacle(stored.get(at)?)?)));
        obstacle.map_or(Ok(()), |(at, obstacle)| {
            Err(format!(
                "the column {} {obstacle}",
                quoted(&self.names()[at])
            ))
        })
    }

    /// Refuses lists as well.
    pub fn check_single_values(&self, columns: &[usize]) -> Result<(), String> {
        match columns.iter().find(|&&at| {
            self.metadata()
                .file_metadata()
                .schema_descr()
                .column(at)
                .max_rep_level()
                > 0
        }) {
            Some(&at) => Err(format!(
                "the column {} holds lists; explode it into one row for each",
                quoted(&self.names()[at])
            )),
            None => self.check(columns),
        }
    }

    /// The first rows of some row groups. Only the `wanted` columns are filled.
    pub fn sample(&self, store: &Store, wanted: impl Fn(&Excerpt, usize) -> bool) -> Excerpt {
        let names = self.names();
        let mut excerpt = Excerpt {
            index: self.index(&names).unwrap_or_default(),
            names,
            spread: self.groups() > 1,
            ..Excerpt::default()
        };
        let filled: Vec<usize> = (0..self.groups())
            .filter(|&group| self.rows_in(group) > 0)
            .collect();
        let columns: Vec<usize> = (0..self.width())
            .filter(|&at| wanted(&excerpt, at) && self.check(&[at]).is_ok())
            .collect();
        for &group in filled
            .iter()
            .step_by(filled.len().div_ceil(SAMPLED_GROUPS).max(1))
        {
            let mut cells: Vec<Cells> = excerpt.names.iter().map(|_| Cells::default()).collect();
            let mut readers = Vec::new();
            let mut rows = self.rows_in(group).min(LEADING_ROWS);
            // Damage matters only in a column that is then read.
            for &at in &columns {
                let reader = guarded(|| {
                    self.open(store.clone(), group, at)
                        .and_then(|mut reader| reader.read(1, &mut cells[at]).map(|()| reader))
                });
                readers.extend(reader.map(|reader| (at, reader)));
            }
            rows = readers
                .iter()
                .map(|(_, reader)| rows_in_a_portion(reader))
                .fold(rows, usize::min);
            for (at, reader) in readers.iter_mut() {
                _ = guarded(|| reader.read(rows - 1, &mut cells[*at]));
            }
            excerpt.add_columns(&mut cells);
            excerpt.leading = if excerpt.leading == 0 {
                excerpt.rows.len()
            } else {
                excerpt.leading
            };
        }
        Excerpt {
            complete: excerpt.leading as u64 == self.rows(),
            ..excerpt
        }
    }

    fn open(
        &self,
        store: Store,
        group: usize,
        column: usize,
    ) -> Result<ColumnDecoder, ParquetError> {
        let is_by_polars = self
            .metadata()
            .file_metadata()
            .created_by()
            .is_some_and(|writer| writer.starts_with("Polars"));
        let chunk = self.metadata().row_group(group).column(column);
        let notes = self.metadata().file_metadata().key_value_metadata();
        let note = notes
            .into_iter()
            .flatten()
            .find(|note| note.key == "ARROW:schema");
        let name = chunk.column_path().string();
        let arrow_type =
            note.and_then(|note| super::arrow_types::find(note.value.as_ref()?, &name));
        let meaning = Meaning::of(chunk.column_descr(), arrow_type, is_by_polars);
        ColumnDecoder::open(store, chunk, self.rows_in(group), meaning)
    }

    /// Gives `visit` the `columns` of a row group, some rows at a time, with those rows' positions
    /// in the group.
    pub fn scan(
        &self,
        mut store_of: impl FnMut(Range<u64>) -> Store,
        group: usize,
        columns: &[usize],
        mut visit: impl FnMut(Range<usize>, &mut Vec<Cells>) -> Result<(), String>,
    ) -> Result<(), String> {
        let open = |&at: &usize| self.open(store_of(self.position(group, at)), group, at);
        let mut readers: Vec<ColumnDecoder> = guarded(|| columns.iter().map(open).collect())?;
        let mut cells: Vec<Cells> = (0..self.width()).map(|_| Cells::default()).collect();
        // The first row is read alone. That loads any dictionary, whose longest value says how many
        // rows can be decoded at once.
        let (rows, mut portion) = (self.rows_in(group), 0..1);
        while portion.start < rows {
            for (reader, &at) in readers.iter_mut().zip(columns) {
                cells[at].clear();
                // One more row is asked for at the end, where there must be none.
                guarded(|| {
                    match reader.read(
                        portion.len() + usize::from(portion.end == rows),
                        &mut cells[at],
                    ) {
                        Ok(()) if cells[at].rows() != portion.len() => Err(ParquetError::General(
                            "a column has another number of rows than its row group declares"
                                .into(),
                        )),
                        outcome => outcome,
                    }
                })?;
            }
            visit(portion.clone(), &mut cells)?;
            portion = portion.end
                ..rows.min(
                    portion.end
                        + readers
                            .iter()
                            .map(rows_in_a_portion)
                            .min()
                            .unwrap_or(COLUMN_ROWS),
                );
        }
        Ok(())
    }

    pub fn position(&self, group: usize, column: usize) -> Range<u64> {
        let (start, len) = self.metadata().row_group(group).column(column).byte_range();
        start..start + len
    }
}
