//! One file or folder for each format: how to recognise it, read its header and parse its pieces.

pub mod adjacency;
pub mod dimacs;
pub mod documents;
pub mod edges;
pub mod foreign;
pub mod json;
pub mod matrix;
pub mod matrix_market;
pub mod metis;
pub mod parquet;
mod preamble;
pub mod sif;
pub mod tables;
pub mod webgraph;

use base::error::Result;

use super::collector::Collector;
use super::options::{Format, ReadOptions};
use super::plan::{Plan, Tally};
use super::table::ends;
use super::table::excerpt::Excerpt;
use super::table::selection::Selection;
use super::table::shape::{NodeHint, lists_nodes};
use super::text::Text;
use super::text::chunks::{Counting, TextChunk, TextChunks};
use super::text::records::{Fault, Records, Syntax};

pub type Pieces<'a> = Box<dyn Iterator<Item = Result<TextChunk>> + Send + 'a>;

/// A format, as settled for one file. It is cut into pieces, which any thread of any process can
/// parse.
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

    /// The pieces of `text` from `body` on, of about `len` bytes where the format leaves the
    /// choice.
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
        Ok(Box::new(TextChunks::new(text, body, syntax, counting, len)))
    }

    /// Which fields make an edge, if the file is a table.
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

/// What a file turns out to hold.
pub enum Found<T> {
    Edges(T),
    Nodes,
    /// A table that the user did not name, without the columns that the user did.
    Other,
}

impl<L> Found<Plan<L>> {
    pub fn map<M>(self, wrap: impl FnOnce(L) -> M) -> Found<Plan<M>> {
        match self {
            Self::Edges(plan) => Found::Edges(plan.map(wrap)),
            Self::Nodes => Found::Nodes,
            Self::Other => Found::Other,
        }
    }
}

/// What is known of a table from the rest of its data set.
#[derive(Clone, Copy, Default)]
pub struct Context<'a> {
    /// How an earlier part is read.
    pub earlier: Option<&'a Selection>,
    pub node_hint: NodeHint,
    /// Other files are named for the edges, so this one need not hold any.
    pub is_doubtful: bool,
}

impl Context<'_> {
    /// Whether the table lists nodes. Options that describe edges rule that out, but for a file
    /// beside those that they are meant for.
    pub fn finds_nodes(self, excerpt: &Excerpt, options: &ReadOptions) -> bool {
        let describes_edges =
            options.columns.is_some() || !matches!(options.format, None | Some(Format::Parquet));
        (self.node_hint == NodeHint::BesideEdges || !describes_edges)
            && lists_nodes(excerpt, self.node_hint)
    }

    /// Whether the table is [`Found::Other`].
    pub fn finds_other(self, excerpt: &Excerpt, options: &ReadOptions) -> bool {
        self.is_doubtful && ends::declared(excerpt, options, None).is_err()
    }
}
