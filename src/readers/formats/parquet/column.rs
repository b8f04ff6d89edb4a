//! One column of one row group, from Parquet's types to cells.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::{DataType, Int96};
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescriptor;

use super::arrow_types::ArrowType;
use super::guards::CheckedPages;
use super::store::Store;
use crate::table::cells::Cells;
use crate::table::value::Value;

const NANOSECONDS: i64 = 1_000_000_000;

/// What a column's integers or bytes stand for. Times come with their ticks in a second.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    Plain,
    Unsigned,
    Decimal {
        scale: i32,
    },
    Days,
    Timestamp(i64),
    TimeOfDay(i64),
    Duration(i64),
    Uuid,
    FixedBytes,
    /// Polars writes its 128-bit integers as bare bytes, the lowest first.
    LittleEndian {
        is_signed: bool,
    },
}

impl Meaning {
    pub fn of(
        column: &ColumnDescriptor,
        arrow_type: Option<ArrowType>,
        is_by_polars: bool,
    ) -> Self {
        if let Some(ArrowType::Duration { per_second }) = arrow_type {
            return Self::Duration(per_second);
        }
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Timestamp(stamp)), _) => Self::Timestamp(per_second(&stamp.unit)),
            (Some(LogicalType::Time(time)), _) => Self::TimeOfDay(per_second(&time.unit)),
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Timestamp(1_000_000),
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Timestamp(1_000),
            (_, ConvertedType::TIME_MICROS) => Self::TimeOfDay(1_000_000),
            (_, ConvertedType::TIME_MILLIS) => Self::TimeOfDay(1_000),
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            (_, ConvertedType::DECIMAL) => Self::Decimal {
                scale: column.type_scale(),
            },
            (_, ConvertedType::DATE) => Self::Days,
            (None, _) if is_by_polars && column.type_length() == 16 => Self::LittleEndian {
                is_signed: arrow_type != Some(ArrowType::Unsigned),
            },
            _ if column.physical_type() == Type::FIXED_LEN_BYTE_ARRAY => Self::FixedBytes,
            _ => Self::Plain,
        }
    }

    fn value(self, integer: i128) -> Value<'static> {
        match self {
            Self::Decimal { scale } => Value::Decimal(integer, scale),
            Self::Days => Value::Date(integer as i64),
            Self::Timestamp(per_second) => Value::Timestamp(integer, per_second),
            Self::TimeOfDay(per_second) => Value::TimeOfDay(integer as i64, per_second),
            Self::Duration(per_second) => Value::Duration(integer as i64, per_second),
            Self::Uuid => Value::Uuid(integer as u128),
            _ => Value::Decimal(integer, 0),
        }
    }

    fn add_integers(
        self,
        values: impl Iterator<Item = i64> + Clone,
        unsigned_mask: u64,
        cells: &mut Cells,
    ) {
        match self {
            Self::Unsigned => cells.unsigned(values.map(|value| value as u64 & unsigned_mask)),
            Self::Plain | Self::Decimal { scale: 0 } => cells.signed(values),
            _ => values.for_each(|value| cells.value(self.value(value.into()))),
        }
    }

    fn add_bytes(self, bytes: &[u8], cells: &mut Cells) {
        let (first, rest) = match (self, bytes) {
            (Self::FixedBytes, _) => return cells.value(Value::Bytes(bytes)),
            (_, [first, rest @ ..]) if self != Self::Plain && bytes.len() <= 16 => {
                (*first as i8, rest)
            }
            _ => return cells.text(bytes),
        };
        let big_endian = rest.iter().fold(i128::from(first), |value, &byte| {
            value << 8 | i128::from(byte)
        });
        match self {
            Self::LittleEndian { is_signed: true } => {
                cells.value(self.value(big_endian.swap_bytes()))
            }
            Self::LittleEndian { is_signed: false } => {
                let value = big_endian.swap_bytes() as u128;
                cells.value(Value::Number(value.to_string().as_bytes()))
            }
            _ => cells.value(self.value(big_endian)),
        }
    }
}

fn per_second(unit: &TimeUnit) -> i64 {
    match unit {
        TimeUnit::MILLIS => 1_000,
        TimeUnit::MICROS => 1_000_000,
        TimeUnit::NANOS => NANOSECONDS,
    }
}

/// Spark's timestamps: the nanoseconds of a day, and its Julian number. Their range is far beyond
/// 64 bits of nanoseconds, and the year 9999 is in common use.
fn spark_timestamp(stamp: &Int96) -> Value<'static> {
    const JULIAN_1970: i128 = 2_440_588;
    let [low, high, day] = [0, 1, 2].map(|word| stamp.data()[word]);
    let of_day = i128::from((u64::from(high) << 32 | u64::from(low)) as i64);
    let days = i128::from(day as i32) - JULIAN_1970;
    Value::Timestamp(
        days * 86_400 * i128::from(NANOSECONDS) + of_day,
        NANOSECONDS,
    )
}

/// Why a column cannot give one plain value for each row.
pub fn obstacle(column: &ColumnDescriptor) -> Option<&'static str> {
    match column.logical_type_ref() {
        _ if column.max_rep_level() > 1 => {
            Some("holds lists of lists; explode it into one row for each edge")
        }
        Some(LogicalType::Float16) => Some("holds 16-bit floats; cast it to 32 bits"),
        _ if column.converted_type() == ConvertedType::DECIMAL && column.type_precision() > 38 => {
            Some("has over 38 digits; cast it to text")
        }
        _ => None,
    }
}

pub struct ColumnDecoder {
    reader: ColumnReader,
    meaning: Meaning,
    levels: Levels,
    longest: Arc<AtomicUsize>,
}

/// Parquet's way to say where values are null, and where lists begin.
#[derive(Default)]
struct Levels {
    /// The definition level of a value that is not null, and in a column of lists the least of an
    /// item.
    present: i16,
    listed: Option<i16>,
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
}

impl ColumnDecoder {
    pub fn open(
        store: Store,
        chunk: &ColumnChunkMetaData,
        rows: usize,
        meaning: Meaning,
    ) -> Result<Self, ParquetError> {
        let column = chunk.column_descr_ptr();
        let longest = Arc::<AtomicUsize>::default();
        let pages = SerializedPageReader::new(Arc::new(store), chunk, rows, None)?;
        let pages = CheckedPages {
            pages,
            column: column.clone(),
            longest: longest.clone(),
        };
        let listed = (column.max_rep_level() > 0).then(|| column.repeated_ancestor_def_level());
        let levels = Levels {
            present: column.max_def_level(),
            listed,
            ..Levels::default()
        };
        Ok(Self {
            meaning,
            levels,
            longest,
            reader: get_column_reader(column, Box::new(pages)),
        })
    }

    /// The most bytes that a dictionary can give a row, once one row has been read.
    pub fn longest_value(&self) -> usize {
        self.longest.load(Relaxed)
    }

    /// Adds the cells of the next `rows` rows, or of as many as are left.
    pub fn read(&mut self, rows: usize, cells: &mut Cells) -> Result<(), ParquetError> {
        let Self {
            reader,
            meaning,
            levels,
            ..
        } = self;
        let run = RowRun {
            rows,
            levels,
            cells,
        };
        match reader {
            ColumnReader::Int32ColumnReader(reader) => run.read(reader, |values, cells| {
                meaning.add_integers(
                    values.iter().map(|&value| value.into()),
                    u32::MAX.into(),
                    cells,
                )
            }),
            ColumnReader::Int64ColumnReader(reader) => run.read(reader, |values, cells| {
                meaning.add_integers(values.iter().copied(), u64::MAX, cells)
            }),
            ColumnReader::FloatColumnReader(reader) => run.read(reader, |values, cells| {
                cells.single_floats(values.iter().copied())
            }),
            ColumnReader::DoubleColumnReader(reader) => {
                run.read(reader, |values, cells| cells.floats(values.iter().copied()))
            }
            ColumnReader::ByteArrayColumnReader(reader) => run.read(reader, |values, cells| {
                values
                    .iter()
                    .for_each(|value| meaning.add_bytes(value.data(), cells))
            }),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                run.read(reader, |values, cells| {
                    values
                        .iter()
                        .for_each(|value| meaning.add_bytes(value.data(), cells))
                })
            }
            ColumnReader::BoolColumnReader(reader) => run.read(reader, |values, cells| {
                values
                    .iter()
                    .for_each(|&value| cells.value(Value::Boolean(value)))
            }),
            ColumnReader::Int96ColumnReader(reader) => run.read(reader, |values, cells| {
                values
                    .iter()
                    .for_each(|stamp| cells.value(spark_timestamp(stamp)))
            }),
        }
    }
}

struct RowRun<'a> {
    rows: usize,
    levels: &'a mut Levels,
    cells: &'a mut Cells,
}

impl RowRun<'_> {
    fn read<T: DataType>(
        self,
        reader: &mut ColumnReaderImpl<T>,
        add: impl Fn(&[T::T], &mut Cells),
    ) -> Result<(), ParquetError> {
        let mut values = Vec::with_capacity(self.rows);
        let Levels {
            present,
            listed,
            definitions,
            repetitions,
        } = self.levels;
        definitions.clear();
        repetitions.clear();
        let (rows, ..) =
            reader.read_records(self.rows, Some(definitions), Some(repetitions), &mut values)?;
        if values.len() == rows && listed.is_none() {
            add(&values, self.cells);
            return Ok(());
        }
        let mut values = values.chunks(1);
        for (at, &level) in definitions.iter().enumerate() {
            match (level == *present).then(|| values.next()).flatten() {
                Some(value) => add(value, self.cells),
                None if listed.is_none_or(|least| level >= least) => self.cells.missing(),
                None => {}
            }
            if listed.is_some() && repetitions.get(at + 1).is_none_or(|&next| next == 0) {
                self.cells.end_list();
            }
        }
        Ok(())
    }
}
