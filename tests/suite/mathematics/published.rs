//! Real graphs with published answers and counts.

use crate::harness::*;

fn answers(text: &str) -> Scores {
    let row = |line: &str| {
        Some((
            line.split(' ').next()?.to_owned(),
            line.rsplit(' ').next()?.parse().unwrap(),
        ))
    };
    text.lines()
        .filter(|line| !line.starts_with("sum"))
        .filter_map(row)
        .collect()
}

fn check_named_graphs(engine: &str) {
    let Some(folder) = Folder::with_data() else {
        return;
    };
    let listing = folder.listing("data/named");
    let names: Vec<&str> = listing
        .iter()
        .filter_map(|name| name.strip_suffix("-pr-j.txt"))
        .collect();
    assert!(names.len() >= 30);
    for name in names {
        let expected = answers(&folder.text(&format!("data/named/{name}-pr-j.txt")));
        for processes in [1, 2, 3, 5] {
            let (scores, report) = folder.rank(
                processes,
                &format!("data/named/{name}.txt --engine {engine}"),
            );
            assert!(
                distance(&scores, &expected) <= number(&report["error_bound"]) + 1e-12,
                "{name} on {processes}"
            );
        }
    }
}

#[test]
fn allgatherv_agrees_with_jung() {
    check_named_graphs("allgatherv");
}

#[test]
fn allreduce_agrees_with_jung() {
    check_named_graphs("allreduce");
}

#[test]
fn mapreduce_agrees_with_jung() {
    check_named_graphs("mapreduce");
}

#[test]
fn verify_reads_other_tools_scores() {
    let Some(folder) = Folder::with_data() else {
        return;
    };
    folder
        .run(
            2,
            "verify data/named/barabasi-20000.txt --scores data/named/barabasi-20000-pr-j.txt",
        )
        .ok();
    folder
        .run(
            ALONE,
            "verify data/ldbc/pr-dir-input --scores data/ldbc/pr-dir-output",
        )
        .ok();
    let rough = folder
        .run(
            2,
            "verify data/lagraph/karate.mtx --scores data/lagraph/karate.expected",
        )
        .fails(1, &["--tol"]);
    assert!((1e-5..1e-2).contains(&rough.field("error_bound")));
}

#[test]
fn wiki_vote_and_the_web_crawl_have_their_leaders() {
    let Some(folder) = Folder::with_data() else {
        return;
    };
    for engine in ENGINES {
        let (scores, report) = folder.rank(
            2,
            &format!("data/wild/Wiki-Vote.txt --top 1 --engine {engine}"),
        );
        assert!((scores["4037"] - 0.0046071735).abs() < 1e-9 && report["nodes"] == 7115);
        let (scores, report) = folder.rank(
            2,
            &format!("data/web/cnr-2000.txt.zst --top 2 --engine {engine}"),
        );
        assert!(
            ["60595", "60597"]
                .iter()
                .all(|node| (scores[*node] - 0.0177718842).abs() < 1e-9)
        );
        assert!(number(&report["iterations"]) <= if engine == "allgatherv" { 60.0 } else { 100.0 });
    }
    assert_eq!(
        folder
            .rank(ALONE, "data/web/cnr-2000.txt.zst --top 1 --solver power")
            .1["iterations"],
        113
    );
    assert!(
        number(
            &folder
                .rank(ALONE, "data/web/cnr-2000.txt.zst --top 1 -d 0.99")
                .1["iterations"]
        ) <= 400.0
    );
}

#[test]
fn the_web_crawl_is_balanced_and_the_same_on_any_number_of_processes() {
    let Some(folder) = Folder::with_data() else {
        return;
    };
    folder.run(2, "convert data/web/cnr-2000.txt.zst -o g").ok();
    crate::commands::general::assert_balanced(&folder);
    let table = folder.table(ALONE, "data/web/cnr-2000.txt.zst");
    assert!(
        table == folder.table(3, "g") && table == folder.table(5, "data/web/cnr-2000.txt.zst -t 2")
    );
}

#[test]
fn ldbc_and_lagraph_answers_hold() {
    let Some(folder) = Folder::with_data() else {
        return;
    };
    for (graph, answer) in [
        (
            "ldbc/example-directed.e --iterations 2",
            "ldbc/example-directed-PR",
        ),
        (
            "ldbc/example-directed-input --iterations 2",
            "ldbc/example-directed-PR",
        ),
        (
            "ldbc/example-undirected.e --undirected --iterations 2",
            "ldbc/example-undirected-PR",
        ),
        (
            "ldbc/example-undirected-input --iterations 2",
            "ldbc/example-undirected-PR",
        ),
        ("ldbc/pr-dir-input --iterations 14", "ldbc/pr-dir-output"),
        (
            "ldbc/pr-undir-input --iterations 26",
            "ldbc/pr-undir-output",
        ),
        ("lagraph/karate.mtx", "lagraph/karate.expected"),
        ("lagraph/west0067.mtx", "lagraph/west0067.expected"),
        (
            "lagraph/ldbc-directed-example.mtx",
            "lagraph/ldbc-directed-example.expected",
        ),
    ] {
        let expected = answers(&folder.text(&format!("data/{answer}")));
        for (processes, engine) in [1, 3, 2].into_iter().zip(ENGINES) {
            let (scores, _) = folder.rank(processes, &format!("data/{graph} --engine {engine}"));
            let allowed = |score: f64| {
                1e-4 * if graph.starts_with("ldbc") {
                    score
                } else {
                    1.0
                }
            };
            assert!(
                scores.len() == expected.len()
                    && expected
                        .iter()
                        .all(|(node, &score)| (scores[node] - score).abs() <= allowed(score)),
                "{graph}"
            );
        }
    }
}

#[test]
fn the_ece_420_answer_holds() {
    let Some(folder) = Folder::with_data() else {
        return;
    };
    let expected: Vec<f64> = folder
        .text("data/ece420/data_output")
        .lines()
        .skip(2)
        .map(|line| line.parse().unwrap())
        .collect();
    for (options, allowed) in [("--iterations 61", 5.5e-7), ("", 2.5e-5)] {
        let (scores, _) = folder.rank(3, &format!("data/ece420/data_input_link {options}"));
        assert!(
            scores.len() == expected.len()
                && expected
                    .iter()
                    .enumerate()
                    .all(
                        |(node, score)| (scores[&node.to_string()] / score - 1.0).abs() <= allowed
                    )
        );
    }
}

#[test]
fn every_file_has_its_published_counts() {
    let Some(folder) = Folder::with_data() else {
        return;
    };
    // Nodes, directed edges, repeats and self-loops.
    for (name, counts) in [
        ("ldbc/example-directed.e", [10, 17, 0, 0]),
        ("ldbc/example-directed-input", [10, 17, 0, 0]),
        ("ldbc/example-undirected.e", [9, 12, 0, 0]),
        ("ldbc/example-undirected-input", [9, 24, 0, 0]),
        ("ldbc/pr-dir-input", [50, 246, 0, 0]),
        ("ldbc/pr-undir-input", [50, 226, 0, 0]),
        ("lagraph/karate.mtx", [34, 156, 0, 0]),
        ("lagraph/west0067.mtx", [67, 294, 0, 2]),
        ("lagraph/ldbc-directed-example.mtx", [10, 17, 0, 0]),
        ("ece420/data_input_link", [1112, 208_960, 0, 187]),
        ("wild/Wiki-Vote.txt", [7115, 103_689, 0, 0]),
        ("wild/p2p-Gnutella08.txt.gz", [6301, 20_777, 0, 0]),
        ("wild/p2p-Gnutella08-adj.txt", [6301, 20_777, 0, 0]),
        ("wild/out.subelj_euroroad_euroroad", [1174, 2 * 1417, 0, 0]),
        ("wild/foodweb-baydry.konect", [128, 2137, 0, 0]),
        ("wild/out.soc-sign-bitcoinalpha", [3783, 24_186, 0, 0]),
        ("wild/web-polblogs.mtx", [643, 2 * 2280, 0, 0]),
        ("wild/soc-dolphins.mtx", [62, 159, 0, 0]),
        ("wild/bn-cat-mixed-species_brain_1.edges", [65, 1139, 0, 0]),
        ("wild/chesapeake.mtx", [39, 2 * 170, 0, 0]),
        ("wild/polblogs.graph", [1490, 33_430, 0, 0]),
        ("wild/USAir97.net", [332, 2 * 2126, 0, 0]),
        ("wild/rome99.gr", [3353, 8870, 11, 0]),
        ("wild/small-gephiready.tsv", [1133, 2 * 5451, 0, 0]),
        ("wild/us_companies_ownership.csv", [7172, 6721, 44, 2]),
        (
            "wild/wikispeedia-links-first20000.tsv",
            [3231, 19_988, 0, 7],
        ),
        ("wild/all_inlinks-first1246.csv", [54, 1245, 537, 106]),
    ] {
        for processes in [1, 3] {
            let info = folder.run(processes, &format!("info data/{name}")).ok();
            assert_eq!(
                ["nodes", "edges", "duplicate_edges", "self_loops"]
                    .map(|key| info.field(key) as u64),
                counts,
                "{name}"
            );
        }
    }
    for processes in [1, 3] {
        folder
            .run(
                processes,
                "rank data/wild/wikispeedia-titles-utf8-first5000.tsv",
            )
            .fails(2, &["line 2077:"]);
    }
    let mended = folder
        .shell(r#"sed 2077d data/wild/wikispeedia-titles-utf8-first5000.tsv | "$MPIRANK" info -"#)
        .ok();
    assert_eq!(
        ["nodes", "edges", "dangling_nodes"].map(|key| mended.field(key)),
        [1809.0, 4988.0, 1626.0]
    );
}
