//! NumPy arrays as columns.

use std::ops::Range;

use mpirank::Cells;
use numpy::ndarray::{ArrayView1, ArrayView2, s};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyFloat, PyString};

use crate::table::{AnyColumn, Column};

/// Makes each type of number a [`Column`] that widens to what the [`Cells`] method takes.
macro_rules! arrays {
    ($($variant:ident($number:ty) => $method:ident,)+) => {
        #[derive(FromPyObject)]
        pub enum Array<'py> {
            /// Fixed-width text, as a row of code points for each cell.
            Text(PyReadonlyArray2<'py, u32>),
            Objects(PyReadonlyArray1<'py, Py<PyAny>>),
            $($variant(PyReadonlyArray1<'py, $number>),)+
        }

        impl Array<'_> {
            pub fn column(&self) -> AnyColumn<'_> {
                match self {
                    Self::Text(array) => Box::new(array.as_array()),
                    Self::Objects(array) => Box::new(array.as_array()),
                    $(Self::$variant(array) => Box::new(array.as_array()),)+
                }
            }
        }

        $(impl Column for ArrayView1<'_, $number> {
            fn len(&self) -> usize {
                self.dim()
            }

            fn read(&self, rows: Range<usize>, cells: &mut Cells) -> PyResult<()> {
                match self.as_slice() {
                    Some(values) => cells.$method(values[rows].iter().map(|&value| value.into())),
                    None => cells.$method(rows.map(|row| self[row].into())),
                }
                Ok(())
            }
        })+
    };
}

arrays! {
    I64(i64) => signed,
    I32(i32) => signed,
    I16(i16) => signed,
    I8(i8) => signed,
    U64(u64) => unsigned,
    U32(u32) => unsigned,
    U16(u16) => unsigned,
    U8(u8) => unsigned,
    F64(f64) => floats,
    F32(f32) => floats,
}

impl Column for ArrayView2<'_, u32> {
    fn len(&self) -> usize {
        self.nrows()
    }

    fn read(&self, rows: Range<usize>, cells: &mut Cells) -> PyResult<()> {
        let mut text = String::new();
        for row in self.slice(s![rows, ..]).rows() {
            text.clear();
            for &point in row {
                text.push(char::from_u32(point).ok_or_else(|| PyValueError::new_err("an id is not valid Unicode"))?);
            }
            cells.text(text.trim_end_matches('\0').as_bytes());
        }
        Ok(())
    }
}

/// Only these cells need the GIL, and only while they are read.
impl Column for ArrayView1<'_, Py<PyAny>> {
    fn len(&self) -> usize {
        self.dim()
    }

    fn read(&self, mut rows: Range<usize>, cells: &mut Cells) -> PyResult<()> {
        Python::attach(|py| rows.try_for_each(|row| add_object(&self[row].bind(py).clone(), cells)))
    }
}

fn add_object(object: &Bound<PyAny>, cells: &mut Cells) -> PyResult<()> {
    if let Ok(text) = object.cast::<PyString>() {
        cells.text(text.to_str()?.as_bytes());
    } else if let Ok(float) = object.cast::<PyFloat>() {
        cells.floats([float.value()].into_iter());
    } else if let Ok(bytes) = object.cast::<PyBytes>() {
        cells.text(bytes.as_bytes());
    } else if let Ok(integer) = object.extract::<i64>() {
        cells.signed([integer].into_iter());
    } else if object.is_none() || ["NAType", "NaTType"].contains(&object.get_type().name()?.to_str()?) {
        cells.missing();
    } else if object.is_callable() {
        return Err(PyTypeError::new_err(format!("{object} is neither an id nor a weight")));
    } else {
        cells.text(object.str()?.to_str()?.as_bytes());
    }
    Ok(())
}
