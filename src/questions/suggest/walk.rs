//! The surfer's walk on the graph as it is: how often it leads from one node to another.

use xxhash_rust::xxh3::xxh3_64;

use base::error::Result;
use solver::solve::local::OutEdges;
use solver::solve::model::Seeds;
use solver::solve::options::{Dangling, Options};
use solver::solve::queries::solve_each;
use solver::solve::{Problem, Request, Solution, solve};

/// Each vector has all nodes.
pub struct Walk<'a> {
    pub problem: &'a Problem<'a>,
    pub edges: &'a OutEdges,
    pub undirected: bool,
    pub scores: Vec<f64>,
    /// The weight of every edge, unless there are `out_weights`.
    common_weight: f64,
    out_weights: Option<Vec<f64>>,
    /// The visits of a surfer who has just left a dead end.
    pub after_dead_end: Vec<f64>,
    /// For the solves that find visits, in which dead ends lose their surfers.
    pub without_jumps: Options,
    /// For each node, a hash of its score and of its edges in and out. *Twins* have the same, and a link
    /// from one gains what a link from the other does.
    pub signatures: Vec<u64>,
}

impl<'a> Walk<'a> {
    /// Collective. The `problem`'s ranking has these `own_scores`.
    pub fn new(
        problem: &'a Problem<'a>,
        edges: &'a OutEdges,
        undirected: bool,
        own_scores: &[f64],
    ) -> Result<Self> {
        let Problem {
            nodes,
            slice,
            options,
        } = *problem;
        let cluster = &nodes.team.cluster;
        let scores = cluster.concatenate(own_scores).0;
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
        let mut walk = Self {
            problem,
            edges,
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
            signatures: Vec::new(),
        };
        walk.signatures = walk.sign_nodes();
        Ok(walk)
    }

    pub fn damping(&self) -> f64 {
        self.problem.options.damping
    }

    pub fn out_weight(&self, node: usize) -> f64 {
        let degree = self.edges.targets(node as u32).len() as f64;
        self.out_weights
            .as_ref()
            .map_or(degree * self.common_weight, |weights| weights[node])
    }

    /// Whether a surfer can follow a link from `source` to `target`. One of weight 0 is as good as none.
    pub fn links(&self, source: usize, target: usize) -> bool {
        let (targets, chances) = self.edges.of(source as u32);
        let first = targets.partition_point(|&other| (other as usize) < target);
        (first..targets.len())
            .take_while(|&at| targets[at] as usize == target)
            .any(|at| chances.is_none_or(|chances| chances[at] > 0.0))
    }

    fn sign_nodes(&self) -> Vec<u64> {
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
    pub fn solve_from(
        &self,
        starts: &[usize],
        mut take: impl FnMut(usize, Solution),
    ) -> Result<()> {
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
    pub fn visits(&self, ranking: &Solution, node: usize, score: f64) -> f64 {
        let jumping = self.damping() * ranking.dead_end_score;
        (score + jumping * self.after_dead_end[node]) / (1.0 - self.damping())
    }
}
