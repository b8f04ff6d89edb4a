use base::cluster::threads::{on_hosts, random_leaders};
use base::runtime::choice::Choice;

use super::model::{Nodes, Seeds, normalise};
use super::options::{Dangling, Exclude, Options, Solver};
use super::queries::solve_each;
use super::{Problem, Request, Solution, solve};
use crate::engine::Engine;
use crate::engine::tests::{TestEdge, random_edges, slice_of};

pub struct Case {
    pub nodes: u64,
    pub edges: Vec<TestEdge>,
    pub weighted: bool,
    pub options: Options,
}

impl Case {
    pub fn plain(nodes: u64, edges: impl IntoIterator<Item = (u64, u64)>) -> Self {
        let edges = edges
            .into_iter()
            .map(|(source, target)| (source, target, 1.0))
            .collect();
        Self {
            nodes,
            edges,
            weighted: false,
            options: Options::default(),
        }
    }

    pub fn random(seed: u64, weighted: bool) -> Self {
        let random = &mut fastrand::Rng::with_seed(seed);
        let nodes = random.u64(1..[4, 40, 200][seed as usize % 3]);
        let options = Options {
            damping: [0.0, 0.3, 0.85, 0.85, 0.95, 0.99][random.usize(..6)],
            dangling: Dangling::ALL[random.usize(..3)].0,
            sources: (0..random.usize(..3))
                .map(|_| random.u64(..nodes))
                .collect(),
            tolerance: [1e-3, 1e-9, 1e-30][random.usize(..3)],
            max_iterations: [random.u64(1..30), 300][random.usize(..2)],
            ..Options::default()
        };
        let mut edges = random_edges(random, nodes);
        if seed % 5 < 2 {
            let denominator = [1.0, 1.0, 2.0, 10.0, 1000.0][random.usize(..5)];
            let as_count = |weight: f64| (9.0 * weight).ceil().min(65_535.0) / denominator;
            edges.iter_mut().for_each(|edge| edge.2 = as_count(edge.2));
        }
        Self {
            nodes,
            edges,
            weighted,
            options,
        }
    }

    /// Collective. Even weights for the sources among the own `nodes`, if there are sources.
    fn teleport(&self, nodes: Nodes) -> Option<Vec<f64>> {
        let sources = &self.options.sources;
        let own = nodes.ids.first..nodes.ids.first + nodes.ids.len();
        let mut weights =
            Vec::from_iter(own.map(|node| f64::from(sources.contains(&(node as u64)))));
        normalise(nodes.team, &mut weights).then_some(weights)
    }

    /// The root's solution, with every process's scores.
    pub fn solve(&self, engine: Engine, processes: usize) -> Solution {
        self.solve_on(engine, &Vec::from_iter(0..processes), usize::MAX)
    }

    /// The same for processes with these `leaders`, whose caches hold so many nodes.
    pub fn solve_on(&self, engine: Engine, leaders: &[usize], cached_nodes: usize) -> Solution {
        let mut parts = on_hosts(leaders, |team| {
            team.cached_nodes.set(cached_nodes);
            let (slice, ids) = slice_of(team, engine, self.nodes, &self.edges, self.weighted);
            let nodes = Nodes {
                team,
                ids: &ids.into(),
            };
            let problem = Problem {
                nodes,
                slice: &slice,
                options: &self.options,
            };
            solve(&problem, Request::teleporting(self.teleport(nodes))).unwrap()
        });
        Solution {
            scores: parts.iter().flat_map(|part| part.scores.clone()).collect(),
            kept: None,
            ..parts.swap_remove(0)
        }
    }

    /// By Gauss-Jordan elimination. The columns are diagonally dominant, so it needs no pivoting.
    pub fn exact(&self) -> Vec<f64> {
        let n = self.nodes as usize;
        let Options {
            damping,
            dangling,
            sources,
            ..
        } = &self.options;
        let chosen: Vec<f64> = (0..self.nodes)
            .map(|node| f64::from(sources.is_empty() || sources.contains(&node)))
            .collect();
        let teleport: Vec<f64> = chosen
            .iter()
            .map(|weight| weight / chosen.iter().sum::<f64>())
            .collect();
        let weight = |edge: &TestEdge| if self.weighted { edge.2 } else { 1.0 };
        let mut leaving = vec![0.0; n];
        for edge in self.edges.iter() {
            leaving[edge.0 as usize] += weight(edge);
        }
        let row = |target: usize| {
            let from_dead_end = [teleport[target], 1.0 / n as f64, 0.0][*dangling as usize];
            let entry = |source: usize| {
                f64::from(source == target)
                    - damping * from_dead_end * f64::from(leaving[source] == 0.0)
            };
            (0..n)
                .map(entry)
                .chain([(1.0 - damping) * teleport[target]])
                .collect()
        };
        let mut rows: Vec<Vec<f64>> = (0..n).map(row).collect();
        for edge in self.edges.iter().filter(|edge| weight(edge) > 0.0) {
            rows[edge.1 as usize][edge.0 as usize] -=
                damping * weight(edge) / leaving[edge.0 as usize];
        }
        for pivot in 0..n {
            let scaled: Vec<f64> = rows[pivot]
                .iter()
                .map(|entry| entry / rows[pivot][pivot])
                .collect();
            for row in &mut rows {
                let factor = row[pivot];
                for (entry, scaled) in row.iter_mut().zip(&scaled) {
                    *entry -= factor * scaled;
                }
            }
            rows[pivot] = scaled;
        }
        rows.iter().map(|row| row[n]).collect()
    }
}

pub fn distance(first: &[f64], second: &[f64]) -> f64 {
    assert_eq!(first.len(), second.len());
    first.iter().zip(second).map(|(a, b)| (a - b).abs()).sum()
}

#[test]
fn rings_stars_and_chains_have_their_closed_forms() {
    let (n, d) = (300, 0.85f64);
    let ring = (
        Case::plain(n, (0..n).map(|node| (node, (node + 1) % n))),
        vec![1.0 / n as f64; n as usize],
    );
    let hub = (d + (1.0 - d) / n as f64) / (1.0 + d);
    let star = (
        Case::plain(n, (1..n).flat_map(|leaf| [(0, leaf), (leaf, 0)])),
        (0..n)
            .map(|node| {
                if node == 0 {
                    hub
                } else {
                    (1.0 - hub) / (n - 1) as f64
                }
            })
            .collect(),
    );
    let mut chain = (
        Case::plain(n, (1..n).map(|node| (node - 1, node))),
        (0..n).map(|node| (1.0 - d) * d.powi(node as i32)).collect(),
    );
    chain.0.options.sources = vec![0];
    chain.0.options.dangling = Dangling::Drop;
    for ((case, exact), &(engine, ..)) in [&ring, &star, &chain]
        .into_iter()
        .flat_map(|case| Engine::ALL.iter().map(move |engine| (case, engine)))
    {
        for solution in [1, 3].map(|processes| case.solve(engine, processes)) {
            assert!(
                distance(&solution.scores, exact) <= solution.bound && solution.bound <= 1e-9,
                "{engine}"
            );
        }
    }
}

fn check_bound_and_bytes(weighted: bool, solver: Solver) {
    for seed in 0..120 {
        let mut case = Case::random(seed, weighted);
        case.options.solver = solver;
        let alone = case.solve(Engine::Allgatherv, 1);
        let exact = case.exact();
        assert!(
            distance(&alone.scores, &exact) <= alone.bound,
            "seed {seed}"
        );
        let engine = Engine::CONCRETE[seed as usize % 4];
        let random = &mut fastrand::Rng::with_seed(seed);
        let processes = random.usize(1..=4);
        let leaders = if engine.pulls() {
            random_leaders(random, processes)
        } else {
            (0..processes).collect()
        };
        let shared = case.solve_on(engine, &leaders, [1, 16, usize::MAX][random.usize(..3)]);
        assert!(
            distance(&shared.scores, &exact) <= shared.bound,
            "seed {seed}, {engine}"
        );
        let repeats_bytes = matches!(engine, Engine::Allgatherv | Engine::Alltoallv);
        assert!(
            !repeats_bytes || (&shared.scores, &shared.bounds) == (&alone.scores, &alone.bounds),
            "seed {seed}, {engine}"
        );
    }
}

#[test]
fn the_bound_and_the_bytes_hold_for_sweeps() {
    check_bound_and_bytes(false, Solver::Auto);
    check_bound_and_bytes(true, Solver::Auto);
}

#[test]
fn the_bound_and_the_bytes_hold_for_power_steps() {
    check_bound_and_bytes(false, Solver::Power);
    check_bound_and_bytes(true, Solver::Power);
}

/// Each node links to a few of the nodes after it, and the last ones also link back. The ids are
/// shuffled.
fn layered_case(seed: u64) -> Case {
    let random = &mut fastrand::Rng::with_seed(seed);
    let mut case = Case::random(seed, seed.is_multiple_of(2));
    case.nodes = 160;
    let mut ids = Vec::from_iter(0..case.nodes);
    random.shuffle(&mut ids);
    let (first_in_cycles, degree) = ([100, 150, 160][random.usize(..3)], random.usize(2..30));
    case.edges.clear();
    for source in 0..ids.len() - 5 {
        let first = first_in_cycles
            .min(source / 20 * 20 + 20)
            .min(ids.len() - 5);
        for _ in 0..random.usize(1..=degree) {
            let weight = [f64::from(random.u8(1..9)), random.f64()][seed as usize / 2 % 2];
            case.edges
                .push((ids[source], ids[random.usize(first..ids.len())], weight));
        }
    }
    case
}

#[test]
fn settled_layers_keep_the_bound_and_the_bytes_on_any_hosts() {
    let mut deepest = 0;
    for seed in 0..60 {
        let (case, random) = (layered_case(seed), &mut fastrand::Rng::with_seed(seed));
        let layers = on_hosts(&[0], |team| {
            let built = slice_of(
                team,
                Engine::Allgatherv,
                case.nodes,
                &case.edges,
                case.weighted,
            );
            built.0.layers().len()
        });
        deepest = deepest.max(layers[0]);
        let alone = case.solve(Engine::Allgatherv, 1);
        assert!(
            distance(&alone.scores, &case.exact()) <= alone.bound,
            "seed {seed}"
        );
        let engine = [Engine::Allgatherv, Engine::Alltoallv][random.usize(..2)];
        let leaders = random_leaders(random, 1 + seed as usize % 4);
        let shared = case.solve_on(engine, &leaders, [4, 16, usize::MAX][random.usize(..3)]);
        assert!(
            (shared.scores, shared.bounds) == (alone.scores, alone.bounds),
            "seed {seed}"
        );
    }
    assert!(deepest >= 6, "{deepest}");
}

#[test]
fn queries_that_share_the_passes_over_settled_layers_get_the_bytes_that_they_get_alone() {
    for seed in 0..30 {
        let (mut case, random) = (layered_case(seed), &mut fastrand::Rng::with_seed(seed));
        // Only so dense a graph has batches.
        case.edges = case.edges.repeat(2560usize.div_ceil(case.edges.len()));
        case.options.tolerance = [1e-6, 1e-9, 1e-13][random.usize(..3)];
        let seeds = Vec::from_iter((0..6).map(|_| random.u64(..case.nodes)));
        let leaders = random_leaders(random, 1 + seed as usize % 3);
        let parts = on_hosts(&leaders, |team| {
            let (slice, ids) = slice_of(
                team,
                Engine::Allgatherv,
                case.nodes,
                &case.edges,
                case.weighted,
            );
            let nodes = Nodes {
                team,
                ids: &ids.into(),
            };
            let query = |&node: &u64| (String::new(), Seeds::single(nodes.own(node as usize)));
            let problem = Problem {
                nodes,
                slice: &slice,
                options: &case.options,
            };
            let mut scores = Vec::new();
            solve_each(
                &problem,
                &Vec::from_iter(seeds.iter().map(query)),
                &mut |_, solution| {
                    scores.push(solution.scores);
                    Ok(())
                },
            )
            .unwrap();
            scores
        });
        for (query, &node) in seeds.iter().enumerate() {
            case.options.sources = vec![node];
            let alone = case.solve(Engine::Allgatherv, 1);
            let together = parts.iter().flat_map(|scores| &scores[query]);
            assert!(together.eq(&alone.scores), "seed {seed}, query {query}");
            assert!(
                distance(&alone.scores, &case.exact()) <= alone.bound,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_shallow_acyclic_graph_needs_next_to_no_sweeps() {
    let links =
        |node: u64| [node + 100, node / 100 * 100 + 100 + node * 7 % 100].map(|to| (node, to));
    let solution = Case::plain(700, (0..600).flat_map(links)).solve(Engine::Allgatherv, 1);
    // Each of two rounds has a sweep that finds nothing to do, and its exact pass.
    assert!(
        solution.converged && solution.bounds.len() <= 4,
        "{:?}",
        solution.bounds
    );
}

/// Shapes on which power iteration is lucky, or on which sweeps or acceleration are not.
fn awkward_graphs() -> Vec<(&'static str, Case)> {
    let random = &mut fastrand::Rng::with_seed(1);
    let both_ways = |edges: Vec<(u64, u64)>| edges.into_iter().flat_map(|(a, b)| [(a, b), (b, a)]);
    let mut pairs = |count: u64, target: fn(u64, u64) -> u64| {
        Vec::from_iter((0..count).map(|at| (at % 600, target(at % 600, random.u64(..600)))))
    };
    vec![
        (
            "ring",
            Case::plain(600, (0..600).map(|node| (node, (node + 1) % 600))),
        ),
        (
            "chain",
            Case::plain(600, (1..600).map(|node| (node - 1, node))),
        ),
        (
            "chain backwards",
            Case::plain(600, (1..600).map(|node| (node, node - 1))),
        ),
        (
            "tree",
            Case::plain(600, (1..600).map(|node| (node, node / 2))),
        ),
        ("random", Case::plain(600, pairs(6000, |_, any| any))),
        (
            "many dead ends",
            Case::plain(
                1200,
                pairs(6000, |node, any| {
                    any + 600 * u64::from((node + any) % 3 == 0)
                }),
            ),
        ),
        (
            "islands",
            Case::plain(
                600,
                both_ways(pairs(2400, |node, any| node / 20 * 20 + any % 20)),
            ),
        ),
        (
            "two-sided",
            Case::plain(1200, both_ways(pairs(3000, |_, any| 600 + any))),
        ),
        (
            "acyclic",
            Case::plain(600, pairs(3000, |node, any| any % node.max(1))),
        ),
    ]
}

#[test]
fn auto_never_needs_many_more_passes_than_power() {
    let mut losses = Vec::new();
    for (name, mut case) in awkward_graphs() {
        for damping in [0.05, 0.5, 0.85, 0.95, 0.99, 0.9999] {
            for (sources, dangling) in [
                (vec![], Dangling::Teleport),
                (vec![], Dangling::Drop),
                (vec![5], Dangling::Uniform),
                (vec![599], Dangling::Teleport),
            ] {
                let model = format!("{name}, {damping}, {sources:?}, {dangling}");
                case.options = Options {
                    damping,
                    sources,
                    dangling,
                    tolerance: 1e-8,
                    max_iterations: 700,
                    ..Options::default()
                };
                let auto = [Engine::Allgatherv, Engine::Allreduce]
                    .map(|engine| case.solve(engine, 1).bounds.len());
                case.options.solver = Solver::Power;
                let power = case.solve(Engine::Allgatherv, 1).bounds.len();
                if auto.iter().any(|&auto| auto > power * 3 / 2 + 30) {
                    losses.push(format!("{model}: {auto:?} against {power}"));
                }
            }
        }
    }
    assert!(losses.is_empty(), "{losses:#?}");
}

/// Chains, trees, cycles and traps, joined by a few links, under shuffled or ordered ids.
fn hard_case(seed: u64) -> Case {
    let random = &mut fastrand::Rng::with_seed(seed);
    let (mut edges, mut nodes) = (Vec::new(), 0);
    for _ in 0..random.usize(1..=3) {
        let most = [6, 40, 300][random.usize(..3)];
        let (root, len, shape) = (nodes, random.u64(2..most), random.usize(..4));
        for at in 1..len {
            let parent = [at - 1, at - 1, at / 2, random.u64(..at)][shape];
            edges.push((root + at, root + parent));
        }
        nodes += len;
        match random.usize(..5) {
            0 => {}
            1 | 2 => edges.push((root, root)),
            3 => edges.push((root, nodes - 1)),
            _ => edges.push((root, random.u64(..nodes))),
        }
    }
    edges.extend(
        (0..random.usize(..6).saturating_sub(3))
            .map(|_| (random.u64(..nodes), random.u64(..nodes))),
    );
    let mut ids = Vec::from_iter(0..nodes);
    match random.usize(..3) {
        0 => random.shuffle(&mut ids),
        1 => ids.reverse(),
        _ => {}
    }
    let is_reversed = random.usize(..5) == 0;
    let renamed = edges
        .into_iter()
        .map(|(from, to)| (ids[from as usize], ids[to as usize]));
    let mut case = Case::plain(
        nodes,
        renamed.map(|(from, to)| if is_reversed { (to, from) } else { (from, to) }),
    );
    case.options = Options {
        damping: [0.5, 0.85, 0.9, 0.95, 0.99, 0.999, 0.9999][random.usize(..7)],
        dangling: Dangling::ALL[random.usize(..3)].0,
        sources: Vec::from_iter((random.usize(..3) == 0).then(|| random.u64(..nodes))),
        ..Options::default()
    };
    case
}

#[test]
fn auto_succeeds_where_power_does_in_twice_the_passes_plus_30() {
    let mut losses = Vec::new();
    for seed in 0..600 {
        let (mut case, engine) = (hard_case(seed), Engine::CONCRETE[seed as usize % 4]);
        case.options.solver = Solver::Power;
        case.options.max_iterations = 3000;
        let power = case.solve(engine, 1);
        if power.converged {
            case.options.solver = Solver::Auto;
            case.options.max_iterations = 2 * power.bounds.len() as u64 + 30;
            if !case.solve(engine, 1).converged {
                losses.push(seed);
            }
        }
    }
    assert!(losses.is_empty(), "seeds {losses:?}");
}

#[test]
fn a_proven_order_is_that_of_the_rows_that_are_kept() {
    for seed in 0..300 {
        let mut case = Case::random(seed, seed % 2 == 1);
        let random = &mut fastrand::Rng::with_seed(seed);
        let (seed_node, prefix) = (random.u64(..case.nodes), random.u64(1..4).to_string());
        let exclude = [None, Some(Exclude::Seeds), Some(Exclude::Neighbours)][random.usize(..3)];
        let has_prefix = exclude.is_none() || random.bool();
        case.options.sources = vec![seed_node];
        case.options.only = Vec::from_iter(has_prefix.then(|| prefix.clone()));
        case.options.exclude = exclude;
        case.options.prove_top = Some(random.u64(1..4));
        let is_neighbour = |node| {
            case.edges
                .iter()
                .any(|edge| (edge.0, edge.1) == (seed_node, node))
        };
        let is_kept = |&node: &u64| {
            let is_excluded = match exclude {
                Some(Exclude::Neighbours) => node == seed_node || is_neighbour(node),
                Some(_) => node == seed_node,
                None => false,
            };
            !is_excluded && (!has_prefix || node.to_string().starts_with(&prefix))
        };
        let solution = case.solve(Engine::CONCRETE[seed as usize % 4], 1 + seed as usize % 3);
        let exact = case.exact();
        let mut kept = Vec::from_iter((0..case.nodes).filter(is_kept).map(|node| node as usize));
        kept.sort_by(|&a, &b| solution.scores[b].total_cmp(&solution.scores[a]));
        let proven = solution.proven_order as usize;
        for (place, &node) in kept[..proven].iter().enumerate() {
            let beats = |&later: &usize| exact[node] > exact[later];
            assert!(kept[place + 1..].iter().all(beats), "seed {seed}");
        }
        if let [doubtful, next, ..] = kept[proven..] {
            let lead = solution.scores[doubtful] - solution.scores[next];
            assert!(lead <= 1.001 * solution.bound, "seed {seed}");
        }
    }
}

#[test]
fn a_degree_beyond_single_precision_is_divided_by_exactly() {
    let edges = std::iter::repeat_n((0u64, 1u64), 1 << 24).chain([(0, 2), (1, 0), (2, 0)]);
    let mut case = Case::plain(3, edges);
    case.options.tolerance = 1e-12;
    let ranking = case.solve(Engine::Auto, 1);
    let hub = (0.85 + 0.05) / 1.85;
    let to_last = 0.05 + 0.85 * hub / f64::from((1 << 24) + 1);
    assert!(distance(&ranking.scores, &[hub, 1.0 - hub - to_last, to_last]) <= ranking.bound);
}
