//! The hot loops: for each row of a tile, add up the contributions that its in-edges bring.
//!
//! An edge whose source is in the cache is *pulled*. The layout is sliced ELLPACK ([`sell`]): a
//! tile's rows are sorted by length, and stand side by side in *chunks*, so the inner loop has no
//! branch that depends on a single row. A long row fills a chunk alone. Shorter rows are padded
//! with slot 0 of the table of contributions, which holds zero.
//!
//! Where no cache holds the table, an edge from another block is *far*, and goes through a bin
//! ([`bins`]). That is propagation blocking (Beamer, Asanović and Patterson, 2017). First each
//! *segment* of the table, which fits the cache, writes to a [`stream`] what each tile wants from
//! it. Then each tile adds its part of the stream into its rows, which fit the cache too.
//!
//! The sums are exact (see [`base::runtime::exact`]), so the order of a row's edges does not
//! matter: rows need no sorting, and both layouts and every instruction set give the same bits.

mod bins;
mod bins_builder;
mod change;
mod column;
mod contribution;
mod coo;
mod order;
mod sell;
mod sell_batch;
mod sell_builder;
pub mod stream;
#[cfg(test)]
mod tests;
mod weights;

pub use bins::{Bin, Bins};
pub use bins_builder::{BinsBuilder, HUB_EDGES, Sorter};
pub use change::{CODE_BITS, ChangeCode};
pub use column::{Column, LANES};
pub use contribution::{BATCH_WIDTH, Contribution, Summation};
pub use coo::Coo;
pub use order::RowOrder;
pub use sell::{Sell, Tile};
pub use sell_builder::BlockFiller;
