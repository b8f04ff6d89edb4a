//! What a layout is built from.

use base::cluster::team::Team;
use base::error::Result;
use base::parsed::{GraphKind, Rules};
use base::storage::edge_columns::End;

use crate::graph::blocks::{Blocks, Sharing};
use crate::graph::edge_list::EdgeList;
use crate::mpg::Mpg;

/// A graph that has been read, and not yet been partitioned.
pub enum Edges {
    Listed(EdgeList),
    /// A stored graph that the options leave as it is. Its blocks have not been read yet.
    Stored(Mpg),
}

impl Edges {
    pub fn kind(&self) -> &GraphKind {
        match self {
            Self::Listed(list) => &list.kind,
            Self::Stored(mpg) => mpg.kind(),
        }
    }

    /// Collective. Blocks of equal work, where an edge counts for the node at its `end`.
    /// A stored graph has its own, by targets.
    pub fn blocks(&self, team: &Team, end: End) -> Result<Blocks> {
        match self {
            Self::Listed(list) => Blocks::cut(
                team,
                list.nodes,
                &list.bundles,
                end,
                Sharing::among(team, team.cluster.size()),
            ),
            Self::Stored(mpg) => Ok(mpg.blocks().clone()),
        }
    }

    /// Collective.
    pub fn into_list(self, team: &Team) -> Result<EdgeList> {
        match self {
            Self::Listed(list) => Ok(list),
            Self::Stored(mpg) => mpg.into_edge_list(team, Rules::default(), false),
        }
    }
}
