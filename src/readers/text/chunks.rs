//! Cutting a text into chunks of whole records, from front to back.

use memchr::{memrchr, memrchr_iter};
use serde::{Deserialize, Serialize};

use base::error::{Error, Result};

use super::records::{Fault, Records, Syntax, count_lines};
use super::{LONGEST_LINE, Text, line_too_long};

/// A piece of a file that can be parsed alone.
#[derive(Serialize, Deserialize)]
pub struct TextChunk {
    #[serde(with = "base::cluster::plain")]
    pub bytes: Vec<u8>,
    pub first_line: u64,
    /// How many records came before it, where they are counted, or else how many of the format's
    /// own pieces.
    pub position: u64,
}

impl TextChunk {
    /// One of a binary format's own pieces.
    pub fn numbered(position: usize, bytes: Vec<u8>) -> Self {
        Self {
            bytes,
            first_line: position as u64,
            position: position as u64,
        }
    }

    pub fn error(&self, file: &str, fault: Fault) -> Error {
        Error::at_line(
            file,
            self.first_line + count_lines(&self.bytes[..fault.offset]),
            fault.cause,
        )
    }
}

/// Which records a chunk's position counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Counting {
    None,
    Filled,
    BlankToo,
}

/// The text from `body` on, in chunks of about `len` bytes. It ends after its first error.
pub struct TextChunks<'a> {
    text: Option<Text>,
    syntax: &'a Syntax,
    counting: Counting,
    len: usize,
    /// How much of the buffer is in earlier chunks.
    taken: usize,
    line: u64,
    records: u64,
}

impl<'a> TextChunks<'a> {
    pub fn new(
        mut text: Text,
        body: usize,
        syntax: &'a Syntax,
        counting: Counting,
        len: usize,
    ) -> Self {
        let body = body.min(text.buffer.len());
        let line = text.line_at(body);
        text.buffer.drain(..body);
        Self {
            text: Some(text),
            syntax,
            counting,
            len,
            taken: 0,
            line,
            records: 0,
        }
    }

    fn cut(&mut self, text: &mut Text) -> Result<TextChunk> {
        let end = self.next_end(text)?;
        // Whichever of the two is shorter is copied, since a head can be many chunks long.
        let bytes = if self.taken > 0 || text.buffer.len() > 2 * end {
            self.taken += end;
            text.buffer[self.taken - end..self.taken].to_vec()
        } else {
            let rest = text.buffer.split_off(end);
            std::mem::replace(&mut text.buffer, rest)
        };
        let chunk = TextChunk {
            bytes,
            first_line: self.line,
            position: self.records,
        };
        self.line += count_lines(&chunk.bytes);
        if self.counting != Counting::None {
            let mut records = Records::new(&chunk.bytes, self.syntax);
            while records.advance_or_blank().is_ok_and(|found| found) {
                self.records +=
                    u64::from(self.counting == Counting::BlankToo || !records.fields.is_empty());
            }
        }
        Ok(chunk)
    }

    /// Reads until the buffer has the next chunk, and returns that chunk's length.
    fn next_end(&mut self, text: &mut Text) -> Result<usize> {
        let mut wanted = self.len;
        loop {
            if text.buffer.len() - self.taken < wanted {
                text.buffer.drain(..std::mem::take(&mut self.taken));
                text.fill(wanted)?;
            }
            let rest = &text.buffer[self.taken..];
            if text.complete && rest.len() <= wanted {
                return Ok(rest.len());
            }
            match self.whole_records(&rest[..wanted]) {
                0 if wanted >= LONGEST_LINE => {
                    return Err(Error::at_line(&text.name, self.line, line_too_long()));
                }
                0 => wanted = LONGEST_LINE.min(2 * wanted),
                end => return Ok(end),
            }
        }
    }

    /// Where the last whole record in `text` ends.
    fn whole_records(&self, text: &[u8]) -> usize {
        let lines = &text[..memrchr(b'\n', text).map_or(0, |last| last + 1)];
        if self.syntax.quotes && self.may_end_in_quotes(lines) {
            let mut records = Records::new(lines, self.syntax);
            loop {
                match records.advance() {
                    Ok(true) => {}
                    Err(fault) if fault.open_quote => return fault.offset,
                    _ => break,
                }
            }
        }
        lines.len()
    }

    /// A lone quote straight after a letter or a digit opens no field, and closes any that is open.
    fn may_end_in_quotes(&self, lines: &[u8]) -> bool {
        let last = memrchr_iter(b'"', lines).next();
        last.is_some_and(|at| {
            at == 0
                || !lines[at - 1].is_ascii_alphanumeric()
                || self.syntax.delimiter.separators().contains(&lines[at - 1])
        })
    }
}

impl Iterator for TextChunks<'_> {
    type Item = Result<TextChunk>;

    fn next(&mut self) -> Option<Result<TextChunk>> {
        let mut text = self
            .text
            .take()
            .filter(|text| !(text.complete && text.buffer.len() == self.taken))?;
        Some(self.cut(&mut text).inspect(|_| self.text = Some(text)))
    }
}
