//! How much of the order the error bound makes certain.
//!
//! The errors of any two scores add up to at most the L1 bound. So a score that leads the next by
//! more than the bound truly beats every score after it.

use super::bound::NORM_MARGIN;
use super::equation::Equation;
use super::estimate::Estimate;
use crate::cluster::team::Team;

/// How many of its best scores each process offers at first. Most proofs end among them.
const FIRST_OFFER: usize = 256;
/// What all processes together may offer in one round.
const MOST_OFFERED: usize = 1 << 18;

/// Collective. The number of leading places that `bound` proves. Counting may stop at `enough`.
pub fn proven_places(team: &Team, estimate: &Estimate, bound: f64, enough: u64) -> u64 {
    let Equation { slice, .. } = estimate.equation;
    let (cluster, nodes) = (&team.cluster, slice.partition.total_nodes() as u64);
    let (mut proven, mut ceiling, mut count) = (0, f64::INFINITY, FIRST_OFFER);
    loop {
        let own = largest(&estimate.y, ceiling, count);
        let mut best = largest(&cluster.concatenate(&own).0, ceiling, count);
        // Every score that was not offered is 0.
        let is_last_round = best.len() < count;
        best.extend((is_last_round && proven + (best.len() as u64) < nodes).then_some(0.0));
        let gaps = best
            .windows(2)
            .take_while(|pair| pair[0] - pair[1] > NORM_MARGIN * bound)
            .count();
        proven += gaps as u64;
        if is_last_round || gaps + 1 < best.len() || proven >= enough {
            // The last place follows from all the others.
            return if proven + 1 == nodes { nodes } else { proven };
        }
        (ceiling, count) = (
            best[gaps],
            (8 * count)
                .min(MOST_OFFERED / cluster.size())
                .max(FIRST_OFFER),
        );
    }
}

/// The `count` largest positive `scores` that do not exceed `ceiling`, the largest first.
fn largest(scores: &[f64], ceiling: f64, count: usize) -> Vec<f64> {
    let (mut kept, mut floor) = (Vec::new(), 0.0);
    // Few pieces have a score above the floor, and a vectorised test finds them.
    for piece in scores.chunks(64) {
        if !piece
            .iter()
            .fold(false, |found, &score| found | (score > floor))
        {
            continue;
        }
        for &score in piece {
            if score > floor && score <= ceiling {
                kept.push(score);
                if kept.len() > 2 * count {
                    floor = *kept.select_nth_unstable_by(count, |a, b| b.total_cmp(a)).1;
                    kept.truncate(count);
                }
            }
        }
    }
    kept.sort_unstable_by(|a, b| b.total_cmp(a));
    kept.truncate(count);
    kept
}

/// The same for `scores` that one thread holds. The rest of the graph's `nodes` have 0.
pub fn proven_among(scores: impl Iterator<Item = f64> + Clone, bound: f64, nodes: usize) -> u64 {
    // A score can lead another by more than the bound only if it is above it.
    let mut best = Vec::from_iter(scores.clone().filter(|&score| score > bound));
    best.extend(
        (best.len() < nodes).then(|| scores.filter(|&score| score <= bound).fold(0.0, f64::max)),
    );
    best.sort_unstable_by(|a, b| b.total_cmp(a));
    let proven = best
        .windows(2)
        .take_while(|pair| pair[0] - pair[1] > NORM_MARGIN * bound)
        .count();
    (if proven + 1 == nodes { nodes } else { proven }) as u64
}
