//! From a partitioned graph to a [`Slice`]: the shuffle, and then the layout.

use super::choice::Engine;
use super::in_degrees::InDegrees;
use super::slice::{OwnEdges, Slice};
use super::{allreduce, mapreduce, pull};
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::Edges;
use crate::graph::ids::NodeIds;
use crate::graph::mpg::Mpg;
use crate::graph::partition::Partition;
use crate::graph::shuffle::{Bucket, shuffle};
use crate::runtime::system;

/// The nodes and the edges that this process owns, not yet laid out.
pub struct Shuffled {
    engine: Engine,
    weighted: bool,
    share: Share,
}

/// An engine that owns sources counts the in-degrees before the edges leave.
enum Share {
    /// The file has its edges by block already, so each process will read its own.
    Stored(Mpg),
    ByTarget(NodeIds, Vec<Bucket>),
    BySource(NodeIds, Vec<Bucket>, InDegrees),
    Lists(NodeIds, mapreduce::Adjacencies, InDegrees),
}

impl Shuffled {
    /// Collective. Takes each id and each edge to its owner. `fits` may refuse the own nodes before
    /// the long work begins.
    pub fn shuffle(
        team: &Team,
        engine: Engine,
        edges: Edges,
        partition: &Partition,
        fits: impl FnOnce(&NodeIds) -> Result<()>,
    ) -> Result<Self> {
        let Team {
            cluster, workers, ..
        } = team;
        let shuffled = |weighted, share| Self {
            engine,
            weighted,
            share,
        };
        let list = match edges {
            Edges::Stored(mpg) => return Ok(shuffled(false, Share::Stored(mpg))),
            Edges::Listed(list) => list,
        };
        let (batches, weighted) = (list.batches, list.weighted);
        let ids = list.ids.redistribute(cluster, &partition.node_ranges());
        fits(&ids)?;
        let end = engine.owned_end();
        let to_owners = |batches| shuffle(cluster, workers, batches, weighted, partition, end);
        let share = match engine {
            Engine::Allgatherv | Engine::Alltoallv => Share::ByTarget(ids, to_owners(batches)?),
            Engine::Allreduce => {
                let in_degrees = InDegrees::at_most(team, partition, &batches)?;
                Share::BySource(ids, to_owners(batches)?, in_degrees)
            }
            Engine::Mapreduce => {
                let in_degrees = InDegrees::at_most(team, partition, &batches)?;
                let lists = mapreduce::group_by_source(team, batches, weighted, partition)?;
                Share::Lists(ids, lists, in_degrees)
            }
        };
        Ok(shuffled(weighted, share))
    }

    /// Collective.
    pub fn lay_out(self, team: &Team, partition: Partition) -> Result<(Slice, NodeIds)> {
        let Self {
            engine,
            weighted,
            share,
        } = self;
        let (ids, edges, rows, in_degrees) = match share {
            Share::Stored(mpg) => {
                let ((edges, rows, in_degrees), ids) = pull::build_stored(team, &mpg, &partition)?;
                (ids, OwnEdges::Pull(edges.into()), rows, in_degrees)
            }
            Share::ByTarget(ids, buckets) => {
                let (edges, rows, in_degrees) =
                    pull::build(team, engine, buckets, weighted, &partition)?;
                (ids, OwnEdges::Pull(edges.into()), rows, in_degrees)
            }
            Share::BySource(ids, buckets, in_degrees) => {
                let (edges, rows) = allreduce::build(team, buckets, weighted, &partition)?;
                (ids, OwnEdges::Allreduce(edges), rows, in_degrees)
            }
            Share::Lists(ids, lists, in_degrees) => {
                let (edges, rows) = mapreduce::build(team, lists, weighted, &partition);
                (ids, OwnEdges::Mapreduce(edges), rows, in_degrees)
            }
        };
        let slice = Slice {
            engine,
            partition,
            dead_ends: team.cluster.sum((rows.len() - rows.live()) as u64),
            rows,
            weighted,
            in_degrees,
            edges,
        };
        if slice.has_bins() {
            system::release_free_memory();
        }
        Ok((slice, ids))
    }
}
