//! The distributions in the equation: where the surfer teleports, what dead ends do, and where to
//! start.

use std::sync::Arc;

use bytemuck::Zeroable;

use base::cluster::team::Team;
use base::error::setting::Mention;
use base::error::{Error, quoted};
use base::runtime::exact::{Grid, Split, Subtotal, Sum};

use super::options::Dangling;
use crate::engine::Rows;
use crate::nodes::ids::NodeIds;
use crate::nodes::nearest;

/// A teleport distribution that is not uniform: the own nodes that have a weight, in node order.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Seeds(Vec<(usize, f64)>);

impl Seeds {
    pub fn of(weights: &[f64]) -> Self {
        Self(
            weights
                .iter()
                .copied()
                .enumerate()
                .filter(|&(_, weight)| weight > 0.0)
                .collect(),
        )
    }

    /// Collective, in a few calls for any number of `queries`. Each has own nodes and their
    /// weights, in any order and with repeats. It gives `None` unless they have a positive, finite
    /// total.
    pub fn normalised(team: &Team, queries: Vec<Vec<(usize, f64)>>) -> Vec<Option<Self>> {
        let (nodes, mut weights): (Vec<_>, Vec<_>) = queries.into_iter().map(merge_repeats).unzip();
        let are_usable = normalise_each(team, &mut weights);
        let seeds = nodes
            .into_iter()
            .zip(weights)
            .map(|(nodes, weights)| Self(nodes.into_iter().zip(weights).collect()));
        seeds
            .zip(are_usable)
            .map(|(seeds, is_usable)| is_usable.then_some(seeds))
            .collect()
    }

    /// One seed, which is this `own` node or another process's.
    pub fn single(own: Option<usize>) -> Self {
        Self(Vec::from_iter(own.map(|node| (node, 1.0))))
    }

    pub fn renumbered(mut self, number: impl Fn(usize) -> usize) -> Self {
        self.0
            .iter_mut()
            .for_each(|(node, _)| *node = number(*node));
        self
    }

    pub fn pairs(&self) -> &[(usize, f64)] {
        &self.0
    }

    /// The seeds' rows with their weights, in the order of the rows.
    pub fn by_row(&self, rows: &Rows) -> Vec<(usize, f64)> {
        let mut by_row = Vec::with_capacity(self.0.len());
        for (block, nodes) in rows.blocks().iter().enumerate() {
            let [first, end] = [nodes.start, nodes.end]
                .map(|bound| self.0.partition_point(|&(node, _)| node < bound));
            if first < end {
                let mut weights = vec![0.0; nodes.len()];
                for &(node, weight) in self.0[first..end].iter() {
                    weights[node - nodes.start] = weight;
                }
                rows.visit_block(block, |row, node| {
                    by_row.extend(Some((row, weights[node])).filter(|seed| seed.1 > 0.0))
                });
            }
        }
        by_row.sort_by_key(|&(row, _)| row);
        by_row
    }
}

/// This process's nodes.
#[derive(Clone, Copy)]
pub struct Nodes<'a> {
    pub team: &'a Team,
    pub ids: &'a Arc<NodeIds>,
}

impl Nodes<'_> {
    /// Collective. The number of the node with each of `ids`, if there is one.
    pub fn find(self, ids: &[String]) -> Vec<Option<usize>> {
        let number = |id: &String| {
            self.ids
                .find(id.as_bytes())
                .map_or(0, |own| 1 + (self.ids.first + own) as u64)
        };
        let mut numbers = Vec::from_iter(ids.iter().map(number));
        self.team.cluster.sum_in_place(&mut numbers[..]);
        numbers
            .into_iter()
            .map(|number| (number as usize).checked_sub(1))
            .collect()
    }

    /// Where `node` stands among this process's, if it is one of them.
    pub fn own(self, node: usize) -> Option<usize> {
        node.checked_sub(self.ids.first)
            .filter(|&own| own < self.ids.len())
    }

    /// Collective. The refusal of an `id` that came with this `option`.
    pub fn unknown(self, option: Mention, id: &str) -> Error {
        let hint = nearest::hint(self.team, self.ids, id);
        Error::input(format!(
            "{option} {} is not a node of the graph; check its spelling{hint}",
            quoted(id.as_bytes())
        ))
    }

    /// Collective. Earlier `scores`, with `newcomer` for each NaN. They sum to 1, or to at most 1
    /// where dead ends lose theirs.
    pub fn start(self, mut scores: Vec<f64>, newcomer: f64, dangling: Dangling) -> Vec<f64> {
        let Team {
            cluster, workers, ..
        } = self.team;
        let largest = workers.map(scores.chunks_mut(Subtotal::MOST_TERMS), |scores| {
            for score in scores.iter_mut() {
                *score = if score.is_nan() {
                    newcomer
                } else {
                    score.abs()
                }
            }
            scores.iter().map(|score| score.to_bits()).fold(0, u64::max)
        });
        let largest = f64::from_bits(cluster.max(largest.into_iter().fold(0, u64::max)))
            .max(f64::MIN_POSITIVE);
        let subtotal = |scores: &[f64]| [Subtotal::of(scores.iter().map(|score| score / largest))];
        let [total] = cluster.total_of(workers.map(scores.chunks(Subtotal::MOST_TERMS), subtotal));
        if total > 0.0 && (dangling != Dangling::Drop || total * largest > 1.0) {
            let factor = total.recip() / largest;
            workers.map(scores.chunks_mut(Subtotal::MOST_TERMS), |scores| {
                scores.iter_mut().for_each(|score| *score *= factor)
            });
        }
        scores
    }
}

/// The distinct nodes of `rows` in order, and the sum of each one's weights.
fn merge_repeats(mut rows: Vec<(usize, f64)>) -> (Vec<usize>, Vec<f64>) {
    rows.sort_by_key(|&(node, _)| node);
    let total = |rows: &[(usize, f64)]| rows.iter().map(|(_, weight)| weight.abs()).sum::<f64>();
    rows.chunk_by(|a, b| a.0 == b.0)
        .map(|rows| (rows[0].0, total(rows)))
        .unzip()
}

/// Collective. Scales values that are not negative to a total of 1, and says whether it could.
pub fn normalise(team: &Team, values: &mut Vec<f64>) -> bool {
    normalise_each(team, std::slice::from_mut(values))[0]
}

/// Collective. Scales each of `lists` so that it adds up to 1 over all processes.
fn normalise_each(Team { cluster, .. }: &Team, lists: &mut [Vec<f64>]) -> Vec<bool> {
    let mut largest = Vec::from_iter(
        lists
            .iter()
            .map(|list| list.iter().copied().fold(0.0, f64::max)),
    );
    cluster.max_in_place(&mut largest);
    let are_usable = Vec::from_iter(largest.iter().map(|&most| most > 0.0 && most.is_finite()));
    for ((list, largest), &is_usable) in lists.iter_mut().zip(largest).zip(&are_usable) {
        for value in list {
            *value = if is_usable { *value / largest } else { 1.0 };
        }
    }

    // An exact sum needs a limit on its total, to choose its grid. No value is above 1, so the
    // count is such a limit. The first sum gives a closer one, and the second is then precise.
    let mut counts = Vec::from_iter(lists.iter().map(|list| list.len() as u64));
    cluster.sum_in_place(&mut counts[..]);
    let mut totals = Vec::from_iter(counts.iter().map(|&count| count as f64));
    for _ in 0..2 {
        let own_sum = |at: usize| {
            let grid = Grid::new(totals[at].max(1.0), counts[at].max(1));
            let terms = lists[at].iter().map(|&value| grid.split(value));
            terms.fold(Split::zeroed(), Split::plus).0
        };
        let mut sums = Vec::from_iter((0..lists.len()).map(own_sum));
        cluster.sum_in_place(sums.as_flattened_mut());
        totals = sums.into_iter().map(|parts| Split(parts).total()).collect();
    }
    for (list, total) in lists.iter_mut().zip(totals) {
        list.iter_mut().for_each(|value| *value /= total);
    }
    are_usable
}
