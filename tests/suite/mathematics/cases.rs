//! Small inputs of kinds that PageRank tools often get wrong.

use crate::harness::*;

const CHAIN: [f64; 3] = [0.1844167819, 0.3411710466, 0.4744121715];

#[test]
fn small_graphs_have_their_known_scores() {
    let cases: [(&str, &str, &str, &[f64]); 13] = [
        (
            "5 9000000000000",
            "",
            "5 9000000000000",
            &[0.3508771930, 0.6491228070],
        ),
        ("1 2;2 3", "", "1 2 3", &CHAIN),
        (
            "0 1;1 2",
            "--node-count 4",
            "0 1 2 3",
            &[0.1557026080, 0.2880498248, 0.4005449591, 0.1557026080],
        ),
        ("007 7;7 8", "", "007 7 8", &CHAIN),
        ("a a;a b", "", "a b", &[0.5, 0.5]),
        (
            "a b;a b;a c;c a",
            "",
            "a b c",
            &[0.3744307640, 0.3658289762, 0.2597402597],
        ),
        (
            "a b;a b;a c;c a",
            "--dedupe",
            "a b c",
            &[0.3936170213, 0.3031914894, 0.3031914894],
        ),
        (
            "a b 0;b c 2;c a 1;c b 3",
            "--weighted",
            "a b c",
            &[0.1961970614, 0.3774128493, 0.4263900893],
        ),
        (
            "a b;b c",
            "--source a",
            "a b c",
            &[0.3887269193, 0.3304178814, 0.2808551992],
        ),
        (
            "a b;b c",
            "--source a --dangling uniform",
            "a b c",
            &[0.2632549562, 0.3370216690, 0.3997233748],
        ),
        (
            "a b;b c",
            "--dangling drop",
            "a b c",
            &[0.05, 0.0925, 0.128625],
        ),
        (
            "a b;b c;c b",
            "-d 0.99",
            "a b c",
            &[0.0033333333, 0.4991624791, 0.4975041876],
        ),
        ("a a;b b", "--no-self-loops", "a b", &[0.5, 0.5]),
    ];
    for (lines, options, nodes, expected) in cases {
        let folder = Folder::with_graph(lines.replace(';', "\n"));
        let expected: Scores = nodes
            .split(' ')
            .map(String::from)
            .zip(expected.iter().copied())
            .collect();
        for (processes, engine) in [1, 2, 5]
            .into_iter()
            .flat_map(|processes| ENGINES.map(|engine| (processes, engine)))
        {
            let (scores, _) = folder.rank(
                processes,
                &format!("g {options} --engine {engine} --tol 1e-11"),
            );
            assert!(
                distance(&scores, &expected) < 2e-10,
                "{lines} {options} {engine}: {scores:?}"
            );
        }
    }
}

#[test]
fn bad_input_gets_one_message() {
    let cases: [(&str, &str, &[&str]); 14] = [
        ("", "", &["g:", "no edges"]),
        ("# nothing;% here", "", &["no edges"]),
        ("1 2;3;4 5", "", &["g: line 2:"]),
        ("a b 1;b c -2", "--weighted", &["line 2:", "-2"]),
        ("a b 1;b c nan", "--weighted", &["line 2:"]),
        ("a b 1;b c inf", "--weighted", &["line 2:"]),
        ("a b 1;b c", "--weighted", &["line 2:", "missing"]),
        ("a b 1e308;a c 1e308", "--weighted", &["scale"]),
        ("a b", "--source z", &["`z`"]),
        ("a b", "--personalize zeros", &["zeros:", "0"]),
        ("a b", "-d 1", &["0 <= D < 1"]),
        ("a b", "-d 1.5", &["0 <= D < 1"]),
        ("a b", "--tol 0", &["greater than 0"]),
        ("a b", "missing.txt", &["missing.txt:"]),
    ];
    for (lines, options, words) in cases {
        let folder = Folder::with_graph(lines.replace(';', "\n"));
        folder.write("zeros", "a 0\nb 0\n");
        for processes in [1, 2, 5] {
            assert_eq!(
                folder
                    .run(processes, &format!("rank g {options}"))
                    .fails(2, words)
                    .stdout,
                ""
            );
        }
    }
}

#[test]
fn the_tolerance_is_not_scaled_by_the_node_count() {
    let folder = Folder::generated("barabasi --nodes 1100000 --edges 2200000");
    for processes in [1, 2, 5] {
        folder
            .run(processes, "rank g --tol 1e-6 -o s.tsv")
            .ok()
            .says("1,100,000 nodes");
        assert!(
            folder
                .run(ALONE, "verify g --scores s.tsv --tol 1e-6")
                .ok()
                .field("error_bound")
                <= 1e-6
        );
    }
}

#[test]
fn a_compressed_file_that_is_cut_short_is_refused() {
    let folder = Folder::new();
    for name in ["g.gz", "g.zst"] {
        folder
            .run(ALONE, &format!("generate rmat --scale 13 -o {name}"))
            .ok();
        let whole = folder.bytes(name);
        for (processes, len) in [(1, whole.len() - 3), (2, whole.len() / 2 + 1), (5, 30)] {
            folder.write("cut", &whole[..len]);
            folder
                .run(processes, "rank cut")
                .fails(2, &["cut:", "truncated"]);
        }
    }
}

#[test]
fn a_bad_line_in_the_last_share_has_its_true_number_and_ends_every_process_alike() {
    let folder = Folder::generated("erdos --nodes 5000 --edges 200000");
    folder
        .shell("printf '17\\n1 2\\nlater\\n' >> g; gzip -k g")
        .ok();
    for (processes, name) in [1, 2, 5]
        .into_iter()
        .flat_map(|processes| [(processes, "g"), (processes, "g.gz")])
    {
        let script = format!(r#""$MPIRUN" -n {processes} sh -c '"$MPIRANK" rank {name}; echo $?'"#);
        let outcome = folder
            .shell(&script)
            .ok()
            .says("line 200001:")
            .says("error:");
        assert_eq!(outcome.stdout, "2\n".repeat(processes));
    }
}

#[test]
fn an_unreached_tolerance_is_exit_code_3_with_the_scores_written() {
    let folder = Folder::with_graph("a b\nb c\nc b\n");
    folder
        .run(
            2,
            "rank g -d 0.99 --max-iterations 2 -o s.tsv --report r.json",
        )
        .fails(3, &["bound", "--max-iterations"]);
    assert_eq!(
        (
            folder.text("s.tsv").lines().count(),
            &folder.json("r.json")["converged"]
        ),
        (4, &false.into())
    );
    for solver in ["auto", "power"] {
        folder
            .run(
                2,
                &format!("rank g --tol 1e-30 --solver {solver} --report r.json"),
            )
            .fails(3, &["rounding"]);
        let report = folder.json("r.json");
        assert!(
            number(&report["iterations"]) < 500.0 && number(&report["error_bound"]) < 1e-13,
            "{report}"
        );
    }
}
