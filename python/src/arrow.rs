//! Arrow streams as columns, through the C stream interface.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::types::*;
use arrow_array::{
    Array, ArrayRef, Float64Array, Int64Array, LargeStringArray, RecordBatch, RecordBatchIterator,
    RecordBatchReader, UInt64Array, downcast_dictionary_array, downcast_run_array,
    downcast_temporal_array,
};
use arrow_schema::{ArrowError, DataType};
use mpirank::Cells;
use numpy::PyReadonlyArray1;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::column::{AnyColumn, Column};

/// The stream's columns with their names, or under the one `name`. A struct gives a column for each
/// field. No buffer is copied.
pub fn import<'a>(
    capsule: &Bound<PyCapsule>,
    name: Option<&String>,
) -> PyResult<Vec<(String, AnyColumn<'a>)>> {
    let pointer = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
    // SAFETY: a capsule of this name holds such a stream. It is moved out, and a released one is
    // left.
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr().cast()) };
    // Its producer may need the GIL, on a thread of its own.
    let read = capsule.py().detach(|| {
        let reader = RecordBatchStreamReader::try_new(stream)?;
        Ok((
            reader.schema(),
            reader.collect::<Result<Vec<RecordBatch>, _>>()?,
        ))
    });
    let refusal = |error: ArrowError| {
        PyValueError::new_err(format!("the Arrow table cannot be read: {error}"))
    };
    let (schema, batches) = read.map_err(refusal)?;
    let mut columns = Vec::new();
    for (at, field) in schema.fields().iter().enumerate() {
        let chunks = batches
            .iter()
            .map(|batch| batch.column(at).clone())
            .collect();
        flatten(
            name.unwrap_or(field.name()),
            field.data_type(),
            chunks,
            &mut columns,
        );
    }
    Ok(columns)
}

fn flatten(
    name: &str,
    kind: &DataType,
    chunks: Vec<ArrayRef>,
    columns: &mut Vec<(String, AnyColumn)>,
) {
    if let DataType::Struct(fields) = kind
        && chunks.iter().all(|chunk| chunk.null_count() == 0)
    {
        for (at, field) in fields.iter().enumerate() {
            let inner = chunks
                .iter()
                .map(|chunk| chunk.as_struct().column(at).clone())
                .collect();
            flatten(
                &format!("{name}.{}", field.name()),
                field.data_type(),
                inner,
                columns,
            );
        }
        return;
    }
    let mut chunked = Chunked {
        chunks: Vec::new(),
        len: 0,
    };
    for chunk in chunks {
        let start = chunked.len;
        chunked.len += chunk.len();
        chunked.chunks.push((start, chunk));
    }
    columns.push((name.into(), Box::new(chunked)));
}

#[derive(FromPyObject)]
pub enum Nodes<'py> {
    Signed(PyReadonlyArray1<'py, i64>),
    Unsigned(PyReadonlyArray1<'py, u64>),
    Names(Vec<String>),
}

/// A capsule with the columns `node` and `score`.
#[pyfunction]
pub fn arrow_stream<'py>(
    py: Python<'py>,
    nodes: Nodes,
    scores: PyReadonlyArray1<f64>,
) -> PyResult<Bound<'py, PyCapsule>> {
    let nodes: ArrayRef = match nodes {
        Nodes::Signed(ids) => Arc::new(Int64Array::from(ids.as_array().to_vec())),
        Nodes::Unsigned(ids) => Arc::new(UInt64Array::from(ids.as_array().to_vec())),
        Nodes::Names(names) => Arc::new(LargeStringArray::from(names)),
    };
    let scores: ArrayRef = Arc::new(Float64Array::from(scores.as_array().to_vec()));
    let batch = RecordBatch::try_from_iter([("node", nodes), ("score", scores)])
        .map_err(|error| PyValueError::new_err(error.to_string()))?;
    let stream = FFI_ArrowArrayStream::new(Box::new(RecordBatchIterator::new(
        [Ok(batch.clone())],
        batch.schema(),
    )));
    PyCapsule::new_with_value(py, stream, c"arrow_array_stream")
}

struct Chunked {
    /// Each with the row at which it begins.
    chunks: Vec<(usize, ArrayRef)>,
    len: usize,
}

impl Column for Chunked {
    fn len(&self) -> usize {
        self.len
    }

    fn read(&self, rows: Range<usize>, cells: &mut Cells) -> PyResult<()> {
        let first = self
            .chunks
            .partition_point(|(start, chunk)| start + chunk.len() <= rows.start);
        for (start, chunk) in self.chunks[first..]
            .iter()
            .take_while(|(start, _)| *start < rows.end)
        {
            add_rows(
                chunk,
                rows.start.saturating_sub(*start)..chunk.len().min(rows.end - start),
                cells,
            )?;
        }
        Ok(())
    }
}

fn add_rows(array: &dyn Array, mut rows: Range<usize>, cells: &mut Cells) -> PyResult<()> {
    let list = |row| match array.data_type() {
        DataType::List(_) => array.as_list::<i32>().value(row),
        DataType::LargeList(_) => array.as_list::<i64>().value(row),
        _ => array.as_fixed_size_list().value(row),
    };
    if !matches!(
        array.data_type(),
        DataType::List(_) | DataType::LargeList(_) | DataType::FixedSizeList(..)
    ) {
        return add(array, rows, cells);
    }
    rows.try_for_each(|row| {
        let items = list(row);
        add(
            &items,
            0..if array.is_null(row) { 0 } else { items.len() },
            cells,
        )
        .map(|()| cells.end_list())
    })
}

fn add(array: &dyn Array, mut rows: Range<usize>, cells: &mut Cells) -> PyResult<()> {
    if array.null_count() == 0 {
        return add_present(array, rows, cells);
    }
    rows.try_for_each(|row| {
        if array.is_null(row) {
            cells.missing();
            return Ok(());
        }
        add_present(array, row..row + 1, cells)
    })
}

fn add_present(array: &dyn Array, rows: Range<usize>, cells: &mut Cells) -> PyResult<()> {
    macro_rules! numbers {
        ($method:ident, $type:ty) => {
            cells.$method(
                array.as_primitive::<$type>().values()[rows]
                    .iter()
                    .map(|&value| value.into()),
            )
        };
    }
    macro_rules! texts {
        ($array:expr, $method:ident) => {{
            let array = $array;
            rows.for_each(|row| cells.text(array.$method(row).as_ref()))
        }};
    }
    match array.data_type() {
        DataType::Int64 => numbers!(signed, Int64Type),
        DataType::Int32 => numbers!(signed, Int32Type),
        DataType::Int16 => numbers!(signed, Int16Type),
        DataType::Int8 => numbers!(signed, Int8Type),
        DataType::UInt64 => numbers!(unsigned, UInt64Type),
        DataType::UInt32 => numbers!(unsigned, UInt32Type),
        DataType::UInt16 => numbers!(unsigned, UInt16Type),
        DataType::UInt8 => numbers!(unsigned, UInt8Type),
        DataType::Float64 => numbers!(floats, Float64Type),
        DataType::Float32 => numbers!(floats, Float32Type),
        DataType::Float16 => numbers!(floats, Float16Type),
        DataType::Utf8 => texts!(array.as_string::<i32>(), value),
        DataType::LargeUtf8 => texts!(array.as_string::<i64>(), value),
        DataType::Utf8View => texts!(array.as_string_view(), value),
        DataType::Binary => texts!(array.as_binary::<i32>(), value),
        DataType::LargeBinary => texts!(array.as_binary::<i64>(), value),
        DataType::BinaryView => texts!(array.as_binary_view(), value),
        DataType::Decimal128(..) => texts!(array.as_primitive::<Decimal128Type>(), value_as_string),
        DataType::Boolean => {
            rows.for_each(|row| cells.text(array.as_boolean().value(row).to_string().as_bytes()))
        }
        DataType::FixedSizeBinary(_) => rows.for_each(|row| {
            let digits = array
                .as_fixed_size_binary()
                .value(row)
                .iter()
                .map(|byte| format!("{byte:02x}"));
            cells.text(String::from_iter(digits).as_bytes())
        }),
        DataType::Decimal32(..) => texts!(array.as_primitive::<Decimal32Type>(), value_as_string),
        DataType::Decimal64(..) => texts!(array.as_primitive::<Decimal64Type>(), value_as_string),
        DataType::Decimal256(..) => texts!(array.as_primitive::<Decimal256Type>(), value_as_string),
        DataType::Null => rows.for_each(|_| cells.missing()),
        DataType::Dictionary(..) => downcast_dictionary_array!(
            array => for key in rows.filter_map(|row| array.key(row)) {
                add(array.values(), key..key + 1, cells)?;
            },
            _ => unreachable!("it is a dictionary"),
        ),
        DataType::RunEndEncoded(..) => downcast_run_array!(
            array => for run in rows.map(|row| array.get_physical_index(row)) {
                add(array.values(), run..run + 1, cells)?;
            },
            _ => unreachable!("it has runs"),
        ),
        other => downcast_temporal_array!(
            array => rows.for_each(|row| {
                let moment = array.value_as_datetime(row).map(|moment| moment.to_string());
                cells.text(moment.unwrap_or_default().as_bytes())
            }),
            _ => return Err(PyTypeError::new_err(format!(
                "a column of {other} holds neither ids nor weights; cast it to integers or strings"
            ))),
        ),
    }
    Ok(())
}
