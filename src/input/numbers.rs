//! Integers and weights in text.

use super::options::Decimal;
use crate::error::quoted;

/// Digits alone, as in a size line or an index. Leading zeros are allowed.
#[inline]
pub fn integer(text: &[u8]) -> Option<u64> {
    text.first()?;
    text.iter().try_fold(0u64, |value, byte| {
        let digit = Some(byte.wrapping_sub(b'0')).filter(|&digit| digit < 10)?;
        value.checked_mul(10)?.checked_add(digit.into())
    })
}

/// An integer that would be written back exactly as it came: `7`, but not `007`.
#[inline]
pub fn plain_integer(text: &[u8]) -> Option<u64> {
    if matches!(text, [b'0', _, ..]) { None } else { integer(text) }
}

/// Whether `text` is a number, with either decimal mark.
pub fn is_number(text: &[u8]) -> bool {
    [Decimal::Point, Decimal::Comma].into_iter().any(|mark| with_mark(text, mark).is_some())
}

/// The decimal mark that the first of `samples` to settle the question uses.
pub fn decimal_mark<'a>(mut samples: impl Iterator<Item = &'a [u8]>) -> Option<Decimal> {
    samples.find_map(|text| match (with_mark(text, Decimal::Point), with_mark(text, Decimal::Comma)) {
        (Some(_), None) => Some(Decimal::Point),
        (None, Some(_)) => Some(Decimal::Comma),
        _ => None,
    })
}

/// Any number. Without a known mark a point is decimal, and a comma is too unless it could
/// equally group thousands.
#[inline]
pub fn number(text: &[u8], mark: Option<Decimal>) -> Result<f64, String> {
    if let Some(value) = float(text).filter(|_| mark != Some(Decimal::Comma)) {
        return Ok(value);
    }
    match (mark, with_mark(text, Decimal::Point), with_mark(text, Decimal::Comma)) {
        (Some(Decimal::Point), Some(value), _) | (Some(Decimal::Comma), _, Some(value)) => Ok(value),
        (None, Some(value), None) | (None, None, Some(value)) => Ok(value),
        (_, None, None) => Err(format!("{} is not a number; correct it, or choose another column", quoted(text))),
        _ => Err(format!("the decimal mark in {} is unclear; give --decimal point or --decimal comma", quoted(text))),
    }
}

#[inline]
pub fn weight(text: Option<&[u8]>, mark: Option<Decimal>) -> Result<f64, String> {
    let text = text.filter(|text| !text.is_empty()).ok_or("the weight is missing; add one, or leave out --weighted")?;
    let value = number(text, mark)?;
    if value >= 0.0 && value.is_finite() {
        return Ok(value);
    }
    Err(format!("the weight {} is negative or not finite; a weight must be a number from 0 up", quoted(text)))
}

#[inline]
fn float(text: &[u8]) -> Option<f64> {
    str::from_utf8(text).ok()?.parse().ok()
}

/// Reads `text` with this decimal mark, and with the other mark or a space grouping thousands.
fn with_mark(text: &[u8], mark: Decimal) -> Option<f64> {
    let (decimal, grouping) = if mark == Decimal::Point { ('.', ',') } else { (',', '.') };
    let text = str::from_utf8(text).ok()?;
    let (whole, fraction) = text.split_at(text.find(decimal).unwrap_or(text.len()));
    let groups: Vec<&str> = whole.split([grouping, ' ', '\'', '\u{a0}', '\u{202f}']).collect();
    let digits = |group: &str| integer(group.as_bytes()).is_some();
    let lead = groups[0].trim_start_matches(['-', '+']);
    let grouped = digits(lead)
        && lead.len() <= 3
        && !lead.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3 && digits(group));
    (groups.len() == 1 || grouped).then(|| groups.concat() + &fraction.replacen(decimal, ".", 1))?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimal_marks_are_read_or_questioned() {
        for (text, value) in
            [("1.5", 1.5), ("1,5", 1.5), ("0,125", 0.125), ("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1,5E-1", 0.15)]
        {
            assert_eq!(number(text.as_bytes(), None), Ok(value), "{text}");
        }
        assert!(number(b"1,234", None).unwrap_err().contains("--decimal"));
        assert_eq!(number(b"1,234", Some(Decimal::Comma)), Ok(1.234));
        assert_eq!(number(b"1,234", Some(Decimal::Point)), Ok(1234.0));
        assert!(number(b"1.5", Some(Decimal::Comma)).is_err());
    }
}
