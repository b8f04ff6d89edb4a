//! The files that a path stands for. A folder, a zip and a tar are the same tree of members.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use base::error::{Error, Result, listing, quoted};

use super::archive;
use super::location::Location;
use super::names::{self, Hint, bare_name, is_hidden, stem_and_extension};

/// Links could lead in a circle.
const MOST_DEPTH: usize = 32;

pub struct Part {
    pub location: Location,
    pub hint: Hint,
    /// The user named this very file.
    pub is_named: bool,
}

/// The files at `path` that may hold data, by name. The names of the others are added to
/// `passed_over`.
pub fn parts(path: &Path, passed_over: &mut Vec<String>) -> Result<Vec<Part>> {
    let members = members(path, passed_over)?;
    if let [only] = &members[..]
        && only.full_path() == path
    {
        return Ok(vec![Part {
            hint: names::hint(&bare_name(&only.name())),
            location: only.clone(),
            is_named: true,
        }]);
    }
    let refuse = |cause: String| Err(Error::in_file(path.display(), cause));
    let inner_path = |member: &Location| {
        let full = member.full_path();
        full.strip_prefix(path)
            .unwrap_or(&full)
            .to_string_lossy()
            .into_owned()
    };
    let mut data: Vec<(String, Location)> = Vec::new();
    for member in members {
        let inner = inner_path(&member);
        if let Some(kind) = names::table_log(&inner) {
            return refuse(format!(
                "this is {kind} table, whose files may hold deleted rows; export it as Parquet"
            ));
        } else if !inner.split('/').any(is_hidden)
            && !names::is_documentation(&inner)
            && !names::is_backup(&inner)
        {
            data.push((inner, member));
        } else if !inner.split('/').any(names::is_marker) {
            passed_over.push(member.name());
        }
    }
    let companions = companions(&data);
    passed_over.extend(
        data.extract_if(.., |(inner, _)| companions.contains(inner))
            .map(|(_, member)| member.name()),
    );
    if data.is_empty() {
        return refuse("it holds no graph files, and so no edges; check the path".into());
    } else if let Some(both) = one_graph_twice(&data) {
        let example = path.join(both[0]);
        let [one, other] = both.map(|name| quoted(name.as_bytes()));
        return refuse(format!(
            "{one} and {other} may be the same graph; name each file that is to be read, as in {}",
            example.display()
        ));
    }
    // A folder that holds everything says nothing about any one file.
    let top = data[0]
        .0
        .split_inclusive('/')
        .next()
        .filter(|top| top.ends_with('/'));
    let top = top
        .filter(|top| data.iter().all(|(inner, _)| inner.starts_with(top)))
        .map_or(0, str::len);
    let part = |(inner, location): (String, _)| Part {
        hint: names::hint(&inner[top..]),
        location,
        is_named: false,
    };
    Ok(data.into_iter().map(part).collect())
}

/// What collections ship beside a graph in its own format: SuiteSparse's `name_coord.mtx` beside
/// `name.mtx`, and WebGraph's transpose and other orders beside `name.graph`.
fn companions(data: &[(String, Location)]) -> foldhash::HashSet<String> {
    let all: foldhash::HashSet<&str> = data.iter().map(|(inner, _)| &**inner).collect();
    let is_companion = |inner: &&&str| match stem_and_extension(inner) {
        (stem, "graph") => {
            let originals = ["-t", "-hc", "-hc-t", "-nat", "-nat-t"]
                .iter()
                .filter_map(|end| stem.strip_suffix(end));
            originals
                .into_iter()
                .any(|original| all.contains(&*format!("{original}.graph")))
        }
        (stem, extension @ ("mtx" | "txt")) => stem.match_indices('_').any(|(at, _)| {
            let is_numbered =
                extension == "mtx" && stem[at + 1..].bytes().all(|byte| byte.is_ascii_digit());
            !is_numbered && all.contains(&*format!("{}.mtx", &stem[..at]))
        }),
        _ => false,
    };
    all.iter()
        .filter(is_companion)
        .map(|&inner| inner.into())
        .collect()
}

/// Two files whose names differ only in the ending of a graph format or a compression, or in the mark
/// of a copy.
fn one_graph_twice(data: &[(String, Location)]) -> Option<[&str; 2]> {
    let mut seen = HashMap::new();
    data.iter().find_map(|(inner, _)| {
        let folder = inner.rsplit_once('/').map(|(folder, _)| folder);
        let name = bare_name(inner);
        let (stem, extension) = stem_and_extension(&name);
        let stem = names::without_copy_marks(stem);
        let is_whole_graph =
            ["graphml", "gexf", "gml", "dot", "gv", "net", "mtx", "mpg"].contains(&extension);
        let earlier = seen.insert(
            (
                folder,
                if is_whole_graph {
                    stem.into()
                } else {
                    format!("{stem}.{extension}")
                },
            ),
            &**inner,
        )?;
        (!earlier.eq_ignore_ascii_case(inner)).then_some([earlier, &**inner])
    })
}

/// The one file at `path`, which may be in an archive.
pub fn locate(path: &Path) -> Result<Location> {
    match &parts(path, &mut Vec::new())?[..] {
        [only] => Ok(only.location.clone()),
        _ => Err(Error::in_file(
            path.display(),
            "it holds several files; name one",
        )),
    }
}

/// Every file at or below `path`, which may lead into an archive.
fn members(path: &Path, passed_over: &mut Vec<String>) -> Result<Vec<Location>> {
    if path.is_dir() {
        let inside = |file: PathBuf| {
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            if is_hidden(&name) || names::is_documentation(&name) || names::is_backup(&name) {
                Ok(vec![Location::file(&file)])
            } else {
                members(&file, passed_over)
            }
        };
        return Ok(walk(path)?
            .into_iter()
            .map(inside)
            .collect::<Result<Vec<_>>>()?
            .concat());
    }
    let Some(file) = enclosing_file(path) else {
        return Ok(vec![Location::file(path)]);
    };
    let Some(listed) =
        archive::list(file).map_err(|error| Error::reading(file.display(), &error))?
    else {
        return Ok(vec![Location::file(path)]);
    };
    let replacing = listed
        .iter()
        .filter(|member| member.replaces)
        .map(|member| Location::member(file, member));
    passed_over.extend(
        replacing
            .filter(|member| member.full_path().starts_with(path))
            .map(|member| format!("an earlier {}", member.name())),
    );
    let all = listed.iter().map(|member| Location::member(file, member));
    let wanted: Vec<Location> = all
        .filter(|member| member.full_path().starts_with(path))
        .collect();
    let is_workbook = listed
        .iter()
        .any(|member| ["[Content_Types].xml", "mimetype"].contains(&&*member.name));
    let cause = if is_workbook && file == path {
        "this is a workbook or a document; save the sheet as CSV".into()
    } else if wanted.is_empty() && file != path {
        format!(
            "the archive has no such member; it has {}",
            listing(listed.iter().map(|member| quoted(member.name.as_bytes())))
        )
    } else {
        return Ok(wanted);
    };
    Err(Error::in_file(path.display(), cause))
}

/// The files below `folder`, by name. A hidden folder is listed as if it were a file.
pub fn walk(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    let mut folders = vec![(folder.to_owned(), 0)];
    while let Some((folder, depth)) = folders.pop() {
        if depth > MOST_DEPTH {
            let cause = "the folders are nested too deeply; check for a link that leads back";
            return Err(Error::in_file(folder.display(), cause));
        }
        let entries = fs::read_dir(&folder).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        for entry in entries.map_err(|error| Error::reading(folder.display(), &error))? {
            if entry.path().is_dir() && !is_hidden(&entry.file_name().to_string_lossy()) {
                folders.push((entry.path(), depth + 1));
            } else {
                files.push(entry.path());
            }
        }
    }
    files.sort_by(|one, other| one.as_os_str().cmp(other.as_os_str()));
    Ok(files)
}

/// The regular file that `path` is or lies in.
pub fn enclosing_file(path: &Path) -> Option<&Path> {
    path.ancestors()
        .find(|ancestor| Location::file(ancestor).file_len().is_some())
}
