//! What is known of a graph beyond its edges. It decides what a further edge means.

use serde::{Deserialize, Serialize};

/// Stored graphs hold this, so its fields and their order must not change.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct GraphKind {
    pub direction: Direction,
    /// Of a bipartite graph, the names of its kinds of node, sorted. Each id begins with one of them
    /// and a colon.
    pub node_kinds: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Direction {
    #[default]
    Directed,
    /// Every edge was said to go both ways, so each has its mirror.
    Undirected,
    /// Some edges were, and nothing tells them from the others any more.
    Mixed,
}

impl Direction {
    /// Of a graph that `has_arcs`, which go one way, and that `has_mirrors`.
    pub fn of(has_arcs: bool, has_mirrors: bool) -> Self {
        match (has_arcs, has_mirrors) {
            (_, false) => Self::Directed,
            (false, true) => Self::Undirected,
            (true, true) => Self::Mixed,
        }
    }
}

impl GraphKind {
    pub fn is_undirected(&self) -> bool {
        self.direction == Direction::Undirected
    }

    pub fn is_bipartite(&self) -> bool {
        !self.node_kinds.is_empty()
    }

    pub fn add_node_kinds(&mut self, kinds: impl IntoIterator<Item = String>) {
        self.node_kinds.extend(kinds);
        self.node_kinds.sort();
        self.node_kinds.dedup();
    }

    /// The kind of the node with this `id`, and the id without it. The kind is empty if it has none.
    pub fn split<'a>(&self, id: &'a [u8]) -> [&'a [u8]; 2] {
        let split = |kind: &String| {
            let bare = id.strip_prefix(kind.as_bytes())?.strip_prefix(b":")?;
            Some([&id[..kind.len()], bare])
        };
        self.node_kinds
            .iter()
            .rev()
            .find_map(split)
            .unwrap_or([b"", id])
    }
}
