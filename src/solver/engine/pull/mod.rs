//! The engines whose processes own a range of targets with their in-edges, and pull from a table
//! of contributions that their host holds once. They differ only in how the table travels between
//! the hosts: see [`allgatherv`] and [`alltoallv`].
//!
//! An edge reaches its target in one of three ways. Most are laid out for the sweeps. Those from
//! a node that no cycle leads to ([`peel`]) are visited once for all sweeps ([`settled`]).
//! And where many nodes of one host link to a few hubs of another ([`triage`]), their own host sums
//! them ([`relays`]).

mod allgatherv;
mod alltoallv;
mod block_edges;
mod bounds;
mod count;
pub mod cover;
mod exchange;
mod ghost_cover;
mod layout;
mod listing;
mod parcel;
pub mod peel;
mod relays;
mod routes;
mod runs;
mod segments;
mod settled;
mod shape;
mod stream;
mod table;
mod triage;

use base::cluster::team::Team;
use base::error::Result;
use base::storage::bundle::Bundle;
use base::storage::edge_columns::End;

use self::block_edges::BlockEdges;
use self::count::Unplaced;
use self::exchange::Network;
use self::layout::TileLayout;
use self::peel::Layers;
use self::relays::Relays;
use self::settled::SettledEdges;
use self::triage::Triage;
use super::choice::Scheme;
use super::in_degrees::InDegrees;
use super::lookup::Lookup;
use super::out_weights::OutWeights;
use super::rows::Rows;
use super::sources::Sources;
use super::tally::{Packed, SourceTally};
use crate::graph::bucket::{Bucket, BucketBuilder};
use crate::graph::partition::Partition;
use crate::graph::shuffle::shuffle;
use crate::graph::weights::Weighting;
use crate::mpg::{DegreeCheck, Mpg};
use crate::nodes::ids::NodeIds;

pub use self::shape::needs_bins;
pub use self::stream::exact_parts;
pub use self::table::InEdges;

/// Collective. Takes each edge to the owner of its target, which lays it out.
pub(super) fn build(
    team: &Team,
    scheme: Scheme,
    bundles: Vec<Bundle>,
    weighting: Weighting,
    partition: &Partition,
) -> Result<(InEdges, Rows, InDegrees)> {
    let (cluster, weighted) = (&team.cluster, weighting != Weighting::None);
    let to_owners = |bundles| {
        shuffle(
            cluster,
            &team.workers,
            bundles,
            weighted,
            partition,
            End::Target,
        )
    };
    if cluster.host_count() > 1 {
        return build_with_ghosts(team, scheme, to_owners(bundles)?, weighting, partition);
    }
    // Most files are sorted by source, so the out-weights are cheapest to count before the shuffle.
    let sources = &Sources::all(team, partition);
    let tally = SourceTally {
        team,
        sources,
        partition,
        edges: Packed::Bundles(&bundles),
    };
    let out_weights = OutWeights::count(tally, weighting)?;
    let blocks = Vec::from_iter(to_owners(bundles)?.into_iter().map(BlockEdges::Shuffled));
    lay_out(team, scheme, partition, sources, out_weights, blocks, None)
}

/// Collective. One of several hosts knows its sources only once it has its edges.
fn build_with_ghosts(
    team: &Team,
    scheme: Scheme,
    buckets: Vec<Bucket>,
    weighting: Weighting,
    partition: &Partition,
) -> Result<(InEdges, Rows, InDegrees)> {
    let sources = &Sources::with_ghosts(team, partition, &buckets);
    let tally = SourceTally {
        team,
        sources,
        partition,
        edges: Packed::Buckets(&buckets),
    };
    let out_weights = OutWeights::count(tally, weighting)?;
    let blocks = Vec::from_iter(buckets.into_iter().map(BlockEdges::Shuffled));
    lay_out(team, scheme, partition, sources, out_weights, blocks, None)
}

/// Collective. The file has its edges by block already, with the out-degrees.
pub(super) fn build_stored(
    team: &Team,
    scheme: Scheme,
    mpg: &Mpg,
    partition: &Partition,
) -> Result<((InEdges, Rows, InDegrees), NodeIds)> {
    let check = DegreeCheck::new(&team.cluster);
    let (out_degrees, ids) = mpg.own_nodes(team, partition, &check)?;
    let stored = |block| BlockEdges::Stored(mpg, block);
    let blocks = Vec::from_iter(partition.own_blocks().map(stored));
    let built = if team.cluster.host_count() > 1 {
        let mut builders = team.workers.each(BucketBuilder::default);
        let pack = |builder: &mut _, edges: &BlockEdges| edges.packed(&check, builder);
        let buckets = team.all_ok(team.workers.map_with(&mut builders, &blocks, pack))?;
        drop(builders);
        build_with_ghosts(team, scheme, buckets, Weighting::None, partition)?
    } else {
        let sources = &Sources::all(team, partition);
        let out_weights = OutWeights::of_degrees(out_degrees);
        lay_out(
            team,
            scheme,
            partition,
            sources,
            out_weights,
            blocks,
            Some(&check),
        )?
    };
    Ok((built, mpg.finish(team, ids, check)?))
}

/// Collective. Gives each source its slot in the table, and each edge its way to its target.
fn lay_out(
    team: &Team,
    scheme: Scheme,
    partition: &Partition,
    sources: &Sources,
    out_weights: OutWeights,
    blocks: Vec<BlockEdges>,
    check: Option<&DegreeCheck>,
) -> Result<(InEdges, Rows, InDegrees)> {
    let (mut unplaced, in_degrees) =
        Unplaced::count(team, partition, blocks, &out_weights.totals, check)?;
    let layers = Layers::peel(team, sources, &out_weights, &mut unplaced)?;
    let triage = Triage::decide(team, scheme, sources, &out_weights, &unplaced, &layers)?;
    let relayed = triage.take_relayed(team, sources, &mut unplaced)?;

    let slots = if scheme.whole_vector {
        partition.total_nodes()
    } else {
        sources.len()
    };
    let swept_slots = (slots - layers.unswept_sources()) as u64;
    let needs_bins = |near_share| needs_bins(swept_slots, team.cached_nodes.get(), near_share);
    // The share of near edges takes a pass over the nodes, and seldom decides.
    let has_bins = team.cluster.any(needs_bins(0.0))
        || (team.cluster.any(needs_bins(1.0))
            && team.cluster.any(needs_bins(unplaced.near_share(team))));
    let (mut rows, plan) = shape::plan(team, &mut unplaced, &layers, &out_weights, has_bins);
    let (blocks, settled) = (unplaced.into_blocks(), layers.into_edges());
    let (totals, divisors) = out_weights.into_totals_and_divisors();
    rows.total_weights = Some(totals).filter(|_| plan.weighting != Weighting::None);

    let (bounds, slots, routes) = routes::plan(team, &triage, sources, &rows);
    let lookup = Lookup::new(sources, slots, divisors);
    let network = routes.map(|routes| Network {
        relays: Relays::hand_over(team, partition, &rows, &routes, &lookup, relayed),
        routes,
    });
    let engine = triage.engine;
    drop(triage);
    let edges = InEdges {
        engine,
        settled: SettledEdges::new(team, partition, &bounds, &lookup, settled),
        layout: TileLayout::fill(team, partition, (&rows, &bounds), plan, blocks, lookup)?,
        bounds,
        network,
    };
    Ok((edges, rows, in_degrees))
}
