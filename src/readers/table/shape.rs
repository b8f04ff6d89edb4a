//! What the rows as a whole say: whether the table is something other than a list of edges.

use foldhash::HashSet;

use super::excerpt::{Excerpt, Row};
use super::profile::Kind;
use super::words::{Certainty, Name, normalised};
use crate::text::numbers::{integer, is_number, number};
use crate::text::records::Delimiter;

pub const NOT_SQUARE: &str = "the table is mostly zeros, but not square";

/// What stands between the items in the cells of `column`, if they are lists.
pub fn item_separator(excerpt: &Excerpt, column: usize, delimiter: Delimiter) -> Option<u8> {
    let is_bracketed = |cell: &[u8]| cell.starts_with(b"[") && cell.ends_with(b"]");
    if excerpt.cells(column).next().is_some() && excerpt.cells(column).all(is_bracketed) {
        return Some(b',');
    }
    let is_used = |mark: &u8| {
        excerpt.cells(column).any(|cell| cell.contains(mark))
            && !excerpt.cells(0).any(|id| id.contains(mark))
    };
    b"|;, "
        .iter()
        .copied()
        .filter(|&mark| Delimiter::Byte(mark) != delimiter || mark == b',')
        .find(is_used)
}

/// The items of such a cell.
pub fn list_items(cell: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    fn between<'a>(text: &'a [u8], [open, close]: &[u8; 2]) -> Option<&'a [u8]> {
        text.strip_prefix(&[*open])?.strip_suffix(&[*close])
    }
    let bracketed = between(cell, b"[]").filter(|_| separator == b',');
    let items = bracketed
        .unwrap_or(cell)
        .split(move |&byte| byte == separator)
        .map(<[u8]>::trim_ascii);
    let unquoted = move |item| {
        bracketed
            .and(between(item, b"''").or(between(item, b"\"\"")))
            .unwrap_or(item)
    };
    items.map(unquoted).filter(|item| !item.is_empty())
}

/// How well the evidence supports one reading of the whole table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Support {
    None,
    /// As well as the best list of edges, for this reason, which the row at this offset shows.
    Equal(&'static str, usize),
    Decisive,
}

/// Whether lines read `node: target target`.
pub fn has_colons(rows: &[Row]) -> bool {
    let ends_in_colon = |field: &[u8]| field.ends_with(b":");
    !rows.is_empty()
        && rows
            .iter()
            .all(|row| ends_in_colon(row.field(0)) && !ends_in_colon(row.field(1)))
}

/// Whether lines end in the Python dictionaries that networkx writes.
pub fn has_dictionaries(rows: &[Row]) -> bool {
    !rows.is_empty()
        && rows
            .iter()
            .all(|row| row.field(2).starts_with(b"{") && row.field(row.width() - 1).ends_with(b"}"))
}

/// How well the rows fit an adjacency list, in which each line has a node and then its targets.
pub fn adjacency(excerpt: &Excerpt) -> Support {
    let rows = excerpt.leading_rows();
    if has_colons(rows) {
        return Support::Decisive;
    }
    let spare: Vec<&[u8]> = rows
        .iter()
        .flat_map(|row| row.fields.iter().skip(2))
        .map(Vec::as_slice)
        .collect();
    let integers = rows.iter().all(Row::has_integer_ends);
    let could_be_nodes = if integers {
        spare.iter().all(|field| integer(field).is_some())
    } else {
        spare.iter().any(|field| !is_number(field))
    };
    if spare.is_empty() || !could_be_nodes || has_dictionaries(rows) {
        return Support::None;
    }
    let heads: HashSet<&[u8]> = excerpt.cells(0).collect();
    let heads_differ = heads.len() == excerpt.rows.len();
    let linked: Vec<&Row> = rows.iter().filter(|row| row.width() > 1).collect();
    if let Some(odd) = linked.iter().find(|row| row.width() != linked[0].width()) {
        // Rows of two and three fields may as well be edges, some with a weight.
        let varied = rows.iter().any(|row| !(2..=3).contains(&row.width()));
        let is_closed = integers || linked.iter().any(|row| heads.contains(row.field(1)));
        return if heads_differ && varied && is_closed {
            Support::Decisive
        } else {
            Support::Equal("the rows differ in length", odd.start)
        };
    }

    // Every node has the same number of targets, or every edge the same spare columns.
    let ends: HashSet<&[u8]> = excerpt.cells(0).chain(excerpt.cells(1)).collect();
    let distinct_spare = spare.iter().collect::<HashSet<_>>().len();
    let spare_are_nodes = if !integers {
        (1..linked[0].width())
            .all(|column| excerpt.cells(column).any(|field| heads.contains(field)))
    } else if excerpt.complete {
        let never_repeat = rows
            .iter()
            .all(|row| row.fields.iter().collect::<HashSet<_>>().len() == row.width());
        spare.iter().all(|field| ends.contains(field))
            && (never_repeat || (rows.len() > 5 && 2 * distinct_spare > rows.len()))
    } else {
        let largest = |fields: &mut dyn Iterator<Item = &&[u8]>| {
            fields.filter_map(|field| integer(field)).max().unwrap_or(0)
        };
        rows.is_sorted_by_key(|row| integer(row.field(0)))
            && 4 * distinct_spare > rows.len()
            && largest(&mut spare.iter()) / 2 <= largest(&mut ends.iter())
    };
    if rows.len() > 1 && heads_differ && spare_are_nodes {
        if linked.len() < rows.len() {
            // A node alone on its line is no edge.
            return Support::Decisive;
        }
        return Support::Equal(
            "each node begins one line, and the further fields look like nodes",
            rows[0].start,
        );
    }
    Support::None
}

/// Whether the first row names a matrix's columns, by the same labels that begin its rows.
pub fn labels_a_matrix(first: &Row, below: &[&Row]) -> bool {
    let Some(width @ 3..) = below.iter().map(|row| row.width()).max() else {
        return false;
    };
    let labels: HashSet<&[u8]> = first.fields[first.width().saturating_sub(width - 1)..]
        .iter()
        .map(Vec::as_slice)
        .collect();
    let heads: HashSet<&[u8]> = below.iter().map(|row| row.field(0)).collect();
    let has_corner =
        first.width() < width || !labels.contains(first.field(0)) && !is_number(first.field(0));
    let are_values = |row: &&Row| {
        row.fields[1..]
            .iter()
            .all(|field| field.is_empty() || is_number(field))
    };
    has_corner
        && labels.len() == width - 1
        && below.len() >= 2
        && heads.len() == below.len()
        && heads.is_subset(&labels)
        && below.iter().all(are_values)
}

/// Whether the rows could as well be those of a matrix.
pub fn may_be_a_matrix(excerpt: &Excerpt) -> bool {
    matrix(excerpt) != Support::None
}

/// How well the rows fit a square matrix, in which a row links to a column.
pub fn matrix(excerpt: &Excerpt) -> Support {
    let rows = excerpt.leading_rows();
    let Some(first) = rows.first() else {
        return Support::None;
    };
    let labelled = usize::from(Kind::of_most(excerpt.cells(0)) == Kind::Text);
    let side = first.width() - labelled;
    let top = if excerpt.names.is_empty() {
        &first.fields
    } else {
        &excerpt.names
    };
    let labels_a_row =
        |label: &&Vec<u8>| !is_number(label) && rows.iter().any(|row| row.field(0) == &label[..]);
    let is_numeric =
        |row: &&Row| row.fields.iter().filter(|field| is_number(field)).count() + 2 >= row.width();
    let shares_labels = side >= 4 && 2 * top.iter().skip(1).filter(labels_a_row).count() > side;
    if shares_labels && 2 * rows.iter().filter(is_numeric).count() > rows.len() {
        return Support::Equal("most columns have the label of a row", first.start);
    }
    let values = || {
        rows.iter()
            .flat_map(|row| &row.fields[labelled.min(row.width())..])
            .map(|field| number(field, None).ok())
    };
    let is_square = if excerpt.complete {
        rows.len() == side
    } else {
        side >= rows.len().max(16)
    };
    let is_wide = side >= 8 && rows.len() > 3;
    if side < 3
        || !(is_square || is_wide)
        || rows.iter().any(|row| row.width() != first.width())
        || !values().all(|value| value.is_some())
    {
        return Support::None;
    }
    let zeros =
        values().filter(|&value| value == Some(0.0)).count() as f64 / (rows.len() * side) as f64;
    let is_binary = values().all(|value| value == Some(0.0) || value == Some(1.0));
    let has_no_loops = rows
        .iter()
        .enumerate()
        .all(|(at, row)| number(row.field(labelled + at), None) == Ok(0.0));
    match side {
        _ if !is_square => {
            if is_binary || zeros > 0.5 {
                Support::Equal(NOT_SQUARE, first.start)
            } else {
                Support::None
            }
        }
        5.. if (is_binary || zeros > 0.5) && labelled == 0 && excerpt.names.is_empty() => {
            Support::Decisive
        }
        _ if side >= 6 || is_binary || has_no_loops || zeros > 0.4 => {
            Support::Equal("the table is square", first.start)
        }
        _ => Support::None,
    }
}

/// Whether the second field of each row is itself a list of nodes.
pub fn holds_lists(excerpt: &Excerpt, [source, target]: [usize; 2]) -> bool {
    let items = |cell: &'_ [u8]| -> Vec<Vec<u8>> {
        cell.split(|byte| b" ,;|[]'".contains(byte))
            .filter(|item| !item.is_empty())
            .map(Vec::from)
            .collect()
    };
    let lists: Vec<(&[u8], Vec<Vec<u8>>)> = excerpt
        .cells(target)
        .map(|cell| (cell, items(cell)))
        .filter(|(_, items)| items.len() > 1)
        .collect();
    if lists.len() < 2 || 4 * lists.len() < excerpt.rows.len() {
        return false;
    }
    let heads: HashSet<&[u8]> = excerpt.cells(source).collect();
    let are_integers = Kind::of_most(excerpt.cells(source)) == Kind::Integer;
    let is_node = |item: &Vec<u8>| heads.contains(&item[..]) || (are_integers && is_number(item));
    let all_items = || lists.iter().flat_map(|(_, items)| items);
    heads.len() == excerpt.rows.len()
        && lists.iter().all(|(cell, _)| !heads.contains(cell))
        && 3 * all_items().filter(|item| is_node(item)).count() > all_items().count()
}

/// What a file's name and its neighbours suggest.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum NodeHint {
    #[default]
    None,
    NamedForNodes,
    /// It is named for nodes, and another file of the data set is not.
    BesideEdges,
}

/// Whether the table describes nodes, one in each row.
pub fn lists_nodes(excerpt: &Excerpt, hint: NodeHint) -> bool {
    let rows = excerpt.leading_rows();
    let ids: HashSet<&[u8]> = rows.iter().map(|row| row.field(0)).collect();
    let has_labels = ["id", "node", "nodeid", "vertex", "key"]
        .contains(&&*normalised(excerpt.name(0)))
        && ["label", "name", "title"].contains(&&*normalised(excerpt.name(1)));
    let names_targets = |column| Name::of(excerpt.name(column)).roles[1] == Certainty::Sure;
    let lists_ids = |column| {
        hint == NodeHint::None
            && excerpt.holds_lists(column)
            && excerpt.cells(column).any(|item| ids.contains(item))
    };
    let has_ends = (1..excerpt.width()).any(|column| names_targets(column) || lists_ids(column));
    let names_no_node = excerpt.cells(1).all(|cell| !ids.contains(cell))
        || rows.iter().all(|row| row.field(0) == row.field(1));
    let is_suggested = match hint {
        NodeHint::None => has_labels && names_no_node,
        NodeHint::NamedForNodes => names_no_node || !excerpt.names.is_empty(),
        NodeHint::BesideEdges => true,
    };
    is_suggested && !has_ends && ids.len() == rows.len()
}
