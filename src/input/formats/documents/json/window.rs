//! A window on a JSON text, which moves on as it is scanned.

use crate::error::{Error, Result};
use crate::input::formats::json::scanner::{Scanner, Stop};
use crate::input::text::records::count_lines;
use crate::input::text::{LONGEST_TOKEN, Text};

pub struct Window {
    pub text: Text,
    at: usize,
    line: u64,
}

impl Window {
    pub fn new(text: Text) -> Self {
        Self {
            text,
            at: 0,
            line: 1,
        }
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
            self.line += rest[..taken].iter().filter(|&&byte| byte == b'\n').count() as u64;
            self.at += taken;
            if !is_short {
                return outcome.map_err(|stop| self.fault(stop.cause()));
            }
            self.refill()?;
        }
    }

    fn refill(&mut self) -> Result<()> {
        self.text.buffer.drain(..std::mem::take(&mut self.at));
        if self.text.buffer.len() > LONGEST_TOKEN {
            return Err(self.fault(format!(
                "a record or a string is longer than {} MiB; correct the file",
                LONGEST_TOKEN >> 20
            )));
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

    pub fn expect_end(&mut self) -> Result<()> {
        while self.text.buffer[self.at..].trim_ascii().is_empty() {
            if self.text.complete {
                return Ok(());
            }
            self.line += count_lines(&self.text.buffer[self.at..]);
            self.at = self.text.buffer.len();
            self.refill()?;
        }
        Err(self
            .fault("more follows the JSON document; give --format jsonl if each line is a record"))
    }
}
