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
    let cluster = &team.cluster;
    let nodes = slice.partition.total_nodes() as u64;
    let mut proven = 0;
    let mut ceiling = f64::INFINITY;
    let mut count = FIRST_OFFER;
    loop {
        // Zeros pad a short offer, so that no lengths need be sent first.
        let mut offer = largest(&estimate.y, ceiling, count);
        offer.resize(count, 0.0);
        let mut best = largest(&cluster.concatenate_equal(&offer), ceiling, count);
        // Every score that was not offered is 0.
        let is_last_round = best.len() < count;
        if is_last_round && proven + (best.len() as u64) < nodes {
            best.push(0.0);
        }
        let gaps = leading_gaps(&best, bound);
        proven += gaps as u64;
        if is_last_round || gaps + 1 < best.len() || proven >= enough {
            return with_last_place(proven, nodes);
        }
        ceiling = best[gaps];
        count = (8 * count)
            .min(MOST_OFFERED / cluster.size())
            .max(FIRST_OFFER);
    }
}

/// How many of the `best` scores, from the first on, lead the next by more than `bound`.
fn leading_gaps(best: &[f64], bound: f64) -> usize {
    let is_proven = |pair: &&[f64]| pair[0] - pair[1] > NORM_MARGIN * bound;
    best.windows(2).take_while(is_proven).count()
}

/// The last place follows from all the others.
fn with_last_place(proven: u64, nodes: u64) -> u64 {
    if proven + 1 == nodes { nodes } else { proven }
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

/// [`proven_places`] for `scores` that one thread holds. The rest of the graph's `nodes` have 0.
pub fn proven_among(scores: impl Iterator<Item = f64> + Clone, bound: f64, nodes: usize) -> u64 {
    // A score can lead another by more than the bound only if it is above it.
    let mut best = Vec::from_iter(scores.clone().filter(|&score| score > bound));
    if best.len() < nodes {
        best.push(scores.filter(|&score| score <= bound).fold(0.0, f64::max));
    }
    best.sort_unstable_by(|a, b| b.total_cmp(a));
    with_last_place(leading_gaps(&best, bound) as u64, nodes as u64)
}
