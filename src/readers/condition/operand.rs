//! The one comparison behind every operator: a field, by its type, against what the user wrote.

use std::cmp::Ordering;

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Timelike};
use serde::{Deserialize, Serialize};

/// What a container says that a field is. A text file's are all [`Self::Text`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ValueType {
    #[default]
    Text,
    Number,
    /// A number that was stored in single precision.
    Single,
    Boolean,
    Time,
    Duration {
        per_second: i64,
    },
}

/// What a field is compared with, in each type that it can be read as. A year is both a number and
/// a time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Operand {
    pub text: String,
    number: Option<Number>,
    time: Option<Time>,
    nanoseconds: Option<i128>,
}

impl Operand {
    pub fn new(text: &str) -> Self {
        let trimmed = text.trim();
        Self {
            text: text.into(),
            number: Number::parse(trimmed).or_else(|| Number::parse(&with_decimal_point(trimmed)?)),
            time: parse_time(trimmed),
            nanoseconds: parse_duration(trimmed),
        }
    }

    pub fn is_ordered(&self) -> bool {
        self.number.is_some() || self.time.is_some() || self.nanoseconds.is_some()
    }

    /// Text equals only the same text, since `007` and `7` may be two ids, but a data frame writes 7 as
    /// `7.0` too. `None` if a duration
    /// meets a number without a unit.
    #[inline]
    pub fn equals(&self, field: &[u8], value_type: ValueType) -> Option<bool> {
        let text = self.text.as_str();
        let is_truth = || text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false");
        let is_same_text = || {
            field == text.as_bytes() || (field.eq_ignore_ascii_case(text.as_bytes()) && is_truth())
        };
        if value_type == ValueType::Text || field.is_empty() {
            return Some(
                is_same_text()
                    || (self.number.is_some()
                        && without_zeros(field) == without_zeros(text.as_bytes())),
            );
        }
        match (self.compare(field, value_type), value_type) {
            (None, ValueType::Duration { .. }) if self.number.is_some() => None,
            (order, _) => Some(order.map_or_else(is_same_text, Ordering::is_eq)),
        }
    }

    /// How `field` stands to this, if they are of one kind.
    pub fn compare(&self, field: &[u8], value_type: ValueType) -> Option<Ordering> {
        let field = str::from_utf8(field).ok()?;
        let as_numbers = || Number::parse(field)?.compare(self.number?);
        let as_times = || parse_time(field)?.compare(self.time?);
        match value_type {
            ValueType::Text => as_numbers().or_else(as_times),
            ValueType::Number => as_numbers(),
            ValueType::Single => {
                let [own, other] =
                    [Number::parse(field)?, self.number?].map(|number| number.rounded as f32);
                own.partial_cmp(&other)
            }
            ValueType::Boolean => {
                let truth = |text: &str| match &*text.to_ascii_lowercase() {
                    "true" | "1" => Some(true),
                    "false" | "0" => Some(false),
                    _ => None,
                };
                Some(truth(field)?.cmp(&truth(self.text.trim())?))
            }
            ValueType::Time => as_times(),
            ValueType::Duration { per_second } => {
                let own = field.parse::<i128>().ok()?.checked_mul(NANOSECONDS)?;
                let other = self.nanoseconds.or(self
                    .number
                    .and_then(|number| number.exact)
                    .filter(|&zero| zero == 0))?;
                Some(own.cmp(&other.checked_mul(per_second.into())?))
            }
        }
    }
}

/// `7.00` as `7`.
fn without_zeros(number: &[u8]) -> &[u8] {
    let zeros = number
        .iter()
        .rev()
        .take_while(|&&digit| digit == b'0')
        .count();
    let whole = number[..number.len() - zeros].strip_suffix(b".");
    whole.filter(|_| zeros > 0).unwrap_or(number)
}

/// `1,5` as `1.5`, unless the comma could group thousands.
fn with_decimal_point(text: &str) -> Option<String> {
    let (whole, fraction) = text.split_once(',')?;
    (fraction.len() != 3).then(|| format!("{whole}.{fraction}"))
}

/// Integers are compared exactly, since ids and timestamps outgrow a float.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Number {
    exact: Option<i128>,
    rounded: f64,
}

impl Number {
    fn parse(text: &str) -> Option<Self> {
        let rounded = text.parse().ok().filter(|value: &f64| !value.is_nan())?;
        let is_zeros = |fraction: &str| fraction.bytes().all(|digit| digit == b'0');
        let whole = text
            .split_once('.')
            .filter(|(_, fraction)| is_zeros(fraction));
        Some(Self {
            exact: whole.map_or(text, |(whole, _)| whole).parse().ok(),
            rounded,
        })
    }

    fn compare(self, other: Self) -> Option<Ordering> {
        match (self.exact, other.exact) {
            (Some(own), Some(other)) => Some(own.cmp(&other)),
            _ => self.rounded.partial_cmp(&other.rounded),
        }
    }
}

const NANOSECONDS: i128 = 1_000_000_000;

/// Each in seconds and nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Time {
    Since1970(i64, u32),
    SinceMidnight(u32, u32),
}

impl Time {
    fn compare(self, other: Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Since1970(a, b), Self::Since1970(c, d)) => Some((a, b).cmp(&(c, d))),
            (Self::SinceMidnight(a, b), Self::SinceMidnight(c, d)) => Some((a, b).cmp(&(c, d))),
            _ => None,
        }
    }
}

/// A year, a month or a day stands for its first moment. A time without a zone is taken as UTC.
fn parse_time(text: &str) -> Option<Time> {
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    let moment = match (digits, &text[digits..]) {
        (1..=2, rest) if rest.starts_with(':') => {
            let time: NaiveTime = text.parse().ok()?;
            return Some(Time::SinceMidnight(
                time.num_seconds_from_midnight(),
                time.nanosecond(),
            ));
        }
        // Databases write infinity as such a year.
        (5..=7, rest) if rest.len() >= 6 && rest.starts_with('-') => {
            return Some(Time::Since1970(i64::MAX, 0));
        }
        (4, "") => format!("{text}-01-01").parse::<NaiveDate>().ok()?.into(),
        (4, rest) if rest.len() == 3 => format!("{text}-01").parse::<NaiveDate>().ok()?.into(),
        (4, rest) if rest.len() == 6 => text.parse::<NaiveDate>().ok()?.into(),
        (8, "") => NaiveDate::parse_from_str(text, "%Y%m%d").ok()?.into(),
        _ => {
            let text = text.replacen(' ', "T", 1);
            let local = |form: &str| {
                NaiveDateTime::parse_from_str(text.trim_end_matches(" UTC"), form).ok()
            };
            let zoned = |form: &str| {
                Some(
                    DateTime::parse_from_str(&text, &format!("{form}%#z"))
                        .ok()?
                        .naive_utc(),
                )
            };
            let forms = ["%FT%T%.f", "%FT%R", "%Y%m%dT%H%M%S%.f", "%Y%m%dT%H%M"];
            forms
                .into_iter()
                .find_map(|form| local(form).or_else(|| zoned(form)))?
        }
    };
    let moment = moment.and_utc();
    Some(Time::Since1970(
        moment.timestamp(),
        moment.timestamp_subsec_nanos(),
    ))
}

/// `90s`, `1h 30min`, `2 days`, `01:30:00` or ISO 8601's `P1DT2H`, in nanoseconds.
fn parse_duration(text: &str) -> Option<i128> {
    if let [hours, minutes, seconds] = text.split(':').collect::<Vec<_>>()[..] {
        return parse_duration(&format!("{hours}h{minutes}m{seconds}s"));
    }
    // In ISO 8601, an `M` before the `T` is a month, which has no fixed length.
    if text
        .strip_prefix('P')
        .is_some_and(|iso| iso.split('T').next().is_some_and(|date| date.contains('M')))
    {
        return None;
    }
    let text = text
        .trim_start_matches('P')
        .replace(['T', ' '], "")
        .to_ascii_lowercase();
    let (mut rest, mut total) = (text.as_str(), None);
    while !rest.is_empty() {
        let (amount, after) = rest.split_at(rest.find(char::is_alphabetic)?);
        let (unit, after) = after.split_at(
            after
                .find(|letter: char| !letter.is_alphabetic())
                .unwrap_or(after.len()),
        );
        let unit_nanoseconds = match unit {
            "ns" => 1.0,
            "us" => 1e3,
            "ms" => 1e6,
            "s" | "sec" | "second" | "seconds" => 1e9,
            "m" | "min" | "minute" | "minutes" => 60e9,
            "h" | "hour" | "hours" => 3600e9,
            "d" | "day" | "days" => 86_400e9,
            "w" | "week" | "weeks" => 604_800e9,
            _ => return None,
        };
        let part = (amount.parse::<f64>().ok()? * unit_nanoseconds).round() as i128;
        (rest, total) = (after, Some(part.saturating_add(total.unwrap_or(0))));
    }
    total
}
