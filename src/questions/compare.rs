//! Who rose and who fell between two lists of scores.

use std::cmp::Ordering;

use serde::Serialize;

use base::cluster::team::Team;
use base::error::{Error, Result, counted, quoted};
use base::ids::{Id, Ids};
use base::runtime::array::huge_vec;
use base::runtime::exact::Compensated;
use base::runtime::workers::Workers;
use readers::text::numbers::{is_weight, whole_number};
use solver::nodes::id_index::{ABSENT, IdIndex};

use super::kendall::tau_b;
use super::score_list::ScoreList;
use crate::output::ranks::ranks;

/// The overlap is that of this many best nodes, unless the rows are limited too.
const USUAL_TOP: u64 = 10;

/// How two lists of scores differ.
pub struct Comparison {
    /// The figures for the whole lists.
    pub summary: Difference,
    /// The ids of the first list, and then the new ones of the second.
    pub(crate) ids: Ids,
    pub(crate) pairs: Vec<Pair>,
}

/// Serialised, it is the file that `mpirank compare --report` writes.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The sum of the changes' sizes.
    pub l1_distance: f64,
    /// Tau-b over the common nodes. `None` if their scores in one list are all equal.
    pub kendall_tau: Option<f64>,
    /// The share of the `top` best nodes that both lists have among theirs.
    pub top_overlap: f64,
    /// How many best nodes that is about.
    pub top: u64,
    /// The nodes that both lists have.
    pub common_nodes: u64,
    /// The number of nodes that only the second list has.
    pub new_nodes: u64,
    /// The number of nodes that only the first list has.
    pub gone_nodes: u64,
    /// Those that one list has, where the other is partial. They have no rows.
    pub unknown_nodes: u64,
    /// What each list's scores were divided by. It is 1, unless they add up to more than 1 where the
    /// other's do not.
    pub scales: [f64; 2],
    /// The error bound of each list, where it is known.
    pub bounds: [Option<f64>; 2],
    /// How many changes the bounds prove, if both are known.
    pub proven_changes: Option<u64>,
}

impl Difference {
    /// What was done to make the lists comparable.
    pub fn remarks(&self) -> Vec<String> {
        let scaled = ["first", "second"]
            .into_iter()
            .zip(self.scales)
            .filter(|&(_, scale)| scale != 1.0);
        let scaled = scaled.map(|(list, scale)| {
            format!("the {list} table's scores add up to {scale:.6}, and were divided by that")
        });
        let unknown = (self.unknown_nodes > 0).then(|| {
            format!(
                "{} left out, whose scores a partial table does not show",
                counted(self.unknown_nodes, "node")
            )
        });
        scaled.chain(unknown).collect()
    }
}

/// One node of a [`Comparison`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Change<'a> {
    /// The node's id.
    pub node: Id<'a>,
    /// The second score less the first.
    pub change: f64,
    /// In each list, or 0 where it is missing.
    pub scores: [f64; 2],
    /// In each list. Ties share one.
    pub ranks: [Option<u64>; 2],
    /// Whether the change exceeds both bounds together. `None` if a bound is unknown.
    pub proven: Option<bool>,
}

/// All that a row needs lies together, since the rows are sorted.
#[derive(Clone, Copy)]
pub(crate) struct Pair {
    /// The id if it is an integer, and otherwise where it stands among the ids.
    node: u64,
    scores: [f64; 2],
    /// 0 where the node is missing.
    ranks: [u32; 2],
}

impl Pair {
    fn size(&self) -> f64 {
        (self.scores[1] - self.scores[0]).abs()
    }
}

/// Compares the scores `before` with those `after`. It keeps the `top` largest changes, or all.
///
/// ```
/// use mpirank::{ScoreList, compare};
///
/// let before = ScoreList::new([("oak", 0.5), ("elm", 0.5)]);
/// let after = ScoreList::new([("oak", 0.75), ("elm", 0.125), ("ash", 0.125)]);
/// let comparison = compare(before, after, None)?;
/// assert_eq!(comparison.changes().next().unwrap().change, -0.375);
/// assert_eq!(comparison.summary.new_nodes, 1);
/// # Ok::<(), mpirank::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::Input`] if a list has a node twice, or the lists have no node in common.
pub fn compare(before: ScoreList, after: ScoreList, top: Option<u64>) -> Result<Comparison, Error> {
    Comparison::of(&Team::solo()?.workers, [before, after], top)
}

impl Comparison {
    pub(crate) fn of(
        workers: &Workers,
        mut lists: [ScoreList; 2],
        top: Option<u64>,
    ) -> Result<Self> {
        workers.engage_for(8 * lists[0].scores.len() as u64);
        lists.iter().try_for_each(check)?;
        spell_alike(&mut lists);
        let scales = scale_alike(&mut lists);
        let (pair_of_row, new_ids) = join(workers, &lists)?;
        let [before, after] = &lists;
        let (earlier, new_nodes) = (before.scores.len(), new_ids.len());
        let common = after.scores.len() - new_nodes;
        if common == 0 {
            let [one, other] = [before, after].map(|list| {
                format!(
                    "{} begins with {}",
                    list.name,
                    quoted(list.ids.get(0).to_string().as_bytes())
                )
            });
            return Err(Error::input(format!(
                "the two tables have no node in common: {one}, and {other}; name the nodes alike \
                 in both"
            )));
        }
        let orders = workers.map(&lists, |list| best_first(&list.scores));

        // First with the ranks of exact ties, for Kendall's tau.
        let ids = Ids::concatenate(before.ids.is_numeric(), vec![before.ids.clone(), new_ids]);
        let mut pairs = huge_vec(ids.len());
        pairs.extend((0..ids.len()).map(|at| Pair {
            node: ids.integer(at).unwrap_or(at as u64),
            scores: [0.0; 2],
            ranks: [0; 2],
        }));
        let pair_of = |side: usize, row: u32| if side == 0 { row } else { pair_of_row[row as usize] } as usize;
        let enter = |pairs: &mut [Pair], side: usize, bound: f64| {
            let score = |row: &u32| lists[side].scores[*row as usize];
            for (row, rank) in orders[side]
                .iter()
                .zip(ranks(orders[side].iter().map(score), bound))
            {
                let pair = &mut pairs[pair_of(side, *row)];
                (pair.scores[side], pair.ranks[side]) = (score(row), rank as u32);
            }
        };
        (0..2).for_each(|side| enter(&mut pairs, side, 0.0));
        let in_both = pairs
            .iter()
            .map(|pair| pair.ranks.map(u64::from))
            .filter(|ranks| !ranks.contains(&0));
        let kendall_tau = tau_b(
            workers,
            in_both
                .map(|[first, second]| first << 32 | second)
                .collect(),
        );
        let bounds = [before.error_bound, after.error_bound];
        for (side, bound) in bounds.into_iter().enumerate() {
            bound
                .into_iter()
                .for_each(|bound| enter(&mut pairs, side, bound));
        }

        let best =
            (top.unwrap_or(USUAL_TOP).max(1)).min(earlier.min(after.scores.len()) as u64) as usize;
        let best_before =
            foldhash::HashSet::from_iter(orders[0][..best].iter().map(|&row| pair_of(0, row)));
        let in_both = orders[1][..best]
            .iter()
            .filter(|&&row| best_before.contains(&pair_of(1, row)));
        let shared_best = in_both.count();
        let are_partial = [0, 1].map(|side| {
            is_partial(
                &lists[side],
                pairs
                    .iter()
                    .filter(|pair| pair.ranks[side] == 0)
                    .map(Pair::size)
                    .sum(),
            )
        });
        pairs.retain(|pair| (0..2).all(|side| pair.ranks[side] > 0 || !are_partial[side]));
        let lacked_by =
            |side: usize| pairs.iter().filter(|pair| pair.ranks[side] == 0).count() as u64;
        let summary = Difference {
            l1_distance: Compensated::of(pairs.iter().map(Pair::size)),
            kendall_tau,
            top_overlap: shared_best as f64 / best as f64,
            top: best as u64,
            common_nodes: common as u64,
            new_nodes: lacked_by(0),
            gone_nodes: lacked_by(1),
            unknown_nodes: (ids.len() - pairs.len()) as u64,
            scales,
            bounds,
            proven_changes: None,
        };
        let mut comparison = Self {
            summary,
            ids,
            pairs,
        };
        if !bounds.contains(&None) {
            let proven = comparison
                .pairs
                .iter()
                .filter(|pair| comparison.is_proven(pair) == Some(true));
            comparison.summary.proven_changes = Some(proven.count() as u64);
        }
        comparison.sort(workers, top);
        Ok(comparison)
    }

    /// The largest change in size first, and ties in node order.
    fn sort(&mut self, workers: &Workers, top: Option<u64>) {
        let order = |one: &Pair, other: &Pair| -> Ordering {
            other
                .size()
                .total_cmp(&one.size())
                .then_with(|| match &self.ids {
                    Ids::Names(names) => names
                        .get(one.node as usize)
                        .cmp(names.get(other.node as usize)),
                    _ => one.node.cmp(&other.node),
                })
        };
        if let Some(top) = top.filter(|&top| top < self.pairs.len() as u64) {
            self.pairs.select_nth_unstable_by(top as usize, order);
            self.pairs.truncate(top as usize);
        }
        workers.sort_by(&mut self.pairs, order);
    }

    /// The largest change in size first, and ties in node order.
    pub fn changes(&self) -> impl ExactSizeIterator<Item = Change<'_>> {
        self.pairs.iter().map(|pair| self.change(pair))
    }

    #[inline]
    pub(crate) fn change(&self, pair: &Pair) -> Change<'_> {
        Change {
            node: if self.ids.is_numeric() {
                Id::Integer(pair.node)
            } else {
                self.ids.get(pair.node as usize)
            },
            change: pair.scores[1] - pair.scores[0],
            scores: pair.scores,
            ranks: pair.ranks.map(|rank| (rank > 0).then_some(rank.into())),
            proven: self.is_proven(pair),
        }
    }

    fn is_proven(&self, pair: &Pair) -> Option<bool> {
        let [before, after] = self.summary.bounds;
        Some(pair.size() > before? + after?)
    }
}

impl std::fmt::Debug for Comparison {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.summary.fmt(formatter)
    }
}

fn check(list: &ScoreList) -> Result<()> {
    let cause = if list.scores.is_empty() {
        "it has no scores; give `node score` rows"
    } else if list.scores.iter().any(|score| !(2.0 * score).is_finite()) {
        "a score is too large or not a number; give finite ones"
    } else if list.error_bound.is_some_and(|bound| !is_weight(bound)) {
        "its error bound is negative or not finite; give a number from 0 up"
    } else {
        return Ok(());
    };
    Err(Error::in_file(&list.name, cause))
}

/// Whether a `list` may lack nodes of its graph. It does if it says so, or if its scores fall short of 1
/// by much of what the nodes that it lacks have `held` in the other list.
fn is_partial(list: &ScoreList, held: f64) -> bool {
    list.is_partial || 1.0 - list.total() > (held / 2.0).max(1e-12)
}

/// Some tools make the scores add up to the number of nodes, or to 100. Divides such a list by its sum
/// if the other is not so, and returns the divisors.
fn scale_alike(lists: &mut [ScoreList; 2]) -> [f64; 2] {
    let totals = lists.each_ref().map(ScoreList::total);
    let is_scaled =
        |side: usize| totals[side] > 1.5 && totals[side].is_finite() && totals[1 - side] < 1.01;
    let scales = [0, 1].map(|side| if is_scaled(side) { totals[side] } else { 1.0 });
    for (list, scale) in lists
        .iter_mut()
        .zip(scales)
        .filter(|&(_, scale)| scale != 1.0)
    {
        list.scores.iter_mut().for_each(|score| *score /= scale);
        list.error_bound = None;
    }
    scales
}

/// Makes the ids of both lists integers, or those of both names. A data frame may have written an
/// integer as `7.0`.
fn spell_alike(lists: &mut [ScoreList; 2]) {
    if lists[0].ids.is_numeric() == lists[1].ids.is_numeric() {
        return;
    }
    let named = &mut lists[usize::from(lists[0].ids.is_numeric())];
    if let Ids::Names(names) = &named.ids
        && let Some(integers) = names
            .iter()
            .map(|name| whole_number(name).filter(|_| name.contains(&b'.')))
            .collect()
    {
        named.ids = Ids::Integers(integers);
        return;
    }
    for list in lists {
        list.ids = std::mem::replace(&mut list.ids, Ids::empty(false)).into_names();
    }
}

/// For each row of the second list, where its node stands in the first or among the new ids that
/// follow those; and the new ids.
fn join(workers: &Workers, [before, after]: &[ScoreList; 2]) -> Result<(Vec<u32>, Ids)> {
    let index = IdIndex::of_unsorted(workers, &before.ids).ok_or_else(|| repeated(before))?;
    let mut positions = index.find_all(workers, &after.ids);
    let new_ids = after
        .ids
        .select((0..positions.len()).filter(|&row| positions[row] == ABSENT));
    IdIndex::of_unsorted(workers, &new_ids).ok_or_else(|| repeated(after))?;
    let mut is_taken = vec![false; before.ids.len()];
    let mut next_new = before.ids.len() as u32;
    for position in &mut positions {
        if *position == ABSENT {
            (*position, next_new) = (next_new, next_new + 1);
        } else if std::mem::replace(&mut is_taken[*position as usize], true) {
            return Err(repeated(after));
        }
    }
    Ok((positions, new_ids))
}

/// The refusal of the first node that stands twice.
fn repeated(list: &ScoreList) -> Error {
    let mut seen = foldhash::HashSet::default();
    let row = (0..list.ids.len())
        .find(|&row| !seen.insert(list.ids.get(row)))
        .unwrap_or(0);
    let node = quoted(list.ids.get(row).to_string().as_bytes());
    let cause = format!("{node} stands twice; give one ranking, with a row for each node");
    match list.lines.get(row) {
        Some(&line @ 1..) => Error::at_line(&list.name, line, cause),
        _ => Error::in_file(&list.name, cause),
    }
}

/// Most tables are in this order already.
fn best_first(scores: &[f64]) -> Vec<u32> {
    if scores.is_sorted_by(|one, next| one >= next) {
        return (0..scores.len() as u32).collect();
    }
    let mut rows = Vec::from_iter(scores.iter().copied().zip(0..));
    rows.sort_by(|one, other| other.0.total_cmp(&one.0));
    rows.into_iter().map(|(_, row)| row).collect()
}
