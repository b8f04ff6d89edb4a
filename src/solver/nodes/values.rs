//! A number for each of some nodes, as the options name it.

use std::hash::{Hash, Hasher};
use std::path::PathBuf;

use base::ids::side_table::SideTable;

/// A number for each of some nodes.
#[derive(Clone, Debug)]
pub enum NodeValues {
    /// A table of `node value` rows, or scores as `mpirank rank` writes them.
    File(PathBuf),
    /// Each node's id as text, and its value. Every process gives the whole list.
    List(Vec<(String, f64)>),
    /// A value for each node of the whole graph, in node order.
    InOrder(Vec<f64>),
    /// Rows of `node value`, in memory.
    Table(SideTable),
}

impl NodeValues {
    /// The value 1 for each of the nodes with these `ids`, however often it is named.
    pub fn evenly(ids: impl IntoIterator<Item: Into<String>>) -> Self {
        let mut seen = foldhash::HashSet::default();
        let distinct = ids
            .into_iter()
            .map(Into::into)
            .filter(|id: &String| seen.insert(id.clone()));
        Self::List(distinct.map(|id| (id, 1.0)).collect())
    }
}

impl Hash for NodeValues {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::mem::discriminant(self).hash(state);
        match self {
            Self::File(path) => path.hash(state),
            Self::Table(table) => table.hash(state),
            Self::List(list) => hash_pairs(list, state),
            Self::InOrder(values) => bytemuck::cast_slice::<f64, u64>(values).hash(state),
        }
    }
}

pub fn hash_pairs(pairs: &[(String, f64)], state: &mut impl Hasher) {
    pairs.len().hash(state);
    for (id, value) in pairs {
        (id, value.to_bits()).hash(state);
    }
}
