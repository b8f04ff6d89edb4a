//! What the solver needs to know of the in-edges.

use base::cluster::team::Team;
use base::error::setting::{DEDUPE, ENGINE_MAPREDUCE};
use base::error::{Error, Result};
use base::storage::bundle::Bundle;
use base::storage::edge_columns::End;

use crate::graph::blocks::{Blocks, Sharing};
use crate::graph::partition::Partition;

#[derive(Clone, Copy, Default)]
pub struct InDegrees {
    /// No node has more in-edges.
    pub largest: u64,
    /// The edges that lead to dead ends, where the engine has counted them.
    pub of_dead_ends: u64,
}

impl InDegrees {
    /// Collective. Those of the whole graph, of which each process brings some `parts`.
    pub fn of_all(team: &Team, parts: impl Iterator<Item = Self> + Clone) -> Self {
        Self {
            largest: team
                .cluster
                .max(parts.clone().map(|part| part.largest).fold(0, u64::max)),
            of_dead_ends: team.cluster.sum(parts.map(|part| part.of_dead_ends).sum()),
        }
    }

    /// Collective. For an engine that never has a node's in-edges together.
    pub fn at_most(team: &Team, partition: &Partition, bundles: &[Bundle]) -> Result<Self> {
        let nodes = partition.total_nodes();
        let by_target = Blocks::cut(team, nodes, bundles, End::Target, Sharing::STORED)?;
        Ok(Self {
            largest: by_target.most_edges(),
            of_dead_ends: 0,
        })
    }
}

/// A layout counts the edges of one block, with their padding, in 32 bits. Only a vast hub has more.
pub(super) fn check_countable(blocks: &Blocks) -> Result<()> {
    if blocks.most_edges() <= u64::from(u32::MAX - (1 << 20)) {
        return Ok(());
    }
    Err(Error::input(format!(
        "a few neighbouring nodes have over 4 billion in-edges together; add {DEDUPE}, or use \
         {ENGINE_MAPREDUCE}"
    )))
}
