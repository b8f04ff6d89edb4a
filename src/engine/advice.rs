//! Telling the user when another engine would suit the run better.

use super::sources::Sources;
use crate::cluster::team::Team;
use crate::error::counted;

/// Below this much for each process in a pass, the exchange is mostly latency.
const NOTABLE_SLOTS: u64 = 1 << 16;

/// Collective. Says so if `allgatherv` would deliver far more than the edges read. This process
/// sends `own_slots` values, and `is_read` says which of `sources` its edges read.
pub(super) fn advise_alltoallv(team: &Team, sources: &Sources, is_read: &[bool], own_slots: usize) {
    let cluster = &team.cluster;
    let slots = cluster.sum(own_slots as u64);
    let is_one_host =
        (1..cluster.size()).all(|process| team.hosts.name(process) == team.hosts.name(0));
    if slots < NOTABLE_SLOTS || (is_one_host && cluster.size() < 4) {
        return;
    }
    let foreign = is_read[..sources.own().start]
        .iter()
        .chain(&is_read[sources.own().end..]);
    let read = cluster.sum(foreign.filter(|&&is_read| is_read).count() as u64);
    let delivered = slots * (cluster.size() as u64 - 1);
    if 4 * read < delivered {
        team.note(format!(
            "the {} read only {:.1}% of the values that they receive; --engine alltoallv sends \
             no others, and gives the same scores",
            counted(cluster.size() as u64, "process"),
            100.0 * read as f64 / delivered as f64
        ));
    }
}
