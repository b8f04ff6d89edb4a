//! The list of engines, and what each can do.

use base::choice;
use base::error::setting::{ENGINE, EPSILON, WHOLE_VECTOR};
use base::error::{Error, Result};
use base::storage::edge_columns::End;

pub fn needs_default_engine() -> Error {
    Error::usage(format!(
        "with {EPSILON} each host holds the whole graph, and no vector is exchanged; leave out \
         {ENGINE}"
    ))
}

choice! {
    /// How processes share the work.
    #[derive(Default)]
    pub enum Engine {
        /// allgatherv, or on more than four hosts alltoallv if that sends under a third as much
        #[default]
        Auto = "auto",
        /// Each process pulls into its own targets, and all gather what another host reads
        Allgatherv = "allgatherv",
        /// As allgatherv, but each host receives only what it reads itself
        Alltoallv = "alltoallv",
        /// Each process pushes from its own sources, and all sum the vector
        Allreduce = "allreduce",
        /// Pairs are shuffled to their owners; it can spill to disk
        Mapreduce = "mapreduce",
    }
}

/// How the processes are to share the work.
#[derive(Clone, Copy)]
pub struct Scheme {
    pub engine: Engine,
    /// Gather every linking node's value in every pass.
    pub whole_vector: bool,
}

impl Scheme {
    pub fn check(self) -> Result<()> {
        if self.whole_vector && self.engine.on_few_hosts() != Engine::Allgatherv {
            return Err(Error::usage(format!(
                "{WHOLE_VECTOR} is a form of {}; leave out one of the two options",
                ENGINE.with("allgatherv")
            )));
        }
        Ok(())
    }
}

impl Engine {
    /// All that can run. `auto` stands for one of the first two.
    #[doc(hidden)]
    pub const CONCRETE: [Self; 4] = [
        Self::Allgatherv,
        Self::Alltoallv,
        Self::Allreduce,
        Self::Mapreduce,
    ];
    /// On up to this many hosts, `auto` gathers.
    #[doc(hidden)]
    pub const FEW_HOSTS: usize = 4;

    /// The engine that runs for this one, unless there are many hosts.
    #[doc(hidden)]
    pub fn on_few_hosts(self) -> Self {
        if self == Self::Auto {
            Self::Allgatherv
        } else {
            self
        }
    }

    /// What `auto` chooses on so many `hosts`, if `allgatherv` and `alltoallv` send these bytes.
    pub(crate) fn chosen_for(hosts: usize, [gathered, direct]: [u64; 2]) -> Self {
        if hosts > Self::FEW_HOSTS && 3 * direct < gathered {
            Self::Alltoallv
        } else {
            Self::Allgatherv
        }
    }

    /// A process that owns a node owns the edges of which it is this end.
    #[doc(hidden)]
    pub fn owned_end(self) -> End {
        match self {
            Self::Auto | Self::Allgatherv | Self::Alltoallv => End::Target,
            Self::Allreduce | Self::Mapreduce => End::Source,
        }
    }

    /// Whether it pulls from a table, which the processes of a host can share, and so can a batch
    /// of queries.
    #[doc(hidden)]
    pub fn pulls(self) -> bool {
        self.owned_end() == End::Target
    }

    #[doc(hidden)]
    pub fn can_spill(self) -> bool {
        self == Self::Mapreduce
    }
}
