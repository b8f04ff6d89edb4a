//! Opening an input, and reading it as UTF-8 text with LF or CRLF line ends, however it was saved.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::os::unix::fs::FileExt;

use encoding_rs::{Encoding, UTF_8};
use memchr::{memchr, memchr2, memrchr};

use base::error::setting::ENCODING;
use base::error::{Error, Result};

use super::encoding::Transcoder;
use super::records::{BYTE_ORDER_MARK, Fault, count_lines};
use crate::files::archive::ArchiveKind;
use crate::files::compression::buffered;
use crate::files::identity::FileIdentity;
use crate::files::names::is_never_empty;
use crate::files::{Location, Reader};

pub const LONGEST_LINE: usize = 128 << 20;

/// How a Parquet file begins.
pub const PARQUET_MAGIC: &[u8] = b"PAR1\x15";

/// How much text settles the format, where the lines are short.
const HEAD_BYTES: usize = 64 << 10;

const DOUBLE_COLONS: &str = "`::` read as a tab";

const FIRST_READ_BYTES: usize = 16 << 10;

/// Samples from further on: in a file that can be sought, from all over it, and otherwise from this
/// much of its start.
const PROBES: usize = 24;
const PROBE_BYTES: usize = 6 << 10;
const PROBED_BYTES: usize = 2 << 20;

pub struct Text {
    pub name: String,
    pub location: Location,
    /// The identity of a regular file, just before it was opened.
    pub identity: Option<FileIdentity>,
    /// What has been read and not yet used.
    pub buffer: Vec<u8>,
    /// Whether `buffer` holds all that is left.
    pub complete: bool,
    /// The conversions on the way from the file, such as "gzip". Without any, the text is the
    /// file's bytes after `mark_len`.
    pub codings: Vec<String>,
    pub mark_len: usize,
    /// Some whole lines from each of a few other parts of the data set.
    pub other_parts: Vec<Vec<u8>>,
    rest: Reader,
}

pub fn line_too_long() -> String {
    format!(
        "the line is longer than {} MiB, or a quote is never closed; split the line, or \
         close the quote",
        LONGEST_LINE >> 20
    )
}

impl Text {
    /// The start of the bytes, decompressed. They become text by [`Self::decode`].
    pub fn open(location: &Location) -> Result<Self> {
        let name = location.name();
        let identity = FileIdentity::at(location.path());
        let mut codings = Vec::new();
        let rest = location
            .open(&mut codings)
            .map_err(|error| Error::reading(&name, &error))?;
        let mut text = Self {
            name,
            location: location.clone(),
            identity,
            buffer: Vec::new(),
            complete: false,
            codings,
            mark_len: 0,
            other_parts: Vec::new(),
            rest,
        };
        text.fill(HEAD_BYTES)?;
        if text.buffer.is_empty()
            && is_never_empty(&text.name)
            && location
                .stored_len()
                .is_some_and(|_| !text.is_decompressed())
        {
            return Err(Error::in_file(
                &text.name,
                "the file has no bytes at all, so it is truncated; fetch or write it again",
            ));
        } else if ArchiveKind::of(&text.buffer).is_some() {
            return Err(Error::in_file(
                &text.name,
                "an archive cannot be searched in a pipe or inside another; give it as a file",
            ));
        }
        Ok(text)
    }

    /// Whether the file or the member itself is compressed.
    fn is_decompressed(&self) -> bool {
        self.codings
            .last()
            .is_some_and(|last| last != "zip" && last != "tar")
    }

    /// The file's length, if its bytes can be read where they lie.
    pub fn len_in_place(&self) -> Option<u64> {
        self.location.file_len().filter(|_| self.codings.is_empty())
    }

    /// The whole lines in the buffer.
    pub fn head(&self) -> &[u8] {
        let whole = || memrchr(b'\n', &self.buffer).map_or(0, |last| last + 1);
        &self.buffer[..if self.complete {
            self.buffer.len()
        } else {
            whole()
        }]
    }

    /// Whole lines from places beyond the offset `after`. A file that is sorted shows little in its
    /// head.
    pub fn probes(&self, after: usize) -> Vec<Vec<u8>> {
        let in_place = self
            .len_in_place()
            .filter(|_| !self.complete)
            .zip(File::open(self.location.path()).ok());
        let len = in_place
            .as_ref()
            .map_or(self.buffer.len(), |(len, _)| *len as usize);
        let stride = len.saturating_sub(after).div_ceil(PROBES).max(PROBE_BYTES);
        let probe = |start: usize| {
            let mut bytes = vec![0; PROBE_BYTES.min(len - start)];
            match &in_place {
                Some((_, file)) => file.read_exact_at(&mut bytes, start as u64).ok()?,
                None => {
                    bytes.copy_from_slice(&self.buffer[start..][..PROBE_BYTES.min(len - start)])
                }
            }
            Some(bytes[memchr(b'\n', &bytes)? + 1..=memrchr(b'\n', &bytes)?].to_vec())
        };
        (after.saturating_sub(1)..len)
            .step_by(stride)
            .filter_map(probe)
            .collect()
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
        // One large read lets a decompressor write straight into the buffer.
        let mut filled = self.buffer.len();
        while filled < len && !self.complete {
            // Most parts of a large data set are small, so the buffer grows with the text.
            if filled == self.buffer.len() {
                self.buffer
                    .resize(len.min(FIRST_READ_BYTES.max(16 * filled)), 0);
            }
            match self.rest.read(&mut self.buffer[filled..]) {
                Ok(read) => (filled, self.complete) = (filled + read, read == 0),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(Error::reading(&self.name, &error)),
            }
        }
        self.buffer.truncate(filled);
        Ok(())
    }

    pub fn into_reader(self) -> Reader {
        Box::new(Cursor::new(self.buffer).chain(self.rest))
    }

    /// Turns the bytes into UTF-8, from the encoding of their byte-order mark, or else `encoding`, or else that
    /// of their XML declaration.
    pub fn decode(&mut self, encoding: Option<&'static Encoding>) -> Result<()> {
        let marked = Encoding::for_bom(&self.buffer).map(|(encoding, _)| encoding);
        if let Some(encoding) = marked
            .or(encoding)
            .or_else(|| declared_by_xml(&self.buffer))
            .filter(|&encoding| encoding != UTF_8)
        {
            self.convert(encoding.name(), |raw| {
                Box::new(Transcoder::new(buffered(raw), encoding))
            })?;
        }
        if self.buffer.starts_with(BYTE_ORDER_MARK) {
            self.mark_len = self.buffer.drain(..BYTE_ORDER_MARK.len()).len();
        }
        let first_break = memchr2(b'\r', b'\n', &self.buffer).map(|at| &self.buffer[at..]);
        let is_lone_return =
            |next: u8| !b"\r\n".contains(&next) || memchr(b'\n', &self.buffer).is_none();
        if matches!(first_break, Some(&[b'\r', next, ..]) if is_lone_return(next)) {
            self.convert("CR line ends", |raw| {
                Box::new(ReturnsToNewlines {
                    raw,
                    after_return: false,
                })
            })?;
        }
        // A name from Parquet may hold a NUL, and our own score table then does.
        let is_score_table = [b"node\tscore", b"node,score"]
            .iter()
            .any(|header| self.buffer.starts_with(*header));
        if let Some(offset) = memchr(0, &self.buffer).filter(|_| !is_score_table) {
            let cause = format!(
                "\
                this is binary data, not text or an intact graph file; convert the file first, \
                or give {ENCODING}"
            );
            return Err(self.error(Fault::new(offset, cause)));
        }
        Ok(())
    }

    /// From here on, reading fails at the first byte that is not UTF-8. It is for a reader that
    /// does not check its own pieces.
    pub fn require_utf8(&mut self) -> Result<()> {
        let len = self.buffer.len();
        self.convert(UTF_8.name(), |raw| {
            Box::new(Transcoder::new(buffered(raw), UTF_8))
        })?;
        self.fill(len)
    }

    /// Reads far enough for [`Self::probes`], where the file cannot be sought.
    pub fn fill_for_probes(&mut self) -> Result<()> {
        if self.len_in_place().is_none() {
            self.fill(PROBED_BYTES)
        } else {
            Ok(())
        }
    }

    /// Whether MovieLens's `::` separates the fields, since nothing else could.
    pub fn shows_double_colons(&self) -> bool {
        let lines = self
            .head()
            .split(|&byte| byte == b'\n')
            .map(<[u8]>::trim_ascii)
            .filter(|line| !line.is_empty())
            .take(400);
        let mut counts = lines
            .clone()
            .map(|line| memchr::memmem::find_iter(line, b"::").count());
        counts
            .next()
            .is_some_and(|first| first > 0 && counts.all(|count| count == first))
            && !lines.flatten().any(|byte| b"\t ,;|".contains(byte))
    }

    pub fn convert_double_colons(&mut self) -> Result<()> {
        self.convert(DOUBLE_COLONS, |raw| Box::new(ColonsToTabs(buffered(raw))))
    }

    pub fn has_double_colons(&self) -> bool {
        self.codings.iter().any(|coding| coding == DOUBLE_COLONS)
    }

    /// Grows the head past long comments and long lines, until it shows some data.
    pub fn fill_head(&mut self) -> Result<()> {
        let is_data = |line: &&[u8]| {
            !matches!(
                line.trim_ascii(),
                [] | [b'#' | b'%' | b'c'] | [b'#' | b'%' | b'c', b' ', ..]
            )
        };
        while !self.complete && self.buffer.len() <= LONGEST_LINE {
            if self
                .head()
                .split(|&byte| byte == b'\n')
                .filter(is_data)
                .nth(4)
                .is_some()
            {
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

    /// Starts again from the beginning, through one more conversion.
    fn convert(&mut self, coding: &str, wrap: impl FnOnce(Reader) -> Reader) -> Result<()> {
        let rest = std::mem::replace(&mut self.rest, Box::new(io::empty()));
        self.rest = wrap(Box::new(
            Cursor::new(std::mem::take(&mut self.buffer)).chain(rest),
        ));
        self.codings.push(coding.into());
        self.complete = false;
        self.fill(HEAD_BYTES)
    }
}

fn declared_by_xml(start: &[u8]) -> Option<&'static Encoding> {
    let declaration = &start.strip_prefix(b"<?xml")?[..memchr(b'>', start)?.checked_sub(5)?];
    let after_key = &declaration[memchr::memmem::find(declaration, b"encoding")?..];
    // A declaration that could be read as ASCII is not in UTF-16, even if it names that encoding.
    Encoding::for_label_no_replacement(after_key.split(|byte| b"\"'".contains(byte)).nth(1)?)
        .map(Encoding::output_encoding)
}

struct ColonsToTabs(BufReader<Reader>);

impl Read for ColonsToTabs {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (len, mut kept, mut at) = (self.0.read(buffer)?, 0, 0);
        while at < len {
            let next = if at + 1 < len {
                Some(buffer[at + 1])
            } else {
                self.0.fill_buf()?.first().copied()
            };
            let is_pair = buffer[at] == b':' && next == Some(b':');
            buffer[kept] = if is_pair { b'\t' } else { buffer[at] };
            (kept, at) = (kept + 1, at + 1 + usize::from(is_pair));
        }
        self.0.consume(at - len);
        Ok(kept)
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
