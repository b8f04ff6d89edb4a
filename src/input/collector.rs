//! Where one thread's parser puts what it finds.
//!
//! Nodes get their numbers only once the whole graph is read. Until then an id below [`NAMED`] is
//! the integer that the file wrote, and any other counts from `NAMED` into its segment's names.

use super::MOST_NODES;
use super::edge::{Edge, Weight};
use super::names::{Interner, Names, to_utf8};
use super::numbers::plain_integer;
use super::options::ReadOptions;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::runtime::memory::huge_vec;
use crate::storage::scratch::{Scratch, Stored};

pub const NAMED: u32 = MOST_NODES as u32 + 1;

/// With the names of one more chunk of text, this still fits between [`NAMED`] and `u32::MAX`.
const MOST_SEGMENT_NAMES: usize = 1 << 27;

/// Edges and lone nodes whose ids refer to one table of names. A thread makes just one, unless a
/// memory budget keeps the table small.
pub struct Segment<W> {
    pub batches: Vec<Stored<Edge<W>>>,
    /// Nodes that were named without an edge.
    pub lone: Stored<u32>,
    pub names: StoredNames,
    pub largest_id: u32,
}

pub struct StoredNames(Stored<u8>, Stored<usize>);

impl StoredNames {
    pub fn keep(scratch: &Scratch, names: Names) -> Result<Self> {
        Ok(Self(scratch.keep(names.bytes)?, scratch.keep(names.ends)?))
    }

    pub fn len(&self) -> usize {
        self.1.len()
    }

    pub fn read(&self) -> Result<Names> {
        Ok(Names { bytes: self.0.read()?.into_owned(), ends: self.1.read()?.into_owned() })
    }
}

/// The reading options that act on one edge at a time.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Rules {
    mirror: bool,
    reverse: bool,
    drop_loops: bool,
}

impl Rules {
    pub fn of(options: &ReadOptions) -> Self {
        Self { mirror: options.undirected, reverse: options.reverse, drop_loops: options.no_self_loops }
    }

    /// Calls `keep` with each of the edges, none to two, that `edge` stands for.
    #[inline(always)]
    pub fn apply<W: Weight>(self, edge: Edge<W>, both_ways: bool, mut keep: impl FnMut(Edge<W>)) {
        let turned = Edge { source: edge.target, target: edge.source, weight: edge.weight };
        let is_loop = edge.source == edge.target;
        if !(self.drop_loops && is_loop) {
            keep(if self.reverse { turned } else { edge });
        }
        if (self.mirror || both_ways) && !is_loop {
            keep(if self.reverse { edge } else { turned });
        }
    }
}

/// Edges, gathered into stored batches of one size.
pub struct Batcher<W> {
    filling: Vec<Edge<W>>,
    batch_len: usize,
    scratch: Scratch,
    /// The first failure to spill waits here, so that `push` has nothing to return.
    sealed: Result<Vec<Stored<Edge<W>>>>,
}

impl<W: Weight> Batcher<W> {
    pub fn new(team: &Team) -> Self {
        let batch_len = team.scratch.buffer_len::<Edge<W>>(32 * team.workers.threads(), 1 << 19);
        Self { filling: Vec::new(), batch_len, scratch: team.scratch.clone(), sealed: Ok(Vec::new()) }
    }

    #[inline(always)]
    pub fn push(&mut self, edge: Edge<W>) {
        if self.filling.len() == self.filling.capacity() {
            self.seal();
            self.filling = huge_vec(self.batch_len);
        }
        self.filling.push(edge);
    }

    fn extend(&mut self, mut edges: &[Edge<W>]) {
        while let Some(&first) = edges.split_off_first() {
            self.push(first);
            let (fitting, rest) = edges.split_at(edges.len().min(self.filling.capacity() - self.filling.len()));
            self.filling.extend_from_slice(fitting);
            edges = rest;
        }
    }

    pub fn take(&mut self) -> Result<Vec<Stored<Edge<W>>>> {
        self.seal();
        std::mem::replace(&mut self.sealed, Ok(Vec::new()))
    }

    #[cold]
    fn seal(&mut self) {
        let batch = std::mem::take(&mut self.filling);
        if let (Ok(sealed), false) = (&mut self.sealed, batch.is_empty()) {
            match self.scratch.keep(batch) {
                Ok(stored) => sealed.push(stored),
                Err(error) => self.sealed = Err(error),
            }
        }
    }
}

/// Aligned so that two threads' collectors never share a cache line.
#[repr(align(128))]
pub struct Collector<W> {
    rules: Rules,
    edges: Batcher<W>,
    spare_pairs: Vec<[u32; 2]>,
    lone: Vec<u32>,
    names: Interner,
    largest_id: u32,
    most_segment_bytes: usize,
    segments: Vec<Segment<W>>,
    /// Whether some name was read as Windows-1252.
    pub recoded: bool,
}

impl<W: Weight> Collector<W> {
    pub fn new(team: &Team, rules: Rules) -> Self {
        Self {
            rules,
            edges: Batcher::new(team),
            spare_pairs: Vec::new(),
            lone: Vec::new(),
            names: Interner::default(),
            largest_id: 0,
            most_segment_bytes: team.scratch.buffer_len::<u8>(8 * team.workers.threads(), usize::MAX),
            segments: Vec::new(),
            recoded: false,
        }
    }

    /// The id for `name`. It holds until the next [`Self::end_chunk`].
    #[inline]
    pub fn id(&mut self, name: &[u8]) -> u32 {
        if let Some(small) = plain_integer(name).filter(|&value| value < NAMED.into()) {
            return small as u32;
        }
        NAMED
            + self.names.find(name).unwrap_or_else(|| {
                let text = to_utf8(name);
                self.recoded |= text.len() != name.len();
                self.names.intern(text.as_bytes())
            })
    }

    pub fn integer_id(&mut self, value: u64) -> u32 {
        if value < NAMED.into() { value as u32 } else { self.id(itoa::Buffer::new().format(value).as_bytes()) }
    }

    #[inline(always)]
    pub fn edge(&mut self, source: u32, target: u32, weight: W, both_ways: bool) {
        let edge = Edge { source, target, weight };
        self.largest_id = self.largest_id.max(source).max(target);
        if self.rules == Rules::default() && !both_ways {
            self.edges.push(edge);
        } else {
            if self.rules.drop_loops && source == target {
                self.node(source);
            }
            self.rules.apply(edge, both_ways, |edge| self.edges.push(edge));
        }
    }

    /// Adds the unweighted edges that `find` appends to the list that it is given. Returns their number.
    #[inline(always)]
    pub fn pairs(&mut self, both_ways: bool, find: impl FnOnce(&mut Vec<[u32; 2]>)) -> u64 {
        let mut pairs = std::mem::take(&mut self.spare_pairs);
        pairs.clear();
        find(&mut pairs);
        if self.rules == Rules::default() && !both_ways && !W::PRESENT {
            self.largest_id = pairs.as_flattened().iter().copied().fold(self.largest_id, u32::max);
            self.edges.extend(bytemuck::cast_slice(&pairs));
        } else {
            pairs.iter().for_each(|&[source, target]| self.edge(source, target, W::new(1.0), both_ways));
        }
        self.spare_pairs = pairs;
        self.spare_pairs.len() as u64
    }

    pub fn node(&mut self, id: u32) {
        self.largest_id = self.largest_id.max(id);
        self.lone.push(id);
    }

    /// Reports a failure to spill, and starts a new segment if this one has grown too large.
    pub fn end_chunk(&mut self) -> Result<()> {
        // Sparse integer ids join the names later, so the edges count too.
        let edges = self.edges.sealed.as_ref().map_or(0, Vec::len) * self.edges.batch_len;
        let held = self.names.names.heap_bytes() + 8 * (edges + self.lone.len());
        let full = held > self.most_segment_bytes || self.names.names.len() > MOST_SEGMENT_NAMES;
        if full || self.edges.sealed.is_err() { self.end_segment() } else { Ok(()) }
    }

    pub fn finish(mut self) -> Result<Vec<Segment<W>>> {
        self.end_segment().map(|()| self.segments)
    }

    fn end_segment(&mut self) -> Result<()> {
        let batches = self.edges.take()?;
        let scratch = &self.edges.scratch;
        self.segments.push(Segment {
            batches,
            lone: scratch.keep(std::mem::take(&mut self.lone))?,
            names: StoredNames::keep(scratch, std::mem::take(&mut self.names).names)?,
            largest_id: std::mem::take(&mut self.largest_id),
        });
        Ok(())
    }
}
