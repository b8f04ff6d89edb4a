//! Listing the members of zip and tar archives.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::Path;

use super::Reader;
use super::compression::{decompress, peek};
use super::member::{Member, Storage, refusal};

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
    /// The kind of archive that begins with `start`, once it is decompressed.
    pub fn of(start: &[u8]) -> Option<Self> {
        let is_zip = start.starts_with(b"PK\x03\x04") || start.starts_with(b"PK\x05\x06");
        let is_tar = matches!(start.get(257..263), Some(b"ustar\0" | b"ustar "))
            && start[..257].contains(&0);
        is_zip.then_some(Self::Zip).or(is_tar.then_some(Self::Tar))
    }
}

/// What unpacking the archive at `path` would give, by name, or `None` if it is no archive.
pub fn list(path: &Path) -> io::Result<Option<Vec<Member>>> {
    let mut codings = Vec::new();
    let mut listing = Listing::default();
    let (start, stream) = peek(decompress(Box::new(File::open(path)?), &mut codings)?, 512)?;
    match ArchiveKind::of(&start) {
        Some(ArchiveKind::Zip) if codings.is_empty() => listing.add_zip(path)?,
        Some(ArchiveKind::Tar) if codings.is_empty() => listing.add_tar(stream, Storage::Tar)?,
        Some(ArchiveKind::Tar) => listing.add_tar(stream, Storage::CompressedTar)?,
        _ => return Ok(None),
    }
    Ok(Some(listing.into_members()))
}

/// Of two entries of one name in a tar, the later replaces the earlier.
#[derive(Default)]
struct Listing(BTreeMap<String, Item>);

enum Item {
    File(Member),
    /// With the name that it leads to.
    Link(String),
}

/// `name` without empty parts, `.` or `..`.
fn normalised(name: &[u8]) -> String {
    let name = String::from_utf8_lossy(name);
    let mut parts = Vec::new();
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
    fn add(&mut self, name: String, mut entry: Item) -> io::Result<()> {
        if name.len() > LONGEST_NAME
            || matches!(&entry, Item::Link(target) if target.len() > LONGEST_NAME)
        {
            return Err(refusal(&format!(
                "a member's name is longer than {LONGEST_NAME} bytes; pack it again"
            )));
        } else if self.0.len() == MOST_MEMBERS {
            return Err(refusal(&format!(
                "the archive has more than {MOST_MEMBERS} members; unpack the graph first"
            )));
        }
        if let Item::File(member) = &mut entry {
            member.replaces = self.0.contains_key(&name);
        }
        self.0.insert(name, entry);
        Ok(())
    }

    fn add_symbolic_link(&mut self, name: String, target: &[u8]) -> io::Result<()> {
        let target = normalised(&[name.as_bytes(), b"/../", target].concat());
        self.add(name, Item::Link(target))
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
                replaces: false,
                name: normalised(file.name_raw()),
                offset,
                stored_len: file.compressed_size(),
                storage,
            };
            if file.is_symlink() {
                let content =
                    member.open(File::open(path)?, |file| Box::new(file), &mut Vec::new())?;
                let mut target = Vec::new();
                content.take(LONGEST_NAME as u64).read_to_end(&mut target)?;
                self.add_symbolic_link(member.name, &target)?;
            } else {
                self.add(member.name.clone(), Item::File(member))?;
            }
        }
        // The crate keeps one of two members with the very same name, and says nothing.
        let replaces = |item: &Item| matches!(item, Item::File(member) if member.replaces);
        if self.0.values().any(replaces)
            || count_zip_members(path, archive.central_directory_start())? > archive.len()
        {
            return Err(refusal(
                "two of its members have the same name; pack it again with the one that is meant",
            ));
        }
        Ok(())
    }

    fn add_tar(&mut self, stream: Reader, storage: Storage) -> io::Result<()> {
        let allowance = &Cell::new(MOST_HEADER_BYTES);
        let mut archive = tar::Archive::new(Rationed { stream, allowance });
        for entry in archive.entries()? {
            let entry = entry?;
            allowance.set(entry.size().saturating_add(MOST_HEADER_BYTES));
            let name = normalised(&entry.path_bytes());
            let target = entry.link_name_bytes().unwrap_or_default();
            match entry.header().entry_type() {
                tar::EntryType::Regular | tar::EntryType::Continuous => {
                    let offset = entry.raw_file_position();
                    let stored_len = entry.size();
                    self.add(
                        name.clone(),
                        Item::File(Member {
                            replaces: false,
                            name,
                            offset,
                            stored_len,
                            storage,
                        }),
                    )?;
                }
                tar::EntryType::Symlink => self.add_symbolic_link(name, &target)?,
                tar::EntryType::Link => self.add(name, Item::Link(normalised(&target)))?,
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
                    Item::File(member) => {
                        return Member {
                            name: name.clone(),
                            ..member.clone()
                        };
                    }
                    Item::Link(target) => entry = self.0.get(target).unwrap_or(entry),
                }
            }
            Member {
                name: name.clone(),
                offset: 0,
                stored_len: 0,
                storage: Storage::BrokenLink,
                replaces: false,
            }
        };
        self.0.keys().map(member).collect()
    }
}

/// The number of entries in a zip's directory, which begins at `start`.
fn count_zip_members(path: &Path, start: u64) -> io::Result<usize> {
    let mut file = BufReader::new(File::open(path)?);
    file.seek(io::SeekFrom::Start(start))?;
    let (mut entry, mut count) = ([0; 46], 0);
    while file.read_exact(&mut entry).is_ok() && entry.starts_with(b"PK\x01\x02") {
        // The name, the extra field and the comment follow.
        let lens: [u16; 3] = bytemuck::pod_read_unaligned(&entry[28..34]);
        file.seek_relative(lens.into_iter().map(i64::from).sum())?;
        count += 1;
    }
    Ok(count)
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
