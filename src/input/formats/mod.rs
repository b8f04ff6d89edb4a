//! One file for each format: how to recognise it, read its header and parse its records.

pub mod adjacency;
pub mod dimacs;
pub mod documents;
pub mod edges;
pub mod foreign;
pub mod jsonl;
pub mod list;
pub mod matrix;
pub mod matrix_market;
pub mod metis;
pub mod pajek;
pub mod parquet;
mod preamble;
pub mod sif;
pub mod tables;
pub mod webgraph;
