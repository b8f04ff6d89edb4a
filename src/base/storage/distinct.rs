//! Keeping outputs from replacing inputs.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::atomic_file::{folder_of, resolve};
use crate::error::{Error, Result};

/// A file that exists by its device and inode, however it is reached; a new one by its folder's and
/// its name.
fn identity(path: &Path) -> Option<(u64, u64, Option<std::ffi::OsString>)> {
    match fs::metadata(path) {
        Ok(found) => found.is_file().then(|| (found.dev(), found.ino(), None)),
        Err(_) => {
            let path = resolve(path)?;
            let folder = fs::metadata(folder_of(&path)).ok()?;
            Some((folder.dev(), folder.ino(), Some(path.file_name()?.into())))
        }
    }
}

/// Refuses outputs that would replace an input or each other. `-` is whatever the shell has put
/// there.
pub fn check_distinct<'a>(
    inputs: &[PathBuf],
    outputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    let identity_or = |path: &Path, standard: &str| {
        identity(if path == Path::new("-") {
            standard.as_ref()
        } else {
            path
        })
    };
    let existing = inputs
        .iter()
        .filter(|path| path.exists() || *path == Path::new("-"));
    let mut taken: Vec<_> = existing
        .filter_map(|path| identity_or(path, "/dev/stdin"))
        .collect();
    // Several outputs may follow each other on a stream, but no file may replace what it leads to.
    let mut streams = Vec::new();
    for path in outputs {
        let Some(identity) = identity_or(path, "/dev/stdout") else {
            continue;
        };
        let is_stream = path == Path::new("-") || resolve(path).is_none();
        if taken.contains(&identity) || (!is_stream && streams.contains(&identity)) {
            return Err(Error::usage(format!(
                "{}: this is also an input or another output; choose another name",
                path.display()
            )));
        }
        if is_stream {
            streams.push(identity)
        } else {
            taken.push(identity)
        }
    }
    Ok(())
}
