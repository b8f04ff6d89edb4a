//! The new links that would raise a node most.
//!
//! Every source begins with a cheap limit on its gain. The one with the highest limit gets a closer
//! one from local push, and at last its exact gain from a solve. The search ends once no limit is
//! above the gains that it has found. All processes search alike, and share the solves.
//!
//! Limits cannot tell ties apart. Twins are therefore left out from the start, and the search has a budget.

use base::error::quoted;
use base::ids::{Ids, partition_point};
use base::parsed::GraphKind;
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::Range;
use xxhash_rust::xxh3::xxh3_64;

use base::error::Result;
use base::runtime::interrupt::interrupted;
use solver::kernel::BATCH_WIDTH;
use solver::nodes::subset::NodeSet;
use solver::solve::kept::warn_of_no_rows;
use solver::solve::local::{OutEdges, Pusher, WholeGraph};
use solver::solve::model::Seeds;
use solver::solve::options::{Dangling, Options};
use solver::solve::queries::solve_each;
use solver::solve::{Problem, Request, Solution, solve};

use super::find_asked;
use super::gain::{LinkEnd, gain};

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

/// A new link, taken alone.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Suggestion {
    /// Where it would begin.
    pub source: String,
    /// The node that is to be raised.
    pub target: String,
    /// What it would add to that node's score.
    pub gain: f64,
}

/// Collective. The `top` best links to each of the nodes with these `ids`, from the nodes that the
/// options' filter keeps. `problem` itself has no filter.
pub fn suggest(
    problem: &Problem,
    teleport: Option<Vec<f64>>,
    whole: &WholeGraph,
    kind: &GraphKind,
    ids: &[String],
    asked: &Options,
) -> Result<(Vec<Suggestion>, Solution)> {
    let Problem {
        nodes,
        slice,
        options,
        ..
    } = *problem;
    let cluster = &nodes.team.cluster;
    let targets = find_asked(nodes, ids)?;
    let only = cluster.broadcast(|| asked.allowed(&whole.ids.loaded));
    if only.as_ref().is_some_and(NodeSet::is_empty) {
        warn_of_no_rows(nodes.team);
    }
    let undirected = kind.is_undirected();
    let ways = if undirected {
        "both ways, as all edges do"
    } else {
        "one way"
    };
    nodes
        .team
        .note(format!("a new link has the weight 1, and goes {ways}"));
    let mut solution = solve(problem, Request::teleporting(teleport))?;
    let scores = cluster.concatenate(&solution.scores).0;
    let jumped_scores = match options.dangling {
        Dangling::Uniform if options.is_personalised() => {
            cluster
                .concatenate(&solve(problem, Request::teleporting(None))?.scores)
                .0
        }
        Dangling::Drop => vec![0.0; scores.len()],
        _ => scores.clone(),
    };
    // A gain is a score times some visits, so the visits need less accuracy the smaller the scores
    // are.
    let highest = scores.iter().copied().fold(0.0, f64::max);
    let tolerance = (options.tolerance * (1.0 - options.damping) / (4.0 * highest)).min(1e-7);
    let mut without_jumps = options.clone();
    (without_jumps.dangling, without_jumps.tolerance) = (Dangling::Drop, tolerance);
    let walk = Walk {
        problem,
        edges: &whole.edges,
        undirected,
        common_weight: slice.common_weight.unwrap_or(1.0),
        out_weights: slice.rows.total_weights.as_ref().map(|own| {
            let totals = cluster.concatenate(own).0.into_iter();
            totals
                .map(|total| total / f64::from(slice.denominator))
                .collect()
        }),
        after_dead_end: jumped_scores
            .into_iter()
            .map(|score| score / (1.0 - options.damping))
            .collect(),
        scores,
        without_jumps,
    };
    let (mut suggestions, mut pushers) = (Vec::new(), nodes.team.workers.each(|| None));
    for (target, id) in targets {
        let count = asked.top.unwrap_or(10).min(u32::MAX.into()) as usize;
        // In a bipartite graph, a link joins two kinds of node.
        let own_kind = cluster.broadcast(|| of_own_kind(whole, kind, &id));
        let is_allowed = |source| {
            only.as_ref().is_none_or(|only| only.contains(source)) && !own_kind.contains(&source)
        };
        let mut search = Search::new(&walk, target, is_allowed, count)?;
        let best = search.best(count, &mut pushers)?;
        if let Some(doubt) = search.doubt {
            nodes.team.warn(format!(
                "so many links to {} gain nearly the same that the search was cut short; none \
                 that is not listed gains more than {doubt:.3e}",
                quoted(id.as_bytes())
            ));
        }
        solution.converged &= search.converged;
        let sources = cluster.broadcast(|| {
            Vec::from_iter(
                best.iter()
                    .map(|&(_, source)| whole.ids.get(source).to_string()),
            )
        });
        suggestions.extend(
            best.into_iter()
                .zip(sources)
                .map(|((gain, _), source)| Suggestion {
                    source,
                    target: id.clone(),
                    gain,
                }),
        );
    }
    Ok((suggestions, solution))
}

/// The nodes of the same kind as the one with this `id`, on a process that has all ids.
fn of_own_kind(whole: &WholeGraph, kind: &GraphKind, id: &str) -> Range<usize> {
    let (Ids::Names(names), [own @ [_, ..], _]) =
        (&whole.ids.loaded.ids, kind.split(id.as_bytes()))
    else {
        return 0..0;
    };
    let first_from =
        |mark: &[u8]| partition_point(0..names.len(), |at| *names.get(at) < *[own, mark].concat());
    // A semicolon follows the colon in byte order.
    first_from(b":")..first_from(b";")
}

/// The surfer's walk on the graph as it is. Each vector has all nodes.
struct Walk<'a> {
    problem: &'a Problem<'a>,
    edges: &'a OutEdges,
    undirected: bool,
    scores: Vec<f64>,
    /// The weight of every edge, unless there are `out_weights`.
    common_weight: f64,
    out_weights: Option<Vec<f64>>,
    /// The visits of a surfer who has just left a dead end.
    after_dead_end: Vec<f64>,
    /// For the solves that find visits, in which dead ends lose their surfers.
    without_jumps: Options,
}

impl Walk<'_> {
    fn damping(&self) -> f64 {
        self.problem.options.damping
    }

    fn out_weight(&self, node: usize) -> f64 {
        let degree = self.edges.targets(node as u32).len() as f64;
        self.out_weights
            .as_ref()
            .map_or(degree * self.common_weight, |weights| weights[node])
    }

    /// Whether a surfer can follow a link from `source` to `target`. One of weight 0 is as good as none.
    fn links(&self, source: usize, target: usize) -> bool {
        let (targets, chances) = self.edges.of(source as u32);
        let first = targets.partition_point(|&other| (other as usize) < target);
        (first..targets.len())
            .take_while(|&at| targets[at] as usize == target)
            .any(|at| chances.is_none_or(|chances| chances[at] > 0.0))
    }

    /// For each node, a hash of its score and of its edges in and out. *Twins* have the same, and a link
    /// from one gains what a link from the other does.
    fn signatures(&self) -> Vec<u64> {
        let hash = |words: [u64; 3]| xxh3_64(bytemuck::bytes_of(&words));
        let own = |node: usize| {
            hash([
                0,
                self.scores[node].to_bits(),
                self.out_weight(node).to_bits(),
            ])
        };
        let mut signatures = Vec::from_iter((0..self.scores.len()).map(own));
        for source in 0..signatures.len() {
            let (targets, chances) = self.edges.of(source as u32);
            for (at, &target) in targets.iter().enumerate() {
                let chance = chances.map_or(0, |chances| chances[at].to_bits());
                for (side, node, other) in
                    [(1, source, target as usize), (2, target as usize, source)]
                {
                    signatures[node] =
                        signatures[node].wrapping_add(hash([side, other as u64, chance]));
                }
            }
        }
        signatures
    }

    /// Collective. Gives `take` the position of each of `starts` in that list, and its ranking.
    fn solve_from(&self, starts: &[usize], mut take: impl FnMut(usize, Solution)) -> Result<()> {
        let seeds = |&start: &usize| (String::new(), Seeds::single(self.problem.nodes.own(start)));
        let problem = Problem {
            options: &self.without_jumps,
            ..*self.problem
        };
        let mut positions = 0..;
        solve_each(
            &problem,
            &Vec::from_iter(starts.iter().map(seeds)),
            &mut |_, solution| {
                take(positions.next().unwrap_or(0), solution);
                Ok(())
            },
        )
    }

    /// The visits to a `node` that has this `score` in such a ranking.
    fn visits(&self, ranking: &Solution, node: usize, score: f64) -> f64 {
        let jumping = self.damping() * ranking.dead_end_score;
        (score + jumping * self.after_dead_end[node]) / (1.0 - self.damping())
    }
}

struct Candidate {
    /// An upper limit on its gain.
    limit: f64,
    source: u32,
    pushes: u8,
    /// A lower and an upper limit on its *returns*: the visits from it to itself.
    returns: [f64; 2],
}

struct Search<'a> {
    walk: &'a Walk<'a>,
    target: usize,
    from_target: Vec<f64>,
    /// In a directed graph, these are limits from below.
    to_target: Vec<f64>,
    candidates: BinaryHeap<Candidate>,
    converged: bool,
    /// The highest limit that was left when the budget ran out.
    doubt: Option<f64>,
}

impl<'a> Search<'a> {
    /// Collective. For the `count` best links from the sources that are allowed.
    fn new(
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
        let (signatures, mut seen) = (walk.signatures(), foldhash::HashMap::default());
        let is_early_twin = |&source: &usize| {
            let twins: &mut usize = seen.entry(signatures[source]).or_default();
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
    fn best(&mut self, count: usize, pushers: &mut [Option<Pusher>]) -> Result<Vec<(f64, usize)>> {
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
