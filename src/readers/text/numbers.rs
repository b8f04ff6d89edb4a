//! Integers and weights in text.

use base::error::quoted;
use base::error::setting::{DECIMAL_COMMA, DECIMAL_POINT, UNWEIGHTED, WEIGHTED};

use crate::options::Decimal;

pub use base::ids::spelling::{integer, plain_integer};

/// An integer that a program wrote as a float: `1207.0` or `1e+05`. A float with more digits than
/// an `f64` holds, or in a spreadsheet's rounded `1.23457E+11`, may once have been another integer.
pub fn whole_number(text: &[u8]) -> Option<u64> {
    let value = float_spelling(text)
        .filter(|value| value.fract() == 0.0 && *value < (1u64 << 53) as f64)?;
    (!text.contains(&b'E') || !text.contains(&b'.')).then_some(value as u64)
}

/// The value of digits with a fraction or with a signed exponent. `1e5` could as well be a name.
pub fn float_spelling(text: &[u8]) -> Option<f64> {
    let has_form = text.first()?.is_ascii_digit()
        && text.last()?.is_ascii_digit()
        && (text.contains(&b'.') || text.contains(&b'+'));
    let is_padded = matches!(text, [b'0', b'0'..=b'9', ..]);
    (has_form && !is_padded).then(|| float(text))?
}

/// What programs write for a value that they lack. Among names these are names.
pub fn is_missing_word(text: &[u8]) -> bool {
    const WORDS: [&str; 22] = [
        "na",
        "n/a",
        "n.a.",
        "<na>",
        "nan",
        "-nan",
        "nat",
        "null",
        "(null)",
        "<null>",
        "[null]",
        "\\n",
        "none",
        "nil",
        "missing",
        "undefined",
        "unknown",
        "k.a.",
        "-",
        "--",
        "?",
        ".",
    ];
    // Spreadsheets' errors, in any language: `#N/A`, `#REF!`, `#NV`, `#NAME?`.
    let is_error_code = matches!(text, [b'#', first, rest @ ..] if !first.is_ascii_digit() && !rest.iter().any(u8::is_ascii_lowercase));
    is_error_code
        || WORDS
            .iter()
            .any(|word| text.eq_ignore_ascii_case(word.as_bytes()))
}

/// A spreadsheet's error, in any language: `#N/A`, `#REF!`, `#NAME?`, `#ЗНАЧ!`. It is missing even
/// among names.
#[inline]
pub fn is_error_cell(text: &[u8]) -> bool {
    let [b'#', code @ ..] = text else {
        return false;
    };
    let is_marked = matches!(
        code,
        [_, _, .., b'!' | b'?'] | b"N/A" | b"N/D" | b"NV" | b"N/B" | b"I/T"
    ) || code == "Н/Д".as_bytes();
    is_marked && code.len() <= 20 && !String::from_utf8_lossy(code).contains(char::is_lowercase)
}

/// Whether `text` is a number, with either decimal mark.
pub fn is_number(text: &[u8]) -> bool {
    let could_be = text
        .last()
        .is_some_and(|last| last.is_ascii_digit() || *last == b'.')
        && text.len() < 64
        && b"0123456789+-.,".contains(&text[0]);
    could_be
        && (float(text).is_some()
            || [Decimal::Point, Decimal::Comma]
                .into_iter()
                .any(|mark| with_mark(text, mark).is_some()))
}

/// The decimal mark that the first of `samples` to settle the question uses.
pub fn decimal_mark<'a>(mut samples: impl Iterator<Item = &'a [u8]>) -> Option<Decimal> {
    samples.find_map(|text| {
        match (
            with_mark(text, Decimal::Point),
            with_mark(text, Decimal::Comma),
        ) {
            (Some(_), None) => Some(Decimal::Point),
            (None, Some(_)) => Some(Decimal::Comma),
            _ => None,
        }
    })
}

/// Any number. Without a known mark a point is decimal, and a comma is too unless it could
/// equally group thousands.
#[inline]
pub fn number(text: &[u8], mark: Option<Decimal>) -> Result<f64, String> {
    if let Some(value) = float(text).filter(|_| mark != Some(Decimal::Comma)) {
        return Ok(value);
    }
    match (
        mark,
        with_mark(text, Decimal::Point),
        with_mark(text, Decimal::Comma),
    ) {
        (Some(Decimal::Point), Some(value), _) | (Some(Decimal::Comma), _, Some(value)) => {
            Ok(value)
        }
        (None, Some(value), None) | (None, None, Some(value)) => Ok(value),
        (_, None, None) => Err(format!(
            "{} is not a number; correct it, or choose another column",
            quoted(text)
        )),
        _ => Err(format!(
            "the decimal mark in {} is unclear; give {DECIMAL_POINT} or {DECIMAL_COMMA}",
            quoted(text)
        )),
    }
}

pub fn weight(text: Option<&[u8]>, mark: Option<Decimal>) -> Result<f64, String> {
    let cause = match text
        .filter(|text| !text.is_empty())
        .map(|text| number(text, mark))
    {
        Some(Ok(value)) if is_weight(value) => return Ok(value.abs()),
        Some(Ok(_)) => format!(
            "the weight {} is negative or not finite; a weight must be a number from 0 up",
            quoted(text.unwrap_or_default())
        ),
        Some(Err(cause)) => cause,
        None => "the weight is missing; add one".into(),
    };
    Err(format!(
        "{cause}. To ignore the weights, give {UNWEIGHTED} in place of any {WEIGHTED}"
    ))
}

/// Whether `value` is finite and not negative. That includes -0, whose sign the caller must remove.
#[inline]
pub fn is_weight(value: f64) -> bool {
    (0.0..f64::INFINITY).contains(&value)
}

#[inline]
pub fn float(text: &[u8]) -> Option<f64> {
    fast_float2::parse(text).ok()
}

/// Reads `text` with this decimal mark, and with the other mark or a space grouping thousands.
fn with_mark(text: &[u8], mark: Decimal) -> Option<f64> {
    let (decimal, grouping) = if mark == Decimal::Point {
        ('.', ',')
    } else {
        (',', '.')
    };
    let text = str::from_utf8(text).ok()?;
    let (whole, fraction) = text.split_at(text.find(decimal).unwrap_or(text.len()));
    let groups: Vec<&str> = whole
        .split([grouping, ' ', '\'', '\u{a0}', '\u{202f}'])
        .collect();
    let digits = |group: &str| integer(group.as_bytes()).is_some();
    let lead = groups[0].trim_start_matches(['-', '+']);
    let grouped = digits(lead)
        && lead.len() <= 3
        && !lead.starts_with('0')
        && groups[1..]
            .iter()
            .all(|group| group.len() == 3 && digits(group));
    (groups.len() == 1 || grouped)
        .then(|| groups.concat() + &fraction.replacen(decimal, ".", 1))?
        .parse()
        .ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimal_marks_are_read_or_questioned() {
        for (text, value) in [
            ("1.5", 1.5),
            ("1,5", 1.5),
            ("0,125", 0.125),
            ("1.234,5", 1234.5),
            ("1,234.5", 1234.5),
            ("1,5E-1", 0.15),
        ] {
            assert_eq!(number(text.as_bytes(), None), Ok(value), "{text}");
        }
        assert!(
            number(b"1,234", None)
                .unwrap_err()
                .contains(&DECIMAL_COMMA.to_string())
        );
        assert_eq!(number(b"1,234", Some(Decimal::Comma)), Ok(1.234));
        assert_eq!(number(b"1,234", Some(Decimal::Point)), Ok(1234.0));
        assert!(number(b"1.5", Some(Decimal::Comma)).is_err());
    }
}
