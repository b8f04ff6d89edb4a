//! The nodes that a JSON document lists, and by which of their fields its edges name them.

use foldhash::HashSet;

use base::ids::Names;

use crate::formats::documents::graph::{Document, NodeRecord};
use crate::formats::json::records::flatten;
use crate::text::numbers::plain_integer;

/// Cytoscape, Graphology, graphlib and the JSON Graph Format keep a record's own keys one level
/// down.
pub const WRAPPERS: [&[u8]; 4] = [b"data.", b"attributes.", b"value.", b"metadata."];

/// The fields that may name a node, the likeliest first. The first few are made for it.
const KEYS: [&[u8]; 8] = [
    b"id",
    b"key",
    b"v",
    b"data.id",
    b"attributes.id",
    b"_id",
    b"name",
    b"label",
];
const ID_KEYS: usize = 6;
const NAME: usize = 6;
const LABEL: usize = 7;

/// A node's value for each of [`KEYS`].
#[derive(Default)]
pub struct Node {
    values: [Option<Box<str>>; KEYS.len()],
    /// Whether the node is one of Cytoscape's elements.
    pub is_element: bool,
}

impl Node {
    pub fn of(record: &[u8]) -> Result<Self, String> {
        let (mut node, mut has_end) = (Self::default(), false);
        let mut note = |path: &[u8], is_listed: bool, text: Option<&[u8]>| {
            let inner = WRAPPERS[..2]
                .iter()
                .find_map(|wrapper| path.strip_prefix(*wrapper));
            has_end |= matches!(inner.unwrap_or(path), b"source" | b"target");
            let own_key = KEYS.iter().position(|key| *key == path);
            let inner_key = (NAME..=LABEL).find(|&key| Some(KEYS[key]) == inner);
            if let Some(key) = own_key.or(inner_key) {
                let text = text.filter(|text| !is_listed && !text.is_empty());
                node.values[key] = text.map(|text| String::from_utf8_lossy(text).into());
            }
        };
        flatten(record, &mut Vec::new(), &mut |path, is_listed, scalar| {
            note(path, is_listed, scalar.map(|scalar| scalar.text))
        })?;
        node.is_element = node.values[3].is_some() && !has_end;
        Ok(node)
    }

    pub fn with_id(mut self, id: &[u8]) -> Self {
        self.values[0] = Some(String::from_utf8_lossy(id).into());
        self
    }

    /// The first of its fields that is made for an id.
    fn id(&self) -> Option<&str> {
        self.values[..ID_KEYS].iter().find_map(Option::as_deref)
    }
}

/// How the edges name the nodes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Naming {
    Ids,
    Field(usize),
    /// Edges name the nodes by their positions in the list, as in d3's older files.
    Positions,
}

/// Adds the `nodes` to a `document` that has its edges.
pub fn add(nodes: Vec<Node>, document: &mut Document) -> Result<(), String> {
    if nodes.is_empty() {
        return Ok(());
    }
    let ids: Option<Vec<&str>> = nodes.iter().map(Node::id).collect();
    let distinct_ids = ids
        .as_ref()
        .filter(|ids| HashSet::from_iter(*ids).len() == nodes.len());
    let mut naming = None;
    document.rename(|ends| {
        naming = find_naming(&nodes, ids.as_deref(), &ends);
        let (Some(Naming::Positions), Some(ids)) = (naming, distinct_ids) else {
            return ends;
        };
        let id_at = |end| Some(ids[plain_integer(end)? as usize].as_bytes());
        Names::from_iter(ends.iter().filter_map(id_at))
    });
    let are_positions_ids = naming == Some(Naming::Positions) && distinct_ids.is_some();
    let naming = match (naming, nodes.iter().position(|node| node.id().is_none())) {
        (Some(Naming::Positions), _) if are_positions_ids => Naming::Ids,
        (Some(naming), _) => naming,
        // Some ends are not listed. The document's own check refuses it if none is.
        (None, None) => Naming::Ids,
        (None, Some(position)) if nodes.iter().any(|node| node.id().is_some()) => {
            return Err(format!(
                "node {} of the list has no id; give it one",
                position + 1
            ));
        }
        (None, Some(_)) => most_used(&nodes, document),
    };
    let remarks = &mut document.tally.remarks;
    match naming {
        Naming::Field(key) => remarks.push(format!(
            "ends read as each node's `{}`",
            String::from_utf8_lossy(KEYS[key])
        )),
        _ if are_positions_ids => remarks.push("ends read as places in the list of nodes".into()),
        _ => {}
    }
    for (position, mut node) in nodes.into_iter().enumerate() {
        let id = match naming {
            Naming::Ids => node.id().map(String::from),
            Naming::Field(key) => node.values[key].as_deref().map(String::from),
            Naming::Positions => Some(position.to_string()),
        };
        let [name, label] = [NAME, LABEL].map(|key| node.values[key].take().map(String::from));
        document.add_node(NodeRecord { id, label, name })?;
    }
    Ok(())
}

/// The first way to name the `nodes` that accounts for all `ends`.
fn find_naming(nodes: &[Node], ids: Option<&[&str]>, ends: &Names) -> Option<Naming> {
    let covers = |values: &[&str]| {
        let values = HashSet::from_iter(values.iter().map(|value| value.as_bytes()));
        ends.iter().all(|end| values.contains(end))
    };
    let by_field = |key: usize| {
        let values: Vec<&str> = nodes
            .iter()
            .map(|node| node.values[key].as_deref())
            .collect::<Option<_>>()?;
        covers(&values).then_some(Naming::Field(key))
    };
    let is_position =
        |end| plain_integer(end).is_some_and(|position| position < nodes.len() as u64);
    if ids.is_some_and(covers) {
        return Some(Naming::Ids);
    }
    (0..ID_KEYS)
        .find_map(by_field)
        .or_else(|| ends.iter().all(is_position).then_some(Naming::Positions))
        .or_else(|| (ID_KEYS..KEYS.len()).find_map(by_field))
}

/// For `nodes` without ids, of which the edges name more than are listed.
fn most_used(nodes: &[Node], document: &mut Document) -> Naming {
    let mut naming = Naming::Positions;
    document.rename(|ends| {
        let all_ends = HashSet::from_iter(ends.iter());
        let is_used = |&key: &usize| {
            let values = || nodes.iter().map(|node| node.values[key].as_deref());
            values().all(|value| value.is_some())
                && values()
                    .flatten()
                    .any(|value| all_ends.contains(value.as_bytes()))
        };
        naming = (NAME..=LABEL)
            .find(is_used)
            .map_or(Naming::Positions, Naming::Field);
        drop(all_ends);
        ends
    });
    naming
}
