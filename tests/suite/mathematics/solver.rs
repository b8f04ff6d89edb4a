//! The quality of the answer beyond its bound: the work, the ties and the order.

use crate::harness::*;

#[test]
fn on_a_chain_auto_needs_little_more_than_power() {
    for (nodes, engine) in [
        (100, "allgatherv"),
        (8000, "allgatherv"),
        (8000, "allreduce"),
    ] {
        let folder = Folder::with_graph(String::from_iter(
            (1..nodes).map(|node| format!("{} {node}\n", node - 1)),
        ));
        let passes = |solver| {
            let options = format!(
                "g --source 0 --dangling drop -d 0.999 --engine {engine} --solver {solver}"
            );
            number(&folder.rank(ALONE, &options).1["iterations"])
        };
        let [auto, power] = ["auto", "power"].map(passes);
        assert!(
            auto <= 1.15 * power + 30.0,
            "{nodes} nodes, {engine}: {auto} passes against {power}"
        );
    }
}

#[test]
fn the_same_in_edges_give_the_same_score() {
    let mut random = fastrand::Rng::with_seed(2);
    let mut edges = String::new();
    for node in 0..3000 {
        // Twins lie in different blocks, and lead to different places.
        for target in [0; 3]
            .map(|_| (node % 1500 + random.u32(..9)) % 1500)
            .into_iter()
            .take(node as usize % 4)
        {
            edges += &format!("{node} {target}\n{node} {}\n", target + 1500);
        }
    }
    let (scores, _) = Folder::with_graph(edges).rank(2, "g --node-count 3000 -d 0.95");
    assert!((0..1500).all(|node| scores[&node.to_string()] == scores[&(node + 1500).to_string()]));
}

#[test]
fn auto_reaches_what_power_reaches() {
    let Some(folder) = Folder::with_data() else {
        return;
    };
    let report = folder
        .rank(ALONE, "data/web/cnr-2000.graph --tol 7e-14 --top 1")
        .1;
    assert!(number(&report["error_bound"]) <= 7e-14);
}

/// The hub's links have these weights, so the exact order is theirs, whatever the rest does.
fn near_ties(weights: &[f64]) -> Folder {
    let spokes = weights
        .iter()
        .enumerate()
        .map(|(at, weight)| format!("hub,n{at},{weight}\nn{at},hub,1\n"));
    Folder::with_graph(format!(
        "source,target,weight\n{}",
        String::from_iter(spokes)
    ))
}

#[test]
fn the_proven_order_is_the_true_one_and_ends_at_the_first_doubt() {
    for seed in 0..24 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (count, mut weight) = ([3, 40, 700][seed as usize % 3], 1.0);
        let lower = |_| {
            weight -= if random.usize(..count) == 0 {
                [0.0, 1e-13, 1e-9, 1e-7][random.usize(..4)]
            } else {
                1e-3
            };
            weight
        };
        let mut weights: Vec<f64> = (0..count).map(lower).collect();
        random.shuffle(&mut weights);
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
        let (folder, tol) = (near_ties(&weights), [1e-3, 1e-7, 1e-12][random.usize(..3)]);
        let report = folder
            .rank(
                1 + seed as usize % 4,
                &format!("g --weighted --tol {tol:e}"),
            )
            .1;
        let table = folder.json("out.json");
        let (rows, proven) = (
            table["scores"].as_array().unwrap(),
            number(&report["proven_order"]) as usize,
        );
        for place in 1..proven {
            assert_eq!(
                rows[place]["node"],
                format!("n{}", order[place - 1]),
                "seed {seed}"
            );
            assert!(
                order
                    .get(place)
                    .is_none_or(|&next| weights[next] < weights[order[place - 1]]),
                "seed {seed}"
            );
        }
        let gap = |place: usize| number(&rows[place]["score"]) - number(&rows[place + 1]["score"]);
        assert!(
            proven == rows.len() || gap(proven) <= 1.00001 * number(&report["error_bound"]),
            "seed {seed}"
        );
    }
}

#[test]
fn prove_top_stops_at_the_proof_or_at_the_tolerance() {
    let folder = near_ties(&[5.0, 4.0, 3.0, 3.0, 1.0]);
    let run = |places: u64| {
        folder
            .rank(
                2,
                &format!("g --weighted --solver power --prove-top {places}"),
            )
            .1
    };
    let (early, tied) = (run(3), run(4));
    assert!(
        early["converged"] == true
            && number(&early["proven_order"]) >= 3.0
            && number(&early["error_bound"]) > 1e-3
    );
    assert!(
        tied["converged"] == true
            && tied["proven_order"] == 3
            && number(&tied["error_bound"]) <= 1e-9
    );
    folder
        .run(ALONE, "rank g --weighted")
        .ok()
        .says("proves the order of 3 leading places");
    folder
        .run(ALONE, "rank g --prove-top 0")
        .fails(2, &["--prove-top"]);
}
