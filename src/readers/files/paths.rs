//! The files that go with a graph's own, and keeping outputs away from them.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use base::error::setting::Mention;
use base::error::{Error, Result};
use base::storage::atomic_file::{folder_of, resolve};

use super::location::Location;
use super::names::is_hidden;
use super::tree::{enclosing_file, walk};

/// Whether `path` has this extension, before that of any compression.
pub fn has_extension(path: &Path, extension: &str) -> bool {
    Location::file(path).has_extension(extension)
}

/// WebGraph's tools name a graph without its ending, and people may name its properties.
pub fn with_graph_ending(path: &Path) -> PathBuf {
    let graph = if has_extension(path, "properties") {
        path.with_extension("graph")
    } else {
        with_suffix(path, ".graph")
    };
    if graph.is_file() && (has_extension(path, "properties") || !path.exists()) {
        graph
    } else {
        path.into()
    }
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// LDBC Graphalytics keeps the nodes of `name.e` in `name.v`.
pub fn vertex_file_beside(path: &Path) -> Option<PathBuf> {
    let name = path
        .file_name()?
        .to_str()
        .filter(|_| has_extension(path, "e"))?;
    let (stem, compression) = name.rsplit_once(".e")?;
    [compression, ""]
        .iter()
        .map(|ending| path.with_file_name(format!("{stem}.v{ending}")))
        .find(|path| path.is_file())
}

/// WebGraph keeps what describes `name.graph` in `name.properties`.
pub fn properties_beside(graph: &Path) -> Option<PathBuf> {
    let name = graph
        .file_name()?
        .to_str()
        .filter(|_| has_extension(graph, "graph"))?;
    Some(graph.with_file_name(format!("{}.properties", name.rsplit_once(".graph")?.0)))
}

/// The file and the columns of a side file's `FILE::COLUMNS`. A file with this very name comes first.
pub fn split_columns(path: &Path) -> (&Path, Vec<String>) {
    let bytes = path.as_os_str().as_bytes();
    let Some(at) = memchr::memmem::rfind(bytes, b"::").filter(|_| path.symlink_metadata().is_err())
    else {
        return (path, Vec::new());
    };
    let columns = String::from_utf8_lossy(&bytes[at + 2..]);
    (
        Path::new(OsStr::from_bytes(&bytes[..at])),
        columns
            .split(',')
            .map(|name| name.trim().to_owned())
            .collect(),
    )
}

/// Every file that reading `path` may open.
pub fn all_that_may_be_read(path: &Path) -> Vec<PathBuf> {
    let files = if path.is_dir() {
        walk(path).unwrap_or_default()
    } else {
        vec![with_graph_ending(enclosing_file(path).unwrap_or(path))]
    };
    let companions = files
        .iter()
        .flat_map(|file| [vertex_file_beside(file), properties_beside(file)])
        .flatten();
    companions.chain(files.iter().cloned()).collect()
}

/// Refuses a file of the graph that is numbered like the `side_file` of this `option`. The shell
/// gives only the first file of a pattern to a flag.
pub fn check_not_split(option: Mention, side_file: &Path, graphs: &[PathBuf]) -> Result<()> {
    let pattern = |path: &Path| {
        let name = path.file_name()?.to_string_lossy();
        let family = name
            .split(|c: char| c.is_ascii_digit())
            .next()
            .filter(|start| start.len() < name.len())?;
        Some((
            path.parent()?.to_owned(),
            family.to_owned(),
            path.extension().map(ToOwned::to_owned),
        ))
    };
    let is_sibling =
        |graph: &&PathBuf| pattern(side_file).is_some() && pattern(graph) == pattern(side_file);
    match graphs
        .iter()
        .find(is_sibling)
        .filter(|_| !graphs.iter().all(|graph| is_sibling(&graph)))
    {
        Some(graph) => Err(Error::usage(format!(
            "{} would be read as edges, though it is named like the file of {option}; give {option} \
             their folder",
            graph.display()
        ))),
        None => Ok(()),
    }
}

/// Refuses an `output` that the next run would take for a part of the graph at `path`.
pub fn check_outside(path: &Path, output: &Path) -> Result<()> {
    let resolved = |file: &Path| {
        Some(
            fs::canonicalize(folder_of(file))
                .ok()?
                .join(file.file_name()?),
        )
    };
    let is_a_part = |file: &Path| {
        let inside = fs::canonicalize(path)
            .ok()
            .and_then(|folder| Some(resolved(file)?.strip_prefix(folder).ok()?.to_owned()));
        inside.is_some_and(|inside| !inside.iter().any(|part| is_hidden(&part.to_string_lossy())))
    };
    let is_vertex_file = has_extension(path, "e")
        && resolved(output).is_some()
        && resolved(output) == resolved(&path.with_extension("v"));
    let is_in_folder = path.is_dir()
        && (is_a_part(output) || resolve(output).is_some_and(|real| is_a_part(&real)));
    if output != Path::new("-") && (is_vertex_file || is_in_folder) {
        return Err(Error::usage(format!(
            "{}: this is also an input, or would be read as a part of the graph {} next time; \
             choose another place",
            output.display(),
            path.display()
        )));
    }
    Ok(())
}
