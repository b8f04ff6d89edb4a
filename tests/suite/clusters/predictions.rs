//! `info --parts` against real runs, and what `alltoallv` saves.

use serde_json::Value;

use crate::harness::*;

/// Each node links to a few of the next thousand, as pages do in a crawl's order.
fn band(nodes: u32) -> Folder {
    let mut random = fastrand::Rng::with_seed(3);
    let edge = |at: u32| format!("{} {}\n", at / 4, (at / 4 + random.u32(1..1000)) % nodes);
    Folder::with_graph((0..4 * nodes).map(edge).collect::<String>())
}

/// The sum of a column over the parts.
fn predicted(info: &Outcome, column: &str) -> f64 {
    let mut table = info
        .stdout
        .lines()
        .skip_while(|line| !line.starts_with("part\t"))
        .map(|line| line.split('\t'));
    let at = table
        .next()
        .unwrap()
        .position(|name| name == column)
        .unwrap();
    table
        .map(|mut row| row.nth(at).unwrap().parse::<f64>().unwrap())
        .sum()
}

fn measured(folder: &Folder, processes: usize, arguments: &str, field: &str) -> (f64, Value) {
    folder
        .run(processes, &format!("rank {arguments} -t 1 -o s --report r"))
        .ok();
    let report = folder.json("r");
    (
        report["ranks"]
            .as_array()
            .unwrap()
            .iter()
            .map(|rank| number(&rank[field]))
            .sum(),
        report,
    )
}

#[track_caller]
fn assert_within(part: f64, ratios: &[(String, f64)]) {
    assert!(
        ratios.iter().all(|(_, ratio)| (ratio - 1.0).abs() <= part),
        "predicted over measured: {ratios:#.3?}"
    );
}

#[test]
fn traffic_is_predicted() {
    let mut ratios = Vec::new();
    for (name, folder) in [
        ("band", band(100_000)),
        ("rmat", Folder::generated("rmat --scale 16")),
    ] {
        let info = folder.run(2, "info g --parts 4").ok();
        for engine in ENGINES {
            let (sent, report) = measured(
                &folder,
                4,
                &format!("g --engine {engine} --no-shared-memory"),
                "bytes_sent",
            );
            let prediction = predicted(&info, &format!("{engine}_bytes_per_pass"));
            ratios.push((
                format!("{name}, {engine}"),
                prediction * number(&report["iterations"]) / sent,
            ));
        }
    }
    assert_within(0.1, &ratios);
}

#[test]
fn memory_is_predicted() {
    let mut ratios = Vec::new();
    for (name, folder) in [
        ("band", band(2_500_000)),
        ("rmat", Folder::generated("rmat --scale 21")),
    ] {
        folder.write("idle", "1 2\n");
        let info = folder.run(2, "info g --parts 2 --per-host 2").ok();
        for engine in ENGINES {
            let peak = |graph| {
                measured(
                    &folder,
                    2,
                    &format!("{graph} --engine {engine} --tol 1e-7"),
                    "peak_memory_bytes",
                )
                .0
            };
            let prediction = predicted(&info, &format!("{engine}_memory_bytes"));
            ratios.push((
                format!("{name}, {engine}"),
                prediction / (peak("g") - peak("idle")),
            ));
        }
    }
    assert_within(0.25, &ratios);
}

#[test]
fn an_estimate_from_the_counts_alone_holds_for_a_random_graph() {
    let folder = Folder::generated("erdos --nodes 1500000 --edges 4500000");
    folder.write("idle", "1 2\n");
    let (estimate, mut ratios) = (
        folder
            .run(ALONE, "info --estimate 1500000,4.5e6 --parts 2,8")
            .ok(),
        Vec::new(),
    );
    let line = estimate
        .stdout
        .lines()
        .find(|line| line.contains(" 2  allgatherv"))
        .unwrap();
    let sizes: Vec<f64> = line
        .split_whitespace()
        .filter_map(|word| word.parse().ok())
        .collect();
    let peak = |graph| {
        measured(
            &folder,
            2,
            &format!("{graph} --no-shared-memory"),
            "peak_memory_bytes",
        )
    };
    let (held, report) = peak("g");
    let sent = number(&report["ranks"][0]["bytes_sent"]) / number(&report["iterations"]);
    ratios.extend(
        [(held - peak("idle").0) / 2.0, sent]
            .iter()
            .zip(&sizes[1..])
            .map(|(bytes, mebibytes)| mebibytes * 1_048_576.0 / bytes),
    );
    assert!(
        ratios.len() == 2 && ratios.iter().all(|ratio| (0.75..1.33).contains(ratio)),
        "{line}: {ratios:?}"
    );
    assert!(estimate.stdout.contains("\nadvice\t") && estimate.stdout.contains("\nassumes\t"));
    let compared = Folder::with_graph("1 2\n2 3\n")
        .run(2, "info g --parts 1,3")
        .ok()
        .stdout;
    assert_eq!(
        (
            compared.matches("plan\t").count(),
            compared.matches("\npart\t").count()
        ),
        (9, 2)
    );
}

#[test]
fn every_exchange_gives_the_same_bytes_and_the_lean_ones_send_far_less() {
    let folder = band(100_000);
    folder.write("seeds", "7\n5000\n");
    for options in [
        "",
        "--source 9 --dangling uniform",
        "--iterations 6",
        "--queries seeds --top 50 --tol 1e-4",
    ] {
        let run = |processes, exchange| {
            let arguments = format!("g {options} {exchange} --no-shared-memory");
            let (sent, _) = measured(&folder, processes, &arguments, "bytes_sent");
            (sent, folder.text("s"))
        };
        let (whole_bytes, scores) = run(5, "--whole-vector");
        for exchange in ["--engine allgatherv", "--engine alltoallv"] {
            let (bytes, same_scores) = run(5, exchange);
            assert!(same_scores == scores, "{options} {exchange}");
            assert!(
                bytes < 0.1 * whole_bytes,
                "{options} {exchange}: {bytes} and {whole_bytes}"
            );
        }
        assert!(run(2, "--engine alltoallv").1 == scores, "{options}");
    }
}
