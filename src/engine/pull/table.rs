//! A host's table of contributions, and the sums that the own rows take from it.

use std::ops::Range;

use bytemuck::Pod;

use super::alltoallv::{Outboxes, Sends};
use super::bounds::TableBounds;
use super::layout::{BLOCK_SLOTS, TileLayout};
use crate::cluster::host_array::HostArray;
use crate::cluster::team::Team;
use crate::engine::product::{ContributionTable, ProductBuffers};
use crate::engine::rows::{COLOURS, OwnEdge, Rows, TileRows};
use crate::error::Result;
use crate::kernel::stream::REACH;
use crate::kernel::{BATCH_WIDTH, Contribution, Summation};
use crate::runtime::simd::{self, Simd};

/// How contributions travel between the hosts.
pub(super) enum Routes {
    Allgatherv,
    Alltoallv(Sends),
}

/// This process's edges, laid out.
pub struct InEdges {
    layout: TileLayout,
    bounds: TableBounds,
    routes: Routes,
}

impl InEdges {
    pub(super) fn new(layout: TileLayout, bounds: TableBounds, routes: Routes) -> Self {
        Self {
            layout,
            bounds,
            routes,
        }
    }

    /// Collective.
    pub(in crate::engine) fn table<'a, C: Contribution>(
        &'a self,
        team: &Team,
        rows: &'a Rows,
        summation: Summation,
    ) -> impl ContributionTable<C> + use<'a, C> {
        (HostTable::new(team, self, rows, summation.width), summation)
    }

    /// This process's part of what its host holds for one ranking, in values.
    pub(in crate::engine) fn own_values(&self, team: &Team) -> usize {
        let outboxes = match &self.routes {
            Routes::Allgatherv => 0,
            Routes::Alltoallv(sends) => sends.len(),
        };
        (self.bounds.slots() + self.stream_len()) / team.cluster.host_members().len() + outboxes
    }

    pub(in crate::engine) fn has_bins(&self) -> bool {
        matches!(self.layout, TileLayout::Binned { .. })
    }

    fn stream_len(&self) -> usize {
        match &self.layout {
            TileLayout::Pulled(_) => 0,
            TileLayout::Binned { stream, .. } => stream.len(),
        }
    }

    /// Collective. The edges to the nodes that are wanted, but for those that leave dead ends. They
    /// are found by a pass in which each node contributes its own number plus one.
    pub(in crate::engine) fn list(
        &self,
        team: &Team,
        rows: &Rows,
        first_node: usize,
        is_wanted: impl Fn(usize) -> bool + Sync,
    ) -> Vec<Vec<OwnEdge>> {
        let mut table = HostTable::<u32>::new(team, self, rows, 1);
        for (colour, slots) in table.own_slots(team).into_iter().enumerate() {
            let nodes = rows
                .tiles(colour..colour + 1)
                .flat_map(|tile| rows.nodes_of(&tile));
            for (slot, node) in slots.iter_mut().zip(nodes) {
                *slot = (first_node + node + 1) as u32;
            }
        }
        table.exchange(team, rows.all_colours());
        let mut lists = Vec::new();
        for group in rows.all_groups() {
            table.fill_stream(team, group);
            let (mut buffers, tiles) = (team.workers.each(Vec::new), rows.tiles(group..group + 1));
            lists.extend(team.workers.map_with(&mut buffers, tiles, |buffer, tile| {
                let wanted =
                    |node| is_wanted(first_node + node).then_some((first_node + node) as u32);
                let targets = Vec::from_iter(rows.nodes_of(&tile).map(wanted));
                let mut edges = Vec::new();
                if targets.iter().any(Option::is_some) {
                    table.visit_edges(&tile, buffer, |row, number, chance| {
                        if let Some(source) = number.checked_sub(1)
                            && let Some(target) = targets[row]
                        {
                            edges.push(OwnEdge {
                                source,
                                target,
                                chance,
                            });
                        }
                    });
                }
                edges
            }));
        }
        lists
    }
}

/// The methods that take a team are collective.
struct HostTable<'a, T> {
    edges: &'a InEdges,
    rows: &'a Rows,
    /// The values in each slot.
    width: usize,
    slots: HostArray<T>,
    /// Empty without bins.
    stream: HostArray<T>,
    outboxes: Outboxes<T>,
}

impl<'a, T: Pod + Send + Sync> HostTable<'a, T> {
    fn new(team: &Team, edges: &'a InEdges, rows: &'a Rows, width: usize) -> Self {
        let spare = if edges.has_bins() { REACH } else { 0 };
        Self {
            edges,
            rows,
            width,
            slots: HostArray::zeros(&team.cluster, width * (edges.bounds.slots() + spare)),
            stream: HostArray::zeros(&team.cluster, width * edges.stream_len()),
            outboxes: Outboxes::default(),
        }
    }

    fn own_slots(&mut self, team: &Team) -> Vec<&mut [T]> {
        let writer = self.slots.write(&team.cluster);
        let part = |colour: usize| {
            let own = self.edges.bounds.own(colour);
            // SAFETY: each process has its own slots in each colour.
            unsafe { writer.part_mut(self.width * own.start..self.width * own.end) }
        };
        (0..COLOURS).map(part).collect()
    }

    fn exchange(&mut self, team: &Team, colours: Range<usize>) {
        let stripes = Vec::from_iter(
            colours
                .clone()
                .map(|colour| self.edges.bounds.stripe(colour, self.width)),
        );
        match &self.edges.routes {
            Routes::Allgatherv => self
                .slots
                .all_gather(&team.cluster, stripes.iter().map(Vec::as_slice)),
            Routes::Alltoallv(sends) => {
                for (colour, stripe) in colours.zip(&stripes) {
                    let (own, inboxes) = self.slots.split(&team.cluster, stripe);
                    sends.exchange(team, colour, self.width, own, inboxes, &mut self.outboxes);
                }
                self.slots.read(&team.cluster);
            }
        }
    }

    /// Afterwards nothing reads another process's slots, so it is the turn to write them.
    fn fill_stream(&mut self, team: &Team, group: usize) {
        let TileLayout::Binned { far, stream, .. } = &self.edges.layout else {
            return;
        };
        let table = self.slots.read(&team.cluster);
        if self.width == 1 {
            stream.fill::<T, 1>(team, far, group, table, &mut self.stream);
        } else {
            stream.fill::<T, BATCH_WIDTH>(team, far, group, table, &mut self.stream);
        }
        self.slots.write(&team.cluster);
    }

    /// Where the values of a linking `tile` are.
    fn slots_of(&self, tile: &TileRows) -> Range<usize> {
        let first = self.edges.bounds.own(tile.group).start + self.rows.in_group(tile).start;
        self.width * first..self.width * (first + tile.rows.len())
    }

    /// Copies the contributions of an own `block` into `buffer`, as its near edges number them.
    fn copy_block(&self, block: usize, buffer: &mut [T]) {
        let mut rest = &mut buffer[self.width..];
        for colour in 0..COLOURS {
            let slots = self.slots_of(&self.rows.tile(block, colour));
            // SAFETY: only the thread that works on this block may write its slots.
            let values = unsafe { self.slots.writer().part(slots) };
            let copy = rest.split_off_mut(..values.len()).expect("a block fits");
            Simd::chosen().run(
                #[inline(always)]
                || simd::copy(values, copy),
            );
        }
    }

    /// Calls `visit` with the row, the source's value and the weight of each edge of `tile`.
    fn visit_edges(
        &self,
        tile: &TileRows,
        buffer: &mut Vec<T>,
        mut visit: impl FnMut(usize, T, f64),
    ) {
        let &TileRows { block, group, .. } = tile;
        match &self.edges.layout {
            TileLayout::Pulled(sell) => {
                sell.visit_edges(sell.tile(block, group), |row, slot, weight| {
                    visit(row, self.slots[slot], weight)
                });
            }
            TileLayout::Binned { near, far, stream } => {
                buffer.resize(BLOCK_SLOTS, T::zeroed());
                self.copy_block(block, buffer);
                near.visit_edges(near.tile(block, group), |row, slot, weight| {
                    visit(row, buffer[slot], weight)
                });
                let bin = &far.blocks[block][group];
                far.visit_edges(bin, &self.stream[stream.part(block, group, bin)], visit);
            }
        }
    }
}

impl<C: Contribution> ContributionTable<C> for (HostTable<'_, C>, Summation) {
    fn own_slots(&mut self, team: &Team) -> Vec<&mut [C]> {
        self.0.own_slots(team)
    }

    fn exchange(&mut self, team: &Team, colours: Range<usize>) -> Result<()> {
        self.0.exchange(team, colours);
        Ok(())
    }

    fn is_streamed(&self) -> bool {
        self.0.edges.has_bins()
    }

    fn fill_stream(&mut self, team: &Team, group: usize) {
        self.0.fill_stream(team, group);
    }

    fn sums<'b>(&self, tile: &TileRows, buffers: &'b mut ProductBuffers<C>) -> &'b mut [C] {
        let (table, summation @ Summation { width, .. }) = (&self.0, self.1);
        let &TileRows { block, group, .. } = tile;
        match &table.edges.layout {
            TileLayout::Pulled(sell) => sell.multiply(
                summation,
                (block, group),
                &table.slots,
                &[],
                &mut buffers.sums,
            ),
            TileLayout::Binned { near, far, stream } => {
                let bin = &far.blocks[block][group];
                let part = stream.part(block, group, bin);
                let values = &table.stream[width * part.start..width * part.end];
                let far_sums = far.add(summation, bin, values, &mut buffers.far);
                buffers.near.resize(width * BLOCK_SLOTS, C::zeroed());
                if near.tile(block, group).has_edges() {
                    table.copy_block(block, &mut buffers.near);
                }
                near.multiply(
                    summation,
                    (block, group),
                    &buffers.near,
                    far_sums,
                    &mut buffers.sums,
                )
            }
        }
    }

    fn streamed_slots(&self, tile: &TileRows) -> *mut [C] {
        self.0.slots.writer().locate(self.0.slots_of(tile))
    }
}
