//! Weighing whether one of a table's first rows is a header.
//!
//! A header differs in kind from the rows below it, has the words of column names, and never recurs
//! as data. The points below are rough logarithms of odds.

use foldhash::HashSet;

use super::grid::{MOST_COLUMNS, Row};
use super::profile::{HAS_DIGIT, Kind, style};
use super::sample::{MOST_PREAMBLE, Sample};
use super::words::{Certainty, Name, names_both_ends, normalised};
use crate::input::text::numbers::{is_missing_word, is_number};

/// The points that make a row a header.
pub const CONVINCING: f64 = 3.0;

/// The likeliest header among the leading rows, and its points, if any is convincing. The rows
/// above it must look like titles, so that no data is lost. `words` gives the points for a row's words.
pub fn find(sample: &Sample, words: impl Fn(&Row) -> f64) -> Option<(usize, f64)> {
    let mut best: Option<(usize, f64)> = None;
    for (at, row) in sample.rows.iter().enumerate().take(MOST_PREAMBLE) {
        let body = Body::below(sample, at);
        let word_points = words(row);
        let is_title = |(place, above): (usize, &Row)| {
            let filled = |row: &Row| row.fields.iter().filter(|field| !field.is_empty()).count();
            let is_edge = above.ends().iter().all(|field| is_number(field))
                || (above.width() > 1 && above.ends().iter().any(|field| body.has(field)));
            let stands_apart = filled(above) != filled(row) || sample.rows[place + 1].start > above.end;
            above.marked
                || (!is_edge && (stands_apart || word_points >= 10.0 || body.value_points(above) >= CONVINCING))
        };
        if !sample.rows[..at].iter().enumerate().all(is_title) {
            continue;
        }
        let points = word_points
            + body.value_points(row)
            + body.mark_points(row)
            + if sample.is_underlined(at) { 10.0 } else { 0.0 };
        // Of two rows that could both be the header, the lower names the columns.
        if points >= CONVINCING && best.is_none_or(|(_, best)| points >= best - 1.0 || word_points >= 10.0) {
            best = Some((at, points));
        }
    }
    best
}

/// The points for the words of a row above edges.
pub fn edge_words(row: &Row) -> f64 {
    if row.fields.iter().take(2).all(|field| is_number(field)) {
        return 0.0;
    }
    let names: Vec<Name> = row.fields.iter().take(MOST_COLUMNS).map(|field| Name::of(field)).collect();
    let usual = names.iter().filter(|name| name.is_usual).count();
    match names_both_ends(&names) {
        Certainty::Sure if row.fields.iter().any(|field| normalised(field) == "source") => 14.0,
        Certainty::Sure => 10.0,
        Certainty::Likely => 5.0,
        Certainty::None if usual >= 2 => 4.0,
        Certainty::None if names.windows(2).any(|pair| !pair[0].stem.is_empty() && pair[0].is_twin_of(&pair[1])) => 2.0,
        Certainty::None => usual as f64,
    }
}

/// The rows below a possible header.
struct Body<'a> {
    rows: Vec<&'a Row>,
    values: HashSet<&'a [u8]>,
}

impl<'a> Body<'a> {
    fn below(sample: &'a Sample, at: usize) -> Self {
        let mut rows = sample.data(at + 1);
        rows.retain(|below| {
            below.fields != sample.rows[at].fields
                || below.fields.iter().all(|field| is_number(field))
                || !sample.repeats_a_header(at)
        });
        let values = rows.iter().flat_map(|row| row.fields.iter().take(MOST_COLUMNS)).map(Vec::as_slice).collect();
        Self { rows, values }
    }

    fn has(&self, field: &[u8]) -> bool {
        !field.is_empty() && self.values.contains(field)
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = &'a [u8]> + Clone {
        self.rows.iter().map(move |row| row.field(column)).filter(|field| !field.is_empty())
    }

    /// A marked row as wide as the data is a header or a comment, unless ids begin with its marker too.
    fn mark_points(&self, row: &Row) -> f64 {
        let is_escape =
            matches!(row.field(0), [b'%', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit());
        let marks_ids = || {
            self.values
                .iter()
                .copied()
                .chain(row.fields[1..].iter().map(Vec::as_slice))
                .any(|value| value.first() == row.field(0).first())
        };
        match row.marked {
            false => 0.0,
            true if is_escape || !self.rows.iter().take(3).any(|below| below.width() == row.width()) => {
                f64::NEG_INFINITY
            }
            true => {
                if marks_ids() {
                    0.0
                } else {
                    CONVINCING
                }
            }
        }
    }

    /// How unlike the rows below it `row` is.
    fn value_points(&self, row: &Row) -> f64 {
        if self.rows.is_empty() {
            return -1.5;
        }
        // Data frames without names number their columns.
        let fields = row.fields.iter().skip_while(|field| field.is_empty());
        if row.width() > 1 && fields.enumerate().all(|(at, field)| *field == at.to_string().as_bytes()) {
            let is_foreign = |column| {
                self.rows.len() > 2
                    && self.cells(column).all(|cell| !cell.iter().all(u8::is_ascii_digit) && !is_missing_word(cell))
            };
            return if row.field(0).is_empty() || (0..row.width()).any(is_foreign) { CONVINCING } else { 0.0 };
        }
        let (mut points, mut styles) = (0.0, Vec::new());
        for (column, field) in row.fields.iter().enumerate().take(MOST_COLUMNS) {
            let (cells, own_kind) = (self.cells(column), Kind::of(field));
            let (kind, surprise) = (Kind::of_most(cells.clone()), (1.0 + cells.clone().count() as f64).ln());
            match kind {
                // Row numbers stand under an empty name.
                _ if field.is_empty() => {
                    points += if column == 0 && kind == Kind::Integer && row.width() > 2 { CONVINCING } else { 0.0 }
                }
                _ if self.has(field) => points -= 5.0,
                Kind::Text if self.resembles(field, column) => points -= 3.0,
                Kind::Text => {
                    let [all, any] =
                        cells.map(style).fold([u16::MAX, 0], |[all, any], style| [all & style, any | style]);
                    let differences = (all & !style(field)) | (style(field) & !any);
                    styles.push(
                        surprise
                            * if differences & HAS_DIGIT != 0 {
                                1.0
                            } else if differences != 0 {
                                0.6
                            } else {
                                0.0
                            },
                    );
                }
                _ if own_kind == kind || (own_kind.is_number() && kind.is_number()) => points -= 4.0,
                _ if is_missing_word(field) => {}
                _ => points += 2.0 + surprise,
            }
        }
        // One odd name is common among ids. A row in which all are odd is not.
        let all_differ = styles.iter().take(2).all(|&style| style > 0.0) && row.width() > 1;
        points + if all_differ { styles.iter().sum() } else { styles.iter().sum::<f64>().min(1.5) }
    }

    /// Whether `field` comes again below with another number or letter: then `node1 node2` is an edge.
    fn resembles(&self, field: &[u8], column: usize) -> bool {
        fn stem(field: &[u8]) -> &[u8] {
            match field {
                [stem @ .., b'a'..=b'z' | b' ' | b'_' | b'-', b'A'..=b'H'] => stem,
                [stem @ .., b'_' | b'-', b'a'..=b'h'] => stem,
                _ => &field[..field.iter().rposition(|byte| !byte.is_ascii_digit()).map_or(0, |last| last + 1)],
            }
        }
        let own = stem(field);
        !own.is_empty() && own.len() < field.len() && self.cells(column).any(|cell| stem(cell) == own)
    }
}
