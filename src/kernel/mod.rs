//! The hot loop: for each node of a block, add up the contributions that its in-edges bring.
//!
//! The layout is sliced ELLPACK (SELL-16-σ, with a block as σ): sixteen rows of like length stand
//! side by side in a *chunk*, so the inner loop has no branch that depends on a single row. A long
//! row fills a chunk alone. Shorter rows are padded with slot 0 of the table of contributions,
//! which holds zero.
//!
//! The sums are exact (see [`crate::runtime::exact`]), so the order of a row's edges does not
//! matter: rows need no sorting, and every instruction set gives the same bits.

mod contribution;
mod layout;
mod matrix;
#[cfg(test)]
mod tests;
mod wide;

pub use contribution::{Bf16, Contribution};
pub use layout::{MatrixBuilder, Space, TileBuilder};
pub use matrix::{Matrix, Tile, across_lanes};
pub use wide::WIDTH;
