//! A graph whose nodes are numbered, and whose edges still lie wherever they were read.

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::labels::Labels;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::input::edge::{Edge, Weight};
use crate::storage::scratch::Stored;

pub type Batches<W> = Vec<Stored<Edge<W>>>;

pub struct EdgeList<W> {
    /// Counts for the whole graph.
    pub nodes: usize,
    pub edges: u64,
    pub batches: Batches<W>,
    pub labels: Labels,
}

/// One end of an edge.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    Source,
    Target,
}

impl End {
    #[inline(always)]
    pub fn of<W: Weight>(self, edge: &Edge<W>) -> usize {
        (if self == Self::Source { edge.source } else { edge.target }) as usize
    }
}

pub fn count_edges<W>(batches: &Batches<W>) -> u64 {
    batches.iter().map(|batch| batch.len() as u64).sum()
}

impl<W: Weight> EdgeList<W> {
    /// Collective.
    pub fn new(team: &Team, nodes: usize, batches: Batches<W>, labels: Labels) -> Self {
        let edges = team.cluster.sum(count_edges(&batches));
        team.workers.engage_for((edges + nodes as u64) / team.cluster.size() as u64);
        Self { nodes, edges, batches, labels }
    }

    /// Collective. A checksum of the graph that does not depend on where its parts lie.
    pub fn fingerprint(&self, team: &Team) -> Result<u64> {
        let hash_batch = |batch: &Stored<Edge<W>>| {
            Ok(batch.read()?.iter().map(|edge| xxh3_64(bytemuck::bytes_of(edge))).fold(0, u64::wrapping_add))
        };
        let edges = team.all_ok(team.workers.map(&self.batches, hash_batch))?;
        let names =
            self.labels.names.iter().zip(self.labels.first as u64..).map(|(name, node)| xxh3_64_with_seed(name, node));
        let own = names.chain(edges).fold(0, u64::wrapping_add);
        Ok(team.cluster.all_gather(&own).into_iter().fold(0, u64::wrapping_add))
    }
}
