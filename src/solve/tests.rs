use super::iterate::solve_with;
use super::model::{Dangling, Nodes};
use super::options::{Options, Solver};
use super::{Problem, Solution};
use crate::cluster::threads::on_processes;
use crate::engine::Engine;
use crate::engine::tests::{TestEdge, random_edges, slice_of};
use crate::input::options::ReadOptions;
use crate::kernel::{Bf16, Contribution};
use crate::runtime::choice::Choice;

pub struct Case {
    pub nodes: u64,
    pub edges: Vec<TestEdge>,
    pub weighted: bool,
    pub options: Options,
}

impl Case {
    pub fn plain(nodes: u64, edges: impl IntoIterator<Item = (u64, u64)>) -> Self {
        let edges = edges.into_iter().map(|(source, target)| (source, target, 1.0)).collect();
        Self { nodes, edges, weighted: false, options: Options::default() }
    }

    pub fn random(seed: u64, weighted: bool) -> Self {
        let random = &mut fastrand::Rng::with_seed(seed);
        let nodes = random.u64(1..[4, 40, 200][seed as usize % 3]);
        let options = Options {
            damping: [0.0, 0.3, 0.85, 0.85, 0.95, 0.99][random.usize(..6)],
            dangling: Dangling::ALL[random.usize(..3)].0,
            sources: (0..random.usize(..3)).map(|_| random.u64(..nodes)).collect(),
            tolerance: [1e-3, 1e-9, 1e-30][random.usize(..3)],
            max_iterations: [random.u64(1..30), 300][random.usize(..2)],
            ..Options::default()
        };
        Self { nodes, edges: random_edges(random, nodes), weighted, options }
    }

    /// The root's solution, with every process's scores.
    pub fn solve<C: Contribution>(&self, engine: Engine, processes: usize) -> Solution {
        let mut parts = on_processes(processes, |team| {
            let (slice, ids) = slice_of(team, engine, self.nodes, &self.edges, self.weighted);
            let nodes = Nodes { team, ids: &ids, reading: &ReadOptions::default() };
            solve_with::<C>(&Problem { nodes, slice: &slice, fingerprint: None, options: &self.options }).unwrap()
        });
        Solution { scores: parts.iter().flat_map(|part| part.scores.clone()).collect(), ..parts.swap_remove(0) }
    }

    /// By Gauss-Jordan elimination. The columns are diagonally dominant, so it needs no pivoting.
    pub fn exact(&self) -> Vec<f64> {
        let (n, Options { damping, dangling, sources, .. }) = (self.nodes as usize, &self.options);
        let chosen: Vec<f64> =
            (0..self.nodes).map(|node| f64::from(sources.is_empty() || sources.contains(&node))).collect();
        let teleport: Vec<f64> = chosen.iter().map(|weight| weight / chosen.iter().sum::<f64>()).collect();
        let weight = |edge: &TestEdge| if self.weighted { edge.2 } else { 1.0 };
        let mut leaving = vec![0.0; n];
        self.edges.iter().for_each(|edge| leaving[edge.0 as usize] += weight(edge));
        let row = |target: usize| {
            let from_dead_end = [teleport[target], 1.0 / n as f64, 0.0][*dangling as usize];
            let entry = |source: usize| {
                f64::from(source == target) - damping * from_dead_end * f64::from(leaving[source] == 0.0)
            };
            (0..n).map(entry).chain([(1.0 - damping) * teleport[target]]).collect()
        };
        let mut rows: Vec<Vec<f64>> = (0..n).map(row).collect();
        for edge in self.edges.iter().filter(|edge| weight(edge) > 0.0) {
            rows[edge.1 as usize][edge.0 as usize] -= damping * weight(edge) / leaving[edge.0 as usize];
        }
        for pivot in 0..n {
            let scaled: Vec<f64> = rows[pivot].iter().map(|entry| entry / rows[pivot][pivot]).collect();
            for row in &mut rows {
                let factor = row[pivot];
                row.iter_mut().zip(&scaled).for_each(|(entry, scaled)| *entry -= factor * scaled);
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
    let ring = (Case::plain(n, (0..n).map(|node| (node, (node + 1) % n))), vec![1.0 / n as f64; n as usize]);
    let hub = (d + (1.0 - d) / n as f64) / (1.0 + d);
    let star = (
        Case::plain(n, (1..n).flat_map(|leaf| [(0, leaf), (leaf, 0)])),
        (0..n).map(|node| if node == 0 { hub } else { (1.0 - hub) / (n - 1) as f64 }).collect(),
    );
    let mut chain = (
        Case::plain(n, (1..n).map(|node| (node - 1, node))),
        (0..n).map(|node| (1.0 - d) * d.powi(node as i32)).collect(),
    );
    (chain.0.options.sources, chain.0.options.dangling) = (vec![0], Dangling::Drop);
    for ((case, exact), &(engine, ..)) in
        [&ring, &star, &chain].into_iter().flat_map(|case| Engine::ALL.iter().map(move |engine| (case, engine)))
    {
        for solution in [case.solve::<Bf16>(engine, 2), case.solve::<f32>(engine, 1), case.solve::<f64>(engine, 3)] {
            assert!(distance(&solution.scores, exact) <= solution.bound && solution.bound <= 1e-9, "{engine}");
        }
    }
}

fn check_bound_and_bytes<C: Contribution>(weighted: bool, solver: Solver) {
    for seed in 0..45 {
        let mut case = Case::random(seed, weighted);
        case.options.solver = solver;
        let (alone, exact) = (case.solve::<C>(Engine::Allgatherv, 1), case.exact());
        assert!(distance(&alone.scores, &exact) <= alone.bound, "seed {seed}");
        let (engine, processes) = (Engine::ALL[seed as usize % 4].0, 2 + seed as usize % 2);
        let shared = case.solve::<C>(engine, processes);
        assert!(distance(&shared.scores, &exact) <= shared.bound, "seed {seed}, {engine}");
        let repeats_bytes = matches!(engine, Engine::Allgatherv | Engine::Alltoallv);
        assert!(
            !repeats_bytes || (&shared.scores, &shared.bounds) == (&alone.scores, &alone.bounds),
            "seed {seed}, {engine}"
        );
    }
}

#[test]
fn the_bound_and_the_bytes_hold_with_16_bit_contributions() {
    check_bound_and_bytes::<Bf16>(false, Solver::Auto);
}

#[test]
fn the_bound_and_the_bytes_hold_with_32_bit_contributions() {
    check_bound_and_bytes::<f32>(false, Solver::Auto);
}

#[test]
fn the_bound_and_the_bytes_hold_with_64_bit_contributions() {
    check_bound_and_bytes::<f64>(true, Solver::Auto);
    check_bound_and_bytes::<f64>(false, Solver::Power);
}
