//! One JSON document. Where it lists its edges' records, as node-link files do, only one record is
//! in memory at a time. Any other is held whole, and read by its [`Shape`].

mod edge_table;
mod gather;
mod nodes;
mod shapes;

use base::error::setting::BIPARTITE;
use base::error::{Error, Result};

use self::edge_table::{EdgeTable, Origin};
use self::gather::Records;
use self::nodes::Node;
use self::shapes::Shape;
use super::graph::Document;
use crate::collector::COLUMN_ROWS;
use crate::formats::json::records::Record;
use crate::formats::json::scanner::{Scanner, Stop};
use crate::formats::json::value::Value;
use crate::formats::json::window::Window;
use crate::options::{Format, ReadOptions};
use crate::plan::Tally;
use crate::text::records::count_lines;
use crate::text::{MOST_DEPTH, Text};

pub fn read(text: Text, options: &ReadOptions, document: &mut Document) -> Result<()> {
    let file = text.name.clone();
    let mut reader = JsonReader {
        stream: Window::new(text),
        options,
        document,
        nodes: Vec::new(),
        edges: EdgeTable::new(file.clone(), options),
        direction: None,
        has_empty_edge_list: false,
        graphs: 0,
    };
    while reader.read_value()? {}
    let JsonReader {
        document,
        nodes,
        mut edges,
        direction,
        ..
    } = reader;
    edges.flush(document)?;
    document.directed = direction.is_none_or(|(_, is_directed)| is_directed);
    document.tally += Tally {
        entries: 0,
        first_edge: None,
        ..edges.tally
    };
    if options.bipartite && !nodes.is_empty() {
        let cause = format!("this document's nodes have ids of their own; leave out {BIPARTITE}");
        return Err(Error::in_file(file, cause));
    }
    nodes::add(nodes, document).map_err(|cause| Error::in_file(file, cause))
}

/// What a value is to the graph, by the keys that lead to it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Section {
    Top,
    /// `graph`, which in the JSON Graph Format holds everything, and its list `graphs`.
    Graph,
    Graphs,
    Elements,
    Nodes,
    Edges,
    /// It says whether edges are directed. Of several, the one with the lowest number counts, since
    /// networkx lets `graph` hold any attribute.
    Direction(u8),
    Elsewhere,
}

impl Section {
    fn below(self, key: &[u8]) -> Self {
        match (self, key) {
            (Self::Top, b"graph" | b"options") | (Self::Graphs, _) => Self::Graph,
            (Self::Top, b"graphs") => Self::Graphs,
            (Self::Top, b"elements") => Self::Elements,
            (Self::Top, b"directed") => Self::Direction(0),
            (Self::Graph, b"directed") => Self::Direction(1),
            (Self::Top | Self::Graph, b"type") => Self::Direction(2),
            (Self::Top | Self::Graph | Self::Elements, b"nodes" | b"vertices") => Self::Nodes,
            (Self::Top | Self::Graph | Self::Elements, b"links" | b"edges") => Self::Edges,
            _ => Self::Elsewhere,
        }
    }
}

struct JsonReader<'a, 'b> {
    stream: Window,
    options: &'a ReadOptions,
    document: &'a mut Document<'b>,
    nodes: Vec<Node>,
    edges: EdgeTable<'a>,
    /// The number of the [`Section::Direction`] that has spoken, and what it said.
    direction: Option<(u8, bool)>,
    has_empty_edge_list: bool,
    graphs: usize,
}

impl JsonReader<'_, '_> {
    /// Reads the window's one value. Says whether the graph lies inside that, and the window has
    /// moved there.
    fn read_value(&mut self) -> Result<bool> {
        let outer_nodes = std::mem::take(&mut self.nodes);
        self.graphs = 0;
        self.value(Section::Top, 0)?;
        self.stream.expect_end()?;
        if self.nodes.is_empty() {
            self.nodes = outer_nodes;
        }
        let Some((first_line, text)) = self.stream.take_kept() else {
            return Ok(false);
        };
        let shape = Shape::of(Value(text.trim_ascii()), self.options);
        if self.has_empty_edge_list && !matches!(shape, Ok(Shape::Neighbours(_))) {
            return Ok(false);
        }
        let file = self.edges.file.clone();
        let shape = shape.map_err(|cause| Error::in_file(&file, cause))?;
        self.edges.tally.remarks.extend(shape.describe());
        let mut out = Gathered {
            text: &text,
            counted: (0, first_line),
            reader: self,
            portion: Vec::new(),
            outcome: Ok(()),
        };
        if let Shape::Wrapped(_, inner) = shape {
            let line = out.line_of(inner);
            self.stream.move_to(line, inner.0);
            return Ok(true);
        }
        // In these shapes, a key named `nodes` is the name of a node or of a column, and no list of
        // nodes.
        let has_own_nodes =
            text.trim_ascii_start().starts_with(b"{") && out.reader.stream.is_outermost();
        out.reader.edges.origin = match shape {
            Shape::Neighbours(_) | Shape::Matrix(_) => Origin::Gathered,
            _ => Origin::Table,
        };
        if has_own_nodes && !matches!(shape, Shape::Records(_)) {
            out.reader.nodes.clear();
        }
        shape
            .gather(&mut out)
            .map_err(|cause| Error::in_file(&file, cause))?;
        out.flush(true);
        out.outcome.map(|()| false)
    }

    fn value(&mut self, section: Section, depth: usize) -> Result<()> {
        let closer = match self.stream.scan(|scanner| scanner.peek())? {
            b'{' => b'}',
            b'[' => b']',
            _ => return self.scalar(section),
        };
        if depth > MOST_DEPTH {
            return Err(self.stream.fault(format!(
                "the JSON is nested more than {MOST_DEPTH} deep; flatten it"
            )));
        }
        let may_hold_edges =
            closer == b']' && matches!(section, Section::Top | Section::Elements | Section::Edges);
        let holds_edges = may_hold_edges && self.begins_edge_list(section)?;
        let mut is_first = true;
        while self
            .stream
            .scan(|scanner| scanner.next_item(closer, is_first))?
        {
            is_first = false;
            let key = match closer {
                b'}' => Some(self.stream.scan(|scanner| scanner.key().map(Vec::from))?),
                _ => None,
            };
            self.graphs += usize::from(section == Section::Graphs);
            if self.graphs > 1 {
                return Err(self
                    .stream
                    .fault("the file holds several graphs; save the one to be ranked alone"));
            } else if section == Section::Nodes {
                self.node(key)?;
            } else if holds_edges {
                self.edge_or_element(section)?;
            } else {
                self.value(section.below(&key.unwrap_or_default()), depth + 1)?;
            }
        }
        self.has_empty_edge_list |= may_hold_edges && is_first;
        Ok(())
    }

    fn scalar(&mut self, section: Section) -> Result<()> {
        let text = self
            .stream
            .scan(|scanner| scanner.scalar().map(Vec::from))?;
        if let Section::Direction(number) = section
            && self.direction.is_none_or(|(earlier, _)| number < earlier)
        {
            let is_undirected = matches!(&text[..], b"false" | b"0" | b"undirected");
            self.direction = Some((number, !is_undirected));
        }
        Ok(())
    }

    /// Whether the array that comes next is plainly one of edges. If so, nothing more is kept.
    fn begins_edge_list(&mut self, section: Section) -> Result<bool> {
        let is_declared_otherwise = matches!(
            self.options.format,
            Some(Format::Matrix | Format::Adjacency)
        );
        if is_declared_otherwise || !self.stream.look_ahead(lists_edges)? {
            return Ok(false);
        }
        self.stream.take_kept();
        self.edges.origin = if section == Section::Top && self.nodes.is_empty() {
            Origin::Table
        } else {
            Origin::NodeLink
        };
        Ok(true)
    }

    /// A `key` is the node's id.
    fn node(&mut self, key: Option<Vec<u8>>) -> Result<()> {
        let node = if matches!(self.stream.scan(|scanner| scanner.peek())?, b'{' | b'[') {
            let (line, record) = self.stream.record()?;
            Node::of(record).map_err(|cause| Error::at_line(&self.edges.file, line, cause))?
        } else {
            let id = self
                .stream
                .scan(|scanner| scanner.scalar().map(Vec::from))?;
            Node::default().with_id(&id)
        };
        self.nodes.push(match key {
            Some(key) => node.with_id(&key),
            None => node,
        });
        Ok(())
    }

    /// Cytoscape lists nodes and edges together.
    fn edge_or_element(&mut self, section: Section) -> Result<()> {
        let (line, record) = self.stream.record()?;
        let has_data = || memchr::memmem::find(record, b"\"data\"").is_some();
        if section == Section::Elements || (section == Section::Top && has_data()) {
            let node =
                Node::of(record).map_err(|cause| Error::at_line(&self.edges.file, line, cause))?;
            if node.is_element {
                self.nodes.push(node);
                return Ok(());
            }
        }
        self.edges.add(line, record, self.document)
    }
}

/// Whether the array at the `scanner` begins with a record, or with too many short arrays to be a
/// matrix or an edge index.
fn lists_edges(scanner: &mut Scanner) -> Result<bool, Stop> {
    /// No edge has this many fields.
    const MOST_FIELDS: usize = 256;
    if !scanner.next_item(b']', true)? {
        return Ok(false);
    } else if scanner.peek()? != b'[' {
        return Ok(scanner.peek()? == b'{');
    }
    let mut width = 0;
    while scanner.next_item(b']', width == 0)? {
        scanner.skip_value(1)?;
        width += 1;
        if width > MOST_FIELDS {
            return Ok(false);
        }
    }
    for _ in 0..shapes::most_doubtful_rows(width) {
        if !scanner.next_item(b']', false)? {
            return Ok(false);
        }
        scanner.skip_value(1)?;
    }
    Ok(true)
}

/// Takes the records that a shape gathers from a `text`.
struct Gathered<'r, 'a, 'b, 't> {
    text: &'t [u8],
    /// An offset in the text, and its line.
    counted: (usize, u64),
    reader: &'r mut JsonReader<'a, 'b>,
    portion: Vec<(u64, Record<'t>)>,
    outcome: Result<()>,
}

impl Gathered<'_, '_, '_, '_> {
    fn flush(&mut self, is_last: bool) {
        let portion = std::mem::take(&mut self.portion);
        if self.outcome.is_ok() {
            self.outcome = self
                .reader
                .edges
                .add_portion(&portion, is_last, self.reader.document);
        }
    }

    /// The line of a `value`. Values must be asked about in the order of the text.
    fn line_of(&mut self, value: Value) -> u64 {
        let (before, line) = self.counted;
        let offset = (value.0.as_ptr().addr() - self.text.as_ptr().addr()).max(before);
        self.counted = (offset, line + count_lines(&self.text[before..offset]));
        self.counted.1
    }
}

impl<'t> Records<'t> for Gathered<'_, '_, '_, 't> {
    fn edge(&mut self, origin: Value<'t>, record: Record<'t>) {
        let line = self.line_of(origin);
        self.portion.push((line, record));
        if self.portion.len() == COLUMN_ROWS {
            self.flush(false);
        }
    }

    fn node(&mut self, id: &[u8]) {
        if !self.reader.options.bipartite
            && let Err(cause) = self.reader.document.number(id)
        {
            self.outcome = Err(Error::in_file(&self.reader.edges.file, cause));
        }
    }
}
