//! Choosing, merging and summing nodes, and seeds that are not in the graph.

use crate::harness::*;

#[test]
fn merging_and_choosing_give_the_graph_that_a_script_would() {
    for seed in 0..12 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let name = |node: u64| {
            if seed % 2 == 0 && node % 7 == 3 {
                format!("é{node}")
            } else {
                node.to_string()
            }
        };
        let edges = Vec::from_iter((0..200).map(|at| [at % 40, random.u64(..40)]));
        // A node leads only to a later one, so there is no circle.
        let next = Vec::from_iter(
            (0..50).map(|node| (random.usize(..3) == 0).then(|| node + 1 + random.u64(..5))),
        );
        let last = |node| {
            std::iter::successors(Some(node), |&node| *next.get(node as usize)?)
                .last()
                .unwrap()
        };
        let stays = |node: &u64| node % 7 != 3 && *node < 45;
        let edge_list = |edges: Vec<[u64; 2]>| {
            String::from_iter(
                edges
                    .iter()
                    .map(|&[from, to]| format!("{} {} 2\n", name(from), name(to))),
            )
        };
        let list =
            |nodes: Vec<u64>| String::from_iter(nodes.into_iter().map(|node| name(node) + "\n"));

        let folder = Folder::with_graph(edge_list(edges.clone()));
        let map = (0..)
            .zip(&next)
            .filter_map(|(node, next)| Some(format!("{},{}\n", name(node), name((*next)?))));
        folder.write("map.csv", "from,to\n".to_owned() + &String::from_iter(map));
        folder.write("keep", list((0..45).collect()));
        folder.write("drop", list((3..60).step_by(7).collect()));
        folder.write("nodes", list((0..40).map(last).filter(stays).collect()));
        let renamed = edges.iter().map(|edge| edge.map(last));
        folder.write(
            "right",
            edge_list(renamed.filter(|edge| edge.iter().all(stays)).collect()),
        );
        folder.run(ALONE, "convert g --weighted -o g.mpg").ok();

        let options = [
            "",
            "--undirected",
            "--dedupe --weighted",
            "--no-self-loops --reverse",
        ][seed as usize / 2 % 4];
        let right = folder.table(
            ALONE,
            &format!("right --nodes nodes {options} --with in_degree"),
        );
        for (processes, graph) in [(ALONE, "g"), (3, "g.mpg")] {
            let choice = "--merge map.csv --keep-nodes keep --drop-nodes drop --with in_degree";
            assert_eq!(
                folder.table(processes, &format!("{graph} {choice} {options}")),
                right,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_bad_map_is_refused_with_its_lines() {
    let folder = Folder::with_graph("1 2\n2 3\n");
    for (map, words) in [
        ("1 7\n2 7\n1 8\n", &["line 1", "line 3", "`1`"][..]),
        ("from to\n1 2\n2 9\n9 2\n", &["circle"]),
        ("1\n2\n", &["no group"]),
    ] {
        folder.write("map", map);
        folder.run(2, "rank g --merge map").fails(2, words);
    }
    folder.write("map", "node,group\n");
    folder
        .run(2, "rank g --sum-by map")
        .fails(2, &["map: it names no node"]);
    folder.write("names", "O'Neil,b\nb,c\n");
    folder.write("map", "node,group\nO\u{2019}Neil,x\nb,x\n");
    folder
        .run(2, "rank names --sum-by map")
        .fails(2, &["line 2", "apostrophe"]);
    folder.write("others", "7\n8\n");
    folder
        .run(2, "rank g --keep-nodes others")
        .fails(2, &["others: it names no node"]);
    folder.write("all", "1\n2\n3\n");
    folder
        .run(2, "rank g --drop-nodes all")
        .fails(2, &["no node is left"]);
    folder
        .run(ALONE, "rank g --keep-nodes others -o others")
        .fails(2, &["also an input"]);
}

#[test]
fn sums_by_group_follow_no_chains() {
    let folder = Folder::with_graph("1 2\n2 3\n3 4\n4 1\n");
    folder.write("map", "group node\n2 1\n1 2\n1 3\n");
    folder.write("q", "1\n");
    for (options, expected) in [
        ("", [0.5, 0.25, 0.25]),
        ("--engine allreduce", [0.5, 0.25, 0.25]),
        ("-d 0.5 --source 1", [6.0 / 15.0, 8.0 / 15.0, 1.0 / 15.0]),
        (
            "-d 0.5 --source 1 --epsilon 1e-12",
            [6.0 / 15.0, 8.0 / 15.0, 1.0 / 15.0],
        ),
    ] {
        for processes in [ALONE, 3] {
            let (sums, _) = folder.rank(processes, &format!("g --sum-by map {options}"));
            let expected = ["1", "2", "4"].map(String::from).into_iter().zip(expected);
            assert!(distance(&sums, &expected.collect()) < 1e-9, "{options}");
        }
    }
    assert_eq!(
        folder
            .table(2, "g --sum-by map --queries q --top 2")
            .lines()
            .count(),
        3
    );
    folder
        .run(ALONE, "rank g --sum-by map --prove-top 1")
        .fails(2, &["--merge"]);

    let folder =
        Folder::with_graph("https://A.org/x http://a.org:80/y\nhttp://a.org:80/y https://b.org/\n");
    for flag in ["--sum-by", "--merge"] {
        let (scores, _) = folder.rank(2, &format!("g {flag} host"));
        assert_eq!(Vec::from_iter(scores.keys()), ["a.org", "b.org"]);
    }
}

#[test]
fn unknown_seeds_are_skipped_only_when_asked() {
    let folder = Folder::with_graph("oak elm\nelm ash\nash oak\n");
    folder.write(
        "seeds.jsonl",
        "{\"weight\": 2, \"node\": \"oak\"}\n{\"node\": \"yew\", \"weight\": 1}\n",
    );
    folder.write("queries", "one\toak\none\tyew\ntwo\tfir\n");
    folder.write("known", "one\toak\n");
    for method in ["", "--epsilon 1e-6"] {
        for (old, right) in [
            ("--source oak --source yew", "--source oak"),
            ("--personalize seeds.jsonl", "--source oak"),
            ("--queries queries", "--queries known"),
        ] {
            let skipped = folder.table(2, &format!("g {old} --skip-unknown {method}"));
            assert_eq!(skipped, folder.table(ALONE, &format!("g {right} {method}")));
            folder
                .run(2, &format!("rank g {old} {method}"))
                .fails(2, &["`yew`", "nearest"]);
        }
        folder
            .run(
                ALONE,
                &format!("rank g --source yew --skip-unknown {method}"),
            )
            .fails(2, &["`yew`"]);
    }
}

#[test]
fn further_scales_and_shared_ranks() {
    let folder = Folder::with_graph("1 2\n2 1\n1 3\n3 1\n4 1\n");
    let table = folder.table(3, "g --with log_scale,relative,rank");
    let rows = Vec::from_iter(
        table
            .lines()
            .skip(1)
            .map(|line| Vec::from_iter(line.split('\t').map(|cell| cell.parse::<f64>().unwrap()))),
    );
    let middle = 100.0 * (rows[1][1] / rows[3][1]).ln() / (rows[0][1] / rows[3][1]).ln();
    assert!(rows[0][2] == 100.0 && (rows[1][2] - middle).abs() < 1e-9 && rows[3][2] == 0.0);
    assert!(rows.iter().all(|row| row[3] == 4.0 * row[1]));
    assert_eq!(
        Vec::from_iter(rows.iter().map(|row| row[4])),
        [1.0, 2.0, 2.0, 4.0]
    );
}

#[test]
fn convert_writes_the_table_that_the_name_asks_for() {
    let folder = Folder::with_graph(
        "oak\t\"elm, old\"\t0.1\n\"elm, old\"\tash\t2\nash\toak\t1\noak\tash\t3\n",
    );
    for name in ["e.csv", "e.tsv.gz", "e.parquet", "e.json"] {
        folder
            .run(2, &format!("convert g --weighted -o {name}"))
            .ok();
        assert_eq!(
            folder.table(ALONE, &format!("{name} --weighted")),
            folder.table(ALONE, "g --weighted")
        );
    }
    assert!(
        folder
            .text("e.csv")
            .starts_with("source,target,weight\nash,oak,1.0\n")
    );
}

#[test]
fn slips_that_would_cost_the_answer_are_caught() {
    let folder = Folder::with_graph("a b\nb c\nc a\na c\n");
    folder
        .shell(r#""$MPIRANK" rank g -o - --report out > out"#)
        .fails(2, &["another output"]);
    folder
        .run(2, "rank g --only z")
        .ok()
        .says("matches no node");
    folder
        .run(ALONE, "rank g -o x.png")
        .fails(2, &["cannot be written as .png"]);
    let endless = folder.run(ALONE, "rank g --source a --epsilon 1e-6 -d 0.999999999999");
    assert_eq!(endless.says("--max-iterations").code, Some(3));
}

#[test]
fn json_lines_of_node_values_are_read_by_their_own_keys() {
    let folder = Folder::with_graph("a b\nb c\nc a\nc d\n");
    folder.write("plain", "a 1\nb 3\n");
    let expected = folder.table(ALONE, "g --personalize plain");
    for rows in [
        [r#"{"share":1,"item":"a"}"#, r#"{"share":3,"item":"b"}"#],
        [
            r#"{"node":"a","meta":{"n":7},"w":1,"z":NaN}"#,
            r#"{"w":3,"meta":{"n":1},"node":"b"}"#,
        ],
    ] {
        folder.write("seeds", rows.join("\n"));
        assert_eq!(
            folder.table(2, "g --personalize seeds"),
            expected,
            "{rows:?}"
        );
    }
    folder.write("map", r#"{"old":"d","new":"a"}"#);
    assert!(
        folder
            .rank(ALONE, "g --merge map")
            .0
            .keys()
            .eq(["a", "b", "c"])
    );
}
