//! Integers and weights in text.

use super::collector::NAMED;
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

/// The fast path: passes on lines of two plain integers below [`NAMED`], from `at`, until a line
/// is anything else or `accept` refuses it. Returns where it stopped.
#[inline(always)]
pub fn integer_pairs(
    text: &[u8],
    mut at: usize,
    separators: [u8; 2],
    mut accept: impl FnMut(u32, u32) -> bool,
) -> usize {
    while let Some(line) = text[at..].first_chunk::<32>() {
        let Some((source, gap)) = leading_integer(line, 0) else { break };
        if line[gap] != separators[0] && line[gap] != separators[1] {
            break;
        }
        let Some((target, end)) = leading_integer(line, gap + 1) else { break };
        let len = match line[end..] {
            [b'\n', ..] => end + 1,
            [b'\r', b'\n', ..] => end + 2,
            _ => break,
        };
        if !accept(source, target) {
            break;
        }
        at += len;
    }
    at
}

/// The plain integer at `line[at..]` and where it ends, eight digits at a time.
#[inline(always)]
fn leading_integer(line: &[u8; 32], at: usize) -> Option<(u32, usize)> {
    const EACH: u64 = 0x0101_0101_0101_0101;
    // Digits become 0 to 9. In any other byte, the top bit is set already or by the addition.
    let word = u64::from_le_bytes(*line[at..].first_chunk()?) ^ (EACH * 0x30);
    let others = (word.wrapping_add(EACH * 0x76) | word) & (EACH * 0x80);
    let len = (others.trailing_zeros() / 8) as usize;
    if len == 0 || (word as u8 == 0 && len > 1) {
        return None;
    }
    // Neighbouring digits fold into pairs, the pairs into fours, and the fours into one number.
    let digits = word << (64 - 8 * len);
    let pairs = (digits.wrapping_mul((10 << 8) + 1) >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs.wrapping_mul((100 << 16) + 1) >> 16) & 0x0000_FFFF_0000_FFFF;
    let mut value = fours.wrapping_mul((10_000 << 32) + 1) >> 32;
    if len < 8 {
        return Some((value as u32, at + len));
    }
    let mut end = at + 8;
    while end < at + 10 && line[end].is_ascii_digit() {
        value = value * 10 + u64::from(line[end] - b'0');
        end += 1;
    }
    (value < NAMED.into()).then_some((value as u32, end))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_path_takes_exactly_the_plain_lines() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..50_000 {
            let mut token = || -> Vec<u8> {
                let byte = |random: &mut fastrand::Rng| {
                    if random.u8(..20) == 0 { random.u8(b'!'..) } else { random.u8(b'0'..=b'9') }
                };
                (0..random.usize(..13)).map(|_| byte(&mut random)).collect()
            };
            let (source, target) = (token(), token());
            let text = [&source[..], b" ", &target, b"\n", &[b'x'; 32]].concat();
            let mut found = None;
            integer_pairs(&text, 0, *b" \t", |source, target| found.replace((source, target)).is_none());
            let small = |text| plain_integer(text).filter(|&value| value < NAMED.into()).map(|value| value as u32);
            assert_eq!(found, small(&source).zip(small(&target)), "{}", quoted(&text));
        }
    }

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
