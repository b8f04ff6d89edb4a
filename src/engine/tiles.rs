//! From the in-edges of each own block to its tile. Every slot is a source plus one.

use crate::error::Result;
use crate::graph::mpg::{DegreeCheck, Mpg};
use crate::graph::partition::Partition;
use crate::graph::shuffle::Bucket;
use crate::kernel::{Matrix, MatrixBuilder, Space, Tile};
use crate::runtime::progress::{self, Unit};
use crate::runtime::workers::Workers;
use crate::storage::frame::EdgeBuffer;

fn builder(partition: &Partition, weighted: bool) -> MatrixBuilder {
    progress::begin("laying out", Unit::Edges, partition.own_edges());
    MatrixBuilder::new(partition.own_blocks().len(), partition.own_edges(), weighted)
}

/// Each bucket is freed as its tile is made.
pub fn of_buckets(workers: &Workers, partition: &Partition, buckets: Vec<Bucket>, weighted: bool) -> Matrix {
    let mut builder = builder(partition, weighted);
    let space = builder.space();
    let tiles = workers.map(partition.own_blocks().zip(buckets), |(block, bucket)| {
        let targets = partition.blocks.nodes(block);
        let mut tile = space.tile(&bucket.in_degrees(targets.clone()));
        bucket.visit(|edges| tile.scatter(targets.start, edges));
        progress::advance(partition.blocks.edges[block] as usize);
        tile.finish()
    });
    builder.finish(tiles)
}

/// As [`of_buckets`], with the edges from own nodes in the first matrix, and the others in the second.
pub fn by_locality(workers: &Workers, partition: &Partition, buckets: Vec<Bucket>, weighted: bool) -> [Matrix; 2] {
    let mut builders = [(); 2].map(|()| builder(partition, weighted));
    let (spaces, own) = (builders.each_mut().map(MatrixBuilder::space), partition.own_nodes());
    let mut buffers = workers.each(<[EdgeBuffer; 2]>::default);
    let tiles = workers.map_with(&mut buffers, partition.own_blocks().zip(buckets), |sides, (block, bucket)| {
        sides.iter_mut().for_each(EdgeBuffer::clear);
        bucket.visit(|edges| {
            for (source, target, weight) in edges.iter() {
                sides[usize::from(!own.contains(&(source as usize)))].push(source, target, weighted.then_some(weight));
            }
        });
        progress::advance(partition.blocks.edges[block] as usize);
        let [local, remote] =
            [0, 1].map(|side| fill(&spaces[side], partition.blocks.nodes(block), &sides[side]).finish());
        (local, remote)
    });
    let ((local_tiles, remote_tiles), [local, remote]) = (tiles.into_iter().unzip(), builders);
    [local.finish(local_tiles), remote.finish(remote_tiles)]
}

pub fn fill<'m>(
    space: &Space<'m>,
    targets: std::ops::Range<usize>,
    edges: &EdgeBuffer,
) -> crate::kernel::TileBuilder<'m> {
    let mut lengths = vec![0; targets.len()];
    edges.targets.iter().for_each(|&target| lengths[target as usize - targets.start] += 1);
    let mut tile = space.tile(&lengths);
    tile.scatter(targets.start, edges.columns());
    tile
}

/// This process must have the file.
pub fn of_stored(workers: &Workers, partition: &Partition, mpg: &Mpg, check: &DegreeCheck) -> Result<Matrix> {
    let mut builder = builder(partition, false);
    let space = builder.space();
    let tiles =
        workers.map_with(&mut workers.each(Vec::new), partition.own_blocks(), |buffer, block| -> Result<Tile> {
            let (targets, pages) = (partition.blocks.nodes(block), mpg.in_edges(block, buffer, check)?);
            let lists = || pages.iter().flat_map(|page| page.lists());
            let mut lengths = vec![0; targets.len()];
            lists().for_each(|list| lengths[list.node as usize - targets.start] += list.links.len());
            let mut tile = space.tile(&lengths);
            lists().for_each(|list| tile.extend(list.node as usize - targets.start, list.links));
            progress::advance(partition.blocks.edges[block] as usize);
            Ok(tile.finish())
        });
    Ok(builder.finish(tiles.into_iter().collect::<Result<_>>()?))
}
