//! What a file's name says about it.

/// A file's name in lower case, without folders or the ending of any compression.
pub fn bare_name(path: &str) -> String {
    let name = path.rsplit('/').next().unwrap_or_default().to_lowercase();
    [".gz", ".zst", ".bz2", ".xz"]
        .iter()
        .find_map(|ending| name.strip_suffix(ending))
        .unwrap_or(&name)
        .into()
}

pub fn stem_and_extension(name: &str) -> (&str, &str) {
    name.rsplit_once('.').unwrap_or((name, ""))
}

/// Whether `word` is in a `list` of words with blanks between them.
pub fn among(list: &str, word: &str) -> bool {
    list.split_whitespace().any(|listed| listed == word)
}

pub fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || (name.starts_with('_') && !name.contains('='))
}

/// What Hadoop, Spark and macOS leave beside the data. It holds no rows.
pub fn is_marker(name: &str) -> bool {
    const STARTS: [&str; 8] = [
        "_SUCCESS",
        "_metadata",
        "_common_metadata",
        "_started_",
        "_committed_",
        "._",
        ".DS_Store",
        "__MACOSX",
    ];
    STARTS.iter().any(|start| name.starts_with(start))
        || (name.starts_with('.') && name.ends_with(".crc"))
}

/// The table format whose log lies at `path`. A log says which of the files beside it still count.
pub fn table_log(path: &str) -> Option<&'static str> {
    path.split('/').find_map(|name| match name {
        "_delta_log" => Some("a Delta"),
        ".hoodie" => Some("a Hudi"),
        "metadata" if path.ends_with(".metadata.json") => Some("an Iceberg"),
        _ => None,
    })
}

/// Read-me files, licences, pictures, and the side files of KONECT and WebGraph.
pub fn is_documentation(path: &str) -> bool {
    const STARTS: [&str; 9] = [
        "readme",
        "read_me",
        "license",
        "licence",
        "copying",
        "changelog",
        "meta.",
        "ent.",
        "rel.",
    ];
    const EXTENSIONS: &str =
        "md rst html htm pdf doc docx bib cff png jpg jpeg gif svg py sh properties offsets obl ef";
    let name = bare_name(path);
    let (stem, extension) = stem_and_extension(&name);
    (STARTS.iter().any(|start| name.starts_with(start)) && !among("csv tsv parquet", extension))
        || among(EXTENSIONS, extension)
        || among("citation notice authors manifest", stem)
}

/// What an editor, a patch or a download leaves beside a file.
pub fn is_backup(path: &str) -> bool {
    let name = bare_name(path);
    name.ends_with('~')
        || name.starts_with("~$")
        || (name.starts_with('#') && name.ends_with('#'))
        || among(
            "bak backup bk orig old rej save sav swp tmp temp crdownload",
            stem_and_extension(&name).1,
        )
}

/// The `stem` of a file's name, without what marks it as a copy: `edges (1)`, `edges - copy`, `edges_old`.
pub fn without_copy_marks(stem: &str) -> &str {
    const MARKS: [&str; 9] = [
        "copy",
        "kopie",
        "copie",
        "copia",
        "копия",
        "backup",
        "bak",
        "old",
        "orig",
    ];
    const GAPS: [char; 4] = [' ', '-', '_', '.'];
    let stem = stem.strip_prefix("copy of ").unwrap_or(stem);
    let numbered = stem
        .strip_suffix(')')
        .and_then(|stem| stem.trim_end_matches(char::is_numeric).strip_suffix('('));
    let stem = numbered.map_or(stem, str::trim_end);
    let unnumbered = stem.trim_end_matches(char::is_numeric).trim_end();
    let marked = MARKS
        .iter()
        .find_map(|mark| unnumbered.strip_suffix(mark)?.strip_suffix(GAPS));
    marked.map_or(stem, |stem| stem.trim_end_matches(GAPS))
}

/// Whether a file of this name has some bytes even if it holds no edge.
pub fn is_never_empty(path: &str) -> bool {
    let ending = stem_and_extension(path).1.to_lowercase();
    among(
        "gz zst bz2 xz tgz txz zip tar graphml gexf gml dot gv cyjs mtx net graph mpg parquet",
        &ending,
    )
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Hint {
    Edges,
    None,
    Nodes,
    /// Something about the nodes or the edges.
    Attributes,
}

/// What the file's name suggests, or else the nearest of its folders that suggests anything.
pub fn hint(path: &str) -> Hint {
    const FORMATS: &str =
        "mtx edges edgelist el e graph gr net gml graphml gexf sif mpg dot gv cyjs";
    const EDGES: &str = "edges edge edgelist links arcs relationships cites";
    const NODES: &str = "nodes node nodelist vertices vertex knoten";
    const ATTRIBUTES: &str = "\
        label labels feat feats features featnames attr attrs attributes indicator target \
        classes groups communities cmty circles coord coords mapping split num meta \
        metadata";
    let name = bare_name(path);
    if name.starts_with("out.") || among(FORMATS, stem_and_extension(&name).1) {
        return Hint::Edges;
    }
    let of_words = |name: &str| {
        let has_one_of = |list| {
            name.split(|c: char| !c.is_alphabetic())
                .any(|word| among(list, word))
        };
        let lists = [
            (ATTRIBUTES, Hint::Attributes),
            (EDGES, Hint::Edges),
            (NODES, Hint::Nodes),
        ];
        lists
            .into_iter()
            .find(|(list, _)| has_one_of(list))
            .map(|(_, hint)| hint)
    };
    let folders = path
        .rsplit('/')
        .skip(1)
        .filter(|folder| !folder.contains('='));
    let found = of_words(&name).or_else(|| {
        folders
            .into_iter()
            .find_map(|folder| of_words(&folder.to_lowercase()))
    });
    found.unwrap_or(if name.starts_with("part-") {
        Hint::Edges
    } else {
        Hint::None
    })
}

/// Hive keeps a column that is the same in a whole file in a folder's name, as `KEY=VALUE`.
pub fn folder_columns(path: &str) -> impl Iterator<Item = [Vec<u8>; 2]> {
    let unescaped = |text: &str| {
        let mut parts = text.split('%');
        let plain = parts.next().unwrap_or_default().bytes();
        let escaped = parts.flat_map(|part| {
            match part
                .get(..2)
                .and_then(|hex| u8::from_str_radix(hex, 16).ok())
            {
                Some(byte) => [&[byte], &part.as_bytes()[2..]].concat(),
                None => [b"%", part.as_bytes()].concat(),
            }
        });
        plain.chain(escaped).collect()
    };
    let folders = path.rsplit_once('/').map_or("", |(folders, _)| folders);
    let pairs = folders
        .split('/')
        .filter_map(|folder| folder.split_once('='));
    pairs.map(move |(key, value)| {
        [
            key,
            if value == "__HIVE_DEFAULT_PARTITION__" {
                ""
            } else {
                value
            },
        ]
        .map(unescaped)
    })
}
