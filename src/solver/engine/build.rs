//! From a partitioned graph to a [`Slice`]: the shuffle, and then the layout.

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::system;
use base::storage::bundle::Bundle;
use base::storage::edge_columns::End;

use super::choice::{Engine, Scheme};
use super::in_degrees::InDegrees;
use super::rows::Rows;
use super::slice::{OwnEdges, Slice};
use super::{Edges, allreduce, mapreduce, pull};
use crate::graph::partition::Partition;
use crate::graph::shuffle::shuffle;
use crate::graph::weights::Weighting;
use crate::nodes::ids::NodeIds;

/// Equal weights of such a size say nothing, since no sum of them overflows or is rounded away.
const ORDINARY_WEIGHTS: std::ops::Range<f64> = 1e-100..1e100;

/// Collective. Takes each id and each edge to its owner, which lays the edges out. `fits` may
/// refuse the own nodes before the long work begins.
pub fn build(
    team: &Team,
    scheme: Scheme,
    edges: Edges,
    partition: Partition,
    fits: impl FnOnce(&NodeIds) -> Result<()>,
) -> Result<(Slice, NodeIds)> {
    let (mut common_weight, mut denominator) = (None, 1);
    let (ids, weighting, (edges, rows, in_degrees)) = match edges {
        // The file has its edges by block already, so each process reads its own.
        Edges::Stored(mpg) => {
            let ((edges, rows, in_degrees), ids) =
                pull::build_stored(team, scheme, &mpg, &partition)?;
            (
                ids,
                Weighting::None,
                (OwnEdges::Pull(edges.into()), rows, in_degrees),
            )
        }
        Edges::Listed(mut list) => {
            common_weight = list
                .common_weight(team)?
                .filter(|weight| ORDINARY_WEIGHTS.contains(weight));
            if common_weight.is_some() {
                list = list.without_weights(team)?;
            }
            let mut weighting = Weighting::shares_if(list.weighted);
            if scheme.engine.pulls() {
                (weighting, denominator) = list.weighting(team)?;
            }
            if denominator > 1 {
                list = list.with_numerators(team, denominator)?;
            }
            let ids = list
                .ids
                .redistribute(&team.cluster, &partition.node_ranges());
            fits(&ids)?;
            (
                ids,
                weighting,
                lay_out(team, scheme, list.bundles, weighting, &partition)?,
            )
        }
    };
    let dead_ends = team.cluster.sum((rows.len() - rows.linking()) as u64);
    let terms = match (weighting, &rows.total_weights) {
        (Weighting::Counts, Some(totals)) => team.cluster.sum(totals.iter().sum::<f64>() as u64),
        _ => partition.total_edges(),
    };
    let slice = Slice {
        engine: match &edges {
            OwnEdges::Pull(edges) => edges.engine,
            _ => scheme.engine,
        },
        partition,
        dead_ends,
        rows,
        weighting,
        terms,
        common_weight,
        denominator,
        in_degrees,
        edges,
    };
    if slice.has_bins() {
        system::release_free_memory();
    }
    Ok((slice, ids))
}

/// Collective. An engine that owns sources counts the in-degrees before the edges leave.
fn lay_out(
    team: &Team,
    scheme: Scheme,
    bundles: Vec<Bundle>,
    weighting: Weighting,
    partition: &Partition,
) -> Result<(OwnEdges, Rows, InDegrees)> {
    let weighted = weighting != Weighting::None;
    Ok(match scheme.engine {
        Engine::Auto | Engine::Allgatherv | Engine::Alltoallv => {
            let (edges, rows, in_degrees) =
                pull::build(team, scheme, bundles, weighting, partition)?;
            (OwnEdges::Pull(edges.into()), rows, in_degrees)
        }
        Engine::Allreduce => {
            let in_degrees = InDegrees::at_most(team, partition, &bundles)?;
            let Team {
                cluster, workers, ..
            } = team;
            let by_source = shuffle(cluster, workers, bundles, weighted, partition, End::Source)?;
            let (edges, rows) = allreduce::build(team, by_source, weighted, partition)?;
            (OwnEdges::Push(edges), rows, in_degrees)
        }
        Engine::Mapreduce => {
            let in_degrees = InDegrees::at_most(team, partition, &bundles)?;
            let lists = mapreduce::group_by_source(team, bundles, weighted, partition)?;
            let (edges, rows) = mapreduce::build(team, lists, weighted, partition);
            (OwnEdges::Mapped(edges), rows, in_degrees)
        }
    })
}
