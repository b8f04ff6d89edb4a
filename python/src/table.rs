//! NumPy and Arrow columns side by side, as one [`Table`] that is read in place.

use std::ops::Range;
use std::sync::OnceLock;

use mpirank::{Cells, Table};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::arrays::Array;
use crate::arrow;

pub trait Column: Sync {
    fn len(&self) -> usize;
    fn read(&self, rows: Range<usize>, cells: &mut Cells) -> PyResult<()>;
}

pub type AnyColumn<'a> = Box<dyn Column + 'a>;

#[derive(FromPyObject)]
pub enum Source<'py> {
    /// An Arrow stream, and its columns' names.
    Stream(Vec<String>, Bound<'py, PyCapsule>),
    Array(String, Array<'py>),
}

#[derive(Default)]
pub struct Columns<'a> {
    names: Vec<String>,
    columns: Vec<AnyColumn<'a>>,
    /// A table has no way to fail, so the first failure waits here.
    failure: OnceLock<PyErr>,
}

impl<'a> Columns<'a> {
    pub fn of(sources: &'a [Source]) -> PyResult<Self> {
        let mut table = Self::default();
        for source in sources {
            let (names, columns) = match source {
                Source::Stream(names, stream) => arrow::import(stream)
                    .map(|(own, columns)| (if names.is_empty() { own } else { names.clone() }, columns))?,
                Source::Array(name, array) => (vec![name.clone()], vec![array.column()]),
            };
            table.names.extend(names);
            table.columns.extend(columns);
        }
        let lens: Vec<usize> = table.columns.iter().map(|column| column.len()).collect();
        if lens.iter().any(|&len| len != lens[0]) {
            return Err(PyValueError::new_err(format!(
                "the columns differ in length, {lens:?}; give a row for each edge"
            )));
        }
        Ok(table)
    }

    pub fn finish(self) -> PyResult<()> {
        self.failure.into_inner().map_or(Ok(()), Err)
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
            let _ = self.failure.set(error);
        }
    }
}
