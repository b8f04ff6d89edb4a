//! How the user asked for the graph to be read.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};

use super::MOST_NODES;

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Reading")]
pub struct ReadOptions {
    /// Files, a folder of part files, or - for standard input; plain, gzip, zstd or bzip2
    #[arg(value_name = "GRAPH", required = true, help_heading = "Arguments")]
    pub graphs: Vec<PathBuf>,
    /// The files' format [default: detected]
    #[arg(long, value_name = "NAME")]
    pub format: Option<Format>,
    /// The character between a table's columns, or `tab` or `space` [default: detected]
    #[arg(long, value_name = "C", value_parser = delimiter)]
    pub delimiter: Option<u8>,
    /// The table's first row names its columns
    #[arg(long, conflicts_with = "no_header")]
    pub header: bool,
    /// The table's first row is data
    #[arg(long)]
    pub no_header: bool,
    /// The table's columns, by name or by number from 1
    #[arg(long, value_name = "SRC,DST[,WEIGHT]", value_parser = columns)]
    pub columns: Option<Columns>,
    /// The characters that begin a comment line; '' for none [default: # and %, unless the line looks like data]
    #[arg(long, value_name = "CHARS")]
    pub comments: Option<String>,
    /// The decimal mark in weights and scores [default: detected]
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<Decimal>,
    /// Name a Pajek file's nodes by their numbers
    #[arg(long)]
    pub no_labels: bool,
    /// Add the nodes in the first column of this file
    #[arg(long, value_name = "FILE")]
    pub nodes: Option<PathBuf>,
    /// Add the nodes 0 to N-1
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..=MOST_NODES))]
    pub node_count: Option<u64>,
    /// Use the edges' weights
    #[arg(long)]
    pub weighted: bool,
    /// Add each edge's mirror; a self-loop stays single
    #[arg(long)]
    pub undirected: bool,
    /// Turn each edge round
    #[arg(long)]
    pub reverse: bool,
    /// Count a repeated edge once; with --weighted, its weights add up
    #[arg(long)]
    pub dedupe: bool,
    /// Drop self-loops, but keep their nodes
    #[arg(long)]
    pub no_self_loops: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Edges,
    Adjacency,
    Mtx,
    Metis,
    Pajek,
    Dimacs,
    Mpg,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
pub enum Decimal {
    Point,
    Comma,
}

#[derive(Clone, Debug)]
pub struct Columns {
    pub source: String,
    pub target: String,
    pub weight: Option<String>,
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("give one ASCII character other than a quote or a line end, or `tab` or `space`"),
    }
}

fn columns(text: &str) -> Result<Columns, &'static str> {
    let mut names = text.split(',').map(|name| name.trim().to_owned());
    match (names.next(), names.next(), names.next(), names.next()) {
        (Some(source), Some(target), weight, None) => Ok(Columns { source, target, weight }),
        _ => Err("give two or three columns, such as 2,3 or Source,Target,Weight"),
    }
}
