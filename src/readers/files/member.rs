//! Reading one member of an archive. Nothing is unpacked to disk.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Mutex;

use flate2::Crc;
use serde::{Deserialize, Serialize};

use base::error::Error;
use base::runtime::workers::lock;

use super::Reader;
use super::compression::{buffered, decompress};
use super::identity::FileIdentity;

#[derive(Clone, Serialize, Deserialize)]
pub struct Member {
    pub name: String,
    /// Where its stored bytes begin: in the file, or in a compressed tar's stream.
    pub(super) offset: u64,
    pub stored_len: u64,
    pub(super) storage: Storage,
    /// An earlier member has the same name.
    pub replaces: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Storage {
    Zip {
        method: u16,
        encrypted: bool,
        len: u64,
        crc: u32,
    },
    Tar,
    CompressedTar,
    BrokenLink,
}

pub(super) fn refusal(cause: &str) -> io::Error {
    io::Error::other(Error::input(cause))
}

impl Member {
    /// A key to sort by. Members that are read in its order take one pass over their archive.
    pub fn turn(&self) -> u64 {
        if matches!(self.storage, Storage::CompressedTar) {
            self.offset
        } else {
            0
        }
    }

    /// `meter` wraps the archive's file. The names of its compressions are added to `codings`.
    pub fn open(
        &self,
        mut file: File,
        meter: impl FnOnce(File) -> Reader,
        codings: &mut Vec<String>,
    ) -> io::Result<Reader> {
        let (content, left, crc): (Reader, _, _) = match self.storage {
            Storage::BrokenLink => {
                return Err(refusal(
                    "it is a link to no file of the archive; unpack it first",
                ));
            }
            Storage::Tar => {
                file.seek(SeekFrom::Start(self.offset))?;
                (
                    Box::new(meter(file).take(self.stored_len)),
                    self.stored_len,
                    None,
                )
            }
            Storage::CompressedTar => {
                let stream = TarStream::at(self.offset, file, meter)?;
                codings.clone_from(&stream.codings);
                (
                    Box::new(Lent(Some(stream)).take(self.stored_len)),
                    self.stored_len,
                    None,
                )
            }
            Storage::Zip {
                encrypted: true, ..
            } => return Err(refusal("it is encrypted; unpack it first")),
            Storage::Zip {
                method, len, crc, ..
            } => {
                file.seek(SeekFrom::Start(self.offset))?;
                (
                    unzip(method, Box::new(meter(file).take(self.stored_len)))?,
                    len,
                    Some((Crc::new(), crc)),
                )
            }
        };
        codings.push(if crc.is_some() { "zip" } else { "tar" }.into());
        Ok(Box::new(Checked { content, left, crc }))
    }
}

fn unzip(method: u16, stored: Reader) -> io::Result<Reader> {
    match method {
        0 => Ok(stored),
        8 => Ok(Box::new(flate2::bufread::DeflateDecoder::new(buffered(
            stored,
        )))),
        // These are bzip2, zstd and xz, which begin with their own signatures.
        12 | 93 | 95 => decompress(stored, &mut Vec::new()),
        _ => Err(refusal(&format!(
            "zip's compression method {method} is not supported; unpack it first"
        ))),
    }
}

/// A compressed tar, unpacked as far as `position`.
struct TarStream {
    archive: FileIdentity,
    codings: Vec<String>,
    rest: Reader,
    position: u64,
}

/// Where the last member left off, so that the next need not begin at the start.
static RESUMABLE: Mutex<Option<TarStream>> = Mutex::new(None);

/// Whoever opens members holds one. At its end, it frees what was kept for reading further ones.
pub struct OpenArchives;

impl Drop for OpenArchives {
    fn drop(&mut self) {
        lock(&RESUMABLE).take();
    }
}

impl TarStream {
    fn at(position: u64, file: File, meter: impl FnOnce(File) -> Reader) -> io::Result<Self> {
        let archive = FileIdentity::of(&file.metadata()?);
        let mut codings = Vec::new();
        let kept = lock(&RESUMABLE)
            .take()
            .filter(|kept| kept.archive == archive && kept.position <= position);
        let mut stream = match kept {
            Some(kept) => kept,
            None => Self {
                archive,
                rest: decompress(meter(file), &mut codings)?,
                codings,
                position: 0,
            },
        };
        stream.position += io::copy(
            &mut stream.rest.by_ref().take(position - stream.position),
            &mut io::sink(),
        )?;
        Ok(stream)
    }
}

/// Gives its stream back when it is dropped, unless reading failed.
struct Lent(Option<TarStream>);

impl Read for Lent {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(stream) = &mut self.0 else {
            return Ok(0);
        };
        stream
            .rest
            .read(buffer)
            .inspect(|&len| stream.position += len as u64)
            .inspect_err(|_| self.0 = None)
    }
}

impl Drop for Lent {
    fn drop(&mut self) {
        *lock(&RESUMABLE) = self.0.take();
    }
}

/// Fails unless the content has the length, and any checksum, that the archive declares.
struct Checked {
    content: Reader,
    left: u64,
    crc: Option<(Crc, u32)>,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.content.read(buffer)?;
        if let Some((crc, _)) = &mut self.crc {
            crc.update(&buffer[..len]);
        }
        self.left = self
            .left
            .checked_sub(len as u64)
            .ok_or_else(|| io::Error::other("it is longer than declared"))?;
        match &self.crc {
            _ if len > 0 || buffer.is_empty() => Ok(len),
            _ if self.left > 0 => Err(io::ErrorKind::UnexpectedEof.into()),
            Some((crc, declared)) if crc.sum() != *declared => {
                Err(io::Error::other("its checksum is wrong"))
            }
            _ => Ok(0),
        }
    }
}
