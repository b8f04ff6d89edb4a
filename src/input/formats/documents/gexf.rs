//! Gephi's GEXF. A dynamic graph is read with every node and edge that it ever has.

use super::xml::{Element, Handler};
use super::{Document, Edge, Node};
use crate::error::quoted;

pub struct Reader<'a> {
    document: &'a mut Document,
    /// The edge that is open.
    edge: Option<Edge>,
    /// Older files declare the weight among the edges' attributes, under this id and with this default.
    weight_id: Option<String>,
    default_weight: Option<String>,
    declares_edges: bool,
    declares_weight: bool,
    has_graph: bool,
}

impl<'a> Reader<'a> {
    pub fn new(document: &'a mut Document) -> Self {
        Self {
            document,
            edge: None,
            weight_id: None,
            default_weight: None,
            declares_edges: false,
            declares_weight: false,
            has_graph: false,
        }
    }
}

fn is_directed(word: String) -> Result<bool, String> {
    match word.trim().to_lowercase().as_str() {
        "directed" | "dir" => Ok(true),
        "undirected" | "mutual" => Ok(false),
        _ => Err(format!("{} says neither directed nor undirected; correct it", quoted(word.as_bytes()))),
    }
}

impl Handler for Reader<'_> {
    const ROOT: &'static str = "gexf";

    fn open(&mut self, element: &Element, parent: &str) -> Result<(), String> {
        match (parent, element.name()) {
            ("gexf", "graph") if self.has_graph => {
                return Err("the file holds several graphs; save the one to be ranked alone".into());
            }
            ("gexf", "graph") => {
                let [default] = element.get(["defaultedgetype"])?;
                (self.document.directed, self.has_graph) = (default.map_or(Ok(false), is_directed)?, true);
            }
            ("graph", "attributes") => self.declares_edges = element.get(["class"])?[0].as_deref() == Some("edge"),
            ("attributes", "attribute") => {
                let [id, title] = element.get(["id", "title"])?;
                self.declares_weight =
                    self.declares_edges && title.is_some_and(|title| title.eq_ignore_ascii_case("weight"));
                self.weight_id = if self.declares_weight { id } else { self.weight_id.take() };
            }
            ("nodes" | "node", "node") => {
                let [id, label] = element.get(["id", "label"])?;
                self.document.add_node(Node { id, label, name: None })?;
            }
            ("edges", "edge") => {
                let [source, target, kind, weight] = element.get(["source", "target", "type", "weight"])?;
                let (directed, weight) = (kind.map(is_directed).transpose()?, weight.or(self.default_weight.clone()));
                self.edge = Some(Edge { source, target, directed, weight, value: None });
            }
            ("attvalues", "attvalue") => {
                let [key, value, times @ ..] = element.get(["for", "value", "start", "end", "timestamp"])?;
                let is_weight = key.is_some_and(|key| key == self.weight_id.as_deref().unwrap_or("weight"));
                if let Some(edge) = self.edge.as_mut().filter(|_| is_weight) {
                    if self.document.is_weighted() && times.iter().any(Option::is_some) {
                        return Err(
                            "this weight changes with time; export the graph of one moment, or leave out --weighted"
                                .into(),
                        );
                    }
                    edge.weight = value;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, name: &str, parent: &str, text: &str) -> Result<(), String> {
        match (parent, name) {
            ("attribute", "default") if self.declares_weight => self.default_weight = Some(text.into()),
            ("edges", "edge") => self.edge.take().into_iter().try_for_each(|edge| self.document.add_edge(edge))?,
            _ => {}
        }
        Ok(())
    }
}
