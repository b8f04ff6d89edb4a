//! Gephi's GEXF. A dynamic graph is read with every node and edge that it ever has.

use foldhash::HashMap;

use base::error::quoted;
use base::error::setting::UNWEIGHTED;

use super::graph::{Document, EdgeRecord, Fit, NodeRecord, Weight};
use super::xml::{Element, Handler};

pub struct GexfReader<'a, 'b> {
    document: &'a mut Document<'b>,
    /// The edge that is open.
    edge: Option<EdgeRecord>,
    /// The fit of each declared attribute of edges, by its id, and of the one that is open.
    attributes: HashMap<String, Option<Fit>>,
    open_fit: Option<Fit>,
    default_weight: Weight,
    declares_edges: bool,
    has_graph: bool,
}

impl<'a, 'b> GexfReader<'a, 'b> {
    pub fn new(document: &'a mut Document<'b>) -> Self {
        let (attributes, default_weight) = Default::default();
        Self {
            document,
            edge: None,
            attributes,
            open_fit: None,
            default_weight,
            declares_edges: false,
            has_graph: false,
        }
    }

    /// GEXF has a weight of its own, so an attribute named `value` is none, and one named `Weight`
    /// gives way to it.
    fn fit(&self, title: &str) -> Option<Fit> {
        self.document.fit(title).filter(|&fit| fit < 2)
    }
}

fn is_directed(word: &str) -> Option<bool> {
    match word.trim().to_lowercase().as_str() {
        "directed" | "dir" => Some(true),
        "undirected" | "mutual" => Some(false),
        _ => None,
    }
}

impl Handler for GexfReader<'_, '_> {
    const ROOT: &'static str = "gexf";

    fn open(&mut self, element: &Element, parent: &str) -> Result<(), String> {
        match (parent, element.name()) {
            ("gexf", "graph") if self.has_graph => {
                return Err(
                    "the file holds several graphs; save the one to be ranked alone".into(),
                );
            }
            ("gexf", "graph") => {
                let [default] = element.get(["defaultedgetype"])?;
                let word = default.as_deref().unwrap_or("undirected");
                let unclear = || {
                    format!(
                        "{} says neither directed nor undirected; correct it",
                        quoted(word.as_bytes())
                    )
                };
                self.document.directed = is_directed(word).ok_or_else(unclear)?;
                self.has_graph = true;
            }
            ("graph", "attributes") => {
                self.declares_edges = element.get(["class"])?[0].as_deref() == Some("edge")
            }
            ("attributes", "attribute") => {
                let [id, title] = element.get(["id", "title"])?;
                self.open_fit = title
                    .filter(|_| self.declares_edges)
                    .and_then(|title| self.fit(&title));
                self.attributes.extend(
                    id.filter(|_| self.declares_edges)
                        .map(|id| (id, self.open_fit)),
                );
            }
            ("nodes" | "node", "node") => {
                let [id, label] = element.get(["id", "label"])?;
                self.document.add_node(NodeRecord {
                    id,
                    label,
                    name: None,
                })?;
            }
            ("edges", "edge") => {
                // networkx puts any attribute named `type` here, so another word says nothing of
                // direction.
                let [source, target, kind, own_weight] =
                    element.get(["source", "target", "type", "weight"])?;
                let mut weight = self.default_weight.clone();
                weight.consider(
                    self.fit("weight"),
                    own_weight.as_deref().unwrap_or_default(),
                );
                self.edge = Some(EdgeRecord {
                    source,
                    target,
                    directed: kind.as_deref().and_then(is_directed),
                    weight,
                });
            }
            ("attvalues", "attvalue") => {
                let [key, value, times @ ..] =
                    element.get(["for", "value", "start", "end", "timestamp"])?;
                let fit = key.and_then(|key| {
                    self.attributes
                        .get(&key)
                        .copied()
                        .unwrap_or_else(|| self.fit(&key))
                });
                if let Some(edge) = self.edge.as_mut().filter(|_| fit.is_some()) {
                    if fit.is_some_and(|fit| self.document.counts(fit))
                        && times.iter().any(Option::is_some)
                    {
                        return Err(format!(
                            "this weight changes with time; export the graph of one moment, or \
                             give {UNWEIGHTED}"
                        ));
                    }
                    edge.weight
                        .consider(fit, value.as_deref().unwrap_or_default());
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn close(&mut self, name: &str, parent: &str, text: &str) -> Result<(), String> {
        match (parent, name) {
            ("attribute", "default") => self.default_weight.consider(self.open_fit, text),
            ("edges", "edge") => {
                if let Some(edge) = self.edge.take() {
                    self.document.add_edge(edge)?;
                }
            }
            _ => {}
        }
        Ok(())
    }
}
