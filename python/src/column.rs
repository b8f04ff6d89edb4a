//! One column of a table, whatever holds it.

use std::ops::Range;

use mpirank::Cells;
use pyo3::prelude::*;

pub trait Column: Sync {
    fn len(&self) -> usize;
    fn read(&self, rows: Range<usize>, cells: &mut Cells) -> PyResult<()>;
}

pub type AnyColumn<'a> = Box<dyn Column + 'a>;
