//! One JSON document: node-link, Cytoscape's elements, or an array of edges. Only one record is in
//! memory at a time.

mod edge_table;
mod window;

use self::edge_table::{EdgeTable, WRAPPERS};
use self::window::Window;
use super::graph::{Document, NodeRecord};
use crate::error::{Error, Result};
use crate::ids::Names;
use crate::input::formats::json::records::flatten;
use crate::input::options::ReadOptions;
use crate::input::plan::Tally;
use crate::input::text::encoding::to_utf8;
use crate::input::text::numbers::plain_integer;
use crate::input::text::{MOST_DEPTH, Text};

pub fn read(text: Text, options: &ReadOptions, document: &mut Document) -> Result<()> {
    document.directed = true;
    let edges = EdgeTable::new(text.name.clone(), options);
    let mut reader = JsonReader {
        stream: Window::new(text),
        document,
        nodes: Vec::new(),
        edges,
        has_edge_list: false,
    };
    reader.value(Section::Top, 0)?;
    reader.stream.expect_end()?;
    let JsonReader {
        stream,
        document,
        nodes,
        mut edges,
        has_edge_list,
    } = reader;
    if !has_edge_list {
        let cause = "\
            this JSON document has no list of `links`, `edges` or `elements`; export it as \
            node-link, or as an edge list";
        return Err(Error::in_file(stream.text.name, cause));
    }
    edges.flush(document)?;
    document.tally += Tally {
        entries: 0,
        first_edge: None,
        ..edges.tally
    };
    add_nodes(nodes, options, document).map_err(|cause| Error::in_file(stream.text.name, cause))
}

/// Ends are places in the list of `nodes` if they cannot all be ids, as in d3's older files.
fn add_nodes(
    mut nodes: Vec<NodeRecord>,
    options: &ReadOptions,
    document: &mut Document,
) -> Result<(), String> {
    let has_ids = nodes.iter().all(|node| node.id.is_some());
    if !has_ids {
        for (place, node) in nodes.iter_mut().enumerate() {
            node.id = Some(place.to_string());
        }
    }
    let id = NodeRecord::id_bytes;
    let ids: foldhash::HashSet<&[u8]> = nodes.iter().map(id).collect();
    let mut are_places = false;
    document.rename(|ends| {
        let at_place = |end: &[u8]| {
            nodes
                .get(usize::try_from(plain_integer(end)?).ok()?)
                .map(id)
        };
        are_places = ids.len() == nodes.len()
            && ends.iter().any(|end| !ids.contains(end))
            && ends.iter().all(|end| at_place(end).is_some());
        if are_places {
            Names::from_iter(ends.iter().filter_map(at_place))
        } else {
            ends
        }
    });
    if are_places {
        document
            .tally
            .remarks
            .push("ends read as places in the list of nodes".into());
    }
    if options.bipartite && !nodes.is_empty() {
        return Err("this document's nodes have ids of their own; leave out --bipartite".into());
    }
    nodes
        .into_iter()
        .try_for_each(|node| document.add_node(node))
}

/// What a value is to the graph, by the keys that lead to it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    Top,
    /// `graph`, which in the JSON Graph Format holds everything.
    Graph,
    Elements,
    Nodes,
    Edges,
    Directed,
    Elsewhere,
}

impl Section {
    fn below(self, key: &[u8]) -> Self {
        match (self, key) {
            (Self::Top, b"graph" | b"options") => Self::Graph,
            (Self::Top, b"elements") => Self::Elements,
            (Self::Top | Self::Graph, b"directed" | b"type") => Self::Directed,
            (Self::Top | Self::Graph | Self::Elements, b"nodes" | b"vertices") => Self::Nodes,
            (Self::Top | Self::Graph | Self::Elements, b"links" | b"edges") => Self::Edges,
            _ => Self::Elsewhere,
        }
    }
}

struct JsonReader<'a, 'b> {
    stream: Window,
    document: &'a mut Document<'b>,
    nodes: Vec<NodeRecord>,
    edges: EdgeTable<'a>,
    has_edge_list: bool,
}

impl JsonReader<'_, '_> {
    fn value(&mut self, place: Section, depth: usize) -> Result<()> {
        let closer = match self.stream.scan(|scanner| scanner.peek())? {
            b'{' => b'}',
            b'[' => b']',
            _ => {
                let text = self
                    .stream
                    .scan(|scanner| scanner.scalar().map(Vec::from))?;
                self.document.directed &= place != Section::Directed
                    || !matches!(&text[..], b"false" | b"0" | b"undirected");
                return Ok(());
            }
        };
        if depth > MOST_DEPTH {
            return Err(self.stream.fault(format!(
                "the JSON is nested more than {MOST_DEPTH} deep; flatten it"
            )));
        }
        let holds_edges =
            closer == b']' && matches!(place, Section::Top | Section::Elements | Section::Edges);
        self.has_edge_list |= holds_edges;
        self.edges.is_bare |= holds_edges && place == Section::Top;
        let mut is_first = true;
        while self
            .stream
            .scan(|scanner| scanner.next_item(closer, is_first))?
        {
            is_first = false;
            let key = if closer == b'}' {
                Some(self.stream.scan(|scanner| scanner.key().map(Vec::from))?)
            } else {
                None
            };
            if place == Section::Nodes || holds_edges {
                self.record(place, key)?;
            } else {
                self.value(
                    key.map_or(Section::Elsewhere, |key| place.below(&key)),
                    depth + 1,
                )?;
            }
        }
        Ok(())
    }

    /// Reads a node or an edge. A node's `key` is its id.
    fn record(&mut self, place: Section, key: Option<Vec<u8>>) -> Result<()> {
        if place == Section::Nodes
            && !matches!(self.stream.scan(|scanner| scanner.peek())?, b'{' | b'[')
        {
            let id = self
                .stream
                .scan(|scanner| scanner.scalar().map(Vec::from))?;
            self.nodes.push(NodeRecord {
                id: Some(to_utf8(&key.unwrap_or(id)).into()),
                ..NodeRecord::default()
            });
            return Ok(());
        }
        let (line, record) = self.stream.record()?;
        let may_be_node = match place {
            Section::Nodes | Section::Elements => true,
            _ => place == Section::Top && memchr::memmem::find(record, b"\"data\"").is_some(),
        };
        let mut node = NodeRecord::default();
        let mut is_element = false;
        let mut has_source = false;
        if may_be_node {
            let mut note = |path: &[u8], is_listed: bool, text: Option<&[u8]>| {
                is_element |= path == b"data.id";
                let slot = match WRAPPERS
                    .iter()
                    .find_map(|wrapper| path.strip_prefix(*wrapper))
                    .unwrap_or(path)
                {
                    b"id" => &mut node.id,
                    b"key" if node.id.is_none() => &mut node.id,
                    b"label" => &mut node.label,
                    b"name" => &mut node.name,
                    other => return has_source |= other == b"source" || other == b"target",
                };
                *slot = text
                    .filter(|text| !is_listed && !text.is_empty())
                    .map(|text| to_utf8(text).into());
            };
            flatten(record, &mut Vec::new(), &mut note)
                .map_err(|cause| Error::at_line(&self.edges.file, line, cause))?;
        }
        if place == Section::Nodes || (is_element && !has_source) {
            self.nodes.push(NodeRecord {
                id: key.map(|key| to_utf8(&key).into()).or(node.id),
                ..node
            });
            return Ok(());
        }
        self.edges.add(line, record, self.document)
    }
}
