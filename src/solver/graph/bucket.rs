//! The packed edges of one block.

use base::runtime::workers::offsets;
use base::storage::edge_columns::{EdgeBuffer, EdgeColumns, End};
use base::storage::frame::{self, FRAME_EDGES, Frame, Unpacked};
use base::storage::shelf::{SharedWords, Shelf};

/// A builder packs its edges once it has this many, which still fit the first-level cache.
const LOOSE_EDGES: usize = 8 * FRAME_EDGES;

/// The edges of one block, in no fixed order.
#[derive(Default)]
pub struct Bucket {
    arena: SharedWords,
    /// Where each frame begins.
    starts: Vec<usize>,
}

impl Bucket {
    /// Of the frames that begin at these `starts` in an `arena`.
    pub fn new(arena: SharedWords, starts: Vec<usize>) -> Self {
        Self { arena, starts }
    }

    pub fn is_empty(&self) -> bool {
        self.starts.is_empty()
    }

    pub fn frame_count(&self) -> usize {
        self.starts.len()
    }

    /// The frames lie apart in memory, so each is prefetched while an earlier one is read.
    pub fn frames(&self) -> impl Iterator<Item = Frame<'_>> {
        self.starts.iter().enumerate().filter_map(|(at, &start)| {
            let frame = Frame::first(&self.arena[start..])?;
            if let Some(&later) = self.starts.get(at + 2) {
                frame.prefetch_like(&self.arena[later..]);
            }
            Some(frame)
        })
    }

    #[inline(always)]
    pub fn visit(&self, mut visit: impl FnMut(EdgeColumns)) {
        let mut room = Unpacked::default();
        for frame in self.frames() {
            visit(frame.edges(&mut room));
        }
    }

    /// How many edges each of the block's `nodes` is the target of.
    pub fn in_degrees(&self, nodes: std::ops::Range<usize>) -> Vec<usize> {
        let mut degrees = vec![0; nodes.len()];
        let mut room = Unpacked::default();
        for frame in self.frames() {
            for &target in frame.end(End::Target, &mut room).iter() {
                degrees[target as usize - nodes.start] += 1;
            }
        }
        degrees
    }
}

/// One thread's way to make bucket after bucket.
#[derive(Default)]
pub struct BucketBuilder {
    loose: EdgeBuffer,
    shelf: Shelf,
}

impl BucketBuilder {
    /// Where the next few edges are to be put.
    pub fn inlet(&mut self) -> &mut EdgeBuffer {
        let len = self.loose.sources.len();
        if len >= LOOSE_EDGES {
            self.pack(len - len % FRAME_EDGES);
        }
        &mut self.loose
    }

    /// A bucket of the edges of some `frames`, after `change` has had their sources and weights.
    pub fn changed<'a>(
        &mut self,
        frames: impl Iterator<Item = Frame<'a>>,
        change: impl Fn(&mut [u32], &mut [f64]),
    ) -> Bucket {
        let (mut room, mut edges) = (Unpacked::default(), EdgeBuffer::default());
        for frame in frames {
            edges.clear();
            edges.extend(frame.edges(&mut room));
            change(&mut edges.sources, &mut edges.weights);
            self.inlet().extend(edges.columns());
        }
        self.finish()
    }

    /// The edges since the last bucket.
    pub fn finish(&mut self) -> Bucket {
        self.pack(self.loose.sources.len());
        let arena = self.shelf.keep();
        let mut starts = offsets(Frame::all(&arena).map(|frame| frame.words.len()));
        starts.pop();
        Bucket { arena, starts }
    }

    fn pack(&mut self, len: usize) {
        for frame in self.loose.columns().slice(0..len).frames() {
            frame::pack(frame, &mut self.shelf.draft);
        }
        self.loose.remove_first(len);
    }
}
