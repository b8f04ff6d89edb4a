//! `compare`, `explain` and `suggest`.

use mpirank::{Dangling, Graph, LoadOptions, Options};

use crate::harness::*;

fn rows(table: &str) -> Vec<Vec<&str>> {
    table
        .lines()
        .skip(1)
        .map(|line| line.split('\t').collect())
        .collect()
}

/// What a command writes to `out.tsv`, which must not depend on the processes.
fn answer(folder: &Folder, command: &str) -> String {
    let [alone, shared] = [ALONE, 3].map(|processes| {
        folder
            .run(
                processes,
                &format!("{command} --force -o out.tsv --report out.json"),
            )
            .ok();
        folder.text("out.tsv")
    });
    assert_eq!(alone, shared, "{command}");
    alone
}

struct Case {
    edges: Vec<(u64, u64, f64)>,
    loading: LoadOptions,
    options: Options,
}

impl Case {
    const NODES: u64 = 14;

    fn random(seed: u64) -> Self {
        let random = &mut fastrand::Rng::with_seed(seed);
        let weights = if random.bool() {
            &[1.0][..]
        } else {
            &[0.0, 0.3, 1.0, 7.0]
        };
        let edge = |_| {
            (
                random.u64(..Self::NODES),
                random.u64(..Self::NODES),
                weights[random.usize(..weights.len())],
            )
        };
        let edges = (0..5 + seed % 30).map(edge).collect();
        let (mut loading, mut options) = (LoadOptions::default(), Options::default());
        loading.reading.undirected = random.bool();
        loading.reading.node_count = Some(Self::NODES);
        options.damping = [0.0, 0.5, 0.85, 0.85, 0.97][random.usize(..5)];
        options.dangling =
            [Dangling::Teleport, Dangling::Uniform, Dangling::Drop][random.usize(..3)];
        options.sources = (0..random.usize(..3))
            .map(|_| random.u64(..Self::NODES))
            .collect();
        options.tolerance = 1e-11;
        Self {
            edges,
            loading,
            options,
        }
    }

    /// It has no weights if all would be 1.
    fn graph_with(&self, new: Option<(u64, u64, f64)>) -> Graph {
        let edges = Vec::from_iter(self.edges.iter().copied().chain(new));
        if edges.iter().any(|edge| edge.2 != 1.0) {
            return Graph::from_edges(&edges, &self.loading).unwrap();
        }
        let pairs = Vec::from_iter(edges.iter().map(|edge| (edge.0, edge.1)));
        Graph::from_edges(&pairs, &self.loading).unwrap()
    }

    fn score_with(&self, new: Option<(u64, u64, f64)>, node: u64) -> f64 {
        self.graph_with(new).rank(&self.options).unwrap().values()[node as usize]
    }
}

#[test]
fn suggestions_are_the_best_of_adding_each_link_and_ranking_afresh() {
    for seed in 0..150 {
        let (case, target) = (Case::random(seed), seed % Case::NODES);
        let graph = case.graph_with(None);
        let before = case.score_with(None, target);
        let gain = |source| case.score_with(Some((source, target, 1.0)), target) - before;
        let edges = graph.edge_list().unwrap();
        let is_new = |&source: &u64| {
            source != target
                && !edges
                    .iter()
                    .any(|edge| (edge.0.into(), edge.1.into()) == (source, target) && edge.2 > 0.0)
        };
        let mut gains = Vec::from_iter((0..Case::NODES).filter(is_new).map(gain));
        gains.sort_by(|one, other| other.total_cmp(one));
        let mut options = case.options.clone();
        options.top = Some(3);
        let found = graph.suggest(&[target.to_string()], &options).unwrap().rows;
        assert_eq!(found.len(), gains.len().min(3), "seed {seed}");
        for (link, best) in found.iter().zip(gains) {
            let afresh = gain(link.source.parse().unwrap());
            assert!(
                (link.gain - afresh).abs() < 1e-9 && (link.gain - best).abs() < 1e-9,
                "seed {seed}: {link:?}, {afresh}, {best}"
            );
        }
    }
}

#[test]
fn parts_add_up_to_the_score() {
    for seed in 0..100 {
        let (mut case, node) = (Case::random(seed), seed % Case::NODES);
        let score = case.score_with(None, node);
        case.options.top = [None, Some(0), Some(1)][seed as usize % 3];
        let graph = case.graph_with(None);
        let parts = graph
            .explain(&[node.to_string()], &case.options)
            .unwrap()
            .rows;
        let total: f64 = parts.iter().map(|part| part.score).sum();
        assert!((total - score).abs() < 2e-11, "seed {seed}");
    }
}

#[test]
fn questions_have_the_same_answer_under_a_launcher() {
    let folder = Folder::generated("rmat --scale 11");
    folder.shell(r#"awk '!/^#/ { print "n" $1, "n" $2, NR % 5 + 1 }' g > named; awk '{ print $1, "Page", $1 }' named > labels"#).ok();
    let best = folder.table(ALONE, "named --top 2");
    let [first, second] = [0, 1].map(|row| rows(&best)[row][0]);
    let parts = answer(
        &folder,
        &format!("explain named --node {first} --node {second} --top 4 --labels labels"),
    );
    let total: f64 = rows(&parts)[..7]
        .iter()
        .map(|row| row[3].parse::<f64>().unwrap())
        .sum();
    assert!((total - rows(&best)[0][1].parse::<f64>().unwrap()).abs() < 1e-9);
    let ways = Vec::from_iter(rows(&parts).iter().map(|row| row[1]));
    assert_eq!(
        (ways.len(), ways[6], ways[13]),
        (14, "other_links", "other_links")
    );
    for options in ["--weighted --only n1", "--undirected --dedupe"] {
        let links = answer(&folder, &format!("suggest named --node {second} {options}"));
        assert!(rows(&links).len() == 10 && links.starts_with("source\ttarget\tgain\n"));
    }
    folder
        .run(2, &format!("explain named --node {}", first.to_uppercase()))
        .fails(2, &["--node", &format!("nearest: `{first}`")]);
}

#[test]
fn a_comparison_has_changes_ranks_and_proofs() {
    let folder = Folder::new();
    folder.write("a", "oak 0.5\nelm 0.25\nash 0.125\nyew 0.125\n");
    folder.write(
        "b.csv",
        "id,pagerank\nelm,0.625\noak,0.1875\nfir,0.0625\nash,0.125\n",
    );
    assert_eq!(
        answer(&folder, "compare a b.csv --bounds 0.05,0.05"),
        "node\tchange\tscore_a\tscore_b\trank_a\trank_b\tproven\n\
         elm\t0.375\t0.25\t0.625\t2\t1\ttrue\n\
         oak\t-0.3125\t0.5\t0.1875\t1\t2\ttrue\n\
         yew\t-0.125\t0.125\t0.0\t3\t\ttrue\n\
         fir\t0.0625\t0.0\t0.0625\t\t4\tfalse\n\
         ash\t0.0\t0.125\t0.125\t3\t3\tfalse\n"
    );
    let report = folder.json("out.json");
    let figures = [
        "l1_distance",
        "kendall_tau",
        "top_overlap",
        "new_nodes",
        "gone_nodes",
    ]
    .map(|key| number(&report[key]));
    assert_eq!(figures, [0.875, 1.0 / 3.0, 0.75, 1.0, 1.0]);
    assert!(answer(&folder, "compare a b.csv").ends_with("\t3\t3\t\n"));

    folder.write("other", "1 0.5\n2 0.5\n");
    folder.write("twice", "oak 0.5\nfir 0.2\nfir 0.3\n");
    folder
        .run(2, "compare a other")
        .fails(2, &["no node in common"]);
    folder
        .run(ALONE, "compare a twice")
        .fails(2, &["twice: line 3", "`fir`"]);
    folder
        .run(ALONE, "compare a b.csv -o a")
        .fails(2, &["also an input"]);
}

#[test]
fn our_tables_bring_their_bounds_and_say_if_they_are_partial() {
    let folder = Folder::with_graph("1 2\n2 3\n3 1\n3 2\n4 1\n");
    for options in [
        "-o a.parquet",
        "-d 0.5 -o b.json",
        "-d 0.5 --top 3 -o c.parquet",
    ] {
        folder.run(2, &format!("rank g {options}")).ok();
    }
    let proofs = |tables| {
        String::from_iter(
            rows(&answer(&folder, tables))
                .iter()
                .map(|row| format!("{}:{} ", row[0], row[6])),
        )
    };
    assert_eq!(
        proofs("compare a.parquet b.json").matches("true").count(),
        4
    );
    assert_eq!(
        proofs("compare a.parquet c.parquet").matches(':').count(),
        3,
        "node 4 is unknown"
    );
    folder
        .run(ALONE, "compare a.parquet c.parquet -o d.parquet")
        .ok();
    folder
        .run(ALONE, "info d.parquet --columns node,rank_b --skip-missing")
        .ok();
}

#[test]
fn pictures_keep_names_as_text() {
    let long = format!("start{}end", "-".repeat(300));
    let folder = Folder::with_graph(format!("<b>&\t{long}\n{long}\t<b>&\nc\t<b>&\n"));
    folder
        .shell(r#""$MPIRANK" rank g -o a.tsv && "$MPIRANK" rank g -d 0.5 -o b.tsv"#)
        .ok();
    for command in ["rank g", "compare a.tsv b.tsv", "explain g --node '<b>&'"] {
        let [alone, shared] = [ALONE, 2].map(|processes| {
            folder.run(processes, &format!("{command} -o p.svg")).ok();
            folder.text("p.svg")
        });
        assert!(alone == shared && alone.contains("&lt;b&gt;&amp;") && !alone.contains("<b>"));
        assert!(
            ["start-", "-…-", "-end"]
                .iter()
                .all(|part| alone.contains(part))
        );
    }
}

#[test]
fn ties_do_not_make_suggest_quadratic() {
    let folder = Folder::with_graph(String::from_iter(
        (1..60_000).map(|leaf| format!("0 {leaf}\n{leaf} 0\n")),
    ));
    let outcome = folder.run(ALONE, "suggest g --node 7 --top 3").ok();
    let sources = Vec::from_iter(outcome.stdout.lines().skip(1).map(|row| &row[..2]));
    assert!(
        sources == ["1\t", "2\t", "3\t"] && !outcome.stderr.contains("cut short"),
        "{outcome:?}"
    );
}

#[test]
fn compare_proves_nothing_from_a_partial_or_edited_table() {
    let folder = Folder::with_graph("a b\nb c\nc a\nd a\ne d\n");
    for call in [
        "-o all.json",
        "-o all.tsv",
        "--top 2 -o top.tsv",
        "-d 0.5 -o other.json",
    ] {
        folder.run(2, &format!("rank g {call}")).ok();
    }
    folder.shell(r#"sed -E 's/("score": 0[.][0-9]{2})[0-9]*/\1/' all.json > rounded.json; awk 'NR > 1 { $2 *= 5 } 1' all.tsv > scaled.tsv"#).ok();
    let report = |tables: &str| {
        folder
            .run(ALONE, &format!("compare {tables} --report r.json"))
            .ok();
        folder.json("r.json")
    };
    let partial = report("all.tsv top.tsv --bounds 1e-9,1e-9");
    assert!(
        partial["gone_nodes"] == 0
            && partial["proven_changes"] == 0
            && partial["unknown_nodes"] == 3,
        "{partial}"
    );
    assert!(
        report("all.json other.json")["proven_changes"] == 5
            && report("all.json rounded.json")["proven_changes"].is_null()
    );
    assert!(number(&report("all.tsv scaled.tsv")["l1_distance"]) < 1e-5);
    folder
        .run(ALONE, "verify g --scores scaled.tsv")
        .fails(1, &["add up to 4.99"]);
}
