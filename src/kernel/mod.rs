//! The hot loop: for each row of a tile, add up the contributions that its in-edges bring.
//!
//! The layout is sliced ELLPACK (SELL): a tile's rows are sorted by length, and stand side by side
//! in *chunks*, so the inner loop has no branch that depends on a single row. A long row fills a
//! chunk alone. Shorter rows are padded with slot 0 of the table of contributions, which holds
//! zero.
//!
//! The sums are exact (see [`crate::runtime::exact`]), so the order of a row's edges does not
//! matter: rows need no sorting, and every instruction set gives the same bits.

mod builder;
mod contribution;
mod matrix;
mod order;
#[cfg(test)]
mod tests;
mod wide;

pub use builder::{BlockBuilder, MatrixBuilder, Space};
pub use contribution::Contribution;
pub use matrix::{Matrix, Tile};
pub use order::RowOrder;
pub use wide::BATCH_WIDTH;
