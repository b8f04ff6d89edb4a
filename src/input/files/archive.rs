//! Listing and reading the members of zip and tar archives. Nothing is unpacked to disk.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::Crc;
use serde::{Deserialize, Serialize};

use super::Reader;
use super::compression::{buffered, decompress, peek};

pub const MOST_MEMBERS: usize = 100_000;

/// Tar keeps a long name in a member of its own, which is read whole.
const MOST_HEADER_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Zip,
    Tar,
}

impl Kind {
    /// Of a file that begins with `start`, once it is decompressed.
    pub fn of(start: &[u8]) -> Option<Self> {
        let is_zip = start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06");
        let is_tar = matches!(start.get(257..263), Some(b"ustar\0" | b"ustar ")) && start[..257].contains(&0);
        is_zip.then_some(Self::Zip).or(is_tar.then_some(Self::Tar))
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Member {
    pub name: String,
    /// Where its stored bytes begin: in a zip's file, or in a tar's decompressed stream.
    offset: u64,
    pub stored_len: u64,
    zipped: Option<Zipped>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Zipped {
    method: u16,
    encrypted: bool,
    len: u64,
    crc: u32,
}

fn refusal(cause: &str) -> io::Error {
    io::Error::other(crate::Error::Input(cause.into()))
}

/// The regular files in the archive at `path`, or `None` if it is not one.
pub fn list(path: &Path) -> io::Result<Option<Vec<Member>>> {
    let mut codings = Vec::new();
    let (start, stream) = peek(decompress(Box::new(File::open(path)?), &mut codings)?, 512)?;
    let members = match Kind::of(&start) {
        Some(Kind::Zip) if codings.is_empty() => list_zip(File::open(path)?)?,
        Some(Kind::Tar) => list_tar(stream)?,
        _ => return Ok(None),
    };
    if members.len() > MOST_MEMBERS {
        return Err(refusal(&format!("the archive has more than {MOST_MEMBERS} members; unpack the graph first")));
    }
    Ok(Some(members))
}

fn list_zip(file: File) -> io::Result<Vec<Member>> {
    let mut archive = zip::ZipArchive::new(BufReader::new(file)).map_err(io::Error::other)?;
    let mut members = Vec::new();
    for at in 0..archive.len().min(MOST_MEMBERS + 1) {
        let file = archive.by_index_raw(at).map_err(io::Error::other)?;
        #[expect(deprecated, reason = "the crate names only the methods that it was built to decode")]
        let method = file.compression().to_u16();
        let zipped = Some(Zipped { method, encrypted: file.encrypted(), len: file.size(), crc: file.crc32() });
        let name = String::from_utf8_lossy(file.name_raw()).into_owned();
        members.extend(file.data_start().filter(|_| file.is_file()).map(|offset| Member {
            name,
            offset,
            stored_len: file.compressed_size(),
            zipped,
        }));
    }
    Ok(members)
}

fn list_tar(stream: Reader) -> io::Result<Vec<Member>> {
    let allowance = &std::cell::Cell::new(MOST_HEADER_BYTES);
    let mut archive = tar::Archive::new(Rationed { stream, allowance });
    let mut members = Vec::new();
    for entry in archive.entries()?.take(2 * MOST_MEMBERS) {
        let entry = entry?;
        allowance.set(entry.size().saturating_add(MOST_HEADER_BYTES));
        if entry.header().entry_type().is_file() {
            let name = String::from_utf8_lossy(&entry.path_bytes()).trim_start_matches("./").into();
            members.push(Member { name, offset: entry.raw_file_position(), stored_len: entry.size(), zipped: None });
        }
    }
    // Only the end of a compressed stream shows whether it is intact.
    let mut rest = archive.into_inner().stream;
    if io::copy(&mut rest, &mut io::sink())? == 0 {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(members)
}

struct Rationed<'a> {
    stream: Reader,
    allowance: &'a std::cell::Cell<u64>,
}

impl Read for Rationed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.stream.read(buffer)?;
        self.allowance
            .set(self.allowance.get().checked_sub(len as u64).ok_or_else(|| io::Error::other("a header is too long"))?);
        Ok(len)
    }
}

impl Member {
    pub fn is_empty(&self) -> bool {
        self.zipped.map_or(self.stored_len, |zipped| zipped.len) == 0
    }

    /// `meter` wraps the archive's file. The names of its compressions are added to `codings`.
    pub fn open(
        &self,
        mut file: File,
        meter: impl FnOnce(File) -> Reader,
        codings: &mut Vec<String>,
    ) -> io::Result<Reader> {
        let Some(Zipped { method, encrypted, len, crc }) = self.zipped else {
            let mut stream = decompress(meter(file), codings)?;
            io::copy(&mut stream.by_ref().take(self.offset), &mut io::sink())?;
            codings.push("tar".into());
            return Ok(Box::new(Checked {
                content: Box::new(stream.take(self.stored_len)),
                left: self.stored_len,
                crc: None,
            }));
        };
        file.seek(SeekFrom::Start(self.offset))?;
        let stored: Reader = Box::new(meter(file).take(self.stored_len));
        let content: Reader = match method {
            _ if encrypted => return Err(refusal("it is encrypted; unpack it first")),
            0 => stored,
            8 => Box::new(flate2::bufread::DeflateDecoder::new(buffered(stored))),
            // These are bzip2, zstd and xz, which begin with their own signatures.
            12 | 93 | 95 => decompress(stored, &mut Vec::new())?,
            _ => return Err(refusal(&format!("zip's compression method {method} is not supported; unpack it first"))),
        };
        codings.push("zip".into());
        Ok(Box::new(Checked { content, left: len, crc: Some((Crc::new(), crc)) }))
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
        self.crc.iter_mut().for_each(|(crc, _)| crc.update(&buffer[..len]));
        self.left = self.left.checked_sub(len as u64).ok_or_else(|| io::Error::other("it is longer than declared"))?;
        match &self.crc {
            _ if len > 0 || buffer.is_empty() => Ok(len),
            _ if self.left > 0 => Err(io::ErrorKind::UnexpectedEof.into()),
            Some((crc, declared)) if crc.sum() != *declared => Err(io::Error::other("its checksum is wrong")),
            _ => Ok(0),
        }
    }
}
