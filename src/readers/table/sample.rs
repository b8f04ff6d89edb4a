//! The first rows of a table in a text, and the delimiter that splits them best.

use base::error::counted;

use super::decoration::is_decoration;
use super::excerpt::{Excerpt, Row};
use crate::options::ReadOptions;
use crate::text::Text;
use crate::text::numbers::{integer, is_missing_word, is_number};
use crate::text::records::{Delimiter, MarkedData, Records, Syntax};

const MOST_ROWS: usize = 400;

/// The rows that are taken from each place further on.
const PROBE_ROWS: usize = 40;

/// A header is looked for among this many rows. What stands before it is a title.
pub const MOST_PREAMBLE: usize = 8;

#[derive(Clone)]
pub struct Sample {
    pub syntax: Syntax,
    /// None is empty.
    pub rows: Vec<Row>,
    /// Some rows of the data set's other parts.
    pub of_other_parts: Vec<Row>,
    /// The rows are all that the file has.
    pub complete: bool,
    /// Where the leading comments end.
    start: usize,
    /// The rows that have a rule below them.
    underlined: Vec<usize>,
}

fn row_of(records: &Records) -> Row {
    Row {
        empty_ends: records.written_fields.saturating_sub(records.fields.len()),
        ..Row::of(&records.fields)
    }
}

/// The first rows of `lines` that are surely data.
fn probe_rows(lines: &[u8], syntax: &Syntax) -> Vec<Row> {
    let mut records = Records::new(lines, syntax);
    let mut rows = Vec::new();
    while rows.len() < PROBE_ROWS
        && records.advance().is_ok_and(|found| found)
        && records.marked == 0
    {
        if !is_decoration(records.raw()) {
            rows.push(row_of(&records));
        }
    }
    rows
}

impl Sample {
    pub fn split(text: &Text, delimiter: Delimiter, options: &ReadOptions) -> Self {
        let marked_data = if options.comments.is_some() {
            MarkedData::Never
        } else {
            MarkedData::OfAnyWidth
        };
        let markers = options
            .comments
            .as_deref()
            .unwrap_or("#%")
            .bytes()
            .filter(|&marker| Delimiter::Byte(marker) != delimiter)
            .collect();
        let syntax = Syntax {
            delimiter,
            quotes: !options.no_quotes,
            markers,
            marked_data,
            wary_of_quotes: options.format.is_none(),
        };
        let mut records = Records::new(text.head(), &syntax);
        let mut rows = Vec::<Row>::new();
        let mut underlined = Vec::new();
        let mut start = 0;
        let (mut marked, mut comments) = (0, 0);
        // A fault ends the sample. If the delimiter is right, the parser will report it.
        while rows.len() < MOST_ROWS && records.advance().is_ok_and(|found| found) {
            // What is marked like a comment, and stands above one, is a comment too.
            let is_remark = |row: &Row| {
                row.marked
                    && row.fields[1..]
                        .iter()
                        .all(|field| field.first() != row.field(0).first())
            };
            if records.comments > comments
                && rows.len() < MOST_PREAMBLE
                && rows.iter().all(is_remark)
            {
                start = rows.drain(..).next_back().map_or(start, |last| last.end);
            }
            if is_decoration(records.raw()) {
                underlined.extend(rows.len().checked_sub(1));
            } else {
                rows.push(Row {
                    start: records.start,
                    end: records.end,
                    marked: records.marked > marked,
                    ..row_of(&records)
                });
            }
            (marked, comments) = (records.marked, records.comments);
        }
        let complete = text.complete && rows.len() < MOST_ROWS;
        let of_other_parts = text
            .other_parts
            .iter()
            .flat_map(|lines| probe_rows(lines, &syntax))
            .collect();
        Self {
            syntax,
            rows,
            of_other_parts,
            complete,
            start,
            underlined,
        }
    }

    /// Splits by the user's delimiter, or else by the likeliest. A split that shows a header wins.
    pub fn take(text: &Text, options: &ReadOptions, is_header: impl Fn(&Row) -> bool) -> Self {
        let split = |delimiter| Self::split(text, delimiter, options);
        match options.delimiter {
            Some(b' ') => return split(Delimiter::Blanks),
            Some(byte) => return split(Delimiter::Byte(byte)),
            None => {}
        }
        let present = b"\t;,|"
            .iter()
            .filter(|&&byte| memchr::memchr(byte, text.head()).is_some());
        let delimited: Vec<Self> = present
            .map(|&byte| split(Delimiter::Byte(byte)))
            .filter(|sample| sample.split_part() > 0.0)
            .collect();
        let blanks = split(Delimiter::Blanks);
        if delimited.is_empty() {
            return blanks;
        }
        let shows_header = |sample: &&Self| sample.shows_header(&is_header);
        if let Some(sample) = delimited.iter().chain([&blanks]).find(shows_header) {
            return sample.clone();
        }
        let mixed = split(Delimiter::BlanksOrCommas);
        // Blanks and commas together would split decimal commas, and close up empty fields.
        let has_rival = |rival: &Self| {
            rival.split_part() == 1.0
                && rival.is_regular()
                && rival.rows.iter().all(|row| row.width() > 2)
        };
        let mixed = Some(&mixed).filter(|_| !delimited.iter().any(has_rival));
        if let Some(sample) = delimited
            .iter()
            .chain([&blanks])
            .chain(mixed)
            .find(|sample| sample.is_integers())
        {
            return sample.clone();
        }
        // Of equals, `max_by` takes the last, so the list is turned round.
        let merit = |sample: &Self| (sample.split_part(), sample.is_regular());
        let best = delimited
            .into_iter()
            .rev()
            .max_by(|a, b| merit(a).partial_cmp(&merit(b)).expect("no NaN"));
        best.filter(|best| !blanks.beats(best)).unwrap_or(blanks)
    }

    /// The rows from `first` on that are surely data: a marked one counts only if there is no
    /// other.
    pub fn data(&self, first: usize) -> Vec<&Row> {
        let rows = &self.rows[first.min(self.rows.len())..];
        let all_marked = rows.iter().all(|row| row.marked);
        rows.iter()
            .filter(|row| all_marked || !row.marked)
            .collect()
    }

    pub fn is_underlined(&self, row: usize) -> bool {
        self.underlined.first() == Some(&row) && row + 1 < self.rows.len()
    }

    /// Whether the row's repeats lie as far apart as those of files that were joined end to end.
    /// An edge's would be likelier to follow it at once.
    pub fn repeats_a_header(&self, row: usize) -> bool {
        self.rows
            .get(row + 1)
            .is_none_or(|next| next.fields != self.rows[row].fields)
    }

    /// The table below the row `header`, if there is one. Also says where its data begins in the
    /// text, and adds what was guessed to `remarks`.
    pub fn excerpt(
        &self,
        text: &Text,
        header: Option<usize>,
        options: &ReadOptions,
        remarks: &mut Vec<String>,
    ) -> (Excerpt, usize) {
        let titles = header.unwrap_or_else(|| {
            if options.header == Some(false) {
                0
            } else {
                self.titles_above_numbers()
            }
        });
        let first = titles + usize::from(header.is_some());
        let header = header.map(|at| &self.rows[at]);
        remarks.push(self.syntax.delimiter.describe());
        if titles > 0 {
            remarks.push(format!("{} skipped", counted(titles as u64, "title line")));
        }
        remarks.push(header.map_or("no header".into(), |row| {
            format!("header on line {}", text.line_at(row.start))
        }));

        let is_data = |row: &Row| {
            header.is_none_or(|header| row.fields != header.fields || row.has_integer_ends())
        };
        let mut rows: Vec<Row> = self
            .data(first)
            .into_iter()
            .filter(|row| is_data(row))
            .cloned()
            .collect();
        let leading = rows.len();
        let widths = rows.iter().chain(header).map(Row::width);
        let widths = widths.clone().min().unwrap_or(0)..=widths.max().unwrap_or(0);
        // Two columns of integers leave nothing to find out.
        let is_plain = |row: &Row| row.width() == 2 && row.has_integer_ends();
        if rows.is_empty() || !rows.iter().all(is_plain) {
            let further = self.further_rows(text).into_iter();
            rows.extend(further.filter(|row| widths.contains(&row.width()) && is_data(row)));
        }
        let mut names = header.map_or(Vec::new(), |header| header.fields.clone());
        if header.is_some_and(|header| header.marked) {
            names[0].remove(0);
        }
        let spread = text.complete || text.len_in_place().is_some();
        let body = first
            .checked_sub(1)
            .map_or(self.start, |last| self.rows[last].end);
        let excerpt = Excerpt {
            names,
            rows,
            leading,
            complete: self.complete,
            spread,
            ..Excerpt::default()
        };
        (excerpt, body)
    }

    /// Without a header, only integers below show that a lone phrase is a title.
    fn titles_above_numbers(&self) -> usize {
        let is_phrase = |row: &&Row| {
            row.width() == 1 && !row.marked && !row.fields[0].iter().take(1).any(u8::is_ascii_digit)
        };
        let phrases = self
            .rows
            .iter()
            .take(MOST_PREAMBLE)
            .take_while(is_phrase)
            .count();
        let below = self.data(phrases);
        if !below.is_empty()
            && below
                .iter()
                .all(|row| row.width() > 1 && row.has_integer_ends())
        {
            phrases
        } else {
            0
        }
    }

    /// Where the ids in `columns` are integers, a marked line is a comment. Among names it may be
    /// data.
    pub fn syntax_for(
        &self,
        excerpt: &Excerpt,
        columns: &[usize],
        among_names: MarkedData,
    ) -> Syntax {
        let is_integer = |field: &[u8]| {
            is_number(
                field
                    .strip_prefix(b"#")
                    .or(field.strip_prefix(b"%"))
                    .unwrap_or(field),
            ) || is_missing_word(field)
        };
        let integers = columns.iter().all(|&column| {
            excerpt.cells(column).all(is_integer)
                && (excerpt.rows.is_empty() || !excerpt.cells(column).all(is_missing_word))
        });
        let marked_data = if integers || self.syntax.marked_data == MarkedData::Never {
            MarkedData::Never
        } else {
            among_names
        };
        Syntax {
            marked_data,
            ..self.syntax.clone()
        }
    }

    /// Whether one of the first rows `is_header`, and is about as wide as most.
    fn shows_header(&self, is_header: impl Fn(&Row) -> bool) -> bool {
        let fits_most = |row: &Row| {
            let fits = |other: &&Row| (2..=row.width() + 1).contains(&other.width());
            2 * self.rows.iter().filter(fits).count() > self.rows.len()
        };
        let mut first_rows = self.rows.iter().take(MOST_PREAMBLE);
        first_rows.any(|row| row.width() > 1 && fits_most(row) && is_header(row))
    }

    /// Rows from further on in the text, and from the other parts.
    fn further_rows(&self, text: &Text) -> Vec<Row> {
        let mut rows = Vec::new();
        if !self.complete {
            let after = self.rows.last().map_or(0, |last| last.end + text.mark_len);
            for probe in text.probes(after) {
                rows.extend(probe_rows(&probe, &self.syntax));
            }
        }
        rows.extend_from_slice(&self.of_other_parts);
        rows
    }

    /// The part of the rows that has more than one field.
    fn split_part(&self) -> f64 {
        let rows = self.data(0);
        rows.iter().filter(|row| row.width() > 1).count() as f64 / rows.len().max(1) as f64
    }

    /// Whether all rows that split at all have one width.
    fn is_regular(&self) -> bool {
        let mut widths = self
            .data(0)
            .into_iter()
            .map(Row::width)
            .filter(|&width| width > 1);
        widths
            .next()
            .is_some_and(|first| widths.all(|width| width == first))
    }

    /// Whether the rows begin with integers, after any title and header.
    fn is_integers(&self) -> bool {
        let rows = self.data(0);
        let preamble = rows
            .iter()
            .take(MOST_PREAMBLE)
            .take_while(|row| !row.fields[0].first().is_some_and(u8::is_ascii_digit))
            .count();
        let is_id = |field: &Vec<u8>| {
            field.is_empty() || integer(field).is_some() || is_missing_word(field)
        };
        let body = &rows[preamble..];
        body.iter().all(|row| row.ends().iter().all(is_id))
            && body
                .iter()
                .any(|row| row.width() > 1 && row.has_integer_ends())
    }

    /// Whether this split by blanks is likelier than one by `rival`'s delimiter. Names often hold
    /// spaces, so it needs evidence.
    fn beats(&self, rival: &Self) -> bool {
        let [delimiter, _] = rival.syntax.delimiter.separators();
        let rows = self.data(0);
        let is_url = |field: &Vec<u8>| {
            memchr::memmem::find(field, b"://").is_some() && field.last() != Some(&delimiter)
        };
        let url_pairs = delimiter != b'\t'
            && rows
                .iter()
                .all(|row| row.width() > 1 && row.ends().iter().all(is_url));
        let dictionaries = rows.iter().all(|row| row.field(2).starts_with(b"{"));
        // In `a b 1,5` the comma is a decimal mark.
        let splits_numbers = delimiter == b','
            && rows.iter().all(|row| {
                row.width() > 2
                    && !row.ends().concat().contains(&b',')
                    && row.fields[2..].iter().all(|field| is_number(field))
            });
        let (own, theirs) = (self.split_part(), rival.split_part());
        let neater = own > theirs || (own == theirs && (!rival.is_regular() || splits_numbers));
        own > 0.0
            && (url_pairs || dictionaries || own > 2.0 * theirs || (self.is_regular() && neater))
    }
}
