//! The first rows of a table, and the delimiter that splits them best.

use crate::input::numbers::integer;
use crate::input::options::ReadOptions;
use crate::input::records::{Delimiter, MarkedData, Records, Syntax};
use crate::input::text::Text;

const MOST_ROWS: usize = 400;

/// A header is looked for among this many rows. What stands before it is a title.
pub const MOST_PREAMBLE: usize = 8;

#[derive(Clone)]
pub struct Row {
    pub start: usize,
    pub end: usize,
    /// Never empty.
    pub fields: Vec<Vec<u8>>,
    /// The line begins with a comment marker, so it may not be data.
    pub marked: bool,
}

impl Row {
    pub fn width(&self) -> usize {
        self.fields.len()
    }

    pub fn field(&self, column: usize) -> &[u8] {
        self.fields.get(column).map_or(&[], Vec::as_slice)
    }

    /// The fields where an edge list without a header has its nodes.
    pub fn ends(&self) -> &[Vec<u8>] {
        &self.fields[..self.width().min(2)]
    }

    pub fn has_integer_ends(&self) -> bool {
        self.ends().iter().all(|field| integer(field).is_some())
    }
}

#[derive(Clone)]
pub struct Sample {
    pub syntax: Syntax,
    pub rows: Vec<Row>,
    /// The rows are all that the file has.
    pub complete: bool,
}

impl Sample {
    pub fn split(text: &Text, delimiter: Delimiter, comments: Option<&str>) -> Self {
        let marked_data = if comments.is_some() { MarkedData::Never } else { MarkedData::OfAnyWidth };
        let syntax = Syntax { delimiter, quotes: true, markers: comments.unwrap_or("#%").into(), marked_data };
        let mut records = Records::new(text.head(), &syntax);
        let (mut rows, mut marked) = (Vec::new(), 0);
        // A fault ends the sample. If the delimiter is right, the parser will report it.
        while rows.len() < MOST_ROWS && records.advance().is_ok_and(|found| found) {
            let fields = records.fields.iter().map(|field| field.to_vec()).collect();
            rows.push(Row { start: records.start, end: records.end, fields, marked: records.marked > marked });
            marked = records.marked;
        }
        let complete = text.complete && rows.len() < MOST_ROWS;
        Self { syntax, rows, complete }
    }

    /// Splits by the user's delimiter, or else by the likeliest. A split that shows a header wins.
    pub fn take(text: &Text, options: &ReadOptions, shows_header: impl Fn(&Self) -> bool) -> Self {
        let split = |delimiter| Self::split(text, delimiter, options.comments.as_deref());
        match options.delimiter {
            Some(b' ') => return split(Delimiter::Blanks),
            Some(byte) => return split(Delimiter::Byte(byte)),
            None => {}
        }
        let present = b"\t;,|".iter().filter(|byte| text.head().contains(byte));
        let marked: Vec<Self> =
            present.map(|&byte| split(Delimiter::Byte(byte))).filter(|sample| sample.split_part() > 0.0).collect();
        let blanks = split(Delimiter::Blanks);
        if let Some(sample) =
            marked.iter().chain([&blanks]).find(|sample| shows_header(sample) && sample.split_part() > 0.5)
        {
            return sample.clone();
        }
        let mixed = split(Delimiter::BlanksOrCommas);
        if let Some(sample) = marked.iter().chain([&blanks, &mixed]).find(|sample| sample.is_integers()) {
            return sample.clone();
        }
        // Of equals, `max_by` takes the last, so the list is turned round.
        let merit = |sample: &Self| (sample.split_part(), sample.is_regular());
        let best = marked.into_iter().rev().max_by(|a, b| merit(a).partial_cmp(&merit(b)).expect("no NaN"));
        best.filter(|best| !blanks.beats(best)).unwrap_or(blanks)
    }

    /// The rows from `first` on that are surely data: a marked one counts only if there is no other.
    pub fn data(&self, first: usize) -> Vec<&Row> {
        let rows = &self.rows[first.min(self.rows.len())..];
        let all_marked = rows.iter().all(|row| row.marked);
        rows.iter().filter(|row| all_marked || !row.marked).collect()
    }

    /// The part of the rows that has more than one field.
    fn split_part(&self) -> f64 {
        let rows = self.data(0);
        rows.iter().filter(|row| row.width() > 1).count() as f64 / rows.len().max(1) as f64
    }

    /// Whether all rows that split at all have one width.
    fn is_regular(&self) -> bool {
        let mut widths = self.data(0).into_iter().map(Row::width).filter(|&width| width > 1);
        widths.next().is_some_and(|first| widths.all(|width| width == first))
    }

    /// Whether the rows begin with integers, after any title and header.
    fn is_integers(&self) -> bool {
        let rows = self.data(0);
        let preamble = rows
            .iter()
            .take(MOST_PREAMBLE)
            .take_while(|row| !row.fields[0].first().is_some_and(u8::is_ascii_digit))
            .count();
        let body = &rows[preamble..];
        body.iter().all(|row| row.has_integer_ends()) && body.iter().any(|row| row.width() > 1)
    }

    /// Whether this split by blanks is likelier than one by `rival`'s delimiter. Names often hold
    /// spaces, so it needs evidence.
    fn beats(&self, rival: &Self) -> bool {
        let [delimiter, _] = rival.syntax.delimiter.separators();
        let rows = self.data(0);
        let is_url =
            |field: &Vec<u8>| memchr::memmem::find(field, b"://").is_some() && field.last() != Some(&delimiter);
        let url_pairs = delimiter != b'\t' && rows.iter().all(|row| row.width() > 1 && row.ends().iter().all(is_url));
        let dictionaries = rows.iter().all(|row| row.field(2).starts_with(b"{"));
        let (own, theirs) = (self.split_part(), rival.split_part());
        let neater = own > theirs || (own == theirs && !rival.is_regular());
        own > 0.0 && (url_pairs || dictionaries || own > 2.0 * theirs || (self.is_regular() && neater))
    }
}
