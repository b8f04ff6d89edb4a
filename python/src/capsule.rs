//! Handing columns to Arrow's readers.

use std::sync::Arc;

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, LargeStringArray, RecordBatch,
    RecordBatchIterator, UInt64Array,
};
use numpy::{Element, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

#[derive(FromPyObject)]
pub enum Values<'py> {
    Signed(PyReadonlyArray1<'py, i64>),
    Unsigned(PyReadonlyArray1<'py, u64>),
    Floats(PyReadonlyArray1<'py, f64>),
    Flags(PyReadonlyArray1<'py, bool>),
    Texts(Vec<String>),
}

/// Which of a column's values are missing, if any can be.
type Mask<'py> = Option<PyReadonlyArray1<'py, bool>>;

fn copied<T: Element + Copy>(values: PyReadonlyArray1<T>) -> Vec<T> {
    values.as_array().to_vec()
}

fn array<T, A: From<Vec<T>> + From<Vec<Option<T>>> + arrow_array::Array + 'static>(
    values: Vec<T>,
    mask: Mask,
) -> ArrayRef {
    let Some(mask) = mask else {
        return Arc::new(A::from(values));
    };
    let present = values
        .into_iter()
        .zip(copied(mask))
        .map(|(value, is_missing)| (!is_missing).then_some(value));
    Arc::new(A::from(Vec::from_iter(present)))
}

/// A capsule with these named `columns`.
#[pyfunction]
pub fn arrow_stream<'py>(
    py: Python<'py>,
    columns: Vec<(String, Values, Mask)>,
) -> PyResult<Bound<'py, PyCapsule>> {
    let arrays = columns.into_iter().map(|(name, values, mask)| {
        let values = match values {
            Values::Signed(values) => array::<_, Int64Array>(copied(values), mask),
            Values::Unsigned(values) => array::<_, UInt64Array>(copied(values), mask),
            Values::Floats(values) => array::<_, Float64Array>(copied(values), mask),
            Values::Flags(values) => array::<_, BooleanArray>(copied(values), mask),
            Values::Texts(values) => array::<_, LargeStringArray>(values, mask),
        };
        (name, values)
    });
    let batch = RecordBatch::try_from_iter(arrays)
        .map_err(|error| PyValueError::new_err(error.to_string()))?;
    let schema = batch.schema();
    let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new([Ok(batch)], schema)));
    PyCapsule::new_with_value(py, stream, c"arrow_array_stream")
}
