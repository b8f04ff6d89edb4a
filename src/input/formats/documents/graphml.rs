//! GraphML. A graph that is nested in a node joins the graph around it.

use foldhash::HashMap;

use super::xml::{Element, Handler};
use super::{Document, Edge, Node};
use crate::error::quoted;

/// The attributes that matter, by what a `key` calls them.
#[derive(Clone, Copy)]
enum Role {
    Label,
    Name,
    Weight,
    Value,
}

enum Item {
    Node(Node),
    Edge(Edge),
}

pub struct Reader<'a> {
    document: &'a mut Document,
    roles: HashMap<String, Role>,
    /// An edge with the keys' defaults.
    plain_edge: Edge,
    /// Whether edges are directed, in each graph that is open.
    directed: Vec<bool>,
    items: Vec<Item>,
    /// Of the `key` or `data` that is open.
    role: Option<Role>,
    has_graph: bool,
}

impl<'a> Reader<'a> {
    pub fn new(document: &'a mut Document) -> Self {
        Self {
            document,
            roles: HashMap::default(),
            plain_edge: Edge::default(),
            directed: Vec::new(),
            items: Vec::new(),
            role: None,
            has_graph: false,
        }
    }
}

fn is_directed(word: &str) -> Result<bool, String> {
    match word.trim() {
        "directed" | "true" | "1" => Ok(true),
        "undirected" | "false" | "0" => Ok(false),
        _ => Err(format!("{} says neither directed nor undirected; correct it", quoted(word.as_bytes()))),
    }
}

impl Handler for Reader<'_> {
    const ROOT: &'static str = "graphml";

    fn open(&mut self, element: &Element, parent: &str) -> Result<(), String> {
        match (parent, element.name()) {
            ("graphml", "key") => {
                let [id, name, domain] = element.get(["id", "attr.name", "for"])?;
                self.role = match (
                    name.or(id.clone()).unwrap_or_default().to_lowercase().as_str(),
                    domain.as_deref().unwrap_or("all"),
                ) {
                    ("label", "node" | "all") => Some(Role::Label),
                    ("name", "node" | "all") => Some(Role::Name),
                    ("weight", "edge" | "all") => Some(Role::Weight),
                    ("value", "edge" | "all") => Some(Role::Value),
                    _ => None,
                };
                self.roles.extend(id.zip(self.role));
            }
            ("graphml", "graph") if self.has_graph => {
                return Err("the file holds several graphs; save the one to be ranked alone".into());
            }
            ("graphml" | "node" | "edge", "graph") => {
                let [default] = element.get(["edgedefault"])?;
                self.directed.push(default.map_or(Ok(self.directed.last() == Some(&true)), |word| is_directed(&word))?);
                self.has_graph = true;
            }
            ("graph", "node") => {
                let [id] = element.get(["id"])?;
                self.items.push(Item::Node(Node { id, ..Node::default() }));
            }
            ("graph", "edge") => {
                let [source, target, directed] = element.get(["source", "target", "directed"])?;
                let directed = directed.map(|word| is_directed(&word)).transpose()?.or(self.directed.last().copied());
                self.items.push(Item::Edge(Edge { source, target, directed, ..self.plain_edge.clone() }));
            }
            ("graph", "hyperedge") => {
                return Err("a hyperedge has no direction to rank by; replace it with edges".into());
            }
            ("graph" | "node", "locator") => {
                return Err("a part of the graph is in another file, which is not fetched; save the graph whole".into());
            }
            ("node" | "edge", "data") => {
                let [key] = element.get(["key"])?;
                self.role = key.and_then(|key| self.roles.get(&key).copied());
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, name: &str, parent: &str, text: &str) -> Result<(), String> {
        let text = || Some(text.to_owned()).filter(|text| !text.trim().is_empty());
        match (parent, name, self.role, self.items.last_mut()) {
            ("key", "default", Some(Role::Weight), _) => self.plain_edge.weight = text(),
            ("key", "default", Some(Role::Value), _) => self.plain_edge.value = text(),
            ("node", "data", Some(Role::Label), Some(Item::Node(node))) => node.label = text(),
            ("node", "data", Some(Role::Name), Some(Item::Node(node))) => node.name = text(),
            ("edge", "data", Some(Role::Weight), Some(Item::Edge(edge))) => edge.weight = text().or(edge.weight.take()),
            ("edge", "data", Some(Role::Value), Some(Item::Edge(edge))) => edge.value = text().or(edge.value.take()),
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
