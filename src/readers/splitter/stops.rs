//! Finding where fields end, 64 bytes at a time, as simdjson and simdcsv do.

use base::runtime::simd::Simd;

use crate::text::records::{Delimiter, Syntax};

/// The text whose stops are found in one go. It, its stops and its columns fit the first cache.
const WINDOW_BYTES: usize = 1 << 13;

/// The positions of the delimiters and line ends that are outside quotes.
pub struct Stops {
    /// The position just before the window, then the stops. What lies beyond `len` means nothing.
    positions: Vec<u32>,
    len: usize,
    /// How many of the stops are line ends, or more if the search ended early.
    pub lines: usize,
    pub has_quotes: bool,
    pub has_returns: bool,
}

/// What one block passes on to the next: a bit for what its last byte was.
#[derive(Default)]
struct Carry {
    /// All bits, inside quotes.
    inside: u64,
    stop: u64,
    closing_quote: u64,
    carriage_return: u64,
}

impl Stops {
    pub fn new() -> Self {
        Self {
            positions: vec![0; 1 + 2 * WINDOW_BYTES],
            len: 0,
            lines: 0,
            has_quotes: false,
            has_returns: false,
        }
    }

    pub fn positions(&self) -> &[u32] {
        &self.positions[..self.len]
    }

    /// The positions from the `first` on, and then enough that mean nothing to fill any last row.
    pub fn padded(&self, first: usize) -> &[u32] {
        &self.positions[first..]
    }

    /// Finds the stops from `start` on, where a record begins. It ends early at whatever only the
    /// record parser can judge: a quote inside a field, a line break inside quotes, or a lone CR.
    #[inline(always)]
    pub fn find(&mut self, simd: Simd, text: &[u8], start: usize, syntax: &Syntax) {
        let [first, second] = syntax.delimiter.separators();
        let third = if syntax.delimiter == Delimiter::BlanksOrCommas {
            b','
        } else {
            first
        };
        let quote = if syntax.quotes { b'"' } else { b'\r' };
        self.positions[0] = start as u32 - 1;
        self.has_quotes = false;
        self.has_returns = false;
        let mut len = 1;
        let mut lines = 0;
        let mut carry = Carry {
            stop: 1,
            ..Carry::default()
        };
        let blocks = text[start..text.len().min(start + WINDOW_BYTES)]
            .as_chunks::<64>()
            .0;
        for (block, offset) in blocks.iter().zip((start as u32..).step_by(64)) {
            let newlines = simd.find_bytes(block, [b'\n']);
            let mut stops = newlines | simd.find_bytes(block, [first, second, third]);
            lines += newlines.count_ones() as usize;
            let mut irregular = 0;
            if simd.find_bytes(block, [quote, b'\r'])
                | carry.inside
                | carry.closing_quote
                | carry.carriage_return
                != 0
            {
                let returns = simd.find_bytes(block, [b'\r']);
                let quotes = if syntax.quotes {
                    simd.find_bytes(block, [b'"'])
                } else {
                    0
                };
                let inside = prefix_parity(quotes) ^ carry.inside;
                let (opening, closing) = (quotes & inside, quotes & !inside);
                stops &= !inside;
                irregular = (newlines & inside)
                    | (opening & !(stops << 1 | carry.stop))
                    | ((closing << 1 | carry.closing_quote) & !(stops | returns))
                    | ((returns << 1 | carry.carriage_return) & !newlines);
                stops &= irregular.wrapping_sub(1) & !irregular;
                carry = Carry {
                    inside: (inside >> 63).wrapping_neg(),
                    stop: 0,
                    closing_quote: closing >> 63,
                    carriage_return: returns >> 63,
                };
                self.has_quotes |= quotes != 0;
                self.has_returns |= returns != 0;
            }
            carry.stop = stops >> 63;
            len += write_positions(stops, offset, &mut self.positions[len..len + 64]);
            if irregular != 0 {
                break;
            }
        }
        (self.len, self.lines) = (len, lines);
    }
}

/// Each bit says whether an odd number of `bits` are set up to and including its position.
#[inline(always)]
fn prefix_parity(bits: u64) -> u64 {
    [1, 2, 4, 8, 16, 32]
        .into_iter()
        .fold(bits, |parity, shift| parity ^ parity << shift)
}

/// Writes several positions at a time, whether or not there are that many: a loop that ended at the
/// last would be mispredicted in every block.
#[inline(always)]
fn write_positions(mut bits: u64, offset: u32, positions: &mut [u32]) -> usize {
    let count = bits.count_ones() as usize;
    let mut write = |positions: &mut [u32]| {
        for position in positions {
            *position = offset + bits.trailing_zeros();
            bits &= bits.wrapping_sub(1);
        }
    };
    write(&mut positions[..5]);
    if count > 5 {
        write(&mut positions[5..11]);
        if count > 11 {
            write(&mut positions[11..16]);
            write(&mut positions[16..count.max(16)]);
        }
    }
    count
}
