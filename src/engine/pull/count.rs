//! The first of two passes over each own block's edges. It counts them, which settles the order of
//! the rows and the shape of the tiles.

use std::borrow::Borrow;
use std::ops::Range;

use crate::cluster::team::Team;
use crate::engine::in_degrees::{InDegrees, check_countable};
use crate::engine::rows::{BlockRows, COLOURS, Rows};
use crate::engine::sources::Sources;
use crate::error::Result;
use crate::graph::lists::Page;
use crate::graph::mpg::{DegreeCheck, Mpg};
use crate::graph::partition::Partition;
use crate::graph::shuffle::Bucket;
use crate::kernel::{HUB_EDGES, RowOrder, Tile};
use crate::runtime::exact::Grid;
use crate::runtime::progress::{self, Unit};
use crate::storage::frame::{EdgeColumns, FRAME_EDGES};

/// With more nodes for each near edge than this, copying a block's contributions for them to pull
/// costs more than sending them through its bins.
const NODES_FOR_A_NEAR_EDGE: u64 = 4;

/// Where the in-edges of one block are.
pub(super) enum BlockEdges<'a, B> {
    Shuffled(B),
    /// This block of an `.mpg` file. If a check of the degrees is given, the edges are added to it
    /// as they are read.
    Stored(&'a Mpg, usize, Option<&'a DegreeCheck>),
}

impl BlockEdges<'_, Bucket> {
    /// Calls `visit` with at most a frame of edges at a time. A thread keeps its `buffer`.
    #[inline(always)]
    pub fn visit(&self, buffer: &mut Vec<u32>, visit: &mut dyn FnMut(EdgeColumns)) -> Result<()> {
        match *self {
            Self::Shuffled(ref bucket) => bucket.visit(visit),
            Self::Stored(mpg, block, check) => {
                for page in mpg.in_edges(block, buffer, check)? {
                    page.visit_in_edges(&mut *visit);
                }
            }
        }
        Ok(())
    }
}

pub(super) struct Counted {
    pub rows: Rows,
    pub in_degrees: InDegrees,
    pub plan: TilePlan,
}

/// What the second pass needs to know.
pub(super) struct TilePlan {
    /// Whether the table is too large for the cache.
    pub has_bins: bool,
    pub weighted: bool,
    pub blocks: Vec<BlockPlan>,
    /// For each block, the tiles of the edges that it pulls.
    pub tiles: Vec<Vec<Tile>>,
}

pub(super) struct BlockPlan {
    pub order: RowOrder,
    pub far: FarEdges,
}

/// Those of a block's edges that go through bins.
#[derive(Default)]
pub(super) struct FarEdges {
    pub count: usize,
    /// The nodes that have many of them, counted from the block's first.
    pub hubs: Vec<u16>,
}

impl Counted {
    /// Collective. `out_weights` has each own node's total.
    pub fn count<B: Borrow<Bucket> + Send>(
        team: &Team,
        partition: &Partition,
        sources: &Sources,
        blocks: Vec<BlockEdges<B>>,
        out_weights: &[f64],
        weighted: bool,
    ) -> Result<Self> {
        let Team {
            cluster, workers, ..
        } = team;
        check_countable(&partition.blocks)?;
        progress::begin("counting", Unit::Edges, partition.own_edges());
        let has_bins = cluster.any(sources.len() > team.cached_nodes.get());
        let simd = team.simd;
        let own = partition
            .own_blocks()
            .zip(partition.own_spans())
            .zip(blocks);
        let counted = workers.map_with(
            &mut workers.each(Vec::new),
            own,
            |buffer, ((block, span), edges)| {
                progress::advance(partition.blocks.edges[block] as usize);
                let mut counter =
                    RowCounter::new(partition.blocks.nodes(block), &out_weights[span]);
                match edges {
                    BlockEdges::Shuffled(bucket) => bucket.borrow().visit(|edges| {
                        simd.run(
                            #[inline(always)]
                            || counter.add(edges),
                        )
                    }),
                    BlockEdges::Stored(mpg, block, check) => {
                        for page in mpg.in_edges(block, buffer, check)? {
                            simd.run(
                                #[inline(always)]
                                || counter.add_lists(page),
                            );
                        }
                    }
                }
                Ok(counter.finish(has_bins))
            },
        );

        let mut own = InDegrees::default();
        let (mut block_rows, mut tiles, mut far_edges) = (Vec::new(), Vec::new(), Vec::new());
        for block in team.all_ok(counted)? {
            own.largest = own.largest.max(block.in_degrees.largest);
            own.of_dead_ends += block.in_degrees.of_dead_ends;
            block_rows.push(block.rows);
            tiles.push(block.tiles);
            far_edges.push(block.far);
        }
        let rows = Rows::new(
            workers,
            partition,
            COLOURS,
            &block_rows,
            out_weights,
            weighted,
        );
        let plan = |(BlockRows { order, .. }, far)| BlockPlan { order, far };
        Ok(Self {
            rows,
            in_degrees: InDegrees {
                largest: cluster.max(own.largest),
                of_dead_ends: cluster.sum(own.of_dead_ends),
            },
            plan: TilePlan {
                has_bins,
                weighted,
                blocks: block_rows.into_iter().zip(far_edges).map(plan).collect(),
                tiles,
            },
        })
    }
}

struct CountedBlock {
    rows: BlockRows,
    tiles: Vec<Tile>,
    in_degrees: InDegrees,
    far: FarEdges,
}

/// Takes the edges of one block.
struct RowCounter<'a> {
    nodes: Range<usize>,
    out_weights: &'a [f64],
    /// For each node, its edges from inside the block, and from outside.
    counts: Vec<[u32; 2]>,
    /// For each node, the share of its out-weight that its self-loops have. Empty until one is met.
    looped: Vec<f64>,
}

impl<'a> RowCounter<'a> {
    fn new(nodes: Range<usize>, out_weights: &'a [f64]) -> Self {
        Self {
            counts: vec![[0; 2]; nodes.len()],
            nodes,
            out_weights,
            looped: Vec::new(),
        }
    }

    #[inline(always)]
    fn add(&mut self, edges: EdgeColumns) {
        let (first, len) = (self.nodes.start as u32, self.nodes.len() as u32);
        let positions = &mut [0; FRAME_EDGES][..edges.len()];
        for ((position, source), target) in
            positions.iter_mut().zip(edges.sources).zip(edges.targets)
        {
            *position = 2 * (target - first) + u32::from(source.wrapping_sub(first) >= len);
        }
        let counts = self.counts.as_flattened_mut();
        positions
            .iter()
            .for_each(|&position| counts[position as usize] += 1);

        // Loops are rare, so a vectorised test comes first.
        let pieces = edges.sources.chunks(16).zip(edges.targets.chunks(16));
        for (start, (sources, targets)) in (0..).step_by(16).zip(pieces) {
            let ends = sources.iter().zip(targets);
            if ends.fold(false, |found, (source, target)| found | (source == target)) {
                self.add_loops(edges.slice(start..start + sources.len()));
            }
        }
    }

    #[inline(always)]
    fn add_lists(&mut self, page: Page) {
        let (first, len) = (self.nodes.start as u32, self.nodes.len() as u32);
        for list in page.lists() {
            let (mut near, mut loops) = (0, 0);
            for &source in list.links {
                near += u32::from(source.wrapping_sub(first) < len);
                loops += u32::from(source == list.node);
            }
            let counts = &mut self.counts[(list.node - first) as usize];
            *counts = [counts[0] + near, counts[1] + list.links.len() as u32 - near];
            for _ in 0..loops {
                self.add_loop(list.node, 1.0);
            }
        }
    }

    fn add_loops(&mut self, edges: EdgeColumns) {
        for (node, _, weight) in edges.iter().filter(|(source, target, _)| source == target) {
            self.add_loop(node, weight);
        }
    }

    fn add_loop(&mut self, node: u32, weight: f64) {
        let node = node as usize - self.nodes.start;
        let total = self.out_weights[node];
        if total > 0.0 {
            self.looped.resize(self.nodes.len(), 0.0);
            // Rounding onto a grid makes the sum the same in whatever order the edges come.
            self.looped[node] += Grid::new(1.0, 1).round(weight / total);
        }
    }

    fn finish(self, has_bins: bool) -> CountedBlock {
        let degree = |&[near, far]: &[u32; 2]| near + far;
        let near_edges: u32 = self.counts.iter().map(|[near, _]| near).sum();
        let pulls_near = NODES_FOR_A_NEAR_EDGE * u64::from(near_edges) >= self.nodes.len() as u64;
        let lengths: Vec<u32> = match (has_bins, pulls_near) {
            (false, _) => self.counts.iter().map(degree).collect(),
            (true, true) => self.counts.iter().map(|&[near, _]| near).collect(),
            (true, false) => vec![0; self.nodes.len()],
        };
        let mut far = FarEdges::default();
        for (node, (counts, pulled)) in self.counts.iter().zip(&lengths).enumerate() {
            let edges = degree(counts) - pulled;
            far.count += edges as usize;
            if edges >= HUB_EDGES {
                far.hubs.push(node as u16);
            }
        }
        let mut rows = BlockRows::sort(self.nodes.start, &lengths, self.out_weights, COLOURS);
        rows.looped = self.looped.iter().map(|&share| share as f32).collect();
        let dead_ends = rows.order.group(COLOURS).iter();
        CountedBlock {
            in_degrees: InDegrees {
                largest: self.counts.iter().map(degree).fold(0, u32::max).into(),
                of_dead_ends: dead_ends
                    .map(|&node| u64::from(degree(&self.counts[usize::from(node)])))
                    .sum(),
            },
            tiles: Tile::for_groups(&rows.order, &lengths),
            rows,
            far,
        }
    }
}
