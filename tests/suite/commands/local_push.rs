//! Local push, and the choice of rows and columns.

use crate::harness::*;

#[test]
fn the_bound_of_local_push_holds() {
    for seed in 0..24 {
        let mut random = fastrand::Rng::with_seed(seed);
        let nodes = random.u32(2..400);
        let edges = random.u32(1..5) * nodes;
        let edge = |at| {
            format!(
                "{} {} {}\n",
                at % nodes * random.u32(..2),
                random.u32(..nodes + 9),
                random.u8(..4)
            )
        };
        let folder = Folder::with_graph(String::from_iter((0..edges).map(edge)) + "0 1 1\n");
        folder.write("seeds", "0 2\n1 0.5\n");
        let model = [
            "--source 0",
            "--personalize seeds --weighted",
            "--source 1 --source 0 --dangling drop -d 0.95",
        ];
        let (model, epsilon) = (
            model[seed as usize % 3],
            [1e-2, 1e-5, 1e-9, 1e-15][seed as usize % 4],
        );
        let (exact, exact_report) = folder.rank(ALONE, &format!("g {model} --tol 1e-12"));
        let (pushed, report) = folder.rank(ALONE, &format!("g {model} --epsilon {epsilon:e}"));
        let error: f64 = exact
            .iter()
            .map(|(node, score)| (score - pushed.get(node).unwrap_or(&0.0)).abs())
            .sum();
        let bound = number(&report["error_bound"]);
        assert!(
            error <= bound + number(&exact_report["error_bound"]),
            "seed {seed}: {error} against {bound}"
        );
        let most = epsilon * (number(&report["edges"]) + number(&report["nodes"])) + 1e-11;
        assert!(
            bound <= most
                && report["converged"] == true
                && pushed.values().all(|&score| score > 0.0),
            "seed {seed}"
        );
    }
}

#[test]
fn local_push_gives_the_same_bytes_on_any_processes_and_threads() {
    let folder = Folder::generated("erdos --nodes 3000 --edges 20000");
    folder.write(
        "queries",
        String::from_iter((0..40).map(|at| format!("q{} {}\n", at / 2, 7 * at))),
    );
    folder.write("labels", "14 fourteen\n100 hundred\n");
    let call = "g --queries queries --epsilon 1e-5 --top 20 --only 1 --exclude neighbours --with out_degree,rank --labels labels";
    let table = folder.table(ALONE, &format!("{call} -t 1"));
    assert!(
        table.starts_with("query\tnode\tscore\tout_degree\trank\tlabel\nq0\t1")
            && table.lines().count() == 401
    );
    assert!(
        folder.table(ALONE, &format!("{call} -t 3")) == table && folder.table(3, call) == table
    );
}

#[test]
fn what_push_cannot_do_is_refused() {
    let folder = Folder::with_graph("1 2\n");
    for (flags, word) in [
        ("", "seeds"),
        ("--source 1 --dangling uniform", "uniform"),
        ("--source 1 --iterations 3", "--iterations"),
    ] {
        folder
            .run(2, &format!("rank g --epsilon 1e-3 {flags}"))
            .fails(2, &["--epsilon", word]);
    }
}

#[test]
fn recommendations_leave_out_what_a_user_has_on_every_engine() {
    let folder = Folder::new();
    folder.write(
        "visits.csv",
        "user_id,item_id\n1,1\n2,1\n2,2\n2,3\n3,3\n3,4\n9,9\n",
    );
    folder.write("users.txt", "user_id:1\n");
    folder
        .run(ALONE, "rank visits.csv")
        .fails(2, &["--bipartite"]);
    let call = "visits.csv --bipartite --queries users.txt --only item_id: --exclude neighbours --top 10 --with rank,in_degree";
    for how in ENGINES
        .map(|engine| format!("--engine {engine}"))
        .into_iter()
        .chain(["--epsilon 1e-6".into()])
    {
        let table = folder.table(3, &format!("{call} {how}"));
        let without_score = |line: &str| {
            Vec::from_iter(
                line.split('\t')
                    .skip(1)
                    .filter(|field| !field.contains('.')),
            )
            .join(" ")
        };
        let rows = Vec::from_iter(table.lines().skip(1).map(without_score));
        assert_eq!(
            rows,
            ["item_id:3 1 2", "item_id:2 2 1", "item_id:4 3 1"],
            "{how}"
        );
    }
}

#[test]
fn konects_bipartite_graphs_have_two_kinds_of_node() {
    let (scores, report) = Folder::with_graph("% bip unweighted\n% 2 1 2\n1 1\n1 2\n").rank(2, "g");
    assert!(scores.keys().eq(["source:1", "target:1", "target:2"]) && report["edges"] == 4);
}

#[test]
fn equal_scores_share_a_rank_in_every_form() {
    let folder = Folder::with_graph("a b\na c\nb d\nc d\n");
    let ranks = |table: String| {
        String::from_iter(
            table
                .lines()
                .skip(1)
                .filter_map(|line| line.rsplit('\t').next()),
        )
    };
    assert_eq!(ranks(folder.table(3, "g --with rank")), "1224");
    assert_eq!(ranks(folder.table(2, "g --with rank --sort node")), "4221");
    folder
        .run(2, "rank g --with out_degree,rank -o s.json")
        .ok();
    assert_eq!(
        (
            &folder.json("s.json")["scores"][3]["out_degree"],
            &folder.json("s.json")["scores"][3]["rank"]
        ),
        (&2.into(), &4.into())
    );
    folder
        .run(2, "rank g --with in_degree,rank -o s.parquet")
        .ok();
    folder
        .run(ALONE, "rank s.parquet --columns node,in_degree")
        .ok()
        .says("first edge `d` -> `2`");
}
