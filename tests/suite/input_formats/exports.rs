//! Made-up files in the shapes that people's tools save. Each is read rightly or refused by name.

use crate::harness::*;

#[test]
fn exports_of_common_tools_hold() {
    every_trial_holds("tests/inputs");
}

#[test]
fn shapes_from_bug_reports_hold() {
    every_trial_holds("tests/inputs/reports");
}

#[test]
fn shapes_from_the_formats_own_documents_hold() {
    every_trial_holds("tests/inputs/specs");
}

#[test]
fn the_defaults_are_right() {
    every_trial_holds("tests/inputs/defaults");
}

#[test]
fn side_files_are_tables_like_any_other() {
    every_trial_holds("tests/inputs/side-files");
}

/// Each row of the directory's index is refused with its words, or else succeeds with its graph's scores.
fn every_trial_holds(directory: &str) {
    let folder = Folder::new();
    let run = |processes, call: &str| {
        folder.shell(&format!(
            r#"cd "$REPO/{directory}"; {} {call}"#,
            launch(processes)
        ))
    };
    let scores = |table: &str| {
        Scores::from_iter(table.lines().skip(1).map(|row| {
            let cells = Vec::from_iter(row.split('\t'));
            let at = cells
                .iter()
                .rposition(|cell| cell.parse::<f64>().is_ok())
                .unwrap();
            (cells[..at].join("\t"), cells[at].parse().unwrap())
        }))
    };
    let index = std::fs::read_to_string(repo(directory).join("INDEX.tsv")).unwrap();
    let mut failures = Vec::new();
    for trial in index.lines().skip(1) {
        let [_, call, right, refusal] = trial.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{trial}")
        };
        let expected = (!right.is_empty()).then(|| {
            let text = std::fs::read_to_string(repo(directory).join(right)).unwrap();
            let weighted = if text.lines().last().unwrap().split('\t').count() > 2 {
                "--weighted"
            } else {
                ""
            };
            scores(
                &run(ALONE, &format!("rank {right} {weighted} -o -"))
                    .ok()
                    .stdout,
            )
        });
        for processes in [ALONE, 3] {
            let outcome = run(
                processes,
                &format!("{call} {}", if right.is_empty() { "" } else { "-o -" }),
            );
            let holds = match (outcome.code, &expected) {
                (Some(0), Some(expected)) => {
                    let found = scores(&outcome.stdout);
                    found.keys().eq(expected.keys()) && distance(&found, expected) <= 2e-9
                }
                (Some(0), None) => refusal.is_empty(),
                (code, _) => {
                    code == Some(2) && !refusal.is_empty() && outcome.stderr.contains(refusal)
                }
            };
            failures.extend((!holds).then(|| format!("{trial}\n{}", outcome.stderr)));
        }
    }
    assert!(
        failures.is_empty() && index.lines().count() > 10,
        "{}",
        failures.join("\n")
    );
}

#[test]
fn other_languages_are_refused_by_name() {
    for (text, name) in [
        ("0 = 0.25\n1 = 0.5\n2 = 0.25\n", "`=`"),
        (
            "-- dump\nCREATE TABLE links (a int, b int);\nINSERT INTO links VALUES (1, 2);\n",
            "SQL dump",
        ),
        (
            "@prefix e: <http://example.org/> .\ne:a e:knows e:b .\n",
            "Turtle",
        ),
        (
            "<!DOCTYPE html>\n<html><body>Not found</body></html>\n",
            "web page",
        ),
        (
            "id,label,size\n1,oak,4\n2,elm,5\n3,ash,4\n",
            "table of nodes",
        ),
    ] {
        Folder::with_graph(text)
            .run(ALONE, "rank g")
            .fails(2, &["g: ", name]);
    }
}

#[test]
fn what_a_right_graph_may_have_gets_a_warning() {
    let warns = |text: String, words: &str| {
        drop(Folder::with_graph(text).run(3, "rank g").ok().says(words))
    };
    let ring = |name: &dyn Fn(usize) -> String| {
        String::from_iter((0..30).map(|at| format!("{}\t{}\n", name(at), name((at + 1) % 30))))
    };
    warns(
        ring(&|at| at.to_string()) + "root\t30\n",
        "most ids are integers",
    );
    warns(ring(&|at| format!("n{at}")) + "N3\tn4\n", "`n3` and `N3`");
    warns(
        ring(&|at| format!("n{at}")) + "\u{FF4E}3\tn4\n",
        "`n3` and `\u{FF4E}3`",
    );
    warns(ring(&|at| format!("n{at}")), "first edge `n0` -> `n1`");
}

#[test]
fn a_crawlers_export_needs_only_a_filter() {
    let Some(folder) = Folder::with_data() else {
        return;
    };
    for processes in [ALONE, 3] {
        let (_, report) = folder.rank(
            processes,
            "data/wild/all_inlinks-first1246.csv --where Type=Hyperlink",
        );
        assert_eq!(
            (&report["nodes"], &report["edges"]),
            (&48.into(), &946.into())
        );
    }
}

#[test]
fn no_output_replaces_or_joins_an_input() {
    let folder = Folder::new();
    for (name, text) in [
        ("parts/a.txt", "1 2\n"),
        ("x.e", "1 2\n"),
        ("x.v", "1\n2\n3\n"),
        ("s", "1 0.5\n"),
    ] {
        folder.write(name, text);
    }
    folder.shell("zip -q s.zip s").ok();
    for call in [
        "parts -o parts/a.txt",
        "parts -o parts/scores.tsv",
        "x.e -o x.v",
        "x.e --start s --report s",
        "x.e --labels s -o s",
        "x.e --labels s.zip/s -o s.zip",
        "x.e --start s.zip/s -o s.zip",
    ] {
        folder
            .run(ALONE, &format!("rank {call}"))
            .fails(2, &["also an input"]);
    }
    assert_eq!(
        (
            folder.listing("parts"),
            folder.text("x.v"),
            folder.text("s")
        ),
        (vec!["a.txt".into()], "1\n2\n3\n".into(), "1 0.5\n".into())
    );
}

#[test]
fn a_metis_ring_is_not_an_edge_list() {
    let (folder, nodes) = (Folder::new(), 20_000);
    let lists = String::from_iter((0..nodes).map(|at| {
        format!(
            "{} {}\n",
            (at + nodes - 1) % nodes + 1,
            (at + 1) % nodes + 1
        )
    }));
    folder.write("ring.graph", format!("{nodes} {nodes}\n{lists}"));
    let (_, report) = folder.rank(3, "ring.graph");
    assert_eq!(
        (&report["nodes"], &report["edges"]),
        (&nodes.into(), &(2 * nodes).into())
    );
}
