//! The ids of a run of nodes.

use std::ops::Range;

use base::cluster::Cluster;
use base::ids::Ids;

pub struct NodeIds {
    /// The number of the first node here. The processes' runs follow each other.
    pub first: usize,
    /// In node order.
    pub ids: Ids,
}

impl NodeIds {
    /// Collective. Each process brings its run of the sorted ids; also returns their total.
    pub fn join(cluster: &Cluster, ids: Ids) -> (Self, usize) {
        let lens = cluster.all_gather(&ids.len());
        (
            Self {
                first: lens[..cluster.process()].iter().sum(),
                ids: ids.compacted(),
            },
            lens.iter().sum(),
        )
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    /// Collective. All ids on the root, and none elsewhere.
    pub fn on_root(&self, cluster: &Cluster) -> Self {
        let ids = Ids::concatenate(self.ids.is_numeric(), cluster.gather_on_root(&self.ids));
        Self::join(cluster, ids).0
    }

    /// Collective. Afterwards process `p` has the ids of the nodes `wanted[p]`.
    pub fn redistribute(self, cluster: &Cluster, wanted: &[Range<usize>]) -> Self {
        if cluster.size() == 1 {
            return self;
        }
        let local = |node: usize| node.saturating_sub(self.first).min(self.len());
        let parts = wanted
            .iter()
            .map(|nodes| self.ids.select(local(nodes.start)..local(nodes.end)))
            .collect();
        let numeric = self.ids.is_numeric();
        drop(self);
        Self {
            first: wanted[cluster.process()].start,
            ids: Ids::concatenate(numeric, exchange(cluster, numeric, parts)).compacted(),
        }
    }
}

/// Collective. `outboxes[p]` goes to process `p`; returns what came from each.
pub fn exchange(cluster: &Cluster, numeric: bool, outboxes: Vec<Ids>) -> Vec<Ids> {
    let (words, bytes) = outboxes.into_iter().map(Ids::into_parts).unzip();
    let parts = cluster
        .exchanged(words)
        .into_iter()
        .zip(cluster.exchanged(bytes));
    parts
        .map(|(words, bytes)| Ids::from_parts(numeric, words, bytes))
        .collect()
}
