//! A stream of bytes, taken a run at a time, for the lexers of GML and DOT.

use std::io::BufRead;

use base::error::{Error, Result};

use crate::text::LONGEST_TOKEN;
use crate::text::records::count_lines;

pub struct Bytes<R> {
    file: String,
    bytes: R,
    pub line: u64,
    /// What has been kept of the latest token.
    pub text: Vec<u8>,
}

impl<R: BufRead> Bytes<R> {
    pub fn new(file: String, bytes: R) -> Self {
        Self {
            file,
            bytes,
            line: 1,
            text: Vec::new(),
        }
    }

    pub fn fault(&self, cause: impl std::fmt::Display) -> Error {
        Error::at_line(&self.file, self.line, cause)
    }

    /// Moves to the first byte that `stops`, and returns it.
    pub fn skip_to(&mut self, stops: impl Fn(u8) -> bool) -> Result<Option<u8>> {
        self.advance(stops, false)
    }

    /// Moves on to a byte that `stops`, and adds what comes before it to the text.
    pub fn keep_to(&mut self, stops: impl Fn(u8) -> bool) -> Result<Option<u8>> {
        self.advance(stops, true)
    }

    pub fn peek(&mut self) -> Result<Option<u8>> {
        self.skip_to(|_| true)
    }

    /// Some of what comes next.
    pub fn buffered(&mut self) -> Result<&[u8]> {
        self.bytes
            .fill_buf()
            .map_err(|error| Error::reading(&self.file, &error))
    }

    /// Takes the `byte` that was just returned.
    pub fn take(&mut self, byte: u8) -> u8 {
        self.line += u64::from(byte == b'\n');
        self.bytes.consume(1);
        byte
    }

    fn advance(&mut self, stops: impl Fn(u8) -> bool, keeps: bool) -> Result<Option<u8>> {
        while self.text.len() <= LONGEST_TOKEN {
            let buffer = self
                .bytes
                .fill_buf()
                .map_err(|error| Error::reading(&self.file, &error))?;
            let len = buffer
                .iter()
                .position(|&byte| stops(byte))
                .unwrap_or(buffer.len());
            let stop = buffer.get(len).copied();
            if keeps {
                self.text.extend_from_slice(&buffer[..len]);
            }
            self.line += count_lines(&buffer[..len]);
            self.bytes.consume(len);
            if stop.is_some() || len == 0 {
                return Ok(stop);
            }
        }
        Err(self.fault(format!(
            "a word or a string is longer than {} MiB; correct the file",
            LONGEST_TOKEN >> 20
        )))
    }

    pub fn decoded(&self) -> String {
        String::from_utf8_lossy(&self.text).into_owned()
    }
}
