//! Which nodes of a ranking are kept: `--only` and `--exclude`. They change no score.

use std::ops::Range;

use super::model::Nodes;
use super::options::{Exclude, Options};
use crate::engine::Slice;
use crate::error::Result;
use crate::graph::ids::NodeIds;
use crate::ids::{Ids, partition_point};
use crate::runtime::exact::Grid;

/// Some places in a list of ids, as runs in order.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct Places(Vec<Range<usize>>);

impl Places {
    pub fn contains(&self, place: usize) -> bool {
        self.0
            .get(self.0.partition_point(|run| run.end <= place))
            .is_some_and(|run| run.start <= place)
    }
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
            let Some(first) =
                crate::ids::spelling::plain_integer(prefix.as_bytes()).map(u128::from)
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
    /// The places in `ids` that [`Self::only`] and [`Self::only_nodes`] allow, unless they allow
    /// all.
    pub(crate) fn only_places(&self, NodeIds { ids, .. }: &NodeIds) -> Option<Places> {
        let listed = self
            .only_nodes
            .iter()
            .flatten()
            .filter_map(|id| ids.find(id.as_bytes()))
            .map(|place| place..place + 1);
        let mut runs = Vec::from_iter(
            self.only
                .iter()
                .flat_map(|prefix| runs_with_prefix(ids, prefix))
                .chain(listed),
        );
        runs.sort_by_key(|run| run.start);
        runs.dedup_by(|next, run| {
            let overlaps = next.start <= run.end;
            run.end = if overlaps {
                run.end.max(next.end)
            } else {
                run.end
            };
            overlaps
        });
        (!self.only.is_empty() || self.only_nodes.is_some()).then_some(Places(runs))
    }
}

/// Collective. The own nodes that are kept of a ranking from the own `seeds`, unless all are.
pub fn kept_places(
    nodes: Nodes,
    slice: &Slice,
    options: &Options,
    seeds: &[usize],
    scores: &[f64],
) -> Result<Option<Vec<u32>>> {
    let only = options.only_places(nodes.ids);
    if only.is_none() && options.exclude.is_none() {
        return Ok(None);
    }
    let mut is_excluded = vec![false; scores.len()];
    for &seed in seeds.iter() {
        is_excluded[seed] = options.exclude.is_some();
    }
    if options.exclude == Some(Exclude::Neighbours) {
        add_neighbours(nodes, slice, &mut is_excluded)?;
    }
    let is_kept = |&place: &usize| {
        scores[place] > 0.0
            && !is_excluded[place]
            && only.as_ref().is_none_or(|only| only.contains(place))
    };
    Ok(Some(
        (0..scores.len())
            .filter(is_kept)
            .map(|place| place as u32)
            .collect(),
    ))
}

/// Collective. Marks the nodes that marked ones link to. One pass over the edges finds them on any
/// engine.
fn add_neighbours(Nodes { team, .. }: Nodes, slice: &Slice, marks: &mut [bool]) -> Result<()> {
    let rows = &slice.rows;
    let edges = slice.partition.total_edges().max(1);
    let mut by_row = vec![false; rows.len()];
    rows.to_row_order(&team.workers, &mut by_row, |node| marks[node]);
    let mut product = slice.product::<f64>(team, Grid::new(edges as f64, edges), 1);
    product.rewrite([(0, std::iter::repeat(()))], |tile, (), contributions| {
        for (contribution, &is_marked) in contributions.iter_mut().zip(&by_row[tile]) {
            *contribution = f64::from(u8::from(is_marked));
        }
    });
    let tiles = rows.split(rows.all_groups(), &mut by_row, 1);
    product.multiply(rows.all_groups(), [(0, tiles)], |_, (_, marks), sums| {
        for (is_marked, sum) in marks.iter_mut().zip(sums) {
            *is_marked |= *sum > 0.0;
        }
    })?;
    rows.to_node_order(&team.workers, marks, |row| by_row[row]);
    Ok(())
}
