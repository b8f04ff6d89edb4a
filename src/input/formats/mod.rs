//! One file or folder for each format: how to recognise it, read its header and parse its pieces.

pub mod adjacency;
pub mod dimacs;
pub mod documents;
pub mod edges;
pub mod foreign;
pub mod json;
pub mod list;
pub mod matrix;
pub mod matrix_market;
pub mod metis;
pub mod parquet;
mod preamble;
pub mod sif;
pub mod tables;
pub mod webgraph;

use super::collector::Collector;
use super::options::{Format, ReadOptions};
use super::plan::Tally;
use super::table::selection::Selection;
use super::table::shape::NodeHint;
use super::text::Text;
use super::text::chunks::{Chunk, Chunks, Counting};
use super::text::records::{Fault, Records, Syntax};
use crate::error::Result;

pub type Pieces<'a> = Box<dyn Iterator<Item = Result<Chunk>> + Send + 'a>;

/// A format, as settled for one file. It is cut into pieces, which any thread of any process can parse.
pub trait Parser: Sync {
    /// Adds the edges of the piece that `records` has. Its `position` counts the records before it
    /// where they are counted, or the pieces where the format cuts its own.
    fn parse(
        &self,
        records: &mut Records,
        position: u64,
        out: &mut Collector,
    ) -> Result<Tally, Fault>;

    fn division(&self) -> Division {
        Division::Lines(Counting::None)
    }

    /// The pieces of `text` from `body` on, of about `len` bytes where the format leaves the choice.
    fn cut<'a>(
        &'a self,
        text: Text,
        body: usize,
        syntax: &'a Syntax,
        len: usize,
    ) -> Result<Pieces<'a>> {
        let counting = if let Division::Lines(counting) = self.division() {
            counting
        } else {
            Counting::None
        };
        Ok(Box::new(Chunks::new(text, body, syntax, counting, len)))
    }

    /// Of a table.
    fn selection(&self) -> Option<&Selection> {
        None
    }

    /// How the whole file's `tally` contradicts its header, beyond the number of edges.
    fn contradiction(&self, _: &Tally) -> Option<String> {
        None
    }
}

/// How the work on one file can be shared.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Division {
    /// Any run of lines can be parsed alone, given the count of those before it.
    Lines(Counting),
    /// Each process can seek to row groups of its own.
    RowGroups,
    /// One thread decodes it, and the others take the edges.
    Decoded,
}

/// What is known of a table from the rest of its data set.
#[derive(Clone, Copy, Default)]
pub struct Context<'a> {
    /// How an earlier part is read.
    pub earlier: Option<&'a Selection>,
    pub node_hint: NodeHint,
}

impl Context<'_> {
    /// Whether the table may turn out to list nodes. Options that describe edges rule that out, but
    /// for a file beside those that they are meant for.
    pub fn finds_nodes(self, options: &ReadOptions) -> bool {
        self.node_hint == NodeHint::BesideEdges
            || (options.columns.is_none() && matches!(options.format, None | Some(Format::Parquet)))
    }
}
