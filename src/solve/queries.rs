//! Many personalised rankings of one graph. They go through the passes in batches, and each
//! computes just what it would compute alone.

use std::path::PathBuf;

use foldhash::HashMap;

use super::anderson;
use super::budget::affordable_depth;
use super::driver::{Driver, advance};
use super::iterate::{Problem, Solution, heed_requests};
use super::model::{Nodes, Seeds};
use super::options::Options;
use super::passes::Passes;
use super::precision::Precision;
use super::state::{State, Vectors};
use crate::error::{Error, Result, counted, quoted};
use crate::graph::node_values::{Place, Use, checked_value, deal, deal_file};
use crate::input::transport::display_name;
use crate::input::values::{Entry, Kind};
use crate::kernel::{Bf16, Contribution};
use crate::runtime::memory::peak_bytes;
use crate::runtime::progress::{self, Unit};
use crate::runtime::timeline::Activity;

/// A shared pass costs about as much as this many passes of one ranking.
const WORTH_SHARING: usize = 3;

/// The teleport distributions of many rankings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Queries {
    /// Rows of `query node [weight]`. A row of one field is a query named after its only node.
    File(PathBuf),
    /// Each query's name, and its nodes' ids as text with their weights. Every process gives the whole list.
    List(Vec<(String, Vec<(String, f64)>)>),
}

/// What takes each query's name and solution, in order.
pub type Take<'a> = &'a mut dyn FnMut(&str, Solution) -> Result<()>;

/// Collective. Refuses a bad query before any solving.
pub fn solve_many(problem: &Problem, queries: &Queries, take: Take) -> Result<()> {
    let queries = queries.read(problem.nodes)?;
    match problem.precision() {
        Precision::Half => solve_with::<Bf16>(problem, &queries, take),
        Precision::Single => solve_with::<f32>(problem, &queries, take),
        Precision::Double => solve_with::<f64>(problem, &queries, take),
    }
}

impl Queries {
    /// Collective. The queries in the order in which they first appear.
    fn read(&self, Nodes { team, ids, reading }: Nodes) -> Result<Vec<(String, Seeds)>> {
        let mut queries: Vec<(String, Vec<(usize, f64)>)> = Vec::new();
        let add = |rows: &mut Vec<(usize, f64)>, entry: &Entry, place| {
            let weight = checked_value(entry, place, Use::Teleport)?;
            rows.extend(if let Place::Here(node) = place { Some((node, weight)) } else { None });
            Ok(())
        };
        let origin = match self {
            Self::File(path) => {
                let mut places = HashMap::default();
                let mut remarks = deal_file(team, ids, path, Kind::Queries, reading, |entry, place| {
                    let at = *places.entry(entry.text.clone()).or_insert(queries.len());
                    queries.extend((at == queries.len()).then(|| (entry.text.clone(), Vec::new())));
                    add(&mut queries[at].1, entry, place)
                })?;
                if queries.is_empty() {
                    return Err(Error::in_file(
                        display_name(path),
                        "it has no queries; give `query node [weight]` rows",
                    ));
                }
                remarks.push(counted(queries.len() as u64, "query"));
                team.note(format!("{}: {}", display_name(path), remarks.join(", ")));
                display_name(path)
            }
            Self::List(list) => {
                for (name, seeds) in list {
                    let entries: Vec<Entry> =
                        seeds.iter().map(|(node, weight)| Entry::new(node.clone(), Some(*weight))).collect();
                    let (mut rows, origin) = (Vec::new(), format!("query {}", quoted(name.as_bytes())));
                    deal(team, ids, &origin, &entries, false, &mut |entry, place| add(&mut rows, entry, place))?;
                    queries.push((name.clone(), rows));
                }
                "the queries".into()
            }
        };
        let normalised = |(name, rows): (String, _)| match Seeds::normalised(team, rows) {
            Some(seeds) => Ok((name, seeds)),
            None => Err(Error::in_file(
                &origin,
                format!(
                    "the weights of query {} add up to 0, or overflow; give some node a positive weight",
                    quoted(name.as_bytes())
                ),
            )),
        };
        queries.into_iter().map(normalised).collect()
    }
}

fn solve_with<C: Contribution>(problem: &Problem, queries: &[(String, Seeds)], take: Take) -> Result<()> {
    let Problem { nodes: Nodes { team, ids, .. }, slice, options, .. } = *problem;
    let depth = affordable_depth(team, ids, slice.weighted, options)?;
    let (width, before) = (affordable_width::<C>(problem, depth), team.cluster.traffic());
    progress::begin("solving", Unit::Queries, queries.len() as u64);
    for batch in queries.chunks(width) {
        team.stopwatch.enter(Activity::Solve);
        let mut vectors: Vec<Vectors> = batch.iter().map(|_| Vectors::new(ids.len())).collect();
        let states = vectors
            .iter_mut()
            .zip(batch)
            .map(|(vectors, (_, seeds))| State::<C>::new(team, slice, vectors, Some(seeds), options));
        let mut drivers: Vec<Driver<C>> = states.map(|state| Driver::new(state, options, depth)).collect();
        if batch.len() >= WORTH_SHARING {
            advance_together(Passes::new(team, slice, width), &mut drivers, WORTH_SHARING, options)?;
        }
        for straggler in drivers.iter_mut().filter(|driver| !driver.has_ended()) {
            advance_together(Passes::new(team, slice, 1), std::slice::from_mut(straggler), 1, options)?;
        }
        let solutions: Vec<Solution> = drivers.into_iter().map(Driver::finish).collect();
        let seconds = team.stopwatch.enter(Activity::Write)[Activity::Solve as usize];
        let traffic = team.cluster.traffic().since(before);
        for (((name, _), solution), vectors) in batch.iter().zip(solutions).zip(vectors) {
            take(name, Solution { seconds, traffic, ..solution.with_scores(problem, vectors) })?;
        }
        progress::advance(batch.len());
    }
    Ok(())
}

/// Collective. Makes passes until fewer than `fewest` of `drivers` take part.
fn advance_together<C: Contribution>(
    mut passes: Passes<C>,
    drivers: &mut [Driver<C>],
    fewest: usize,
    options: &Options,
) -> Result<()> {
    while advance(&mut passes, drivers)? >= fewest {
        heed_requests(&drivers[0].state, options, None)?;
    }
    Ok(())
}

/// Collective. As many rankings as the engine takes at once if the hosts have the memory, or else one.
fn affordable_width<C: Contribution>(Problem { nodes, slice, .. }: &Problem, depth: usize) -> usize {
    let (team, widest) = (nodes.team, slice.engine.widest());
    // `y`, `r`, a teleport weight or partial sum, the contribution and the history; then the engine's table.
    let own_bytes = nodes.ids.len() as u64 * (24 + size_of::<C>() as u64 + anderson::node_bytes(depth));
    let ranking_bytes = own_bytes + (slice.table_slots() * size_of::<C>()) as u64;
    let fits = team.hosts.check_memory(&team.cluster, peak_bytes() + widest as u64 * ranking_bytes * 5 / 4).is_ok();
    if fits { widest } else { 1 }
}
