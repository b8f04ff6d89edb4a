//! One column of one row group, from Parquet's types to cells.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescriptor;

use super::guards::CheckedPages;
use super::store::Store;
use crate::input::table::cells::Cells;

/// What a column's integers or bytes stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    Plain,
    Unsigned,
    Decimal {
        scale: i32,
    },
    Days,
    Ticks {
        per_second: i64,
    },
    Uuid,
    /// Polars writes its 128-bit integers as bare bytes, the lowest first.
    LittleEndian,
}

impl Meaning {
    fn of(column: &ColumnDescriptor, is_by_polars: bool) -> Self {
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Timestamp(stamp)), _) if stamp.unit == TimeUnit::NANOS => {
                Self::Ticks {
                    per_second: 1_000_000_000,
                }
            }
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Ticks {
                per_second: 1_000_000,
            },
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Ticks { per_second: 1_000 },
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            (_, ConvertedType::DECIMAL) => Self::Decimal {
                scale: column.type_scale(),
            },
            (_, ConvertedType::DATE) => Self::Days,
            (None, _) if is_by_polars && column.type_length() == 16 => Self::LittleEndian,
            _ => Self::Plain,
        }
    }

    fn text(self, value: i128) -> String {
        match self {
            Self::Decimal {
                scale: scale @ 1..=76,
            } => {
                let digits = format!("{:0>1$}", value.unsigned_abs(), scale as usize + 1);
                let (whole, fraction) = digits.split_at(digits.len() - scale as usize);
                format!("{}{whole}.{fraction}", if value < 0 { "-" } else { "" })
            }
            Self::Days => date(value as i64),
            Self::Ticks { per_second } => {
                let seconds = (value as i64).div_euclid(per_second);
                let ticks = (value as i64).rem_euclid(per_second);
                let day = date(seconds.div_euclid(86_400));
                let second = seconds.rem_euclid(86_400);
                let fraction = if ticks == 0 {
                    String::new()
                } else {
                    format!(".{ticks:00$}", per_second.ilog10() as usize)
                };
                format!(
                    "{day} {:02}:{:02}:{:02}{fraction}",
                    second / 3600,
                    second / 60 % 60,
                    second % 60
                )
            }
            Self::Uuid => {
                let hex = format!("{:032x}", value as u128);
                [
                    &hex[..8],
                    &hex[8..12],
                    &hex[12..16],
                    &hex[16..20],
                    &hex[20..],
                ]
                .join("-")
            }
            _ => value.to_string(),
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
            _ => values.for_each(|value| cells.text(self.text(value.into()).as_bytes())),
        }
    }

    fn add_bytes(self, bytes: &[u8], cells: &mut Cells) {
        match bytes {
            [first, rest @ ..] if self != Self::Plain && bytes.len() <= 16 => {
                let value = rest.iter().fold(i128::from(*first as i8), |value, &byte| {
                    value << 8 | i128::from(byte)
                });
                cells.text(
                    self.text(if self == Self::LittleEndian {
                        value.swap_bytes()
                    } else {
                        value
                    })
                    .as_bytes(),
                );
            }
            _ => cells.text(bytes),
        }
    }
}

/// The day that is `days` after 1970-01-01. Years are counted from March, so that leap days come
/// last.
fn date(days: i64) -> String {
    let era = (days + 719_468).div_euclid(146_097);
    let day_of_era = (days + 719_468).rem_euclid(146_097);
    let year = (day_of_era - day_of_era / 1460 + day_of_era / 36_524 - day_of_era / 146_096) / 365;
    let day_of_year = day_of_era - (365 * year + year / 4 - year / 100);
    let month = (5 * day_of_year + 2) / 153;
    format!(
        "{:04}-{:02}-{:02}",
        400 * era + year + month / 10,
        (month + 2) % 12 + 1,
        day_of_year - (153 * month + 2) / 5 + 1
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
        is_by_polars: bool,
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
            meaning: Meaning::of(&column, is_by_polars),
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
                cells.floats(values.iter().map(|&value| value.into()))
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
                    .for_each(|value| cells.text(value.to_string().as_bytes()))
            }),
            ColumnReader::Int96ColumnReader(reader) => run.read(reader, |values, cells| {
                Meaning::Ticks {
                    per_second: 1_000_000_000,
                }
                .add_integers(
                    values.iter().map(|value| value.to_nanos()),
                    u64::MAX,
                    cells,
                );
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typed_integers_read_as_people_write_them() {
        assert_eq!(
            [0, 59, 19_782, -1].map(date),
            ["1970-01-01", "1970-03-01", "2024-02-29", "1969-12-31"]
        );
        assert_eq!(Meaning::Decimal { scale: 3 }.text(-25), "-0.025");
        assert_eq!(
            Meaning::Ticks { per_second: 1000 }.text(90_061_007),
            "1970-01-02 01:01:01.007"
        );
    }
}
