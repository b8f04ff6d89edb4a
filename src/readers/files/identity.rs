//! Whether two looks at a path saw the same file: at two times, or from two hosts.

use std::fs::{File, Metadata};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use base::cluster::team::Team;
use base::error::{Error, Result};

use super::Location;

/// The device is left out, since each host numbers a shared file system in its own way.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileIdentity {
    inode: u64,
    len: u64,
    modified: [i64; 2],
}

impl FileIdentity {
    pub fn of(file: &Metadata) -> Self {
        Self {
            inode: file.ino(),
            len: file.len(),
            modified: [file.mtime(), file.mtime_nsec()],
        }
    }

    /// `None` unless `path` is a regular file.
    pub fn at(path: &Path) -> Option<Self> {
        Location::file(path).regular_file().as_ref().map(Self::of)
    }
}

/// Collective. For each path, whether every process has the root's file. One that has another is an
/// error.
pub fn are_everywhere(team: &Team, paths: &[&Path]) -> Result<Vec<bool>> {
    let cluster = &team.cluster;
    // The members of an archive share its path.
    let runs: Vec<&[&Path]> = paths.chunk_by(PartialEq::eq).collect();
    let own: Vec<Option<FileIdentity>> = runs.iter().map(|run| FileIdentity::at(run[0])).collect();
    let roots = cluster.broadcast(|| own.clone());
    let is_copy = |at: usize| {
        own[at]
            .zip(roots[at])
            .is_some_and(|(own, roots)| own != roots)
    };
    const LACKING: u64 = 1;
    const COPIED: u64 = 2;
    let state =
        |at: usize| LACKING * u64::from(own[at].is_none()) + COPIED * u64::from(is_copy(at));
    let mut states: Vec<u64> = (0..runs.len()).map(state).collect();
    cluster.or_in_place(&mut states);

    let copied: Vec<usize> = (0..runs.len())
        .filter(|&at| states[at] & COPIED != 0)
        .collect();
    let stamps: Vec<_> =
        cluster.broadcast(|| copied.iter().map(|&at| stamp(runs[at][0])).collect());
    let differing = copied
        .iter()
        .zip(stamps)
        .find(|&(&at, roots)| is_copy(at) && stamp(runs[at][0]) != roots);
    cluster.agree(differing.map_or(Ok(()), |(&at, _)| {
        let host = team.machines.name(cluster.process());
        let roots_host = team.machines.name(0);
        let cause = format!(
            "host {host} has a different file under this name than host {roots_host}; copy it \
             there again, or remove it there"
        );
        Err(Error::in_file(runs[at][0].display(), cause))
    }))?;
    Ok(runs
        .iter()
        .zip(states)
        .flat_map(|(run, state)| vec![state & LACKING == 0; run.len()])
        .collect())
}

/// The file's length, and a checksum of samples spread over it: all of a small file, and little of
/// a large one.
fn stamp(path: &Path) -> Option<(u64, u64)> {
    const SAMPLES: u64 = 64;
    const SAMPLE_BYTES: u64 = 4 << 10;
    let file = File::open(path).ok()?;
    let len = file.metadata().ok()?.len();
    let mut sample = vec![0; len.min(SAMPLE_BYTES) as usize];
    let last = len - sample.len() as u64;
    let mut checksum = Xxh3::new();
    for offset in (0..last)
        .step_by((last / SAMPLES).max(SAMPLE_BYTES) as usize)
        .chain([last])
    {
        file.read_exact_at(&mut sample, offset).ok()?;
        checksum.update(&sample);
    }
    Some((len, checksum.digest()))
}
