//! The order in which this process keeps its nodes. The solver's vectors, the rows of the matrix
//! and the table of contributions all follow it, so a sweep reads and writes them from front to
//! back.
//!
//! The rows are grouped by colour. Then come the layers of the *settled* rows, which no cycle
//! leads to, and last the dead ends. A *tile* is one block's part of a group.

use std::ops::Range;

use base::cluster::team::Team;
use base::runtime::array::Array;
use base::runtime::bf16::Bf16;
use base::runtime::workers::{Workers, carve, offsets};

use crate::graph::partition::Partition;
use crate::kernel::RowOrder;

/// More colours save few sweeps, and each costs an exchange.
pub const COLOURS: usize = 4;

/// The group of the first layer of settled rows, in the engines that have colours. Where a layer's
/// rows are too few to matter, its group is empty and they have colours like the rest.
pub const SETTLED: usize = COLOURS;
/// The most layers.
pub const LAYERS: usize = 8;
/// The groups of the nodes that have out-edges.
pub const LINKING_GROUPS: usize = COLOURS + LAYERS;
/// The group of the dead ends.
pub const DEAD_ENDS: usize = LINKING_GROUPS;
pub const GROUPS: usize = LINKING_GROUPS + 1;

/// An edge, as it is read back from a layout.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct OwnEdge {
    pub source: u32,
    pub target: u32,
    /// Its weight as the layout has it: a share, a count, or 1.
    pub chance: f64,
}

/// Single precision holds every out-degree below this.
const LARGE_DEGREE: f32 = (1 << f32::MANTISSA_DIGITS) as f32;

/// The rows of one block.
pub struct BlockRows<'a> {
    pub order: &'a RowOrder,
    /// For each node, the share of its out-weight that its self-loops have. Empty if there are
    /// none.
    pub looped: Vec<f32>,
}

pub struct Rows {
    /// How many groups come before the dead ends.
    linking_groups: usize,
    /// The own blocks' nodes, counted from this process's first.
    blocks: Vec<Range<usize>>,
    /// Where each tile's rows begin, then where the last one's end.
    starts: Vec<usize>,
    /// For each row, its node, counted from the first of its block.
    nodes: Array<u16>,
    /// For each row but the dead ends', what its score is divided by to give its contribution: its
    /// out-degree or the sum of its counts, or 1 where the matrix holds shares.
    pub out_weights: Array<f32>,
    /// For each own node in node order, the weights or the counts of its out-edges, added up.
    /// Only an engine that pulls keeps them.
    pub total_weights: Option<Array<f64>>,
    /// The rows whose out-degrees are too large for an `f32` to hold, each with its exact degree.
    large_degrees: Vec<(usize, f64)>,
    /// The part of each out-weight that leads to other nodes. Empty if there are no self-loops.
    pub leaving: Array<Bf16>,
}

/// A tile, and its rows. Its block is counted from this process's first.
#[derive(Clone)]
pub struct TileRows {
    pub block: usize,
    pub group: usize,
    pub rows: Range<usize>,
    /// Where its block lies among the own ones, from 0 up to 1.
    pub(super) position: f64,
}

/// A tile, alone or zipped with the vectors' parts that belong to it.
pub trait OfTile: Send {
    fn tile(&self) -> &TileRows;
}

impl OfTile for TileRows {
    fn tile(&self) -> &TileRows {
        self
    }
}

impl<A: OfTile, B: Send> OfTile for (A, B) {
    fn tile(&self) -> &TileRows {
        self.0.tile()
    }
}

/// Applies `work` to each of `tiles` on the threads. The results come in any order. Mark `work`
/// `#[inline(always)]`, so that it is compiled for this processor's vector units.
pub fn map_tiles<T: OfTile, R: Send>(
    team: &Team,
    tiles: impl Iterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let simd = team.simd;
    let placed = tiles.map(|item| (item.tile().position, item));
    team.workers
        .map_placed(&mut team.workers.each(|| ()), placed, |(), item| {
            simd.run(
                #[inline(always)]
                || work(item),
            )
        })
}

impl Rows {
    /// `out_weights` has each own node's total.
    pub fn new(
        workers: &Workers,
        partition: &Partition,
        linking_groups: usize,
        blocks: &[BlockRows],
        out_weights: &[f64],
        has_shares: bool,
    ) -> Self {
        let tiles = || {
            (0..=linking_groups).flat_map(|group| {
                blocks
                    .iter()
                    .map(move |block| (block, block.order.group(group)))
            })
        };
        let mut nodes = Array::zeros(out_weights.len());
        let lens = || tiles().map(|(_, nodes)| nodes.len());
        let parts = carve(&mut nodes, lens()).into_iter().zip(tiles());
        workers.map(parts, |(part, (_, nodes))| part.copy_from_slice(nodes));
        let (starts, spans) = (offsets(lens()), partition.own_spans());

        let linking_lens = || lens().take(linking_groups * blocks.len());
        let linking = starts[linking_groups * blocks.len()];
        let mut divisors = Array::zeros(linking);
        let has_loops = usize::from(blocks.iter().any(|block| !block.looped.is_empty()));
        let mut leaving = Array::zeros(has_loops * linking);
        let parts = carve(&mut divisors, linking_lens()).into_iter().zip(carve(
            &mut leaving,
            linking_lens().map(|len| has_loops * len),
        ));
        let large_degrees = workers.map(
            parts.zip(tiles()).enumerate(),
            |(tile, ((divisors, leaving), (block, nodes)))| {
                let totals = &out_weights[spans[tile % blocks.len()].clone()];
                let mut large = Vec::new();
                if has_shares {
                    divisors.fill(1.0);
                } else {
                    for (divisor, &node) in divisors.iter_mut().zip(nodes) {
                        *divisor = totals[usize::from(node)] as f32;
                    }
                }
                if block.looped.is_empty() {
                    for (leaving, &divisor) in leaving.iter_mut().zip(&*divisors) {
                        *leaving = Bf16::nearest(divisor);
                    }
                } else {
                    for ((leaving, divisor), &node) in leaving.iter_mut().zip(&*divisors).zip(nodes)
                    {
                        *leaving =
                            Bf16::nearest(divisor * (1.0 - block.looped[usize::from(node)]).abs());
                    }
                }
                for row in (0..nodes.len()).filter(|&row| divisors[row] >= LARGE_DEGREE) {
                    large.push((starts[tile] + row, totals[usize::from(nodes[row])]));
                }
                large
            },
        );
        Self {
            linking_groups,
            blocks: spans,
            starts,
            nodes,
            out_weights: divisors,
            total_weights: None,
            large_degrees: large_degrees.concat(),
            leaving,
        }
    }

    /// For an engine that keeps no rows of in-edges: one colour, in node order.
    pub fn unsorted(
        workers: &Workers,
        partition: &Partition,
        out_weights: &[f64],
        weighted: bool,
    ) -> Self {
        let sort = |span: Range<usize>| {
            let group_of = |node: usize| usize::from(out_weights[span.start + node] == 0.0);
            RowOrder::new(&vec![0; span.len()], 2, group_of)
        };
        let orders = workers.map(partition.own_spans(), sort);
        let without_loops = |order| BlockRows {
            order,
            looped: Vec::new(),
        };
        let blocks = Vec::from_iter(orders.iter().map(without_loops));
        Self::new(workers, partition, 1, &blocks, out_weights, weighted)
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// How many rows come before the dead ends.
    pub fn linking(&self) -> usize {
        self.out_weights.len()
    }

    /// The groups of the nodes that have out-edges.
    pub fn linking_groups(&self) -> Range<usize> {
        0..self.linking_groups
    }

    /// The groups of the linking nodes that are not settled.
    pub fn colours(&self) -> Range<usize> {
        0..self.linking_groups.min(COLOURS)
    }

    /// The last group.
    pub fn dead_ends(&self) -> Range<usize> {
        self.linking_groups..self.linking_groups + 1
    }

    pub fn all_groups(&self) -> Range<usize> {
        0..self.linking_groups + 1
    }

    pub fn of_group(&self, group: usize) -> Range<usize> {
        self.starts[group * self.blocks.len()]..self.starts[(group + 1) * self.blocks.len()]
    }

    /// The tiles of `groups` that have rows.
    pub fn tiles(&self, groups: Range<usize>) -> impl Iterator<Item = TileRows> + Clone + Send {
        let blocks = self.blocks.len();
        let all =
            groups.flat_map(move |group| (0..blocks).map(move |block| self.tile(block, group)));
        all.filter(|tile| !tile.rows.is_empty())
    }

    /// The tiles of one `group` that belong to some own `blocks`.
    pub fn tiles_in(&self, group: usize, blocks: Range<usize>) -> impl Iterator<Item = TileRows> {
        let all = blocks.map(move |block| self.tile(block, group));
        all.filter(|tile| !tile.rows.is_empty())
    }

    /// Each of [`Self::tiles`] with its part of `values`, which has `width` entries for each row.
    pub fn split<'a, T: Send>(
        &'a self,
        groups: Range<usize>,
        values: &'a mut [T],
        width: usize,
    ) -> impl Iterator<Item = (TileRows, &'a mut [T])> + Send {
        let mut rest = &mut values[width * self.of_group(groups.start).start..];
        self.tiles(groups).map(move |tile| {
            let part = rest
                .split_off_mut(..width * tile.rows.len())
                .expect("there are values for every row");
            (tile, part)
        })
    }

    /// The node of each row of `tile`, counted from this process's first.
    pub fn nodes_of(&self, tile: &TileRows) -> impl Iterator<Item = usize> + use<'_> {
        let first = self.blocks[tile.block].start;
        self.nodes_in_block(tile)
            .iter()
            .map(move |&node| first + usize::from(node))
    }

    /// The node of each row of `tile`, counted from its block's first.
    pub fn nodes_in_block(&self, tile: &TileRows) -> &[u16] {
        &self.nodes[tile.rows.clone()]
    }

    pub fn blocks(&self) -> &[Range<usize>] {
        &self.blocks
    }

    /// Calls `visit` with each row of an own `block`, and its node, counted from the block's first.
    #[inline(always)]
    pub fn visit_block(&self, block: usize, mut visit: impl FnMut(usize, usize)) {
        for group in self.all_groups() {
            let rows = self.tile(block, group).rows;
            for (row, &node) in rows.clone().zip(&self.nodes[rows]) {
                visit(row, node.into());
            }
        }
    }

    /// For each node of an own `block`, its group and its row in that group's tile.
    pub fn places_in_block(&self, block: usize) -> Vec<(u8, u16)> {
        let mut places = vec![(0, 0); self.blocks[block].len()];
        for group in self.all_groups() {
            for (row, &node) in (0..).zip(self.nodes_in_block(&self.tile(block, group))) {
                places[usize::from(node)] = (group as u8, row);
            }
        }
        places
    }

    /// Sets the entry of `by_node` for each own node to the `value` of its row.
    pub fn to_node_order<T: Send>(
        &self,
        workers: &Workers,
        by_node: &mut [T],
        value: impl Fn(usize) -> T + Sync,
    ) {
        self.for_blocks(workers, by_node, |block, part| {
            self.visit_block(block, |row, node| part[node] = value(row));
        });
    }

    /// Gives `work` each own block, with its part of `by_node`.
    pub fn for_blocks<T: Send>(
        &self,
        workers: &Workers,
        by_node: &mut [T],
        work: impl Fn(usize, &mut [T]) + Sync,
    ) {
        let parts = carve(by_node, self.blocks.iter().map(Range::len));
        workers.map(parts.into_iter().enumerate(), |(block, part)| {
            work(block, part)
        });
    }

    /// Sets the entry of `by_row` for each row to the `value` of its node.
    pub fn to_row_order<T: Send>(
        &self,
        workers: &Workers,
        by_row: &mut [T],
        value: impl Fn(usize) -> T + Sync,
    ) {
        workers.map(self.split(self.all_groups(), by_row, 1), |(tile, part)| {
            for (entry, node) in part.iter_mut().zip(self.nodes_of(&tile)) {
                *entry = value(node);
            }
        });
    }

    /// The slot of a row in a table that holds the own rows alone, or 0 for a dead end.
    pub fn own_slot(&self, row: usize) -> u32 {
        if row < self.linking() {
            row as u32 + 1
        } else {
            0
        }
    }

    /// The exact contribution of each of `rows`, which have these `scores`.
    #[inline(always)]
    pub fn divide(&self, rows: Range<usize>, scores: &[f64], contributions: &mut [f64]) {
        let divisors = &self.out_weights[rows.clone()];
        for ((contribution, score), &divisor) in contributions.iter_mut().zip(scores).zip(divisors)
        {
            *contribution = score / f64::from(divisor);
        }
        for &(row, degree) in self
            .large_degrees
            .iter()
            .filter(|(row, _)| rows.contains(row))
        {
            contributions[row - rows.start] = scores[row - rows.start] / degree;
        }
    }

    pub fn tile(&self, block: usize, group: usize) -> TileRows {
        let number = group * self.blocks.len() + block;
        TileRows {
            block,
            group,
            rows: self.starts[number]..self.starts[number + 1],
            position: (block as f64 + 0.5) / self.blocks.len() as f64,
        }
    }

    /// The rows of `tile`, counted from the first of its group.
    pub fn in_group(&self, tile: &TileRows) -> Range<usize> {
        let first = self.of_group(tile.group).start;
        tile.rows.start - first..tile.rows.end - first
    }
}
