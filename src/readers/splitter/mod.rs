//! Splitting a table's text into columns, a few hundred rows at a time.
//!
//! The splitter only vouches for ordinary rows. Any row that is padded, marked, oddly quoted or
//! faulty is set aside for [`Records`], which alone defines what text means and what is wrong with
//! it.

mod digits;
mod stops;

use digits::{Digits, INVALID, LOOK_BACK};
use stops::Stops;

use base::runtime::simd::Simd;

use crate::collector::spanned;
use crate::options::Decimal;
use crate::plan::Tally;
use crate::text::numbers::{float, is_weight};
use crate::text::records::{Delimiter, Fault, Records};

/// A format's two ways through its rows.
pub trait RowParser {
    /// Takes the rows that it does not set aside.
    fn columns(&mut self, rows: &mut SplitRows, tally: &mut Tally);
    fn record(&mut self, records: &Records, tally: &mut Tally) -> Result<(), Fault>;
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Kept,
    SetAside,
    LeftOut,
}

/// The whole rows of one window.
pub struct SplitRows<'a> {
    pub text: &'a [u8],
    simd: Simd,
    stops: Stops,
    /// For each row, which stop comes just before it; then the last row's end.
    firsts: Vec<u32>,
    /// The stops in each row if all have the same number, or else 0.
    width: usize,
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
    let mut rows = SplitRows {
        text,
        simd,
        stops: Stops::new(),
        firsts: Vec::new(),
        width: 0,
        fates: Vec::new(),
        all_kept: true,
        merges_separators: !matches!(syntax.delimiter, Delimiter::Byte(_)),
        digits: Digits::default(),
        spans: Vec::new(),
    };
    let mut begins_oddly = [false; 256];
    syntax
        .markers
        .iter()
        .chain(b" \t\r\n\x1A\xEF")
        .for_each(|&byte| begins_oddly[usize::from(byte)] = true);
    let mut tally = Tally::default();
    while records.end < text.len() {
        // The first edge is shown to the user, and only the record parser keeps it.
        let start = records.end;
        let is_split = start >= LOOK_BACK && tally.first_edge.is_some();
        let end = simd.run(
            #[inline(always)]
            || {
                let end = if is_split {
                    rows.split(start, records, &begins_oddly)?
                } else {
                    return None;
                };
                parser.columns(&mut rows, &mut tally);
                Some(end)
            },
        );
        let mut parse_record = |start: usize| {
            records.end = start;
            if records.step()? && !records.fields.is_empty() {
                parser.record(records, &mut tally)
            } else {
                Ok(())
            }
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

impl SplitRows<'_> {
    /// Finds the rows from `start` on, and returns where they end, unless there is none.
    #[inline(always)]
    fn split(
        &mut self,
        start: usize,
        records: &Records,
        begins_oddly: &[bool; 256],
    ) -> Option<usize> {
        self.stops.find(self.simd, self.text, start, records.syntax);
        self.all_kept = self.find_even_rows(begins_oddly);
        if !self.all_kept {
            self.find_any_rows();
        }
        let (text, positions, rows) = (self.text, self.stops.positions(), self.firsts.len() - 1);
        self.fates.clear();
        self.fates.resize(rows, Fate::Kept);
        let doubtful = if std::mem::replace(&mut self.all_kept, true) {
            &[]
        } else {
            &self.firsts[..]
        };
        for (fate, &first) in self.fates.iter_mut().zip(doubtful) {
            if begins_oddly[usize::from(text[positions[first as usize] as usize + 1])] {
                (*fate, self.all_kept) = (Fate::SetAside, false);
            }
        }
        (rows > 0).then(|| positions[self.firsts[rows] as usize] as usize + 1)
    }

    /// Tries the usual case: all rows have one width, and none begins oddly.
    #[inline(always)]
    fn find_even_rows(&mut self, begins_oddly: &[bool; 256]) -> bool {
        let (text, positions, rows) = (self.text, self.stops.positions(), self.stops.lines);
        let Some(width @ 1..) = (positions.len() - 1).checked_div(rows) else {
            return false;
        };
        let mut is_even = text[positions[rows * width] as usize] == b'\n'
            && !begins_oddly[usize::from(text[positions[0] as usize + 1])];
        for row in 1..rows {
            let line_end = positions[row * width] as usize;
            let around = &text[line_end..line_end + 2];
            is_even &= (around[0] == b'\n') & !begins_oddly[usize::from(around[1])];
        }
        self.width = width;
        self.firsts.resize(rows + 1, 0);
        self.firsts
            .iter_mut()
            .zip(0..)
            .for_each(|(first, row)| *first = row * width as u32);
        is_even
    }

    #[inline(always)]
    fn find_any_rows(&mut self) {
        let (text, positions) = (self.text, self.stops.positions());
        self.firsts.resize(positions.len() + 1, 0);
        let (firsts, mut rows) = (&mut self.firsts[..], 0);
        for (at, &position) in positions.iter().enumerate().skip(1) {
            firsts[rows + 1] = at as u32;
            rows += usize::from(text[position as usize] == b'\n');
        }
        self.firsts.truncate(rows + 1);
        self.width = 0;
    }

    fn set_aside_starts(&self) -> impl Iterator<Item = usize> {
        let fates = if self.all_kept { &[] } else { &self.fates[..] };
        let set_aside = fates
            .iter()
            .zip(&self.firsts)
            .filter(|(fate, _)| **fate == Fate::SetAside);
        set_aside.map(|(_, &first)| self.stops.positions()[first as usize] as usize + 1)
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
        if !column
            .iter()
            .fold(false, |any, &value| any | applies(value))
        {
            return 0;
        }
        self.all_kept = false;
        let decided = self
            .fates
            .iter_mut()
            .zip(column)
            .filter(|(fate, value)| **fate == Fate::Kept && applies(**value));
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
        let (text, positions) = (self.text, self.stops.positions());
        spans.resize(self.fates.len(), [0; 2]);
        match self.width {
            width if column >= width || width == 1 => {
                for (span, row) in spans.iter_mut().zip(self.firsts.windows(2)) {
                    let (before, last) =
                        ((row[0] as usize).saturating_add(column), row[1] as usize);
                    let end = positions[before.saturating_add(1).min(last)];
                    *span = [
                        if before < last {
                            positions[before] + 1
                        } else {
                            end
                        },
                        end,
                    ];
                }
            }
            // A constant width makes a loop of vector instructions.
            2 => even_spans(self.stops.padded(column), 2, spans),
            3 => even_spans(self.stops.padded(column), 3, spans),
            width => even_spans(self.stops.padded(column), width, spans),
        }
        if self.stops.has_returns {
            spans.iter_mut().for_each(|[start, end]| {
                *end -= u32::from((*end > *start) & (text[*end as usize - 1] == b'\r'))
            });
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
        let last = if self.merges_separators {
            column.min(self.stops.positions().len())
        } else {
            0
        };
        for earlier in (0..last).filter(|earlier| !checked.contains(earlier)) {
            self.names(earlier, &mut spans);
        }
        self.spans = spans;
    }

    /// The text in `column`. Rows where it is empty, or may be padded or begin a remark, are
    /// set aside.
    #[inline(always)]
    pub fn names(&mut self, column: usize, spans: &mut Vec<[u32; 2]>) {
        self.fields(column, spans);
        let (text, may_remark) = (self.text, self.merges_separators && column >= 2);
        self.set_aside(spans, |span| match *spanned(text, span) {
            [first, .., last] | [first @ last]
                if first > b'#' && last > b' ' && first != 0xC2 && last != 0xA0 =>
            {
                false
            }
            [] | [..=b' ', ..] | [.., ..=b' '] | [0xC2, 0xA0, ..] | [.., 0xC2, 0xA0] => true,
            [first, ..] => first == b'#' && may_remark,
        });
    }

    /// The plain integers in `column`, and what `otherwise` makes of other fields. The rest are set
    /// aside.
    #[inline(always)]
    pub fn integers(
        &mut self,
        column: usize,
        otherwise: impl Fn(&[u8]) -> Option<u64>,
        values: &mut Vec<u64>,
    ) {
        let mut spans = std::mem::take(&mut self.spans);
        self.fields(column, &mut spans);
        self.digits.integers(self.simd, self.text, &spans, values);
        if values
            .iter()
            .fold(false, |any, &value| any | (value == INVALID))
        {
            for (value, &span) in values
                .iter_mut()
                .zip(&spans)
                .filter(|(value, _)| **value == INVALID)
            {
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
        let has_comma = mark == Some(Decimal::Comma);
        self.digits.decimals(
            self.text,
            &spans,
            if has_comma { b',' } else { b'.' },
            weights,
        );
        if weights
            .iter()
            .fold(false, |any, &weight| any | (weight < 0.0))
        {
            // A sorted table of scores has long runs of ties, and long numbers are slow to parse.
            let (mut buffer, mut last_field, mut last_weight) = (Vec::new(), &[][..], -1.0);
            for (weight, &span) in weights
                .iter_mut()
                .zip(&spans)
                .filter(|(weight, _)| **weight < 0.0)
            {
                let field = spanned(self.text, span);
                if field.first_chunk::<8>() != last_field.first_chunk() || field != last_field {
                    let value = float(if has_comma {
                        with_marks_swapped(field, &mut buffer)
                    } else {
                        field
                    });
                    last_weight = value
                        .filter(|&value| is_weight(value))
                        .map_or(-1.0, f64::abs);
                }
                (*weight, last_field) = (last_weight, field);
            }
            self.set_aside(weights, |weight| weight < 0.0);
        }
        self.spans = spans;
    }

    #[inline(always)]
    pub fn set_aside_shorter_than(&mut self, fields: usize) {
        if self.width < fields {
            let lens = Vec::from_iter(self.firsts.windows(2).map(|row| row[1] - row[0]));
            self.set_aside(&lens, |len| (len as usize) < fields);
        }
    }

    /// For each row, whether it has anything after its first `columns` fields.
    #[inline(always)]
    pub fn overhangs(&self, columns: usize, found: &mut Vec<bool>) {
        let (text, positions) = (self.text, self.stops.positions());
        found.clear();
        if (1..=columns).contains(&self.width) {
            return;
        }
        found.resize(self.fates.len(), false);
        for (overhangs, row) in found.iter_mut().zip(self.firsts.windows(2)) {
            let (after, last) = (
                (row[0] as usize + columns).min(row[1] as usize),
                row[1] as usize,
            );
            let line_end = positions[last] - u32::from(text[positions[last] as usize - 1] == b'\r');
            *overhangs = line_end.saturating_sub(positions[after]) as usize > last - after;
        }
    }
}

/// The field after the first of each `width` positions.
#[inline(always)]
fn even_spans(positions: &[u32], width: usize, spans: &mut [[u32; 2]]) {
    for (span, row) in spans.iter_mut().zip(positions.chunks_exact(width)) {
        *span = [row[0] + 1, row[1]];
    }
}

fn with_marks_swapped<'a>(field: &[u8], buffer: &'a mut Vec<u8>) -> &'a [u8] {
    buffer.clear();
    buffer.extend(field.iter().map(|&byte| {
        if byte | 2 == b'.' {
            byte ^ b'.' ^ b','
        } else {
            byte
        }
    }));
    buffer
}
