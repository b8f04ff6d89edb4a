//! The instantaneous codes in which a BV graph writes its numbers.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use dsi_bitstream::prelude::{BE, BitRead, BitSeek, BufBitReader, WordRead, WordSeek};
use serde::{Deserialize, Serialize};

use crate::files::Reader;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Code {
    Unary,
    Gamma,
    Delta,
    Zeta(u32),
}

/// A file as 32-bit words. The bit reader looks ahead, so zeros follow the end for a little while.
struct WordStream {
    file: Reader,
    buffer: Vec<u8>,
    at: usize,
    /// How many bytes the file has given, and how many words have been taken.
    file_len: Arc<AtomicU64>,
    taken: u64,
}

impl WordStream {
    const BUFFER_BYTES: usize = 1 << 16;

    #[cold]
    fn refill(&mut self) -> io::Result<()> {
        if ![0, Self::BUFFER_BYTES].contains(&self.buffer.len()) {
            return Err(cut_short());
        }
        self.buffer.clear();
        self.at = 0;
        let len = self
            .file
            .by_ref()
            .take(Self::BUFFER_BYTES as u64)
            .read_to_end(&mut self.buffer)?;
        self.file_len.fetch_add(len as u64, Relaxed);
        if len < Self::BUFFER_BYTES {
            self.buffer.resize(Self::BUFFER_BYTES + 8, 0);
            self.buffer.truncate(if len + 12 < Self::BUFFER_BYTES {
                len.next_multiple_of(4) + 8
            } else {
                usize::MAX
            });
        }
        Ok(())
    }
}

impl WordSeek for WordStream {
    type Error = io::Error;

    fn word_pos(&mut self) -> io::Result<u64> {
        Ok(self.taken)
    }

    fn set_word_pos(&mut self, _: u64) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

fn cut_short() -> io::Error {
    damaged("it ends before its last node")
}

impl WordRead for WordStream {
    type Error = io::Error;
    type Word = u32;

    #[inline]
    fn read_word(&mut self) -> io::Result<u32> {
        if self.at == self.buffer.len() {
            self.refill()?;
        }
        self.at += 4;
        self.taken += 1;
        Ok(bytemuck::pod_read_unaligned(
            &self.buffer[self.at - 4..self.at],
        ))
    }
}

#[cold]
pub fn damaged(cause: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}

pub struct Bits {
    reader: BufBitReader<BE, WordStream>,
    file_len: Arc<AtomicU64>,
}

impl Bits {
    /// No value of a graph within the limits needs more than this many bits.
    const WIDEST: u64 = 56;

    pub fn new(file: Reader) -> Self {
        let file_len = Arc::default();
        let words = WordStream {
            file,
            buffer: Vec::new(),
            at: 0,
            file_len: Arc::clone(&file_len),
            taken: 0,
        };
        Self {
            reader: BufBitReader::new(words),
            file_len,
        }
    }

    /// Fails if some of the bits so far were the zeros after the file's end.
    pub fn check_within_file(&mut self) -> io::Result<()> {
        if self.reader.bit_pos()? > 8 * self.file_len.load(Relaxed) {
            return Err(cut_short());
        }
        Ok(())
    }

    #[inline(always)]
    pub fn read(&mut self, code: Code) -> io::Result<u64> {
        let unary = self.reader.read_unary()?;
        match code {
            Code::Unary => Ok(unary),
            Code::Gamma => self.after_leading_one(unary),
            Code::Delta => self
                .after_leading_one(unary)
                .and_then(|width| self.after_leading_one(width)),
            Code::Zeta(k) => {
                // Minimal binary: the values below `least` take one bit fewer.
                let short = self.bits((unary + 1) * u64::from(k) - 1)?;
                let least = 1 << (unary * u64::from(k));
                let value = if short < least {
                    short + least
                } else {
                    short << 1 | self.bits(1)?
                };
                Ok(value - 1)
            }
        }
    }

    #[inline(always)]
    fn after_leading_one(&mut self, width: u64) -> io::Result<u64> {
        Ok((self.bits(width)? | 1 << width) - 1)
    }

    #[inline(always)]
    fn bits(&mut self, width: u64) -> io::Result<u64> {
        if width > Self::WIDEST {
            Err(damaged("a number is out of range"))
        } else {
            self.reader.read_bits(width as usize)
        }
    }
}
