//! The edges that a change removes and adds, by the numbers that their nodes have in the graph.

use base::error::{Error, Result, listing, quoted};
use base::ids::{Id, Ids};
use base::parsed::{GraphKind, MOST_NODES};

use crate::changes::grown_ids::GrownIds;
use crate::graph::edge_list::EdgeList;
use crate::nodes::id_index::ABSENT;

pub struct Delta<'a> {
    ids: &'a GrownIds,
    /// The removed edges and the added ones are each sorted by source and target.
    pub removed: Vec<(u32, u32)>,
    pub added: Vec<(u32, u32, f64)>,
    /// The ids of the nodes that get the next numbers.
    pub new_ids: Ids,
}

impl<'a> Delta<'a> {
    pub fn new(ids: &'a GrownIds) -> Self {
        Self {
            ids,
            removed: Vec::new(),
            added: Vec::new(),
            new_ids: Ids::empty(true),
        }
    }

    pub fn remove(&mut self, list: EdgeList) -> Result<()> {
        let (ids, numbers) = (&list.ids.ids, self.numbers(&list));
        for (source, target, _) in edges_of(&list)? {
            let ends = [source, target].map(|node| node as usize);
            match ends.map(|node| numbers[node]) {
                [ABSENT, _] | [_, ABSENT] => return Err(not_there(ends.map(|node| ids.get(node)))),
                [source, target] => self.removed.push((source, target)),
            }
        }
        self.removed.sort_unstable();
        Ok(())
    }

    /// To a graph of this `kind`.
    pub fn add(&mut self, list: EdgeList, kind: &GraphKind) -> Result<()> {
        let (mut numbers, mut digits) = (self.numbers(&list), itoa::Buffer::new());
        for (node, number) in numbers
            .iter_mut()
            .enumerate()
            .filter(|(_, number)| **number == ABSENT)
        {
            let id = list.ids.ids.text(node, &mut digits);
            if kind.is_bipartite() && kind.split(id)[0].is_empty() {
                let kinds = listing(kind.node_kinds.iter().map(|kind| quoted(kind.as_bytes())));
                return Err(Error::input(format!(
                    "{} is of no kind of node that this bipartite graph has; name the columns \
                     after its kinds, {kinds}, or begin each id with its kind and a colon",
                    quoted(id)
                )));
            }
            *number = (self.ids.numbers() + self.new_ids.len()) as u32;
            self.new_ids.push(id);
        }
        if (self.ids.numbers() + self.new_ids.len()) as u64 > MOST_NODES {
            return Err(Error::input(
                "the graph would have too many nodes; add fewer",
            ));
        }
        let renumbered = |(source, target, weight): (u32, u32, f64)| {
            (numbers[source as usize], numbers[target as usize], weight)
        };
        self.added = edges_of(&list)?.into_iter().map(renumbered).collect();
        self.added
            .sort_unstable_by_key(|&(source, target, _)| (source, target));
        Ok(())
    }

    /// The refusal of an edge of [`Self::removed`].
    pub fn not_there(&self, (source, target): (u32, u32)) -> Error {
        not_there([source, target].map(|number| self.ids.get(number as usize)))
    }

    /// For each node of `list`, its number in the graph, or [`ABSENT`].
    fn numbers(&self, list: &EdgeList) -> Vec<u32> {
        let mut digits = itoa::Buffer::new();
        let number = |node| self.ids.find(list.ids.ids.text(node, &mut digits));
        let numbers = (0..list.nodes).map(number);
        numbers
            .map(|number| number.map_or(ABSENT, |number| number as u32))
            .collect()
    }
}

fn edges_of(list: &EdgeList) -> Result<Vec<(u32, u32, f64)>> {
    let mut all = Vec::new();
    for bundle in &list.bundles {
        bundle.visit(|edges| all.extend(edges.iter()))?;
    }
    Ok(all)
}

fn not_there(ends: [Id; 2]) -> Error {
    let [source, target] = ends.map(|id| quoted(id.to_string().as_bytes()));
    Error::input(format!(
        "the graph has no edge from {source} to {target}; leave it out of those to remove"
    ))
}
