//! The rank of each score: 1, 2, 2, 4.

/// However rough the scores are, those that differ by more than this share of their size are told
/// apart. Otherwise a rough run would call everything a tie.
const WIDEST_TIE: f64 = 1e-3;

/// Scores that are truly equal seldom come out so. One that lies within its share of the `bound` of
/// a tie's `best` score belongs to that tie.
pub fn is_tie(best: f64, score: f64, bound: f64) -> bool {
    best - score <= bound.min(WIDEST_TIE) * best.abs()
}

/// The rank of each of some scores, which come `best_first`.
pub fn ranks(best_first: impl Iterator<Item = f64>, bound: f64) -> impl Iterator<Item = u64> {
    let mut tie = (f64::NAN, 0);
    best_first.zip(1..).map(move |(score, position)| {
        if !is_tie(tie.0, score, bound) {
            tie = (score, position);
        }
        tie.1
    })
}

/// For each tie or lone score, best first, its best score and its rank.
#[derive(Default)]
pub struct Ranks(Vec<(f64, u64)>);

impl Ranks {
    pub fn new(mut scores: Vec<f64>, bound: f64) -> Self {
        scores.sort_by(|first, second| second.total_cmp(first));
        let mut ties = Vec::from_iter(
            scores
                .iter()
                .copied()
                .zip(ranks(scores.iter().copied(), bound)),
        );
        ties.dedup_by_key(|&mut (_, rank)| rank);
        Self(ties)
    }

    /// `score` is one of those that were given.
    pub fn of(&self, score: f64) -> u64 {
        self.0[self.0.partition_point(|&(best, _)| best >= score) - 1].1
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_tie_reaches_only_as_far_as_its_best_scores_share() {
        let scores = [0.5, 0.2, 0.2 - 1e-10, 0.2 - 3e-10, 0.0, 0.0];
        let ranks = |bound| scores.map(|score| super::Ranks::new(scores.into(), bound).of(score));
        assert_eq!(ranks(1e-9), [1, 2, 2, 4, 5, 5]);
        assert_eq!(ranks(0.0), [1, 2, 3, 4, 5, 5]);
        assert_eq!(ranks(2.0), [1, 2, 2, 2, 5, 5]);
    }
}
