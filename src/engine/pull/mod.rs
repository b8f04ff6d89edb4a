//! The engines whose processes own a range of targets with their in-edges, and pull from a table
//! of contributions that their host holds once. They differ only in what that table has, and how
//! it travels between the hosts: see [`allgatherv`] and [`alltoallv`].
//!
//! The table holds slot 0, then one colour after another, and in each one process after another.

mod advice;
mod allgatherv;
mod alltoallv;
mod bounds;
mod count;
mod layout;
mod stream;
mod table;

use self::count::{BlockEdges, Counted};
use self::layout::TileLayout;
use self::table::Routes;
use super::choice::Engine;
use super::in_degrees::InDegrees;
use super::lookup::Lookup;
use super::out_weights::OutWeights;
use super::rows::Rows;
use super::sources::Sources;
use super::tally::SourceTally;
use crate::cluster::host_array::HostArray;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::ids::NodeIds;
use crate::graph::mpg::{DegreeCheck, Mpg};
use crate::graph::partition::Partition;
use crate::graph::shuffle::Bucket;

pub use self::table::InEdges;

/// Collective.
pub(super) fn build(
    team: &Team,
    engine: Engine,
    buckets: Vec<Bucket>,
    weighted: bool,
    partition: &Partition,
) -> Result<(InEdges, Rows, InDegrees)> {
    // A host alone has all nodes, whatever the engine.
    let sources = if engine == Engine::Alltoallv && team.cluster.host_count() > 1 {
        Sources::with_ghosts(team, partition, &buckets)
    } else {
        Sources::all(team, partition)
    };
    let tally = SourceTally {
        team,
        sources: &sources,
        partition,
        buckets: &buckets,
    };
    let OutWeights {
        totals,
        divisors,
        ghosts,
    } = OutWeights::count(tally, weighted)?;
    let blocks = buckets.iter().map(BlockEdges::Shuffled).collect();
    let mut counted = Counted::count(team, partition, &sources, blocks, &totals, weighted)?;
    counted.rows.total_weights = Some(totals).filter(|_| weighted);
    if engine == Engine::Allgatherv {
        advice::advise_alltoallv(team, ghosts, counted.rows.linking());
    }
    let blocks = buckets.into_iter().map(BlockEdges::Shuffled).collect();
    lay_out(team, partition, &sources, counted, blocks, divisors)
}

/// Collective. The file has its edges by block already, with the out-degrees.
pub(super) fn build_stored(
    team: &Team,
    mpg: &Mpg,
    partition: &Partition,
) -> Result<((InEdges, Rows, InDegrees), NodeIds)> {
    let check = DegreeCheck::new(&team.cluster);
    let (out_degrees, ids) = mpg.own_nodes(team, partition, &check)?;
    let sources = Sources::all(team, partition);
    let blocks = |check| {
        let stored = |block| BlockEdges::<Bucket>::Stored(mpg, block, check);
        partition.own_blocks().map(stored).collect()
    };
    let counted = Counted::count(
        team,
        partition,
        &sources,
        blocks(Some(&check)),
        &out_degrees,
        false,
    )?;
    drop(out_degrees);
    let built = lay_out(team, partition, &sources, counted, blocks(None), None)?;
    Ok((built, mpg.finish(team, ids, check)?))
}

/// Collective. Gives each source its slot in the table, and each edge its position in the layout.
fn lay_out(
    team: &Team,
    partition: &Partition,
    sources: &Sources,
    counted: Counted,
    blocks: Vec<BlockEdges<Bucket>>,
    divisors: Option<HostArray<f64>>,
) -> Result<(InEdges, Rows, InDegrees)> {
    let Counted {
        rows,
        in_degrees,
        plan,
    } = counted;
    let (bounds, slots, routes) = match sources.ghosts() {
        None => {
            let (bounds, slots) = allgatherv::plan(team, sources, &rows);
            (bounds, slots, Routes::Allgatherv)
        }
        Some(ghosts) => {
            let (bounds, slots, sends) = alltoallv::plan(team, partition, sources, ghosts, &rows);
            (bounds, slots, Routes::Alltoallv(sends))
        }
    };
    let lookup = Lookup::new(sources, slots, divisors);
    let layout = TileLayout::fill(team, partition, plan, blocks, lookup, bounds.slots())?;
    Ok((InEdges::new(layout, bounds, routes), rows, in_degrees))
}
