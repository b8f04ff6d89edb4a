//! Splitting a table's text into columns, a few hundred rows at a time.
//!
//! The splitter only vouches for ordinary rows. Any row that is padded, marked, oddly quoted or
//! faulty is set aside for [`Records`], which alone defines what text means and what is wrong with it.

mod digits;
mod stops;

use digits::{Digits, INVALID, LOOK_BACK};
use stops::Stops;

use super::collector::spanned;
use super::numbers::{float, is_weight};
use super::options::Decimal;
use super::plan::Tally;
use super::records::{Delimiter, Fault, Records};
use crate::runtime::simd::Simd;

/// A format's two ways through its rows.
pub trait RowParser {
    /// Takes the rows that it does not set aside.
    fn columns(&mut self, rows: &mut Rows, tally: &mut Tally);
    fn record(&mut self, records: &Records, tally: &mut Tally) -> Result<(), Fault>;
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Kept,
    SetAside,
    LeftOut,
}

/// The whole rows of one window.
pub struct Rows<'a> {
    pub text: &'a [u8],
    stops: Stops,
    /// For each row, which stop comes just before it; then the last row's end.
    firsts: Vec<u32>,
    fates: Vec<Fate>,
    all_kept: bool,
    /// Whether runs of separators count as one.
    merges_separators: bool,
    digits: Digits,
    spans: Vec<[u32; 2]>,
}

/// Parses all that is left of `records`.
pub fn parse(records: &mut Records, parser: &mut impl RowParser) -> Result<Tally, Fault> {
    let (text, syntax, simd) = (records.text, records.syntax, Simd::chosen());
    let mut rows = Rows {
        text,
        stops: Stops::new(),
        firsts: Vec::new(),
        fates: Vec::new(),
        all_kept: true,
        merges_separators: !matches!(syntax.delimiter, Delimiter::Byte(_)),
        digits: Digits::default(),
        spans: Vec::new(),
    };
    let mut begins_oddly = [false; 256];
    syntax.markers.iter().chain(b" \t\r\n\x1A\xEF").for_each(|&byte| begins_oddly[usize::from(byte)] = true);
    let mut tally = Tally::default();
    while records.end < text.len() {
        // The first edge is shown to the user, and only the record parser keeps it.
        let start = records.end;
        let is_split = start >= LOOK_BACK && tally.first_edge.is_some();
        let end = simd.run(
            #[inline(always)]
            || {
                let end = is_split.then(|| rows.split(simd, start, records, &begins_oddly)).flatten()?;
                parser.columns(&mut rows, &mut tally);
                Some(end)
            },
        );
        let mut parse_record = |start: usize| {
            records.end = start;
            if records.step()? && !records.fields.is_empty() { parser.record(records, &mut tally) } else { Ok(()) }
        };
        match end {
            None => parse_record(start)?,
            Some(end) => {
                rows.set_aside_starts().try_for_each(parse_record)?;
                records.end = end;
            }
        }
    }
    Ok(tally)
}

impl Rows<'_> {
    /// Finds the rows from `start` on, and returns where they end, unless there is none.
    #[inline(always)]
    fn split(&mut self, simd: Simd, start: usize, records: &Records, begins_oddly: &[bool; 256]) -> Option<usize> {
        self.stops.find(simd, self.text, start, records.syntax);
        let (text, places) = (self.text, self.stops.places());
        self.firsts.resize(places.len() + 1, 0);
        let (firsts, mut rows) = (&mut self.firsts[..], 0);
        for (at, &place) in places.iter().enumerate().skip(1) {
            firsts[rows + 1] = at as u32;
            rows += usize::from(text[place as usize] == b'\n');
        }
        self.firsts.truncate(rows + 1);
        self.fates.clear();
        self.fates.resize(rows, Fate::Kept);
        self.all_kept = true;
        for (fate, &first) in self.fates.iter_mut().zip(&self.firsts) {
            if begins_oddly[usize::from(text[places[first as usize] as usize + 1])] {
                (*fate, self.all_kept) = (Fate::SetAside, false);
            }
        }
        (rows > 0).then(|| places[self.firsts[rows] as usize] as usize + 1)
    }

    fn set_aside_starts(&self) -> impl Iterator<Item = usize> {
        let fates = if self.all_kept { &[] } else { &self.fates[..] };
        let set_aside = fates.iter().zip(&self.firsts).filter(|(fate, _)| **fate == Fate::SetAside);
        set_aside.map(|(_, &first)| self.stops.places()[first as usize] as usize + 1)
    }

    /// Leaves the rows for which `is_odd` holds to the record parser.
    #[inline(always)]
    pub fn set_aside<T: Copy>(&mut self, column: &[T], is_odd: impl Fn(T) -> bool) {
        self.decide(column, is_odd, Fate::SetAside);
    }

    /// Drops the rows for which `is_unwanted` holds, and returns their number.
    #[inline(always)]
    pub fn leave_out<T: Copy>(&mut self, column: &[T], is_unwanted: impl Fn(T) -> bool) -> u64 {
        self.decide(column, is_unwanted, Fate::LeftOut)
    }

    #[inline(always)]
    fn decide<T: Copy>(&mut self, column: &[T], applies: impl Fn(T) -> bool, verdict: Fate) -> u64 {
        if !column.iter().fold(false, |any, &value| any | applies(value)) {
            return 0;
        }
        self.all_kept = false;
        let decided =
            self.fates.iter_mut().zip(column).filter(|(fate, value)| **fate == Fate::Kept && applies(**value));
        decided.map(|(fate, _)| *fate = verdict).count() as u64
    }

    /// Removes from `column` the rows that were set aside or left out.
    #[inline(always)]
    pub fn keep<T>(&self, column: &mut Vec<T>) {
        if !self.all_kept {
            let mut fates = self.fates.iter();
            column.retain(|_| fates.next() == Some(&Fate::Kept));
        }
    }

    /// Each row's field in `column`, without quotes. A row that is too short has an empty one.
    #[inline(always)]
    fn fields(&mut self, column: usize, spans: &mut Vec<[u32; 2]>) {
        let (text, places) = (self.text, self.stops.places());
        spans.clear();
        spans.extend(self.firsts.windows(2).map(|row| {
            let (before, last) = ((row[0] as usize).saturating_add(column), row[1] as usize);
            let end = places[before.saturating_add(1).min(last)];
            [if before < last { places[before] + 1 } else { end }, end]
        }));
        if self.stops.has_returns {
            spans
                .iter_mut()
                .for_each(|[start, end]| *end -= u32::from((*end > *start) & (text[*end as usize - 1] == b'\r')));
        }
        if self.stops.has_quotes {
            for [start, end] in &mut *spans {
                let is_quoted = u32::from(text[*start as usize] == b'"');
                (*start, *end) = (*start + is_quoted, *end - is_quoted);
            }
        }
    }

    /// Where blanks separate, two in a row before `column` would shift it.
    #[inline(always)]
    pub fn require_filled_before(&mut self, column: usize, checked: &[usize]) {
        let mut spans = std::mem::take(&mut self.spans);
        let last = if self.merges_separators { column.min(self.stops.places().len()) } else { 0 };
        for earlier in (0..last).filter(|earlier| !checked.contains(earlier)) {
            self.names(earlier, &mut spans);
        }
        self.spans = spans;
    }

    /// The text in `column`. Rows where it is empty, or may be padded or begin a remark, are set aside.
    #[inline(always)]
    pub fn names(&mut self, column: usize, spans: &mut Vec<[u32; 2]>) {
        self.fields(column, spans);
        let (text, may_remark) = (self.text, self.merges_separators && column >= 2);
        self.set_aside(spans, |span| match *spanned(text, span) {
            [first, .., last] | [first @ last] if first > b'#' && last > b' ' && first != 0xC2 && last != 0xA0 => false,
            [] | [..=b' ', ..] | [.., ..=b' '] | [0xC2, 0xA0, ..] | [.., 0xC2, 0xA0] => true,
            [first, ..] => first == b'#' && may_remark,
        });
    }

    /// The plain integers in `column`, and what `otherwise` makes of other fields. The rest are set aside.
    #[inline(always)]
    pub fn integers(&mut self, column: usize, otherwise: impl Fn(&[u8]) -> Option<u64>, values: &mut Vec<u64>) {
        let mut spans = std::mem::take(&mut self.spans);
        self.fields(column, &mut spans);
        self.digits.convert(self.text, &spans, values);
        if values.iter().fold(false, |any, &value| any | (value == INVALID)) {
            for (value, &span) in values.iter_mut().zip(&spans).filter(|(value, _)| **value == INVALID) {
                *value = otherwise(spanned(self.text, span)).unwrap_or(INVALID);
            }
            self.set_aside(values, |value| value == INVALID);
        }
        self.spans = spans;
    }

    /// The weights in `column`. Rows with anything but a simple valid one are set aside.
    #[inline(always)]
    pub fn weights(&mut self, column: usize, mark: Option<Decimal>, weights: &mut Vec<f64>) {
        let mut spans = std::mem::take(&mut self.spans);
        self.fields(column, &mut spans);
        let parse = |field: &[u8]| match mark {
            Some(Decimal::Comma) => short_decimal(field, b','),
            _ => short_decimal(field, b'.').or_else(|| float(field).filter(|&value| is_weight(value)).map(f64::abs)),
        };
        weights.clear();
        weights.extend(spans.iter().map(|&span| parse(spanned(self.text, span)).unwrap_or(-1.0)));
        self.set_aside(weights, |weight| weight < 0.0);
        self.spans = spans;
    }

    /// For each row, whether it has anything after its first `columns` fields.
    #[inline(always)]
    pub fn overhangs(&self, columns: usize, found: &mut Vec<bool>) {
        let (text, places) = (self.text, self.stops.places());
        found.clear();
        if self.firsts.windows(2).fold(0, |widest, row| widest.max(row[1] - row[0])) as usize <= columns {
            return;
        }
        found.extend(self.firsts.windows(2).map(|row| {
            let (after, last) = ((row[0] as usize + columns).min(row[1] as usize), row[1] as usize);
            let line_end = places[last] - u32::from(text[places[last] as usize - 1] == b'\r');
            line_end.saturating_sub(places[after]) as usize > last - after
        }));
    }
}

/// Up to fifteen digits with at most one `mark`. They and their power of ten are exact in an `f64`,
/// so the quotient is correctly rounded.
#[inline(always)]
fn short_decimal(field: &[u8], mark: u8) -> Option<f64> {
    const POWERS: [f64; 15] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14];
    if field.len() > POWERS.len() || !field.last()?.is_ascii_digit() {
        return None;
    }
    let (mut digits, mut decimals) = (0i64, 0);
    for (at, &byte) in field.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = 10 * digits + i64::from(byte - b'0'),
            _ if byte == mark && decimals == 0 => decimals = field.len() - at - 1,
            _ => return None,
        }
    }
    Some(digits as f64 / POWERS[decimals])
}
