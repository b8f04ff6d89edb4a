//! Counting each own node's in-edges, and taking out those that the sweeps will not visit. What is
//! left decides the order of the rows and the shape of the tiles.

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::array::Array;
use base::runtime::exact::Grid;
use base::runtime::indirect;
use base::runtime::progress::{self, Unit};
use base::runtime::workers::carve;
use base::storage::edge_columns::EdgeColumns;
use base::storage::frame::FRAME_EDGES;

use super::block_edges::BlockEdges;
use crate::engine::in_degrees::{InDegrees, check_countable};
use crate::engine::sources::Sources;
use crate::graph::blocks::among;
use crate::graph::bucket::{Bucket, BucketBuilder};
use crate::graph::lists::Page;
use crate::graph::partition::Partition;
use crate::mpg::DegreeCheck;

/// A node's edges from inside its block, and from outside.
pub(super) type NearAndFar = [u32; 2];

/// The own edges that await their layout.
pub(super) struct Unplaced<'a> {
    pub partition: &'a Partition,
    pub blocks: Vec<BlockEdges<'a>>,
    /// For each own node.
    pub counts: Array<NearAndFar>,
    /// For each block and node, the share of its out-weight that its self-loops have. A block without
    /// any has an empty list.
    pub looped: Vec<Vec<f32>>,
}

/// One thread's buffers for taking edges out.
#[derive(Default)]
struct Room {
    words: Vec<u32>,
    taken: BucketBuilder,
    left: BucketBuilder,
}

impl<'a> Unplaced<'a> {
    /// Collective. `out_weights` are the own nodes'. A file's edges are added to the `check` of its
    /// degrees.
    pub fn count(
        team: &Team,
        partition: &'a Partition,
        blocks: Vec<BlockEdges<'a>>,
        out_weights: &[f64],
        check: Option<&DegreeCheck>,
    ) -> Result<(Self, InDegrees)> {
        check_countable(&partition.blocks)?;
        progress::begin("counting", Unit::Edges, partition.own_edges());
        let (workers, simd) = (&team.workers, team.simd);
        let mut counts = Array::zeros(out_weights.len());
        let own = tallies(partition, &mut counts)
            .zip(&blocks)
            .zip(partition.own_spans());
        let counted = workers.map_with(
            &mut workers.each(Vec::new),
            own,
            |buffer, ((mut tally, edges), span)| {
                let mut loops = SelfLoops {
                    first: tally.first,
                    out_weights: &out_weights[span],
                    shares: Vec::new(),
                };
                match *edges {
                    BlockEdges::Shuffled(ref bucket) => bucket.visit(|edges| {
                        simd.run(
                            #[inline(always)]
                            || {
                                tally.change(edges, 1);
                                loops.add_among(edges);
                            },
                        )
                    }),
                    BlockEdges::Stored(mpg, block) => {
                        for page in mpg.in_edges(block, buffer, check)? {
                            simd.run(
                                #[inline(always)]
                                || tally.add_lists(page, &mut loops),
                            );
                        }
                    }
                }
                let in_degrees = simd.run(
                    #[inline(always)]
                    || tally.in_degrees(loops.out_weights),
                );
                let looped = Vec::from_iter(loops.shares.iter().map(|&share| share as f32));
                Ok((looped, in_degrees))
            },
        );
        let (looped, in_degrees): (_, Vec<_>) = team.all_ok(counted)?.into_iter().unzip();
        let unplaced = Self {
            partition,
            blocks,
            counts,
            looped,
        };
        Ok((unplaced, InDegrees::of_all(team, in_degrees.into_iter())))
    }

    /// Collective. The share of all processes' edges that stay inside their blocks.
    pub fn near_share(&self, team: &Team) -> f64 {
        let blocks = team.workers.map(self.partition.own_spans(), |span| {
            let add = |sums: NearAndFar, more: &NearAndFar| [sums[0] + more[0], sums[1] + more[1]];
            self.counts[span].iter().fold([0; 2], add).map(i64::from)
        });
        let [near, far] = team.cluster.total_units(blocks);
        near as f64 / (near + far).max(1) as f64
    }

    /// Frees the rest.
    pub fn into_blocks(self) -> Vec<BlockEdges<'a>> {
        self.blocks
    }

    /// Collective. For each own block, takes out the edges whose source's number `is_taken`, and lets
    /// `change` have their sources and weights. Only the blocks that `may_have` any are looked at.
    pub fn take_out(
        &mut self,
        team: &Team,
        sources: &Sources,
        is_taken: impl Fn(u32) -> bool + Sync + Copy,
        change: impl Fn(&mut [u32], &mut [f64]) + Sync,
        may_have: impl Fn(usize) -> bool + Sync,
    ) -> Result<Vec<Bucket>> {
        let (workers, simd) = (&team.workers, team.simd);
        let own = tallies(self.partition, &mut self.counts)
            .zip(&mut self.blocks)
            .enumerate();
        let mut rooms = workers.each(Room::default);
        let taken = workers.map_with(&mut rooms, own, |room, (block, (mut tally, edges))| {
            if !may_have(block) {
                return Ok(Bucket::default());
            }
            let Room { words, taken, left } = room;
            let mut numbers = [0; FRAME_EDGES];
            edges.visit(words, &mut |edges| {
                let (taken, left) = (taken.inlet(), left.inlet());
                let earlier = taken.sources.len();
                edges.separate(
                    sources.numbers(edges, &mut numbers),
                    is_taken,
                    [taken, left],
                );
                simd.run(
                    #[inline(always)]
                    || tally.change(taken.columns().slice(earlier..taken.sources.len()), -1),
                );
                let weights = taken.weights.get_mut(earlier..).unwrap_or_default();
                change(&mut taken.sources[earlier..], weights);
            })?;
            *edges = BlockEdges::Shuffled(left.finish());
            Ok(taken.finish())
        });
        team.all_ok(taken)
    }
}

/// The part of the `counts` for each own block.
fn tallies<'c>(
    partition: &Partition,
    counts: &'c mut [NearAndFar],
) -> impl Iterator<Item = RowTally<'c>> {
    let blocks = partition
        .own_blocks()
        .map(|block| partition.blocks.nodes(block));
    let parts = carve(counts, blocks.clone().map(|nodes| nodes.len()));
    blocks.zip(parts).map(|(nodes, counts)| RowTally {
        first: nodes.start as u32,
        counts,
    })
}

/// The counts of a block that begins at the node `first`.
struct RowTally<'c> {
    first: u32,
    counts: &'c mut [NearAndFar],
}

impl RowTally<'_> {
    #[inline(always)]
    fn is_near(&self) -> impl Fn(u32) -> bool + use<> {
        among(self.first as usize..self.first as usize + self.counts.len())
    }

    /// Counts each of at most a frame of `edges` as so many `more`.
    #[inline(always)]
    fn change(&mut self, edges: EdgeColumns, more: i32) {
        let (first, is_near) = (self.first, self.is_near());
        let positions = &mut [0; FRAME_EDGES][..edges.len()];
        for ((position, source), target) in
            positions.iter_mut().zip(edges.sources).zip(edges.targets)
        {
            *position = 2 * (target - first) + u32::from(!is_near(*source));
        }
        indirect::count(positions, more, self.counts.as_flattened_mut());
    }

    #[inline(always)]
    fn add_lists(&mut self, page: Page, self_loops: &mut SelfLoops) {
        let (first, is_near) = (self.first, self.is_near());
        for list in page.lists() {
            let (mut near, mut loops) = (0, 0);
            for &source in list.links {
                near += u32::from(is_near(source));
                loops += u32::from(source == list.node);
            }
            let counts = &mut self.counts[(list.node - first) as usize];
            *counts = [counts[0] + near, counts[1] + list.links.len() as u32 - near];
            for _ in 0..loops {
                self_loops.add(list.node, 1.0);
            }
        }
    }

    /// Once all edges are counted.
    #[inline(always)]
    fn in_degrees(&self, out_weights: &[f64]) -> InDegrees {
        let (mut edges, mut largest, mut of_dead_ends) = (0, 0, 0);
        for (&[near, far], &out_weight) in self.counts.iter().zip(out_weights) {
            edges += near + far;
            largest = largest.max(near + far);
            of_dead_ends += (near + far) * u32::from(out_weight == 0.0);
        }
        progress::advance(edges as usize);
        InDegrees {
            largest: largest.into(),
            of_dead_ends: of_dead_ends.into(),
        }
    }
}

/// The self-loops of a block that begins at the node `first`.
struct SelfLoops<'a> {
    first: u32,
    out_weights: &'a [f64],
    /// For each node, the share of its out-weight that they have. Empty until one is met.
    shares: Vec<f64>,
}

impl SelfLoops<'_> {
    /// Loops are rare, so a vectorised test comes first.
    #[inline(always)]
    fn add_among(&mut self, edges: EdgeColumns) {
        let mut are_loops = [0; FRAME_EDGES];
        let ends = edges.sources.iter().zip(edges.targets);
        for (is_loop, (source, target)) in are_loops.iter_mut().zip(ends) {
            *is_loop = u8::from(source == target);
        }
        for edge in memchr::memchr_iter(1, &are_loops) {
            self.add(
                edges.sources[edge],
                edges.weights.get(edge).copied().unwrap_or(1.0),
            );
        }
    }

    fn add(&mut self, node: u32, weight: f64) {
        let node = (node - self.first) as usize;
        let total = self.out_weights[node];
        if total > 0.0 {
            self.shares.resize(self.out_weights.len(), 0.0);
            // Rounding onto a grid makes the sum the same in whatever order the edges come.
            self.shares[node] += Grid::new(1.0, 1).round(weight / total);
        }
    }
}
