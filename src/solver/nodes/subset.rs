//! Sets of nodes: by their positions in a list of ids, and by the ids themselves.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, RwLock, Weak};

use serde::{Deserialize, Serialize};

use base::cluster::plain;
use base::ids::spelling::canonical;

use crate::nodes::ids::NodeIds;

/// A bit for each position in a list of ids.
#[derive(Clone, Serialize, Deserialize)]
pub struct NodeSet(#[serde(with = "plain")] Vec<u64>);

impl NodeSet {
    pub fn none_of(nodes: usize) -> Self {
        Self(vec![0; nodes.div_ceil(64)])
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|&word| word == 0)
    }

    pub fn contains(&self, position: usize) -> bool {
        self.0[position / 64] >> (position % 64) & 1 == 1
    }

    pub fn add_run(&mut self, std::ops::Range { mut start, end }: std::ops::Range<usize>) {
        while start < end {
            let len = (end - start).min(64 - start % 64);
            self.0[start / 64] |= u64::MAX >> (64 - len) << (start % 64);
            start += len;
        }
    }

    /// Adds those of `wanted` that are among the `ids`, and returns the others.
    pub fn add_listed<'a>(&mut self, ids: &NodeIds, wanted: &'a [String]) -> Vec<&'a str> {
        let mut missing = Vec::new();
        for id in wanted {
            match ids.find(id.as_bytes()) {
                Some(position) => self.add_run(position..position + 1),
                None => missing.push(&id[..]),
            }
        }
        missing
    }

    pub fn add_all(&mut self, other: &Self) {
        for (word, other) in self.0.iter_mut().zip(&other.0) {
            *word |= other;
        }
    }

    pub fn remove_all(&mut self, other: &Self) {
        for (word, other) in self.0.iter_mut().zip(&other.0) {
            *word &= !other;
        }
    }
}

/// Some nodes, for [`Options::only_subset`] and [`Options::excluded_subset`]. They need not all be
/// in the graph. It serves any graph, and looks its nodes up in each only once.
///
/// [`Options::only_subset`]: crate::Options::only_subset
/// [`Options::excluded_subset`]: crate::Options::excluded_subset
#[derive(Clone)]
pub struct Subset {
    /// Sorted, and in their canonical spelling.
    ids: Arc<[String]>,
    /// Nobody waits for the lock, which after a `fork` might never be given back.
    found: Arc<RwLock<Vec<Resolved>>>,
}

/// Where a subset's nodes stand in one list of ids.
#[derive(Clone)]
struct Resolved {
    nodes: Weak<NodeIds>,
    set: Arc<NodeSet>,
    /// The subset's ids that are not in the list, unless the list is the shorter.
    missing: Option<Subset>,
}

/// From ids as text.
impl<T: Into<String>> FromIterator<T> for Subset {
    fn from_iter<I: IntoIterator<Item = T>>(ids: I) -> Self {
        let plain = |id: String| String::from_utf8_lossy(&canonical(id.as_bytes())).into_owned();
        let mut ids = Vec::from_iter(ids.into_iter().map(T::into).map(plain));
        ids.sort_unstable();
        Self {
            ids: ids.into(),
            found: Arc::default(),
        }
    }
}

impl Subset {
    #[doc(hidden)]
    pub fn among(&self, nodes: &Arc<NodeIds>) -> Arc<NodeSet> {
        self.resolved(nodes).set
    }

    /// A subset that has at least those of these ids that the `nodes` lack. Only they can be among
    /// the nodes that are added later.
    #[doc(hidden)]
    pub fn without(&self, nodes: &Arc<NodeIds>) -> Self {
        self.resolved(nodes).missing.unwrap_or_else(|| self.clone())
    }

    fn resolved(&self, nodes: &Arc<NodeIds>) -> Resolved {
        let is_of_these = |known: &&Resolved| known.nodes.as_ptr() == Arc::as_ptr(nodes);
        if let Ok(found) = self.found.try_read()
            && let Some(known) = found.iter().find(is_of_these)
        {
            return known.clone();
        }
        let resolved = self.look_up(nodes);
        if let Ok(mut found) = self.found.try_write() {
            found.retain(|known| known.nodes.strong_count() > 0);
            found.push(resolved.clone());
        }
        resolved
    }

    /// Searches the longer list for the ids of the shorter.
    fn look_up(&self, nodes: &Arc<NodeIds>) -> Resolved {
        let (mut set, mut missing) = (NodeSet::none_of(nodes.len()), None);
        if self.ids.len() <= nodes.len() {
            missing = Some(Self::from_iter(set.add_listed(nodes, &self.ids)));
        } else {
            let mut digits = itoa::Buffer::new();
            for position in 0..nodes.len() {
                let id = &*canonical(nodes.ids.text(position, &mut digits));
                if self
                    .ids
                    .binary_search_by(|own| own.as_bytes().cmp(id))
                    .is_ok()
                {
                    set.add_run(position..position + 1);
                }
            }
        }
        Resolved {
            nodes: Arc::downgrade(nodes),
            set: set.into(),
            missing,
        }
    }
}

impl Hash for Subset {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.ids.hash(state);
    }
}

impl fmt::Debug for Subset {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Subset")
            .field("nodes", &self.ids.len())
            .finish_non_exhaustive()
    }
}
