//! Checks between a file and the decoder, which trusts the counts that it is given.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parquet::basic::{Encoding, Type};
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::ParquetError;
use parquet::schema::types::ColumnDescPtr;

use crate::text::MOST_DEPTH;

/// The decoder keeps a length for each string of a delta-encoded page. Writers put some thousands
/// there.
const MOST_DELTA_STRINGS: u64 = 1 << 23;

/// Thrift's compact protocol, as far as it takes to walk over a value.
struct Thrift<'a>(&'a [u8]);

impl Thrift<'_> {
    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn varint(&mut self) -> Option<u64> {
        let len = 1 + self.0.iter().take(10).position(|byte| byte & 0x80 == 0)?;
        Some(
            self.0
                .split_off(..len)?
                .iter()
                .rev()
                .fold(0, |value, byte| value << 7 | u64::from(byte & 0x7F)),
        )
    }

    /// A list's length, and the type of its items.
    fn list(&mut self) -> Option<(u64, u8)> {
        let header = self.byte()?;
        Some((
            if header >> 4 == 15 {
                self.varint()?
            } else {
                (header >> 4).into()
            },
            header & 15,
        ))
    }

    /// Gives `field` the number and the type of each field of a struct. It must take the value.
    fn fields(&mut self, mut field: impl FnMut(&mut Self, u64, u8) -> Option<()>) -> Option<()> {
        let mut number = 0u64;
        while let header @ 1.. = self.byte()? {
            number = if header >> 4 == 0 {
                self.varint()? / 2
            } else {
                number + u64::from(header >> 4)
            };
            field(self, number, header & 15)?;
        }
        Some(())
    }

    fn skip(&mut self, kind: u8, depth: usize) -> Option<()> {
        match kind {
            _ if depth > MOST_DEPTH => None,
            1 | 2 => Some(()),
            3 => self.byte().map(drop),
            4..=6 => self.varint().map(drop),
            7 => self.0.split_off(..8).map(drop),
            8 => self
                .varint()
                .and_then(|len| self.0.split_off(..len as usize))
                .map(drop),
            9 | 10 => self.list().and_then(|(len, item)| {
                (0..len).try_for_each(|_| self.skip(item.max(3), depth + 1))
            }),
            12 => self.fields(|thrift, _, kind| thrift.skip(kind, depth + 1)),
            _ => None,
        }
    }
}

/// The decoder follows a schema's groups by recursion, so their depth is measured first.
pub fn check_schema(footer: &[u8]) -> Result<(), ParquetError> {
    const SCHEMA: u64 = 2;
    const CHILDREN: u64 = 5;
    // How many children each open group still has.
    let mut open: Vec<u64> = Vec::new();
    let walked = Thrift(footer).fields(|thrift, number, kind| {
        if number != SCHEMA {
            return thrift.skip(kind, 0);
        }
        for _ in 0..thrift.list()?.0 {
            while open.pop_if(|left| *left == 0).is_some() {}
            open.last_mut().into_iter().for_each(|left| *left -= 1);
            thrift.fields(|thrift, number, kind| match number {
                CHILDREN => thrift.varint().map(|zigzag| open.push(zigzag / 2)),
                _ => thrift.skip(kind, 0),
            })?;
            (open.len() <= MOST_DEPTH).then_some(())?;
        }
        Some(())
    });
    let cause = if open.len() > MOST_DEPTH {
        "its schema is nested too deeply"
    } else {
        "its footer is not valid"
    };
    walked.ok_or_else(|| ParquetError::General(cause.into()))
}

pub struct CheckedPages<R> {
    pub pages: R,
    pub column: ColumnDescPtr,
    /// Of the strings in the dictionary, each of which any row may repeat.
    pub longest: Arc<AtomicUsize>,
}

impl<R> CheckedPages<R> {
    fn is_plausible(&self, page: &Page) -> bool {
        let levels = [self.column.max_rep_level(), self.column.max_def_level()]
            .iter()
            .filter(|&&most| most > 0)
            .count();
        let mut rest = &page.buffer()[..];
        match page {
            Page::DictionaryPage { num_values, .. } => {
                while let Some(string) = take_sized(&mut rest)
                    .filter(|_| self.column.physical_type() == Type::BYTE_ARRAY)
                {
                    self.longest.fetch_max(string.len(), Relaxed);
                }
                return *num_values as usize <= page.buffer().len() + 8;
            }
            Page::DataPage { .. } => (0..levels).for_each(|_| _ = take_sized(&mut rest)),
            Page::DataPageV2 {
                rep_levels_byte_len,
                def_levels_byte_len,
                ..
            } => {
                _ = rest.split_off(..*rep_levels_byte_len as usize + *def_levels_byte_len as usize);
            }
        }
        let has_lengths = matches!(
            page.encoding(),
            Encoding::DELTA_LENGTH_BYTE_ARRAY | Encoding::DELTA_BYTE_ARRAY
        );
        // A delta header has the size of a block, its number of parts, and the number of values.
        let mut header = Thrift(rest);
        let claimed = header
            .varint()
            .and(header.varint())
            .and(header.varint())
            .unwrap_or(0);
        !has_lengths || claimed <= MOST_DELTA_STRINGS.min(page.num_values().into())
    }
}

/// Takes some bytes that follow their length.
fn take_sized<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = u32::from_le_bytes(rest.split_off(..4)?.try_into().ok()?);
    rest.split_off(..len as usize)
}

impl<R: PageReader> Iterator for CheckedPages<R> {
    type Item = Result<Page, ParquetError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

impl<R: PageReader> PageReader for CheckedPages<R> {
    fn get_next_page(&mut self) -> Result<Option<Page>, ParquetError> {
        match self.pages.get_next_page()? {
            Some(page) if !self.is_plausible(&page) => Err(ParquetError::General(
                "a page claims more values than it can hold".into(),
            )),
            page => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>, ParquetError> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<(), ParquetError> {
        self.pages.skip_next_page()
    }

    fn at_record_boundary(&mut self) -> Result<bool, ParquetError> {
        self.pages.at_record_boundary()
    }
}
