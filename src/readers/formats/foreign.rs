//! Files that are not read, known by name so that they are never taken for tables.

use base::error::setting::{COLUMNS, ENCODING, FORMAT_EDGES};

use crate::files::Location;

const EXPORT: &str = "export the graph as an edge list, GraphML or Parquet";

/// What a file that begins with these bytes is, and what to do instead.
pub fn binary(start: &[u8]) -> Option<String> {
    const SIGNATURES: [(&[u8], &str, &str); 15] = [
        (
            b"version https://git-lfs",
            "a Git LFS pointer, and not the file that it stands for",
            "run `git lfs pull`",
        ),
        (
            b"/annex/objects/",
            "a git-annex pointer, and not the file that it stands for",
            "run `git annex get`",
        ),
        (b"\xFF\xFE\0\0", "UTF-32", "save the file as UTF-8"),
        (b"\0\0\xFE\xFF", "UTF-32", "save the file as UTF-8"),
        (b"\xD0\xCF\x11\xE0", "a workbook", "save the sheet as CSV"),
        (
            b"SQLite format 3\0",
            "an SQLite database",
            "export the table of edges as CSV",
        ),
        (
            b"\x93NUMPY",
            "a NumPy array",
            "give it to the Python package, or save it as text",
        ),
        (b"\x89HDF", "HDF5", EXPORT),
        (
            b"MATLAB ",
            "a MATLAB file",
            "save the matrix in Matrix Market's format",
        ),
        (
            b"ARROW1\0",
            "an Arrow or Feather file",
            "write it as Parquet",
        ),
        (
            b"PARE\x15",
            "encrypted Parquet",
            "write it without encryption",
        ),
        (b"7z\xBC\xAF", "a 7z archive", "unpack it"),
        (b"Rar!\x1A", "a RAR archive", "unpack it"),
        (
            b"\x04\x22\x4D\x18",
            "compressed with LZ4",
            "use `lz4 -dc FILE | mpirank ... -`",
        ),
        (b"%PDF-", "a PDF document", "check the path"),
    ];
    let (_, what, advice) = SIGNATURES
        .iter()
        .find(|(signature, ..)| start.starts_with(signature))?;
    Some(format!("this is {what}; {advice}"))
}

/// As [`binary`], for text in some other language than tables.
pub fn text(head: &[u8], location: &Location) -> Option<String> {
    let head = String::from_utf8_lossy(&head[..head.len().min(1 << 14)]);
    let is_comment = |line: &&str| {
        line.is_empty()
            || ["#", "%", "//", "-- ", "/*", "*"]
                .iter()
                .any(|start| line.starts_with(start))
            || *line == "--"
    };
    let lines: Vec<String> = head
        .lines()
        .map(str::trim)
        .filter(|line| !is_comment(line))
        .take(60)
        .map(str::to_lowercase)
        .collect();
    let first = lines.first().map_or("", String::as_str);
    let words: Vec<&str> = first
        .split(|c: char| c.is_whitespace() || c == '{')
        .collect();
    let begins = |starts: &[&str]| starts.iter().any(|start| first.starts_with(start));
    let any_begins = |starts: &[&str]| {
        lines
            .iter()
            .any(|line| starts.iter().any(|start| line.starts_with(start)))
    };
    let is_triple = |line: &String| {
        (line.starts_with('<') || line.starts_with("_:"))
            && line.ends_with('.')
            && line.contains("> ")
    };
    let has_extension = |extensions: &[&str]| {
        extensions
            .iter()
            .any(|extension| location.has_extension(extension))
    };

    let as_edges = format!(
        "keep the statements whose object is a node, and give them with {FORMAT_EDGES} {}",
        COLUMNS.with("1,3")
    );
    let without_codes = format!("save it without them, or give {ENCODING}");
    let (what, advice) = match () {
        () if ["graph", "flowchart"].contains(&words[0]) && head.contains("-->") => {
            ("a Mermaid diagram", EXPORT)
        }
        () if !lines.is_empty() && lines.iter().take(5).all(is_triple) => ("N-Triples", &*as_edges),
        () if begins(&["@prefix ", "@base ", "prefix : <"])
            || has_extension(&["ttl", "n3", "trig"]) =>
        {
            ("RDF in Turtle", EXPORT)
        }
        () if any_begins(&[
            "insert into ",
            "create table ",
            "drop table if ",
            "pragma foreign_keys",
            "set statement_timeout",
        ]) =>
        {
            (
                "an SQL dump",
                "load it, and export the table of edges as CSV",
            )
        }
        () if any_begins(&["create (", "merge (", "match ("]) => {
            ("a Cypher script", "export the relationships as CSV")
        }
        () if begins(&["<!doctype html", "<html"]) => {
            ("a web page", "check that the download gave the file itself")
        }
        () if begins(&["<?xml", "<!doctype ", "<!--", "<gxl", "<rdf:rdf"]) || is_xml(&lines) => {
            ("XML, but not GraphML or GEXF", EXPORT)
        }
        () if is_javascript(first) => (
            "JavaScript",
            "save the value alone as JSON, without the assignment around it",
        ),
        () if begins(&["nodedef>"]) => ("GUESS's GDF", EXPORT),
        () if begins(&["leda.graph"]) => ("LEDA's format", EXPORT),
        () if begins(&["(tlp "]) => ("Tulip's format", EXPORT),
        () if words[0] == "dl" && any_begins(&["data:"]) => ("UCINET's DL", EXPORT),
        () if begins(&[">>graph6<<", ">>sparse6<<"]) || has_extension(&["g6", "s6"]) => {
            ("graph6 or sparse6", EXPORT)
        }
        () if has_extension(&["tgf"]) => ("the Trivial Graph Format", EXPORT),
        () if has_extension(&["lgl"]) => ("LGL's format", EXPORT),
        () if has_extension(&["yaml", "yml"]) => ("YAML", EXPORT),
        () if head.contains("\x1B[") || head.contains("\x1B$") => (
            "text with a terminal's colour codes, or ISO-2022",
            &*without_codes,
        ),
        () => return None,
    };
    Some(format!("this is {what}, which is not read; {advice}"))
}

/// Whether the first `lines` are tags, with one that ends an element.
fn is_xml(lines: &[String]) -> bool {
    let Some(after_bracket) = lines.first().and_then(|first| first.strip_prefix('<')) else {
        return false;
    };
    let name = after_bracket
        .split(['>', ' ', '\t'])
        .next()
        .unwrap_or_default();
    let is_in_name = |letter: char| letter.is_alphanumeric() || "_-.:".contains(letter);
    let is_markup =
        |line: &String| line.starts_with('<') && (line.ends_with('>') || lines.len() == 1);
    let ends_element =
        |line: &String| line.contains("</") || line.contains("\"/>") || line.contains("\" />");
    // Ids such as `<s>` stand in a row with others.
    let is_a_row = ["> ", ">\t", ">,"].iter().any(|end| lines[0].contains(end));
    let is_nested = lines[0].contains("><") || !is_a_row;
    name.starts_with(char::is_alphabetic)
        && name.chars().all(is_in_name)
        && is_nested
        && lines.iter().take(3).all(is_markup)
        && lines.iter().any(ends_element)
}

/// Whether a `line` begins to assign or to export an object or an array.
fn is_javascript(line: &str) -> bool {
    let declares = [
        "var ",
        "let ",
        "const ",
        "export ",
        "module.exports",
        "window.",
    ];
    let value = line
        .strip_prefix("export default")
        .or(line.split_once('=').map(|(_, value)| value));
    let is_declared = declares.iter().any(|word| line.starts_with(word));
    value.map(str::trim_start).is_some_and(|value| {
        let has_keys = value.starts_with("{\"") || value.starts_with("[{");
        let is_name = line.split('=').next().is_some_and(|name| {
            name.trim()
                .chars()
                .all(|letter| letter.is_alphanumeric() || letter == '_')
        });
        (is_declared && value.starts_with(['{', '['])) || (is_name && has_keys)
    })
}
