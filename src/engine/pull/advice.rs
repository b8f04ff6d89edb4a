//! Telling the user when another engine would suit the run better.

use crate::cluster::team::Team;
use crate::error::counted;
use crate::error::setting::ENGINE_ALLTOALLV;

/// Below this much for each process in a pass, the exchange is mostly latency.
const NOTABLE_SLOTS: u64 = 1 << 16;

/// Collective. Says so if `allgatherv` would deliver far more than the edges read. This process
/// sends `own_slots` values, and its host reads so many `ghosts` of its partners.
pub(super) fn advise_alltoallv(team: &Team, ghosts: u64, own_slots: usize) {
    let cluster = &team.cluster;
    let is_one_machine =
        (1..cluster.size()).all(|process| team.machines.name(process) == team.machines.name(0));
    if is_one_machine && cluster.host_count() < 4 {
        return;
    }
    let (slots, read) = (cluster.sum(own_slots as u64), cluster.sum(ghosts));
    let delivered = slots * (cluster.host_count() as u64 - 1);
    if slots >= NOTABLE_SLOTS && 4 * read < delivered {
        team.note(format!(
            "the {} read only {:.1}% of the values that they receive; {ENGINE_ALLTOALLV} sends \
             no others, and gives the same scores",
            counted(cluster.size() as u64, "process"),
            100.0 * read as f64 / delivered as f64
        ));
    }
}
