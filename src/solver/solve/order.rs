//! How much of the order the error bound makes certain.
//!
//! The errors of any two scores add up to at most the L1 bound. So a score that leads the next by
//! more than the bound truly beats every score after it.

use base::cluster::team::Team;
use base::runtime::best::Best;

use super::bound::NORM_MARGIN;
use super::estimate::Estimate;

/// How many of its best scores each process puts on its first shortlist. Most proofs end among
/// them.
const FIRST_SHORTLIST: usize = 256;
/// How long the shortlists of all processes may be together.
const MOST_SHORTLISTED: usize = 1 << 18;

/// Collective. The number of leading places that `bound` proves. Counting may stop at `enough`.
pub fn proven_places(team: &Team, estimate: &Estimate, bound: f64, enough: u64) -> u64 {
    let cluster = &team.cluster;
    let nodes = estimate.equation.contenders();
    let mut proven = 0;
    let mut ceiling = f64::INFINITY;
    let mut count = FIRST_SHORTLIST;
    loop {
        let mut best = best_of_all(team, estimate, ceiling, count);
        // Every score that is on no shortlist is 0.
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
            .min(MOST_SHORTLISTED / cluster.size())
            .max(FIRST_SHORTLIST);
    }
}

/// Collective. The least lead that one of the first `places` seems to have over the next.
pub fn narrowest_lead(team: &Team, estimate: &Estimate, places: u64) -> f64 {
    let most = (MOST_SHORTLISTED / team.cluster.size()).max(FIRST_SHORTLIST);
    let best = best_of_all(
        team,
        estimate,
        f64::INFINITY,
        places.min(most as u64) as usize + 1,
    );
    let leads = best.windows(2).map(|pair| pair[0] - pair[1]);
    leads
        .chain(best.last().copied())
        .reduce(f64::min)
        .unwrap_or(0.0)
}

/// Collective. [`largest`] over the candidates of all processes.
fn best_of_all(team: &Team, estimate: &Estimate, ceiling: f64, count: usize) -> Vec<f64> {
    let candidates = estimate.equation.candidates.as_ref();
    let is_candidate = |row: usize| candidates.is_none_or(|candidates| candidates.rows[row]);
    let mut shortlist = largest(&estimate.y, is_candidate, ceiling, count);
    // Zeros pad a shortlist that is not full, so that no lengths need be sent first.
    shortlist.resize(count, 0.0);
    largest(
        &team.cluster.concatenate_equal(&shortlist),
        |_| true,
        ceiling,
        count,
    )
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

/// The `count` largest positive `scores` that count and do not exceed `ceiling`, the largest first.
fn largest(scores: &[f64], counts: impl Fn(usize) -> bool, ceiling: f64, count: usize) -> Vec<f64> {
    // The bits of positive floats sort as the numbers do.
    let (mut best, score_of) = (Best::new(count), |key: u64| f64::from_bits(!key));
    for (piece, first) in scores.chunks(64).zip((0..).step_by(64)) {
        // Few pieces have a score above the floor, and a vectorised test finds them.
        let floor = best.cut_off().map_or(0.0, score_of);
        if !piece
            .iter()
            .fold(false, |found, &score| found | (score > floor))
        {
            continue;
        }
        for (&score, at) in piece.iter().zip(first..) {
            if score > floor && score <= ceiling && counts(at) {
                best.add(!score.to_bits());
            }
        }
    }
    best.into_sorted().into_iter().map(score_of).collect()
}

/// [`proven_places`] for `scores` that one thread holds. The rest of the `nodes` have 0.
pub fn proven_among(scores: impl Iterator<Item = f64> + Clone, bound: f64, nodes: usize) -> u64 {
    // A score can lead another by more than the bound only if it is above it.
    let mut best = Vec::from_iter(scores.clone().filter(|&score| score > bound));
    if best.len() < nodes {
        best.push(scores.filter(|&score| score <= bound).fold(0.0, f64::max));
    }
    best.sort_unstable_by(|a, b| b.total_cmp(a));
    with_last_place(leading_gaps(&best, bound) as u64, nodes as u64)
}
