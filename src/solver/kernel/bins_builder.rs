//! Sorting the far edges of each block into [`Bins`], on the threads.

use std::sync::Mutex;

use bytemuck::Zeroable;

use base::runtime::array::Array;
use base::runtime::indirect::{count, deal, look_up};
use base::runtime::simd::Simd;
use base::runtime::workers::lock;
use base::storage::edge_columns::EdgeBuffer;
use base::storage::shelf::Shelf;

use super::bins::{Bin, Bins, HUB_SUMS};
use super::column::{Column, LANES};
use super::order::RowOrder;
use super::weights::{Weights, WeightsMut};
use crate::graph::weights::Weighting;

/// With fewer edges than this, a run would be mostly padding.
const LEAST_RUN: usize = 10;

/// A node with this many far edges is a hub, if it is among so many first ones of its tile.
pub const HUB_EDGES: u32 = 128;
const MOST_HUBS: usize = 256;

/// The edges that go through each step together, in the first-level cache.
const STRIP: usize = 256;

/// Marks a hub's position.
const HUB: u32 = 1 << 31;

/// What no bin takes of its memory is never touched, and so costs nothing.
pub struct BinsBuilder {
    rows: Array<Column<u16>>,
    weights: Weights,
}

impl BinsBuilder {
    /// For `bins` bins that have this many `edges` together.
    pub fn new(bins: usize, edges: usize, weighting: Weighting) -> Self {
        let columns = edges / LANES + edges / LEAST_RUN + bins;
        Self {
            rows: Array::zeros(columns),
            weights: Weights::zeros(columns, weighting),
        }
    }

    pub fn space(&mut self) -> BinSpace<'_> {
        BinSpace(Mutex::new(Memory {
            first_column: 0,
            rows: &mut self.rows,
            weights: self.weights.as_mut(),
        }))
    }

    /// `blocks` were made in this builder's space.
    pub fn finish(mut self, blocks: Vec<Vec<Bin>>) -> Bins {
        let used = blocks.iter().flatten().map(|bin| bin.columns.len()).sum();
        self.rows.truncate(used);
        self.weights.truncate(used);
        Bins {
            rows: self.rows,
            weights: self.weights,
            blocks,
        }
    }
}

/// The part of a builder's memory that no block has taken yet. Threads share it.
pub struct BinSpace<'m>(Mutex<Memory<'m>>);

struct Memory<'m> {
    first_column: usize,
    rows: &'m mut [Column<u16>],
    weights: WeightsMut<'m>,
}

impl<'m> BinSpace<'m> {
    fn take(&self, columns: usize) -> Memory<'m> {
        let free = &mut *lock(&self.0);
        free.first_column += columns;
        let fits = "the space covers any padding";
        Memory {
            first_column: free.first_column - columns,
            rows: free.rows.split_off_mut(..columns).expect(fits),
            weights: free.weights.split_off(columns),
        }
    }
}

/// One thread's buffers for a counting sort by *cell*: the edges from one segment to one tile.
#[derive(Default)]
pub struct Sorter {
    /// For each node, its group above its row in that group's tile.
    positions: Vec<u32>,
    /// For each group, the rows of its hubs.
    hubs: Vec<Vec<u16>>,
    /// For each cell, the number of its edges, and later where they end.
    cells: Vec<u32>,
    /// For each edge, its row and its pick.
    sorted: Vec<[u16; 2]>,
    sorted_weights: Vec<f64>,
    /// Each group's picks lie apart, so that they can be freed before the next group's.
    shelves: Vec<Shelf>,
}

impl Sorter {
    /// A bin for each group of a block that begins at `first_target`. The sources of its `edges`
    /// are keys: one of so many `segments`, above 16 bits for a pick. The loose edges keep theirs, and both
    /// columns are overwritten. `hubs` are counted from its first node.
    pub fn make_bins(
        &mut self,
        space: &BinSpace,
        segments: usize,
        order: &RowOrder,
        hubs: &[u16],
        first_target: usize,
        edges: &mut EdgeBuffer,
    ) -> Vec<Bin> {
        self.arrange_nodes(order, hubs);
        self.sort(segments, first_target, edges);
        self.shelves.resize_with(self.hubs.len(), Shelf::default);
        let tiles = order.groups().enumerate();
        let bin =
            |(group, nodes): (usize, &[u16])| self.make_bin(space, segments, group, nodes.len());
        tiles.map(bin).collect()
    }

    fn arrange_nodes(&mut self, order: &RowOrder, hubs: &[u16]) {
        self.positions.resize(order.len(), 0);
        for (group, nodes) in order.groups().enumerate() {
            for (row, &node) in nodes.iter().enumerate() {
                self.positions[usize::from(node)] = (group << 16 | row) as u32;
            }
        }
        self.hubs = vec![Vec::new(); order.groups().count()];
        for &hub in hubs {
            let position = &mut self.positions[usize::from(hub)];
            let group = (*position >> 16) as usize;
            let earlier = self.hubs[group].len();
            if earlier < MOST_HUBS {
                self.hubs[group].push(*position as u16);
                let row = Bin::first_spare_row(order.group(group).len()) + HUB_SUMS * earlier;
                *position = HUB | (group << 16 | row) as u32;
            }
        }
    }

    fn sort(&mut self, segments: usize, first_target: usize, edges: &mut EdgeBuffer) {
        self.cells.clear();
        self.cells.resize(self.hubs.len() * segments, 0);
        let len = edges.sources.len();
        self.sorted.resize(self.sorted.len().max(len), [0; 2]);
        self.sorted_weights.resize(edges.weights.len(), 0.0);
        let (positions, cells, sorted) = (
            &self.positions[..],
            &mut self.cells[..],
            &mut self.sorted[..],
        );

        let simd = Simd::chosen();

        for (sources, targets) in edges
            .sources
            .chunks_mut(STRIP)
            .zip(edges.targets.chunks_mut(STRIP))
        {
            targets
                .iter_mut()
                .for_each(|target| *target -= first_target as u32);
            look_up(targets, positions);
            // Each edge's source makes way for its cell, and its target for its row and its pick.
            simd.run(
                #[inline(always)]
                || {
                    for (edge, (source, target)) in (0u32..).zip(sources.iter_mut().zip(targets)) {
                        let (key, position) = (*source, *target);
                        let turn = if position & HUB == 0 {
                            0
                        } else {
                            edge % HUB_SUMS as u32
                        };
                        let (group, row) = (position >> 16 & 0xFF, (position & 0xFFFF) + turn);
                        *source = group * segments as u32 + (key >> 16);
                        *target = bytemuck::cast([row as u16, key as u16]);
                    }
                },
            );
            count(sources, 1, cells);
        }
        let mut before = 0;
        for cell in cells.iter_mut() {
            before += std::mem::replace(cell, before);
        }
        let (keys, weights) = (&edges.sources, &edges.weights);
        if !weights.is_empty() {
            deal(keys, weights, &mut cells.to_vec(), &mut self.sorted_weights);
        }
        deal(keys, bytemuck::cast_slice(&edges.targets), cells, sorted);
    }

    fn make_bin(&mut self, space: &BinSpace, segments: usize, group: usize, rows: usize) -> Bin {
        let cell = |segment: usize| {
            let cell = group * segments + segment;
            let start = cell.checked_sub(1).map_or(0, |before| self.cells[before]);
            (segment, start as usize..self.cells[cell] as usize)
        };
        let cells = (0..segments).map(cell).filter(|cell| !cell.1.is_empty());
        let (runs, loose): (Vec<_>, Vec<_>) = cells.partition(|cell| cell.1.len() >= LEAST_RUN);
        let run_columns: usize = runs.iter().map(|run| run.1.len().div_ceil(LANES)).sum();
        let loose_edges: usize = loose.iter().map(|cell| cell.1.len()).sum();
        let columns = run_columns + loose_edges.div_ceil(LANES);

        let mut memory = space.take(columns);
        let padding = Column(std::array::from_fn(|lane| (rows + lane) as u16));
        memory.rows.fill(padding);
        let all_rows: &mut [u16] = bytemuck::cast_slice_mut(memory.rows);
        let shelf = &mut self.shelves[group];
        shelf.draft.resize(columns * LANES / 2, 0);
        let all_picks: &mut [u16] = bytemuck::cast_slice_mut(&mut shelf.draft);
        let mut at = 0;
        let mut copy = |at: usize, edges: &std::ops::Range<usize>| {
            let positions = all_rows[at..].iter_mut().zip(&mut all_picks[at..]);
            for ((row, pick), edge) in positions.zip(&self.sorted[edges.clone()]) {
                [*row, *pick] = *edge;
            }
            let weights = self.sorted_weights.get(edges.clone()).unwrap_or_default();
            for (at, &weight) in (at..).zip(weights) {
                memory.weights.set(at, weight);
            }
        };
        for (_, edges) in &runs {
            copy(at, edges);
            at += edges.len().next_multiple_of(LANES);
        }
        let mut loose_keys = vec![Column::<u32>::zeroed(); columns - run_columns];
        let mut keys = bytemuck::cast_slice_mut::<_, u32>(&mut loose_keys).iter_mut();
        for (segment, edges) in loose {
            copy(at, &edges);
            at += edges.len();
            for (&[_, pick], key) in self.sorted[edges].iter().zip(&mut keys) {
                *key = (segment as u32) << 16 | u32::from(pick);
            }
        }
        shelf.draft.truncate(run_columns * LANES / 2);
        let run = |(segment, edges): (usize, std::ops::Range<usize>)| {
            (segment as u16, edges.len().div_ceil(LANES) as u32)
        };
        Bin {
            rows,
            hubs: self.hubs[group].clone(),
            columns: memory.first_column..memory.first_column + columns,
            runs: runs.into_iter().map(run).collect(),
            picks: shelf.keep(),
            loose: loose_keys,
        }
    }
}
