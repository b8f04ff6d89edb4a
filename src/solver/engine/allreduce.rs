//! Each process owns a range of sources with their out-edges. It pushes their contributions into a
//! whole vector, and an in-place `MPI_Allreduce` sums the processes' vectors.
//!
//! The own edges are grouped by target, so that threads fill separate parts of the vector and
//! need no atomic additions.

use std::ops::Range;

use base::cluster::Cluster;
use base::cluster::team::Team;
use base::error::Result;
use base::runtime::array::Array;
use base::runtime::workers::carve;
use base::storage::edge_columns::{EdgeBuffer, End};

use super::in_degrees::check_countable;
use super::lookup::Lookup;
use super::out_weights::OutWeights;
use super::product::{ContributionTable, News, ProductBuffers};
use super::rows::{Rows, TileRows};
use super::sources::Sources;
use super::tally::{Packed, SourceTally};
use crate::graph::blocks::Blocks;
use crate::graph::bucket::Bucket;
use crate::graph::partition::{Balance, Partition};
use crate::graph::shuffle::shuffle;
use crate::graph::weights::Weighting;
use crate::kernel::{Contribution, RowOrder, Sell, Summation, Tile};

pub struct PushedEdges {
    /// One tile for each block of all the graph's targets.
    matrix: Sell<u32>,
    /// The order of each tile's rows.
    targets: Vec<RowOrder>,
}

/// Collective.
pub(super) fn build(
    team: &Team,
    by_source: Vec<Bucket>,
    weighted: bool,
    partition: &Partition,
) -> Result<(PushedEdges, Rows)> {
    let (cluster, workers) = (&team.cluster, &team.workers);
    let sources = Sources::with_ghosts(team, partition, &[]);
    let tally = SourceTally {
        team,
        sources: &sources,
        partition,
        edges: Packed::Buckets(&by_source),
    };
    let OutWeights {
        totals, divisors, ..
    } = OutWeights::count(tally, Weighting::shares_if(weighted))?;
    let rows = Rows::unsorted(workers, partition, &totals, weighted);
    drop(totals);

    let mut bundlers = workers.each(|| team.bundler());
    workers.map_with(&mut bundlers, by_source, |out, bucket| {
        bucket.visit(|edges| out.extend(edges))
    });
    let bundles = team.take_bundles(&mut bundlers)?;
    let blocks = cluster.agree(Blocks::cut_own(
        team,
        partition.total_nodes(),
        &bundles,
        End::Target,
    ))?;
    cluster.agree(check_countable(&blocks))?;
    let all_targets = Partition::planned(blocks, 1, Balance::Edges);
    let by_target = cluster.agree(shuffle(
        &Cluster::solo(),
        workers,
        bundles,
        weighted,
        &all_targets,
        End::Target,
    ))?;

    let shapes = workers.map(by_target.iter().enumerate(), |(block, bucket)| {
        let in_degrees = bucket.in_degrees(all_targets.blocks.nodes(block));
        let lengths = Vec::from_iter(in_degrees.into_iter().map(|degree| degree as u32));
        let order = RowOrder::new(&lengths, 1, |_| 0);
        (Tile::for_groups(&order, &lengths), order)
    });
    let (tiles, targets): (Vec<_>, Vec<_>) = shapes.into_iter().unzip();

    let slots = sources.spread(team, |own| {
        rows.to_node_order(workers, own, |row| rows.own_slot(row))
    });
    let lookup = Lookup::new(&sources, slots, divisors);
    let mut matrix = Sell::new(tiles, 1 + rows.linking(), Weighting::shares_if(weighted));
    let blocks = by_target.into_iter().zip(matrix.fillers()).enumerate();
    workers.map_with(
        &mut workers.each(EdgeBuffer::default),
        blocks,
        |buffer, (block, (bucket, mut filler))| {
            let first = all_targets.blocks.starts[block];
            filler.begin(&targets[block]);
            bucket.visit(|edges| filler.scatter(first, lookup.translated(edges, buffer)));
            filler.finish();
        },
    );
    Ok((PushedEdges { matrix, targets }, rows))
}

impl PushedEdges {
    pub(super) fn table<'a, C: Contribution>(
        &'a self,
        team: &Team,
        rows: &'a Rows,
        partition: &Partition,
        summation: Summation,
    ) -> impl ContributionTable<C> + use<'a, C> {
        Reduce {
            edges: self,
            rows,
            summation,
            first_node: partition.own_nodes().start,
            table: Array::zeros(1 + rows.linking()),
            vector: Array::zeros(partition.total_nodes()),
            buffers: team.workers.each(Vec::new),
        }
    }
}

struct Reduce<'a, C> {
    edges: &'a PushedEdges,
    rows: &'a Rows,
    summation: Summation,
    first_node: usize,
    /// Slot 0, then this process's contributions.
    table: Array<C>,
    /// What reaches each node of the graph.
    vector: Array<f64>,
    /// One for each thread.
    buffers: Vec<Vec<C>>,
}

impl<C: Contribution> ContributionTable<C> for Reduce<'_, C> {
    fn own_slots(&mut self, _: &Team) -> Vec<&mut [C]> {
        vec![&mut self.table[1..]]
    }

    fn exchange(&mut self, team: &Team, news: News, _: Range<usize>) -> Result<()> {
        if news.groups.is_empty() {
            return Ok(());
        }
        let PushedEdges { matrix, targets } = self.edges;
        let parts = carve(
            &mut self.vector,
            targets.iter().map(|order| order.group(0).len()),
        );
        team.workers.map_with(
            &mut self.buffers,
            parts.into_iter().enumerate(),
            |buffer, (tile, part)| {
                let sums =
                    matrix.multiply(self.summation, (tile, 0), (&self.table, &[]), &[], buffer);
                for (&node, &sum) in targets[tile].group(0).iter().zip(&*sums) {
                    part[usize::from(node)] = sum.into();
                }
            },
        );
        team.cluster.sum_in_place(&mut self.vector[..]);
        Ok(())
    }

    fn sums<'b>(&self, tile: &TileRows, buffers: &'b mut ProductBuffers<C>) -> &'b mut [C] {
        let buffer = &mut buffers.sums;
        buffer.clear();
        buffer.extend(
            self.rows
                .nodes_of(tile)
                .map(|node| C::nearest(self.vector[self.first_node + node])),
        );
        buffer
    }
}
