//! Output that appears whole or not at all.
//!
//! It is written to a file without a name, which no kill can leave behind, and renamed into place
//! when it is complete. A device or a pipe is written through, and a symbolic link is followed.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use rustix::fs::{Access, AtFlags, CWD};
use tempfile::TempPath;

use crate::error::{Error, Result};

const STAGING_PREFIX: &str = ".mpirank-";

pub struct AtomicFile {
    path: PathBuf,
    /// `None` until the first write to a pipe, because opening one waits for its reader.
    file: Option<File>,
    staging: Option<Staging>,
    packing: Packing,
    /// The reader of a pipe has gone. That is not an error: it has all that it wanted.
    closed: bool,
}

struct Staging {
    destination: PathBuf,
    /// Only on a file system that has no nameless files.
    name: Option<TempPath>,
}

/// The compression that a file's name asks for. Both formats allow pieces that were compressed
/// apart to stand end to end, so threads and processes can share the work.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Packing {
    None,
    Gzip,
    Zstd,
}

impl Packing {
    pub fn of(path: &Path) -> Self {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "gz" => Self::Gzip,
            Some(extension) if extension == "zst" => Self::Zstd,
            _ => Self::None,
        }
    }

    pub fn pack(self, piece: Vec<u8>) -> Vec<u8> {
        self.packed(&piece).unwrap_or(piece)
    }

    fn packed(self, piece: &[u8]) -> Option<Vec<u8>> {
        let packed = match self {
            Self::None => return None,
            Self::Gzip => {
                let mut encoder = GzEncoder::new(Vec::new(), Compression::new(3));
                encoder.write_all(piece).and_then(|()| encoder.finish())
            }
            Self::Zstd => zstd::bulk::Compressor::new(3).and_then(|mut compressor| {
                compressor.include_checksum(true)?;
                compressor.compress(piece)
            }),
        };
        Some(packed.expect("compressing in memory does not fail"))
    }
}

impl AtomicFile {
    /// Fails now if `path` cannot be written, and leaves what is there untouched. `-` is standard output.
    pub fn create(path: &Path) -> Result<Self> {
        let (file, staging) = open(path).map_err(|error| Error::writing(path, &error))?;
        Ok(Self { path: path.into(), file, staging, packing: Packing::None, closed: false })
    }

    /// Compresses each piece as the file's name asks.
    pub fn packed(self) -> Self {
        Self { packing: Packing::of(&self.path), ..self }
    }

    /// Writes a whole small file.
    pub fn replace(path: &Path, content: &[u8]) -> Result<()> {
        let mut file = Self::create(path)?;
        file.write(content)?;
        file.commit()
    }

    pub fn is_closed(&self) -> bool {
        self.closed
    }

    /// Unbuffered: give it large pieces.
    pub fn write(&mut self, piece: &[u8]) -> Result<()> {
        let mut attempt = || {
            let file = match &mut self.file {
                Some(file) => file,
                unopened => unopened.insert(OpenOptions::new().append(true).open(&self.path)?),
            };
            file.write_all(self.packing.packed(piece).as_deref().unwrap_or(piece))
        };
        match if self.closed { Ok(()) } else { attempt() } {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => self.closed = true,
            outcome => outcome.map_err(|error| Error::writing(&self.path, &error))?,
        }
        Ok(())
    }

    /// Waits until the content is on the disk, so that it survives the machine's failure too.
    pub fn sync(&self) -> Result<()> {
        let staged = self.file.as_ref().filter(|_| self.staging.is_some());
        staged.map_or(Ok(()), File::sync_all).map_err(|error| Error::writing(&self.path, &error))
    }

    pub fn commit(self) -> Result<()> {
        let (Some(file), Some(staging)) = (self.file, self.staging) else { return Ok(()) };
        staging.publish(&file).map_err(|error| Error::writing(&self.path, &error))
    }
}

impl Staging {
    fn publish(self, file: &File) -> io::Result<()> {
        let link = |name: &Path| {
            let own = format!("/proc/self/fd/{}", file.as_raw_fd());
            Ok(rustix::fs::linkat(CWD, own, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
        };
        let name = match self.name {
            // A network file system may report a full disk only now.
            Some(name) => file.sync_all().map(|()| name)?,
            None if link(&self.destination).is_ok() => return Ok(()),
            None => tempfile::Builder::new()
                .prefix(STAGING_PREFIX)
                .make_in(folder_of(&self.destination), link)?
                .into_temp_path(),
        };
        Ok(name.persist(&self.destination)?)
    }
}

fn open(path: &Path) -> io::Result<(Option<File>, Option<Staging>)> {
    if path == Path::new("-") {
        return Ok((Some(io::stdout().as_fd().try_clone_to_owned()?.into()), None));
    }
    let existing = match fs::metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        found => Some(found?),
    };
    if existing.as_ref().is_some_and(fs::Metadata::is_dir) || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
        return Err(io::Error::from_raw_os_error(libc::EISDIR));
    }
    if existing.is_some() {
        rustix::fs::access(path, Access::WRITE_OK)?;
    }
    let Some(destination) = resolve(path).filter(|_| existing.as_ref().is_none_or(fs::Metadata::is_file)) else {
        return Ok((None, None));
    };
    let folder = folder_of(&destination);
    let (file, name) = match OpenOptions::new().write(true).custom_flags(libc::O_TMPFILE).open(folder) {
        Ok(file) if Path::new("/proc/self/fd").exists() => (file, None),
        _ => {
            let mut builder = tempfile::Builder::new();
            let named = builder.prefix(STAGING_PREFIX).make_in(folder, |name| File::create_new(name));
            // The crate's error hides the system's code, which tells a full disk from a wrong path.
            let (file, name) = named
                .map_err(|error| rustix::fs::access(folder, Access::WRITE_OK).err().map_or(error, Into::into))?
                .into_parts();
            (file, Some(name))
        }
    };
    if let Some(earlier) = existing {
        // Some file systems have no modes to set.
        let _ = file.set_permissions(fs::Permissions::from_mode(earlier.mode() & 0o777));
    }
    Ok((Some(file), Some(Staging { destination, name })))
}

/// Where `path`'s links lead, or `None` if they lead to an open descriptor, as `/dev/stdout` does.
fn resolve(path: &Path) -> Option<PathBuf> {
    let mut path = path.to_owned();
    while let Ok(target) = fs::read_link(&path) {
        if fs::canonicalize(folder_of(&path)).is_ok_and(|folder| folder.starts_with("/proc")) {
            return None;
        }
        path = folder_of(&path).join(target);
    }
    Some(path)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Refuses outputs that would replace an input or each other.
pub fn check_distinct<'a>(
    inputs: impl IntoIterator<Item = &'a PathBuf>,
    outputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    let identity = |path: &PathBuf| match fs::metadata(path) {
        _ if path == Path::new("-") => None,
        Ok(metadata) => fs::canonicalize(path).ok().filter(|_| metadata.is_file()),
        Err(_) => Some(fs::canonicalize(folder_of(path)).ok()?.join(path.file_name()?)),
    };
    let mut taken: Vec<PathBuf> = inputs.into_iter().filter(|path| path.exists()).filter_map(identity).collect();
    for (path, identity) in outputs.into_iter().filter_map(|path| Some((path, identity(path)?))) {
        if taken.contains(&identity) {
            return Err(Error::Usage(format!(
                "{}: this is also an input or another output; choose another name",
                path.display()
            )));
        }
        taken.push(identity);
    }
    Ok(())
}
