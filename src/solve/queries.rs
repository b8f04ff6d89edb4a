//! Many personalised rankings of one graph. They go through the passes in batches, and each
//! computes just what it would compute alone.

use std::path::{Path, PathBuf};

use foldhash::HashMap;

use super::equation::Equation;
use super::iterate::{Problem, converge};
use super::iteration::{Iteration, Solution};
use super::kept::Filter;
use super::memory::{Share, affordable_depth};
use super::model::{Nodes, Seeds};
use super::monitor::Monitor;
use super::options::Options;
use crate::error::{Error, Result, counted, quoted};
use crate::graph::node_values::{Dealer, Place, Use, checked_value, deal_file};
use crate::input::files::display_name;
use crate::input::values::{Entries, Entry, Purpose};
use crate::kernel::BATCH_WIDTH;
use crate::runtime::peak::peak_bytes;
use crate::runtime::progress::{self, Unit};
use crate::runtime::timeline::Activity;

/// A shared pass costs about as much as this many passes of one ranking.
const WORTH_SHARING: usize = 3;

/// With fewer edges for each node than this, most of the work is on the nodes. That is not shared,
/// and one query's vectors stay in the cache where a batch's do not.
const DENSE: u64 = 16;

/// The teleport distributions of many rankings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Queries {
    /// Rows of `query node [weight]`. A row of one field is a query named after its only node.
    File(PathBuf),
    /// Each query's name, and its nodes' ids as text with their weights. Every process gives the
    /// whole list.
    List(Vec<(String, Vec<(String, f64)>)>),
}

/// Collective. Gives `take` each query's name and solution, in order. Refuses a bad query before
/// any solving.
pub fn solve_many(
    problem: &Problem,
    queries: &Queries,
    take: &mut dyn FnMut(&str, Solution) -> Result<()>,
) -> Result<()> {
    solve_each(
        problem,
        &queries.read(problem.nodes, problem.options)?,
        take,
    )
}

/// Collective. The same for `queries` that have been read.
pub fn solve_each(
    problem: &Problem,
    queries: &[(String, Seeds)],
    take: &mut dyn FnMut(&str, Solution) -> Result<()>,
) -> Result<()> {
    let Problem {
        nodes: Nodes { team, ids, .. },
        slice,
        options,
        ..
    } = *problem;
    let depth = affordable_depth(team, ids, options)?;
    let width = batch_width(problem, depth);
    let filter = Filter::new(problem.nodes, slice, options);
    let before = team.cluster.traffic();
    progress::begin("solving", Unit::Queries, queries.len() as u64);
    for batch in queries.chunks(width) {
        team.stopwatch.enter(Activity::Solve);
        let equation = |(_, seeds): &(String, Seeds)| {
            Equation::new(team, slice, Some(seeds), &filter, options)
        };
        let equations = batch.iter().map(equation).collect::<Result<Vec<_>>>()?;
        let mut runs = Vec::from_iter(
            equations
                .iter()
                .map(|equation| Iteration::new(equation, options, depth)),
        );
        let mut monitor = Monitor::begin(team, options, None, 0);
        let together = if runs.len() >= WORTH_SHARING {
            width
        } else {
            1
        };
        for runs in runs.chunks_mut(together) {
            converge(team, runs, &mut monitor)?;
        }
        drop(monitor);
        let solutions: Vec<Solution> = runs
            .into_iter()
            .map(|run| run.into_solution(team))
            .collect();
        let seconds = team.stopwatch.enter(Activity::Write)[Activity::Solve as usize];
        let traffic = team.cluster.traffic().since(before);
        for ((name, _), solution) in batch.iter().zip(solutions) {
            let solution = Solution {
                seconds,
                traffic,
                ..solution
            };
            take(name, solution)?;
        }
        progress::advance(batch.len());
    }
    Ok(())
}

/// Collective. How many queries go through the passes together: a whole batch if that pays and the
/// hosts have the memory, or else one.
fn batch_width(Problem { nodes, slice, .. }: &Problem, depth: usize) -> usize {
    let (team, partition) = (nodes.team, &slice.partition);
    let is_dense = partition.total_edges() >= DENSE * partition.total_nodes() as u64;
    let needed =
        peak_bytes() + BATCH_WIDTH as u64 * Share::of(team, slice).ranking_bytes(depth) * 5 / 4;
    let fits = team.machines.check_memory(&team.cluster, needed).is_ok();
    if slice.engine.pulls() && is_dense && fits {
        BATCH_WIDTH
    } else {
        1
    }
}

#[derive(Default)]
struct Query {
    name: String,
    /// The own nodes that it names, with their weights.
    seeds: Vec<(usize, f64)>,
    /// How many of its rows name a node of the graph, and how many do not.
    known: u64,
    unknown: u64,
}

impl Queries {
    /// Collective. The queries in the order in which they first appear.
    pub(super) fn read(&self, nodes: Nodes, options: &Options) -> Result<Vec<(String, Seeds)>> {
        let purpose = options.use_of_seeds();
        let (origin, mut queries) = match self {
            Self::File(path) => (display_name(path), read_file(nodes, path, purpose)?),
            Self::List(list) if list.is_empty() => {
                return Err(Error::Usage(
                    "there are no queries; give at least one".into(),
                ));
            }
            Self::List(list) => ("the queries".into(), read_list(nodes, list, purpose)?),
        };
        if let unknown @ 1.. = queries.iter().map(|query| query.unknown).sum() {
            let emptied = queries
                .extract_if(.., |query| query.known == 0 && query.unknown > 0)
                .count();
            let (unknown, emptied) = (counted(unknown, "seed"), counted(emptied as u64, "query"));
            nodes.team.note(format!(
                "{origin}: {unknown} not in the graph, and {emptied} with none left"
            ));
        }
        let (names, rows): (Vec<_>, Vec<_>) = queries
            .into_iter()
            .map(|query| (query.name, query.seeds))
            .unzip();
        let checked = |(name, seeds): (String, Option<Seeds>)| match seeds {
            Some(seeds) => Ok((name, seeds)),
            None => {
                let name = quoted(name.as_bytes());
                let cause = format!(
                    "the weights of query {name} add up to 0, or overflow; give some node a \
                     positive weight"
                );
                Err(Error::in_file(&origin, cause))
            }
        };
        let seeds = Seeds::normalised(nodes.team, rows);
        names.into_iter().zip(seeds).map(checked).collect()
    }
}

/// Collective.
fn read_file(Nodes { team, ids, reading }: Nodes, path: &Path, purpose: Use) -> Result<Vec<Query>> {
    let mut queries: Vec<Query> = Vec::new();
    let mut numbers = HashMap::default();
    let add = |entry: Entry, place| {
        let number = *numbers
            .entry(entry.text().to_vec())
            .or_insert(queries.len());
        if number == queries.len() {
            queries.push(Query::named(String::from_utf8_lossy(entry.text()).into()));
        }
        queries[number].add(entry, place, purpose)
    };
    let mut remarks = deal_file(team, ids, path, Purpose::Queries, reading, add)?;
    let file = display_name(path);
    if queries.is_empty() {
        return Err(Error::in_file(
            file,
            "it has no queries; give `query node [weight]` rows",
        ));
    }
    remarks.push(counted(queries.len() as u64, "query"));
    team.note(format!("{file}: {}", remarks.join(", ")));
    Ok(queries)
}

/// Collective. Every process has the whole `list`, so all find the same fault in it.
fn read_list(
    Nodes { team, ids, .. }: Nodes,
    list: &[(String, Vec<(String, f64)>)],
    purpose: Use,
) -> Result<Vec<Query>> {
    let all_entries = Vec::from_iter(list.iter().map(|(_, seeds)| Entries::of_pairs(seeds)));
    let mut places = Dealer::new(team, ids).places(&all_entries).into_iter();
    let mut queries = Vec::new();
    for ((name, _), entries) in list.iter().zip(&all_entries) {
        let mut query = Query::named(name.clone());
        let refuse = |cause| Error::in_file(format!("query {}", quoted(name.as_bytes())), cause);
        for (entry, place) in entries.iter().zip(places.by_ref()) {
            query.add(entry, place, purpose).map_err(refuse)?;
        }
        queries.push(query);
    }
    Ok(queries)
}

impl Query {
    fn named(name: String) -> Self {
        Self {
            name,
            ..Self::default()
        }
    }

    fn add(&mut self, entry: Entry, place: Place, purpose: Use) -> Result<(), String> {
        let weight = checked_value(entry, place, purpose)?;
        if let Place::Here(node) = place {
            self.seeds.push((node as usize, weight));
        }
        self.unknown += u64::from(place == Place::Nowhere);
        self.known += u64::from(place != Place::Nowhere);
        Ok(())
    }
}
