//! Local push (Andersen, Chung and Lang, 2006), for one query on one thread.
//!
//! The exact scores are always the scores so far, plus those of a walk that starts from the
//! residual. A push keeps `1 - d` of a node's residual as score, and hands the rest on along its
//! edges.

use bytemuck::{Pod, Zeroable};

use base::runtime::exact::ROUNDOFF;

use super::out_edges::{OutEdges, PAGE_NODES};
use crate::solve::bound::{NORM_MARGIN, VERIFY_ALLOWANCE};
use crate::solve::options::{Dangling, Options};

/// All that an arriving amount reads of a node lies in one cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
struct NodeState {
    residual: f64,
    score: f64,
    /// The number of out-edges, or 1 for a dead end.
    degree: f64,
    is_touched: u64,
}

impl NodeState {
    fn at_rest(graph: &OutEdges, node: usize) -> Self {
        Self {
            degree: graph.targets(node as u32).len().max(1) as f64,
            ..Self::zeroed()
        }
    }
}

pub struct Pusher {
    nodes: Vec<NodeState>,
    /// The version of the graph whose degrees the nodes hold, and its [`OutEdges::pages`].
    version: u64,
    pages: Vec<(u64, Vec<u32>)>,
    touched: Vec<u32>,
    /// The nodes whose residual has crossed its threshold, so none is listed twice.
    waiting: Vec<u32>,
    epsilon: f64,
    /// The sum of the results of all additions. Each errs by at most a roundoff of its result.
    added: f64,
}

pub struct Pushed {
    /// The nodes that were reached, with their scores.
    pub scores: Vec<(u32, f64)>,
    pub bound: f64,
    pub edges_followed: u64,
    /// No residual is above its threshold.
    pub converged: bool,
}

impl Pusher {
    pub const NODE_BYTES: u64 = size_of::<NodeState>() as u64;

    pub fn new(graph: &OutEdges) -> Self {
        // The spare room is for the new nodes of later versions.
        let mut nodes = Vec::with_capacity(graph.nodes + graph.nodes / 8);
        nodes.extend((0..graph.nodes).map(|node| NodeState::at_rest(graph, node)));
        let pages = graph
            .pages()
            .map(|(version, nodes)| (version, nodes.collect()));
        Self {
            nodes,
            version: graph.version,
            pages: pages.collect(),
            touched: Vec::new(),
            waiting: Vec::new(),
            epsilon: 0.0,
            added: 0.0,
        }
    }

    /// Takes on the degrees of another version of the same loaded graph, where they may differ.
    fn turn_to(&mut self, graph: &OutEdges) {
        if std::mem::replace(&mut self.version, graph.version) == graph.version {
            return;
        }
        self.nodes.resize(graph.nodes, NodeState::zeroed());
        self.pages
            .resize(graph.nodes.div_ceil(PAGE_NODES), (0, Vec::new()));
        for (known, (version, replaced)) in self.pages.iter_mut().zip(graph.pages()) {
            if known.0 == version {
                continue;
            }
            let (_, earlier) = std::mem::replace(known, (version, replaced.collect()));
            let nodes = earlier.iter().chain(&known.1).map(|&node| node as usize);
            for node in nodes.filter(|&node| node < graph.nodes) {
                self.nodes[node] = NodeState::at_rest(graph, node);
            }
        }
    }

    /// Returns the node's new residual.
    #[inline(always)]
    fn add(&mut self, id: u32, amount: f64) -> f64 {
        let node = &mut self.nodes[id as usize];
        if std::mem::replace(&mut node.is_touched, 1) == 0 {
            self.touched.push(id);
        }
        let before = node.residual;
        let threshold = self.epsilon * node.degree;
        node.residual += amount;
        if (before <= threshold) & (node.residual > threshold) {
            self.waiting.push(id);
        }
        node.residual
    }

    /// Pushes until no residual is above `epsilon` for each out-edge, or until it has done the work
    /// of as many passes as the options allow, or their interrupt stops it.
    pub fn solve(
        &mut self,
        graph: &OutEdges,
        seeds: &[(usize, f64)],
        epsilon: f64,
        options: &Options,
    ) -> Pushed {
        self.turn_to(graph);
        let damping = options.damping;
        let mut active = Vec::new();
        let mut teleported = 1.0;
        let (mut edges_followed, mut dead_ends_left) = (0u64, 0);
        (self.epsilon, self.added) = (epsilon, 0.0);
        loop {
            if teleported > 0.0 {
                self.added += seeds
                    .iter()
                    .map(|&(seed, weight)| self.add(seed as u32, teleported * weight))
                    .sum::<f64>();
            }
            std::mem::swap(&mut active, &mut self.waiting);
            let passes = edges_followed
                .div_ceil(graph.edges.max(1))
                .max(dead_ends_left / graph.nodes as u64);
            if active.is_empty() || passes >= options.max_iterations || options.is_stopped() {
                return self.finish(damping, edges_followed, active.is_empty());
            }
            teleported = 0.0;
            for id in active.drain(..) {
                let node = &mut self.nodes[id as usize];
                let residual = std::mem::take(&mut node.residual);
                let degree = node.degree;
                node.score += (1.0 - damping) * residual;
                let moving = damping * residual;
                let (targets, chances) = graph.of(id);
                let mut added = node.score;
                match chances {
                    _ if targets.is_empty() => {
                        if options.dangling != Dangling::Drop {
                            teleported += moving;
                        }
                        added += teleported;
                        dead_ends_left += 1;
                    }
                    Some(chances) => {
                        for (&target, chance) in targets.iter().zip(chances) {
                            added += self.add(target, moving * chance);
                        }
                    }
                    None => {
                        for &target in targets {
                            added += self.add(target, moving / degree);
                        }
                    }
                }
                // What is moved has been rounded at most eight times on its way.
                self.added += added + 8.0 * residual;
                edges_followed += targets.len() as u64;
            }
        }
    }

    /// Keeps the part of each residual that surely stays in place. The rest is the error. As in an
    /// exact pass, rounding counts twice and over `1 - d`, so that `verify` never finds more.
    fn finish(&mut self, damping: f64, edges_followed: u64, converged: bool) -> Pushed {
        let mut left = 0.0;
        let take = |id: u32| {
            let node = &mut self.nodes[id as usize];
            let score = node.score + (1.0 - damping) * node.residual;
            left += node.residual;
            *node = NodeState {
                degree: node.degree,
                ..NodeState::zeroed()
            };
            (id, score)
        };
        let scores = self.touched.drain(..).map(take).collect();
        let rounding = 2.0 * ((self.added + 8.0) * ROUNDOFF + VERIFY_ALLOWANCE) / (1.0 - damping);
        Pushed {
            scores,
            bound: NORM_MARGIN * NORM_MARGIN * (damping * left + rounding),
            edges_followed,
            converged,
        }
    }
}
