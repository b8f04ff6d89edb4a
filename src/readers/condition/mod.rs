//! `--where`: conditions on a table's rows.

mod operand;

use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use base::error::Error;

use self::operand::Operand;

pub use self::operand::ValueType;

/// A condition on a table's rows. It parses from `COLUMN=TEXT`, `COLUMN!=TEXT`, `COLUMN^=START`,
/// `COLUMN in A,B`, or a comparison of numbers, ISO 8601 times or durations by `<`, `<=`, `>` or `>=`. A column that
/// has a type is compared by its values, whatever the operator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Condition {
    column: String,
    test: Test,
    written: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Test {
    Among {
        operands: Vec<Operand>,
        wanted: bool,
    },
    BeginsWith(String),
    /// It holds if the field is less, equal or greater.
    Compared {
        bound: Operand,
        holds_if: [bool; 3],
    },
}

impl Hash for Condition {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.written.hash(state);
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
            (_, Some((before, start)), _) if before.ends_with('^') => {
                let column = &before[..before.len() - 1];
                if column.ends_with('!') {
                    return wrong(
                        "a start cannot be ruled out; give COLUMN^=START for the rows to keep",
                    );
                }
                (
                    column,
                    Test::BeginsWith(
                        if column.ends_with(' ') {
                            start.trim()
                        } else {
                            start
                        }
                        .into(),
                    ),
                )
            }
            (_, Some((before, text)), _) if !before.ends_with(['<', '>']) => {
                let column = before.trim_end_matches('!');
                // Blanks on both sides belong to the operator, which may then be `==`.
                let is_padded = column.ends_with(' ');
                let padded = text
                    .strip_prefix("= ")
                    .or(text.strip_prefix(' '))
                    .filter(|_| is_padded);
                let operands = vec![Operand::new(padded.map_or(text, str::trim))];
                (
                    column,
                    Test::Among {
                        operands,
                        wanted: !before.ends_with('!'),
                    },
                )
            }
            (.., Some((column, list))) => {
                let operands = list
                    .split(',')
                    .map(|text| Operand::new(text.trim()))
                    .collect();
                (
                    column,
                    Test::Among {
                        operands,
                        wanted: true,
                    },
                )
            }
            _ if comparison.is_some() => {
                return wrong(
                    "compare with a number, with a date such as 2023-06-01, or with a duration \
                     such as 90s",
                );
            }
            _ => (
                "",
                Test::Among {
                    operands: Vec::new(),
                    wanted: true,
                },
            ),
        };
        if column.trim().is_empty() {
            return wrong(
                "give COLUMN=TEXT, COLUMN!=TEXT, COLUMN^=START, COLUMN>=VALUE or 'COLUMN in A,B', \
                 such as Type=Hyperlink",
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
        let bound = Operand::new(text[1 + usize::from(or_equal)..].trim());
        bound.is_ordered().then_some(Self::Compared {
            bound,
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

    /// Whether it orders its fields, which must then be numbers or times.
    pub(crate) fn is_comparison(&self) -> bool {
        matches!(self.test, Test::Compared { .. })
    }

    /// `None` if `field` cannot be compared. An empty one meets no comparison.
    #[inline]
    pub(crate) fn holds(&self, field: &[u8], value_type: ValueType) -> Option<bool> {
        match &self.test {
            Test::Among { operands, wanted } => {
                let mut is_among = false;
                for operand in operands {
                    is_among |= operand.equals(field, value_type)?;
                }
                Some(is_among == *wanted)
            }
            Test::BeginsWith(start) => Some(field.starts_with(start.as_bytes())),
            Test::Compared { .. } if field.is_empty() => Some(false),
            Test::Compared { bound, holds_if } => {
                let order = bound.compare(field, value_type)?;
                Some(holds_if[(order as i8 + 1) as usize])
            }
        }
    }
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
            ("kind != a", "a", Some(false)),
            ("id=7", "007", Some(false)),
            ("seen>=20230601T1200Z", "2023-06-01 12:00:00", Some(true)),
            ("url=/a?b>1", "/a?b>1", Some(true)),
        ] {
            assert_eq!(
                condition
                    .parse::<Condition>()
                    .unwrap()
                    .holds(field.as_bytes(), ValueType::Text),
                holds,
                "{condition}"
            );
        }
        assert!("year>=soon".parse::<Condition>().is_err());
    }

    #[test]
    fn every_operator_agrees_on_a_typed_value() {
        let minutes = ValueType::Duration { per_second: 1000 };
        for (field, value_type, same, greater) in [
            ("6", ValueType::Number, "06", "6.5"),
            ("4.50", ValueType::Number, "4.5", "5"),
            ("0.699999988079071", ValueType::Single, "0.7", "0.71"),
            ("false", ValueType::Boolean, "0", "1"),
            (
                "2024-03-02 00:00:00",
                ValueType::Time,
                "2024-03-02T01:00+01:00",
                "2024-04",
            ),
            ("2024-03-02", ValueType::Time, "20240302", "294247-01-10"),
            ("09:30:00", ValueType::Time, "09:30", "10:00"),
            ("5400000", minutes, "PT1H30M", "1 day"),
            ("5400000", minutes, "1.5h", "01:30:01"),
        ] {
            let holds = |operator: &str, operand: &str| {
                let condition: Condition = format!("x{operator}{operand}").parse().unwrap();
                condition.holds(field.as_bytes(), value_type).unwrap()
            };
            let operators = ["=", "!=", " in ", "<", "<=", ">", ">="];
            let found = [same, greater]
                .map(|operand| operators.map(|operator| u8::from(holds(operator, operand))));
            assert_eq!(
                found,
                [[1, 0, 1, 0, 1, 0, 1], [0, 1, 0, 1, 1, 0, 0]],
                "{field}"
            );
        }
        let bare: Condition = "x>90".parse().unwrap();
        assert_eq!(bare.holds(b"5400000", minutes), None);
    }
}
