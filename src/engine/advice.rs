//! Telling the user when another engine would suit the run better.

use crate::cluster::team::Team;
use crate::error::counted;
use crate::kernel::Matrix;

/// Below this much for each process in a pass, the exchange is mostly latency.
const NOTABLE_SLOTS: usize = 1 << 16;

/// Collective. Says so if `allgatherv` would deliver far more than the edges of `matrix` read.
/// `bounds` are where each process's slots begin.
pub(super) fn advise_alltoallv(team: &Team, matrix: &Matrix, bounds: &[usize]) {
    let (cluster, slots) = (&team.cluster, bounds[bounds.len() - 1]);
    let is_one_host = (1..cluster.size()).all(|process| team.hosts.name(process) == team.hosts.name(0));
    if slots < NOTABLE_SLOTS || (is_one_host && cluster.size() < 4) {
        return;
    }
    let mut copies = team.workers.each(|| vec![0u64; slots.div_ceil(64)]);
    team.workers.map_with(&mut copies, matrix.pieces(), |read, (slots, _)| {
        slots.iter().for_each(|&slot| read[slot as usize / 64] |= 1 << (slot % 64));
    });
    let own = bounds[cluster.process()]..bounds[cluster.process() + 1];
    let is_read = |slot: &usize| copies.iter().any(|read| read[slot / 64] >> (slot % 64) & 1 == 1);
    let read = cluster.sum((1..own.start).chain(own.end..slots).filter(is_read).count() as u64);
    let delivered = (slots as u64 - 1) * (cluster.size() as u64 - 1);
    if 4 * read < delivered {
        team.note(format!(
            "the {} read only {:.1}% of the values that they receive; --engine alltoallv sends no others, and gives the same scores",
            counted(cluster.size() as u64, "process"),
            100.0 * read as f64 / delivered as f64
        ));
    }
}
