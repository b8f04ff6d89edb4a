//! From the counts of the edges that the sweeps visit to the order of the rows and the shape of the
//! tiles.

use base::cluster::team::Team;

use super::count::{NearAndFar, Unplaced};
use super::peel::Layers;
use crate::engine::out_weights::OutWeights;
use crate::engine::rows::{BlockRows, GROUPS, LINKING_GROUPS, Rows};
use crate::graph::weights::Weighting;
use crate::kernel::{HUB_EDGES, RowOrder, Tile};

/// With more nodes for each near edge than this, copying a block's contributions for them to pull
/// costs more than sending them through its bins.
const NODES_FOR_A_NEAR_EDGE: u64 = 4;

/// Whether a host's table of so many `slots` needs bins, where the cache holds `cached` of them. A graph
/// whose edges mostly stay in their blocks gains sooner, since its bins are small.
pub fn needs_bins(slots: u64, cached: usize, near_share: f64) -> bool {
    slots as f64 > cached as f64 * if near_share > 0.5 { 0.75 } else { 1.0 }
}

/// What the layout needs to know.
pub(super) struct TilePlan {
    /// Whether the table is too large for the cache.
    pub has_bins: bool,
    /// Whether some node has edges that all weigh 0, and so has no slot for them to read.
    pub has_idle_sources: bool,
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

/// The own rows, and the plan of their tiles. The `unplaced` edges give up their self-loops.
pub(super) fn plan(
    team: &Team,
    unplaced: &mut Unplaced,
    layers: &Layers,
    out_weights: &OutWeights,
    has_bins: bool,
) -> (Rows, TilePlan) {
    let Unplaced {
        partition,
        counts,
        looped,
        ..
    } = unplaced;
    let (simd, weighting) = (team.simd, out_weights.weighting);
    let shapes = team.workers.map(partition.own_spans(), |span| {
        let (counts, groups) = (&counts[span.clone()], &layers.groups[span]);
        simd.run(
            #[inline(always)]
            || shape(counts, groups, has_bins),
        )
    });
    let (blocks, tiles): (Vec<BlockPlan>, _) = shapes.into_iter().unzip();
    let block_rows = blocks.iter().zip(std::mem::take(looped));
    let block_rows = Vec::from_iter(block_rows.map(|(block, looped)| BlockRows {
        order: &block.order,
        looped,
    }));
    let rows = Rows::new(
        &team.workers,
        partition,
        LINKING_GROUPS,
        &block_rows,
        &out_weights.totals,
        weighting == Weighting::Shares,
    );
    (
        rows,
        TilePlan {
            has_bins,
            has_idle_sources: team.cluster.any(out_weights.has_idle_sources()),
            weighting,
            blocks,
            tiles,
        },
    )
}

/// Of one block, whose nodes have these `counts` and `groups`.
#[inline(always)]
fn shape(counts: &[NearAndFar], groups: &[u8], has_bins: bool) -> (BlockPlan, Vec<Tile>) {
    let (mut near_edges, mut edges) = (0, 0);
    for &[near, far] in counts {
        (near_edges, edges) = (near_edges + near, edges + near + far);
    }
    let pulls_far = !has_bins;
    let pulls_near =
        pulls_far || NODES_FOR_A_NEAR_EDGE * u64::from(near_edges) >= counts.len() as u64;

    let (mut lengths, mut are_hubs) = (vec![0; counts.len()], vec![0; counts.len()]);
    for ((pulled, is_hub), &[near, far]) in lengths.iter_mut().zip(&mut are_hubs).zip(counts) {
        *pulled = near * u32::from(pulls_near) + far * u32::from(pulls_far);
        *is_hub = u8::from(near + far - *pulled >= HUB_EDGES);
    }
    let far = FarEdges {
        count: (edges - lengths.iter().sum::<u32>()) as usize,
        hubs: Vec::from_iter(memchr::memchr_iter(1, &are_hubs).map(|node| node as u16)),
    };
    let order = RowOrder::new(&lengths, GROUPS, |node| groups[node].into());
    let tiles = Tile::for_groups(&order, &lengths);
    (
        BlockPlan {
            order,
            edges: edges as usize,
            far,
        },
        tiles,
    )
}
