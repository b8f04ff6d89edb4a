//! Finding a table's header, and the columns that it names.

use super::sample::{MOST_PREAMBLE, Row, Sample};
use crate::input::numbers::is_number;

/// The usual words for an edge's ends, the most certain first. A crawler's export has both
/// `Destination` and an unrelated `Target`.
const SOURCES: [&str; 10] =
    ["source", "src", "from", "citing", "origin", "referrer", "follower", "start", "parent", "sender"];
const TARGETS: [&str; 13] = [
    "destination",
    "target",
    "dst",
    "dest",
    "to",
    "tgt",
    "cited",
    "followee",
    "followed",
    "end",
    "child",
    "receiver",
    "recipient",
];
pub const WEIGHTS: [&str; 10] =
    ["weight", "weights", "edgeweight", "w", "value", "count", "strength", "cost", "amount", "rating"];
pub const NODES: [&str; 10] = ["node", "id", "nodeid", "vertex", "name", "url", "page", "label", "address", "nodes"];

/// Further words of which column names are made.
const COMMON: [&str; 22] = [
    "person",
    "friend",
    "user",
    "link",
    "links",
    "linked",
    "neighbour",
    "neighbor",
    "paper",
    "article",
    "cites",
    "citation",
    "reference",
    "author",
    "site",
    "domain",
    "head",
    "tail",
    "follows",
    "following",
    "outlink",
    "title",
];

/// A column's name without case, spaces or punctuation.
pub fn normalised(name: &[u8]) -> String {
    name.iter()
        .filter(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii())
        .map(|byte| byte.to_ascii_lowercase() as char)
        .collect()
}

/// The first column with one of these names, trying the names in order.
pub fn column_named(header: &Row, names: &[&str]) -> Option<usize> {
    names.iter().find_map(|name| header.fields.iter().position(|field| normalised(field) == *name))
}

/// The columns named as an edge's two ends: `source` and `target`, `FromNodeId` and `ToNodeId`.
pub fn named_ends(row: &Row) -> Option<(usize, usize)> {
    let names: Vec<String> = row.fields.iter().take(256).map(|field| normalised(field)).collect();
    // The columns whose name has one of `words` at either end, each with the rest of its name.
    let having = |words: &[&str]| {
        let mut found = Vec::new();
        for word in words {
            for (column, name) in names.iter().enumerate() {
                found.extend(name.strip_prefix(word).or(name.strip_suffix(word)).map(|rest| (column, rest)));
            }
        }
        found
    };
    let (sources, targets) = (having(&SOURCES), having(&TARGETS));
    sources.iter().find_map(|&(source, rest)| {
        let alike =
            |other: &str| other == rest || [rest, other].iter().all(|part| part.is_empty() || is_column_word(part));
        let partners = || targets.iter().filter(|&&(target, other)| target != source && alike(other));
        partners().find(|(_, other)| *other == rest).or(partners().next()).map(|&(target, _)| (source, target))
    })
}

/// Whether `name` is made of one or two usual words, with at most a digit or an `a` or `b` after.
pub fn is_column_word(name: &str) -> bool {
    let words = || SOURCES.iter().chain(&TARGETS).chain(&NODES).chain(&COMMON);
    let is_ending = |rest: &str| matches!(rest, "" | "1" | "2" | "a" | "b");
    let after_word =
        |name: &str, accept: &dyn Fn(&str) -> bool| words().any(|word| name.strip_prefix(word).is_some_and(accept));
    after_word(name, &|rest| is_ending(rest) || after_word(rest, &is_ending))
}

/// The row that names an edge's ends, if there is one.
pub fn find_named(sample: &Sample) -> Option<usize> {
    find(sample, |row, body| {
        let Some((source, target)) = named_ends(row) else { return false };
        let beyond_doubt =
            normalised(row.field(source)) == "source" && TARGETS[..2].contains(&&*normalised(row.field(target)));
        beyond_doubt || !resembles(row, &[source, target], body)
    })
}

/// The row that differs from those below it as a header does, whatever its words.
pub fn find_unnamed(sample: &Sample) -> Option<usize> {
    find(sample, |row, body| {
        // Data frames write their row numbers first, under an empty name.
        if row.fields[0].is_empty() && row.width() > 2 && body.first().is_some_and(|first| is_number(first.field(0))) {
            return true;
        }
        if row.width() < 2
            || row.marked
            || body.is_empty()
            || row.fields.iter().any(|field| is_number(field))
            || resembles(row, &[0, 1], body)
        {
            return false;
        }
        let all_below = |column, test: &dyn Fn(&[u8]) -> bool| {
            !test(row.field(column)) && body.iter().all(|below| test(below.field(column)))
        };
        let numeric = (0..row.width()).filter(|&column| all_below(column, &is_number)).count();
        let is_url = |field: &[u8]| field.starts_with(b"/") || memchr::memmem::find(field, b"://").is_some();
        numeric * body.len() >= 2
            || (all_below(0, &is_url) && all_below(1, &is_url))
            || row.ends().iter().all(|name| is_column_word(&normalised(name)))
    })
}

/// The first of the leading rows that `is_header` accepts, given the rows below it. Rows above it
/// must look like a title, so that no data is lost.
pub fn find(sample: &Sample, is_header: impl Fn(&Row, &[&Row]) -> bool) -> Option<usize> {
    (0..sample.rows.len().min(MOST_PREAMBLE)).find(|&at| {
        let row = &sample.rows[at];
        let mut body = sample.data(at + 1);
        body.retain(|below| below.fields != row.fields);
        let integers_below = || !body.is_empty() && body.iter().all(|below| is_number(below.field(0)));
        let filled = |row: &Row| row.fields.iter().filter(|field| !field.is_empty()).count();
        let is_title = |above: &Row| {
            above.marked
                || (!above.ends().iter().all(|field| is_number(field))
                    && (filled(above) != filled(row) || integers_below()))
        };
        // A title of two words must not take the place of the header below it.
        let words_below = || body.first().is_some_and(|next| named_ends(next).is_some() && named_ends(row).is_none());
        sample.rows[..at].iter().all(is_title) && !words_below() && is_header(row, &body)
    })
}

/// Whether a name in these columns of `row` comes again below, perhaps with another number: then
/// `node1 node2` is an edge.
pub fn resembles(row: &Row, columns: &[usize], body: &[&Row]) -> bool {
    let stem = |field: &[u8]| {
        let name = normalised(field);
        let stem = name.trim_end_matches(|last: char| last.is_ascii_digit());
        let lettered = stem.len() > 2
            && stem.ends_with(|last| ('a'..='h').contains(&last))
            && is_column_word(&stem[..stem.len() - 1]);
        stem[..stem.len() - usize::from(lettered)].to_owned()
    };
    let stems: Vec<String> =
        columns.iter().map(|&column| stem(row.field(column))).filter(|stem| !stem.is_empty()).collect();
    let recurs =
        |field: &[u8]| columns.iter().any(|&column| row.field(column) == field) || stems.contains(&stem(field));
    body.iter().any(|below| columns.iter().any(|&column| recurs(below.field(column))))
}
