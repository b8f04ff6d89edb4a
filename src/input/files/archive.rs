//! Listing and reading the members of zip and tar archives. Nothing is unpacked to disk.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Mutex;

use flate2::Crc;
use serde::{Deserialize, Serialize};

use super::Reader;
use super::compression::{buffered, decompress, peek};
use super::identity::FileIdentity;
use crate::runtime::workers::lock;

const MOST_MEMBERS: usize = 1_000_000;
const LONGEST_NAME: usize = 4096;

/// Tar keeps a long name in a member of its own, which is read whole.
const MOST_HEADER_BYTES: u64 = 1 << 20;

/// Links could lead in a circle.
const MOST_HOPS: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ArchiveKind {
    Zip,
    Tar,
}

impl ArchiveKind {
    /// Of a file that begins with `start`, once it is decompressed.
    pub fn of(start: &[u8]) -> Option<Self> {
        let is_zip = start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06");
        let is_tar = matches!(start.get(257..263), Some(b"ustar\0" | b"ustar "))
            && start[..257].contains(&0);
        is_zip.then_some(Self::Zip).or(is_tar.then_some(Self::Tar))
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Member {
    pub name: String,
    /// Where its stored bytes begin: in the file, or in a compressed tar's stream.
    offset: u64,
    pub stored_len: u64,
    storage: Storage,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Storage {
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

fn refusal(cause: &str) -> io::Error {
    io::Error::other(crate::Error::Input(cause.into()))
}

/// What unpacking the archive at `path` would give, by name, or `None` if it is no archive.
pub fn list(path: &Path) -> io::Result<Option<Vec<Member>>> {
    let (mut codings, mut listing) = (Vec::new(), Listing::default());
    let (start, stream) = peek(decompress(Box::new(File::open(path)?), &mut codings)?, 512)?;
    match ArchiveKind::of(&start) {
        Some(ArchiveKind::Zip) if codings.is_empty() => listing.add_zip(path)?,
        Some(ArchiveKind::Tar) if codings.is_empty() => listing.add_tar(stream, Storage::Tar)?,
        Some(ArchiveKind::Tar) => listing.add_tar(stream, Storage::CompressedTar)?,
        _ => return Ok(None),
    }
    Ok(Some(listing.into_members()))
}

/// Of two entries of one name, the later replaces the earlier.
#[derive(Default)]
struct Listing(BTreeMap<String, Entry>);

enum Entry {
    File(Member),
    /// With the name that it leads to.
    Link(String),
}

/// `name` without empty parts, `.` or `..`.
fn normalised(name: &[u8]) -> String {
    let (name, mut parts) = (String::from_utf8_lossy(name), Vec::new());
    for part in name.split('/') {
        match part {
            "" | "." => {}
            ".." if parts.last().is_some_and(|last| *last != "..") => drop(parts.pop()),
            _ => parts.push(part),
        }
    }
    parts.join("/")
}

impl Listing {
    fn add(&mut self, name: String, entry: Entry) -> io::Result<()> {
        if name.len() > LONGEST_NAME
            || matches!(&entry, Entry::Link(target) if target.len() > LONGEST_NAME)
        {
            return Err(refusal(&format!(
                "a member's name is longer than {LONGEST_NAME} bytes; pack it again"
            )));
        } else if self.0.len() == MOST_MEMBERS {
            return Err(refusal(&format!(
                "the archive has more than {MOST_MEMBERS} members; unpack the graph first"
            )));
        }
        self.0.insert(name, entry);
        Ok(())
    }

    fn add_symbolic_link(&mut self, name: String, target: &[u8]) -> io::Result<()> {
        let target = normalised(&[name.as_bytes(), b"/../", target].concat());
        self.add(name, Entry::Link(target))
    }

    fn add_zip(&mut self, path: &Path) -> io::Result<()> {
        let mut archive =
            zip::ZipArchive::new(BufReader::new(File::open(path)?)).map_err(io::Error::other)?;
        for at in 0..archive.len() {
            let file = archive.by_index_raw(at).map_err(io::Error::other)?;
            let Some(offset) = file.data_start().filter(|_| !file.is_dir()) else {
                continue;
            };
            #[expect(
                deprecated,
                reason = "the crate names only the methods that it was built to decode"
            )]
            let method = file.compression().to_u16();
            let storage = Storage::Zip {
                method,
                encrypted: file.encrypted(),
                len: file.size(),
                crc: file.crc32(),
            };
            let member = Member {
                name: normalised(file.name_raw()),
                offset,
                stored_len: file.compressed_size(),
                storage,
            };
            if file.is_symlink() {
                let (content, mut target) = (
                    member.open(File::open(path)?, |file| Box::new(file), &mut Vec::new())?,
                    Vec::new(),
                );
                content.take(LONGEST_NAME as u64).read_to_end(&mut target)?;
                self.add_symbolic_link(member.name, &target)?;
            } else {
                self.add(member.name.clone(), Entry::File(member))?;
            }
        }
        Ok(())
    }

    fn add_tar(&mut self, stream: Reader, storage: Storage) -> io::Result<()> {
        let allowance = &Cell::new(MOST_HEADER_BYTES);
        let mut archive = tar::Archive::new(Rationed { stream, allowance });
        for entry in archive.entries()? {
            let entry = entry?;
            allowance.set(entry.size().saturating_add(MOST_HEADER_BYTES));
            let (name, target) = (
                normalised(&entry.path_bytes()),
                entry.link_name_bytes().unwrap_or_default(),
            );
            match entry.header().entry_type() {
                tar::EntryType::Regular | tar::EntryType::Continuous => {
                    let (offset, stored_len) = (entry.raw_file_position(), entry.size());
                    self.add(
                        name.clone(),
                        Entry::File(Member {
                            name,
                            offset,
                            stored_len,
                            storage,
                        }),
                    )?;
                }
                tar::EntryType::Symlink => self.add_symbolic_link(name, &target)?,
                tar::EntryType::Link => self.add(name, Entry::Link(normalised(&target)))?,
                tar::EntryType::GNUSparse => {
                    return Err(refusal("it holds a sparse file; unpack it first"));
                }
                _ => {}
            }
        }
        // Only the end of a compressed stream shows whether it is intact.
        let mut rest = archive.into_inner().stream;
        if io::copy(&mut rest, &mut io::sink())? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(())
    }

    fn into_members(self) -> Vec<Member> {
        let member = |name: &String| {
            let mut entry = &self.0[name];
            for _ in 0..MOST_HOPS {
                match entry {
                    Entry::File(member) => {
                        return Member {
                            name: name.clone(),
                            ..member.clone()
                        };
                    }
                    Entry::Link(target) => entry = self.0.get(target).unwrap_or(entry),
                }
            }
            Member {
                name: name.clone(),
                offset: 0,
                stored_len: 0,
                storage: Storage::BrokenLink,
            }
        };
        self.0.keys().map(member).collect()
    }
}

struct Rationed<'a> {
    stream: Reader,
    allowance: &'a Cell<u64>,
}

impl Read for Rationed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.stream.read(buffer)?;
        let left = self.allowance.get().checked_sub(len as u64);
        self.allowance
            .set(left.ok_or_else(|| io::Error::other("a header is too long"))?);
        Ok(len)
    }
}

impl Member {
    /// Members that are read in this order take one pass over their archive.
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

/// Frees what was kept for reading further members.
pub fn close() {
    lock(&RESUMABLE).take();
}

impl TarStream {
    fn at(position: u64, file: File, meter: impl FnOnce(File) -> Reader) -> io::Result<Self> {
        let (archive, mut codings) = (FileIdentity::of(&file.metadata()?), Vec::new());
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
        self.crc
            .iter_mut()
            .for_each(|(crc, _)| crc.update(&buffer[..len]));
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
