//! The last pass over each own block's edges, which puts them into their layout.

use std::ops::Range;

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::progress::{self, Unit};
use base::storage::edge_columns::EdgeBuffer;

use super::block_edges::BlockEdges;
use super::bounds::TableBounds;
use super::segments::Segments;
use super::shape::{BlockPlan, TilePlan};
use super::stream::StreamPlan;
use crate::engine::lookup::Lookup;
use crate::engine::rows::{COLOURS, GROUPS, Rows};
use crate::graph::blocks::{MOST_BLOCK_NODES, among};
use crate::graph::partition::Partition;
use crate::kernel::{Bins, BinsBuilder, BlockFiller, RowOrder, Sell, Sorter};

/// The slots of one block's own table: slot 0, and then the rows of its colours.
pub(super) const BLOCK_SLOTS: usize = 1 + MOST_BLOCK_NODES;

#[expect(clippy::large_enum_variant, reason = "a graph has one")]
pub(super) enum TileLayout {
    /// The cache holds the table, and every edge pulls from it.
    Pulled(Sell<u32>),
    /// A near edge, which stays inside its block, pulls from a copy of that block's contributions.
    /// The others go through bins.
    Binned {
        near: Sell<u16>,
        far: Bins,
        stream: StreamPlan,
    },
}

/// One thread's buffers.
#[derive(Default)]
struct Room {
    words: Vec<u32>,
    pulled: EdgeBuffer,
    far: EdgeBuffer,
    sorter: Sorter,
}

impl TileLayout {
    /// Collective. Each of `blocks` is freed once it is placed.
    pub fn fill(
        team: &Team,
        partition: &Partition,
        (rows, bounds): (&Rows, &TableBounds),
        plan: TilePlan,
        blocks: Vec<BlockEdges>,
        lookup: Lookup,
    ) -> Result<Self> {
        let slots = bounds.swept_slots();
        let edges = plan.blocks.iter().map(|block| block.edges as u64).sum();
        progress::begin("laying out", Unit::Edges, edges);
        let workers = &team.workers;
        let mut rooms = workers.each(Room::default);
        let far_edges = plan.blocks.iter().map(|block| block.far.count).sum();
        let bin_count = GROUPS * plan.blocks.len();
        let own = partition.own_blocks().zip(plan.blocks).zip(blocks);
        let own = own.map(|((block, plan), edges)| Block {
            nodes: partition.blocks.nodes(block),
            plan,
            edges,
        });

        if !plan.has_bins {
            let mut sell = Sell::new(plan.tiles, slots, plan.weighting);
            let filled = workers.map_with(
                &mut rooms,
                own.zip(sell.fillers()),
                |room, (block, filler)| block.pull_all(&lookup, filler, room),
            );
            return team.all_ok(filled).map(|_| Self::Pulled(sell));
        }

        let bin_edges =
            team.cluster.sum(far_edges as u64) as usize / (COLOURS * partition.blocks.len());
        let mut segments = Segments::new(slots, team.cached_nodes.get(), bin_edges);
        if lookup.sources().ghosts().is_none() && !plan.has_idle_sources {
            segments = segments.by_spans(team, &partition.blocks, rows, bounds);
        }
        let mut near = Sell::new(plan.tiles, BLOCK_SLOTS, plan.weighting);
        let mut builder = BinsBuilder::new(bin_count, far_edges, plan.weighting);
        let space = builder.space();
        let bins = workers.map_with(
            &mut rooms,
            own.zip(near.fillers()),
            |room, (block, filler)| {
                block.pull_near(&lookup, filler, room)?;
                let Room {
                    far: edges, sorter, ..
                } = room;
                segments.to_keys(&lookup, &mut edges.sources, &mut edges.weights);
                let (BlockPlan { order, far, .. }, first) = (&block.plan, block.nodes.start);
                let mut bins =
                    sorter.make_bins(&space, segments.len(), order, &far.hubs, first, edges);
                for bin in &mut bins {
                    segments.to_slots(&lookup, bytemuck::cast_slice_mut(&mut bin.loose));
                }
                Ok(bins)
            },
        );
        drop(rooms);
        let mut far = builder.finish(team.all_ok(bins)?);
        let stream = StreamPlan::new(team, segments, &lookup.without_divisors(), &mut far);
        Ok(Self::Binned { near, far, stream })
    }
}

struct Block<'a> {
    nodes: Range<usize>,
    plan: BlockPlan,
    edges: BlockEdges<'a>,
}

impl Block<'_> {
    fn pull_all(
        &self,
        lookup: &Lookup,
        mut filler: BlockFiller<u32>,
        room: &mut Room,
    ) -> Result<()> {
        progress::advance(self.plan.edges);
        filler.begin(&self.plan.order);
        let first = self.nodes.start;
        match self.edges {
            BlockEdges::Shuffled(ref bucket) => bucket
                .visit(|edges| filler.scatter(first, lookup.translated(edges, &mut room.pulled))),
            BlockEdges::Stored(mpg, block) => {
                for page in mpg.in_edges(block, &mut room.words, None)? {
                    room.pulled.sources.clear();
                    room.pulled.sources.extend_from_slice(page.links);
                    lookup.translate(&mut room.pulled.sources, &mut []);
                    let lists = page
                        .heads
                        .iter()
                        .map(|&[node, len]| (node as usize - first, len as usize));
                    filler.extend(lists, &room.pulled.sources);
                }
            }
        }
        filler.finish();
        Ok(())
    }

    /// Lays out the near edges, and leaves the far ones in the thread's buffers for the bins.
    fn pull_near(
        &self,
        lookup: &Lookup,
        mut filler: BlockFiller<u16>,
        room: &mut Room,
    ) -> Result<()> {
        progress::advance(self.plan.edges);
        let Room {
            words, pulled, far, ..
        } = room;
        far.clear();
        if self.plan.far.count == self.plan.edges {
            return self.edges.visit(words, &mut |edges| far.extend(edges));
        }
        let first = self.nodes.start;
        let is_near = among(self.nodes.clone());
        let slots = block_slots(&self.plan.order);
        filler.begin(&self.plan.order);
        self.edges.visit(words, &mut |edges| {
            pulled.clear();
            edges.separate(edges.sources, is_near, [pulled, far]);
            lookup.translate_near(first, &slots, pulled);
            filler.scatter(first, pulled.columns());
        })
    }
}

/// For each node of a block, its slot in the block's own table, or 0 for a dead end.
fn block_slots(order: &RowOrder) -> Vec<u32> {
    let mut slots = vec![0; order.len()];
    for (&node, slot) in order.groups().take(COLOURS).flatten().zip(1..) {
        slots[usize::from(node)] = slot;
    }
    slots
}
