//! Which nodes of a ranking are kept: `--only` and `--exclude`. They change no score.

use std::ops::Range;
use std::sync::Arc;

use base::cluster::team::Team;
use base::error::Result;
use base::error::setting::ONLY;
use base::ids::{Ids, partition_point};
use base::runtime::exact::Grid;

use super::model::{Nodes, Seeds};
use super::options::{Exclude, Options};
use crate::engine::{Rows, Slice};
use crate::nodes::ids::NodeIds;
use crate::nodes::subset::{NodeSet, Subset};

pub fn warn_of_no_rows(team: &Team) {
    team.warn(format!(
        "{ONLY} matches no node, so there are no rows; it takes the start of an id, and case matters"
    ));
}

/// In node order, the ids that begin with `prefix` make one run of names, or a run of integers for
/// each length.
fn runs_with_prefix(ids: &Ids, prefix: &str) -> Vec<Range<usize>> {
    match ids {
        Ids::Names(names) => {
            let start = partition_point(0..names.len(), |at| names.get(at) < prefix.as_bytes());
            let run = start..partition_point(start..names.len(), |at| {
                names.get(at).starts_with(prefix.as_bytes())
            });
            vec![run]
        }
        _ if prefix.is_empty() => Vec::from_iter(Some(0..ids.len())),
        _ => {
            let Some(first) = base::ids::spelling::plain_integer(prefix.as_bytes()).map(u128::from)
            else {
                return Vec::new();
            };
            let before = |bound: u128| {
                partition_point(0..ids.len(), |at| {
                    ids.integer(at).map(u128::from) < Some(bound)
                })
            };
            let scales = (0..if first == 0 { 1 } else { 20 }).map(|digits| 10u128.pow(digits));
            scales
                .map(|scale| before(first * scale)..before((first + 1) * scale))
                .collect()
        }
    }
}

impl Options {
    /// Those of the `nodes` that these options allow whatever the seeds, unless they allow all.
    #[doc(hidden)]
    pub fn allowed(&self, nodes: &Arc<NodeIds>) -> Option<NodeSet> {
        self.allowed_beside(nodes, None)
    }

    /// Which of the `nodes` that were added to some `loaded` ones the filters keep.
    #[doc(hidden)]
    pub fn allowed_beside(
        &self,
        nodes: &Arc<NodeIds>,
        loaded: Option<&Arc<NodeIds>>,
    ) -> Option<NodeSet> {
        let among = |subset: &Subset| match loaded {
            Some(loaded) => subset.without(loaded).among(nodes),
            None => subset.among(nodes),
        };
        let lists_some = !self.only.is_empty() || self.only_subset.is_some();
        if !lists_some && self.excluded_subset.is_none() {
            return None;
        }
        let mut allowed = NodeSet::none_of(nodes.len());
        if !lists_some {
            allowed.add_run(0..nodes.len());
        }
        for run in self
            .only
            .iter()
            .flat_map(|prefix| runs_with_prefix(&nodes.ids, prefix))
        {
            allowed.add_run(run);
        }

        if let Some(subset) = &self.only_subset {
            allowed.add_all(&among(subset));
        }
        if let Some(subset) = &self.excluded_subset {
            allowed.remove_all(&among(subset));
        }
        Some(allowed)
    }
}

/// The rows that a ranking may keep. A proof of the order is about these alone.
pub struct Candidates {
    /// For each own row.
    pub rows: Vec<bool>,
    /// How many all processes have.
    pub total: u64,
}

/// What `--only` and `--exclude` ask of each ranking of one graph.
pub struct RowFilter<'a> {
    team: &'a Team,
    slice: &'a Slice,
    only: Option<NodeSet>,
    exclude: Option<Exclude>,
}

impl<'a> RowFilter<'a> {
    /// Collective.
    pub fn new(Nodes { team, ids }: Nodes<'a>, slice: &'a Slice, options: &Options) -> Self {
        let only = options.allowed(ids);
        if only
            .as_ref()
            .is_some_and(|only| !team.cluster.any(!only.is_empty()))
        {
            warn_of_no_rows(team);
        }
        Self {
            team,
            slice,
            only,
            exclude: options.exclude,
        }
    }

    /// Collective. For a ranking from the own `seeds`. `None` if it keeps every node.
    pub fn candidates(&self, seeds: Option<&Seeds>) -> Result<Option<Candidates>> {
        let Self {
            team,
            slice: Slice { rows, .. },
            exclude,
            ..
        } = *self;
        if self.only.is_none() && exclude.is_none() {
            return Ok(None);
        }
        let mut is_excluded = vec![false; rows.len()];
        if let (Some(seeds), Some(_)) = (seeds, exclude) {
            for (row, _) in seeds.by_row(rows) {
                is_excluded[row] = true;
            }
        }
        if exclude == Some(Exclude::Neighbours) {
            self.add_neighbours(&mut is_excluded)?;
        }
        let mut is_kept = vec![true; rows.len()];
        if let Some(only) = &self.only {
            rows.to_row_order(&team.workers, &mut is_kept, |node| only.contains(node));
        }
        for (is_kept, is_excluded) in is_kept.iter_mut().zip(is_excluded) {
            *is_kept &= !is_excluded;
        }
        let own = is_kept.iter().filter(|&&is_kept| is_kept).count();
        Ok(Some(Candidates {
            rows: is_kept,
            total: team.cluster.sum(own as u64),
        }))
    }

    /// Collective. Marks the rows that marked ones link to. One pass finds them on any engine: the
    /// marked rows send NaN, which survives even a weight of 0.
    fn add_neighbours(&self, marks: &mut [bool]) -> Result<()> {
        let rows = &self.slice.rows;
        let mut product = self.slice.product::<f64>(self.team, Grid::new(1.0, 1), 1);
        product.rewrite(
            rows.linking_groups(),
            [(0, std::iter::repeat(()))],
            |tile, (), contributions| {
                for (contribution, &is_marked) in contributions.iter_mut().zip(&marks[tile]) {
                    *contribution = if is_marked { f64::NAN } else { 0.0 };
                }
            },
        );
        let tiles = rows.split(rows.all_groups(), marks, 1);
        product.exchange(rows.all_groups())?;
        product.multiply(rows.all_groups(), [(0, tiles)], |_, (_, marks), sums| {
            for (is_marked, sum) in marks.iter_mut().zip(sums) {
                *is_marked |= sum.is_nan();
            }
        });
        Ok(())
    }
}

impl Candidates {
    /// The own nodes that are kept, which are those with one of these `scores` above 0.
    pub fn positions(&self, team: &Team, rows: &Rows, scores: &[f64]) -> Vec<u32> {
        let mut by_node = vec![false; scores.len()];
        rows.to_node_order(&team.workers, &mut by_node, |row| self.rows[row]);
        (0..scores.len() as u32)
            .filter(|&node| by_node[node as usize] && scores[node as usize] > 0.0)
            .collect()
    }
}
