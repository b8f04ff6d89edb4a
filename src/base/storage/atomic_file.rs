//! Output that appears whole or not at all.
//!
//! It is written to a file without a name, so that a kill leaves no part of it, and linked into
//! place when it is complete. A link cannot replace a file, so for that it takes a staging name,
//! and is renamed at once. What a kill leaves under that name, the next writer of the file removes.
//! A device or a pipe is written through, and a symbolic link is followed.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{Access, AtFlags, CWD, Mode};
use tempfile::{NamedTempFile, TempPath};
use xxhash_rust::xxh3::xxh3_64;

use super::packing::Packing;
use crate::error::{Error, Result};
use crate::runtime::{system, terminal};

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

impl AtomicFile {
    /// Fails now if `path` cannot be written, and leaves what is there untouched. `-` is standard
    /// output.
    pub fn create(path: &Path) -> Result<Self> {
        let (file, staging) = open(path).map_err(|error| Error::writing(path, &error))?;
        Ok(Self {
            path: path.into(),
            file,
            staging,
            packing: Packing::None,
            closed: false,
        })
    }

    /// Compresses each piece as the file's name asks.
    pub fn packed(self) -> Self {
        Self {
            packing: Packing::of(&self.path),
            ..self
        }
    }

    /// Writes a whole small file.
    pub fn replace(path: &Path, content: &[u8]) -> Result<()> {
        let mut file = Self::create(path)?;
        file.write(content)?;
        file.commit()
    }

    pub fn path(&self) -> &Path {
        &self.path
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
            if self.staging.is_none() && terminal::shows(file) {
                return write_all(
                    file,
                    terminal::harmless(&String::from_utf8_lossy(piece)).as_bytes(),
                );
            }
            write_all(file, self.packing.packed(piece).as_deref().unwrap_or(piece))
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
        staged
            .map_or(Ok(()), File::sync_all)
            .map_err(|error| Error::writing(&self.path, &error))
    }

    pub fn commit(self) -> Result<()> {
        let (Some(file), Some(staging)) = (self.file, self.staging) else {
            return Ok(());
        };
        staging
            .publish(&file)
            .map_err(|error| Error::writing(&self.path, &error))
    }
}

/// Whoever shares standard output may have made it non-blocking, so this waits for room itself.
fn write_all(mut file: &File, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match file.write(bytes) {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(written) => bytes = &bytes[written..],
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                _ = poll(&mut [PollFd::new(file, PollFlags::OUT)], None)
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

impl Staging {
    fn publish(self, file: &File) -> io::Result<()> {
        let link = |name: &Path| {
            let own = format!("/proc/self/fd/{}", file.as_raw_fd());
            Ok(rustix::fs::linkat(
                CWD,
                own,
                CWD,
                name,
                AtFlags::SYMLINK_FOLLOW,
            )?)
        };
        if self.name.is_none() && link(&self.destination).is_ok() {
            return Ok(());
        }
        // Were the name to reach the disk before the content, a power cut would lose the earlier
        // file and this one. A network file system may also report a full disk only now.
        file.sync_all()?;
        let name = match self.name {
            Some(name) => name,
            None => stage(&self.destination, link)?.into_temp_path(),
        };
        Ok(name.persist(&self.destination)?)
    }
}

fn staging_name(destination: &Path) -> String {
    let name = destination.file_name().unwrap_or_default();
    format!(".mpirank-{:016x}", xxh3_64(name.as_encoded_bytes()))
}

/// Has `make` create the staging file, under a random name if another writer has the usual one.
fn stage<T>(
    destination: &Path,
    make: impl Fn(&Path) -> io::Result<T>,
) -> io::Result<NamedTempFile<T>> {
    let name = staging_name(destination);
    let with_random = |bytes| {
        tempfile::Builder::new()
            .prefix(&name)
            .rand_bytes(bytes)
            .make_in(folder_of(destination), &make)
    };
    with_random(0).or_else(|_| with_random(6))
}

/// Removes a staging file whose writer was killed.
fn remove_abandoned(path: &Path) {
    let opened = OpenOptions::new()
        .write(true)
        .custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK)
        .open(path);
    if let Ok(file) = opened
        && file.try_lock().is_ok()
    {
        let _ = fs::remove_file(path);
    }
}

fn open(path: &Path) -> io::Result<(Option<File>, Option<Staging>)> {
    if path == Path::new("-") {
        return Ok((
            Some(io::stdout().as_fd().try_clone_to_owned()?.into()),
            None,
        ));
    }
    let existing = match fs::metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => None,
        found => Some(found?),
    };
    if existing.as_ref().is_some_and(fs::Metadata::is_dir)
        || path.as_os_str().as_encoded_bytes().ends_with(b"/")
    {
        return Err(io::Error::from_raw_os_error(libc::EISDIR));
    }
    if existing.is_some() {
        rustix::fs::access(path, Access::WRITE_OK)?;
    }
    let Some(destination) =
        resolve(path).filter(|_| existing.as_ref().is_none_or(fs::Metadata::is_file))
    else {
        return Ok((None, None));
    };
    let folder = folder_of(&destination);
    if let Some(earlier) = &existing {
        check_replaceable(&destination, earlier)?;
    }
    remove_abandoned(&folder.join(staging_name(&destination)));
    let (file, name) = match system::create_nameless(folder) {
        Some(file) => (file, None),
        None => {
            let named = stage(&destination, |name| File::create_new(name));
            // The crate's error hides the system's code, which tells a full disk from a wrong path.
            let (file, name) = named
                .map_err(|error| {
                    rustix::fs::access(folder, Access::WRITE_OK)
                        .err()
                        .map_or(error, Into::into)
                })?
                .into_parts();
            (file, Some(name))
        }
    };
    // The lock says that its writer lives. Where there are no locks, nothing is removed either.
    let _ = file.try_lock();
    if let Some(earlier) = existing {
        // Only root may give a file away, and some file systems have no owners or modes to set.
        let _ = fchown(&file, Some(earlier.uid()), Some(earlier.gid()))
            .or_else(|_| fchown(&file, None, Some(earlier.gid())));
        let _ = file.set_permissions(fs::Permissions::from_mode(earlier.mode() & 0o777));
    }
    Ok((Some(file), Some(Staging { destination, name })))
}

/// Finds now what would make the last step fail. Writing such a file in place could leave it half
/// written.
fn check_replaceable(path: &Path, file: &fs::Metadata) -> io::Result<()> {
    let folder = fs::metadata(folder_of(path))?;
    let user = rustix::process::geteuid();
    let is_sticky = Mode::from_raw_mode(folder.mode() as _).contains(Mode::SVTX);
    let cause = if system::is_mount_point(path) {
        "it is a mount point, which cannot be replaced (mount its folder instead)"
    } else if is_sticky && !user.is_root() && ![file.uid(), folder.uid()].contains(&user.as_raw()) {
        "it is another user's file in a sticky folder, which cannot be replaced"
    } else {
        return Ok(());
    };
    Err(io::Error::new(io::ErrorKind::PermissionDenied, cause))
}

/// Where `path`'s links lead, or `None` if they lead to an open descriptor, as `/dev/stdout` does.
pub fn resolve(path: &Path) -> Option<PathBuf> {
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(target) = fs::read_link(&path) else {
            break;
        };
        if fs::canonicalize(folder_of(&path)).is_ok_and(|folder| folder.starts_with("/proc")) {
            return None;
        }
        path = folder_of(&path).join(target);
    }
    Some(path)
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|parent| !parent.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_next_writer_removes_what_a_killed_one_staged_and_spares_a_live_one() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("scores");
        let staged = folder.path().join(staging_name(&path));
        let count_files = || fs::read_dir(folder.path()).unwrap().count();
        fs::write(&path, "old").unwrap();

        let writer = File::create(&staged).unwrap();
        writer.lock().unwrap();
        AtomicFile::replace(&path, b"beside").unwrap();
        assert_eq!(
            (fs::read(&path).unwrap(), count_files()),
            (b"beside".into(), 2)
        );

        writer.unlock().unwrap();
        AtomicFile::replace(&path, b"after").unwrap();
        assert_eq!(
            (fs::read(&path).unwrap(), count_files()),
            (b"after".into(), 1)
        );
    }
}
