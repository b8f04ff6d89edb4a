//! What GraphML, GEXF and GML have in common: nodes with labels, and edges that refer to their ids.
//! Only the end of the file shows whether the labels can name the nodes, so the edges wait, packed.

mod gexf;
mod gml;
mod graphml;
mod xml;

use serde::{Deserialize, Serialize};

use crate::cluster::team::Team;
use crate::error::{Error, Result};
use crate::ids::Names;
use crate::ids::dictionary::NameDictionary;
use crate::input::MOST_NODES;
use crate::input::collector::Collector;
use crate::input::options::{Decimal, ReadOptions};
use crate::input::plan::{Tally, show, show_edge};
use crate::input::text::Text;
use crate::input::text::numbers;
use crate::storage::batch::Batcher;

/// Limits that keep a hostile file's cost in proportion to its graph.
pub const MOST_DEPTH: usize = 200;
pub const LONGEST_TOKEN: usize = 32 << 20;

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Language {
    Graphml,
    Gexf,
    Gml,
}

impl Language {
    pub fn recognise(head: &[u8]) -> Option<Self> {
        match xml::root_name(head).as_deref() {
            Some("graphml") => Some(Self::Graphml),
            Some("gexf") => Some(Self::Gexf),
            _ => gml::recognise(head).then_some(Self::Gml),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Graphml => "GraphML",
            Self::Gexf => "GEXF",
            Self::Gml => "GML",
        }
    }

    /// Reads a whole file on the calling thread.
    pub fn read(self, team: &Team, text: Text, options: &ReadOptions, out: &mut Collector) -> Result<Tally> {
        let (name, mut document) = (text.name.clone(), Document::new(team, options.weighted));
        match self {
            Self::Graphml => xml::read(text, &mut graphml::Reader::new(&mut document)),
            Self::Gexf => xml::read(text, &mut gexf::Reader::new(&mut document)),
            Self::Gml => gml::read(text, &mut document),
        }?;
        if options.weighted && document.tally.entries > 0 && document.weight_key.is_none() {
            return Err(Error::in_file(name, "no edge has a `weight` or a `value`; leave out --weighted"));
        }
        document.finish(!options.no_labels, out)
    }
}

#[derive(Default)]
pub struct Node {
    pub id: Option<String>,
    pub label: Option<String>,
    pub name: Option<String>,
}

#[derive(Clone, Default)]
pub struct Edge {
    pub source: Option<String>,
    pub target: Option<String>,
    /// `None` leaves it to [`Document::directed`].
    pub directed: Option<bool>,
    pub weight: Option<String>,
    pub value: Option<String>,
}

pub struct Document {
    /// For edges that do not say. It may be settled after they are read.
    pub directed: bool,
    weighted: bool,
    ids: NameDictionary,
    /// The labels and the names, by the ids' numbers.
    texts: [Vec<Option<Box<str>>>; 2],
    /// Undirected, directed, and those that do not say.
    edges: [Batcher; 3],
    first_edge: Option<[u32; 2]>,
    weight_key: Option<&'static str>,
    tally: Tally,
}

impl Document {
    fn new(team: &Team, weighted: bool) -> Self {
        let edges = [(); 3].map(|()| team.batcher());
        Self {
            directed: false,
            weighted,
            ids: NameDictionary::default(),
            texts: Default::default(),
            edges,
            first_edge: None,
            weight_key: None,
            tally: Tally::default(),
        }
    }

    pub fn is_weighted(&self) -> bool {
        self.weighted
    }

    fn number(&mut self, id: Option<&str>, lack: &str) -> Result<u32, String> {
        let (id, mut number) =
            (id.filter(|id| !id.is_empty()).ok_or_else(|| format!("{lack}; correct the file"))?, [0]);
        self.ids.number(|_| id.as_bytes(), &mut number);
        if u64::from(number[0]) < MOST_NODES / 2 {
            Ok(number[0])
        } else {
            Err("there are too many nodes for this format; export an edge list".into())
        }
    }

    pub fn add_node(&mut self, node: Node) -> Result<(), String> {
        let number = self.number(node.id.as_deref(), "a node has no id")? as usize;
        for (texts, text) in self.texts.iter_mut().zip([node.label, node.name]) {
            let Some(text) = text.filter(|text| !text.trim().is_empty()) else { continue };
            texts.resize(texts.len().max(number + 1), None);
            if texts[number].replace(text.as_str().into()).is_some_and(|earlier| *earlier != text) {
                return Err(format!(
                    "two nodes have the id {}; give each its own",
                    show(node.id.unwrap_or_default().as_bytes())
                ));
            }
        }
        Ok(())
    }

    pub fn add_edge(&mut self, edge: Edge) -> Result<(), String> {
        let source = self.number(edge.source.as_deref(), "an edge has no source")?;
        let target = self.number(edge.target.as_deref(), "an edge has no target")?;
        let given = edge.weight.map(|text| ("weight", text)).or(edge.value.map(|text| ("value", text)));
        self.weight_key = self.weight_key.or(given.as_ref().map(|(key, _)| *key));
        self.tally.ignored += u64::from(given.is_some() && !self.weighted);
        let weight =
            || given.map_or(Ok(1.0), |(_, text)| numbers::weight(Some(text.trim().as_bytes()), Some(Decimal::Point)));
        self.edges[edge.directed.map_or(2, usize::from)].push(source, target, self.weighted.then(weight).transpose()?);
        self.tally.entries += 1;
        self.first_edge.get_or_insert([source, target]);
        Ok(())
    }

    fn finish(self, use_labels: bool, out: &mut Collector) -> Result<Tally> {
        let (ids, mut tally) = (self.ids.into_names(), self.tally);
        let as_names = |texts: &Vec<Option<Box<str>>>| {
            let distinct: foldhash::HashSet<&str> = texts.iter().flatten().map(AsRef::as_ref).collect();
            (use_labels && distinct.len() == ids.len())
                .then(|| texts.iter().flatten().map(|text| text.as_bytes()).collect::<Names>())
        };
        let labels = self.texts.iter().find_map(as_names);
        tally.remarks.extend(match &labels {
            Some(_) => Some("nodes named by their labels (see --no-labels)".into()),
            None => (use_labels && self.texts.iter().any(|texts| !texts.is_empty()))
                .then(|| "nodes named by their ids, as labels repeat or are missing".into()),
        });
        tally.remarks.extend(self.weight_key.filter(|_| self.weighted).map(|key| format!("weights in `{key}`")));
        let names = labels.unwrap_or(ids);
        let name = |number: u32| names.get(number as usize);
        tally.first_edge = self.first_edge.map(|[source, target]| (0, show_edge(name(source), name(target))));
        names.iter().for_each(|name| out.node(name));
        for (mut edges, directed) in self.edges.into_iter().zip([false, true, self.directed]) {
            for batch in edges.take()? {
                batch.visit(|edges| {
                    edges
                        .iter()
                        .for_each(|(source, target, weight)| out.edge(name(source), name(target), weight, !directed))
                })?;
                tally.undirected += if directed { 0 } else { batch.len() as u64 };
                out.end_chunk()?;
            }
        }
        Ok(tally)
    }
}
