//! What crosses between hosts. Without shared memory, each process is a host.

use std::fmt::Write;

use serde_json::Value;

use crate::harness::*;

const NODES: u32 = 12_000;

/// Pages link to their neighbours and to a few hubs, which calls for relays. With `leaves`, half of
/// them have no in-edges.
fn crawl(leaves: bool) -> Folder {
    let (mut random, mut text) = (fastrand::Rng::with_seed(7), String::new());
    for source in (0..NODES).filter(|source| source % 50 != 8) {
        for link in 0..20 {
            let target = match link {
                0 if source % 3 == 0 => random.u32(..12) * 997,
                _ => (source + random.u32(..40)) % NODES,
            };
            let target = if leaves { target / 2 * 2 } else { target };
            writeln!(text, "{source} {target} {}", random.u32(..9)).unwrap();
        }
    }
    let folder = Folder::with_graph(text);
    folder.write("seeds", "2\n700\n4001\n9000\n11000\n");
    folder
}

fn sent(report: &Value) -> f64 {
    let ranks = report["ranks"].as_array().unwrap();
    ranks.iter().map(|rank| number(&rank["bytes_sent"])).sum()
}

#[test]
fn every_form_of_the_exchange_gives_the_bytes_of_one_process() {
    let models = [
        "",
        "--weighted --dangling drop",
        "--source 5 --source 6000 --dangling uniform",
        "--weighted --queries seeds --top 30 --exclude neighbours --tol 1e-7",
        "--source 997 --epsilon 1e-6",
    ];
    let ways = [
        ("MPIRANK_PIECES=3", 3, ""),
        (
            "MPIRANK_PIECES=2 MPIRANK_CACHED_NODES=256",
            4,
            "--engine alltoallv",
        ),
        ("MPIRANK_CACHED_NODES=256 MPIRANK_ROUND_BYTES=1000", 2, ""),
        ("", 3, "--whole-vector"),
    ];
    for leaves in [false, true] {
        let folder = crawl(leaves);
        for (at, model) in models.into_iter().enumerate() {
            let alone = folder.table(ALONE, &format!("g {model}"));
            for (hooks, processes, way) in
                ways.iter().skip((at + usize::from(leaves)) % 2).step_by(2)
            {
                let way = if model.contains("--epsilon") { "" } else { way };
                let rank = format!(
                    "{hooks} {} rank g {model} {way} --no-shared-memory -o s",
                    launch(*processes)
                );
                folder.shell(&rank).ok();
                assert!(folder.text("s") == alone, "{rank}");
            }
        }
    }
}

#[test]
fn relays_and_settled_nodes_stay_at_home() {
    for leaves in [false, true] {
        let folder = crawl(leaves);
        let report = |options: &str| folder.rank(4, &format!("g --no-shared-memory {options}")).1;
        let (lean, whole) = (report(""), report("--whole-vector"));
        // A third of the nodes link to another host, and nearly all of those to a hub. Without
        // relays, their changes alone would be a sixth of the whole vector.
        assert!(sent(&lean) < 0.08 * sent(&whole), "{lean:#}");
        let textbook = 3.0 * 4.0 * number(&whole["nodes"]) * number(&whole["iterations"]);
        assert!(sent(&whole) > 0.95 * textbook);
    }
}

#[test]
fn auto_gathers_unless_many_hosts_read_little() {
    let (local, random) = (
        crawl(false),
        Folder::generated("erdos --nodes 2000 --edges 40000"),
    );
    for (folder, processes, engine) in [
        (&local, 4, "allgatherv"),
        (&local, 6, "alltoallv"),
        (&random, 6, "allgatherv"),
    ] {
        assert_eq!(
            folder.rank(processes, "g --no-shared-memory").1["engine"],
            engine
        );
        let forecast = folder
            .run(ALONE, &format!("info g --parts {processes}"))
            .ok();
        assert!(
            forecast
                .stdout
                .contains(&format!("the default engine will be {engine}"))
        );
    }
    local
        .run(ALONE, "rank g --whole-vector --engine alltoallv")
        .fails(2, &["--whole-vector", "allgatherv"]);
}

#[test]
fn each_process_writes_its_own_part() {
    let folder = crawl(false);
    let whole = folder.table(ALONE, "g --sort node");
    folder.run(4, "rank g --split-output -o s.tsv").ok();
    folder
        .run(3, "rank g --split-output --sort node -o s.tsv")
        .ok();
    let parts = folder.listing("s.tsv");
    assert_eq!(
        parts,
        ["part-00000.tsv", "part-00001.tsv", "part-00002.tsv"]
    );
    let rows = |part: &String| {
        folder
            .text(&format!("s.tsv/{part}"))
            .replace("node\tscore\n", "")
    };
    assert!(String::from_iter(parts.iter().map(rows)) == whole.replace("node\tscore\n", ""));

    for name in ["s.csv.gz", "s.json", "s.parquet"] {
        folder
            .run(3, &format!("rank g --split-output -o {name}"))
            .ok();
        folder.run(2, &format!("verify g --scores {name}")).ok();
        folder.run(ALONE, &format!("compare s.tsv {name}")).ok();
        assert!(number(&folder.rank(ALONE, &format!("g --start {name}")).1["iterations"]) <= 2.0);
    }
    assert_eq!(folder.listing("s.csv.gz")[2], "part-00002.csv.gz");

    folder.write("papers/thesis.txt", "mine");
    folder
        .run(2, "rank g --split-output -o papers")
        .fails(2, &["thesis.txt"]);
    folder
        .run(2, "rank missing --split-output -o new")
        .fails(2, &["missing"]);
    assert!(!folder.path("new").exists());
}
