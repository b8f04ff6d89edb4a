//! Taking each edge to its block, in rounds of bounded size.
//!
//! A thread gathers a short run of edges for each block in its cache, and passes on a run when it
//! is full. A batch is freed as soon as it is dealt out, so the edges are never in memory twice.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::edge_list::{Batches, End};
use super::partition::Partition;
use crate::cluster::Cluster;
use crate::error::Result;
use crate::input::edge::{Edge, Weight};
use crate::runtime::memory::huge_vec;
use crate::runtime::simd::streamed;
use crate::runtime::workers::{Workers, lock};

/// The edges in all of a thread's runs together.
const PENDING_EDGES: usize = 1 << 15;

/// Neighbouring blocks share one array of about this many bytes. With an array for each block,
/// huge pages would be mostly empty while the arrays fill, and small pages are slow to map.
const SHELF_BYTES: u64 = 24 << 20;

/// The edges of one block, in no fixed order.
pub struct Bucket<W> {
    shelf: Arc<Vec<Edge<W>>>,
    runs: Vec<Range<usize>>,
}

impl<W: Weight> Bucket<W> {
    pub fn runs(&self) -> impl Iterator<Item = &[Edge<W>]> {
        self.runs.iter().map(|run| &self.shelf[run.clone()])
    }

    pub fn into_vec(self) -> Vec<Edge<W>> {
        self.runs().collect::<Vec<_>>().concat()
    }
}

/// Collective over `cluster`. Returns the edges of each own block. An edge belongs to the block
/// of the node at its `end`.
pub fn shuffle<W: Weight>(
    cluster: &Cluster,
    workers: &Workers,
    batches: Batches<W>,
    partition: &Partition,
    end: End,
) -> Result<Vec<Bucket<W>>> {
    let shelves = Shelves::new(partition);
    let block_of = partition.blocks.finder();
    let mut dealers = workers.each(|| Dealer::new(partition, &shelves));
    let threads = cluster.max(dealers.len());
    let mut inboxes = Vec::new();
    let mut deliver = |dealers: &mut [Dealer<W>]| {
        // A process with fewer threads sends an emptied outbox again.
        for dealer in (0..dealers.len()).cycle().take(threads) {
            cluster.exchange(&mut dealers[dealer].outboxes, &mut inboxes);
            workers.map(inboxes.iter().flat_map(|inbox| posted_runs(inbox)).collect::<Vec<_>>(), |(block, run)| {
                shelves.keep(block, run)
            });
        }
    };

    let round_len = if cluster.size() == 1 { usize::MAX } else { dealers.len() };
    let mut batches = batches.into_iter();
    while cluster.any(batches.len() > 0) {
        let dealt = workers.map_with(&mut dealers, batches.by_ref().take(round_len), |dealer, batch| {
            batch.read().map(|edges| match end {
                End::Source => dealer.deal(&edges, |edge| block_of(edge.source as usize)),
                End::Target => dealer.deal(&edges, |edge| block_of(edge.target as usize)),
            })
        });
        cluster.agree(dealt.into_iter().collect::<Result<()>>())?;
        deliver(&mut dealers);
    }
    workers.map(&mut dealers, Dealer::flush);
    deliver(&mut dealers);
    Ok(shelves.into_buckets())
}

/// One thread's unfinished runs, and those that wait for other processes.
struct Dealer<'a, W> {
    partition: &'a Partition,
    shelves: &'a Shelves<W>,
    run_len: usize,
    /// `run_len` places for each block.
    pending: Vec<Edge<W>>,
    filled: Vec<usize>,
    outboxes: Vec<Vec<Edge<W>>>,
}

impl<'a, W: Weight> Dealer<'a, W> {
    fn new(partition: &'a Partition, shelves: &'a Shelves<W>) -> Self {
        let blocks = partition.blocks.len();
        // An odd length keeps the runs' ends from falling into the same cache sets.
        let run_len = (PENDING_EDGES / blocks).clamp(64, 512) | 1;
        let (pending, outboxes) = (bytemuck::zeroed_vec(blocks * run_len), vec![Vec::new(); partition.parts().len()]);
        Self { partition, shelves, run_len, pending, filled: vec![0; blocks], outboxes }
    }

    #[inline(never)]
    fn deal(&mut self, edges: &[Edge<W>], block_of: impl Fn(&Edge<W>) -> usize) {
        let (mut pending, mut filled) = (std::mem::take(&mut self.pending), std::mem::take(&mut self.filled));
        let run_len = self.run_len;
        // Finding the blocks in a loop of its own lets the cache misses overlap.
        let mut blocks = [0; 64];
        for edges in edges.chunks(blocks.len()) {
            blocks.iter_mut().zip(streamed(edges)).for_each(|(block, edge)| *block = block_of(edge));
            for (&block, edge) in blocks.iter().zip(edges) {
                let at = filled[block];
                pending[block * run_len + at] = *edge;
                filled[block] = at + 1;
                if at + 1 == run_len {
                    filled[block] = 0;
                    self.pass_on(block, &pending[block * run_len..][..run_len]);
                }
            }
        }
        (self.pending, self.filled) = (pending, filled);
    }

    fn flush(&mut self) {
        let (pending, filled) = (std::mem::take(&mut self.pending), std::mem::take(&mut self.filled));
        for (block, (run, filled)) in pending.chunks(self.run_len).zip(filled).enumerate() {
            self.pass_on(block, &run[..filled]);
        }
    }

    /// A run for another process travels behind a pseudo-edge that gives its block and its length.
    #[inline(never)]
    fn pass_on(&mut self, block: usize, run: &[Edge<W>]) {
        if self.partition.own_blocks().contains(&block) {
            return self.shelves.keep(block, run);
        }
        let outbox = &mut self.outboxes[self.partition.owner(block)];
        outbox.push(Edge { source: block as u32, target: run.len() as u32, weight: W::zeroed() });
        outbox.extend_from_slice(run);
    }
}

fn posted_runs<W: Weight>(mut inbox: &[Edge<W>]) -> impl Iterator<Item = (usize, &[Edge<W>])> {
    std::iter::from_fn(move || {
        let header = inbox.split_off_first()?;
        Some((header.source as usize, inbox.split_off(..header.target as usize)?))
    })
}

/// Where the own blocks' edges pile up.
struct Shelves<W> {
    /// The first block of each shelf.
    firsts: Vec<usize>,
    shelves: Vec<Mutex<Shelf<W>>>,
}

#[repr(align(128))]
struct Shelf<W> {
    edges: Vec<Edge<W>>,
    /// For each of the shelf's blocks.
    runs: Vec<Vec<Range<usize>>>,
}

impl<W: Weight> Shelves<W> {
    fn new(partition: &Partition) -> Self {
        let (mut firsts, mut shelves, mut edges) = (vec![partition.own_blocks().start], Vec::new(), 0);
        for block in partition.own_blocks() {
            edges += partition.blocks.edges[block];
            if edges * size_of::<Edge<W>>() as u64 >= SHELF_BYTES || block + 1 == partition.own_blocks().end {
                let runs = vec![Vec::new(); block + 1 - firsts[shelves.len()]];
                shelves.push(Mutex::new(Shelf { edges: huge_vec(std::mem::take(&mut edges) as usize), runs }));
                firsts.push(block + 1);
            }
        }
        Self { firsts, shelves }
    }

    fn keep(&self, block: usize, run: &[Edge<W>]) {
        let at = self.firsts.partition_point(|&first| first <= block) - 1;
        let Shelf { edges, runs } = &mut *lock(&self.shelves[at]);
        runs[block - self.firsts[at]].push(edges.len()..edges.len() + run.len());
        edges.extend_from_slice(run);
    }

    fn into_buckets(self) -> Vec<Bucket<W>> {
        let buckets = |shelf: &Mutex<Shelf<W>>| {
            let Shelf { edges, runs } = &mut *lock(shelf);
            let shelf = Arc::new(std::mem::take(edges));
            std::mem::take(runs).into_iter().map(move |runs| Bucket { shelf: shelf.clone(), runs })
        };
        self.shelves.iter().flat_map(buckets).collect()
    }
}
