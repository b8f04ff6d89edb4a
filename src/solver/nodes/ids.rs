//! The ids of a run of nodes.

use std::convert::Infallible;
use std::ops::Range;
use std::sync::OnceLock;

use foldhash::HashMap;

use base::cluster::Cluster;
use base::ids::Ids;
use base::ids::spelling::canonical;
use base::runtime::once::made_once;

pub struct NodeIds {
    /// The number of the first node here. The processes' runs follow each other.
    pub first: usize,
    /// In node order.
    pub ids: Ids,
    /// The positions of the names that are not in their canonical spelling, by that spelling. It is
    /// made when a name is first missed.
    irregular: OnceLock<HashMap<Vec<u8>, u32>>,
}

impl NodeIds {
    pub fn new(first: usize, ids: Ids) -> Self {
        Self {
            first,
            ids,
            irregular: OnceLock::new(),
        }
    }

    /// The position of the node with this `id`, in any spelling of its name.
    pub fn find(&self, id: &[u8]) -> Option<usize> {
        self.ids.find(id).or_else(|| self.find_otherwise_spelt(id))
    }

    /// As [`Self::find`], for an `id` that is known not to be there as it is spelt.
    pub fn find_otherwise_spelt(&self, id: &[u8]) -> Option<usize> {
        let wanted = canonical(id);
        let regular = Some(&*wanted)
            .filter(|wanted| *wanted != id)
            .and_then(|wanted| self.ids.find(wanted));
        let Ids::Names(names) = &self.ids else {
            return regular;
        };
        regular.or_else(|| {
            let Ok(irregular) = made_once::<_, Infallible>(&self.irregular, || {
                let spellings = names
                    .iter()
                    .zip(0..)
                    .map(|(name, position)| (canonical(name), name, position));
                Ok(spellings
                    .filter(|(plain, name, _)| plain != name)
                    .map(|(plain, _, position)| (plain.into(), position))
                    .collect())
            });
            irregular.get(&*wanted).map(|&position| position as usize)
        })
    }

    /// Collective. Each process brings its run of the sorted ids; also returns their total.
    pub fn join(cluster: &Cluster, ids: Ids) -> (Self, usize) {
        let lens = cluster.all_gather(&ids.len());
        (
            Self::new(lens[..cluster.process()].iter().sum(), ids.compacted()),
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
        let ids = Ids::concatenate(numeric, exchange(cluster, numeric, parts));
        Self::new(wanted[cluster.process()].start, ids.compacted())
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
