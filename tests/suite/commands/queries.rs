//! Many personalised rankings in one run.

use crate::harness::*;

/// Each query's rows, in the table's order.
fn by_query(table: &str) -> Vec<(String, Scores)> {
    let mut lines = table.lines();
    assert_eq!(lines.next(), Some("query\tnode\tscore"));
    let rows: Vec<Vec<&str>> = lines.map(|line| line.split('\t').collect()).collect();
    let scores = |rows: &[Vec<&str>]| {
        rows.iter()
            .map(|row| (row[1].to_owned(), row[2].parse().unwrap()))
            .collect()
    };
    rows.chunk_by(|a, b| a[0] == b[0])
        .map(|rows| (rows[0][0].to_owned(), scores(rows)))
        .collect()
}

/// Links to near nodes, so that a query wakes the blocks one after another, and some dead ends.
fn neighbourhoods() -> Folder {
    let mut random = fastrand::Rng::with_seed(4);
    let mut edge = |node: u32| {
        format!(
            "{node},{},{}\n",
            (node + random.u32(..30)).saturating_sub(12),
            random.u32(..5)
        )
    };
    let edges: String = (0..6000)
        .map(|at| at / 3)
        .filter(|node| node % 17 > 0)
        .map(&mut edge)
        .collect();
    Folder::with_graph(format!("source,target,weight\n{edges}"))
}

#[test]
fn each_query_gets_what_it_would_get_alone() {
    let folder = neighbourhoods();
    let seeds = |query: usize| {
        [
            (query * 170 + 1, 1.0),
            (query * 17 + 2, 0.5 * (query % 3) as f64),
        ]
    };
    let rows = |at: usize| {
        (0..11).map(move |query| {
            format!(
                "q{}\t{}\t{}\n",
                10 - query,
                seeds(query)[at].0,
                seeds(query)[at].1
            )
        })
    };
    folder.write("q", String::from_iter(rows(0).chain(rows(1))));
    for model in [
        "",
        "--weighted --dangling uniform",
        "--dangling drop -d 0.97",
        "--solver power --tol 1e-4",
    ] {
        let table = folder.table(ALONE, &format!("g --queries q --report r {model}"));
        let report = folder.json("r");
        let bounds = Vec::from_iter(
            report["queries"]
                .as_array()
                .unwrap()
                .iter()
                .map(|query| number(&query["error_bound"])),
        );
        assert_eq!(
            (bounds.len(), number(&report["error_bound"])),
            (11, bounds.iter().copied().fold(0.0, f64::max))
        );
        for (query, (name, scores)) in by_query(&table).into_iter().enumerate() {
            assert_eq!(
                (&name, &report["queries"][query]["query"]),
                (&format!("q{}", 10 - query), &name.as_str().into())
            );
            folder.write(
                "v",
                seeds(query)
                    .map(|(node, weight)| format!("{node} {weight}\n"))
                    .concat(),
            );
            let (alone, own) = folder.rank(ALONE, &format!("g --personalize v {model}"));
            assert_eq!(
                (scores, bounds[query]),
                (alone, number(&own["error_bound"])),
                "{name} {model}"
            );
        }
        for (processes, engine) in [(3, "allgatherv"), (4, "alltoallv")] {
            assert!(
                folder.table(
                    processes,
                    &format!("g --queries q {model} --engine {engine}")
                ) == table,
                "{model}"
            );
        }
    }
}

#[test]
fn every_engine_answers_queries() {
    let folder = neighbourhoods();
    folder.write("q", "5\n900\n1500\n");
    let expected = by_query(&folder.table(ALONE, "g --queries q"));
    assert!(
        expected
            .iter()
            .map(|(name, _)| name)
            .eq(["5", "900", "1500"])
    );
    for engine in ENGINES {
        let found = by_query(&folder.table(2, &format!("g --queries q --engine {engine}")));
        assert!(
            found.len() == 3
                && found
                    .iter()
                    .zip(&expected)
                    .all(|(a, b)| distance(&a.1, &b.1) <= 2e-9),
            "{engine}"
        );
    }
    let best = by_query(&folder.run(3, "rank g --queries q --top 2").ok().stdout);
    assert!(
        best.len() == 3
            && best
                .iter()
                .all(|(name, scores)| scores.len() == 2 && scores.contains_key(name))
    );
    folder.run(2, "rank g --queries q --top 2 -o s.json").ok();
    assert_eq!(folder.json("s.json")["scores"][5]["query"], "1500");
}

#[test]
fn short_tables_of_many_queries_are_the_same_on_any_number_of_processes() {
    let folder = neighbourhoods();
    folder.write(
        "q",
        String::from_iter((1..20).map(|at| format!("{}\n", 100 * at + 3))),
    );
    let [alone, shared] =
        [ALONE, 3].map(|processes| folder.table(processes, "g --queries q --top 3"));
    assert_eq!((by_query(&alone).len(), alone), (19, shared));
}

#[test]
fn a_bad_query_is_refused_before_any_scores() {
    let folder = Folder::with_graph("a b\nb c\n");
    for (text, words) in [
        ("one a\ntwo b\ntwo zed\n", &["q: line 3:", "`zed`"][..]),
        ("one a 1\ntwo b -1\n", &["line 2:", "negative"]),
        ("one a 1\ntwo b 0\n", &["`two`", "positive weight"]),
        (
            "one a 1\ntwo b 1e308\ntwo b 1e308\n",
            &["`two`", "overflow"],
        ),
        ("# nothing\n", &["q: "]),
    ] {
        folder.write("q", text);
        assert_eq!(
            folder.run(2, "rank g --queries q").fails(2, words).stdout,
            ""
        );
    }
    folder
        .run(ALONE, "rank g --queries q --source a")
        .fails(2, &["--queries", "--source"]);
    folder
        .run(ALONE, "rank g --queries q -o q")
        .fails(2, &["also an input"]);
}
