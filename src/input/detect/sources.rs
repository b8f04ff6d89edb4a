//! Which files make up the graph, what is in each, and which hosts have them.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::layout;
use super::layout::Layout;
use crate::cluster::team::Team;
use crate::cluster::{decode, encode};
use crate::error::{Error, Result};
use crate::input::files::{Location, paths};
use crate::input::formats::list::Purpose;
use crate::input::options::{Format, ReadOptions};
use crate::input::plan::Plan;
use crate::input::table::selection::Spelling;
use crate::input::text::Text;
use crate::input::text::records::{Delimiter, count_lines};
use crate::runtime::workers::lock;

#[derive(Serialize, Deserialize)]
pub struct Source {
    location: Location,
    pub plan: Plan<Layout>,
    /// The length of a regular file, or of a member of one. A pipe has none.
    pub len: Option<u64>,
    /// Where the data begins in the file, if its bytes can be read as they are.
    pub raw_body: Option<u64>,
    /// The length of a typical line in the head, or of the compressed bytes behind it.
    pub bytes_per_line: u64,
    /// Every process can open the file.
    pub everywhere: bool,
    /// The encoding that was asked for, if it applies to this file.
    encoding: Option<String>,
    /// A pipe can be opened only once, so the root keeps it.
    #[serde(skip)]
    pipe: Mutex<Option<Text>>,
}

impl Source {
    pub fn path(&self) -> &Path {
        self.location.path()
    }

    pub fn name(&self) -> String {
        self.location.name()
    }

    pub fn open(&self) -> Result<Text> {
        if let Some(text) = lock(&self.pipe).take() {
            return Ok(text);
        }
        let mut text = Text::open(&self.location)?;
        if self.plan.layout.is_text() {
            text.decode(self.encoding.as_ref().and_then(|label| encoding_rs::Encoding::for_label(label.as_bytes())))?;
            text.fill(self.plan.body)?;
        }
        Ok(text)
    }

    fn new(text: Text, plan: Plan<Layout>, options: &ReadOptions) -> Self {
        let (location, len) = (text.location.clone(), text.location.stored_len());
        let raw_body = text.len_in_place().map(|_| (text.mark_len + plan.body) as u64);
        // A large file has longer ids further on than in its head. Erring high keeps the
        // estimate of its edges, and so of the memory that they plainly need, low.
        let bytes_per_line = (text.buffer.len() as u64 / count_lines(&text.buffer).max(1)).max(20);
        let encoding = options
            .text_encoding()
            .map(|encoding| encoding.name().to_owned())
            .filter(|name| text.codings.contains(name));
        Self {
            location,
            plan,
            len,
            raw_body,
            bytes_per_line,
            everywhere: false,
            encoding,
            pipe: Mutex::new(len.is_none().then_some(text)),
        }
    }
}

/// Collective. The root examines each file, and every process learns what it found.
pub fn survey(team: &Team, paths: &[PathBuf], options: &ReadOptions) -> Result<Vec<Source>> {
    let (cluster, mut skipped) = (&team.cluster, Vec::new());
    let own = cluster.agree(if cluster.is_root() { examine(paths, options, &mut skipped) } else { Ok(Vec::new()) })?;
    let names =
        |skipped: &[PathBuf]| Vec::from_iter(skipped.iter().take(5).map(|path| Location::file(path).name())).join(", ");
    if let Some(names) = cluster.broadcast(|| (!skipped.is_empty()).then(|| names(&skipped))) {
        team.note(format!("passed over, as no part of the graph: {names}"));
    }
    let mut sources = match cluster.size() {
        1 => own,
        _ => Some(cluster.broadcast(|| encode(&own))).filter(|_| !cluster.is_root()).map_or(own, |told| decode(&told)),
    };
    let paths: Vec<&Path> = sources.iter().map(Source::path).collect();
    for (at, everywhere) in are_everywhere(team, &paths)?.into_iter().enumerate() {
        sources[at].everywhere = everywhere;
    }
    Ok(sources)
}

fn examine(paths: &[PathBuf], options: &ReadOptions, skipped: &mut Vec<PathBuf>) -> Result<Vec<Source>> {
    let mut sources: Vec<Source> = Vec::new();
    let mut node_lists: Vec<Location> =
        options.nodes.iter().map(|path| paths::locate_one(path)).collect::<Result<_>>()?;
    let mut node_tables = Vec::new();
    for path in paths {
        let (mut options, first_part) = (options.clone(), sources.len());
        for location in paths::locate(path, skipped)? {
            if location.has_extension("v") && options.format.is_none() {
                node_lists.push(location);
                continue;
            }
            node_lists.extend(paths::vertex_file_beside(&location.full_path()).map(Location::file));
            let mut text = Text::open(&location)?;
            let Some(plan) =
                layout::settle(&mut text, &options, sources[first_part..].last().map(|source| &source.plan.layout))?
            else {
                node_tables.push(location);
                continue;
            };
            // A later part of the same output may happen to look like an edge list.
            if matches!(plan.layout, Layout::Adjacency(_)) {
                options.format = Some(Format::Adjacency);
            }
            sources.push(Source::new(text, plan, &options));
        }
    }
    if let Some(table) = node_tables.iter().find(|table| sources.is_empty() || table.stored_len().is_none()) {
        let cause = "this is a table of nodes, and not of edges; give the file of edges, with this one as --nodes, or name the ends with --columns";
        return Err(Error::in_file(table.name(), cause));
    }
    node_lists.append(&mut node_tables);
    node_lists.sort_by_key(Location::full_path);
    node_lists.dedup_by_key(|location| location.full_path());
    let purpose = Purpose::Nodes {
        spaced_names: sources.iter().any(|source| matches!(source.plan.syntax.delimiter, Delimiter::Byte(_)) || !matches!(source.plan.layout, Layout::Edges(_) | Layout::Adjacency(_))),
        integers: sources.iter().all(|source| matches!(&source.plan.layout, Layout::Edges(rows) if rows.selection.spelling == [Spelling::Integers; 2])),
    };
    for location in node_lists {
        let mut text = Text::open(&location)?;
        let plan = layout::settle_nodes(&mut text, purpose, options)?;
        sources.push(Source::new(text, plan, options));
    }
    Ok(sources)
}

fn regular_len(path: &Path) -> Option<u64> {
    Location::file(path).file_len()
}

/// Collective. For each path, whether every process has the root's file. One that has another is an error.
pub fn are_everywhere(team: &Team, paths: &[&Path]) -> Result<Vec<bool>> {
    if team.cluster.size() == 1 {
        return Ok(paths.iter().map(|path| regular_len(path).is_some()).collect());
    }
    let own: Vec<Option<(u64, u64)>> = paths.iter().map(|path| stamp(path)).collect();
    let roots = team.cluster.broadcast(|| own.clone());
    let differs = own.iter().zip(&roots).position(|(own, roots)| own.is_some() && roots.is_some() && own != roots);
    team.cluster.agree(differs.map_or(Ok(()), |at| {
        let (host, roots_host) = (team.hosts.name(team.cluster.process()), team.hosts.name(0));
        let cause = format!("host {host} has a different file under this name than host {roots_host}; copy it there again, or remove it there");
        Err(Error::in_file(paths[at].display(), cause))
    }))?;
    let mut lacking: Vec<u64> = own.iter().map(|stamp| stamp.is_none().into()).collect();
    team.cluster.or_in_place(&mut lacking);
    Ok(lacking.into_iter().map(|lacking| lacking == 0).collect())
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
