//! Personalised rankings that cost only what they touch. Every host holds the whole graph, and
//! the processes and their threads share out the queries.

mod csr;
mod out_edges;
mod push;

use std::sync::{Arc, Mutex};

use serde::{Deserialize, Serialize};

use base::cluster::team::Team;
use base::error::setting::{EPSILON, TOL};
use base::error::{Error, Result};
use base::runtime::best::best;
use base::runtime::interrupt::interrupted;
use base::runtime::peak::peak_bytes;
use base::runtime::progress::{self, Unit};
use base::runtime::timeline::Activity;

use self::push::Pushed;
use super::kept::warn_of_no_rows;
use super::model::Seeds;
use super::options::{Exclude, Options};
use super::order::proven_among;
use crate::changes::grown_ids::{GrownIds, IdList};
use crate::engine::Slice;
use crate::graph::partition::Partition;
use crate::nodes::ids::NodeIds;
use crate::nodes::subset::NodeSet;

pub use self::csr::Csr;
pub use self::out_edges::{Link, OutEdges};
pub use self::push::Pusher;

/// How many queries a thread answers before the answers are passed on, if they are short or if they
/// are not.
const SHORT_ANSWERS_AT_ONCE: usize = 256;
const LONG_ANSWERS_AT_ONCE: usize = 4;

pub struct WholeGraph {
    pub ids: Arc<GrownIds>,
    pub edges: OutEdges,
    /// Each has room for every node, so they are kept from one call and one version to the next.
    /// Nobody waits for the lock, which after a `fork` might never be given back.
    idle: Arc<Mutex<Vec<Pusher>>>,
}

/// The nodes that the options allow: those of the loaded ones, and those of the added.
#[derive(Serialize, Deserialize)]
struct Allowed {
    loaded: NodeSet,
    added: NodeSet,
    count: usize,
}

#[derive(Serialize, Deserialize)]
pub struct LocalAnswer {
    /// The numbers of the nodes that are kept, in node order, with their scores.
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
            + partition.own_edges() * Csr::BUILDING_BYTES
            + nodes * Pusher::NODE_BYTES * team.workers.engaged() as u64;
        let explain = |failure: Error| {
            Error::system(format!(
                "with {EPSILON} and in suggest, each host holds the whole graph, and each \
                 thread a vector; use fewer threads, or rank with {TOL}. {}",
                failure.unspelled()
            ))
        };
        team.machines
            .check_memory(&team.cluster, needed)
            .map_err(explain)
    }

    /// Collective. The edges are read back from their layout, unless they are `given` with weights.
    pub fn gather(
        team: &Team,
        slice: &Slice,
        ids: &Arc<NodeIds>,
        given: Option<&Csr>,
    ) -> Result<Self> {
        team.stopwatch.enter(Activity::Build);
        Self::check_memory(team, &slice.partition)?;
        let ids = match team.cluster.size() {
            1 => ids.clone(),
            _ => Arc::new(ids.on_root(&team.cluster)),
        };
        let edges = match given.zip(slice.rows.total_weights.as_ref()) {
            Some((given, totals)) => given.to_shares(&team.cluster, totals, slice.denominator),
            None => Csr::gather(team, slice, slice.own_edges(team)?, slice.weighting),
        };
        Ok(Self {
            ids: GrownIds::new(ids).into(),
            edges: OutEdges::new(slice, edges),
            idle: Arc::default(),
        })
    }

    /// Another version of the same loaded graph.
    pub fn with(&self, ids: Arc<GrownIds>, edges: OutEdges) -> Self {
        Self {
            ids,
            edges,
            idle: self.idle.clone(),
        }
    }

    fn allowed(&self, options: &Options) -> Option<Allowed> {
        let loaded = options.allowed(&self.ids.loaded)?;
        let added = options.allowed_beside(&self.ids.added, Some(&self.ids.loaded))?;
        Some(Allowed {
            count: loaded.len() + added.len(),
            loaded,
            added,
        })
    }

    /// Collective. Every process's `take` gets each query's name and answer, in order, some at a
    /// time.
    pub fn solve(
        &self,
        team: &Team,
        queries: &[(String, Seeds)],
        options: &Options,
        mut take: impl FnMut(Vec<(&str, LocalAnswer)>) -> Result<()>,
    ) -> Result<()> {
        let Team {
            cluster, workers, ..
        } = team;
        let only = cluster.broadcast(|| self.allowed(options));
        if only.as_ref().is_some_and(|only| only.count == 0) {
            warn_of_no_rows(team);
        }
        let each = if options.top.is_some_and(|top| top <= 1 << 10) {
            SHORT_ANSWERS_AT_ONCE
        } else {
            LONG_ANSWERS_AT_ONCE
        };
        workers.engage_for((queries.len() as u64).saturating_sub(1) << 16);
        let mut pushers = workers.each(|| self.idle.try_lock().ok()?.pop());
        progress::begin("solving", Unit::Queries, queries.len() as u64);
        for group in queries.chunks(each * cluster.max(workers.engaged()) * cluster.size()) {
            team.stopwatch.enter(Activity::Solve);
            let own = group.iter().skip(cluster.process()).step_by(cluster.size());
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
            let in_order = group.iter().enumerate().filter_map(|(at, (name, _))| {
                Some((&**name, answers[at % cluster.size()].next()?))
            });
            take(in_order.collect())?;
            progress::advance(group.len());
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
        only: Option<&Allowed>,
    ) -> LocalAnswer {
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
        let is_wanted = |&node: &u32| {
            only.is_none_or(|only| match self.ids.list_of(node as usize) {
                IdList::Loaded(at) => only.loaded.contains(at),
                IdList::Added(at) => only.added.contains(at),
            })
        };
        scores.retain(|(node, score)| *score > 0.0 && is_wanted(node) && !excluded.contains(node));
        let wanted = only.map_or(self.edges.nodes, |only| only.count);
        let contenders = wanted - excluded.iter().filter(|node| is_wanted(node)).count();
        let proven = proven_among(scores.iter().map(|&(_, score)| score), bound, contenders);
        let proven_order = proven.min(scores.len() as u64);
        let position = |node: u32| self.ids.position(node as usize) as u32;
        if let Some(top) = options.top.filter(|&top| top < scores.len() as u64) {
            let keys = scores
                .iter()
                .map(|&(node, score)| (!score.to_bits(), position(node), node));
            let best = best(keys, top as usize).into_iter();
            scores = best
                .map(|(bits, _, node)| (node, f64::from_bits(!bits)))
                .collect();
            scores.shrink_to_fit();
        }
        scores.sort_by_cached_key(|&(node, _)| position(node));
        LocalAnswer {
            scores,
            bound,
            proven_order,
            edges_followed,
            converged,
        }
    }
}
