//! One column of one row group, from Parquet's types to cells.

use std::sync::Arc;

use parquet::basic::{ConvertedType, LogicalType, TimeUnit};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl, get_column_reader};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescriptor;

use super::store::{CheckedPages, Store};
use crate::input::table::columns::Cells;

/// What a column's integers or bytes stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Meaning {
    Plain,
    Unsigned,
    Decimal { scale: i32 },
    Days,
    Ticks { per_second: i64 },
    Uuid,
}

impl Meaning {
    fn of(column: &ColumnDescriptor) -> Self {
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Timestamp(stamp)), _) if stamp.unit == TimeUnit::NANOS => {
                Self::Ticks { per_second: 1_000_000_000 }
            }
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Ticks { per_second: 1_000_000 },
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Ticks { per_second: 1_000 },
            (_, ConvertedType::UINT_32 | ConvertedType::UINT_64) => Self::Unsigned,
            (_, ConvertedType::DECIMAL) => Self::Decimal { scale: column.type_scale() },
            (_, ConvertedType::DATE) => Self::Days,
            _ => Self::Plain,
        }
    }

    fn text(self, value: i128) -> String {
        match self {
            Self::Decimal { scale: scale @ 1..=76 } => {
                let digits = format!("{:0>1$}", value.unsigned_abs(), scale as usize + 1);
                let (whole, fraction) = digits.split_at(digits.len() - scale as usize);
                format!("{}{whole}.{fraction}", if value < 0 { "-" } else { "" })
            }
            Self::Days => date(value as i64),
            Self::Ticks { per_second } => {
                let (seconds, ticks) = ((value as i64).div_euclid(per_second), (value as i64).rem_euclid(per_second));
                let (day, second) = (date(seconds.div_euclid(86_400)), seconds.rem_euclid(86_400));
                let fraction =
                    if ticks == 0 { String::new() } else { format!(".{ticks:00$}", per_second.ilog10() as usize) };
                format!("{day} {:02}:{:02}:{:02}{fraction}", second / 3600, second / 60 % 60, second % 60)
            }
            Self::Uuid => {
                let hex = format!("{:032x}", value as u128);
                [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
            }
            _ => value.to_string(),
        }
    }

    fn add_integers(self, values: impl Iterator<Item = i64> + Clone, unsigned_mask: u64, cells: &mut Cells) {
        match self {
            Self::Unsigned => cells.unsigned(values.map(|value| value as u64 & unsigned_mask)),
            Self::Plain | Self::Decimal { scale: 0 } => cells.signed(values),
            _ => values.for_each(|value| cells.text(self.text(value.into()).as_bytes())),
        }
    }

    fn add_bytes(self, bytes: &[u8], cells: &mut Cells) {
        match bytes {
            [first, rest @ ..] if self != Self::Plain && bytes.len() <= 16 => {
                let value = rest.iter().fold(i128::from(*first as i8), |value, &byte| value << 8 | i128::from(byte));
                cells.text(self.text(value).as_bytes());
            }
            _ => cells.text(bytes),
        }
    }
}

/// The day that is `days` after 1970-01-01. Years are counted from March, so that leap days come last.
fn date(days: i64) -> String {
    let (era, day_of_era) = ((days + 719_468).div_euclid(146_097), (days + 719_468).rem_euclid(146_097));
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
        _ if column.max_rep_level() > 0 => Some("holds lists; explode it into one row for each edge"),
        Some(LogicalType::Float16) => Some("holds 16-bit floats; cast it to 32 bits"),
        _ if column.converted_type() == ConvertedType::DECIMAL && column.type_precision() > 38 => {
            Some("has over 38 digits; cast it to text")
        }
        _ => None,
    }
}

pub struct Column {
    reader: ColumnReader,
    meaning: Meaning,
    /// The definition level of a value that is not null.
    present: i16,
    levels: Vec<i16>,
}

impl Column {
    pub fn open(store: Store, chunk: &ColumnChunkMetaData, rows: usize) -> Result<Self, ParquetError> {
        let pages = CheckedPages(SerializedPageReader::new(Arc::new(store), chunk, rows, None)?);
        let column = chunk.column_descr_ptr();
        Ok(Self {
            meaning: Meaning::of(&column),
            present: column.max_def_level(),
            levels: Vec::new(),
            reader: get_column_reader(column, Box::new(pages)),
        })
    }

    /// Adds a cell for each of the next `rows` rows, or for as many as are left.
    pub fn read(&mut self, rows: usize, cells: &mut Cells) -> Result<(), ParquetError> {
        let Self { reader, meaning, present, levels } = self;
        let run = Run { rows, present: *present, levels, cells };
        match reader {
            ColumnReader::Int32ColumnReader(reader) => run.read(reader, |values, cells| {
                meaning.add_integers(values.iter().map(|&value| value.into()), u32::MAX.into(), cells)
            }),
            ColumnReader::Int64ColumnReader(reader) => {
                run.read(reader, |values, cells| meaning.add_integers(values.iter().copied(), u64::MAX, cells))
            }
            ColumnReader::FloatColumnReader(reader) => {
                run.read(reader, |values, cells| cells.floats(values.iter().map(|&value| value.into())))
            }
            ColumnReader::DoubleColumnReader(reader) => {
                run.read(reader, |values, cells| cells.floats(values.iter().copied()))
            }
            ColumnReader::ByteArrayColumnReader(reader) => {
                run.read(reader, |values, cells| values.iter().for_each(|value| meaning.add_bytes(value.data(), cells)))
            }
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                run.read(reader, |values, cells| values.iter().for_each(|value| meaning.add_bytes(value.data(), cells)))
            }
            ColumnReader::BoolColumnReader(reader) => run
                .read(reader, |values, cells| values.iter().for_each(|value| cells.text(value.to_string().as_bytes()))),
            ColumnReader::Int96ColumnReader(reader) => run.read(reader, |values, cells| {
                Meaning::Ticks { per_second: 1_000_000_000 }.add_integers(
                    values.iter().map(|value| value.to_nanos()),
                    u64::MAX,
                    cells,
                );
            }),
        }
    }
}

struct Run<'a> {
    rows: usize,
    present: i16,
    levels: &'a mut Vec<i16>,
    cells: &'a mut Cells,
}

impl Run<'_> {
    fn read<T: DataType>(
        self,
        reader: &mut ColumnReaderImpl<T>,
        add: impl Fn(&[T::T], &mut Cells),
    ) -> Result<(), ParquetError> {
        let mut values = Vec::with_capacity(self.rows);
        self.levels.clear();
        let (rows, ..) = reader.read_records(self.rows, Some(self.levels), None, &mut values)?;
        if values.len() == rows {
            add(&values, self.cells);
            return Ok(());
        }
        let mut values = values.chunks(1);
        for &level in &*self.levels {
            match (level == self.present).then(|| values.next()).flatten() {
                Some(value) => add(value, self.cells),
                None => self.cells.missing(),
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
        assert_eq!([0, 59, 19_782, -1].map(date), ["1970-01-01", "1970-03-01", "2024-02-29", "1969-12-31"]);
        assert_eq!(Meaning::Decimal { scale: 3 }.text(-25), "-0.025");
        assert_eq!(Meaning::Ticks { per_second: 1000 }.text(90_061_007), "1970-01-02 01:01:01.007");
    }
}
