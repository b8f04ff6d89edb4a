//! Arrow streams as columns, through the C stream interface.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::types::*;
use arrow_array::{
    Array, ArrayRef, RecordBatch, RecordBatchReader, downcast_dictionary_array, downcast_temporal_array,
};
use arrow_schema::{ArrowError, DataType};
use mpirank::Cells;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::table::{AnyColumn, Column};

/// The stream's names and columns. No buffer is copied.
pub fn import<'a>(capsule: &Bound<PyCapsule>) -> PyResult<(Vec<String>, Vec<AnyColumn<'a>>)> {
    let pointer = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
    // SAFETY: a capsule of this name holds such a stream. It is moved out, and a released one is left.
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.as_ptr().cast()) };
    let refusal = |error: ArrowError| PyValueError::new_err(format!("the Arrow table cannot be read: {error}"));
    let reader = RecordBatchStreamReader::try_new(stream).map_err(refusal)?;
    let names: Vec<String> = reader.schema().fields().iter().map(|field| field.name().clone()).collect();
    let batches: Vec<RecordBatch> = reader.collect::<Result<_, _>>().map_err(refusal)?;
    let column = |at: usize| {
        let mut chunked = Chunked { chunks: Vec::new(), len: 0 };
        for batch in &batches {
            chunked.chunks.push((chunked.len, batch.column(at).clone()));
            chunked.len += batch.num_rows();
        }
        Box::new(chunked) as AnyColumn
    };
    let columns = (0..names.len()).map(column).collect();
    Ok((names, columns))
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
        let first = self.chunks.partition_point(|(start, chunk)| start + chunk.len() <= rows.start);
        for (start, chunk) in self.chunks[first..].iter().take_while(|(start, _)| *start < rows.end) {
            add(chunk, rows.start.saturating_sub(*start)..chunk.len().min(rows.end - start), cells);
        }
        Ok(())
    }
}

fn add(array: &dyn Array, rows: Range<usize>, cells: &mut Cells) {
    if array.null_count() == 0 {
        return add_present(array, rows, cells);
    }
    rows.for_each(|row| if array.is_null(row) { cells.missing() } else { add_present(array, row..row + 1, cells) });
}

fn add_present(array: &dyn Array, rows: Range<usize>, cells: &mut Cells) {
    macro_rules! numbers {
        ($method:ident, $type:ty) => {
            cells.$method(array.as_primitive::<$type>().values()[rows].iter().map(|&value| value.into()))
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
        DataType::Boolean => rows.for_each(|row| cells.text(array.as_boolean().value(row).to_string().as_bytes())),
        DataType::FixedSizeBinary(_) => rows.for_each(|row| {
            let digits = array.as_fixed_size_binary().value(row).iter().map(|byte| format!("{byte:02x}"));
            cells.text(String::from_iter(digits).as_bytes())
        }),
        DataType::Dictionary(..) => downcast_dictionary_array!(
            array => rows.filter_map(|row| array.key(row)).for_each(|key| add(array.values(), key..key + 1, cells)),
            _ => unreachable!("it is a dictionary"),
        ),
        _ => downcast_temporal_array!(
            array => rows.for_each(|row| {
                let moment = array.value_as_datetime(row).map(|moment| moment.to_string());
                cells.text(moment.unwrap_or_default().as_bytes())
            }),
            // A list or a struct is no id.
            _ => rows.for_each(|_| cells.missing()),
        ),
    }
}
