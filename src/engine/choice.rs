//! The list of engines, and what each can do.

use crate::error::Failure;
use crate::error::setting::{ENGINE, EPSILON};
use crate::runtime::choice::choice;
use crate::storage::frame::End;

pub fn needs_default_engine() -> Failure {
    Failure::usage(format!(
        "with {EPSILON} each host holds the whole graph, and no vector is exchanged; leave out \
         {ENGINE}"
    ))
}

choice! {
    /// How processes share the work.
    #[derive(Default)]
    pub enum Engine {
        /// Each process pulls into its own targets, and all gather the vector
        #[default]
        Allgatherv = "allgatherv",
        /// As allgatherv, but each host holds and receives only the values that its edges read
        Alltoallv = "alltoallv",
        /// Each process pushes from its own sources, and all sum the vector
        Allreduce = "allreduce",
        /// Pairs are shuffled to their owners; it can spill to disk
        Mapreduce = "mapreduce",
    }
}

impl Engine {
    /// A process that owns a node owns the edges of which it is this end.
    pub(crate) fn owned_end(self) -> End {
        match self {
            Self::Allgatherv | Self::Alltoallv => End::Target,
            Self::Allreduce | Self::Mapreduce => End::Source,
        }
    }

    /// Whether it can lay out the blocks of an `.mpg` file as they are.
    pub(crate) fn reads_stored_blocks(self) -> bool {
        self == Self::Allgatherv
    }

    /// Whether it pulls from a table, which the processes of a host can share, and so can a batch
    /// of queries.
    pub(crate) fn pulls(self) -> bool {
        self.owned_end() == End::Target
    }

    pub(crate) fn can_spill(self) -> bool {
        self == Self::Mapreduce
    }
}
