//! One JSON document: node-link, Cytoscape's elements, or an array of edges. Only one record is in
//! memory at a time, and the edges' records are a table like any other.

use super::graph::{Document, Node, Weight};
use crate::error::{Error, Result};
use crate::ids::Names;
use crate::input::collector::COLUMN_ROWS;
use crate::input::formats::json::records::{Fields, flatten};
use crate::input::formats::json::scanner::{Scanner, Stop};
use crate::input::options::{Columns, ReadOptions};
use crate::input::plan::Tally;
use crate::input::table::cells::Cells;
use crate::input::table::columns::add_each_row;
use crate::input::table::selection::{EdgeSink, Selection};
use crate::input::table::spelling::Spelling;
use crate::input::table::words::weight_names;
use crate::input::text::encoding::to_utf8;
use crate::input::text::numbers::plain_integer;
use crate::input::text::records::count_lines;
use crate::input::text::{LONGEST_TOKEN, MOST_DEPTH, Text};

/// Cytoscape and Graphology keep a record's own keys one level down.
const WRAPPERS: [&[u8]; 2] = [b"data.", b"attributes."];

pub fn read(text: Text, options: &ReadOptions, document: &mut Document) -> Result<()> {
    document.directed = true;
    let edges = EdgeTable::new(text.name.clone(), options);
    let mut reader = Reader {
        stream: Window {
            text,
            at: 0,
            line: 1,
        },
        document,
        nodes: Vec::new(),
        edges,
        has_edge_list: false,
    };
    reader.value(Place::Top, 0)?;
    reader.stream.expect_end()?;
    let Reader {
        stream,
        document,
        nodes,
        mut edges,
        has_edge_list,
    } = reader;
    if !has_edge_list {
        let cause = "this JSON document has no list of `links`, `edges` or `elements`; export it as node-link, or as an edge list";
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
    mut nodes: Vec<Node>,
    options: &ReadOptions,
    document: &mut Document,
) -> Result<(), String> {
    let has_ids = nodes.iter().all(|node| node.id.is_some());
    if !has_ids {
        nodes
            .iter_mut()
            .enumerate()
            .for_each(|(place, node)| node.id = Some(place.to_string()));
    }
    let id = Node::id_bytes;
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
    document
        .tally
        .remarks
        .extend(are_places.then(|| "ends read as places in the list of nodes".into()));
    if options.bipartite && !nodes.is_empty() {
        return Err("this document's nodes have ids of their own; leave out --bipartite".into());
    }
    nodes
        .into_iter()
        .try_for_each(|node| document.add_node(node))
}

/// What a value is to the graph, by the keys that lead to it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Top,
    /// `graph`, which in the JSON Graph Format holds everything.
    Graph,
    Elements,
    Nodes,
    Edges,
    Directed,
    Elsewhere,
}

impl Place {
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

struct Reader<'a, 'b> {
    stream: Window,
    document: &'a mut Document<'b>,
    nodes: Vec<Node>,
    edges: EdgeTable<'a>,
    has_edge_list: bool,
}

impl Reader<'_, '_> {
    fn value(&mut self, place: Place, depth: usize) -> Result<()> {
        let closer = match self.stream.scan(|scanner| scanner.peek())? {
            b'{' => b'}',
            b'[' => b']',
            _ => {
                let text = self
                    .stream
                    .scan(|scanner| scanner.scalar().map(Vec::from))?;
                self.document.directed &= place != Place::Directed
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
            closer == b']' && matches!(place, Place::Top | Place::Elements | Place::Edges);
        self.has_edge_list |= holds_edges;
        self.edges.is_bare |= holds_edges && place == Place::Top;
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
            if place == Place::Nodes || holds_edges {
                self.record(place, key)?;
            } else {
                self.value(
                    key.map_or(Place::Elsewhere, |key| place.below(&key)),
                    depth + 1,
                )?;
            }
        }
        Ok(())
    }

    /// Reads a node or an edge. A node's `key` is its id.
    fn record(&mut self, place: Place, key: Option<Vec<u8>>) -> Result<()> {
        if place == Place::Nodes
            && !matches!(self.stream.scan(|scanner| scanner.peek())?, b'{' | b'[')
        {
            let id = self
                .stream
                .scan(|scanner| scanner.scalar().map(Vec::from))?;
            self.nodes.push(Node {
                id: Some(to_utf8(&key.unwrap_or(id)).into()),
                ..Node::default()
            });
            return Ok(());
        }
        let (line, record) = self.stream.record()?;
        let may_be_node = match place {
            Place::Nodes | Place::Elements => true,
            _ => place == Place::Top && memchr::memmem::find(record, b"\"data\"").is_some(),
        };
        let (mut node, mut is_element, mut has_source) = (Node::default(), false, false);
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
        if place == Place::Nodes || (is_element && !has_source) {
            self.nodes.push(Node {
                id: key.map(|key| to_utf8(&key).into()).or(node.id),
                ..node
            });
            return Ok(());
        }
        self.edges.add(line, record, self.document)
    }
}

/// The edges' records. The first batch settles which keys are their ends.
struct EdgeTable<'a> {
    file: String,
    options: &'a ReadOptions,
    /// The document is nothing but an array of them.
    is_bare: bool,
    records: Names,
    lines: Vec<u64>,
    bytes: usize,
    settled: Option<(Fields, Selection)>,
    tally: Tally,
}

impl<'a> EdgeTable<'a> {
    fn new(file: String, options: &'a ReadOptions) -> Self {
        let (records, lines, tally) = Default::default();
        Self {
            file,
            options,
            is_bare: false,
            records,
            lines,
            bytes: 0,
            settled: None,
            tally,
        }
    }

    fn add(&mut self, line: u64, record: &[u8], document: &mut Document) -> Result<()> {
        self.records.push(record);
        self.lines.push(line);
        self.bytes += record.len();
        if self.lines.len() == COLUMN_ROWS || self.bytes > 4 << 20 {
            self.flush(document)
        } else {
            Ok(())
        }
    }

    fn flush(&mut self, document: &mut Document) -> Result<()> {
        let outcome = if self.lines.is_empty() {
            Ok(())
        } else {
            self.add_batch(document)
        };
        outcome.map_err(|(row, cause)| Error::at_line(&self.file, self.lines[row], cause))?;
        (self.records, self.lines, self.bytes) = Default::default();
        Ok(())
    }

    fn add_batch(&mut self, document: &mut Document) -> Result<(), (usize, String)> {
        let settled = self.settled.take().map_or_else(|| self.settle(), Ok)?;
        let (fields, selection) = &*self.settled.insert(settled);
        let (wanted, mut cells, mut path) = (selection.columns(), fields.new_cells(), Vec::new());
        for (row, record) in self.records.iter().enumerate() {
            let has_more = fields
                .add_row(record, &wanted, &mut cells, &mut path)
                .map_err(|cause| (row, cause))?;
            self.tally.ignored += u64::from(has_more);
        }
        if !self.is_bare
            && selection
                .ends
                .iter()
                .any(|&column| cells[column].holds_lists())
        {
            return Err((
                0,
                "an end is a list, as a tuple is written; give the nodes plain ids".into(),
            ));
        }
        let has_weights = |cells: &Cells| cells.text_len() > 0;
        let is_weighted = selection
            .weight
            .is_some_and(|column| has_weights(&cells[column]));
        let mut links = Links {
            document,
            is_weighted,
            fault: Ok(()),
        };
        add_each_row(selection, &mut cells, &mut links, &mut self.tally)?;
        links.fault.map_err(|cause| (0, cause))
    }

    fn settle(&mut self) -> Result<(Fields, Selection), (usize, String)> {
        let mut fields = Fields::of(self.records.iter(), &self.options.column_names())?;
        let (mut excerpt, mut options) = (
            fields.excerpt(self.records.iter(), self.records.len()),
            self.options.clone(),
        );
        for name in &mut excerpt.names {
            let wrapper = WRAPPERS.iter().find(|wrapper| name.starts_with(wrapper));
            let is_asked_for = options
                .column_names()
                .iter()
                .any(|asked| asked.as_bytes() == name);
            name.drain(
                ..wrapper
                    .filter(|_| !is_asked_for)
                    .map_or(0, |wrapper| wrapper.len()),
            );
        }
        let is_node_link = !self.is_bare
            && [&b"source"[..], b"target"]
                .iter()
                .all(|end| excerpt.names.iter().any(|name| name == end));
        if is_node_link {
            options.columns.get_or_insert(Columns {
                source: "source".into(),
                target: "target".into(),
                weight: None,
            });
            // Only some edges need have a weight, and so perhaps none of the first.
            let asked = options.weight_name().map(|(name, _)| name);
            if asked.map_or(excerpt.column_named(&weight_names()).is_none(), |name| {
                excerpt.column(name, "").is_err()
            }) {
                excerpt.names.push(asked.unwrap_or("weight").into());
                fields.add(asked.unwrap_or("weight").as_bytes());
            }
        }
        let mut selection = Selection::infer(&excerpt, &options, None, &mut self.tally.remarks)
            .map_err(|cause| (0, cause))?;
        if is_node_link {
            (selection.weights_are_optional, selection.spelling) = (true, [Spelling::Names; 2]);
        }
        Ok((fields, selection))
    }
}

struct Links<'a, 'b> {
    document: &'a mut Document<'b>,
    is_weighted: bool,
    fault: Result<(), String>,
}

impl EdgeSink for Links<'_, '_> {
    fn edge(&mut self, source: &[u8], target: &[u8], weight: f64, both_ways: bool) {
        let weight = if self.is_weighted {
            Weight::exactly(weight)
        } else {
            Weight::default()
        };
        let ends = self
            .document
            .number(source)
            .and_then(|source| Ok([source, self.document.number(target)?]));
        if let Err(cause) = ends.and_then(|ends| {
            self.document
                .link(ends, both_ways.then_some(false), &weight)
        }) {
            self.fault = Err(cause);
        }
    }

    fn node(&mut self, id: &[u8]) {
        if let Err(cause) = self.document.number(id) {
            self.fault = Err(cause);
        }
    }
}

/// A window on the text, which moves on as it is scanned.
struct Window {
    text: Text,
    at: usize,
    line: u64,
}

impl Window {
    fn fault(&self, cause: impl std::fmt::Display) -> Error {
        Error::at_line(&self.text.name, self.line, cause)
    }

    /// Takes one `step`, and tries again with more text for as long as it runs out.
    fn scan<T>(&mut self, step: impl Fn(&mut Scanner) -> Result<T, Stop>) -> Result<T> {
        loop {
            let rest = &self.text.buffer[self.at..];
            let mut scanner = Scanner::new(rest, self.text.complete);
            let outcome = step(&mut scanner);
            let is_short = matches!(outcome, Err(Stop::NeedsMore));
            let taken = if is_short {
                rest.len() - rest.trim_ascii_start().len()
            } else {
                scanner.at
            };
            self.line += rest[..taken].iter().filter(|&&byte| byte == b'\n').count() as u64;
            self.at += taken;
            if !is_short {
                return outcome.map_err(|stop| self.fault(stop.cause()));
            }
            self.refill()?;
        }
    }

    fn refill(&mut self) -> Result<()> {
        self.text.buffer.drain(..std::mem::take(&mut self.at));
        if self.text.buffer.len() > LONGEST_TOKEN {
            return Err(self.fault(format!(
                "a record or a string is longer than {} MiB; correct the file",
                LONGEST_TOKEN >> 20
            )));
        }
        self.text.fill((2 * self.text.buffer.len()).max(1 << 18))
    }

    /// The next value as it is written, with its first line.
    fn record(&mut self) -> Result<(u64, &[u8])> {
        self.scan(|scanner| scanner.peek())?;
        let (line, len) = (
            self.line,
            self.scan(|scanner| scanner.skip_value(0).map(|()| scanner.at))?,
        );
        Ok((line, &self.text.buffer[self.at - len..self.at]))
    }

    fn expect_end(&mut self) -> Result<()> {
        while self.text.buffer[self.at..].trim_ascii().is_empty() {
            if self.text.complete {
                return Ok(());
            }
            self.line += count_lines(&self.text.buffer[self.at..]);
            self.at = self.text.buffer.len();
            self.refill()?;
        }
        Err(self
            .fault("more follows the JSON document; give --format jsonl if each line is a record"))
    }
}
