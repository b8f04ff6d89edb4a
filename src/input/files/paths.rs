//! Which files a path on the command line stands for.

use std::fs;
use std::path::{Path, PathBuf};

use super::archive;
use super::archive::Member;
use super::location::Location;
pub use super::names::names_nodes;
use super::names::{choose, is_documentation, is_hidden};
use crate::error::{Error, Result, quoted};
use crate::storage::atomic_file::{folder_of, resolve};

/// Links could lead in a circle.
const MOST_DEPTH: usize = 32;

/// Whether `path` has this extension, before that of any compression.
pub fn has_extension(path: &Path, extension: &str) -> bool {
    Location::file(path).has_extension(extension)
}

/// The files of the graph at `path`. What was passed over in a folder is added to `skipped`.
pub fn locate(path: &Path, skipped: &mut Vec<PathBuf>) -> Result<Vec<Location>> {
    if !path.is_dir() {
        let path = &with_graph_ending(path);
        return in_archive(path)?.map_or_else(|| Ok(vec![Location::file(path)]), Ok);
    }
    let (documents, files): (Vec<PathBuf>, Vec<PathBuf>) =
        walk(path, 0)?.into_iter().partition(|file| is_documentation(&file.to_string_lossy()));
    if files.is_empty() {
        return Err(Error::in_file(path.display(), "the folder holds no graph files, and so no edges; check the path"));
    }
    skipped.extend(documents);
    Ok(files.iter().map(|file| locate(file, skipped)).collect::<Result<Vec<_>>>()?.concat())
}

/// The one file at `path`, which may be in an archive.
pub fn locate_one(path: &Path) -> Result<Location> {
    let only = in_archive(path)?.filter(|found| found.len() == 1).and_then(|mut found| found.pop());
    Ok(only.unwrap_or_else(|| Location::file(path)))
}

/// WebGraph's tools name a graph without its ending, and people may name its properties.
fn with_graph_ending(path: &Path) -> PathBuf {
    let graph =
        if has_extension(path, "properties") { path.with_extension("graph") } else { with_suffix(path, ".graph") };
    if graph.is_file() && (has_extension(path, "properties") || !path.exists()) { graph } else { path.into() }
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn walk(folder: &Path, depth: usize) -> Result<Vec<PathBuf>> {
    if depth > MOST_DEPTH {
        return Err(Error::in_file(
            folder.display(),
            "the folders are nested too deeply; check for a link that leads back",
        ));
    }
    let entries = fs::read_dir(folder).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
    let entries = entries.map_err(|error| Error::reading(folder.display(), &error))?;
    // A table format's log says which of the files still count.
    if entries.iter().any(|entry| entry.file_name() == "_delta_log") {
        return Err(Error::in_file(
            folder.display(),
            "this is a Delta table, whose files may hold deleted rows; export it as Parquet",
        ));
    }
    let visible = entries.iter().filter(|entry| !is_hidden(&entry.file_name().to_string_lossy()));
    let mut paths: Vec<PathBuf> = visible.map(fs::DirEntry::path).collect();
    paths.sort();
    let contents = paths.into_iter().map(|path| if path.is_dir() { walk(&path, depth + 1) } else { Ok(vec![path]) });
    Ok(contents.collect::<Result<Vec<_>>>()?.concat())
}

/// The regular file that `path` is or lies in.
fn enclosing_file(path: &Path) -> Option<&Path> {
    path.ancestors().find(|ancestor| Location::file(ancestor).file_len().is_some())
}

/// `None` unless `path` is an archive, or names a member as if its archive were a folder.
fn in_archive(path: &Path) -> Result<Option<Vec<Location>>> {
    let Some(file) = enclosing_file(path) else { return Ok(None) };
    let Some(members) = archive::list(file).map_err(|error| Error::reading(file.display(), &error))? else {
        return Ok(None);
    };
    let is_named = |member: &&Member| Location::member(file, member).full_path() == path;
    let cause = match (choose(&members), members.iter().rfind(is_named)) {
        (_, Some(member)) => return Ok(Some(vec![Location::member(file, member)])),
        _ if members.iter().any(|member| ["[Content_Types].xml", "mimetype"].contains(&&*member.name)) => {
            "this is a workbook or a document; save the sheet as CSV".into()
        }
        _ if file != path => format!("the archive has no such member; it has {}", listing(members.iter().collect())),
        (Ok(chosen), _) => return Ok(Some(chosen.into_iter().map(|member| Location::member(file, member)).collect())),
        (Err(candidates), _) if candidates.is_empty() => "the archive holds no graph; check the file".into(),
        (Err(candidates), _) => {
            let example = Location::member(file, candidates[0]).name();
            format!(
                "the archive holds several files that could be the graph: {}; name one, as in {example}",
                listing(candidates)
            )
        }
    };
    Err(Error::in_file(path.display(), cause))
}

fn listing(members: Vec<&Member>) -> String {
    const MOST: usize = 12;
    let names: Vec<String> = members.iter().take(MOST).map(|member| quoted(member.name.as_bytes())).collect();
    names.join(", ") + &if members.len() > MOST { format!(" and {} more", members.len() - MOST) } else { String::new() }
}

/// LDBC Graphalytics keeps the nodes of `name.e` in `name.v`.
pub fn vertex_file_beside(path: &Path) -> Option<PathBuf> {
    let name = path.file_name()?.to_str().filter(|_| has_extension(path, "e"))?;
    let (stem, compression) = name.rsplit_once(".e")?;
    [compression, ""].iter().map(|ending| path.with_file_name(format!("{stem}.v{ending}"))).find(|path| path.is_file())
}

/// WebGraph keeps what describes `name.graph` in `name.properties`.
pub fn properties_beside(graph: &Path) -> Option<PathBuf> {
    let name = graph.file_name()?.to_str().filter(|_| has_extension(graph, "graph"))?;
    Some(graph.with_file_name(format!("{}.properties", name.rsplit_once(".graph")?.0)))
}

/// Every file that reading the graph at `path` may open.
pub fn all_that_may_be_read(path: &Path) -> Vec<PathBuf> {
    let files = if path.is_dir() {
        walk(path, 0).unwrap_or_default()
    } else {
        vec![with_graph_ending(enclosing_file(path).unwrap_or(path))]
    };
    let companions = files.iter().flat_map(|file| [vertex_file_beside(file), properties_beside(file)]).flatten();
    companions.chain(files.iter().cloned()).collect()
}

/// Refuses an `output` that the next run would take for a part of the graph at `path`.
pub fn check_outside(path: &Path, output: &Path) -> Result<()> {
    let place = |file: &Path| Some(fs::canonicalize(folder_of(file)).ok()?.join(file.file_name()?));
    let is_a_part = |file: &Path| {
        let inside =
            fs::canonicalize(path).ok().and_then(|folder| Some(place(file)?.strip_prefix(folder).ok()?.to_owned()));
        inside.is_some_and(|inside| !inside.iter().any(|part| is_hidden(&part.to_string_lossy())))
    };
    let is_vertex_file =
        has_extension(path, "e") && place(output).is_some() && place(output) == place(&path.with_extension("v"));
    let is_in_folder = path.is_dir() && (is_a_part(output) || resolve(output).is_some_and(|real| is_a_part(&real)));
    if output != Path::new("-") && (is_vertex_file || is_in_folder) {
        return Err(Error::Usage(format!(
            "{}: this is also an input, or would be read as a part of the graph {} next time; choose another place",
            output.display(),
            path.display()
        )));
    }
    Ok(())
}
