//! Nodes that are gathered into groups, each of which has an id.

use base::cluster::Cluster;
use base::ids::Ids;
use base::ids::spelling::plain_integer;

pub struct Groups {
    /// Sorted, as a graph's are.
    pub ids: Ids,
    /// For each node, where its group stands among them.
    pub of_node: Vec<u32>,
}

impl Groups {
    /// Collective. The root keeps the groups that it found. Every other process gets an empty list,
    /// whose ids are of the same kind.
    pub fn everywhere(cluster: &Cluster, roots: Option<Self>) -> Self {
        let is_numeric =
            cluster.broadcast(|| roots.as_ref().is_some_and(|groups| groups.ids.is_numeric()));
        roots.unwrap_or(Self {
            ids: Ids::empty(is_numeric),
            of_node: Vec::new(),
        })
    }

    /// One group for each distinct id of `ids`, which may be in any order.
    pub fn of_equals(mut ids: Ids) -> Self {
        if let Ids::Names(names) = &ids
            && let Some(integers) = names.iter().map(plain_integer).collect()
        {
            ids = Ids::Integers(integers);
        }
        let compare = |one: u32, other: u32| ids.compare(one as usize, &ids, other as usize);
        let mut order = Vec::from_iter(0..ids.len() as u32);
        // This sort is quick where a long start is in order already.
        order.sort_by(|&one, &other| compare(one, other));
        let (mut of_node, mut firsts) = (vec![0; ids.len()], Vec::new());
        for equals in order.chunk_by(|&one, &other| compare(one, other).is_eq()) {
            equals
                .iter()
                .for_each(|&at| of_node[at as usize] = firsts.len() as u32);
            firsts.push(equals[0] as usize);
        }
        Self {
            ids: ids.select(firsts),
            of_node,
        }
    }
}
