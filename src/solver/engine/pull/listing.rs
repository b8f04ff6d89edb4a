//! Reading the edges back from their layout. Each node contributes its own number plus one, so an
//! edge brings the name of its source.

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::exact::Grid;

use super::layout::{BLOCK_SLOTS, TileLayout};
use super::table::{HostTable, InEdges};
use crate::engine::product::{ContributionTable, News};
use crate::engine::rows::{OwnEdge, Rows, SETTLED, TileRows};
use crate::kernel::Summation;

/// Its slots hold the bits of numbers, which are only ever copied.
type NumberTable<'a> = HostTable<'a, f32>;

fn edge(number: f32, target: u32, chance: f64) -> Option<OwnEdge> {
    let source = number.to_bits().checked_sub(1)?;
    Some(OwnEdge {
        source,
        target,
        chance,
    })
}

impl InEdges {
    /// Collective. The edges to the own nodes that are wanted, but for those that leave dead ends.
    pub(in crate::engine) fn list(
        &self,
        team: &Team,
        rows: &Rows,
        first_node: usize,
        is_wanted: impl Fn(usize) -> bool + Sync,
    ) -> Result<Vec<Vec<OwnEdge>>> {
        let summation = Summation {
            simd: team.simd,
            grid: Grid::new(1.0, 1),
            width: 1,
        };
        let mut table = NumberTable::new(team, self, rows, summation);
        for (group, slots) in table.own_slots(team).into_iter().enumerate() {
            let nodes = rows
                .tiles(group..group + 1)
                .flat_map(|tile| rows.nodes_of(&tile));
            for (slot, node) in slots.iter_mut().zip(nodes) {
                *slot = f32::from_bits((first_node + node + 1) as u32);
            }
        }
        let news = News {
            groups: rows.linking_groups(),
            changes: None,
        };
        table.exchange(team, news, 0..0)?;

        let mut lists = self.relayed_edges(team, &table);
        for edges in &mut lists {
            edges.retain(|edge| is_wanted(edge.target as usize));
        }
        for (blocks, group) in self.settled.0.iter().zip(SETTLED..) {
            let numbers = &table.slots[self.bounds.first(group, 0)..];
            for (settled, nodes) in blocks.iter().zip(rows.blocks()) {
                let (first, mut edges) = (first_node + nodes.start, Vec::new());
                settled.visit_edges(|node, slot, chance| {
                    if is_wanted(first + node) {
                        edges.extend(edge(numbers[slot], (first + node) as u32, chance));
                    }
                });
                lists.push(edges);
            }
        }
        for group in rows.all_groups() {
            table.fill_stream(team, group, 0);
            let (mut buffers, tiles) = (team.workers.each(Vec::new), rows.tiles(group..group + 1));
            lists.extend(team.workers.map_with(&mut buffers, tiles, |buffer, tile| {
                let wanted =
                    |node| is_wanted(first_node + node).then_some((first_node + node) as u32);
                let targets = Vec::from_iter(rows.nodes_of(&tile).map(wanted));
                let mut edges = Vec::new();
                if targets.iter().any(Option::is_some) {
                    self.visit_edges(&table, &tile, buffer, |row, number, chance| {
                        edges.extend(targets[row].and_then(|target| edge(number, target, chance)))
                    });
                }
                edges
            }));
        }
        Ok(lists)
    }

    /// Collective. The edges to own nodes that other hosts sum.
    fn relayed_edges(&self, team: &Team, table: &NumberTable) -> Vec<Vec<OwnEdge>> {
        let Some(network) = &self.network else {
            return Vec::new();
        };
        let outboxes = network.relays.outgoing.iter().map(|groups| {
            let mut edges = Vec::new();
            for tile in groups.iter().flatten() {
                tile.edges.visit_edges(|relay, slot, chance| {
                    edges.extend(edge(table.slots[slot], tile.nodes[relay], chance))
                });
            }
            edges
        });
        team.cluster.exchanged(outboxes.collect())
    }

    /// Calls `visit` with the row, the source's slot's value and the weight of each edge of `tile`.
    fn visit_edges(
        &self,
        table: &NumberTable,
        tile: &TileRows,
        buffer: &mut Vec<f32>,
        mut visit: impl FnMut(usize, f32, f64),
    ) {
        let &TileRows { block, group, .. } = tile;
        match &self.layout {
            TileLayout::Pulled(sell) => {
                sell.visit_edges(sell.tile(block, group), |row, slot, weight| {
                    visit(row, table.slots[slot], weight)
                });
            }
            TileLayout::Binned { near, far, stream } => {
                buffer.resize(BLOCK_SLOTS, 0.0);
                // SAFETY: nothing writes the table once it is exchanged.
                unsafe { table.copy_block(block, buffer) };
                near.visit_edges(near.tile(block, group), |row, slot, weight| {
                    visit(row, buffer[slot], weight)
                });
                let bin = &far.blocks[block][group];
                far.visit_edges(
                    bin,
                    &table.stream[stream.entries(&table.window, block, bin)],
                    visit,
                );
            }
        }
    }
}
