//! Where a Parquet file's pages come from.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::reader::{ChunkReader, Length};

use base::error::{Error, Result};

use crate::text::Text;

/// The footer comes last, so a file that cannot be sought must be held whole.
const MOST_HELD_BYTES: usize = 1 << 30;

#[derive(Clone)]
pub enum Store {
    File {
        file: Arc<File>,
        len: u64,
    },
    /// The part of a file that begins at `origin`.
    Memory {
        bytes: Bytes,
        origin: u64,
    },
}

impl Store {
    pub fn open(path: &std::path::Path, len: u64) -> io::Result<Self> {
        Ok(Self::File {
            file: File::open(path)?.into(),
            len,
        })
    }
    /// A file that is read into memory stays in `text` too, as a pipe cannot be opened again.
    pub fn of(text: &mut Text) -> Result<Self> {
        if let Some(len) = text.len_in_place() {
            return Self::open(text.location.path(), len)
                .map_err(|error| Error::reading(&text.name, &error));
        }
        while !text.complete {
            if text.buffer.len() >= MOST_HELD_BYTES {
                return Err(Error::in_file(
                    &text.name,
                    "Parquet of over 1 GiB cannot be read from a pipe or an archive; give it as \
                     a file",
                ));
            }
            text.fill(2 * text.buffer.len())?;
        }
        Ok(Self::Memory {
            bytes: Bytes::copy_from_slice(&text.buffer),
            origin: 0,
        })
    }
}

impl Length for Store {
    fn len(&self) -> u64 {
        match self {
            Self::File { len, .. } => *len,
            Self::Memory { bytes, origin } => origin + bytes.len() as u64,
        }
    }
}

impl ChunkReader for Store {
    type T = BufReader<Tail>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        Ok(BufReader::with_capacity(
            1 << 10,
            Tail {
                store: self.clone(),
                start,
            },
        ))
    }

    fn get_bytes(&self, start: u64, len: usize) -> Result<Bytes, ParquetError> {
        let outside = || ParquetError::EOF("a part lies beyond the end".into());
        start
            .checked_add(len as u64)
            .filter(|&end| end <= self.len())
            .ok_or_else(outside)?;
        match self {
            Self::File { file, .. } => {
                let mut bytes = vec![0; len];
                file.read_exact_at(&mut bytes, start)?;
                Ok(bytes.into())
            }
            Self::Memory { bytes, origin } => {
                let start = start.checked_sub(*origin).ok_or_else(outside)? as usize;
                Ok(bytes.slice(start..start + len))
            }
        }
    }
}

/// A store from some position on.
pub struct Tail {
    store: Store,
    start: u64,
}

impl Read for Tail {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = buffer
            .len()
            .min(self.store.len().saturating_sub(self.start) as usize);
        buffer[..len].copy_from_slice(
            &self
                .store
                .get_bytes(self.start, len)
                .map_err(io::Error::other)?,
        );
        self.start += len as u64;
        Ok(len)
    }
}
