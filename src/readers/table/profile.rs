//! What a column's values say about it, in any language.

use foldhash::HashSet;

use super::excerpt::Excerpt;
use crate::text::numbers::{float_spelling, integer, is_missing_word, is_number};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Integer,
    Fraction,
    Date,
    Url,
    Text,
}

impl Kind {
    const ALL: [Self; 5] = [
        Self::Integer,
        Self::Fraction,
        Self::Date,
        Self::Url,
        Self::Text,
    ];

    pub fn of(cell: &[u8]) -> Self {
        if integer_value(cell).is_some() {
            Self::Integer
        } else if is_date(cell) {
            Self::Date
        } else if is_number(cell) {
            Self::Fraction
        } else if cell.starts_with(b"/")
            || cell.starts_with(b"www.")
            || cell.windows(3).take(12).any(|part| part == b"://")
        {
            Self::Url
        } else {
            Self::Text
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Integer | Self::Fraction)
    }

    /// The kind of nine in ten of `cells`, missing values aside, and otherwise text.
    pub fn of_most<'a>(cells: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut counts = [0usize; Self::ALL.len()];
        for (kind, cell) in cells.map(|cell| (Self::of(cell), cell)) {
            counts[kind as usize] += usize::from(kind != Self::Text || !is_missing_word(cell));
        }
        let is_most = |count: usize| count > 0 && 10 * count >= 9 * counts.iter().sum::<usize>();
        let are_numbers = is_most(counts[Self::Integer as usize] + counts[Self::Fraction as usize]);
        Self::ALL
            .into_iter()
            .find(|&kind| is_most(counts[kind as usize]))
            .unwrap_or(if are_numbers {
                Self::Fraction
            } else {
                Self::Text
            })
    }
}

/// The size of an integer, however it is spelt.
fn integer_value(cell: &[u8]) -> Option<f64> {
    let digits = cell.strip_prefix(b"-").unwrap_or(cell);
    integer(digits)
        .map(|value| value as f64)
        .or_else(|| float_spelling(digits).filter(|value| value.fract() == 0.0))
}

/// `2026-03-10`, `10.3.2026` or `09:00`, with anything after it.
fn is_date(cell: &[u8]) -> bool {
    let mut lens = cell.split(|byte| !byte.is_ascii_digit()).map(<[u8]>::len);
    let lens = [(); 3].map(|()| lens.next().unwrap_or(0));
    let marks = [cell.get(lens[0]), cell.get(lens[0] + 1 + lens[1])];
    match (lens, marks) {
        (
            [4, 1..=2, 1..=2] | [1..=2, 1..=2, 4],
            [Some(first @ (b'-' | b'/' | b'.')), Some(second)],
        ) => first == second,
        ([1..=2, 1..=2, 2], [Some(b'/'), Some(b'/')]) => true,
        ([1..=2, 2, 2], [Some(b':'), Some(b':')]) => cell.len() <= 15,
        _ => false,
    }
}

/// Traits that ids of one family share, a bit for each.
pub fn style(cell: &[u8]) -> u16 {
    let trait_of = |byte: &u8| match byte {
        b'0'..=b'9' => HAS_DIGIT,
        b'a'..=b'z' => 2,
        b'A'..=b'Z' => 4,
        b' ' => 8,
        b'.' => 16,
        b'@' => 32,
        b'/' => 64,
        b'-' | b'_' | b':' => 128,
        0x80.. => 256,
        _ => 0,
    };
    cell.iter()
        .take(100)
        .map(trait_of)
        .fold(u16::from(cell.len() == 1) << 9, |all, one| all | one)
}

pub const HAS_DIGIT: u16 = 1;

pub struct Profile<'a> {
    pub kind: Kind,
    pub distinct: HashSet<&'a [u8]>,
    pub is_mostly_empty: bool,
    /// Whether the column's value goes up from row to row.
    pub is_increasing: bool,
    /// Whether the column's value goes up from 0 or 1, and mostly by one.
    pub counts_rows: bool,
    /// Its integers could all be years, or seconds or milliseconds since 1970.
    pub could_be_times: bool,
    /// It never goes down in the leading rows, which then show only its smallest values.
    is_sorted: bool,
    /// Of integers, the decimal logarithms of a small one and of the largest.
    pub magnitudes: [f64; 2],
    /// The traits that all its values have, and that any has.
    styles: [u16; 2],
    /// The letters that all its values begin with, if a digit follows them.
    prefix: Option<&'a [u8]>,
}

impl<'a> Profile<'a> {
    pub fn of(excerpt: &'a Excerpt, column: usize) -> Self {
        let cells = excerpt.cells(column);
        let kind = Kind::of_most(excerpt.cells(column));
        let leading: Vec<f64> = excerpt
            .leading_rows()
            .iter()
            .map_while(|row| integer_value(row.field(column)))
            .collect();
        let steps = |test: fn(f64) -> bool| {
            leading
                .windows(2)
                .filter(|pair| test(pair[1] - pair[0]))
                .count()
        };
        let is_sorted = leading.len() == excerpt.leading && steps(|step| step < 0.0) == 0;
        let is_increasing = is_sorted && excerpt.leading > 1 && steps(|step| step == 0.0) == 0;
        let counts_rows =
            is_increasing && leading[0] <= 1.0 && 2 * steps(|step| step == 1.0) >= excerpt.leading;
        let mut sizes: Vec<f64> = cells
            .clone()
            .filter(|_| kind == Kind::Integer)
            .filter_map(integer_value)
            .collect();
        sizes.sort_by(f64::total_cmp);
        let magnitude = |at: usize| sizes.get(at).map_or(0.0, |size| (size + 1.0).log10());
        let prefix_of = |cell: &'a [u8]| {
            cell.iter()
                .position(u8::is_ascii_digit)
                .map(|digit| &cell[..digit])
        };
        let prefix = cells
            .clone()
            .next()
            .and_then(prefix_of)
            .filter(|&first| cells.clone().all(|cell| prefix_of(cell) == Some(first)));
        Self {
            kind,
            is_mostly_empty: 2 * cells.clone().count() < excerpt.rows.len()
                && !excerpt.holds_lists(column),
            is_increasing,
            could_be_times: [1800.0..2100.0, 6e8..2.2e9, 6e11..2.2e12]
                .iter()
                .any(|times| !sizes.is_empty() && sizes.iter().all(|size| times.contains(size))),
            counts_rows,
            is_sorted,
            magnitudes: [
                magnitude(sizes.len() / 10),
                magnitude(sizes.len().saturating_sub(1)),
            ],
            styles: cells
                .clone()
                .map(style)
                .fold([u16::MAX, 0], |[all, any], style| {
                    [all & style, any | style]
                }),
            prefix,
            distinct: cells.collect(),
        }
    }

    pub fn shared_with(&self, other: &Self) -> usize {
        self.distinct.intersection(&other.distinct).count()
    }

    pub fn is_boolean(&self) -> bool {
        let is_truth_value = |cell: &&[u8]| {
            cell.eq_ignore_ascii_case(b"true") || cell.eq_ignore_ascii_case(b"false")
        };
        !self.distinct.is_empty() && self.distinct.iter().all(is_truth_value)
    }

    /// Whether the two could be the same sort of thing: integers of like size, or text of one
    /// pattern. In a sample that is not `spread`, a sorted column is smaller than it will be.
    pub fn is_like(&self, other: &Self, spread: bool) -> bool {
        let is_smaller = |small: &Self, large: &Self| {
            let falls_short = large.magnitudes[1] - small.magnitudes[1] > 0.8
                || large.magnitudes[0] > small.magnitudes[1];
            falls_short && (spread || !small.is_sorted || small.is_increasing)
        };
        let lacks_what_all_have = |one: &Self, all: &Self| all.styles[0] & !one.styles[1] != 0;
        self.kind == other.kind
            && match self.kind {
                Kind::Integer => !is_smaller(self, other) && !is_smaller(other, self),
                Kind::Text => {
                    let prefixes_differ = self
                        .prefix
                        .zip(other.prefix)
                        .is_some_and(|(own, other)| own != other);
                    !prefixes_differ
                        && !lacks_what_all_have(self, other)
                        && !lacks_what_all_have(other, self)
                }
                _ => true,
            }
    }
}
