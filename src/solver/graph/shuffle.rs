//! Taking each edge to its block, in supersteps of bounded size.
//!
//! A thread gathers a frame's worth of edges for each block, then packs them and passes them on.
//! A bundle is freed as soon as it is scattered, so the edges are never in memory twice.
//!
//! In a sorted crawl or road map, most edges of a long stretch of the file go to one block: its *home*.
//! Those are picked out by vector instructions, and only the others are scattered one by one.

use std::sync::Mutex;

use base::cluster::Cluster;
use base::error::Result;
use base::runtime::array::huge_vec;
use base::runtime::progress::{self, Unit};
use base::runtime::workers::{Workers, lock};
use base::storage::bundle::{Bundle, count_edges};
use base::storage::edge_columns::{EdgeBuffer, EdgeColumns, End};
use base::storage::frame::{self, FRAME_EDGES, Frame};
use base::storage::open_frames::OpenFrames;
use base::storage::shelf::SharedWords;

use super::blocks::{BlockFinder, among};
use super::bucket::Bucket;
use crate::graph::blocks::MOST_BLOCK_NODES;
use crate::graph::partition::Partition;
use crate::graph::weights::Weighting;

/// Neighbouring blocks share one array of about this many bytes. With an array for each block,
/// huge pages would be mostly empty while the arrays fill, and small pages are slow to map.
pub const ARENA_BYTES: u64 = 24 << 20;

/// So many edges of a frame say whether it has a home.
const SAMPLE: usize = 16;

/// Collective over `cluster`. Returns the edges of each own block. An edge belongs to the block
/// of the node at its `end`.
pub fn shuffle(
    cluster: &Cluster,
    workers: &Workers,
    bundles: Vec<Bundle>,
    weighted: bool,
    partition: &Partition,
    end: End,
) -> Result<Vec<Bucket>> {
    progress::begin("partitioning", Unit::Edges, count_edges(&bundles));
    let arenas = Arenas::new(partition, weighted);
    let finder = partition.blocks.finder();
    let mut scatterers = workers.each(|| Scatterer::new(partition, &finder, end, &arenas));
    let threads = cluster.max(scatterers.len());
    let mut inboxes = Vec::new();
    let mut deliver = |scatterers: &mut [Scatterer]| {
        // A process with fewer threads sends an emptied outbox again.
        for scatterer in (0..scatterers.len()).cycle().take(threads) {
            cluster.exchange(&mut scatterers[scatterer].post.outboxes, &mut inboxes);
            let frames: Vec<_> = inboxes
                .iter()
                .flat_map(|inbox| posted_frames(inbox))
                .collect();
            workers.map(frames.chunks(64), |frames| {
                frames
                    .iter()
                    .for_each(|&(block, words)| arenas.keep(block, words))
            });
        }
    };

    let superstep_len = if cluster.size() == 1 {
        usize::MAX
    } else {
        scatterers.len()
    };
    let mut bundles = bundles.into_iter();
    while cluster.any(bundles.len() > 0) {
        let scattered = workers.map_with(
            &mut scatterers,
            bundles.by_ref().take(superstep_len),
            |scatterer, bundle| {
                progress::advance(bundle.len());
                bundle.visit(|edges| scatterer.take(edges))
            },
        );
        cluster.agree(scattered.into_iter().collect::<Result<()>>())?;
        deliver(&mut scatterers);
    }
    workers.map(&mut scatterers, Scatterer::flush);
    deliver(&mut scatterers);
    drop((scatterers, inboxes));
    if cluster.size() > 1 {
        // Give back the messages' buffers now. The allocator would keep them through the layout,
        // where memory peaks.
        base::runtime::system::release_free_memory();
    }
    Ok(arenas.into_buckets())
}

/// One thread's unfinished frames, and where the finished ones go.
struct Scatterer<'a> {
    finder: &'a BlockFinder,
    /// The end of an edge that decides its block.
    end: End,
    frames: OpenFrames,
    home: usize,
    /// The edges that are to go to the home block, less than a frame.
    at_home: EdgeBuffer,
    /// The other edges of the frame that is being scattered.
    away: EdgeBuffer,
    post: Post<'a>,
}

struct Post<'a> {
    partition: &'a Partition,
    arenas: &'a Arenas,
    packed: Vec<u32>,
    /// The frames that wait for each other process.
    outboxes: Vec<Vec<u32>>,
}

impl<'a> Scatterer<'a> {
    fn new(
        partition: &'a Partition,
        finder: &'a BlockFinder,
        end: End,
        arenas: &'a Arenas,
    ) -> Self {
        Self {
            finder,
            end,
            frames: OpenFrames::new(partition.blocks.len()),
            home: 0,
            at_home: EdgeBuffer::default(),
            away: EdgeBuffer::default(),
            post: Post {
                partition,
                arenas,
                packed: Vec::new(),
                outboxes: vec![Vec::new(); partition.parts().len()],
            },
        }
    }

    /// Takes at most a frame of `edges`.
    fn take(&mut self, edges: EdgeColumns) {
        let nodes = edges.end(self.end);
        if !self.is_home_of(self.home, nodes) {
            let block = self.finder.block_of(nodes[nodes.len() / 2] as usize);
            if !self.is_home_of(block, nodes) {
                return self.scatter(edges);
            }
            self.leave_home();
            self.home = block;
        }
        let mut away = std::mem::take(&mut self.away);
        away.clear();
        let is_at_home = among(self.post.partition.blocks.nodes(self.home));
        edges.separate(nodes, is_at_home, [&mut self.at_home, &mut away]);
        if self.at_home.sources.len() >= FRAME_EDGES {
            self.post
                .send(self.home, self.at_home.columns().slice(0..FRAME_EDGES));
            self.at_home.remove_first(FRAME_EDGES);
        }
        self.scatter(away.columns());
        self.away = away;
    }

    /// Whether a `block` has most of a sample of the `nodes`.
    fn is_home_of(&self, block: usize, nodes: &[u32]) -> bool {
        let holds = among(self.post.partition.blocks.nodes(block));
        let sample = nodes.iter().step_by(FRAME_EDGES / SAMPLE);
        2 * sample.filter(|&&node| holds(node)).count() > SAMPLE
    }

    /// The home's last edges join its unfinished frame.
    fn leave_home(&mut self) {
        let at_home = std::mem::take(&mut self.at_home);
        self.scatter(at_home.columns());
    }

    fn scatter(&mut self, edges: EdgeColumns) {
        let blocks = &mut [0; FRAME_EDGES][..edges.len()];
        self.finder.find_all(edges.end(self.end), blocks);
        let post = &mut self.post;
        self.frames
            .add(blocks, edges, &mut |block, frame| post.send(block, frame));
    }

    fn flush(&mut self) {
        self.leave_home();
        let post = &mut self.post;
        self.frames
            .flush(&mut |block, frame| post.send(block, frame));
    }
}

impl Post<'_> {
    /// A frame for another process travels behind the number of its block.
    fn send(&mut self, block: usize, edges: EdgeColumns) {
        if self.partition.own_blocks().contains(&block) {
            self.packed.clear();
            frame::pack(edges, &mut self.packed);
            self.arenas.keep(block, &self.packed);
        } else {
            let outbox = &mut self.outboxes[self.partition.owner(block)];
            outbox.push(block as u32);
            frame::pack(edges, outbox);
        }
    }
}

fn posted_frames(mut inbox: &[u32]) -> impl Iterator<Item = (usize, &[u32])> {
    std::iter::from_fn(move || {
        let block = *inbox.split_off_first()? as usize;
        Some((block, inbox.split_off(..Frame::first(inbox)?.words.len())?))
    })
}

/// The most that an edge takes once it is in its block.
pub fn edge_bits(partition: &Partition, weighting: Weighting) -> u64 {
    u64::from(partition.total_nodes().ilog2() + 1 + MOST_BLOCK_NODES.ilog2())
        + 8 * weighting.bytes()
}

/// Where the own blocks' frames pile up.
struct Arenas {
    /// The first block of each arena.
    firsts: Vec<usize>,
    arenas: Vec<Mutex<Arena>>,
}

#[repr(align(128))]
struct Arena {
    words: Vec<u32>,
    /// For each of the arena's blocks, where its frames begin.
    starts: Vec<Vec<usize>>,
}

impl Arenas {
    fn new(partition: &Partition, weighted: bool) -> Self {
        let edge_bits = edge_bits(partition, Weighting::shares_if(weighted));
        let mut firsts = vec![partition.own_blocks().start];
        let mut arenas = Vec::new();
        let mut bytes = 0;
        for block in partition.own_blocks() {
            bytes += partition.blocks.edges[block] * edge_bits / 8;
            if bytes >= ARENA_BYTES || block + 1 == partition.own_blocks().end {
                let starts = vec![Vec::new(); block + 1 - firsts[arenas.len()]];
                // Twice the room leaves enough for headers and part-filled frames. What is never
                // touched is free.
                arenas.push(Mutex::new(Arena {
                    words: huge_vec(std::mem::take(&mut bytes) as usize / 2),
                    starts,
                }));
                firsts.push(block + 1);
            }
        }
        Self { firsts, arenas }
    }

    fn keep(&self, block: usize, frame: &[u32]) {
        let at = self.firsts.partition_point(|&first| first <= block) - 1;
        let Arena { words, starts } = &mut *lock(&self.arenas[at]);
        starts[block - self.firsts[at]].push(words.len());
        words.extend_from_slice(frame);
    }

    fn into_buckets(self) -> Vec<Bucket> {
        let buckets = |arena: &Mutex<Arena>| {
            let Arena { words, starts } = &mut *lock(arena);
            let arena = SharedWords::from(std::mem::take(words));
            std::mem::take(starts)
                .into_iter()
                .map(move |starts| Bucket::new(arena.clone(), starts))
        };
        self.arenas.iter().flat_map(buckets).collect()
    }
}
