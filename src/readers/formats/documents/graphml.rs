//! GraphML. A graph that is nested in a node joins the graph around it.

use foldhash::HashMap;

use base::error::quoted;

use super::graph::{Document, EdgeRecord, Fit, NodeRecord};
use super::xml::{Element, Handler};

/// The attributes of a node that matter, by what a `key` calls them.
#[derive(Clone, Copy)]
enum Role {
    Label,
    Name,
    /// A drawing of yEd's, which holds the label.
    Graphics,
}

/// What an attribute would be on a node, and on an edge. Some writers declare it for the wrong one.
#[derive(Clone, Copy, Default)]
struct Attribute {
    role: Option<Role>,
    fit: Option<Fit>,
    is_for_edges: bool,
}

enum Item {
    Node(NodeRecord),
    Edge(EdgeRecord),
}

pub struct GraphmlReader<'a, 'b> {
    document: &'a mut Document<'b>,
    keys: HashMap<String, Attribute>,
    /// An edge with the keys' defaults.
    plain_edge: EdgeRecord,
    /// Whether edges are directed, in each graph that is open.
    directed: Vec<bool>,
    items: Vec<Item>,
    /// The attribute that the open `key` or `data` element is about.
    key: Attribute,
    has_graph: bool,
}

impl<'a, 'b> GraphmlReader<'a, 'b> {
    pub fn new(document: &'a mut Document<'b>) -> Self {
        Self {
            document,
            keys: HashMap::default(),
            plain_edge: EdgeRecord::default(),
            directed: Vec::new(),
            items: Vec::new(),
            key: Attribute::default(),
            has_graph: false,
        }
    }
}

fn is_directed(word: &str) -> Result<bool, String> {
    match word.trim() {
        "directed" | "true" | "1" => Ok(true),
        "undirected" | "false" | "0" => Ok(false),
        _ => Err(format!(
            "{} says neither directed nor undirected; correct it",
            quoted(word.as_bytes())
        )),
    }
}

impl Handler for GraphmlReader<'_, '_> {
    const ROOT: &'static str = "graphml";

    fn open(&mut self, element: &Element, parent: &str) -> Result<(), String> {
        match (parent, element.name()) {
            ("graphml", "key") => {
                let [id, name, domain, drawing] =
                    element.get(["id", "attr.name", "for", "yfiles.type"])?;
                let name = name.or(id.clone()).unwrap_or_default();
                let domain = domain.as_deref().unwrap_or("all");
                let role = match name.to_lowercase().as_str() {
                    "label" => Some(Role::Label),
                    "name" => Some(Role::Name),
                    _ => (drawing.as_deref() == Some("nodegraphics")).then_some(Role::Graphics),
                };
                self.key = Attribute {
                    role,
                    fit: self.document.fit(&name),
                    is_for_edges: ["edge", "all"].contains(&domain),
                };
                self.keys.extend(id.map(|id| (id, self.key)));
            }
            ("graphml", "graph") if self.has_graph => {
                return Err(
                    "the file holds several graphs; save the one to be ranked alone".into(),
                );
            }
            ("graphml" | "node" | "edge", "graph") => {
                let [default] = element.get(["edgedefault"])?;
                self.directed.push(
                    default.map_or(Ok(self.directed.last() == Some(&true)), |word| {
                        is_directed(&word)
                    })?,
                );
                self.has_graph = true;
            }
            ("graph", "node") => {
                let [id] = element.get(["id"])?;
                self.items.push(Item::Node(NodeRecord {
                    id,
                    ..NodeRecord::default()
                }));
            }
            ("graph", "edge") => {
                let [source, target, directed] = element.get(["source", "target", "directed"])?;
                let directed = directed
                    .map(|word| is_directed(&word))
                    .transpose()?
                    .or(self.directed.last().copied());
                self.items.push(Item::Edge(EdgeRecord {
                    source,
                    target,
                    directed,
                    ..self.plain_edge.clone()
                }));
            }
            ("graph", "hyperedge") => {
                return Err(
                    "a hyperedge has no direction to rank by; replace it with edges".into(),
                );
            }
            ("graph" | "node", "locator") => {
                return Err(
                    "a part of the graph is in another file, which is not fetched; save the \
                     graph whole"
                        .into(),
                );
            }
            ("node" | "edge", "data") => {
                let [key] = element.get(["key"])?;
                let undeclared = |key: &str| Attribute {
                    fit: self.document.fit(key),
                    ..Attribute::default()
                };
                self.key = key
                    .map(|key| {
                        self.keys
                            .get(&key)
                            .copied()
                            .unwrap_or_else(|| undeclared(&key))
                    })
                    .unwrap_or_default();
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, name: &str, parent: &str, text: &str) -> Result<(), String> {
        let filled = || Some(text.to_owned()).filter(|text| !text.trim().is_empty());
        match (parent, name, self.key.role, self.items.last_mut()) {
            ("key", "default", ..) if self.key.is_for_edges => {
                self.plain_edge.weight.consider(self.key.fit, text)
            }
            ("node", "data", Some(Role::Label), Some(Item::Node(node))) => node.label = filled(),
            ("node", "data", Some(Role::Name), Some(Item::Node(node))) => node.name = filled(),
            (_, "NodeLabel", Some(Role::Graphics), Some(Item::Node(node))) => {
                node.name = node.name.take().or(filled())
            }
            ("edge", "data", _, Some(Item::Edge(edge))) => edge.weight.consider(self.key.fit, text),
            ("graphml" | "node" | "edge", "graph", ..) => drop(self.directed.pop()),
            ("graph", "node" | "edge", ..) => match self.items.pop() {
                Some(Item::Node(node)) => self.document.add_node(node)?,
                Some(Item::Edge(edge)) => self.document.add_edge(edge)?,
                None => {}
            },
            _ => {}
        }
        Ok(())
    }
}
