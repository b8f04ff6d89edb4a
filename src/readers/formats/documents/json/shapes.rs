//! The JSON that is no list of edges' records: a table by its columns, a map of neighbours, a
//! matrix, an edge index, or any of them under a key. Each is known by its structure, and then
//! gives its values as records. What fits none is refused, and no column is ever guessed from it.

use foldhash::HashSet;

use base::error::quoted;
use base::error::setting::{COLUMNS, FORMAT_ADJACENCY, FORMAT_MATRIX};

use crate::formats::json::value::{Member, Value};
use crate::options::{Format, ReadOptions};
use crate::table::words::{Certainty, Name, names_both_ends};
use crate::text::numbers::{is_number, number, plain_integer};

pub const ADVICE: &str =
    "export it as node-link, or as a list of records with a source and a target";

pub enum Shape<'t> {
    /// The graph is this value, under a key of that name.
    Wrapped(String, Value<'t>),
    /// Each is an edge's record.
    Records(Value<'t>),
    OneRecord(Value<'t>),
    /// Each has a value for each row.
    Columns(Vec<Member<'t>>),
    /// The columns' names, and the rows.
    Split(Value<'t>, Value<'t>),
    /// Each node with its targets.
    Neighbours(Vec<Member<'t>>),
    Matrix(Value<'t>),
}

impl<'t> Shape<'t> {
    pub fn of(value: Value<'t>, options: &ReadOptions) -> Result<Self, String> {
        if value.is_array() {
            return of_array(value, options);
        }
        let members = Vec::from_iter(value.members());
        let member = |name: &str| {
            members
                .iter()
                .find(|(key, _)| key == name.as_bytes())
                .map(|member| member.1)
        };
        let rows = ["data", "rows", "values"].into_iter().find_map(member);
        let is_nested = |name: &&str| {
            name.split_once('.')
                .is_some_and(|(key, _)| member(key).is_some())
        };
        match (
            member("columns"),
            rows,
            member("nodes"),
            member("adjacency"),
        ) {
            _ if options.format == Some(Format::Adjacency) => Ok(Self::Neighbours(members)),
            _ if options.column_names().iter().any(is_nested) => Ok(Self::OneRecord(value)),
            (Some(names), Some(rows), ..)
                if names.is_list_of_scalars() && rows.items().all(Value::is_array) =>
            {
                Ok(Self::Split(names, rows))
            }
            (_, Some(rows), ..) if member("schema").is_some() && rows.holds_rows() => {
                Ok(Self::Records(rows))
            }
            (.., Some(nodes), Some(lists)) if is_networkx_adjacency(nodes, lists) => {
                let id = |node: Value| {
                    node.members()
                        .find(|(key, _)| key == b"id")
                        .map(|id| id.1.text())
                };
                Ok(Self::Neighbours(
                    nodes.items().filter_map(id).zip(lists.items()).collect(),
                ))
            }
            _ => of_members(value, members, options),
        }
    }

    /// For the note on how the file was read.
    pub fn describe(&self) -> Option<String> {
        Some(match self {
            Self::Wrapped(key, _) => format!("under the key {key}"),
            Self::Records(_) | Self::OneRecord(_) => return None,
            Self::Columns(_) => "a table by its columns".into(),
            Self::Split(..) => "a table by its rows".into(),
            Self::Neighbours(_) => "each node with its targets".into(),
            Self::Matrix(_) => "a matrix, in which a row links to a column".into(),
        })
    }
}

pub const EDGE_KEYS: [&[u8]; 3] = [b"source", b"target", b"weight"];

/// Whether a list of arrays that begins with one of this `width` is a list of edges, once it has
/// more than this many rows. Up to there it may be a matrix or an edge index.
pub fn most_doubtful_rows(width: usize) -> usize {
    if width > 2 { width } else { 0 }
}

fn of_array<'t>(array: Value<'t>, options: &ReadOptions) -> Result<Shape<'t>, String> {
    let rows = Vec::from_iter(array.items());
    let numbered = |(position, row): (usize, &Value<'t>)| (position.to_string().into_bytes(), *row);
    match options.format {
        Some(Format::Matrix) => return Ok(Shape::Matrix(array)),
        Some(Format::Adjacency) => {
            return Ok(Shape::Neighbours(
                rows.iter().enumerate().map(numbered).collect(),
            ));
        }
        _ if options.columns.is_some() || !rows.iter().all(|row| row.is_list_of_scalars()) => {
            return Ok(Shape::Records(array));
        }
        _ => {}
    }
    let width = rows.first().map_or(0, |row| row.items().count());
    if rows.iter().any(|row| row.items().count() != width) {
        return Ok(Shape::Records(array));
    }
    let values = || rows.iter().flat_map(|row| row.items());
    let is_value = |value: Value| is_number(value.0) || is_zero(value) || value.0 == b"true";
    if rows.len() == width && width > 2 && values().all(is_value) {
        let zeros = values().filter(|&value| is_zero(value)).count();
        let is_binary = values()
            .all(|value| is_zero(value) || value.0 == b"true" || number(value.0, None) == Ok(1.0));
        let has_no_loops = rows
            .iter()
            .enumerate()
            .all(|(at, row)| row.items().nth(at).is_some_and(is_zero));
        if width >= 4 && (is_binary || 2 * zeros > width * width) {
            return Ok(Shape::Matrix(array));
        } else if width >= 5 || is_binary || has_no_loops {
            return Err(format!(
                "the rows make a square; give {FORMAT_MATRIX} if a row links to each column where \
                 it is not 0, or {} if each row is an edge",
                COLUMNS.with("1,2")
            ));
        }
    }
    // PyTorch Geometric's edge index: a row of sources, one of targets, and perhaps one of weights.
    let kind = |value: Value| (value.0.starts_with(b"\""), plain_integer(value.0).is_some());
    let first_kind = values().next().map(kind);
    let are_ids = rows
        .iter()
        .take(2)
        .all(|row| row.items().all(|id| Some(kind(id)) == first_kind));
    if (2..=3).contains(&rows.len()) && width > rows.len() + 1 && are_ids {
        return Ok(Shape::Columns(
            EDGE_KEYS.iter().map(|key| key.to_vec()).zip(rows).collect(),
        ));
    }
    Ok(Shape::Records(array))
}

fn of_members<'t>(
    object: Value<'t>,
    members: Vec<Member<'t>>,
    options: &ReadOptions,
) -> Result<Shape<'t>, String> {
    let containers = Vec::from_iter(
        members
            .iter()
            .filter(|(_, value)| !value.is_scalar())
            .cloned(),
    );
    if names_ends(containers.iter().map(|(key, _)| key.clone()), options)
        && !containers.iter().any(|(_, value)| value.holds_rows())
    {
        return Ok(Shape::Columns(containers));
    }
    let is_for_edges = |key: &[u8]| {
        matches!(
            key,
            b"edges" | b"links" | b"edge_index" | b"adjacency" | b"matrix"
        )
    };
    let is_for_nodes = |key: &[u8]| matches!(key, b"nodes" | b"vertices");
    let wrap = |(key, value): &Member<'t>| Shape::Wrapped(quoted(key), *value);
    if is_map_of_neighbours(&members, options) {
        return Ok(Shape::Neighbours(members));
    }
    if let Some(member) = containers.iter().find(|(key, _)| is_for_edges(key)) {
        return Ok(wrap(member));
    }
    if containers.len() == members.len()
        && containers.len() > 1
        && let Some(shape) = of_table(object, &members, options)
    {
        return Ok(shape);
    }
    let others = || containers.iter().filter(|(key, _)| !is_for_nodes(key));
    let with_rows = Vec::from_iter(others().filter(|(_, value)| value.holds_rows()));
    let keys = |members: &[&Member]| {
        Vec::from_iter(members.iter().take(6).map(|(key, _)| quoted(key))).join(", ")
    };
    match (&with_rows[..], &Vec::from_iter(others())[..]) {
        ([member], _) => Ok(wrap(member)),
        ([], [member])
            if member.1.is_object() && member.1.items().any(|value| !value.is_scalar()) =>
        {
            Ok(wrap(member))
        }
        ([_, _, ..], _) => Err(format!(
            "this JSON document has lists under {}, and none is named `links` or `edges`; {ADVICE}",
            keys(&with_rows)
        )),
        ([], others) if !others.is_empty() && containers.len() == members.len() => Err(format!(
            "the keys of this JSON document, such as {}, could be nodes or columns; give \
             {FORMAT_ADJACENCY} if each is a node with its targets, or {ADVICE}",
            keys(others)
        )),
        _ => Err(format!(
            "this JSON document has no list of `links`, `edges` or `elements`; {ADVICE}"
        )),
    }
}

/// Whether `keys` are the columns that the user asked for, or else name an edge's two ends.
fn names_ends(keys: impl Iterator<Item = Vec<u8>>, options: &ReadOptions) -> bool {
    let keys = Vec::from_iter(keys.take(64));
    match &options.columns {
        Some(columns) => [&columns.source, &columns.target]
            .iter()
            .all(|name| keys.iter().any(|key| key == name.as_bytes())),
        // Among many keys, two such words are likelier to be nodes.
        None => {
            let names = Vec::from_iter(keys.iter().map(|key| Name::of(key)));
            keys.len() < 64 && names_both_ends(&names) == Certainty::Sure
        }
    }
}

/// A map's targets are among its own keys, at least in part. A table's values need not be.
fn is_map_of_neighbours(members: &[Member], options: &ReadOptions) -> bool {
    let is_map = |value: Value| {
        value.is_object()
            && value
                .items()
                .all(|edge| !edge.is_array() && !edge.0.starts_with(b"\""))
    };
    let is_pairs = |value: Value| {
        value.is_array()
            && value
                .items()
                .all(|pair| pair.is_list_of_scalars() && is_target_and_weight(pair))
    };
    let fits = |(_, value): &Member| {
        value.is_null() || value.is_list_of_scalars() || is_map(*value) || is_pairs(*value)
    };
    let targets = |value: Value<'_>| -> Vec<Vec<u8>> {
        let first = |item: Value| item.items().next().unwrap_or(item).text();
        if value.is_object() {
            value.keys().collect()
        } else {
            value.items().map(first).collect()
        }
    };
    let nodes = HashSet::from_iter(members.iter().map(|(key, _)| key));
    let links_to_a_key = || {
        members
            .iter()
            .any(|(_, value)| targets(*value).iter().any(|target| nodes.contains(target)))
    };
    let Some((_, first)) = members.first() else {
        return false;
    };
    // A table's columns, or a matrix's, all have the same rows.
    let len = first.items().count();
    let is_like_first = |value: Value| {
        if first.is_object() {
            value.keys().eq(first.keys())
        } else {
            value.items().count() == len
        }
    };
    let is_a_grid = members.len() > 1
        && len >= members.len()
        && members.iter().all(|(_, value)| is_like_first(*value));
    let has_records = first.is_object() && names_ends(first.keys(), options);
    members.iter().all(fits)
        && !is_a_grid
        && !has_records
        && (links_to_a_key() || (options.bipartite && members.len() > 1))
}

fn is_target_and_weight(pair: Value) -> bool {
    pair.items().count() == 2
        && pair
            .items()
            .nth(1)
            .is_some_and(|weight| is_number(weight.0))
}

/// pandas writes a frame as a map of its columns or of its rows, whose keys are then its index.
fn of_table<'t>(
    object: Value<'t>,
    members: &[Member<'t>],
    options: &ReadOptions,
) -> Option<Shape<'t>> {
    let first = members[0].1;
    if !members.iter().all(|(_, value)| value.is_object()) {
        return None;
    } else if names_ends(first.keys(), options) {
        return Some(Shape::Records(object));
    }
    let is_index = |key: &[u8]| plain_integer(key).is_some();
    let outer_is_index = members.iter().all(|(key, _)| is_index(key));
    let inner_is_index = first.keys().all(|key| is_index(&key));
    let is_flat =
        |(_, value): &Member| value.keys().eq(first.keys()) && value.items().all(Value::is_scalar);
    let (outer, inner) = (members.len(), first.items().count());
    let has_names = || first.items().any(|value| value.0.starts_with(b"\""));
    match (outer_is_index, inner_is_index) {
        _ if !members.iter().all(is_flat) => None,
        (false, true) => Some(Shape::Columns(members.to_vec())),
        (true, true) if outer <= 4 && inner > outer + 1 => Some(Shape::Columns(members.to_vec())),
        (true, true) if inner <= 4 && outer > inner + 1 => Some(Shape::Records(object)),
        (_, false) if inner > 1 && (outer_is_index || (has_names() && outer > inner)) => {
            Some(Shape::Records(object))
        }
        _ => None,
    }
}

fn is_networkx_adjacency(nodes: Value, lists: Value) -> bool {
    let has_id = |record: Value| record.keys().any(|key| key == b"id");
    nodes.items().all(has_id)
        && nodes.items().count() == lists.items().count()
        && lists
            .items()
            .all(|list| list.is_array() && list.items().all(has_id))
}

pub fn is_zero(value: Value) -> bool {
    value.is_null() || value.0 == b"false" || number(value.0, None) == Ok(0.0)
}
