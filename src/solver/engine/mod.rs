//! The ways to carry contributions along the edges. Each engine is a layout that is built once, and
//! a table with its exchange; the solver is the same for all. A new one needs only this folder.

mod allreduce;
mod build;
mod choice;
mod edge_counts;
mod edges;
mod in_degrees;
mod lookup;
mod mapreduce;
mod out_weights;
mod product;
mod pull;
mod rows;
mod slice;
mod sources;
mod tally;
#[cfg(test)]
pub mod tests;

pub use build::build;
pub use choice::{Engine, Scheme, needs_default_engine};
pub use edges::Edges;
pub use product::Product;
pub use pull::{cover, exact_parts, needs_bins, peel};
pub use rows::{COLOURS, OwnEdge, Rows, TileRows, map_tiles};
pub use slice::Slice;
