//! The library's entry points. The command is a client of the same types.

mod edges;
mod graph;
mod load_options;
mod scores;
mod sums;

#[cfg(feature = "mpi")]
pub use edges::rank_distributed;
pub use edges::{Edge, Ranking, rank};
pub use graph::{Answer, EdgeData, Edits, Graph};
pub(crate) use graph::{Delivery, Input, Loaded};
pub use load_options::LoadOptions;
pub use scores::Scores;
pub(crate) use scores::Shortfall;
pub(crate) use sums::Sums;
mod columns;
pub use self::columns::GroupPlace;
