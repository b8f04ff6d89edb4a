//! From a partitioned graph to a [`Slice`]: the shuffle, and then the layout.

use super::tiles::InDegrees;
use super::{Engine, OwnEdges, Rows, Slice, allgatherv, allreduce, alltoallv, mapreduce};
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::Edges;
use crate::graph::ids::NodeIds;
use crate::graph::mpg::Mpg;
use crate::graph::partition::Partition;
use crate::graph::shuffle::{Bucket, shuffle};

/// The nodes and the edges that this process owns, not yet laid out.
pub struct Shuffled(Share);

enum Share {
    /// The file has its edges by block already, so each process will read its own.
    Stored(Mpg),
    Listed {
        ids: NodeIds,
        edges: Arrived,
        weighted: bool,
    },
}

/// An engine that owns sources counts the in-degrees before the edges leave.
enum Arrived {
    Allgatherv(Vec<Bucket>),
    Alltoallv(Vec<Bucket>),
    Allreduce(Vec<Bucket>, InDegrees),
    Mapreduce(mapreduce::Adjacencies, InDegrees),
}

/// What an engine makes of this process's edges.
pub(super) struct Built {
    pub edges: OwnEdges,
    pub rows: Rows,
    pub in_degrees: InDegrees,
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
        let list = match edges {
            Edges::Stored(mpg) => return Ok(Self(Share::Stored(mpg))),
            Edges::Listed(list) => list,
        };
        let (batches, weighted) = (list.batches, list.weighted);
        let ids = list.ids.redistribute(cluster, &partition.node_ranges());
        fits(&ids)?;
        let end = engine.owned_end();
        let to_owners = |batches| shuffle(cluster, workers, batches, weighted, partition, end);
        let edges = match engine {
            Engine::Allgatherv => Arrived::Allgatherv(to_owners(batches)?),
            Engine::Alltoallv => Arrived::Alltoallv(to_owners(batches)?),
            Engine::Allreduce => {
                let in_degrees = InDegrees::at_most(team, partition, &batches)?;
                Arrived::Allreduce(to_owners(batches)?, in_degrees)
            }
            Engine::Mapreduce => {
                let in_degrees = InDegrees::at_most(team, partition, &batches)?;
                let lists = mapreduce::group_by_source(team, batches, weighted, partition)?;
                Arrived::Mapreduce(lists, in_degrees)
            }
        };
        Ok(Self(Share::Listed {
            ids,
            edges,
            weighted,
        }))
    }

    /// Collective.
    pub fn lay_out(self, team: &Team, partition: Partition) -> Result<(Slice, NodeIds)> {
        let (built, ids, weighted) = match self.0 {
            Share::Stored(mpg) => {
                let (built, ids) = allgatherv::build_stored(team, &mpg, &partition)?;
                (built, ids, false)
            }
            Share::Listed {
                ids,
                edges,
                weighted,
            } => (edges.build(team, weighted, &partition)?, ids, weighted),
        };
        let Built {
            edges,
            rows,
            in_degrees,
        } = built;
        let dead_ends = team.cluster.sum((rows.len() - rows.live()) as u64);
        let slice = Slice {
            engine: edges.engine(),
            partition,
            rows,
            weighted,
            dead_ends,
            in_degrees,
            edges,
        };
        Ok((slice, ids))
    }
}

impl Arrived {
    fn build(self, team: &Team, weighted: bool, partition: &Partition) -> Result<Built> {
        match self {
            Self::Allgatherv(buckets) => allgatherv::build(team, buckets, weighted, partition),
            Self::Alltoallv(buckets) => alltoallv::build(team, buckets, weighted, partition),
            Self::Allreduce(buckets, in_degrees) => {
                allreduce::build(team, buckets, in_degrees, weighted, partition)
            }
            Self::Mapreduce(lists, in_degrees) => Ok(mapreduce::build(
                team, lists, in_degrees, weighted, partition,
            )),
        }
    }
}

impl OwnEdges {
    fn engine(&self) -> Engine {
        match self {
            Self::Allgatherv(_) => Engine::Allgatherv,
            Self::Alltoallv(_) => Engine::Alltoallv,
            Self::Allreduce(_) => Engine::Allreduce,
            Self::Mapreduce(_) => Engine::Mapreduce,
        }
    }
}
