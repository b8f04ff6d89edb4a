//! The rank of each score: 1, 2, 2, 4.

/// However rough the scores are, those that differ by more than this share of their size are told
/// apart. Otherwise a rough run would call everything a tie.
const WIDEST_TIE: f64 = 1e-3;

/// For each tie or lone score, best first, its best score and its rank.
#[derive(Default)]
pub struct Ranks(Vec<(f64, u64)>);

impl Ranks {
    /// Scores that are truly equal seldom come out so. Those within their share of the `bound` of a
    /// tie's best score belong to that tie.
    pub fn new(mut scores: Vec<f64>, bound: f64) -> Self {
        scores.sort_by(|first, second| second.total_cmp(first));
        let mut ties = Vec::from_iter(scores.into_iter().zip(1..));
        let width = bound.min(WIDEST_TIE);
        ties.dedup_by(|(score, _), (best, _)| *best - *score <= width * *best);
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
