//! The ids of a run of nodes, as the input wrote them.

use std::cmp::Ordering;
use std::ops::Range;

use crate::cluster::Cluster;
use crate::input::names::Names;

#[derive(Default)]
pub struct Labels {
    /// The number of the first node here. The processes' runs follow each other.
    pub first: usize,
    pub names: Names,
    pub order: Order,
}

/// Node order.
#[derive(Clone, Copy, Default)]
pub struct Order {
    /// Every id in the graph is a plain integer.
    pub numeric: bool,
}

impl Order {
    /// Plain integers have no leading zeros, so the shorter is the smaller.
    #[inline]
    pub fn compare(self, first: &[u8], second: &[u8]) -> Ordering {
        let by_length = if self.numeric { first.len().cmp(&second.len()) } else { Ordering::Equal };
        by_length.then_with(|| first.cmp(second))
    }
}

impl Labels {
    /// Collective. Each process brings its run of the sorted names; also returns their total.
    pub fn join(cluster: &Cluster, names: Names, order: Order) -> (Self, usize) {
        let lens = cluster.all_gather(&names.len());
        (Self { first: lens[..cluster.process()].iter().sum(), names, order }, lens.iter().sum())
    }

    /// Where `name` stands in this run.
    pub fn find(&self, name: &[u8]) -> Option<usize> {
        let (mut low, mut high) = (0, self.names.len());
        while low < high {
            let middle = low.midpoint(high);
            match self.order.compare(self.names.get(middle), name) {
                Ordering::Less => low = middle + 1,
                Ordering::Greater => high = middle,
                Ordering::Equal => return Some(middle),
            }
        }
        None
    }

    /// Collective. Afterwards process `p` has the labels of the nodes `wanted[p]`.
    pub fn redistribute(self, cluster: &Cluster, wanted: &[Range<usize>]) -> Self {
        if cluster.size() == 1 {
            return self;
        }
        let Names { bytes, ends } = self.names;
        let local = |node: usize| node.saturating_sub(self.first).min(ends.len());
        let offset = |at: usize| at.checked_sub(1).map_or(0, |before| ends[before]);
        let (bytes, ends): (Vec<Vec<u8>>, Vec<Vec<usize>>) = (wanted.iter())
            .map(|nodes| {
                let (first, last) = (local(nodes.start), local(nodes.end));
                let start = offset(first);
                (bytes[start..offset(last)].to_vec(), ends[first..last].iter().map(|end| end - start).collect())
            })
            .unzip();
        let parts = cluster.exchanged(bytes).into_iter().zip(cluster.exchanged(ends));
        let names = Names::concatenate(parts.map(|(bytes, ends)| Names { bytes, ends }).collect());
        Self { first: wanted[cluster.process()].start, names, order: self.order }
    }
}
