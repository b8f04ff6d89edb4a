//! Personalised rankings that cost only what they touch. Every host holds the whole graph, and
//! the processes and their threads share out the queries.

mod out_edges;
mod push;

use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

pub use self::out_edges::OutEdges;
use self::push::Pushed;
pub use self::push::Pusher;
use super::kept::{NOTHING_KEPT, Places};
use super::model::{Nodes, Seeds};
use super::options::{Exclude, Options};
use super::order::proven_among;
use super::queries::Queries;
use crate::cluster::team::Team;
use crate::engine::Slice;
use crate::error::{Error, Result};
use crate::graph::ids::NodeIds;
use crate::graph::partition::Partition;
use crate::input::options::ReadOptions;
use crate::runtime::interrupt::interrupted;
use crate::runtime::peak::peak_bytes;
use crate::runtime::progress::{self, Unit};
use crate::runtime::timeline::Activity;

/// How many queries a thread answers before the answers are passed on, if they are short or if they
/// are not.
const SHORT_IN_A_WAVE: usize = 256;
const LONG_IN_A_WAVE: usize = 4;

pub struct WholeGraph {
    /// Only the root has them.
    pub ids: Arc<NodeIds>,
    pub edges: OutEdges,
    /// Each has a place for every node, so they are kept from one call to the next. Nobody waits
    /// for the lock, which after a `fork` might never be given back.
    idle: Mutex<Vec<Pusher>>,
}

#[derive(Serialize, Deserialize)]
pub struct Answer {
    /// The nodes that are kept, in node order, with their scores.
    pub scores: Vec<(u32, f64)>,
    pub bound: f64,
    pub proven_order: u64,
    pub edges_followed: u64,
    pub converged: bool,
}

impl WholeGraph {
    /// Collective. Refuses a graph that would not fit into each host.
    pub fn check_memory(team: &Team, partition: &Partition) -> Result<()> {
        let (nodes, members) = (
            partition.total_nodes() as u64,
            team.cluster.host_members().len(),
        );
        let of_host = 12 * partition.total_edges() + 8 * nodes;
        let needed = peak_bytes()
            + of_host / members as u64
            + partition.own_edges() * OutEdges::BUILDING_BYTES
            + nodes * Pusher::NODE_BYTES * team.workers.engaged() as u64;
        let explain = |error| {
            Error::System(format!(
                "with --epsilon and in suggest, each host holds the whole graph, and each thread a vector; use \
                 fewer threads, or rank with --tol. {error}"
            ))
        };
        team.machines
            .check_memory(&team.cluster, needed)
            .map_err(explain)
    }

    /// Collective.
    pub fn gather(team: &Team, slice: &Slice, ids: &Arc<NodeIds>) -> Result<Self> {
        team.stopwatch.enter(Activity::Build);
        Self::check_memory(team, &slice.partition)?;
        let ids = match team.cluster.size() {
            1 => ids.clone(),
            _ => Arc::new(ids.on_root(&team.cluster)),
        };
        Ok(Self {
            ids,
            edges: OutEdges::gather(team, slice)?,
            idle: Mutex::default(),
        })
    }

    /// Collective. The seeds of `queries`, or else the one query that the `options` describe.
    pub fn seeds(
        &self,
        team: &Team,
        reading: &ReadOptions,
        queries: Option<&Queries>,
        options: &Options,
    ) -> Result<Vec<(String, Seeds)>> {
        let read = |team: &Team| {
            let nodes = Nodes {
                team,
                ids: &self.ids,
                reading,
            };
            queries.map_or_else(
                || Ok(vec![(String::new(), nodes.few_seeds(options)?)]),
                |queries| queries.read(nodes, options),
            )
        };
        let seeds = team.on_root_alone(read)?;
        Ok(team.cluster.broadcast(|| seeds.unwrap_or_default()))
    }

    /// Collective. Every process's `take` gets each query's name and answer, in order, a wave at a
    /// time.
    pub fn solve(
        &self,
        team: &Team,
        queries: &[(String, Seeds)],
        options: &Options,
        mut take: impl FnMut(Vec<(&str, Answer)>) -> Result<()>,
    ) -> Result<()> {
        let Team {
            cluster, workers, ..
        } = team;
        let only = cluster.broadcast(|| options.only_places(&self.ids));
        if only.as_ref().is_some_and(Places::is_empty) {
            team.warn(NOTHING_KEPT.into());
        }
        let each = if options.top.is_some_and(|top| top <= 1 << 10) {
            SHORT_IN_A_WAVE
        } else {
            LONG_IN_A_WAVE
        };
        workers.engage_for((queries.len() as u64).saturating_sub(1) << 16);
        let mut pushers = workers.each(|| self.idle.try_lock().ok()?.pop());
        progress::begin("solving", Unit::Queries, queries.len() as u64);
        for wave in queries.chunks(each * cluster.max(workers.engaged()) * cluster.size()) {
            team.stopwatch.enter(Activity::Solve);
            let own = wave.iter().skip(cluster.process()).step_by(cluster.size());
            let answers = workers.map_with(&mut pushers, own, |pusher, (_, seeds)| {
                let pusher = pusher.get_or_insert_with(|| Pusher::new(&self.edges));
                let pushed = pusher.solve(
                    &self.edges,
                    seeds.pairs(),
                    options.epsilon.unwrap_or(1.0),
                    options,
                );
                self.answer(pushed, seeds, options, only.as_ref())
            });
            if cluster.any(options.is_stopped()) {
                return Err(interrupted());
            }
            let mut answers = Vec::from_iter(
                cluster
                    .all_gather_owned(answers)
                    .into_iter()
                    .map(Vec::into_iter),
            );
            team.stopwatch.enter(Activity::Write);
            let in_order = wave.iter().enumerate().filter_map(|(at, (name, _))| {
                Some((&**name, answers[at % cluster.size()].next()?))
            });
            take(in_order.collect())?;
            progress::advance(wave.len());
        }
        if let Ok(mut idle) = self.idle.try_lock() {
            idle.extend(pushers.into_iter().flatten());
        }
        Ok(())
    }

    fn answer(
        &self,
        pushed: Pushed,
        seeds: &Seeds,
        options: &Options,
        only: Option<&Places>,
    ) -> Answer {
        let Pushed {
            mut scores,
            bound,
            edges_followed,
            converged,
        } = pushed;
        let seeds = seeds
            .pairs()
            .iter()
            .filter(|seed| seed.1 > 0.0)
            .map(|&(seed, _)| seed as u32);
        let mut excluded: foldhash::HashSet<u32> = seeds
            .clone()
            .filter(|_| options.exclude.is_some())
            .collect();
        if options.exclude == Some(Exclude::Neighbours) {
            excluded.extend(seeds.flat_map(|seed| self.edges.targets(seed)));
        }
        let is_wanted = |node: &u32| only.is_none_or(|only| only.contains(*node as usize));
        scores.retain(|(node, score)| *score > 0.0 && is_wanted(node) && !excluded.contains(node));
        let wanted = only.map_or(self.edges.nodes(), Places::len);
        let contenders = wanted - excluded.iter().filter(|node| is_wanted(node)).count();
        let proven = proven_among(scores.iter().map(|&(_, score)| score), bound, contenders);
        let proven_order = proven.min(scores.len() as u64);
        if let Some(top) = options
            .top
            .and_then(|top| usize::try_from(top).ok())
            .filter(|&top| top < scores.len())
        {
            scores.select_nth_unstable_by_key(top, |&(node, score)| (!score.to_bits(), node));
            scores.truncate(top);
            scores.shrink_to_fit();
        }
        scores.sort_unstable_by_key(|&(node, _)| node);
        Answer {
            scores,
            bound,
            proven_order,
            edges_followed,
            converged,
        }
    }
}
