//! Finding the settled nodes of a graph that is not laid out.

use crate::engine::peel::{Peeler, Portion};
use base::cluster::team::Team;
use base::error::Result;
use base::storage::bundle::Bundle;
use base::storage::edge_columns::{EdgeColumns, End};

use crate::graph::partition::Partition;

/// Collective. The nodes that a run would [peel](crate::engine::peel) off.
pub fn settled_nodes(team: &Team, bundles: &[Bundle], partition: &Partition) -> Result<NodeSet> {
    let nodes = partition.total_nodes();
    let mut settled = NodeSet::new(nodes);
    let linking = NodeSet::of_edges(team, bundles, nodes, |source, _| Some(source))?;
    let mut peeler = Peeler::new(Portion {
        nodes: linking.len(),
        edges: partition.total_edges(),
    });
    loop {
        let reached = NodeSet::of_edges(team, bundles, nodes, |source, target| {
            (!settled.has(source)).then_some(target)
        })?;
        let words = linking.0.iter().zip(&reached.0).zip(&settled.0);
        let layer = words.map(|((linking, reached), settled)| linking & !reached & !settled);
        let layer = NodeSet(layer.collect());
        let mut edges = 0;
        let mut count = |sources: &mut [u32]| {
            edges += sources.iter().filter(|&&source| layer.has(source)).count() as u64
        };
        let counted = bundles
            .iter()
            .try_for_each(|bundle| bundle.visit_end(End::Source, &mut count));
        team.cluster.agree(counted)?;
        if !peeler.takes(Portion {
            nodes: layer.len(),
            edges: team.cluster.sum(edges),
        }) {
            return Ok(settled);
        }
        settled
            .0
            .iter_mut()
            .zip(layer.0)
            .for_each(|(settled, more)| *settled |= more);
    }
}

/// A bit for each node of the graph.
pub struct NodeSet(Vec<u64>);

impl NodeSet {
    fn new(nodes: usize) -> Self {
        Self(vec![0; nodes.div_ceil(64)])
    }

    /// Collective. Of the `nodes`, those that `pick` gives for any edge's source and target.
    fn of_edges(
        team: &Team,
        bundles: &[Bundle],
        nodes: usize,
        pick: impl Fn(u32, u32) -> Option<u32>,
    ) -> Result<Self> {
        let Self(mut words) = Self::new(nodes);
        let mut mark = |edges: EdgeColumns| {
            for node in edges
                .iter()
                .filter_map(|(source, target, _)| pick(source, target))
            {
                words[node as usize / 64] |= 1 << (node % 64);
            }
        };
        team.cluster.agree(
            bundles
                .iter()
                .try_for_each(|bundle| bundle.visit(&mut mark)),
        )?;
        team.cluster.or_in_place(&mut words);
        Ok(Self(words))
    }

    pub fn has(&self, node: u32) -> bool {
        self.0[node as usize / 64] >> (node % 64) & 1 == 1
    }

    fn len(&self) -> u64 {
        self.0.iter().map(|word| u64::from(word.count_ones())).sum()
    }
}
