//! The same bytes, however the work is shared.

use crate::harness::*;

/// Weighted, with hubs, and with runs of near neighbours that make the solver accelerate.
fn slow_graph(prefix: &str) -> Folder {
    let mut random = fastrand::Rng::with_seed(7);
    let edge = |_| {
        let source = random.u32(..60_000);
        let target = if random.u8(..40) == 0 {
            random.u32(..30).pow(3)
        } else {
            source / 50 * 50 + random.u32(..50)
        };
        format!(
            "{prefix}{} {prefix}{} {}\n",
            3 * source,
            3 * target,
            random.f64()
        )
    };
    Folder::with_graph((0..600_000).map(edge).collect::<String>())
}

#[test]
fn scores_do_not_depend_on_processes_threads_or_partition() {
    for (prefix, options) in [
        ("", ""),
        ("", "--solver power --tol 1e-4"),
        ("page/", "--weighted --dedupe --source page/3"),
    ] {
        let folder = slow_graph(prefix);
        let table = folder.table(ALONE, &format!("g {options} -t 1"));
        for (processes, sharing) in [
            (ALONE, "-t 4"),
            (2, "-t 2"),
            (3, "--partition nodes"),
            (5, ""),
        ] {
            assert!(
                table == folder.table(processes, &format!("g {options} {sharing}")),
                "{options} on {processes} {sharing}"
            );
        }
    }
}

#[test]
fn scores_do_not_depend_on_the_kernel() {
    let folder = slow_graph("");
    for options in ["", "--weighted", "--iterations 5"] {
        let table = folder.table(ALONE, &format!("g {options}"));
        for kernel in ["portable", "avx2", "avx512"] {
            let outcome = folder.shell(&format!(
                r#"MPIRANK_KERNEL={kernel} "$MPIRANK" rank g {options} -o - --report r.json"#
            ));
            if kernel != "portable" && outcome.stderr.contains("this processor offers") {
                excuse(&format!("this processor lacks {kernel}"));
                continue;
            }
            assert!(
                outcome.ok().stdout == table && folder.text("r.json").contains(kernel),
                "{kernel} {options}"
            );
        }
    }
}

#[test]
fn a_large_graph_sends_a_few_bytes_a_node_and_loses_nothing() {
    let folder = Folder::generated("erdos --nodes 300000 --edges 900000");
    for options in [
        "--tol 1e-9",
        "--tol 2e-13 --dangling drop",
        "--tol 1e-9 --source 7 -d 0.5",
    ] {
        let table = folder.table(2, &format!("g {options} --report r.json"));
        let report = folder.json("r.json");
        let sent: f64 = report["ranks"]
            .as_array()
            .unwrap()
            .iter()
            .map(|rank| number(&rank["bytes_sent"]))
            .sum();
        assert!(
            sent < 6.5 * number(&report["nodes"]) * number(&report["iterations"]),
            "{options}"
        );
        folder.write("s.tsv", &table);
        folder
            .run(ALONE, &format!("verify g --scores s.tsv {options}"))
            .ok();
        let portable = folder.shell(&format!(
            r#"MPIRANK_KERNEL=portable "$MPIRANK" rank g {options} -o -"#
        ));
        assert!(portable.ok().stdout == table, "{options}");
    }
}

#[test]
fn every_engine_repeats_its_bytes() {
    let folder = slow_graph("");
    for (engine, options) in ENGINES[1..]
        .iter()
        .flat_map(|engine| [(engine, ""), (engine, "--weighted")])
    {
        let options = format!("g --engine {engine} {options} --tol 1e-5");
        assert!(
            folder.table(3, &format!("{options} -t 1"))
                == folder.table(3, &format!("{options} -t 2")),
            "{options}"
        );
    }
}

#[test]
#[cfg(feature = "test-hooks")]
fn transfers_beyond_the_limit_of_one_mpi_call_go_in_rounds() {
    let folder = Folder::generated("rmat --scale 7 --edge-factor 4");
    folder.shell("sed 's/^/n/' g | gzip > names.gz").ok();
    for (engine, graph) in ENGINES
        .into_iter()
        .flat_map(|engine| [(engine, "g"), (engine, "names.gz")])
    {
        let options = format!("{graph} --engine {engine} --tol 1e-4");
        folder
            .shell(&format!(
                "MPIRANK_ROUND_BYTES=203 {} rank {options} -o rounds.tsv",
                launch(3)
            ))
            .ok();
        assert_eq!(folder.text("rounds.tsv"), folder.table(3, &options));
    }
}

#[test]
fn generated_graphs_depend_on_the_seed_alone() {
    for recipe in [
        "rmat --scale 16",
        "erdos --nodes 5000 --edges 700000",
        "barabasi --nodes 70000 --edges 700000",
    ] {
        let folder = Folder::generated(recipe);
        folder.run(3, &format!("generate {recipe} -o again")).ok();
        folder
            .run(ALONE, &format!("generate {recipe} --seed 2 -o other"))
            .ok();
        assert!(
            folder.bytes("g") == folder.bytes("again")
                && folder.bytes("g") != folder.bytes("other"),
            "{recipe}"
        );
    }
}
