//! NumPy arrays as columns.

use std::borrow::Cow;
use std::ops::Range;

use mpirank::Cells;
use numpy::ndarray::{ArrayView1, ArrayView2, s};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyFloat, PyString};

use crate::column::{AnyColumn, Column};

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
    F32(f32) => single_floats,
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
                text.push(
                    char::from_u32(point)
                        .ok_or_else(|| PyValueError::new_err("an id is not valid Unicode"))?,
                );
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

/// What an object stands for in a cell.
enum Value<'a> {
    Text(Cow<'a, [u8]>),
    /// Text that stands for a number, or for a time.
    Numeral(Vec<u8>),
    Time(Vec<u8>),
    Typed(mpirank::Value<'static>),
    Integer(i64),
    Float(f64),
    Missing,
}

fn value_of<'a>(object: &'a Bound<PyAny>) -> PyResult<Value<'a>> {
    if let Ok(text) = object.cast::<PyString>() {
        return Ok(Value::Text(text.to_str()?.as_bytes().into()));
    } else if let Ok(float) = object.cast::<PyFloat>() {
        return Ok(Value::Float(float.value()));
    } else if let Ok(bytes) = object.cast::<PyBytes>() {
        return Ok(Value::Text(bytes.as_bytes().into()));
    } else if let Ok(truth) = object.cast::<PyBool>() {
        return Ok(Value::Typed(mpirank::Value::Boolean(truth.is_true())));
    } else if let Ok(integer) = object.extract::<i64>() {
        return Ok(Value::Integer(integer));
    }
    let kinds: Vec<String> = object
        .get_type()
        .mro()
        .iter()
        .map(|kind| kind.getattr("__name__")?.extract())
        .collect::<PyResult<_>>()?;
    let is_one_of = |names: &[&str]| kinds.iter().any(|kind| names.contains(&&**kind));
    let printed = || Ok(object.str()?.to_str()?.as_bytes().to_vec());
    if is_one_of(&["NoneType", "NAType", "NaTType"]) {
        Ok(Value::Missing)
    } else if is_one_of(&["floating", "Fraction"]) {
        object.extract().map(Value::Float)
    } else if is_one_of(&["bool", "bool_"]) {
        Ok(Value::Typed(mpirank::Value::Boolean(object.is_truthy()?)))
    } else if is_one_of(&["timedelta"]) {
        let seconds: f64 = object.call_method0("total_seconds")?.extract()?;
        let microseconds = (seconds * 1e6).round() as i64;
        Ok(Value::Typed(mpirank::Value::Duration(
            microseconds,
            1_000_000,
        )))
    } else if is_one_of(&["int", "integer", "Decimal"]) {
        printed().map(Value::Numeral)
    } else if is_one_of(&["date", "time"]) {
        printed().map(Value::Time)
    } else if is_one_of(&["UUID"]) {
        printed().map(|text| Value::Text(text.into()))
    } else {
        Err(PyTypeError::new_err(format!(
            "a {} is neither an id nor a weight; give integers, strings or floats",
            kinds[0]
        )))
    }
}

fn add_object(object: &Bound<PyAny>, cells: &mut Cells) -> PyResult<()> {
    match value_of(object)? {
        Value::Text(text) => cells.text(&text),
        Value::Numeral(text) => cells.value(mpirank::Value::Number(&text)),
        Value::Time(text) => cells.value(mpirank::Value::Time(&text)),
        Value::Typed(value) => cells.value(value),
        Value::Integer(value) => cells.signed([value].into_iter()),
        Value::Float(value) => cells.floats([value].into_iter()),
        Value::Missing => cells.missing(),
    }
    Ok(())
}

/// The text that each of `nodes` has as an id.
#[pyfunction]
pub fn ids(nodes: Vec<Bound<PyAny>>) -> PyResult<Vec<String>> {
    let id = |node| match value_of(node)? {
        Value::Text(text) if !text.is_empty() => Ok(String::from_utf8_lossy(&text).into()),
        Value::Numeral(text) | Value::Time(text) => Ok(String::from_utf8_lossy(&text).into()),
        Value::Typed(value) => Ok(value.to_string()),
        Value::Integer(value) => Ok(value.to_string()),
        Value::Float(value) if value.is_finite() => Ok(value.to_string()),
        _ => Err(PyValueError::new_err("a node's id is missing")),
    };
    nodes.iter().map(id).collect()
}
