//! The result of ranking a loaded graph.

use std::fmt;
use std::sync::Arc;

use base::error::Error;
use base::ids::Id;
use solver::changes::grown_ids::GrownIds;
use solver::nodes::ids::NodeIds;
use solver::solve::Solution;

use crate::output::report::Report;
use crate::questions::score_list::ScoreList;

/// The scores of this process's nodes, in node order. The processes' nodes follow each other, and a
/// process alone has all. With [`Options::epsilon`], `only`, `exclude` or `top`, only the nodes
/// that are kept are here, and with the first three none whose score is 0.
///
/// [`Options::epsilon`]: crate::Options::epsilon
#[derive(Clone)]
pub struct Scores {
    /// The facts of the run, the error bound among them.
    pub report: Report,
    pub(crate) ids: Arc<NodeIds>,
    pub(crate) values: Vec<f64>,
    /// Where the nodes stand among the graph's, unless all are kept.
    pub(crate) positions: Option<Vec<u32>>,
    pub(crate) shortfall: Shortfall,
}

/// What went wrong without costing the scores.
#[derive(Clone, Default)]
pub(crate) struct Shortfall {
    /// Rounding put the tolerance out of reach.
    pub stalled: bool,
    /// Why the last checkpoint could not be saved.
    pub unsaved: Option<Error>,
}

impl Scores {
    pub(crate) fn new(ids: Arc<NodeIds>, report: Report, solution: Solution) -> Self {
        Self {
            report,
            ids,
            values: solution.scores,
            positions: None,
            shortfall: Shortfall {
                stalled: solution.stalled,
                unsaved: solution.unsaved,
            },
        }
    }

    /// The scores of only the `nodes` at some positions, in node order.
    pub(crate) fn sparse(
        nodes: &NodeIds,
        report: Report,
        scores: impl Iterator<Item = (u32, f64)>,
    ) -> Self {
        let (positions, values): (Vec<u32>, _) = scores.unzip();
        let ids = NodeIds::new(
            nodes.first,
            nodes
                .ids
                .select(positions.iter().map(|&position| position as usize)),
        );
        Self {
            report,
            ids: ids.into(),
            values,
            positions: Some(positions),
            shortfall: Shortfall::default(),
        }
    }

    /// Those of the nodes with some numbers, in node order, for a process that has all `ids`.
    pub(crate) fn of_numbers(ids: &GrownIds, report: Report, scores: Vec<(u32, f64)>) -> Self {
        let numbers = || scores.iter().map(|&(number, _)| number as usize);
        Self {
            report,
            ids: Arc::new(NodeIds::new(0, ids.select(numbers()))),
            values: scores.iter().map(|&(_, score)| score).collect(),
            positions: Some(
                numbers()
                    .map(|number| ids.position(number) as u32)
                    .collect(),
            ),
            shortfall: Shortfall::default(),
        }
    }

    /// Keeps the entries `at` these positions of [`Self::values`].
    pub(crate) fn keep(self, at: impl Iterator<Item = u32>) -> Self {
        let mut kept = Self::sparse(
            &self.ids,
            self.report,
            at.map(|at| (at, self.values[at as usize])),
        );
        if let Some(earlier) = self.positions {
            kept.positions
                .iter_mut()
                .flatten()
                .for_each(|position| *position = earlier[*position as usize]);
        }
        Self {
            shortfall: self.shortfall,
            ..kept
        }
    }

    /// Where the nodes stand in [`crate::Graph::ids`], or `None` if all are kept.
    pub fn places(&self) -> Option<&[u32]> {
        self.positions.as_deref()
    }

    /// The scores alone, in the order of [`crate::Graph::ids`].
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// As [`Self::values`], without a copy.
    pub fn into_values(self) -> Vec<f64> {
        self.values
    }

    /// Each node with its score.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Id<'_>, f64)> {
        self.values
            .iter()
            .enumerate()
            .map(|(at, &score)| (self.ids.ids.get(at), score))
    }

    /// The score of the node whose id is written as `id`, if this process has it.
    pub fn get(&self, id: &str) -> Option<f64> {
        self.ids.find(id.as_bytes()).map(|at| self.values[at])
    }

    /// This process's `count` best nodes, best first, with ties in node order.
    pub fn top(&self, count: usize) -> Vec<(Id<'_>, f64)> {
        self.top_places(count)
            .into_iter()
            .map(|at| (self.ids.ids.get(at), self.values[at]))
            .collect()
    }

    /// Where the nodes of [`Self::top`] stand in [`Self::values`].
    pub fn top_places(&self, count: usize) -> Vec<usize> {
        crate::output::order::best_keys(&self.values, 0, count)
            .into_iter()
            .map(|key| key.node())
            .collect()
    }
}

impl From<&Scores> for ScoreList {
    /// Lists the scores of this process's nodes.
    fn from(scores: &Scores) -> Self {
        let mut list = Self::of(
            scores.ids.ids.select(0..scores.values.len()),
            scores.values.clone(),
        );
        list.error_bound = Some(scores.report.error_bound).filter(|bound| bound.is_finite());
        list.is_partial = (scores.values.len() as u64) < scores.report.nodes;
        list
    }
}

impl fmt::Debug for Scores {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Scores")
            .field("top", &self.top(3))
            .field("report", &self.report)
            .finish_non_exhaustive()
    }
}
