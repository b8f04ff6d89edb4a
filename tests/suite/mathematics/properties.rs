//! Seeded random graphs against a dense direct solve.

use fastrand::Rng;

use crate::harness::*;

struct Case {
    nodes: usize,
    edges: Vec<(usize, usize, f64)>,
    damping: f64,
    teleport: Vec<f64>,
    dead_ends: Vec<f64>,
}

impl Case {
    /// Cycles and chains converge slowly; random edges bring dead ends, self-loops and repeats.
    fn random(random: &mut Rng, most_nodes: usize, weighted: bool) -> Self {
        let nodes = random.usize(1..=most_nodes);
        let (ring, period) = (random.usize(..=nodes), random.usize(1..=nodes));
        let mut ends: Vec<_> = (0..ring)
            .map(|node| (node, (node / period * period + (node + 1) % period) % nodes))
            .collect();
        ends.extend(
            (0..random.usize(1..=2 * nodes))
                .map(|_| (random.usize(..nodes), random.usize(..nodes))),
        );
        let are_counts = nodes.is_multiple_of(3);
        let mut weight = || {
            if weighted && are_counts {
                [0.0, 1.0, 2.0, 7.0, 65_535.0][random.usize(..5)] / [1.0, 100.0][nodes % 2]
            } else if weighted {
                random.f64() * [0.0, 1e-9, 1.0, 1.0, 1e12][random.usize(..5)]
            } else {
                1.0
            }
        };
        let edges = ends
            .into_iter()
            .map(|(source, target)| (source, target, weight()))
            .collect();
        let damping = [0.0, 0.3, 0.85, 0.85, 0.95, 0.99, 0.999][random.usize(..7)];
        let uniform = vec![1.0 / nodes as f64; nodes];
        Self {
            nodes,
            edges,
            damping,
            teleport: uniform.clone(),
            dead_ends: uniform,
        }
    }

    /// `transitions[target][source]`
    fn transitions(&self) -> Vec<Vec<f64>> {
        let mut leaving = vec![0.0; self.nodes];
        self.edges
            .iter()
            .for_each(|&(source, _, weight)| leaving[source] += weight);
        let row = |share: &f64| {
            leaving
                .iter()
                .map(|&total| if total == 0.0 { *share } else { 0.0 })
                .collect()
        };
        let mut matrix: Vec<Vec<f64>> = self.dead_ends.iter().map(row).collect();
        for &(source, target, weight) in self.edges.iter().filter(|edge| edge.2 > 0.0) {
            matrix[target][source] += weight / leaving[source];
        }
        matrix
    }

    /// Gauss-Jordan elimination. The columns are diagonally dominant, so it needs no pivoting.
    fn exact(&self) -> Vec<f64> {
        let mut rows = self.transitions();
        for (at, row) in rows.iter_mut().enumerate() {
            row.iter_mut().for_each(|entry| *entry *= -self.damping);
            row[at] += 1.0;
            row.push((1.0 - self.damping) * self.teleport[at]);
        }
        for pivot in 0..self.nodes {
            let scaled: Vec<f64> = rows[pivot]
                .iter()
                .map(|entry| entry / rows[pivot][pivot])
                .collect();
            for row in &mut rows {
                let factor = row[pivot];
                row.iter_mut()
                    .zip(&scaled)
                    .for_each(|(entry, scaled)| *entry -= factor * scaled);
            }
            rows[pivot] = scaled;
        }
        rows.iter().map(|row| row[self.nodes]).collect()
    }

    fn folder(&self) -> Folder {
        Folder::with_graph(
            self.edges
                .iter()
                .map(|(source, target, weight)| format!("{source} {target} {weight:e}\n"))
                .collect::<String>(),
        )
    }
}

fn named(scores: Vec<f64>) -> Scores {
    scores
        .into_iter()
        .enumerate()
        .map(|(node, score)| (node.to_string(), score))
        .collect()
}

fn check_bound_holds(engine: &str) {
    for seed in 0..80 {
        let random = &mut Rng::with_seed(seed);
        let weighted = random.bool();
        let mut case = Case::random(random, [3, 30, 300][seed as usize % 3], weighted);
        let folder = case.folder();
        let mut model = format!(
            "g --format edges --node-count {} -d {} {}",
            case.nodes,
            case.damping,
            if weighted { "--weighted" } else { "" }
        );
        if random.bool() {
            let weights: Vec<f64> = (0..case.nodes)
                .map(|node| {
                    if node == 0 || random.bool() {
                        0.1 + random.f64()
                    } else {
                        0.0
                    }
                })
                .collect();
            folder.write(
                "v",
                weights
                    .iter()
                    .enumerate()
                    .map(|(node, weight)| format!("{node} {weight}\n"))
                    .collect::<String>(),
            );
            case.teleport = weights
                .iter()
                .map(|weight| weight / weights.iter().sum::<f64>())
                .collect();
            model += " --personalize v";
        }
        match random.u8(..3) {
            0 => case.dead_ends = case.teleport.clone(),
            1 => model += " --dangling uniform",
            _ => (case.dead_ends, model) = (vec![0.0; case.nodes], model + " --dangling drop"),
        }
        let (tol, solver) = (
            [1e-2, 1e-6, 1e-10][random.usize(..3)],
            ["auto", "auto", "power"][random.usize(..3)],
        );
        // Launchers that spin make thousands of passes slow on a small machine.
        let processes = if case.damping > 0.95 && case.nodes > 3 {
            1
        } else {
            [1, 2, 3, 5][random.usize(..4)]
        };
        let solver = if case.damping > 0.95 && processes > 1 {
            "auto"
        } else {
            solver
        };
        let exchange = match (engine, seed % 4) {
            ("allgatherv", 0) => "--no-shared-memory --whole-vector",
            (_, 1) => "--no-shared-memory",
            _ => "",
        };
        let (scores, report) = folder.rank( processes, &format!( "{model} --tol {tol:e} --solver {solver} --engine {engine} {exchange} --max-iterations 50000"
            ),
        );
        let (error, bound) = (
            distance(&scores, &named(case.exact())),
            number(&report["error_bound"]),
        );
        assert!(
            error <= bound && bound <= tol,
            "seed {seed}: error {error:e}, bound {bound:e}"
        );
        assert!(scores.values().all(|&score| score >= 0.0));
        let verified = folder
            .run(
                ALONE,
                &format!("verify {model} --scores out.json --tol {tol:e}"),
            )
            .ok()
            .field("error_bound");
        assert!(
            error <= verified && verified <= bound,
            "seed {seed}: error {error:e}, verified {verified:e}, bound {bound:e}"
        );
    }
}

#[test]
fn allgatherv_never_exceeds_its_bound() {
    check_bound_holds("allgatherv");
}

#[test]
fn alltoallv_never_exceeds_its_bound() {
    check_bound_holds("alltoallv");
}

#[test]
fn allreduce_never_exceeds_its_bound() {
    check_bound_holds("allreduce");
}

#[test]
fn mapreduce_never_exceeds_its_bound() {
    check_bound_holds("mapreduce");
}

#[test]
fn the_bound_holds_after_any_number_of_passes() {
    for seed in 0..1500 {
        let random = &mut Rng::with_seed(seed);
        let mut case = Case::random(random, if seed % 50 == 0 { 400 } else { 40 }, false);
        case.edges
            .extend((0..case.nodes).map(|node| (node, node / 2, 1.0)));
        let mut options = mpirank::Options::default();
        (options.damping, options.tolerance, options.max_iterations) =
            (case.damping, 1e-20, random.u64(1..200));
        let edges: Vec<(u64, u64)> = case
            .edges
            .iter()
            .map(|&(source, target, _)| (source as u64, target as u64))
            .collect();
        let ranking = mpirank::rank(&edges, &options).unwrap();
        let error: f64 = ranking
            .scores
            .iter()
            .zip(case.exact())
            .map(|((_, score), exact)| (score - exact).abs())
            .sum();
        assert!(
            error <= ranking.report.error_bound,
            "seed {seed}: {error:e} > {:e}",
            ranking.report.error_bound
        );
    }
}

#[test]
fn fixed_iterations_are_plain_power_steps() {
    for seed in 0..24 {
        let random = &mut Rng::with_seed(seed);
        let case = Case {
            damping: [0.85, 1.0][seed as usize % 2],
            ..Case::random(random, 100, false)
        };
        let (steps, matrix, mut expected) = (seed / 2, case.transitions(), case.teleport.clone());
        for _ in 0..steps {
            let step = |row: &Vec<f64>| {
                row.iter().zip(&expected).map(|(a, x)| a * x).sum::<f64>() * case.damping
                    + (1.0 - case.damping) * case.teleport[0]
            };
            expected = matrix.iter().map(step).collect();
        }
        let options = format!(
            "g --node-count {} -d {} --iterations {steps} --engine {}",
            case.nodes,
            case.damping,
            ENGINES[seed as usize / 2 % ENGINES.len()]
        );
        let (scores, report) = case.folder().rank(2, &options);
        assert!(
            distance(&scores, &named(expected)) < 1e-14 && report["iterations"] == steps,
            "seed {seed}"
        );
    }
}

#[test]
fn a_warm_start_saves_passes_and_survives_changes() {
    let folder = Folder::generated("barabasi --nodes 3000 --edges 9000");
    folder
        .run(ALONE, "rank g --undirected --tol 1e-11 -o old.csv")
        .ok();
    for engine in ENGINES {
        assert!(
            number(
                &folder
                    .rank(
                        2,
                        &format!("g --undirected --start old.csv --engine {engine}")
                    )
                    .1["iterations"]
            ) <= 2.0
        );
    }
    folder
        .shell("head -n -30 g > changed; echo '5 90000' >> changed")
        .ok();
    let (cold, _) = folder.rank(2, "changed --undirected");
    let (warm, report) = folder.rank(3, "changed --undirected --start old.csv");
    assert!(
        distance(&cold, &warm) <= 2e-9
            && report["notes"]
                .to_string()
                .contains("10 nodes not in the graph")
    );
}

#[test]
fn nodes_that_the_sources_cannot_reach_score_exactly_zero() {
    let (scores, _) = Folder::with_graph("a b\nb a\nc a\nd c\n").rank(2, "g --source a --source b");
    assert_eq!((scores["c"], scores["d"]), (0.0, 0.0));
}
