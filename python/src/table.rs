//! NumPy and Arrow columns side by side, as one [`Table`] that is read in place.

use std::ops::Range;
use std::sync::OnceLock;

use mpirank::{Cells, Table};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::arrays::Array;
use crate::arrow;
use crate::column::{AnyColumn, Column};

#[derive(FromPyObject)]
pub enum ColumnData<'py> {
    /// An Arrow stream, and its columns' names.
    Stream(Vec<String>, Bound<'py, PyCapsule>),
    Array(String, Array<'py>),
    /// The items of all rows, and where each row's end.
    Lists(String, Array<'py>, Vec<usize>),
}

struct Lists<'a> {
    items: AnyColumn<'a>,
    ends: &'a [usize],
}

impl Column for Lists<'_> {
    fn len(&self) -> usize {
        self.ends.len()
    }

    fn read(&self, mut rows: Range<usize>, cells: &mut Cells) -> PyResult<()> {
        rows.try_for_each(|row| {
            let start = row.checked_sub(1).map_or(0, |before| self.ends[before]);
            self.items
                .read(start..self.ends[row], cells)
                .map(|()| cells.end_list())
        })
    }
}

#[derive(Default)]
pub struct Columns<'a> {
    names: Vec<String>,
    columns: Vec<AnyColumn<'a>>,
    index: Vec<usize>,
    /// Each column's first failure. It counts only if the column is used.
    failures: Vec<OnceLock<PyErr>>,
    used: OnceLock<Vec<usize>>,
}

impl<'a> Columns<'a> {
    pub fn of(sources: &'a [ColumnData], index: Vec<usize>) -> PyResult<Self> {
        let mut table = Self::default();
        for (at, source) in sources.iter().enumerate() {
            if index.contains(&at) {
                table.index.push(table.names.len());
            }
            let columns: Vec<(String, AnyColumn)> = match source {
                ColumnData::Stream(names, stream) => arrow::import(stream, names.first())?,
                ColumnData::Array(name, array) => vec![(name.clone(), array.column())],
                ColumnData::Lists(name, items, ends) => {
                    vec![(
                        name.clone(),
                        Box::new(Lists {
                            items: items.column(),
                            ends,
                        }),
                    )]
                }
            };
            for (name, column) in columns {
                table.names.push(name);
                table.columns.push(column);
                table.failures.push(OnceLock::new());
            }
        }
        let lens: Vec<usize> = table.columns.iter().map(|column| column.len()).collect();
        if lens.iter().any(|&len| len != lens[0]) {
            return Err(PyValueError::new_err(format!(
                "the columns differ in length, {lens:?}; give a row for each edge"
            )));
        }
        Ok(table)
    }

    /// The names of the columns that were used, unless one of them could not be read.
    pub fn finish(&self, py: Python) -> PyResult<Vec<String>> {
        let used = self.used.get().cloned().unwrap_or_default();
        match used.iter().find_map(|&column| self.failures[column].get()) {
            Some(error) => Err(error.clone_ref(py)),
            None => Ok(used
                .iter()
                .map(|&column| self.names[column].clone())
                .collect()),
        }
    }
}

impl Table for Columns<'_> {
    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.len())
    }

    fn read(&self, column: usize, rows: Range<usize>, cells: &mut Cells) {
        if let Err(error) = self.columns[column].read(rows, cells) {
            let _ = self.failures[column].set(error);
        }
    }

    fn index(&self) -> Vec<usize> {
        self.index.clone()
    }

    fn chosen(&self, columns: &[usize]) {
        let _ = self.used.set(columns.into());
    }
}
