//! Values whose type is more than text or a plain number. Every container spells them one way, so
//! that an id is the same from Parquet as from a data frame.

use chrono::NaiveDate;

use crate::condition::ValueType;

/// One cell of a [`Table`](crate::Table). Its type decides how a [`Condition`](crate::Condition)
/// compares it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// Text, in a column whose other cells may have other types.
    Text(&'a [u8]),
    /// A number, as it is written.
    Number(&'a [u8]),
    /// A decimal: its digits, and how many of them follow the point.
    Decimal(i128, i32),
    /// `true` or `false`.
    Boolean(bool),
    /// A time, as ISO 8601 writes it.
    Time(&'a [u8]),
    /// Days since 1970.
    Date(i64),
    /// Ticks since 1970 in UTC, and the ticks in a second.
    Timestamp(i128, i64),
    /// Ticks since midnight, and the ticks in a second.
    TimeOfDay(i64, i64),
    /// Ticks, and the ticks in a second.
    Duration(i64, i64),
    /// Spelt in hexadecimal groups.
    Uuid(u128),
    /// Bytes of a fixed length. They are spelt in hexadecimal, unless they are text.
    Bytes(&'a [u8]),
}

const DAY_SECONDS: i128 = 86_400;

impl Value<'_> {
    pub(super) fn value_type(self) -> ValueType {
        match self {
            Self::Text(_) | Self::Uuid(_) | Self::Bytes(_) => ValueType::Text,
            Self::Number(_) | Self::Decimal(..) => ValueType::Number,
            Self::Boolean(_) => ValueType::Boolean,
            Self::Time(_) | Self::Date(_) | Self::Timestamp(..) | Self::TimeOfDay(..) => {
                ValueType::Time
            }
            Self::Duration(_, per_second) => ValueType::Duration { per_second },
        }
    }

    pub(super) fn spell(&self) -> std::borrow::Cow<'_, [u8]> {
        let is_text =
            |bytes: &[u8]| str::from_utf8(bytes).is_ok_and(|text| !text.contains(char::is_control));
        let text = match *self {
            Self::Text(text) | Self::Number(text) | Self::Time(text) => return text.into(),
            Self::Bytes(bytes) if is_text(bytes) => return bytes.into(),
            Self::Bytes(bytes) => bytes.iter().map(|byte| format!("{byte:02x}")).collect(),
            Self::Decimal(digits, scale @ 1..=76) => {
                let padded = format!("{:0>1$}", digits.unsigned_abs(), scale as usize + 1);
                let (whole, fraction) = padded.split_at(padded.len() - scale as usize);
                format!("{}{whole}.{fraction}", if digits < 0 { "-" } else { "" })
            }
            Self::Decimal(digits, scale @ -76..=-1) if digits != 0 => {
                format!("{digits}{}", "0".repeat(-scale as usize))
            }
            Self::Decimal(digits, _) => digits.to_string(),
            Self::Boolean(value) => value.to_string(),
            Self::Date(days) => date(days.into()),
            Self::Timestamp(ticks, per_second) => {
                let per_day = DAY_SECONDS * i128::from(per_second.max(1));
                let time = time_of_day(ticks.rem_euclid(per_day), per_second);
                format!("{} {time}", date(ticks.div_euclid(per_day)))
            }
            Self::TimeOfDay(ticks, per_second) => time_of_day(ticks.into(), per_second),
            Self::Duration(ticks, _) => ticks.to_string(),
            Self::Uuid(bits) => {
                let hex = format!("{bits:032x}");
                [
                    &hex[..8],
                    &hex[8..12],
                    &hex[12..16],
                    &hex[16..20],
                    &hex[20..],
                ]
                .join("-")
            }
        };
        text.into_bytes().into()
    }
}

/// As it is spelt for an id.
impl std::fmt::Display for Value<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&String::from_utf8_lossy(&self.spell()))
    }
}

fn time_of_day(ticks: i128, per_second: i64) -> String {
    let per_second = i128::from(per_second.max(1));
    let second = ticks.div_euclid(per_second);
    let clock = format!(
        "{:02}:{:02}:{:02}",
        second / 3600,
        second / 60 % 60,
        second % 60
    );
    match ticks.rem_euclid(per_second) {
        0 => clock,
        rest => format!("{clock}.{rest:00$}", per_second.ilog10() as usize),
    }
}

/// The day that is `days` after 1970-01-01. Databases write infinity as a day beyond any calendar's.
fn date(days: i128) -> String {
    let day = i32::try_from(days)
        .ok()
        .and_then(NaiveDate::from_epoch_days);
    day.unwrap_or(if days < 0 {
        NaiveDate::MIN
    } else {
        NaiveDate::MAX
    })
    .to_string()
    .trim_start_matches('+')
    .into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_spelt_as_people_write_them() {
        for (value, text) in [
            (Value::Date(59), "1970-03-01"),
            (Value::Date(19_782), "2024-02-29"),
            (Value::Date(-1), "1969-12-31"),
            (Value::Decimal(-25, 3), "-0.025"),
            (Value::Decimal(7, -2), "700"),
            (
                Value::Timestamp(90_061_007, 1000),
                "1970-01-02 01:01:01.007",
            ),
            (
                Value::Timestamp(253_402_214_400_000_000_000, 1_000_000_000),
                "9999-12-31 00:00:00",
            ),
            (Value::TimeOfDay(3_661, 1), "01:01:01"),
            (Value::Bytes(b"DE"), "DE"),
            (Value::Bytes(&[0, 255]), "00ff"),
        ] {
            assert_eq!(value.spell(), text.as_bytes());
        }
    }
}
