//! From the in-edges of each own block to its rows and tiles, for the engines that pull.

use std::ops::Range;

use super::rows::{BlockRows, Rows};
use super::sources::Sources;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::blocks::{Blocks, Sharing};
use crate::graph::mpg::{DegreeCheck, Mpg};
use crate::graph::partition::Partition;
use crate::graph::shuffle::Bucket;
use crate::kernel::{BlockBuilder, Matrix, MatrixBuilder, Space, Tile};
use crate::runtime::exact::Grid;
use crate::runtime::progress::{self, Unit};
use crate::storage::batch::Batch;
use crate::storage::frame::{EdgeColumns, End};

/// Node `i` has the colour `i mod 4`. More colours save few sweeps, and each costs an exchange.
pub const COLOURS: usize = 4;

/// Tiles whose edges still name their sources, and not yet their slots.
pub struct Tiles {
    builder: MatrixBuilder,
    tiles: Vec<Tile>,
}

/// What the solver needs to know of the in-edges.
#[derive(Clone, Copy, Default)]
pub struct InDegrees {
    /// No node has more in-edges.
    pub largest: u64,
    /// The edges that lead to dead ends, where the engine has counted them.
    pub of_dead_ends: u64,
}

impl InDegrees {
    /// Collective. For an engine that never has a node's in-edges together.
    pub fn at_most(team: &Team, partition: &Partition, batches: &[Batch]) -> Result<Self> {
        let by_target = Blocks::cut(
            team,
            partition.total_nodes(),
            batches,
            End::Target,
            Sharing::STORED,
        )?;
        Ok(Self {
            largest: by_target.most_edges(),
            of_dead_ends: 0,
        })
    }
}

pub struct LaidOut {
    pub tiles: Tiles,
    pub rows: Rows,
    pub in_degrees: InDegrees,
}

impl Tiles {
    pub fn new(builder: MatrixBuilder, tiles: Vec<Tile>) -> Self {
        Self { builder, tiles }
    }

    /// `slots` and `divisors` have an entry for each of `sources`.
    pub fn into_matrix(
        self,
        team: &Team,
        sources: &Sources,
        slots: &[u32],
        divisors: &[f64],
    ) -> Matrix {
        let Self { builder, tiles } = self;
        if sources.are_all_nodes() {
            return builder.finish(&team.workers, tiles, |source| source, slots, divisors);
        }
        let number = |source: u32| source.checked_sub(1).map_or(0, |node| sources.number(node));
        builder.finish(&team.workers, tiles, number, slots, divisors)
    }
}

/// Collective. Each bucket is freed as its tiles are made.
pub fn of_buckets(
    team: &Team,
    partition: &Partition,
    buckets: Vec<Bucket>,
    out_weights: &[f64],
    weighted: bool,
) -> Result<LaidOut> {
    lay_out(
        team,
        partition,
        buckets,
        out_weights,
        weighted,
        |block, bucket, _| {
            let mut filler = block.begin(&bucket.in_degrees(block.nodes.clone()));
            bucket.visit(|edges| filler.scatter(edges));
            Ok(filler.finish())
        },
    )
}

/// Collective. This process must have the file.
pub fn of_stored(
    team: &Team,
    partition: &Partition,
    mpg: &Mpg,
    out_degrees: &[f64],
    check: &DegreeCheck,
) -> Result<LaidOut> {
    lay_out(
        team,
        partition,
        partition.own_blocks(),
        out_degrees,
        false,
        |block, number, buffer| {
            let pages = mpg.in_edges(number, buffer, check)?;
            let lists = || pages.iter().flat_map(|page| page.lists());
            let mut in_degrees = vec![0; block.nodes.len()];
            for list in lists() {
                in_degrees[list.node as usize - block.nodes.start] += list.links.len();
            }
            let mut filler = block.begin(&in_degrees);
            lists().for_each(|list| filler.extend(list.node, list.links));
            Ok(filler.finish())
        },
    )
}

/// Collective. `fill` lays out one block from its item of `edges`, and may use a thread's buffer.
fn lay_out<E: Send>(
    team: &Team,
    partition: &Partition,
    edges: impl IntoIterator<Item = E, IntoIter: Send>,
    out_weights: &[f64],
    weighted: bool,
    fill: impl Fn(&Block, E, &mut Vec<u32>) -> Result<FilledBlock> + Sync,
) -> Result<LaidOut> {
    progress::begin("laying out", Unit::Edges, partition.own_edges());
    let mut builder = MatrixBuilder::new(
        (COLOURS + 1) * partition.own_blocks().len(),
        partition.own_edges(),
        weighted,
    );
    let space = &builder.space();
    let blocks = partition.own_blocks().zip(partition.own_spans()).zip(edges);
    let filled = team.workers.map_with(
        &mut team.workers.each(Vec::new),
        blocks,
        |buffer, ((block, span), edges)| {
            progress::advance(partition.blocks.edges[block] as usize);
            fill(
                &Block {
                    space,
                    nodes: partition.blocks.nodes(block),
                    out_weights: &out_weights[span],
                },
                edges,
                buffer,
            )
        },
    );

    let mut blocks = Vec::new();
    let mut tiles = Vec::new();
    let mut own = InDegrees::default();
    for block in team.all_ok(filled)? {
        own.largest = own.largest.max(block.in_degrees.largest);
        own.of_dead_ends += block.in_degrees.of_dead_ends;
        blocks.push(block.rows);
        tiles.push(block.tiles.into_iter());
    }
    let mut by_colour = Vec::new();
    for _ in 0..=COLOURS {
        by_colour.extend(tiles.iter_mut().filter_map(Iterator::next));
    }
    Ok(LaidOut {
        rows: Rows::new(
            &team.workers,
            partition,
            COLOURS,
            &blocks,
            out_weights,
            weighted,
        ),
        tiles: Tiles::new(builder, by_colour),
        in_degrees: InDegrees {
            largest: team.cluster.max(own.largest),
            of_dead_ends: team.cluster.sum(own.of_dead_ends),
        },
    })
}

struct Block<'a, 'm> {
    space: &'a Space<'m>,
    nodes: Range<usize>,
    out_weights: &'a [f64],
}

struct FilledBlock {
    rows: BlockRows,
    tiles: Vec<Tile>,
    in_degrees: InDegrees,
}

/// Takes the edges of one block.
struct Filler<'a, 'm> {
    block: &'a Block<'a, 'm>,
    filled: FilledBlock,
    builder: BlockBuilder<'m>,
    /// For each node, the share of its out-weight that its self-loops have. Empty until one is met.
    looped: Vec<f64>,
}

impl<'a, 'm> Block<'a, 'm> {
    fn begin(&'a self, in_degrees: &[usize]) -> Filler<'a, 'm> {
        let rows = BlockRows::sort(self.nodes.start, in_degrees, self.out_weights, COLOURS);
        let (tiles, builder) = self.space.lay_out(&rows.order, in_degrees);
        let in_degrees = InDegrees {
            largest: in_degrees.iter().copied().fold(0, usize::max) as u64,
            of_dead_ends: rows
                .order
                .group(COLOURS)
                .iter()
                .map(|&node| in_degrees[usize::from(node)] as u64)
                .sum(),
        };
        Filler {
            block: self,
            filled: FilledBlock {
                rows,
                tiles,
                in_degrees,
            },
            builder,
            looped: Vec::new(),
        }
    }
}

impl Filler<'_, '_> {
    fn scatter(&mut self, edges: EdgeColumns) {
        self.builder.scatter(self.block.nodes.start, edges);
        // Loops are rare, so a vectorised test comes first.
        for (piece, (sources, targets)) in edges
            .sources
            .chunks(16)
            .zip(edges.targets.chunks(16))
            .enumerate()
        {
            if sources
                .iter()
                .zip(targets)
                .fold(false, |found, (source, target)| found | (source == target))
            {
                let edges = edges.slice(16 * piece..16 * piece + sources.len()).iter();
                for (node, _, weight) in edges.filter(|(source, target, _)| source == target) {
                    self.add_loop(node, weight);
                }
            }
        }
    }

    fn extend(&mut self, target: u32, sources: &[u32]) {
        self.builder
            .extend(target as usize - self.block.nodes.start, sources);
        let loops = sources.iter().filter(|&&source| source == target).count();
        (0..loops).for_each(|_| self.add_loop(target, 1.0));
    }

    fn add_loop(&mut self, node: u32, weight: f64) {
        let node = node as usize - self.block.nodes.start;
        let total = self.block.out_weights[node];
        if total > 0.0 {
            self.looped.resize(self.block.nodes.len(), 0.0);
            // On a grid, since the edges come in no fixed order.
            self.looped[node] += Grid::new(1.0, 1).round(weight / total);
        }
    }

    fn finish(mut self) -> FilledBlock {
        self.filled.rows.looped = self.looped.iter().map(|&share| share as f32).collect();
        self.filled
    }
}
