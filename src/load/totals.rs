//! Sums that betray a misread table: a spreadsheet's totals among the edges, and a transition matrix
//! that is written by columns. Naming the format says that the table is meant as it stands.

use base::cluster::team::Team;
use base::error::setting::{FORMAT_EDGES, FORMAT_MATRIX, REVERSE, WHERE};
use base::error::{Error, Result, quoted};
use base::storage::edge_columns::{EdgeColumns, End};
use readers::options::ReadOptions;
use readers::table::words::TOTALS;
use readers::text::numbers::is_number;
use solver::graph::edge_list::EdgeList;

/// With fewer rows or columns than this, any node may be linked with all.
const FEWEST_SUMMED: usize = 3;

/// Collective. Refuses a node with a name such as `Total` that is a last row's only edge, to a number;
/// or that all rows and all columns add up to.
pub fn check_margins(team: &Team, list: &EdgeList, options: &ReadOptions) -> Result<()> {
    if list.ids.ids.is_numeric() || options.format.is_some() || team.expects_oddities {
        return Ok(());
    }
    let prefixes = Vec::from_iter(
        list.kind
            .node_kinds
            .iter()
            .map(|kind| format!("{kind}:"))
            .chain([String::new()]),
    );
    let spellings = TOTALS
        .iter()
        .flat_map(|&word| [word.into(), word.to_lowercase(), word.to_uppercase()]);
    let names =
        spellings.flat_map(|word| prefixes.iter().map(move |prefix| format!("{prefix}{word}")));
    let own = Vec::from_iter(
        names.filter_map(|name| Some((list.ids.first + list.ids.ids.find(name.as_bytes())?, name))),
    );
    let suspects = team.cluster.all_gather(&own).concat();
    if suspects.is_empty() {
        return Ok(());
    }
    let [from, to] = [End::Source, End::Target].map(|end| list.totals(team, end, |weight| weight));
    let (from, to) = (from?, to?);
    for (node, name) in suspects {
        let [targets, sources] = neighbours(team, list, node as u32)?;
        let is_last_row = match (&sources[..], &targets[..]) {
            ([(one, _)], []) | ([], [(one, _)]) => {
                is_number(list.kind.split(&name_of(team, list, *one))[1])
            }
            ([(one, _)], [(other, _)]) if one == other => {
                *one as usize == node
                    || (list.kind.is_undirected()
                        && is_number(list.kind.split(&name_of(team, list, *one))[1]))
            }
            _ => false,
        };
        // A total's edge weighs as much as all other edges of its node.
        let are_sums = |edges: &[(u32, f64)], totals: &[f64]| {
            let is_half = |&(other, weight): &(u32, f64)| {
                (2.0 * weight - totals[other as usize]).abs() <= 0.02 * weight
            };
            list.weighted
                && edges.len() >= FEWEST_SUMMED
                && edges.iter().all(is_half)
                && edges.iter().any(|edge| edge.1 != edges[0].1)
        };
        let reaches_all = |edges: &[(u32, f64)], totals: &[f64]| {
            edges.len() > FEWEST_SUMMED
                && edges.len() >= totals.iter().filter(|&&total| total > 0.0).count()
        };
        if is_last_row
            || are_sums(&sources, &from)
            || are_sums(&targets, &to)
            || (reaches_all(&sources, &from) && reaches_all(&targets, &to))
        {
            return Err(Error::input(format!(
                "{} seems to stand for totals, and not for a node; remove its rows, leave them \
                 out with {WHERE}, or give {FORMAT_EDGES} if it is a node",
                quoted(name.as_bytes())
            )));
        }
    }
    Ok(())
}

/// Collective. The other end and the weight of each edge from `node`, and of each edge to it.
fn neighbours(team: &Team, list: &EdgeList, node: u32) -> Result<[Vec<(u32, f64)>; 2]> {
    let mut own = [Vec::new(), Vec::new()];
    let mut look = |edges: EdgeColumns| {
        for (source, target, weight) in edges.iter() {
            own[0].extend((source == node).then_some((target, weight)));
            own[1].extend((target == node).then_some((source, weight)));
        }
    };
    team.cluster.agree(
        list.bundles
            .iter()
            .try_for_each(|bundle| bundle.visit(&mut look)),
    )?;
    Ok(own.map(|own| team.cluster.all_gather(&own).concat()))
}

/// Collective.
fn name_of(team: &Team, list: &EdgeList, node: u32) -> Vec<u8> {
    let position = (node as usize)
        .checked_sub(list.ids.first)
        .filter(|&at| at < list.ids.len());
    let name = position.map(|at| list.ids.ids.get(at).to_string().into_bytes());
    team.cluster.first(name).unwrap_or_default()
}

/// Collective. Refuses a matrix whose columns add up to 1 where its rows do not, as textbooks write it.
pub fn check_stochastic(team: &Team, list: &EdgeList, options: &ReadOptions) -> Result<()> {
    if !list.weighted || options.format.is_some() || options.reverse {
        return Ok(());
    }
    let are_ones = |end| -> Result<bool> {
        let totals = list.totals(team, end, |weight| weight)?;
        Ok(totals
            .iter()
            .all(|&total| total == 0.0 || (total - 1.0).abs() < 0.015))
    };
    if are_ones(End::Target)? && !are_ones(End::Source)? {
        return Err(Error::input(format!(
            "the matrix's columns add up to 1, and its rows do not; give {REVERSE} if a column \
             links to the rows, or {FORMAT_MATRIX} if a row links to the columns"
        )));
    }
    Ok(())
}
