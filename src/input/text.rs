//! Opening an input as UTF-8 text with LF or CRLF line ends, however it was saved.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use memchr::{memchr, memchr2, memrchr};

use super::records::{BYTE_ORDER_MARK, Fault, count_lines};
use crate::error::{Error, Result};

pub const LONGEST_LINE: usize = 128 << 20;

/// How a file in the binary format begins.
pub const MPG_MAGIC: &[u8] = b"\x89MPG\r\n\x1A\n";

/// How much text settles the format, where the lines are short.
const HEAD_BYTES: usize = 64 << 10;

/// The signatures of containers and encodings that are not read, with what to do instead.
const FOREIGN: [(&[u8], &str); 7] = [
    (b"\xFD7zXZ\0", "xz is not supported; use `xz -dc FILE | mpirank ... -`"),
    (b"PK\x03\x04", "this is a zip archive or a workbook; unpack it, or save the sheet as CSV"),
    (b"PAR1\x15", "Parquet is not supported; export the two columns as CSV"),
    (b"\xFF\xFE\0\0", "UTF-32 is not supported; save the file as UTF-8"),
    (b"\0\0\xFE\xFF", "UTF-32 is not supported; save the file as UTF-8"),
    (b"<?xml", "XML is not supported; export the graph as an edge list"),
    (b"<graphml", "GraphML is not supported; export the graph as an edge list"),
];

type Reader = Box<dyn Read + Send>;

pub struct Text {
    pub name: String,
    /// What has been read and not yet used.
    pub buffer: Vec<u8>,
    /// Whether `buffer` holds all that is left.
    pub complete: bool,
    /// The conversions on the way from the file, such as "gzip". Without any, the text is the
    /// file's bytes after `mark_len`.
    pub codings: Vec<&'static str>,
    pub mark_len: usize,
    rest: Reader,
}

pub fn display_name(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

pub fn line_too_long() -> String {
    format!(
        "the line is longer than {} MiB, or a quote is never closed; split the line, or close the quote",
        LONGEST_LINE >> 20
    )
}

impl Text {
    pub fn open(path: &Path) -> Result<Self> {
        let name = display_name(path);
        if path == Path::new("-") {
            return Self::from_reader(name, Box::new(io::stdin()));
        }
        let file = File::open(path).map_err(|error| Error::reading(&name, &error))?;
        Self::from_reader(name, Box::new(file))
    }

    pub fn from_reader(name: String, rest: Reader) -> Result<Self> {
        let mut text = Self { name, buffer: Vec::new(), complete: false, codings: Vec::new(), mark_len: 0, rest };
        text.fill(HEAD_BYTES)?;
        text.decompress()?;
        if text.buffer.starts_with(MPG_MAGIC) {
            return Ok(text);
        }
        if let Some((_, advice)) = FOREIGN.iter().find(|(signature, _)| text.buffer.starts_with(signature)) {
            return Err(Error::in_file(&text.name, advice));
        }
        text.decode()?;
        if let Some(offset) = memchr(0, &text.buffer) {
            let cause = "this is binary data, not text or an intact .mpg graph; unpack or convert the file first";
            return Err(text.error(Fault::new(offset, cause)));
        }
        text.fill_head()?;
        Ok(text)
    }

    /// The whole lines in the buffer.
    pub fn head(&self) -> &[u8] {
        let whole = || memrchr(b'\n', &self.buffer).map_or(0, |last| last + 1);
        &self.buffer[..if self.complete { self.buffer.len() } else { whole() }]
    }

    /// The error for a fault in the head.
    pub fn error(&self, fault: Fault) -> Error {
        Error::at_line(&self.name, self.line_at(fault.offset), fault.cause)
    }

    pub fn line_at(&self, offset: usize) -> u64 {
        1 + count_lines(&self.buffer[..offset])
    }

    /// Reads on until the buffer has `len` bytes or the text ends.
    pub fn fill(&mut self, len: usize) -> Result<()> {
        let wanted = len.saturating_sub(self.buffer.len());
        self.buffer.reserve(wanted);
        let got = self.rest.by_ref().take(wanted as u64).read_to_end(&mut self.buffer);
        self.complete |= got.map_err(|error| Error::reading(&self.name, &error))? < wanted;
        Ok(())
    }

    pub fn into_reader(self) -> impl Read {
        Cursor::new(self.buffer).chain(self.rest)
    }

    /// Grows the head past long comments and long lines, until it shows some data.
    fn fill_head(&mut self) -> Result<()> {
        let is_data =
            |line: &&[u8]| !matches!(line.trim_ascii(), [] | [b'#' | b'%' | b'c'] | [b'#' | b'%' | b'c', b' ', ..]);
        while !self.complete && self.buffer.len() <= LONGEST_LINE {
            if self.head().split(|&byte| byte == b'\n').filter(is_data).nth(4).is_some() {
                break;
            }
            self.fill((2 * self.buffer.len()).min(LONGEST_LINE + 1))?;
        }
        let whole = self.head().len();
        if self.buffer.len() - whole > LONGEST_LINE {
            return Err(self.error(Fault::new(whole, line_too_long())));
        }
        Ok(())
    }

    fn decompress(&mut self) -> Result<()> {
        match self.buffer[..] {
            [0x1F, 0x8B, ..] => self.convert("gzip", |raw| Ok(Box::new(flate2::read::MultiGzDecoder::new(raw)))),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, ..] | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, ..] => {
                self.convert("bzip2", |raw| Ok(Box::new(bzip2::read::MultiBzDecoder::new(raw))))
            }
            // The second signature is a skippable frame, with which parallel compressors begin.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => self.convert("zstd", |raw| {
                let mut decoder = zstd::Decoder::new(raw)?;
                decoder.window_log_max(31)?;
                Ok(Box::new(decoder))
            }),
            _ => Ok(()),
        }
    }

    fn decode(&mut self) -> Result<()> {
        let wide = match self.buffer[..] {
            [0xFF, 0xFE, ..] | [1..=0x7F, 0, 1..=0x7F, 0, ..] => Some(UTF_16LE),
            [0xFE, 0xFF, ..] | [0, 1..=0x7F, 0, 1..=0x7F, ..] => Some(UTF_16BE),
            _ => None,
        };
        if wide.is_some() {
            self.convert("UTF-16", |raw| Ok(Box::new(DecodeReaderBytesBuilder::new().encoding(wide).build(raw))))?;
        }
        if self.buffer.starts_with(BYTE_ORDER_MARK) {
            self.mark_len = self.buffer.drain(..BYTE_ORDER_MARK.len()).len();
        }
        let lone_return = memchr2(b'\r', b'\n', &self.buffer)
            .is_some_and(|at| matches!(self.buffer[at..], [b'\r', next, ..] if next != b'\n' && next != b'\r' || memchr(b'\n', &self.buffer).is_none()));
        if lone_return {
            self.convert("CR line ends", |raw| Ok(Box::new(ReturnsToNewlines { raw, after_return: false })))?;
        }
        Ok(())
    }

    /// Starts again from the beginning, through one more conversion.
    fn convert(&mut self, coding: &'static str, wrap: impl FnOnce(Reader) -> io::Result<Reader>) -> Result<()> {
        let rest = std::mem::replace(&mut self.rest, Box::new(io::empty()));
        let raw = BufReader::with_capacity(HEAD_BYTES, Cursor::new(std::mem::take(&mut self.buffer)).chain(rest));
        self.rest = wrap(Box::new(raw)).map_err(|error| Error::reading(&self.name, &error))?;
        self.codings.push(coding);
        self.complete = false;
        self.fill(HEAD_BYTES)
    }
}

/// Turns each CR and each CRLF into LF.
struct ReturnsToNewlines {
    raw: Reader,
    after_return: bool,
}

impl Read for ReturnsToNewlines {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let len = self.raw.read(buffer)?;
            let mut kept = 0;
            for at in 0..len {
                let byte = buffer[at];
                buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                kept += usize::from(!(self.after_return && byte == b'\n'));
                self.after_return = byte == b'\r';
            }
            if kept > 0 || len == 0 {
                return Ok(kept);
            }
        }
    }
}
