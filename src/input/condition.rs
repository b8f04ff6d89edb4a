//! `--where`: conditions on a table's rows.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use chrono::{DateTime, NaiveDate, NaiveDateTime};
use serde::{Deserialize, Serialize};

use crate::error::Error;
use crate::ids::spelling::to_utf8;

/// A condition on a table's rows. It parses from `COLUMN=TEXT`, `COLUMN!=TEXT`, `COLUMN in A,B`, or
/// a comparison of numbers or ISO 8601 times by `<`, `<=`, `>` or `>=`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Condition {
    column: String,
    test: Test,
    written: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Test {
    Among {
        texts: Vec<String>,
        wanted: bool,
    },
    /// A year is both a number and a time.
    Compared {
        number: Option<Number>,
        time: Option<Time>,
        holds_if: [bool; 3],
    },
}

/// A [`Condition`] of equality alone. It parses from `COLUMN=TEXT` or `COLUMN!=TEXT`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Filter {
    /// By its name, or by its number from 1.
    pub column: String,
    /// What the column's field is compared with.
    pub text: String,
    /// Whether the two must be equal, or must differ.
    pub equal: bool,
}

impl FromStr for Filter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.parse()? {
            Condition {
                column,
                test: Test::Among { mut texts, wanted },
                ..
            } if texts.len() == 1 => Ok(Self {
                column,
                text: texts.remove(0),
                equal: wanted,
            }),
            _ => Err(Error::Usage(
                "a Filter is COLUMN=TEXT or COLUMN!=TEXT; parse this as a Condition".into(),
            )),
        }
    }
}

impl From<Filter> for Condition {
    fn from(
        Filter {
            column,
            text,
            equal,
        }: Filter,
    ) -> Self {
        let written = format!("{column}{}{text}", if equal { "=" } else { "!=" });
        Self {
            column,
            test: Test::Among {
                texts: vec![text],
                wanted: equal,
            },
            written,
        }
    }
}

impl FromStr for Condition {
    type Err = Error;

    fn from_str(written: &str) -> Result<Self, Error> {
        let wrong = |cause: &str| Err(Error::Usage(cause.into()));
        let comparison = written
            .find(['<', '>', '='])
            .filter(|&at| !written[at..].starts_with('='));
        let compared =
            comparison.and_then(|at| Some((&written[..at], Test::comparison(&written[at..])?)));
        let (column, test) = match (
            compared,
            written.split_once('='),
            written.split_once(" in "),
        ) {
            (Some(compared), ..) => compared,
            (_, Some((before, text)), _) if !before.ends_with(['<', '>']) => (
                before.trim_end_matches('!'),
                Test::Among {
                    texts: vec![text.into()],
                    wanted: !before.ends_with('!'),
                },
            ),
            (.., Some((column, list))) => (
                column,
                Test::Among {
                    texts: list.split(',').map(|text| text.trim().into()).collect(),
                    wanted: true,
                },
            ),
            _ if comparison.is_some() => {
                return wrong("compare with a number, or with a date such as 2023-06-01");
            }
            _ => (
                "",
                Test::Among {
                    texts: Vec::new(),
                    wanted: true,
                },
            ),
        };
        if column.trim().is_empty() {
            return wrong(
                "give COLUMN=TEXT, COLUMN!=TEXT, COLUMN>=VALUE or 'COLUMN in A,B', such as \
                 Type=Hyperlink",
            );
        }
        Ok(Self {
            column: column.trim().into(),
            test,
            written: written.into(),
        })
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.written)
    }
}

impl Test {
    /// `text` begins with `<` or `>`.
    fn comparison(text: &str) -> Option<Self> {
        let is_less = text.starts_with('<');
        let or_equal = text[1..].starts_with('=');
        let bound = text[1 + usize::from(or_equal)..].trim();
        let (number, time) = (Number::parse(bound), parse_time(bound));
        (number.is_some() || time.is_some()).then_some(Self::Compared {
            number,
            time,
            holds_if: [is_less, or_equal, !is_less],
        })
    }
}

impl Condition {
    pub(crate) fn column(&self) -> &str {
        &self.column
    }

    /// Whether it is of the kind that a slip of the pen makes true for every row.
    pub(crate) fn is_exclusion(&self) -> bool {
        matches!(self.test, Test::Among { wanted: false, .. })
    }

    /// `None` if `field` cannot be compared. An empty one meets no comparison.
    #[inline]
    pub(crate) fn holds(&self, field: &[u8]) -> Option<bool> {
        match &self.test {
            Test::Among { texts, wanted } => {
                Some(texts.iter().any(|text| is_same(field, text)) == *wanted)
            }
            Test::Compared { .. } if field.is_empty() => Some(false),
            Test::Compared {
                number,
                time,
                holds_if,
            } => {
                let field = str::from_utf8(field).ok()?;
                let as_numbers = number.and_then(|bound| Number::parse(field)?.compare(bound));
                let order = as_numbers
                    .or_else(|| time.and_then(|bound| Some(parse_time(field)?.cmp(&bound))))?;
                Some(holds_if[(order as i8 + 1) as usize])
            }
        }
    }
}

#[inline]
fn is_same(field: &[u8], text: &str) -> bool {
    let is_boolean = || text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false");
    field == text.as_bytes()
        || (field.eq_ignore_ascii_case(text.as_bytes()) && is_boolean())
        || (!field.is_ascii() && to_utf8(field) == text)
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
        Some(Self {
            exact: text.parse().ok(),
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

/// Seconds since 1970, and nanoseconds.
type Time = (i64, u32);

/// A year, a month or a day stands for its first moment. A time without a zone is taken as UTC.
fn parse_time(text: &str) -> Option<Time> {
    let moment = match text.len() {
        4 => format!("{text}-01-01").parse::<NaiveDate>().ok()?.into(),
        7 => format!("{text}-01").parse::<NaiveDate>().ok()?.into(),
        10 if text.as_bytes()[4] == b'-' => text.parse::<NaiveDate>().ok()?.into(),
        _ => {
            let text = text.replacen(' ', "T", 1);
            let zoned = |form| DateTime::parse_from_str(&text, form).map(|time| time.naive_utc());
            let local = |form| NaiveDateTime::parse_from_str(text.trim_end_matches(" UTC"), form);
            let with_seconds = local("%FT%T%.f").or_else(|_| zoned("%FT%T%.f%#z"));
            with_seconds
                .or_else(|_| local("%FT%R"))
                .or_else(|_| zoned("%FT%R%#z"))
                .ok()?
        }
    };
    Some((
        moment.and_utc().timestamp(),
        moment.and_utc().timestamp_subsec_nanos(),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conditions_mean_what_they_say() {
        for (condition, field, holds) in [
            ("year>=2020", "2020", Some(true)),
            ("year > 2020", "2020", Some(false)),
            ("year<2020", "999", Some(true)),
            ("id>9007199254740992", "9007199254740993", Some(true)),
            ("seen>=2020", "2020-03-01", Some(true)),
            ("seen<2023-06-01", "2023-06-01T01:00:00+02:00", Some(true)),
            (
                "seen<=2023-06-01T12:00",
                "2023-06-01 12:00:00.5",
                Some(false),
            ),
            ("seen>2023-06-01", "2023-06-02T00:00:00Z", Some(true)),
            ("year>=2020", "soon", None),
            ("year>=2020", "", Some(false)),
            ("kind in a, b", "b", Some(true)),
            ("follow!=TRUE", "true", Some(false)),
            ("kind=Link", "link", Some(false)),
            ("url=/a?b>1", "/a?b>1", Some(true)),
        ] {
            assert_eq!(
                condition
                    .parse::<Condition>()
                    .unwrap()
                    .holds(field.as_bytes()),
                holds,
                "{condition}"
            );
        }
        assert!(
            "year>=soon".parse::<Condition>().is_err() && "year>=2020".parse::<Filter>().is_err()
        );
    }
}
