//! Splitting text into records and fields. Every format's parser stands on this.

use std::borrow::Cow;

use memchr::{memchr, memchr2, memchr3};
use serde::{Deserialize, Serialize};

use base::error::setting::{FORMAT_EDGES, NO_QUOTES};

pub const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";
const NO_BREAK_SPACE: &[u8] = b"\xC2\xA0";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Delimiter {
    /// Any run of spaces and tabs.
    Blanks,
    /// Any run of spaces, tabs and commas.
    BlanksOrCommas,
    Byte(u8),
}

impl Delimiter {
    /// The single bytes that may stand between two fields.
    pub fn separators(self) -> [u8; 2] {
        if let Self::Byte(byte) = self {
            [byte; 2]
        } else {
            *b" \t"
        }
    }

    pub fn describe(self) -> String {
        match self {
            Self::Blanks => "separated by blanks".into(),
            Self::BlanksOrCommas => "separated by blanks or commas".into(),
            Self::Byte(b'\t') => "separated by tabs".into(),
            Self::Byte(byte) => format!("separated by `{}`", byte.escape_ascii()),
        }
    }
}

/// Which lines that begin with a comment marker are data all the same. A line whose marker is
/// doubled or has a space after it is always a comment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum MarkedData {
    Never,
    OfWidth(usize),
    OfAnyWidth,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Syntax {
    pub delimiter: Delimiter,
    pub quotes: bool,
    pub markers: Vec<u8>,
    pub marked_data: MarkedData,
    /// Whether to refuse a quoted field that swallows what look like whole rows.
    pub wary_of_quotes: bool,
}

impl Syntax {
    /// Words between blanks, with comment lines that begin with one of `markers`.
    pub fn words(markers: &[u8]) -> Self {
        Self {
            delimiter: Delimiter::Blanks,
            quotes: false,
            markers: markers.into(),
            marked_data: MarkedData::Never,
            wary_of_quotes: false,
        }
    }
}

/// What is wrong with the record that begins at `offset`.
#[derive(Debug)]
pub struct Fault {
    pub offset: usize,
    pub cause: String,
    /// The text ended inside a quoted field, which more text might close.
    pub open_quote: bool,
}

impl Fault {
    pub fn new(offset: usize, cause: impl Into<String>) -> Self {
        Self {
            offset,
            cause: cause.into(),
            open_quote: false,
        }
    }
}

/// Owned only where a doubled quote had to be undone.
pub type Field<'a> = Cow<'a, [u8]>;

pub struct Records<'a> {
    pub text: &'a [u8],
    pub syntax: &'a Syntax,
    /// Where the current record begins.
    pub start: usize,
    /// Where the next record begins.
    pub end: usize,
    /// The current record, without padding, quotes, or empty fields at its end.
    pub fields: Vec<Field<'a>>,
    /// How many it had with those.
    pub written_fields: usize,
    pub comments: u64,
    /// Records that began with a comment marker.
    pub marked: u64,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a [u8], syntax: &'a Syntax) -> Self {
        Self {
            text,
            syntax,
            start: 0,
            end: 0,
            fields: Vec::new(),
            written_fields: 0,
            comments: 0,
            marked: 0,
        }
    }

    #[inline]
    pub fn field(&self, column: usize) -> Option<&[u8]> {
        self.fields.get(column).map(AsRef::as_ref)
    }

    /// The current record as it was written.
    pub fn raw(&self) -> &'a [u8] {
        self.text[self.start..self.end].trim_ascii()
    }

    pub fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::new(self.start, cause)
    }

    /// Moves to the next record that is neither blank nor a comment.
    #[inline]
    pub fn advance(&mut self) -> Result<bool, Fault> {
        while self.advance_or_blank()? {
            if !self.fields.is_empty() {
                return Ok(true);
            }
            let rest = &self.text[self.end..];
            self.end += rest.iter().take_while(|&&byte| byte == b'\n').count();
        }
        Ok(false)
    }

    /// Moves to the next record that is not a comment.
    pub fn advance_or_blank(&mut self) -> Result<bool, Fault> {
        while self.end < self.text.len() {
            if self.step()? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Moves on by one record or comment, and says whether it is a record. There must be text left.
    pub fn step(&mut self) -> Result<bool, Fault> {
        self.start = self.end;
        // Files that were joined end to end have a mark at the start of each.
        let mark = if self.text[self.start..].starts_with(BYTE_ORDER_MARK) {
            BYTE_ORDER_MARK.len()
        } else {
            0
        };
        let line_end = self.line_end(self.start + mark);
        let at = self.skip_padding(self.start + mark, line_end);
        if !self.text[at..line_end]
            .first()
            .is_some_and(|first| self.syntax.markers.contains(first))
        {
            return self.split(at, line_end, self.text.len()).map(|()| true);
        }
        // A spreadsheet's `#N/A` in the first column is a missing value, and not a comment.
        let first_field = &self.text[at..at + self.field_len(&self.text[at..line_end])];
        if is_spreadsheet_error(first_field)
            && self.split(at, line_end, line_end).is_ok()
            && self.fields.len() > 1
        {
            return Ok(true);
        }
        if self.is_marked_data(at, line_end)? {
            self.marked += 1;
            return Ok(true);
        }
        self.comments += 1;
        self.end = self.past(line_end);
        Ok(false)
    }

    fn is_marked_data(&mut self, at: usize, line_end: usize) -> Result<bool, Fault> {
        let prose = self.text[at + 1..line_end]
            .first()
            .is_none_or(|&next| next == b' ' || next == self.text[at]);
        let widths = match self.syntax.marked_data {
            MarkedData::OfWidth(width) if !prose => width..=width,
            MarkedData::OfAnyWidth if !prose => 1..=usize::MAX,
            _ => return Ok(false),
        };
        match self.split(at, line_end, line_end) {
            Ok(()) => Ok(widths.contains(&self.fields.len())),
            // One of its fields is quoted, and goes on in the next line.
            Err(_) if self.fields.len() < *widths.end() => {
                self.split(at, line_end, self.text.len()).map(|()| true)
            }
            Err(_) => Ok(false),
        }
    }

    /// Splits the record whose first field begins at `at`. A quoted field may run on to `limit`.
    fn split(&mut self, mut at: usize, mut line_end: usize, limit: usize) -> Result<(), Fault> {
        self.fields.clear();
        let exact = matches!(self.syntax.delimiter, Delimiter::Byte(_));
        while at < line_end {
            let opens = self.text[at] == b'"' && self.syntax.quotes;
            if let Some((field, end)) = if opens { self.quoted(at, limit)? } else { None } {
                self.fields.push(field);
                if end > line_end {
                    self.check_swallows_no_rows(at..end)?;
                    line_end = self.line_end(end);
                }
                at = self.skip_padding(end, line_end);
            } else {
                let rest = &self.text[at..line_end];
                let field = &rest[..self.field_len(rest)];
                if !exact && self.fields.len() >= 2 && self.begins_remark(field) {
                    break;
                }
                self.fields.push(Cow::Borrowed(trimmed(field)));
                at += field.len();
            }
            at = self.skip_padding(line_end.min(at + usize::from(exact)), line_end);
        }
        self.written_fields = self.fields.len();
        while self.fields.pop_if(|field| field.is_empty()).is_some() {}
        self.end = self.past(line_end);
        Ok(())
    }

    /// Two stray quotes would make one field of all the rows between them.
    fn check_swallows_no_rows(&self, field: std::ops::Range<usize>) -> Result<(), Fault> {
        let separators = self.syntax.delimiter.separators();
        let content = &self.text[field.start + 1..field.end - 1];
        if !self.syntax.wary_of_quotes
            || content.contains(&b'"')
            || !content.iter().any(|byte| separators.contains(byte))
        {
            return Ok(());
        }
        let lines = self.text[self.start..self.line_end(field.end)].split(|&byte| byte == b'\n');
        let mut widths = lines.map(|line| {
            let fields = || line.trim_ascii().split(|byte| separators.contains(byte));
            if fields().take(2).any(<[u8]>::is_empty) {
                0
            } else {
                fields().count()
            }
        });
        if widths
            .next()
            .is_some_and(|first| first > 1 && widths.all(|width| width == first))
        {
            return Err(self.fault(format!(
                "a quote opens here and takes in the lines below, which look like rows; give \
                 {NO_QUOTES} if it is an ordinary character, or {FORMAT_EDGES} if the field does \
                 hold those lines"
            )));
        }
        Ok(())
    }

    /// Whether `field` starts a comment at the end of a line.
    fn begins_remark(&self, field: &[u8]) -> bool {
        field[0] == b'#'
            && self.syntax.markers.contains(&b'#')
            && (field.len() == 1 || self.syntax.marked_data == MarkedData::Never)
    }

    /// The content of the quoted field that opens at `open`, and where it ends. `None` means that
    /// the quotes are part of a plain field, as in `"Weird Al" Yankovic`.
    fn quoted(&self, open: usize, limit: usize) -> Result<Option<(Field<'a>, usize)>, Fault> {
        let text = &self.text[..limit];
        let mut close = open + 1;
        let mut doubled = false;
        loop {
            let unclosed = || Fault {
                open_quote: true,
                ..self.fault(format!(
                    "a quote is never closed; close it, or give {NO_QUOTES}"
                ))
            };
            close += memchr(b'"', &text[close..]).ok_or_else(unclosed)?;
            if text.get(close + 1) != Some(&b'"') {
                break;
            }
            (close, doubled) = (close + 2, true);
        }
        let content = &text[open + 1..close];
        let next = self.skip_padding(close + 1, limit);
        let delimited = match self.syntax.delimiter {
            Delimiter::Byte(byte) => text.get(next) == Some(&byte),
            _ => next > close + 1,
        };
        if delimited || matches!(text.get(next), None | Some(b'\r' | b'\n')) {
            Ok(Some((
                if doubled {
                    undoubled(content).into()
                } else {
                    content.into()
                },
                close + 1,
            )))
        } else if memchr2(b'\n', b'\r', content).is_none() {
            Ok(None)
        } else {
            Err(self.fault(format!(
                "a quote is not closed where its field ends; close it, or give {NO_QUOTES}"
            )))
        }
    }

    #[inline]
    fn field_len(&self, rest: &[u8]) -> usize {
        let found = match self.syntax.delimiter {
            Delimiter::Blanks => memchr2(b' ', b'\t', rest),
            Delimiter::BlanksOrCommas => memchr3(b' ', b'\t', b',', rest),
            Delimiter::Byte(byte) => memchr(byte, rest),
        };
        found.unwrap_or(rest.len())
    }

    #[inline]
    fn skip_padding(&self, at: usize, end: usize) -> usize {
        let pads = |byte: u8| match self.syntax.delimiter {
            Delimiter::Byte(delimiter) if byte == delimiter => false,
            Delimiter::BlanksOrCommas if byte == b',' => true,
            // DOS ends a file with 0x1A.
            _ => matches!(byte, b' ' | b'\t' | 0x1A),
        };
        at + self.text[at..end]
            .iter()
            .take_while(|&&byte| pads(byte))
            .count()
    }

    #[inline]
    fn line_end(&self, from: usize) -> usize {
        memchr2(b'\n', b'\r', &self.text[from..]).map_or(self.text.len(), |len| from + len)
    }

    #[inline]
    fn past(&self, line_end: usize) -> usize {
        self.text.len().min(
            line_end
                + if self.text[line_end..].starts_with(b"\r\n") {
                    2
                } else {
                    1
                },
        )
    }
}

#[inline]
fn trimmed(field: &[u8]) -> &[u8] {
    let field = field.trim_ascii_end();
    let field = field.strip_prefix(NO_BREAK_SPACE).unwrap_or(field);
    field.strip_suffix(NO_BREAK_SPACE).unwrap_or(field)
}

fn is_spreadsheet_error(field: &[u8]) -> bool {
    let is_code = matches!(field, [b'#', rest @ .., b'!' | b'?'] if !rest.is_empty() && rest.iter().all(|byte| !byte.is_ascii_lowercase()));
    is_code
        || ["#N/A", "#NV", "#N/D", "#N/B", "#Н/Д"]
            .iter()
            .any(|code| field == code.as_bytes())
}

fn undoubled(content: &[u8]) -> Vec<u8> {
    let mut second = true;
    let kept = |&&byte: &&u8| {
        second ^= byte == b'"';
        byte != b'"' || second
    };
    content.iter().filter(kept).copied().collect()
}

pub fn count_lines(text: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', text).count() as u64
}
