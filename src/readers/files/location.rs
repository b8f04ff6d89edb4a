//! Where an input's bytes are: in a file, in a member of an archive, or on standard input.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use base::runtime::progress;

use super::Reader;
use super::compression::decompress;
use super::member::Member;
use super::names::bare_name;

#[derive(Clone, Serialize, Deserialize)]
pub struct Location {
    path: OsString,
    member: Option<Member>,
}

pub fn display_name(path: &Path) -> String {
    if path == Path::new("-") {
        "standard input".into()
    } else {
        path.display().to_string()
    }
}

impl Location {
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self {
            path: path.into().into(),
            member: None,
        }
    }

    pub(super) fn member(archive: &Path, member: &Member) -> Self {
        Self {
            path: archive.into(),
            member: Some(member.clone()),
        }
    }

    /// The file, or the archive.
    pub fn path(&self) -> &Path {
        Path::new(&self.path)
    }

    /// The path by which the user would name it: an archive counts as a folder.
    pub fn full_path(&self) -> PathBuf {
        self.member.as_ref().map_or_else(
            || self.path().into(),
            |member| self.path().join(&member.name),
        )
    }

    pub fn name(&self) -> String {
        display_name(&self.full_path()).replace(char::is_control, "?")
    }

    /// Whether it has this extension, before that of any compression.
    pub fn has_extension(&self, extension: &str) -> bool {
        bare_name(&self.full_path().to_string_lossy())
            .rsplit_once('.')
            .is_some_and(|(_, last)| last == extension)
    }

    /// A key to sort by. Locations that are read in its order take one pass over a compressed
    /// archive.
    pub fn turn(&self) -> u64 {
        self.member.as_ref().map_or(0, Member::turn)
    }

    pub fn file_len(&self) -> Option<u64> {
        self.regular_file().map(|file| file.len())
    }

    /// The metadata of a regular file. Names such as `/dev/stdin` do not count as one, since under
    /// a launcher they mean something else to each process.
    pub fn regular_file(&self) -> Option<fs::Metadata> {
        let path = self.path();
        let special = path == Path::new("-")
            || ["/dev/fd", "/dev/stdin", "/proc"]
                .iter()
                .any(|start| path.starts_with(start));
        fs::metadata(path)
            .ok()
            .filter(|metadata| metadata.is_file() && !special)
    }

    /// About how many bytes must be read for it.
    pub fn stored_len(&self) -> Option<u64> {
        self.file_len().map(|len| {
            self.member
                .as_ref()
                .map_or(len, |member| member.stored_len.min(len))
        })
    }

    /// The content, decompressed. The conversions on the way are added to `codings`.
    pub fn open(&self, codings: &mut Vec<String>) -> io::Result<Reader> {
        let meter = |file| Box::new(Metered(file)) as Reader;
        let raw = match &self.member {
            _ if self.path == "-" => Box::new(Metered(io::stdin())),
            None => meter(File::open(self.path())?),
            Some(member) => member.open(File::open(self.path())?, meter, codings)?,
        };
        decompress(raw, codings)
    }
}

struct Metered<R>(R);

impl<R: Read> Read for Metered<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.0.read(buffer) {
                // Whoever shares standard input may have made it non-blocking.
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    std::thread::sleep(std::time::Duration::from_millis(1))
                }
                outcome => return outcome.inspect(|&len| progress::advance(len)),
            }
        }
    }
}
