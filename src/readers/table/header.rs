//! Whether one of a table's first rows is a header.
//!
//! A row whose words name an edge's two ends is one. Any other row is one if it shows more signs of
//! differing from the rows below than of being one of them.

use foldhash::HashSet;

use super::excerpt::{Excerpt, MOST_COLUMNS, Row};
use super::profile::{HAS_DIGIT, Kind, style};
use super::sample::{MOST_PREAMBLE, Sample};
use super::words::{Certainty, Name, names_both_ends, normalised};
use crate::text::numbers::{is_missing_word, is_number};

/// How many ids make it telling that a name lacks their digits, and that it differs in any other
/// way.
const TELLING_DIGITS: usize = 4;
const TELLING_STYLE: usize = 12;

/// What a row's words say, whatever stands below it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Words {
    None,
    /// Column names are often made of them.
    Usual,
    /// The header's words suggest an edge's two ends.
    LikelyEnds,
    BothEnds,
    /// The user, an earlier part or the word `source` names a column so.
    Declared,
}

/// The header among the leading rows, if there is one. The rows above it must look like titles, so
/// that no data is lost.
pub fn find(sample: &Sample, words: impl Fn(&Row) -> Words) -> Option<(usize, Words)> {
    let mut best: Option<(usize, Words, isize)> = None;
    for (at, row) in sample.rows.iter().enumerate().take(MOST_PREAMBLE) {
        let body = Body::below(sample, at);
        let words = if sample.is_underlined(at) {
            Words::Declared
        } else {
            words(row)
        };
        let is_title = |(position, above): (usize, &Row)| {
            let filled = |row: &Row| row.fields.iter().filter(|field| !field.is_empty()).count();
            let is_edge = above.ends().iter().all(|field| is_number(field))
                || (above.width() > 1 && above.ends().iter().any(|field| body.has(field)));
            let stands_apart =
                filled(above) != filled(row) || sample.rows[position + 1].start > above.end;
            above.marked
                || (!is_edge && (stands_apart || words >= Words::BothEnds || body.signs(above) > 0))
        };
        if !sample.rows[..at].iter().enumerate().all(is_title)
            || (row.marked && !body.could_be_named_by(row))
        {
            continue;
        }
        let is_marked_alone = row.marked && !body.has_marked_ids(row);
        let has_usual_words = words
            >= if body.rows.is_empty() {
                Words::LikelyEnds
            } else {
                Words::Usual
            };
        let signs = body.signs(row) + isize::from(is_marked_alone) + isize::from(has_usual_words);
        let is_header = match words {
            Words::Declared => true,
            Words::BothEnds => {
                signs > 0
                    || !row
                        .ends()
                        .iter()
                        .all(|field| body.has(field) || body.resembles(field))
            }
            _ => signs > 0,
        };
        // Of two rows that could both be the header, the lower names the columns.
        if is_header
            && best
                .is_none_or(|best| words >= Words::BothEnds || (words, signs) >= (best.1, best.2))
        {
            best = Some((at, words, signs));
        }
    }
    best.map(|(at, words, _)| (at, words))
}

/// What the words of a row say, if edges stand below it.
pub fn edge_words(row: &Row) -> Words {
    if row.fields.iter().take(2).all(|field| is_number(field)) {
        return Words::None;
    }
    let names: Vec<Name> = row
        .fields
        .iter()
        .take(MOST_COLUMNS)
        .map(|field| Name::of(field))
        .collect();
    match names_both_ends(&names) {
        Certainty::Sure if row.fields.iter().any(|field| normalised(field) == "source") => {
            Words::Declared
        }
        Certainty::Sure => Words::BothEnds,
        Certainty::Likely => Words::LikelyEnds,
        Certainty::None if names.iter().filter(|name| name.is_usual).count() >= 2 => Words::Usual,
        Certainty::None => Words::None,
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
        rows.extend(
            sample
                .of_other_parts
                .iter()
                .filter(|row| row.width() == sample.rows[at].width()),
        );
        rows.retain(|below| {
            below.fields != sample.rows[at].fields
                || below.fields.iter().all(|field| is_number(field))
                || !sample.repeats_a_header(at)
        });
        let values = rows
            .iter()
            .flat_map(|row| row.fields.iter().take(MOST_COLUMNS))
            .map(Vec::as_slice)
            .collect();
        Self { rows, values }
    }

    fn has(&self, field: &[u8]) -> bool {
        !field.is_empty() && self.values.contains(field)
    }

    fn cells(&self, column: usize) -> impl Iterator<Item = &'a [u8]> + Clone {
        self.rows
            .iter()
            .map(move |row| row.field(column))
            .filter(|field| !field.is_empty())
    }

    /// A marked row of another width is a comment, and `%C3` begins an id.
    fn could_be_named_by(&self, marked: &Row) -> bool {
        let is_escape = matches!(marked.field(0), [b'%', high, low, ..] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit());
        !is_escape
            && self
                .rows
                .iter()
                .take(3)
                .any(|below| below.width() == marked.width())
    }

    fn has_marked_ids(&self, marked: &Row) -> bool {
        let mut others = self
            .values
            .iter()
            .copied()
            .chain(marked.fields[1..].iter().map(Vec::as_slice));
        others.any(|value| value.first() == marked.field(0).first())
    }

    /// The signs that `row` is a header, less the signs that it is data.
    fn signs(&self, row: &Row) -> isize {
        if self.rows.is_empty() {
            return 0;
        }
        // Data frames without names number their columns.
        let mut fields = row
            .fields
            .iter()
            .skip_while(|field| field.is_empty())
            .enumerate();
        if row.width() > 1 && fields.all(|(at, field)| *field == at.to_string().as_bytes()) {
            let is_name =
                |cell: &[u8]| !cell.iter().all(u8::is_ascii_digit) && !is_missing_word(cell);
            let is_above_names = self.rows.len() > 2
                && (0..row.width()).any(|column| self.cells(column).all(is_name));
            return isize::from(row.field(0).is_empty() || is_above_names);
        }
        let (mut signs, mut odd_styles) = (0, Vec::new());
        for (column, field) in row.fields.iter().enumerate().take(MOST_COLUMNS) {
            let kind = Kind::of_most(self.cells(column));
            let own_kind = Kind::of(field);
            match kind {
                // Row numbers stand under an empty name.
                _ if field.is_empty() => {
                    signs += isize::from(column == 0 && kind == Kind::Integer && row.width() > 2)
                }
                _ if self.has(field) => signs -= 1,
                Kind::Text if self.resembles(field) => signs -= 1,
                Kind::Text => odd_styles.push(self.differs_in_style(field, column)),
                _ if own_kind == kind || (own_kind.is_number() && kind.is_number()) => signs -= 1,
                _ => signs += isize::from(!is_missing_word(field)),
            }
        }
        // One odd name is common among ids. A row in which all are odd is not.
        signs += isize::from(odd_styles.starts_with(&[true, true]));
        // One row below is too little to go by one column.
        if self.rows.len() == 1 && signs == 1 {
            0
        } else {
            signs
        }
    }

    fn differs_in_style(&self, field: &[u8], column: usize) -> bool {
        let [all, any] = self
            .cells(column)
            .map(style)
            .fold([u16::MAX, 0], |[all, any], style| {
                [all & style, any | style]
            });
        let differences = (all & !style(field)) | (style(field) & !any);
        let telling = if differences & HAS_DIGIT != 0 {
            TELLING_DIGITS
        } else {
            TELLING_STYLE
        };
        differences != 0 && self.cells(column).count() >= telling
    }

    /// Whether `field` comes again below with another number or letter: then `node1 node2` is an
    /// edge.
    fn resembles(&self, field: &[u8]) -> bool {
        fn stem(field: &[u8]) -> &[u8] {
            match field {
                [stem @ .., b'a'..=b'z' | b' ' | b'_' | b'-', b'A'..=b'H'] => stem,
                [stem @ .., b'_' | b'-', b'a'..=b'h'] => stem,
                _ => {
                    &field[..field
                        .iter()
                        .rposition(|byte| !byte.is_ascii_digit())
                        .map_or(0, |last| last + 1)]
                }
            }
        }
        let own = stem(field);
        !own.is_empty()
            && own.len() < field.len()
            && self.values.iter().any(|cell| stem(cell) == own)
    }
}

/// R writes row names, but no name for their column.
pub fn name_row_numbers(excerpt: &mut Excerpt, header_is_quoted: bool) {
    let rows = excerpt.leading_rows();
    let names: foldhash::HashSet<&[u8]> = rows.iter().map(|row| row.field(0)).collect();
    let is_numbered = |row: &Row| row.width() == excerpt.names.len() + 1 && is_number(row.field(0));
    if header_is_quoted
        && rows.len() > 1
        && names.len() == rows.len()
        && rows.iter().all(is_numbered)
    {
        excerpt.names.insert(0, Vec::new());
    }
}
