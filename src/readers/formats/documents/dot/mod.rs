//! DOT, as Graphviz reads it. Of the attributes, only a node's `label` and an edge's weight and
//! `key` count.

mod lexer;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::io::{BufRead, BufReader};

use foldhash::{HashMap, HashSet};

use base::error::{Result, counted};

use self::lexer::{DotToken, Lexer};
use super::graph::{Document, FITS, Weight};
use super::tokens::Bytes;
use crate::text::{MOST_DEPTH, Text};

/// A link between two subgraphs stands for all pairs of their nodes, so a short text can ask for any
/// amount of work.
const MOST_IMPLIED_EDGES: u64 = 50_000_000;

pub fn recognise(start: &[u8]) -> bool {
    Lexer::new(Bytes::new(String::new(), start))
        .and_then(|mut lexer| lexer.heading())
        .is_ok()
}

pub fn read(text: Text, document: &mut Document) -> Result<()> {
    let name = text.name.clone();
    let bytes = BufReader::with_capacity(1 << 16, text.into_reader());
    let mut lexer = Lexer::new(Bytes::new(name, bytes))?;
    let (is_strict, directed) = lexer.heading()?;
    document.directed = directed;
    let mut reader = DotReader {
        lexer,
        document,
        is_strict,
        open: vec![Subgraph::default()],
        keys: HashMap::default(),
        repeatable: BTreeMap::new(),
        redirects_arrows: false,
        implied_edges: 0,
    };
    reader.block(Weights::default())?;
    reader.finish()
}

/// For each attribute that could hold the weight, by how well its name fits, its value if it is
/// set. An empty value sets it to none.
#[derive(Clone, Default)]
struct Weights([Option<Weight>; FITS]);

impl Weights {
    fn overlay(&mut self, later: &Self) {
        for (own, later) in self.0.iter_mut().zip(&later.0) {
            if later.is_some() {
                own.clone_from(later);
            }
        }
    }

    fn best(&self) -> Weight {
        let mut best = Weight::default();
        self.0
            .iter()
            .flatten()
            .for_each(|weight| best.overlay(weight.clone()));
        best
    }
}

#[derive(Default)]
struct Attributes {
    label: Option<String>,
    key: Option<String>,
    weights: Weights,
}

/// A named one may be opened again, and then goes on where it was.
#[derive(Default)]
struct Subgraph {
    /// The subgraph's nodes, with those of the subgraphs in it. The whole graph keeps none.
    nodes: HashSet<u32>,
    /// What its own `edge [...]` statements have set.
    defaults: Weights,
    /// A name belongs to the subgraph in which it stands.
    named: HashMap<String, Subgraph>,
}

/// One end of a statement's edges.
enum Group {
    Nodes(Vec<u32>),
    Nameless(HashSet<u32>),
    Named(String),
}

struct DotReader<'a, 'b, R> {
    lexer: Lexer<R>,
    document: &'a mut Document<'b>,
    is_strict: bool,
    /// The whole graph, and the subgraphs that are open in it.
    open: Vec<Subgraph>,
    /// A number from 1 for each edge key.
    keys: HashMap<String, usize>,
    /// The edges that a later statement may name again: those with a key, and all of a strict
    /// graph. They are found by their ends, and by their key unless the graph is strict.
    repeatable: BTreeMap<([u32; 2], usize), (usize, Weights)>,
    redirects_arrows: bool,
    implied_edges: u64,
}

impl<R: BufRead> DotReader<'_, '_, R> {
    fn innermost(&mut self) -> &mut Subgraph {
        self.open.last_mut().expect("the whole graph is open")
    }

    /// Reads `{ ... }`. Edges begin with the `defaults` of the subgraphs around it.
    fn block(&mut self, mut defaults: Weights) -> Result<()> {
        if self.open.len() > MOST_DEPTH + 1 {
            return Err(self.lexer.input.fault(format!(
                "the subgraphs are nested more than {MOST_DEPTH} deep; flatten the graph"
            )));
        }
        defaults.overlay(&self.innermost().defaults);
        self.lexer.take()?;
        while !self.lexer.take_mark(b'}')? {
            if self.lexer.next.is("edge") {
                self.lexer.take()?;
                let weights = self.attributes()?.weights;
                self.innermost().defaults.overlay(&weights);
                defaults.overlay(&weights);
            } else if self.lexer.next.is("node") || self.lexer.next.is("graph") {
                self.lexer.take()?;
                self.attributes()?;
            } else if !self.lexer.take_mark(b';')? {
                self.statement(&defaults)?;
            }
        }
        Ok(())
    }

    /// Reads nodes, a subgraph, or a chain of edges between such groups.
    fn statement(&mut self, defaults: &Weights) -> Result<()> {
        let mut chain = vec![self.group(defaults)?];
        while let DotToken::Link { directed } = self.lexer.next {
            if directed != self.document.directed {
                return self
                    .lexer
                    .expected("`->` in a digraph, and `--` in a graph");
            }
            self.lexer.take()?;
            chain.push(self.group(defaults)?);
        }
        let Attributes {
            label,
            key,
            weights,
        } = self.attributes()?;
        if let ([Group::Nodes(nodes)], Some(label)) = (&chain[..], label)
            && !label.contains("\\N")
        {
            let label: std::rc::Rc<str> = label.into();
            nodes
                .iter()
                .for_each(|&node| self.document.relabel(node, label.clone()));
        }

        let next_key = self.keys.len() + 1;
        let key = key.map_or(0, |key| *self.keys.entry(key).or_insert(next_key));
        let mut of_new_edge = defaults.clone();
        of_new_edge.overlay(&weights);
        for step in chain.windows(2) {
            // Listing a subgraph's nodes takes time, so it is done only where an edge needs them.
            if step.iter().any(|group| self.is_empty(group)) {
                continue;
            }
            let [sources, targets] = [&step[0], &step[1]].map(|group| self.nodes_of(group));
            if sources.len().min(targets.len()) > 1 {
                self.implied_edges += sources.len() as u64 * targets.len() as u64;
            }
            if self.implied_edges > MOST_IMPLIED_EDGES {
                return Err(self.lexer.input.fault(format!(
                    "the links between subgraphs stand for more than {}; write the graph as a \
                     list of edges",
                    counted(MOST_IMPLIED_EDGES, "edge")
                )));
            }
            for source in sources {
                for &target in &targets {
                    self.add_edge([source, target], key, &of_new_edge, &weights)?;
                }
            }
        }
        Ok(())
    }

    /// An edge that is there already takes only the weights that are `stated` with it.
    fn add_edge(
        &mut self,
        mut ends: [u32; 2],
        key: usize,
        of_new_edge: &Weights,
        stated: &Weights,
    ) -> Result<()> {
        if !self.is_strict && key == 0 {
            let linked = self.document.link(ends, None, &of_new_edge.best());
            return linked.map_err(|cause| self.lexer.input.fault(cause));
        }
        if !self.document.directed {
            ends.sort_unstable();
        }
        match self
            .repeatable
            .entry((ends, if self.is_strict { 0 } else { key }))
        {
            Entry::Vacant(entry) => _ = entry.insert((key, of_new_edge.clone())),
            Entry::Occupied(mut entry) => {
                // Another key asks for a second edge, which a strict graph does not make.
                let (first_key, weights) = entry.get_mut();
                if key == 0 || key == *first_key {
                    weights.overlay(stated);
                }
            }
        }
        Ok(())
    }

    fn members<'g>(&'g self, group: &'g Group) -> Option<&'g HashSet<u32>> {
        match group {
            Group::Nodes(_) => None,
            Group::Nameless(nodes) => Some(nodes),
            Group::Named(name) => Some(&self.open.last()?.named.get(name)?.nodes),
        }
    }

    fn is_empty(&self, group: &Group) -> bool {
        self.members(group).is_some_and(HashSet::is_empty)
    }

    fn nodes_of(&self, group: &Group) -> Vec<u32> {
        if let Group::Nodes(nodes) = group {
            return nodes.clone();
        }
        let mut nodes = Vec::from_iter(self.members(group).into_iter().flatten().copied());
        nodes.sort_unstable();
        nodes
    }

    /// A subgraph, or a list of nodes. `name = value` sets an attribute of the graph, and has none.
    fn group(&mut self, defaults: &Weights) -> Result<Group> {
        if self.lexer.next.is("subgraph") || self.lexer.next == DotToken::Mark(b'{') {
            return self.subgraph(defaults);
        }
        let mut nodes = Vec::new();
        while nodes.is_empty() || self.lexer.take_mark(b',')? {
            let id = self.lexer.id()?;
            if self.lexer.take_mark(b'=')? {
                return self.lexer.value().map(|_| Group::Nodes(nodes));
            } else if id.is_empty() {
                return self.lexer.expected("an id that is not empty");
            }
            let number = self.document.number(id.as_bytes());
            let node = number.map_err(|cause| self.lexer.input.fault(cause))?;
            nodes.push(node);
            // A subgraph that has the node has passed it on to those around it.
            for subgraph in self.open[1..].iter_mut().rev() {
                if !subgraph.nodes.insert(node) {
                    break;
                }
            }
            // A port and a compass point say only where the edge is drawn.
            while self.lexer.take_mark(b':')? {
                self.lexer.id()?;
            }
        }
        Ok(Group::Nodes(nodes))
    }

    fn subgraph(&mut self, defaults: &Weights) -> Result<Group> {
        let mut name = None;
        if self.lexer.next.is("subgraph") {
            self.lexer.take()?;
            if self.lexer.next != DotToken::Mark(b'{') {
                name = Some(self.lexer.id()?);
            }
        }
        let earlier = name
            .as_ref()
            .and_then(|name| self.innermost().named.remove(name));
        self.open.push(earlier.unwrap_or_default());
        if self.lexer.next == DotToken::Mark(b'{') {
            self.block(defaults.clone())?;
        }
        let subgraph = self.open.pop().expect("it was just opened");
        Ok(match name {
            Some(name) => {
                self.innermost().named.insert(name.clone(), subgraph);
                Group::Named(name)
            }
            None => Group::Nameless(subgraph.nodes),
        })
    }

    /// Reads any lists of `[name = value, ...]`.
    fn attributes(&mut self) -> Result<Attributes> {
        let mut attributes = Attributes::default();
        while self.lexer.take_mark(b'[')? {
            while !self.lexer.take_mark(b']')? {
                let name = self.lexer.id()?;
                let value = if self.lexer.take_mark(b'=')? {
                    self.lexer.value()?
                } else {
                    String::new()
                };
                if let Some(fit) = self.document.fit(&name) {
                    attributes.weights.0[usize::from(fit)]
                        .insert(Weight::default())
                        .consider(Some(fit), &value);
                }
                match &*name {
                    "label" => attributes.label = Some(value),
                    "key" => attributes.key = Some(value),
                    "dir" => {
                        let usual = if self.document.directed {
                            "forward"
                        } else {
                            "none"
                        };
                        self.redirects_arrows |= !value.is_empty() && value != usual;
                    }
                    _ => {}
                }
                _ = self.lexer.take_mark(b',')? || self.lexer.take_mark(b';')?;
            }
        }
        Ok(attributes)
    }

    fn finish(self) -> Result<()> {
        if self.lexer.next != DotToken::End {
            return self
                .lexer
                .expected("the end of the file, which must hold one graph");
        }
        if self.redirects_arrows {
            let remark = "`dir` ignored, which only says how an arrow is drawn";
            self.document.tally.remarks.push(remark.into());
        }
        for ((ends, _), (_, weights)) in self.repeatable {
            let linked = self.document.link(ends, None, &weights.best());
            linked.map_err(|cause| self.lexer.input.fault(cause))?;
        }
        Ok(())
    }
}
