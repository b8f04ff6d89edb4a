//! Telling a graph from the files that are shipped with it, by their names.

use super::archive::Member;

/// A file's name in lower case, without folders or the ending of any compression.
pub fn bare_name(path: &str) -> String {
    let name = path.rsplit('/').next().unwrap_or_default().to_lowercase();
    [".gz", ".zst", ".bz2", ".xz"].iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(&name).into()
}

fn stem_and_extension(name: &str) -> (&str, &str) {
    name.rsplit_once('.').unwrap_or((name, ""))
}

/// Spark's `_SUCCESS`, hidden checksums, and what macOS adds.
pub fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || (name.starts_with('_') && !name.contains('='))
}

/// Read-me files, licences, pictures, and the side files of KONECT and WebGraph.
pub fn is_documentation(path: &str) -> bool {
    const STARTS: [&str; 9] =
        ["readme", "read_me", "license", "licence", "copying", "changelog", "meta.", "ent.", "rel."];
    const EXTENSIONS: [&str; 20] = [
        "md",
        "rst",
        "html",
        "htm",
        "pdf",
        "doc",
        "docx",
        "bib",
        "cff",
        "png",
        "jpg",
        "jpeg",
        "gif",
        "svg",
        "py",
        "sh",
        "properties",
        "offsets",
        "obl",
        "ef",
    ];
    let name = bare_name(path);
    let (stem, extension) = stem_and_extension(&name);
    let is_table = ["csv", "tsv", "parquet"].contains(&extension);
    (STARTS.iter().any(|start| name.starts_with(start)) && !is_table)
        || EXTENSIONS.contains(&extension)
        || ["citation", "notice", "authors", "manifest"].contains(&stem)
}

fn has_word(path: &str, words: &[&str]) -> bool {
    bare_name(path).split(|c: char| !c.is_alphabetic()).any(|word| words.contains(&word))
}

pub fn names_edges(path: &str) -> bool {
    has_word(path, &["edges", "edge", "edgelist", "links", "arcs", "relationships", "cites"])
}

pub fn names_nodes(path: &str) -> bool {
    has_word(path, &["nodes", "node", "nodelist", "vertices", "vertex", "knoten"]) && !names_edges(path)
}

/// The members that make up the graph, or else the candidates among which the user must choose.
pub fn choose(members: &[Member]) -> Result<Vec<&Member>, Vec<&Member>> {
    let is_data = |member: &&Member| {
        !member.is_empty() && !member.name.split('/').any(is_hidden) && !is_documentation(&member.name)
    };
    let data: Vec<&Member> = members.iter().filter(is_data).collect();
    let those = |test: &dyn Fn(&str) -> bool| Vec::from_iter(data.iter().copied().filter(|member| test(&member.name)));
    let has_format = |path: &str| {
        const FORMATS: [&str; 13] =
            ["mtx", "edges", "edgelist", "el", "e", "graph", "gr", "net", "gml", "graphml", "gexf", "sif", "mpg"];
        let name = bare_name(path);
        name.starts_with("out.") || FORMATS.contains(&stem_and_extension(&name).1)
    };
    // SuiteSparse puts `name_coord.mtx` and the like beside `name/name.mtx`.
    let is_named_after_folder =
        |path: &str| path.rsplit('/').nth(1).is_some_and(|folder| bare_name(path) == folder.to_lowercase() + ".mtx");
    let is_part = |path: &str| bare_name(path).starts_with("part-");
    let tiers: [&dyn Fn(&str) -> bool; 5] =
        [&is_named_after_folder, &has_format, &is_part, &names_edges, &|path| !names_nodes(path)];
    let mut chosen = tiers.into_iter().map(those).find(|some| !some.is_empty()).unwrap_or_default();
    let folder = |member: &Member| member.name.rsplit_once('/').map(|(folder, _)| folder.to_owned());
    let are_parts = chosen.iter().all(|member| is_part(&member.name) && folder(member) == folder(chosen[0]));
    if chosen.is_empty() || (chosen.len() > 1 && !are_parts) {
        return Err(if chosen.is_empty() { data } else { chosen });
    }
    // LDBC keeps the nodes of `name.e` in `name.v`.
    let vertices = chosen[0].name.strip_suffix(".e").map(|stem| format!("{stem}.v"));
    chosen.extend(those(&|path| Some(path) == vertices.as_deref()));
    Ok(chosen)
}
