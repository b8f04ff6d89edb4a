//! A host's table of contributions, and the sums that the own rows take from it.
//!
//! The table holds slot 0, then one group after another, and in each one process after another.

use std::ops::Range;

use base::cluster::host_array::HostArray;
use base::cluster::team::Team;
use base::error::Result;
use base::runtime::array::Array;
use base::runtime::exact::Sum;
use base::runtime::simd;

use super::bounds::TableBounds;
use super::exchange::{Exchange, Network};
use super::layout::{BLOCK_SLOTS, TileLayout};
use super::settled::SettledEdges;
use super::stream::Window;
use crate::engine::choice::Engine;
use crate::engine::product::{ContributionTable, News, ProductBuffers};
use crate::engine::rows::{COLOURS, LINKING_GROUPS, Rows, SETTLED, TileRows};
use crate::kernel::stream::REACH;
use crate::kernel::{BATCH_WIDTH, Contribution, LANES, Sell, Summation};

/// This process's edges, laid out.
pub struct InEdges {
    /// The engine that was asked for, or that `auto` has chosen.
    pub engine: Engine,
    pub(super) layout: TileLayout,
    pub(super) settled: SettledEdges,
    pub(super) bounds: TableBounds,
    /// `None` on one host.
    pub(super) network: Option<Network>,
}

impl InEdges {
    /// Collective.
    pub(in crate::engine) fn table<'a, C: Contribution>(
        &'a self,
        team: &Team,
        rows: &'a Rows,
        summation: Summation,
    ) -> impl ContributionTable<C> + use<'a, C> {
        HostTable::new(team, self, rows, summation)
    }

    /// This process's part of what its host holds for one ranking, in values: the table with the
    /// parcels, and the stream.
    pub(in crate::engine) fn own_values(&self, team: &Team) -> [usize; 2] {
        let parcels = self
            .network
            .as_ref()
            .map_or(0, |network| network.buffer_len::<f64>(1));
        let members = team.cluster.host_members().len();
        [
            self.bounds.slots() / members + parcels / size_of::<f64>(),
            self.stream_len(false) / members,
        ]
    }

    pub(in crate::engine) fn has_bins(&self) -> bool {
        matches!(self.layout, TileLayout::Binned { .. })
    }

    pub(in crate::engine) fn layers(&self) -> usize {
        self.settled.0.len()
    }

    fn stream_len(&self, is_exact: bool) -> usize {
        match &self.layout {
            TileLayout::Pulled(_) => 0,
            TileLayout::Binned { stream, .. } => stream.len(is_exact),
        }
    }
}

/// The methods that take a team are collective.
pub(super) struct HostTable<'a, C: Contribution> {
    edges: &'a InEdges,
    rows: &'a Rows,
    summation: Summation,
    pub slots: HostArray<C>,
    /// Empty without bins.
    pub stream: HostArray<C>,
    /// The bins whose values the stream has.
    pub window: Window,
    /// `None` on one host.
    exchange: Option<Exchange<'a, C>>,
    /// For each row, what the settled nodes bring it. Empty until their layers are exchanged, which must
    /// be in order and from the first.
    inflow: Array<C>,
}

impl<'a, C: Contribution> HostTable<'a, C> {
    pub fn new(team: &Team, edges: &'a InEdges, rows: &'a Rows, summation: Summation) -> Self {
        let (spare, width) = (if edges.has_bins() { REACH } else { 0 }, summation.width);
        let exchange = |network| Exchange::new(team, network, &edges.bounds, rows, summation);
        Self {
            edges,
            rows,
            summation,
            slots: HostArray::zeros_for(
                &team.cluster,
                width * (edges.bounds.slots() + spare),
                |item| edges.bounds.owner(item / width),
            ),
            stream: HostArray::zeros(&team.cluster, width * edges.stream_len(C::IS_EXACT)),
            window: Window::default(),
            exchange: edges.network.as_ref().map(exchange),
            inflow: Array::default(),
        }
    }

    /// Where the values of a linking `tile` are.
    fn slots_of(&self, tile: &TileRows) -> Range<usize> {
        let first = self.edges.bounds.own(tile.group).start + self.rows.in_group(tile).start;
        self.summation.width * first..self.summation.width * (first + tile.rows.len())
    }

    /// Where each colour's slots begin of the block after this `block`, if its `near` edges to the `group`
    /// will need a copy of them.
    fn next_block(
        &self,
        block: usize,
        near: &Sell<u16>,
        group: usize,
    ) -> Option<[*const C; COLOURS]> {
        let is_copied =
            block + 1 < self.rows.blocks().len() && near.tile(block + 1, group).has_edges();
        let first = |colour| self.slots_of(&self.rows.tile(block + 1, colour)).start;
        is_copied.then(|| std::array::from_fn(|colour| self.slots.address(first(colour))))
    }

    /// Copies the contributions of an own `block` into `buffer`, as its near edges number them.
    ///
    /// # Safety
    ///
    /// No other thread may be writing the block's slots.
    pub unsafe fn copy_block(&self, block: usize, buffer: &mut [C]) {
        let mut rest = &mut buffer[self.summation.width..];
        for colour in 0..COLOURS {
            let slots = self.slots_of(&self.rows.tile(block, colour));
            // SAFETY: passed on from the caller, and no other process writes them.
            let values = unsafe { self.slots.steady_part(slots) };
            let copy = rest.split_off_mut(..values.len()).expect("a block fits");
            self.summation.simd.run(
                #[inline(always)]
                || simd::copy(values, copy),
            );
        }
    }
}

/// Clears the first `len` sums of `buffer`, and returns them.
fn zeros<S: Sum>(buffer: &mut Array<S>, len: usize) -> &mut [S] {
    if buffer.len() < len {
        *buffer = Array::zeros(2 * len);
    }
    buffer[..len].fill(S::zeroed());
    &mut buffer[..len]
}

impl<C: Contribution> ContributionTable<C> for HostTable<'_, C> {
    fn own_slots(&mut self, team: &Team) -> Vec<&mut [C]> {
        let (writer, width) = (self.slots.write(&team.cluster), self.summation.width);
        let part = |group: usize| {
            let own = self.edges.bounds.own(group);
            // SAFETY: each process has its own slots in each group.
            unsafe { writer.part_mut(width * own.start..width * own.end) }
        };
        (0..LINKING_GROUPS).map(part).collect()
    }

    fn exchange(&mut self, team: &Team, news: News, due: Range<usize>) -> Result<()> {
        let groups = news.groups.clone();
        if let Some(exchange) = &mut self.exchange {
            exchange.run(team, &mut self.slots, news, due);
        }
        // Inside a host, the exchange is a barrier.
        let table = self.slots.read(&team.cluster);
        let InEdges {
            settled, bounds, ..
        } = self.edges;
        for layer in (0..settled.0.len()).filter(|layer| groups.contains(&(SETTLED + layer))) {
            let values = &table[self.summation.width * bounds.first(SETTLED + layer, 0)..];
            settled.add_inflow(
                team,
                self.rows,
                self.summation,
                (layer, values),
                &mut self.inflow,
            );
        }
        Ok(())
    }

    fn settled_inflow(&self) -> &[C] {
        &self.inflow
    }

    fn pieces(&self) -> Option<&[Range<usize>]> {
        let routes = &self.edges.network.as_ref()?.routes;
        (!routes.whole_vector).then_some(&routes.pieces)
    }

    fn send_ahead(&mut self, team: &Team, colour: usize, piece: usize, changes: &[u16]) {
        if let Some(exchange) = &mut self.exchange {
            exchange.send_ahead(team, &mut self.slots, colour, piece, changes);
        }
    }

    fn mover(&self) -> Option<Box<dyn Fn() + Sync>> {
        self.exchange.as_ref().map(Exchange::mover)
    }

    fn is_streamed(&self) -> bool {
        self.edges.has_bins()
    }

    fn stream_parts(&self) -> usize {
        match &self.edges.layout {
            TileLayout::Pulled(_) => 1,
            TileLayout::Binned { stream, .. } => stream.parts(C::IS_EXACT),
        }
    }

    /// Afterwards nothing reads another process's slots, so it is the turn to write them.
    fn fill_stream(&mut self, team: &Team, group: usize, part: usize) -> Option<Range<usize>> {
        let TileLayout::Binned { far, stream, .. } = &self.edges.layout else {
            return None;
        };
        self.window = stream.window(group, part, C::IS_EXACT);
        let table = self.slots.read(&team.cluster);
        if self.summation.width == 1 {
            stream.fill::<C, 1>(team, far, &self.window, table, &mut self.stream);
        } else {
            stream.fill::<C, BATCH_WIDTH>(team, far, &self.window, table, &mut self.stream);
        }
        self.slots.write(&team.cluster);
        Some(self.window.blocks.clone())
    }

    fn sums<'b>(&self, tile: &TileRows, buffers: &'b mut ProductBuffers<C>) -> &'b mut [C] {
        let summation @ Summation { width, simd, .. } = self.summation;
        let &TileRows { block, group, .. } = tile;
        let relayed = self
            .exchange
            .as_ref()
            .filter(|exchange| exchange.has_relays(tile));
        let sums = match &self.edges.layout {
            TileLayout::Pulled(sell) => {
                let mut relays: &mut [C::Sum] = &mut [];
                if let Some(exchange) = relayed {
                    relays = zeros(&mut buffers.far, width * (tile.rows.len() + LANES));
                    exchange.add_relays(tile, relays);
                }
                sell.multiply(
                    summation,
                    (block, group),
                    (&self.slots, &[]),
                    relays,
                    &mut buffers.sums,
                )
            }
            TileLayout::Binned { near, far, stream } => {
                let bin = &far.blocks[block][group];
                let entries = stream.entries(&self.window, block, bin);
                let values = &self.stream[width * entries.start..width * entries.end];
                let far_sums = far.add(summation, bin, values, &mut buffers.far);
                if let Some(exchange) = relayed {
                    exchange.add_relays(tile, far_sums);
                }
                buffers.near.resize(width * BLOCK_SLOTS, C::zeroed());
                if near.tile(block, group).has_edges() {
                    // SAFETY: a streamed table is swept one group at a time, so this is the only
                    // thread that works on the block.
                    unsafe { self.copy_block(block, &mut buffers.near) };
                }
                near.multiply(
                    summation,
                    (block, group),
                    (
                        &buffers.near,
                        self.next_block(block, near, group)
                            .as_slice()
                            .as_flattened(),
                    ),
                    far_sums,
                    &mut buffers.sums,
                )
            }
        };
        if !self.inflow.is_empty() && group != SETTLED {
            let inflow = &self.inflow[width * tile.rows.start..];
            simd.run(
                #[inline(always)]
                || {
                    for (sum, &more) in sums.iter_mut().zip(inflow) {
                        *sum = C::nearest((*sum).into() + more.into());
                    }
                },
            );
        }
        sums
    }

    fn streamed_slots(&self, tile: &TileRows) -> *mut [C] {
        self.slots.writer().locate(self.slots_of(tile))
    }
}
