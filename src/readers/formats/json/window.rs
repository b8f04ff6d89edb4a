//! A window on a JSON text, which moves on as it is scanned.

use base::error::setting::FORMAT_JSONL;
use base::error::{Error, Result};

use super::scanner::{Scanner, Stop};
use crate::text::records::count_lines;
use crate::text::{LONGEST_TOKEN, Text};

pub struct Window {
    pub text: Text,
    at: usize,
    line: u64,
    /// The first line, and the text that has left the window, for as long as it may be needed.
    kept: Option<(u64, Vec<u8>)>,
    is_outermost: bool,
}

impl Window {
    pub fn new(text: Text) -> Self {
        Self {
            text,
            at: 0,
            line: 1,
            kept: Some((1, Vec::new())),
            is_outermost: true,
        }
    }

    /// For a reader that never looks back.
    pub fn forgetful(text: Text) -> Self {
        Self {
            kept: None,
            ..Self::new(text)
        }
    }

    /// Begins anew on a part of the text that was kept, which begins on this `line`.
    pub fn move_to(&mut self, line: u64, value: &[u8]) {
        (self.text.buffer, self.text.complete) = (value.into(), true);
        (self.at, self.line, self.is_outermost) = (0, line, false);
        self.kept = Some((line, Vec::new()));
    }

    pub fn is_outermost(&self) -> bool {
        self.is_outermost
    }

    /// The first line and all the text so far, unless they were taken before.
    pub fn take_kept(&mut self) -> Option<(u64, Vec<u8>)> {
        let (line, mut text) = self.kept.take()?;
        text.extend_from_slice(&self.text.buffer[..self.at]);
        Some((line, text))
    }

    /// As [`Self::scan`], but stays where it is. What is malformed is left for the next scan.
    pub fn look_ahead(
        &mut self,
        test: impl Fn(&mut Scanner) -> Result<bool, Stop>,
    ) -> Result<bool> {
        self.scan(|scanner| {
            let found = match test(scanner) {
                Err(Stop::Malformed(_)) => Ok(true),
                found => found,
            };
            scanner.at = 0;
            found
        })
    }

    fn too_long(&self) -> Error {
        self.fault(format!(
            "a record or a string is longer than {} MiB; correct the file",
            LONGEST_TOKEN >> 20
        ))
    }

    pub fn fault(&self, cause: impl std::fmt::Display) -> Error {
        Error::at_line(&self.text.name, self.line, cause)
    }

    /// Takes one `step`, and tries again with more text for as long as it runs out.
    pub fn scan<T>(&mut self, step: impl Fn(&mut Scanner) -> Result<T, Stop>) -> Result<T> {
        loop {
            let rest = &self.text.buffer[self.at..];
            let mut scanner = Scanner::new(rest, self.text.complete);
            let outcome = step(&mut scanner);
            let is_short = matches!(outcome, Err(Stop::NeedsMore));
            let taken = if is_short {
                rest.len() - rest.trim_ascii_start().len()
            } else {
                scanner.at
            };
            if taken > LONGEST_TOKEN && rest[..taken].trim_ascii().len() > LONGEST_TOKEN {
                return Err(self.too_long());
            }
            self.line += rest[..taken].iter().filter(|&&byte| byte == b'\n').count() as u64;
            self.at += taken;
            if !is_short {
                return outcome.map_err(|stop| self.fault(stop.cause()));
            }
            self.refill()?;
        }
    }

    fn refill(&mut self) -> Result<()> {
        let scanned = self.text.buffer.drain(..std::mem::take(&mut self.at));
        if let Some((_, kept)) = &mut self.kept {
            kept.extend_from_slice(scanned.as_slice());
        }
        drop(scanned);
        if self.text.buffer.len() > LONGEST_TOKEN {
            return Err(self.too_long());
        }
        self.text.fill((2 * self.text.buffer.len()).max(1 << 18))
    }

    /// The next value as it is written, with its first line.
    pub fn record(&mut self) -> Result<(u64, &[u8])> {
        self.scan(|scanner| scanner.peek())?;
        let line = self.line;
        let len = self.scan(|scanner| scanner.skip_value(0).map(|()| scanner.at))?;
        Ok((line, &self.text.buffer[self.at - len..self.at]))
    }

    /// Whether only blanks are left.
    pub fn is_at_end(&mut self) -> Result<bool> {
        while self.text.buffer[self.at..]
            .iter()
            .all(u8::is_ascii_whitespace)
        {
            if self.text.complete {
                return Ok(true);
            }
            self.line += count_lines(&self.text.buffer[self.at..]);
            self.at = self.text.buffer.len();
            self.refill()?;
        }
        Ok(false)
    }

    pub fn expect_end(&mut self) -> Result<()> {
        if self.is_at_end()? {
            return Ok(());
        }
        Err(self.fault(format!(
            "more follows the JSON document; give {FORMAT_JSONL} if each line is a record"
        )))
    }
}
