//! Finding the settled nodes of a graph that is not laid out.

use base::cluster::team::Team;
use base::error::Result;
use base::storage::bundle::Bundle;
use base::storage::edge_columns::{EdgeColumns, End};

use crate::engine::peel::{Peeler, Portion};
use crate::graph::counted_bits::{contains, insert};
use crate::graph::partition::Partition;

/// Collective. The nodes that a run would [peel](crate::engine::peel) off, as a bitmap.
pub fn settled_nodes(team: &Team, bundles: &[Bundle], partition: &Partition) -> Result<Vec<u64>> {
    let nodes = partition.total_nodes();
    let count = |bitmap: &[u64]| bitmap.iter().map(|word| u64::from(word.count_ones())).sum();
    let mut settled = vec![0; nodes.div_ceil(64)];
    let linking = picked_nodes(team, bundles, nodes, |source, _| Some(source))?;
    let mut peeler = Peeler::new(Portion {
        nodes: count(&linking),
        edges: partition.total_edges(),
    });
    loop {
        let reached = picked_nodes(team, bundles, nodes, |source, target| {
            (!contains(&settled, source as usize)).then_some(target)
        })?;
        let words = linking.iter().zip(&reached).zip(&settled);
        let layer = Vec::from_iter(
            words.map(|((linking, reached), settled)| linking & !reached & !settled),
        );
        let mut edges = 0;
        let mut count_edges = |sources: &mut [u32]| {
            edges += sources
                .iter()
                .filter(|&&source| contains(&layer, source as usize))
                .count() as u64
        };
        let counted = bundles
            .iter()
            .try_for_each(|bundle| bundle.visit_end(End::Source, &mut count_edges));
        team.cluster.agree(counted)?;
        if !peeler.takes(Portion {
            nodes: count(&layer),
            edges: team.cluster.sum(edges),
        }) {
            return Ok(settled);
        }
        settled
            .iter_mut()
            .zip(layer)
            .for_each(|(settled, more)| *settled |= more);
    }
}

/// Collective. Of the `nodes`, those that `pick` gives for any edge's source and target, as a bitmap.
fn picked_nodes(
    team: &Team,
    bundles: &[Bundle],
    nodes: usize,
    pick: impl Fn(u32, u32) -> Option<u32>,
) -> Result<Vec<u64>> {
    let mut bitmap = vec![0; nodes.div_ceil(64)];
    let mut mark = |edges: EdgeColumns| {
        let picked = edges
            .iter()
            .filter_map(|(source, target, _)| pick(source, target));
        picked.for_each(|node| insert(&mut bitmap, node as usize));
    };
    team.cluster.agree(
        bundles
            .iter()
            .try_for_each(|bundle| bundle.visit(&mut mark)),
    )?;
    team.cluster.or_in_place(&mut bitmap);
    Ok(bitmap)
}
