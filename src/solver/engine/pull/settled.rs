//! The edges from [settled](super::peel) nodes.
//!
//! A settled node's value is known once the layers before its own have theirs. So one visit to its edges
//! serves all the sweeps, and mostly the exact passes too. That is too seldom to repay a layout.

use base::cluster::team::Team;
use base::runtime::array::Array;
use base::runtime::exact::Sum;

use super::bounds::TableBounds;
use crate::engine::lookup::Lookup;
use crate::engine::rows::{Rows, SETTLED};
use crate::graph::bucket::{Bucket, BucketBuilder};
use crate::graph::partition::Partition;
use crate::kernel::{Contribution, Coo, Summation};

/// For each layer and own block, the edges from there to here. Their slots count from the layer's
/// first.
pub(super) struct SettledEdges(pub Vec<Vec<Coo>>);

impl SettledEdges {
    /// Of the edges that [`super::peel`] has taken out.
    pub fn new(
        team: &Team,
        partition: &Partition,
        bounds: &TableBounds,
        lookup: &Lookup,
        layers: Vec<Vec<Bucket>>,
    ) -> Self {
        let mut builders = team.workers.each(BucketBuilder::default);
        let of_layer = |(layer, mut buckets): (usize, Vec<Bucket>)| {
            // Across hosts, the table may also hold nodes that no edge here reads.
            if lookup.sources().ghosts().is_some() {
                let first = bounds.first(SETTLED + layer, 0) as u32;
                let translate = |sources: &mut [u32], weights: &mut [f64]| {
                    lookup.translate(sources, weights);
                    sources.iter_mut().for_each(|slot| *slot -= first);
                };
                buckets = team
                    .workers
                    .map_with(&mut builders, buckets, |builder, bucket| {
                        builder.changed(bucket.frames(), translate)
                    });
            }
            let firsts = &partition.blocks.starts[partition.own_blocks()];
            Vec::from_iter(
                buckets
                    .into_iter()
                    .zip(firsts)
                    .map(|(edges, &first)| Coo::new(edges, first)),
            )
        };
        Self(layers.into_iter().enumerate().map(of_layer).collect())
    }

    /// Adds what a `layer` of these `values` brings to the `inflow` of each own row, where in each tile
    /// one query follows another. The first layer begins the inflow anew.
    pub fn add_inflow<C: Contribution>(
        &self,
        team: &Team,
        rows: &Rows,
        summation @ Summation { width, .. }: Summation,
        (layer, values): (usize, &[C]),
        inflow: &mut Array<C>,
    ) {
        let is_stale = layer == 0 && !inflow.is_empty();
        if inflow.is_empty() {
            *inflow = Array::zeros(width * rows.len());
        }
        let mut blocks = Vec::from_iter(self.0[layer].iter().map(|edges| (edges, Vec::new())));
        let out_of_reach = SETTLED..=SETTLED + layer;
        for (tile, inflow) in rows.split(rows.all_groups(), inflow, width) {
            if !out_of_reach.contains(&tile.group) {
                blocks[tile.block].1.push((tile, inflow));
            }
        }
        let mut buffers = team.workers.each(Vec::new);
        let blocks = blocks.into_iter().zip(rows.blocks());
        team.workers.map_with(
            &mut buffers,
            blocks,
            |buffer, ((edges, mut tiles), nodes)| {
                if is_stale {
                    tiles
                        .iter_mut()
                        .for_each(|(_, inflow)| inflow.fill(C::zeroed()));
                }
                if edges.is_empty() {
                    return;
                }
                let sums = edges.sums(nodes.len(), summation, values, buffer);
                for (tile, inflow) in tiles {
                    for (query, inflow) in inflow.chunks_mut(tile.rows.len()).enumerate() {
                        for (inflow, &node) in inflow.iter_mut().zip(rows.nodes_in_block(&tile)) {
                            let more = sums[width * usize::from(node) + query].total();
                            *inflow = C::nearest((*inflow).into() + more);
                        }
                    }
                }
            },
        );
    }
}
