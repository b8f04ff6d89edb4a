//! Every host's table has every linking node. `MPI_Allgatherv` brings it the other hosts'
//! contributions, a colour at a time, and inside a host the gather is a barrier.

use super::bounds::TableBounds;
use crate::cluster::host_array::HostArray;
use crate::cluster::team::Team;
use crate::engine::rows::Rows;
use crate::engine::sources::Sources;

/// Collective. The parts of the table, and each source's slot.
pub(super) fn plan(team: &Team, sources: &Sources, rows: &Rows) -> (TableBounds, HostArray<u32>) {
    let lens = team
        .cluster
        .concatenate_equal(&[TableBounds::own_lens(rows)]);
    let bounds = TableBounds::new(team, &lens);
    let slots = sources.spread(team, |own| bounds.assign_own(team, rows, own));
    (bounds, slots)
}
