//! The search for the best sources of a link to one target.
//!
//! Every source begins with a cheap limit on its gain. The one with the highest limit gets a closer
//! one from local push, and at last its exact gain from a solve. The search ends once no limit is
//! above the gains that it has found.
//!
//! Limits cannot tell ties apart. Twins are therefore left out from the start, and the search has a
//! budget.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use base::error::Result;
use base::runtime::interrupt::interrupted;
use solver::kernel::BATCH_WIDTH;
use solver::solve::local::{OutEdges, Pusher};
use solver::solve::options::{Dangling, Options};
use solver::solve::{Problem, Solution};

use super::walk::Walk;
use crate::questions::gain::{LinkEnd, gain};

/// The thresholds of the ever closer pushes from a source, times its degree.
const THRESHOLDS: [f64; 4] = [1e-1, 1e-2, 1e-3, 1e-4];
const PUSHED_TOGETHER: usize = 64;

/// At first, the visits to the target are found only to within this share of the target's visits to
/// itself.
const ROUGHLY: f64 = 1e-3;

/// The search may follow this many edges in pushes, and as many in solves, or else so many times the
/// graph's edges.
const LEAST_BUDGET: u64 = 1 << 28;
const BUDGET_IN_PASSES: u64 = 64;

struct Candidate {
    /// An upper limit on its gain.
    limit: f64,
    source: u32,
    pushes: u8,
    /// A lower and an upper limit on its *returns*: the visits from it to itself.
    returns: [f64; 2],
}

pub struct Search<'a> {
    walk: &'a Walk<'a>,
    target: usize,
    from_target: Vec<f64>,
    /// In a directed graph, these are limits from below.
    to_target: Vec<f64>,
    candidates: BinaryHeap<Candidate>,
    pub converged: bool,
    /// The highest limit that was left when the budget ran out.
    pub doubt: Option<f64>,
}

impl<'a> Search<'a> {
    /// Collective. For the `count` best links from the sources that are allowed.
    pub fn new(
        walk: &'a Walk,
        target: usize,
        is_allowed: impl Fn(usize) -> bool,
        count: usize,
    ) -> Result<Self> {
        let (nodes, damping) = (walk.scores.len(), walk.damping());
        let mut ranking = Solution::default();
        walk.solve_from(&[target], |_, solution| ranking = solution)?;
        let scores = walk
            .problem
            .nodes
            .team
            .cluster
            .concatenate(&ranking.scores)
            .0;
        let mut search = Self {
            walk,
            target,
            from_target: (0..nodes)
                .map(|node| walk.visits(&ranking, node, scores[node]))
                .collect(),
            to_target: vec![0.0; nodes],
            candidates: BinaryHeap::new(),
            converged: ranking.converged || ranking.stalled,
            doubt: None,
        };
        if walk.undirected {
            // A walk and its reverse are as likely, but for the weights of their ends.
            for (node, visits) in search.to_target.iter_mut().enumerate() {
                *visits = match walk.out_weight(node) {
                    0.0 => damping * walk.after_dead_end[target],
                    weight => scores[node] / (1.0 - damping) * walk.out_weight(target) / weight,
                };
            }
        } else {
            search.sweep_backwards(ROUGHLY);
        }
        let is_new =
            |&source: &usize| source != target && is_allowed(source) && !walk.links(source, target);
        // Ties come in node order, so only the first twins can be among the best.
        let mut seen = foldhash::HashMap::default();
        let is_early_twin = |&source: &usize| {
            let twins: &mut usize = seen.entry(walk.signatures[source]).or_default();
            *twins += 1;
            *twins <= count
        };
        let sources = (0..nodes).filter(is_new).filter(is_early_twin);
        // A surfer from the target must first reach the source.
        let returns = |source: usize| {
            [
                (search.from_target[source] / damping.max(0.01)).max(1.0),
                1.0 / (1.0 - damping),
            ]
        };
        search.candidates = sources
            .map(|source| search.candidate(source, 0, returns(source)))
            .collect();
        Ok(search)
    }

    /// Raises the visits to the target, until no sweep adds more than this `share` of its returns.
    fn sweep_backwards(&mut self, share: f64) {
        let Self { walk, target, .. } = *self;
        let (visits, damping) = (&mut self.to_target, walk.damping());
        visits[target] = self.from_target[target];
        for _ in 0..walk.problem.options.max_iterations {
            let mut most_added = 0.0;
            for node in (0..visits.len()).filter(|&node| node != target) {
                let (links, chances) = walk.edges.of(node as u32);
                let onward = links.iter().map(|&next| visits[next as usize]);
                let mean = match chances {
                    _ if links.is_empty() => walk.after_dead_end[target],
                    Some(chances) => onward
                        .zip(chances)
                        .map(|(visits, chance)| visits * chance)
                        .sum(),
                    None => onward.sum::<f64>() / links.len() as f64,
                };
                most_added = f64::max(most_added, damping * mean - visits[node]);
                visits[node] = damping * mean;
            }
            if most_added <= share * visits[target] || walk.problem.options.is_stopped() {
                return;
            }
        }
    }

    fn gain(&self, source: usize, returns: f64, to_target: f64) -> f64 {
        let Self { walk, target, .. } = *self;
        let end = |node, returns, to_other| LinkEnd {
            score: walk.scores[node],
            out_weight: walk.out_weight(node),
            returns,
            to_other,
        };
        let target = end(target, self.from_target[target], self.from_target[source]);
        gain(
            end(source, returns, to_target),
            target,
            walk.damping(),
            walk.undirected,
        )
    }

    /// The gain only rises or only falls with the returns, so it is highest at one of their limits.
    fn candidate(&self, source: usize, pushes: u8, returns: [f64; 2]) -> Candidate {
        let [one, other] =
            returns.map(|returns| self.gain(source, returns, self.to_target[source]));
        Candidate {
            limit: one.max(other),
            source: source as u32,
            pushes,
            returns,
        }
    }

    /// Collective. The best gains with their sources, best first.
    pub fn best(
        &mut self,
        count: usize,
        pushers: &mut [Option<Pusher>],
    ) -> Result<Vec<(f64, usize)>> {
        let Problem { nodes, options, .. } = *self.walk.problem;
        let (mut best, mut solves, mut is_rough) =
            (Vec::<(f64, usize)>::new(), 0, !self.walk.undirected);
        let edges = self.walk.edges.edges.max(1);
        let budget = LEAST_BUDGET.max(BUDGET_IN_PASSES * edges);
        // A solve takes some tens of passes.
        let most_solves = (4 * count + 4 * BATCH_WIDTH).max((budget / (32 * edges)) as usize);
        let mut followed = 0;
        loop {
            // Gains that differ by less than the tolerance are ties.
            let to_beat = match best.last() {
                _ if best.len() < count => f64::NEG_INFINITY,
                Some(&(last, _)) => last + options.tolerance.min(1e-3 * last.abs()),
                None => f64::INFINITY,
            };
            let to_push = self.take(PUSHED_TOGETHER, |next| {
                next.limit > to_beat
                    && usize::from(next.pushes) < THRESHOLDS.len()
                    && followed < budget
            });
            if !to_push.is_empty() {
                let pushed = nodes.team.workers.map_with(pushers, to_push, {
                    let (edges, options) = (self.walk.edges, &self.walk.without_jumps);
                    move |pusher, candidate| {
                        push(
                            edges,
                            options,
                            pusher.get_or_insert_with(|| Pusher::new(edges)),
                            candidate,
                        )
                    }
                });
                for (candidate, edges_followed) in pushed {
                    followed += edges_followed;
                    self.renew(candidate);
                }
                if nodes.team.cluster.any(options.is_stopped()) {
                    return Err(interrupted());
                }
                continue;
            }
            if solves >= most_solves {
                self.doubt = self
                    .candidates
                    .peek()
                    .map(|next| next.limit)
                    .filter(|&limit| limit > to_beat);
                return Ok(best);
            }
            let wanted = (count - best.len()).clamp(
                if solves > 2 * count { BATCH_WIDTH } else { 1 },
                BATCH_WIDTH,
            );
            let finalists = self.take(wanted, |next| {
                next.limit > to_beat
                    && (usize::from(next.pushes) == THRESHOLDS.len() || followed >= budget)
            });
            if finalists.is_empty() {
                return Ok(best);
            }
            best.extend(self.exact_gains(&Vec::from_iter(
                finalists.iter().map(|one| one.source as usize),
            ))?);
            best.sort_by(|one, other| other.0.total_cmp(&one.0).then(one.1.cmp(&other.1)));
            best.truncate(count);
            solves += finalists.len();
            if solves > 2 * count + BATCH_WIDTH && std::mem::take(&mut is_rough) {
                self.sweep_backwards(options.tolerance * (1.0 - options.damping));
                std::mem::take(&mut self.candidates)
                    .into_iter()
                    .for_each(|candidate| self.renew(candidate));
            }
        }
    }

    /// Up to `count` of the leading candidates, for as long as each `is_wanted`.
    fn take(&mut self, count: usize, is_wanted: impl Fn(&Candidate) -> bool) -> Vec<Candidate> {
        let next = || {
            self.candidates
                .peek()
                .is_some_and(&is_wanted)
                .then(|| self.candidates.pop())?
        };
        std::iter::from_fn(next).take(count).collect()
    }

    fn renew(
        &mut self,
        Candidate {
            source,
            pushes,
            returns,
            ..
        }: Candidate,
    ) {
        self.candidates
            .push(self.candidate(source as usize, pushes, returns));
    }

    /// Collective.
    fn exact_gains(&mut self, sources: &[usize]) -> Result<Vec<(f64, usize)>> {
        let (walk, nodes) = (self.walk, self.walk.problem.nodes);
        let (mut gains, mut converged) = (Vec::new(), true);
        walk.solve_from(sources, |at, ranking| {
            let ends = [sources[at], self.target];
            let mut scores =
                ends.map(|node| nodes.own(node).map_or(0.0, |own| ranking.scores[own]));
            nodes.team.cluster.sum_in_place(&mut scores[..]);
            let [returns, to_target] =
                [0, 1].map(|end| walk.visits(&ranking, ends[end], scores[end]));
            gains.push((self.gain(ends[0], returns, to_target), ends[0]));
            converged &= ranking.converged || ranking.stalled;
        })?;
        self.converged &= converged;
        Ok(gains)
    }
}

/// Narrows the limits on a `candidate`'s returns. Push finds some of them, and the surfers that it
/// has not followed to the end cannot return more often than one who starts at the source. Also
/// returns the number of edges that it followed.
fn push(
    edges: &OutEdges,
    options: &Options,
    pusher: &mut Pusher,
    candidate: Candidate,
) -> (Candidate, u64) {
    let Candidate {
        source,
        pushes,
        returns: [least, most],
        ..
    } = candidate;
    let degree = edges.targets(source).len();
    let epsilon = THRESHOLDS[usize::from(pushes)] / degree.max(1) as f64;
    let mut limited = Options::default();
    limited.damping = options.damping;
    limited.dangling = Dangling::Drop;
    limited.max_iterations = 2;

    let pushed = pusher.solve(edges, &[(source as usize, 1.0)], epsilon, &limited);
    // The source is the first node that push touches.
    let found = pushed.scores[0].1 / (1.0 - options.damping);
    // Only an undirected graph needs the upper limit, and there only an isolated node is a dead
    // end.
    let has_limit = degree > 0 && pushed.bound < 1.0;
    let most = if has_limit {
        most.min(found / (1.0 - pushed.bound))
    } else {
        most
    };
    (
        Candidate {
            pushes: pushes + 1,
            returns: [least.max(found), most.max(least)],
            ..candidate
        },
        pushed.edges_followed,
    )
}

impl Ord for Candidate {
    fn cmp(&self, other: &Self) -> Ordering {
        self.limit
            .total_cmp(&other.limit)
            .then(other.source.cmp(&self.source))
    }
}

impl PartialOrd for Candidate {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Candidate {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Candidate {}
