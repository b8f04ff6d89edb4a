//! A table as a folder, with a part from each process on that process's host.

use std::ffi::OsStr;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use base::cluster::Cluster;
use base::error::setting::SPLIT_OUTPUT;
use base::error::{Error, Result};

use super::rows::Form;

const PREFIX: &str = "part-";

pub struct PartFolder {
    path: PathBuf,
    /// Whether this process made it, and so removes it again unless it gets a part.
    is_new: bool,
}

impl PartFolder {
    /// Collective. Makes the folder on every host. One that exists may hold nothing but parts,
    /// each of which `may_go`.
    pub fn create(
        cluster: &Cluster,
        path: &Path,
        may_go: impl Fn(&Path) -> Result<()>,
    ) -> Result<Self> {
        if path == Path::new("-") || Form::of(path) == Form::Svg {
            return Err(Error::usage(format!(
                "{SPLIT_OUTPUT} writes a folder of tables; name it with -o, such as -o scores.tsv"
            )));
        }
        let is_new = match fs::create_dir(path) {
            Err(error) if error.kind() != ErrorKind::AlreadyExists => {
                Err(Error::writing(path, &error))
            }
            outcome => Ok(outcome.is_ok()),
        };
        let folder = is_new.map(|is_new| Self {
            path: path.into(),
            is_new,
        });
        cluster.agree(folder.and_then(|folder| {
            if cluster.host_position() == 0 {
                folder
                    .earlier_parts()?
                    .iter()
                    .try_for_each(|part| may_go(part))?;
            }
            Ok(folder)
        }))
    }

    /// The file of a `process`. It has the endings of the folder's name.
    pub fn part(&self, process: usize) -> PathBuf {
        let ending = |path: &Path| {
            path.extension()
                .map(|ending| format!(".{}", ending.display()))
        };
        let last = ending(&self.path).unwrap_or_default();
        let is_packed = [".gz", ".zst"]
            .iter()
            .any(|packed| last.eq_ignore_ascii_case(packed));
        let inner = ending(&self.path.with_extension("")).filter(|_| is_packed);
        self.path.join(format!(
            "{PREFIX}{process:05}{}{last}",
            inner.unwrap_or_default()
        ))
    }

    /// Collective. An earlier run may have had more processes, or have placed them otherwise. Its
    /// parts go just before the new ones appear.
    pub fn remove_earlier_parts(&self, cluster: &Cluster) -> Result<()> {
        let remove = |part: PathBuf| match fs::remove_file(&part) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(Error::writing(&part, &error)),
            _ => Ok(()),
        };
        cluster.agree(
            self.earlier_parts()
                .and_then(|parts| parts.into_iter().try_for_each(remove)),
        )
    }

    fn earlier_parts(&self) -> Result<Vec<PathBuf>> {
        let in_the_way = |what: String| {
            Error::usage(format!(
                "{what}, so {SPLIT_OUTPUT} cannot use it; choose another name"
            ))
            .about(self.path.display())
        };
        if !self.path.is_dir() {
            return Err(in_the_way("it is not a folder".into()));
        }
        let names = fs::read_dir(&self.path)
            .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
        let mut names: Vec<_> = names.map_err(|error| Error::writing(&self.path, &error))?;
        names.retain(|name| !name.as_encoded_bytes().starts_with(b"."));
        match names.iter().find(|name| !is_part(name)) {
            Some(name) => Err(in_the_way(format!("it holds {}", name.display()))),
            None => Ok(names.iter().map(|name| self.path.join(name)).collect()),
        }
    }
}

impl Drop for PartFolder {
    fn drop(&mut self) {
        if self.is_new {
            // This fails, as it should, once the folder has a part.
            let _ = fs::remove_dir(&self.path);
        }
    }
}

fn is_part(name: &OsStr) -> bool {
    let number = name
        .to_str()
        .and_then(|name| name.strip_prefix(PREFIX)?.split('.').next());
    number
        .is_some_and(|number| number.len() >= 5 && number.bytes().all(|byte| byte.is_ascii_digit()))
}
