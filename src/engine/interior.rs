//! The edges that stay inside a block. Following them needs no exchange, so the solver can do it
//! once more in each pass. On web graphs they are more than half of all edges.

use std::sync::OnceLock;

use super::slots::SlotOrder;
use super::tiles;
use crate::cluster::team::Team;
use crate::graph::partition::Partition;
use crate::kernel::{Contribution, Matrix, MatrixBuilder};
use crate::runtime::exact::Grid;
use crate::runtime::simd::Simd;
use crate::storage::frame::EdgeBuffer;

/// A block in which fewer than one in this many edges stay inside is not worth sweeping.
pub(super) const WORTHWHILE: u64 = 8;

pub struct Interior {
    /// A tile for each own block, without its self-loops. A node's slot is its row plus one.
    matrix: Matrix,
    simd: Simd,
    /// For each block that is worth sweeping, the weight of each node's self-loops.
    loops: Vec<Option<Vec<f32>>>,
}

impl Interior {
    /// The interior of `whole`, whose own slots follow `order` from `first_slot` on. Rankings that
    /// run side by side may each extract it: waiting for another thread would hang after a `fork`.
    pub(super) fn cached<'a>(
        cache: &'a OnceLock<Self>,
        team: &Team,
        partition: &Partition,
        whole: &Matrix,
        order: &SlotOrder,
        first_slot: usize,
    ) -> &'a Self {
        cache.get().unwrap_or_else(|| {
            let interior = Self::extract(team, partition, whole, order, first_slot);
            cache.get_or_init(|| interior)
        })
    }

    fn extract(team: &Team, partition: &Partition, whole: &Matrix, order: &SlotOrder, first_slot: usize) -> Self {
        let (simd, weighted) = (team.simd, whole.is_weighted());
        let mut builder = MatrixBuilder::new(partition.own_blocks().len(), partition.own_edges(), weighted);
        let space = builder.space();
        let mut buffers = team.workers.each(EdgeBuffer::default);
        let tiles = team.workers.map_with(&mut buffers, partition.own_blocks().enumerate(), |inside, (tile, block)| {
            let (nodes, edges) = (partition.blocks.nodes(block).len(), partition.blocks.edges[block]);
            let (slots, node_at) = (order.slots_of(tile, first_slot), &order.nodes[tile][..]);
            // Exact sums, since the edges come in no fixed order.
            let (mut looped, grid, mut found) = (vec![0.0f64; nodes], Grid::new(edges as f64, 1), 0);
            inside.clear();
            let visit = |target: u16, slot: u32, weight: f64| {
                let source = node_at[(slot - slots.start) as usize];
                found += 1;
                if source == target {
                    looped[usize::from(source)] += grid.round(weight);
                } else {
                    inside.push(source.into(), target.into(), weighted.then_some(weight));
                }
            };
            simd.run(
                #[inline(always)]
                || whole.edges_from(tile, slots.clone(), visit),
            );
            let loops = (found > edges / WORTHWHILE).then(|| looped.iter().map(|&weight| weight as f32).collect());
            if loops.is_none() {
                inside.clear();
            }
            (tiles::fill(&space, 0..nodes, inside).finish_numbered(), loops)
        });
        let (tiles, loops) = tiles.into_iter().unzip();
        Self { matrix: builder.finish(tiles), simd, loops }
    }

    /// `None` for a block that is not worth sweeping.
    pub fn loops(&self, block: usize) -> Option<&[f32]> {
        self.loops[block].as_deref()
    }

    /// See [`Matrix::sweep`].
    #[inline(never)]
    pub fn sweep<C: Contribution>(
        &self,
        block: usize,
        table: &mut [C],
        grid: Grid,
        contribution: impl Fn(usize, f64) -> C,
    ) {
        self.simd.run(
            #[inline(always)]
            move || self.matrix.sweep(block, table, grid, contribution),
        );
    }
}
