//! Decoding text. It is UTF-8, unless a byte-order mark or the user names another encoding.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8};

use base::error::Error;
use base::error::setting::ENCODING;

use super::records::Fault;

/// Refuses `text` at its first byte that is not UTF-8.
#[inline]
pub fn check_utf8(text: &[u8]) -> Result<(), Fault> {
    match Encoding::utf8_valid_up_to(text) {
        valid if valid == text.len() => Ok(()),
        valid => Err(Fault::new(valid, refusal(UTF_8))),
    }
}

fn refusal(encoding: &'static Encoding) -> String {
    if encoding == UTF_8 {
        format!(
            "this is not UTF-8 text; name its encoding with {ENCODING}, most often {}",
            ENCODING.with("windows-1252")
        )
    } else {
        format!(
            "this is not {} text; correct it or {ENCODING}",
            encoding.name()
        )
    }
}

/// Turns text into UTF-8, and fails where it is not of its encoding.
pub struct Transcoder<R> {
    raw: R,
    decoder: Decoder,
    ready: io::Cursor<Vec<u8>>,
    lines: u64,
    finished: bool,
}

impl<R: BufRead> Transcoder<R> {
    /// A byte-order mark overrides `encoding`.
    pub fn new(raw: R, encoding: &'static Encoding) -> Self {
        Self {
            raw,
            decoder: encoding.new_decoder(),
            ready: io::Cursor::default(),
            lines: 0,
            finished: false,
        }
    }

    fn refill(&mut self) -> io::Result<()> {
        let input = self.raw.fill_buf()?;
        let mut text = std::mem::take(&mut self.ready).into_inner();
        self.finished = input.is_empty();
        text.resize(3 * input.len() + 16, 0);
        let (outcome, read, written) =
            self.decoder
                .decode_to_utf8_without_replacement(input, &mut text, self.finished);
        self.raw.consume(read);
        text.truncate(written);
        self.lines += memchr::memchr_iter(b'\n', &text).count() as u64;
        self.ready = io::Cursor::new(text);
        if let DecoderResult::Malformed(..) = outcome {
            let cause = refusal(self.decoder.encoding());
            return Err(io::Error::other(Error::at_line("", self.lines + 1, cause)));
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Transcoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() && !self.finished {
            self.refill()?;
        }
        self.ready.read(buffer)
    }
}
