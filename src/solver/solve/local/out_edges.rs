//! Each node's out-edges, for local push: those that were loaded, under the lists that changes
//! have replaced since.
//!
//! The replaced lists lie in pages of neighbouring nodes. A change copies the pages that it
//! touches, and shares the rest. So no version refers to an earlier one.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use base::error::Result;

use super::csr::Csr;
use crate::engine::Slice;
use crate::graph::weights::add_up;

pub const PAGE_NODES: usize = 256;

/// A node's out-edge: its target, and its weight as it was given.
pub type Link = (u32, f64);

#[derive(Clone)]
pub struct OutEdges {
    /// With each edge's share of its source's weight.
    pub loaded: Arc<Csr>,
    pages: Vec<Option<Arc<NodePage>>>,
    weighted: bool,
    /// Different for each version of one loaded graph, and 0 for that itself.
    pub version: u64,
    /// The number of nodes, with any that have been removed, which count as dead ends.
    pub nodes: usize,
    pub edges: u64,
    pub dead_ends: u64,
    /// How many nodes have a list in the pages. Every new node has.
    pub replaced: usize,
}

#[derive(Clone, Default)]
struct NodePage {
    /// The last one that changed it.
    version: u64,
    /// In the order of their nodes.
    lists: Vec<(u32, Arc<ReplacedList>)>,
}

#[derive(Default)]
struct ReplacedList {
    targets: Vec<u32>,
    /// Each edge's weight as it came, and its share of their total. Both are empty without weights.
    weights: Vec<f64>,
    chances: Vec<f64>,
    /// How many of the edges a surfer can follow: all, or none if their weights are all 0.
    open: usize,
}

impl OutEdges {
    pub fn new(slice: &Slice, loaded: Csr) -> Self {
        Self {
            loaded: loaded.into(),
            pages: Vec::new(),
            weighted: slice.has_weights(),
            version: 0,
            nodes: slice.partition.total_nodes(),
            edges: slice.partition.total_edges(),
            dead_ends: slice.dead_ends,
            replaced: 0,
        }
    }

    /// The targets that a surfer can reach from `node`, in order, and with weights their chances.
    #[inline]
    pub fn of(&self, node: u32) -> (&[u32], Option<&[f64]>) {
        match self.replaced_list(node) {
            Some(list) => (
                &list.targets[..list.open],
                self.weighted.then_some(&list.chances),
            ),
            None => (self.loaded.targets(node), self.loaded.values(node)),
        }
    }

    #[inline]
    pub fn targets(&self, node: u32) -> &[u32] {
        self.of(node).0
    }

    /// All edges of `node`, in order. `given` has the loaded ones with their weights.
    pub fn links<'a>(&'a self, given: &'a Csr, node: u32) -> impl Iterator<Item = Link> {
        let (targets, weights) = match self.replaced_list(node) {
            Some(list) => (&list.targets[..], &list.weights[..]),
            None => (given.targets(node), given.values(node).unwrap_or_default()),
        };
        let weights = weights.iter().copied().chain(std::iter::repeat(1.0));
        targets.iter().copied().zip(weights)
    }

    #[inline]
    fn replaced_list(&self, node: u32) -> Option<&ReplacedList> {
        let NodePage { lists, .. } = self.pages.get(node as usize / PAGE_NODES)?.as_deref()?;
        let at = lists.binary_search_by_key(&node, |(node, _)| *node).ok()?;
        Some(&lists[at].1)
    }

    /// For each page, the version that last changed it, and its nodes whose lists are replaced.
    pub fn pages(&self) -> impl Iterator<Item = (u64, impl Iterator<Item = u32>)> {
        (0..self.nodes.div_ceil(PAGE_NODES)).map(|page| {
            let page = self.pages.get(page).and_then(Option::as_deref);
            let lists = page.into_iter().flat_map(|page| &page.lists);
            (
                page.map_or(0, |page| page.version),
                lists.map(|(node, _)| *node),
            )
        })
    }

    /// A new version to change, with so many `new_nodes` that have no edges yet.
    pub fn successor(&self, new_nodes: usize) -> Self {
        static VERSIONS: AtomicU64 = AtomicU64::new(1);
        let mut next = Self {
            version: VERSIONS.fetch_add(1, Relaxed),
            nodes: self.nodes + new_nodes,
            dead_ends: self.dead_ends + new_nodes as u64,
            ..self.clone()
        };
        next.pages.resize(next.nodes.div_ceil(PAGE_NODES), None);
        (self.nodes..next.nodes).for_each(|node| next.put(node as u32, ReplacedList::default()));
        next
    }

    /// Lets `change` rewrite the [`Self::links`] of `node`, which it must leave in order.
    pub fn change(
        &mut self,
        given: &Csr,
        node: u32,
        change: impl FnOnce(&mut Vec<Link>) -> Result<()>,
    ) -> Result<()> {
        let mut links = Vec::from_iter(self.links(given, node));
        self.edges -= links.len() as u64;
        self.dead_ends -= u64::from(self.targets(node).is_empty());
        change(&mut links)?;
        let mut list = ReplacedList {
            targets: links.iter().map(|&(target, _)| target).collect(),
            open: links.len(),
            ..ReplacedList::default()
        };
        if self.weighted {
            list.weights = links.iter().map(|&(_, weight)| weight).collect();
            match add_up(list.weights.iter().copied())? {
                0.0 => list.open = 0,
                total => list.chances = list.weights.iter().map(|weight| weight / total).collect(),
            }
        }
        self.edges += links.len() as u64;
        self.dead_ends += u64::from(list.open == 0);
        self.put(node, list);
        Ok(())
    }

    fn put(&mut self, node: u32, list: ReplacedList) {
        let page = Arc::make_mut(self.pages[node as usize / PAGE_NODES].get_or_insert_default());
        page.version = self.version;
        match page.lists.binary_search_by_key(&node, |(node, _)| *node) {
            Ok(at) => page.lists[at].1 = list.into(),
            Err(at) => {
                page.lists.insert(at, (node, list.into()));
                self.replaced += 1;
            }
        }
    }
}
