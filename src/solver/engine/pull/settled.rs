//! The edges from *settled* nodes: those that no edge leads to.
//!
//! A settled node's step is known when a round begins. So its value travels once in the round, and
//! one visit to its edges serves all the sweeps. That is too seldom to repay a layout.

use bytemuck::Zeroable;

use base::cluster::team::Team;
use base::runtime::exact::Sum;

use crate::engine::lookup::Lookup;
use crate::engine::rows::{DEAD_ENDS, Rows, SETTLED};
use crate::kernel::{Contribution, Coo, Summation};

/// Whether a graph is to have a group of `settled` nodes. Both arguments count nodes and their
/// out-edges, and `linking` is of all nodes that have any. A few would not repay setting their edges
/// aside, and the sweeps would lose their balancing jumps.
pub fn is_worth_settling(settled: [u64; 2], linking: [u64; 2]) -> bool {
    settled[0] > 0 && (4 * settled[0] >= linking[0] || 8 * settled[1] >= linking[1])
}

/// For each own block, the edges to its nodes.
pub(super) struct SettledEdges(pub Vec<Coo>);

impl SettledEdges {
    /// The edges of each of `blocks` still have their sources and weights.
    pub fn new(team: &Team, lookup: &Lookup, mut blocks: Vec<Coo>) -> Self {
        team.workers.map(&mut blocks, |edges| {
            edges.translate(|sources, weights| lookup.translate(sources, weights))
        });
        Self(blocks)
    }

    /// Sets the `inflow` of each own row to what these edges bring it from the `table`. In each tile,
    /// one query follows another.
    pub fn multiply<C: Contribution>(
        &self,
        team: &Team,
        rows: &Rows,
        summation: Summation,
        table: &[C],
        inflow: &mut [C],
    ) {
        let width = summation.width;
        let mut blocks = Vec::from_iter(self.0.iter().map(|edges| (edges, Vec::new())));
        for (tile, inflow) in rows.split(0..DEAD_ENDS + 1, inflow, width) {
            if tile.group != SETTLED {
                blocks[tile.block].1.push((tile, inflow));
            }
        }
        let blocks = blocks
            .into_iter()
            .zip(rows.blocks())
            .filter(|((edges, _), _)| !edges.is_empty());
        let mut buffers = team.workers.each(Vec::new);
        team.workers
            .map_with(&mut buffers, blocks, |sums, ((edges, tiles), nodes)| {
                sums.clear();
                sums.resize(width * nodes.len(), C::Sum::zeroed());
                edges.add(summation, table, sums);
                for (tile, inflow) in tiles {
                    for (query, inflow) in inflow.chunks_mut(tile.rows.len()).enumerate() {
                        for (inflow, &node) in inflow.iter_mut().zip(rows.nodes_in_block(&tile)) {
                            *inflow = C::nearest(sums[width * usize::from(node) + query].total());
                        }
                    }
                }
            });
    }
}
