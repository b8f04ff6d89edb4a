//! Arrow streams as columns, through the C stream interface.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::types::*;
use arrow_array::{
    Array, ArrayRef, RecordBatch, RecordBatchReader, downcast_dictionary_array, downcast_run_array,
};
use arrow_schema::{ArrowError, DataType, Field, TimeUnit};
use mpirank::{Cells, Value};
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
        flatten(name.unwrap_or(field.name()), field, chunks, &mut columns);
    }
    Ok(columns)
}

fn flatten(
    name: &str,
    field: &Field,
    chunks: Vec<ArrayRef>,
    columns: &mut Vec<(String, AnyColumn)>,
) {
    if let DataType::Struct(fields) = field.data_type()
        && chunks.iter().all(|chunk| chunk.null_count() == 0)
    {
        for (at, field) in fields.iter().enumerate() {
            let inner = chunks
                .iter()
                .map(|chunk| chunk.as_struct().column(at).clone())
                .collect();
            flatten(&format!("{name}.{}", field.name()), field, inner, columns);
        }
        return;
    }
    let mut chunked = Chunked {
        chunks: Vec::new(),
        len: 0,
        holds_uuids: field.extension_type_name() == Some("arrow.uuid"),
    };
    for chunk in chunks {
        let start = chunked.len;
        chunked.len += chunk.len();
        chunked.chunks.push((start, chunk));
    }
    columns.push((name.into(), Box::new(chunked)));
}

struct Chunked {
    /// Each with the row at which it begins.
    chunks: Vec<(usize, ArrayRef)>,
    len: usize,
    holds_uuids: bool,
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
            let own = rows.start.saturating_sub(*start)..chunk.len().min(rows.end - start);
            match chunk
                .as_fixed_size_binary_opt()
                .filter(|_| self.holds_uuids)
            {
                Some(uuids) => own.for_each(|row| match uuids.value(row).try_into() {
                    Ok(bytes) if uuids.is_valid(row) => {
                        cells.value(Value::Uuid(u128::from_be_bytes(bytes)))
                    }
                    _ => cells.missing(),
                }),
                None => add_rows(chunk, own, cells)?,
            }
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
    macro_rules! values {
        ($type:ty, $value:expr) => {{
            let numbers = &array.as_primitive::<$type>().values()[rows];
            numbers
                .iter()
                .for_each(|&number| cells.value($value(number.into())))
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
        DataType::Float32 => numbers!(single_floats, Float32Type),
        DataType::Float16 => numbers!(floats, Float16Type),
        DataType::Utf8 => texts!(array.as_string::<i32>(), value),
        DataType::LargeUtf8 => texts!(array.as_string::<i64>(), value),
        DataType::Utf8View => texts!(array.as_string_view(), value),
        DataType::Binary => texts!(array.as_binary::<i32>(), value),
        DataType::LargeBinary => texts!(array.as_binary::<i64>(), value),
        DataType::BinaryView => texts!(array.as_binary_view(), value),
        DataType::Boolean => {
            rows.for_each(|row| cells.value(Value::Boolean(array.as_boolean().value(row))))
        }
        DataType::FixedSizeBinary(_) => {
            rows.for_each(|row| cells.value(Value::Bytes(array.as_fixed_size_binary().value(row))))
        }
        &DataType::Decimal32(_, scale) => {
            values!(Decimal32Type, |digits| Value::Decimal(digits, scale.into()))
        }
        &DataType::Decimal64(_, scale) => {
            values!(Decimal64Type, |digits| Value::Decimal(digits, scale.into()))
        }
        &DataType::Decimal128(_, scale) => values!(Decimal128Type, |digits| Value::Decimal(
            digits,
            scale.into()
        )),
        DataType::Decimal256(..) => rows.for_each(|row| {
            let text = array.as_primitive::<Decimal256Type>().value_as_string(row);
            cells.value(Value::Number(text.as_bytes()))
        }),
        DataType::Date32 => values!(Date32Type, Value::Date),
        DataType::Date64 => values!(Date64Type, |milliseconds: i64| Value::Date(
            milliseconds.div_euclid(86_400_000)
        )),
        DataType::Time32(TimeUnit::Second) => {
            values!(Time32SecondType, |ticks| Value::TimeOfDay(ticks, 1))
        }
        DataType::Time32(_) => {
            values!(Time32MillisecondType, |ticks| Value::TimeOfDay(ticks, 1000))
        }
        kind @ (DataType::Timestamp(unit, _)
        | DataType::Time64(unit)
        | DataType::Duration(unit)) => {
            // All of these are stored as 64-bit ticks.
            let (data, per_second) = (array.to_data(), per_second(*unit));
            for &ticks in &data.buffer::<i64>(0)[rows] {
                cells.value(match kind {
                    DataType::Timestamp(..) => Value::Timestamp(ticks.into(), per_second),
                    DataType::Time64(_) => Value::TimeOfDay(ticks, per_second),
                    _ => Value::Duration(ticks, per_second),
                });
            }
        }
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
        other => {
            return Err(PyTypeError::new_err(format!(
                "a column of {other} holds neither ids nor weights; cast it to integers or strings"
            )));
        }
    }
    Ok(())
}

fn per_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}
