//! Which files make up the graph, what is in each, and which hosts have them.

use std::ffi::OsString;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::options::{Format, ReadOptions};
use super::plan::{Layout, Plan, has_extension};
use super::records::{Delimiter, count_lines};
use super::table::list::{self, Purpose};
use super::text::{Text, display_name};
use crate::cluster::team::Team;
use crate::error::{Error, Result};
use crate::runtime::workers::lock;

#[derive(Serialize, Deserialize)]
pub struct Source {
    path: OsString,
    pub plan: Plan,
    /// The length of a regular file. A pipe has none.
    pub len: Option<u64>,
    /// Where the data begins in the file, if its bytes can be parsed as they are.
    pub raw_body: Option<u64>,
    /// The length of a typical line in the head, or of the compressed bytes behind it.
    pub bytes_per_line: u64,
    /// Every process can open the file.
    pub everywhere: bool,
    /// A pipe can be opened only once, so the root keeps it.
    #[serde(skip)]
    pipe: Mutex<Option<Text>>,
}

impl Source {
    pub fn path(&self) -> &Path {
        Path::new(&self.path)
    }

    pub fn name(&self) -> String {
        display_name(self.path())
    }

    pub fn open(&self) -> Result<Text> {
        lock(&self.pipe).take().map_or_else(|| Text::open(self.path()), Ok)
    }

    fn examine(path: PathBuf, settle: impl FnOnce(&Text) -> Result<Plan>) -> Result<Self> {
        let text = Text::open(&path)?;
        let plan = settle(&text)?;
        let len = regular_len(&path);
        let raw_body = len.filter(|_| text.codings.is_empty()).map(|_| (text.mark_len + plan.body) as u64);
        // A large file has longer ids further on than in its head. Erring high keeps the
        // estimate of its edges, and so of the memory that they plainly need, low.
        let bytes_per_line = (text.buffer.len() as u64 / count_lines(&text.buffer).max(1)).max(20);
        let pipe = Mutex::new(len.is_none().then_some(text));
        Ok(Self { path: path.into(), plan, len, raw_body, bytes_per_line, everywhere: false, pipe })
    }
}

/// Collective. The root examines each file, and every process learns what it found.
pub fn survey(team: &Team, options: &ReadOptions) -> Result<Vec<Source>> {
    let cluster = &team.cluster;
    let own = cluster.agree(if cluster.is_root() { examine_all(options) } else { Ok(Vec::new()) })?;
    let told: Vec<u8> = cluster.broadcast(|| crate::cluster::encode(&own));
    let mut sources = if cluster.is_root() { own } else { crate::cluster::decode(&told) };
    let paths: Vec<&Path> = sources.iter().map(Source::path).collect();
    for (at, everywhere) in are_everywhere(team, &paths)?.into_iter().enumerate() {
        sources[at].everywhere = everywhere;
    }
    Ok(sources)
}

fn examine_all(options: &ReadOptions) -> Result<Vec<Source>> {
    let mut sources: Vec<Source> = Vec::new();
    let mut node_lists: Vec<PathBuf> = options.nodes.iter().cloned().collect();
    for graph in &options.graphs {
        let mut options = options.clone();
        for path in files_in(graph)? {
            if has_extension(&path, "v") && options.format.is_none() {
                node_lists.push(path);
                continue;
            }
            node_lists.extend(vertex_file_beside(&path));
            let source = Source::examine(path.clone(), |text| Plan::settle(text, &path, &options))?;
            // A later part of the same output may happen to look like an edge list.
            if matches!(source.plan.layout, Layout::Adjacency(_)) {
                options.format = Some(Format::Adjacency);
            }
            sources.push(source);
        }
    }
    node_lists.sort();
    node_lists.dedup();
    let spaced_names = sources.iter().any(|source| matches!(source.plan.syntax.delimiter, Delimiter::Byte(_)));
    for path in node_lists {
        let settle =
            |text: &Text| list::plan(text, Purpose::Nodes { spaced_names }, None).map_err(|fault| text.error(fault));
        sources.push(Source::examine(path, settle)?);
    }
    Ok(sources)
}

/// `path` itself, or the files in that folder, without Spark's `_SUCCESS` and hidden checksums.
fn files_in(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let entries = fs::read_dir(path).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
    let entries = entries.map_err(|error| Error::reading(path.display(), &error))?;
    let is_data = |entry: &&fs::DirEntry| !matches!(entry.file_name().as_encoded_bytes(), [b'.' | b'_', ..]);
    let mut paths: Vec<PathBuf> = entries.iter().filter(is_data).map(fs::DirEntry::path).collect();
    paths.sort();
    if paths.is_empty() {
        return Err(Error::in_file(path.display(), "the folder holds no files, and so no edges; check the path"));
    }
    Ok(paths.iter().map(|path| files_in(path)).collect::<Result<Vec<_>>>()?.concat())
}

/// LDBC Graphalytics keeps the nodes of `name.e` in `name.v`.
fn vertex_file_beside(path: &Path) -> Option<PathBuf> {
    let name = path.file_name()?.to_str().filter(|_| has_extension(path, "e"))?;
    let (stem, compression) = name.rsplit_once(".e")?;
    [compression, ""].iter().map(|ending| path.with_file_name(format!("{stem}.v{ending}"))).find(|path| path.is_file())
}

/// Under a launcher, names such as `/dev/stdin` mean something else to each process.
fn regular_len(path: &Path) -> Option<u64> {
    let special =
        path == Path::new("-") || ["/dev/fd", "/dev/stdin", "/proc"].iter().any(|start| path.starts_with(start));
    fs::metadata(path).ok().filter(|metadata| metadata.is_file() && !special).map(|metadata| metadata.len())
}

/// Collective. For each path, whether every process has the root's file. One that has another is an error.
pub fn are_everywhere(team: &Team, paths: &[&Path]) -> Result<Vec<bool>> {
    if team.cluster.size() == 1 {
        return Ok(paths.iter().map(|path| regular_len(path).is_some()).collect());
    }
    let stamps = team.cluster.all_gather(&paths.iter().map(|path| stamp(path)).collect::<Vec<_>>());
    let compare = |(at, path): (usize, &&Path)| {
        let Some(roots) = stamps[0][at] else { return Ok(false) };
        match stamps.iter().position(|theirs| theirs[at].is_some_and(|theirs| theirs != roots)) {
            None => Ok(stamps.iter().all(|theirs| theirs[at].is_some())),
            Some(process) => Err(Error::in_file(
                path.display(),
                format!(
                    "host {} has a different file under this name than host {}; copy it there again, or remove it there",
                    team.hosts.name(process),
                    team.hosts.name(0)
                ),
            )),
        }
    };
    paths.iter().enumerate().map(compare).collect()
}

/// The file's length, and a checksum of all of a small file or of samples spread over a large one.
fn stamp(path: &Path) -> Option<(u64, u64)> {
    const SAMPLES: u64 = 64;
    let len = regular_len(path)?;
    let file = File::open(path).ok()?;
    let mut sample = vec![0; len.min(64 << 10) as usize];
    let last = len - sample.len() as u64;
    let mut checksum = Xxh3::new();
    for offset in (0..last).step_by((last / SAMPLES).max(64 << 10) as usize).chain([last]) {
        file.read_exact_at(&mut sample, offset).ok()?;
        checksum.update(&sample);
    }
    Some((len, checksum.digest()))
}
