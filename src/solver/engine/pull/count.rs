//! The first of two passes over each own block's edges. It counts them, which settles the order of
//! the rows and the shape of the tiles.

use std::ops::Range;

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::exact::Grid;
use base::runtime::indirect::in_turns;
use base::runtime::progress::{self, Unit};
use base::runtime::simd::Simd;
use base::storage::frame::{EdgeBuffer, EdgeColumns, FRAME_EDGES};

use crate::engine::in_degrees::{InDegrees, check_countable};
use crate::engine::out_weights::OutWeights;
use crate::engine::rows::{BlockRows, GROUPS, LINKING_GROUPS, Rows, SETTLED, group_of};
use crate::graph::lists::Page;
use crate::graph::partition::Partition;
use crate::graph::shuffle::Bucket;
use crate::graph::weights::Weighting;
use crate::kernel::{HUB_EDGES, RowOrder, Tile};
use crate::mpg::{DegreeCheck, Mpg};

/// With more nodes for each near edge than this, copying a block's contributions for them to pull
/// costs more than sending them through its bins.
const NODES_FOR_A_NEAR_EDGE: u64 = 4;

/// Where the in-edges of one block are.
pub(super) enum BlockEdges<'a> {
    Shuffled(Bucket),
    /// This block of an `.mpg` file.
    Stored(&'a Mpg, usize),
}

impl BlockEdges<'_> {
    /// Calls `visit` with at most a frame of edges at a time. A thread keeps its `buffer`.
    #[inline(always)]
    pub fn visit(&self, buffer: &mut Vec<u32>, visit: &mut dyn FnMut(EdgeColumns)) -> Result<()> {
        self.visit_checking(buffer, None, visit)
    }

    /// The edges in memory. A file's are added to the `check` of its degrees.
    pub fn packed(&self, check: &DegreeCheck) -> Result<Bucket> {
        let mut all = EdgeBuffer::default();
        self.visit_checking(&mut Vec::new(), Some(check), &mut |edges| all.extend(edges))?;
        Ok(Bucket::of(all.columns()))
    }

    #[inline(always)]
    fn visit_checking(
        &self,
        buffer: &mut Vec<u32>,
        check: Option<&DegreeCheck>,
        visit: &mut dyn FnMut(EdgeColumns),
    ) -> Result<()> {
        match *self {
            Self::Shuffled(ref bucket) => bucket.visit(visit),
            Self::Stored(mpg, block) => {
                for page in mpg.in_edges(block, buffer, check)? {
                    page.visit_in_edges(&mut *visit);
                }
            }
        }
        Ok(())
    }
}

/// What the second pass needs to know.
pub(super) struct TilePlan {
    /// Whether the table is too large for the cache.
    pub has_bins: bool,
    pub weighting: Weighting,
    pub blocks: Vec<BlockPlan>,
    /// For each block, the tiles of the edges that it pulls.
    pub tiles: Vec<Vec<Tile>>,
}

pub(super) struct BlockPlan {
    pub order: RowOrder,
    pub edges: usize,
    pub far: FarEdges,
}

/// The edges of one block that go through bins.
#[derive(Default)]
pub(super) struct FarEdges {
    pub count: usize,
    /// The nodes that have many of them, counted from the block's first.
    pub hubs: Vec<u16>,
}

/// What the shapes of the blocks depend on beside their edges.
#[derive(Clone, Copy)]
pub(super) struct Shaper<'a> {
    pub simd: Simd,
    pub partition: &'a Partition,
    pub out_weights: &'a OutWeights,
    pub has_bins: bool,
}

/// The order of one block's rows, and the shape of its tiles.
pub(super) struct BlockShape {
    rows: BlockRows,
    tiles: Vec<Tile>,
    edges: usize,
    far: FarEdges,
}

/// What all in-edges of one block's nodes come to.
pub(super) struct BlockFacts {
    pub in_degrees: InDegrees,
    /// For each node, whether it has out-edges and no in-edges.
    pub are_settled: Vec<bool>,
    /// The nodes that have out-edges, those of them that are settled, and the edges of those.
    pub totals: [u64; 3],
}

impl Shaper<'_> {
    /// Collective. Shapes each own block as if no edge were set aside. A file's edges are added to
    /// the `check` of its degrees.
    pub fn count(
        self,
        team: &Team,
        blocks: &[BlockEdges],
        check: Option<&DegreeCheck>,
    ) -> Result<(Vec<BlockShape>, Vec<BlockFacts>)> {
        let (workers, partition) = (&team.workers, self.partition);
        check_countable(&partition.blocks)?;
        progress::begin("counting", Unit::Edges, partition.own_edges());
        let own = partition.own_blocks().zip(blocks);
        let counted = workers.map_with(
            &mut workers.each(Vec::new),
            own,
            |buffer, (block, edges)| {
                progress::advance(partition.blocks.edges[block] as usize);
                let mut counter = self.counter(block);
                match *edges {
                    BlockEdges::Shuffled(ref bucket) => bucket.visit(|edges| {
                        self.simd.run(
                            #[inline(always)]
                            || counter.add(edges),
                        )
                    }),
                    BlockEdges::Stored(mpg, block) => {
                        for page in mpg.in_edges(block, buffer, check)? {
                            self.simd.run(
                                #[inline(always)]
                                || counter.add_lists(page),
                            );
                        }
                    }
                }
                let facts = counter.facts(&self.out_weights.degrees()[self.own_nodes(block)]);
                Ok((counter.shape(self.has_bins, &[]), facts))
            },
        );
        Ok(team.all_ok(counted)?.into_iter().unzip())
    }

    /// The shape of a `block` that has only these `edges` left. `are_settled` may be empty.
    pub fn reshape(self, block: usize, edges: EdgeColumns, are_settled: &[bool]) -> BlockShape {
        let mut counter = self.counter(block);
        self.simd.run(
            #[inline(always)]
            || edges.frames().for_each(|edges| counter.add(edges)),
        );
        counter.shape(self.has_bins, are_settled)
    }

    /// The rows of all own blocks, which have these `shapes`.
    pub fn finish(self, team: &Team, shapes: Vec<BlockShape>) -> (Rows, TilePlan) {
        let (mut block_rows, mut tiles, mut edges) = (Vec::new(), Vec::new(), Vec::new());
        for block in shapes {
            block_rows.push(block.rows);
            tiles.push(block.tiles);
            edges.push((block.edges, block.far));
        }
        let (totals, weighting) = (&self.out_weights.totals, self.out_weights.weighting);
        let rows = Rows::new(
            &team.workers,
            self.partition,
            LINKING_GROUPS,
            &block_rows,
            totals,
            weighting == Weighting::Shares,
        );
        let plan = |(BlockRows { order, .. }, (edges, far))| BlockPlan { order, edges, far };
        let plan = TilePlan {
            has_bins: self.has_bins,
            weighting,
            blocks: block_rows.into_iter().zip(edges).map(plan).collect(),
            tiles,
        };
        (rows, plan)
    }

    /// The nodes of a `block`, counted from this process's first.
    fn own_nodes(&self, block: usize) -> Range<usize> {
        let (nodes, first) = (
            self.partition.blocks.nodes(block),
            self.partition.own_nodes().start,
        );
        nodes.start - first..nodes.end - first
    }

    fn counter(&self, block: usize) -> RowCounter<'_> {
        let nodes = self.partition.blocks.nodes(block);
        RowCounter {
            counts: vec![[0; 2]; nodes.len()],
            nodes,
            out_weights: &self.out_weights.totals[self.own_nodes(block)],
            looped: Vec::new(),
        }
    }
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

impl RowCounter<'_> {
    fn degrees(&self) -> impl Iterator<Item = u32> {
        self.counts.iter().map(|[near, far]| near + far)
    }

    fn facts(&self, out_degrees: &[f64]) -> BlockFacts {
        let nodes = || self.degrees().zip(self.out_weights);
        let are_settled =
            Vec::from_iter(nodes().map(|(degree, &weight)| (degree == 0) & (weight > 0.0)));
        let settled = || {
            out_degrees
                .iter()
                .zip(&are_settled)
                .filter(|(_, is_settled)| **is_settled)
        };
        let to_dead_ends = nodes().map(|(degree, &weight)| degree * u32::from(weight == 0.0));
        BlockFacts {
            in_degrees: InDegrees {
                largest: self.degrees().fold(0, u32::max).into(),
                of_dead_ends: to_dead_ends.sum::<u32>().into(),
            },
            totals: [
                self.out_weights
                    .iter()
                    .filter(|&&weight| weight > 0.0)
                    .count() as u64,
                settled().count() as u64,
                settled().map(|(&degree, _)| degree as u64).sum(),
            ],
            are_settled,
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
        in_turns(positions, |position| counts[position as usize] += 1);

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

    fn shape(self, has_bins: bool, are_settled: &[bool]) -> BlockShape {
        let degree = |&[near, far]: &[u32; 2]| near + far;
        let near_edges: u32 = self.counts.iter().map(|[near, _]| near).sum();
        let pulls_near = NODES_FOR_A_NEAR_EDGE * u64::from(near_edges) >= self.nodes.len() as u64;
        let lengths: Vec<u32> = match (has_bins, pulls_near) {
            (false, _) => self.degrees().collect(),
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
        let order = RowOrder::new(&lengths, GROUPS, |node| match are_settled.get(node) {
            Some(true) => SETTLED,
            _ => group_of(self.nodes.start + node, self.out_weights[node] == 0.0),
        });
        BlockShape {
            tiles: Tile::for_groups(&order, &lengths),
            rows: BlockRows {
                order,
                looped: self.looped.iter().map(|&share| share as f32).collect(),
            },
            edges: self.degrees().map(|degree| degree as usize).sum(),
            far,
        }
    }
}
