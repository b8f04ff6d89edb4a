//! The processes of a host share one table, wherever they are and whatever stands in the way.

use serde_json::Value;

use crate::harness::*;

fn total(report: &Value, field: &str) -> f64 {
    let ranks = report["ranks"].as_array().unwrap();
    ranks.iter().map(|rank| number(&rank[field])).sum()
}

#[test]
fn sharing_and_bins_change_the_traffic_and_not_the_bytes() {
    let folder = Folder::generated("rmat --scale 13 --edge-factor 24");
    folder.shell(r#"awk '{ print $0, NR % 7 }' g > weighted; head -n 11 g | cut -d ' ' -f 1 | sort -u > seeds; "$MPIRANK" convert g -o g.mpg"#).ok();
    for options in [
        "g",
        "g.mpg --solver power --tol 1e-4",
        "weighted --weighted --engine alltoallv --dangling drop",
        "weighted --weighted --queries seeds --top 20 --exclude neighbours --tol 1e-6",
        "weighted --weighted --queries seeds --top 20 --epsilon 1e-5 --only 1",
    ] {
        let alone = folder.table(ALONE, options);
        let run = |processes: usize, cache: &str, flag: &str| {
            let rank = format!(
                "{} rank {options} {flag} -o s --report r",
                launch(processes)
            );
            folder
                .shell(&format!("MPIRANK_CACHED_NODES={cache} {rank}"))
                .ok();
            assert!(folder.text("s") == alone, "{rank}, with a cache of {cache}");
            folder.json("r")
        };
        assert_eq!(run(ALONE, "512", "")["shared_memory"], false);
        let (shared, plain) = (run(5, "512", ""), run(5, "512", "--no-shared-memory"));
        assert_eq!(
            [&shared["shared_memory"], &plain["shared_memory"]],
            [true, false]
        );
        assert_eq!(run(3, "1000000", "")["shared_memory"], true);
        if !options.contains("--epsilon") {
            // Both send the offers that prove the order, and only one sends the vector.
            let saved = total(&plain, "bytes_sent") - total(&shared, "bytes_sent");
            let vectors = 2.0 * number(&plain["nodes"]) * number(&plain["iterations"]);
            assert!(saved > vectors, "{options}");
        }
    }
}

#[test]
fn a_shared_page_counts_once() {
    let folder = Folder::generated("erdos --nodes 3000000 --edges 3000000");
    folder.write("idle", "1 2\n");
    let held = |flag: &str| {
        let peaks = ["g", "idle"].map(|graph| {
            folder
                .run(
                    8,
                    &format!("rank {graph} {flag} --whole-vector --iterations 1 --report r"),
                )
                .ok();
            total(&folder.json("r"), "peak_memory_bytes")
        });
        peaks[0] - peaks[1]
    };
    let (shared, plain) = (held(""), held("--no-shared-memory"));
    // Seven further tables of 1.9 million values.
    assert!(shared + 7.0 * 8.0 * 1.5e6 < plain, "{shared} and {plain}");
}

#[test]
fn where_sharing_fails_all_send_messages_and_say_so_once() {
    let folder = Folder::generated("rmat --scale 10");
    let alone = folder.table(ALONE, "g");
    // The root alone is under the limit, but it leads the host.
    let limited = r#"bash -c 'ulimit -f 100000; exec "$0" "$@"'"#;
    let rank = r#""$MPIRANK" rank g -o s --report r"#;
    let outcome = folder.shell(&format!(r#""$MPIRUN" -n 1 {limited} {rank} : -n 2 {rank}"#));
    outcome.ok().says("cannot share memory");
    assert!(folder.text("s") == alone && folder.json("r")["shared_memory"] == false);
}

#[test]
fn a_small_dev_shm_and_a_second_job_are_no_obstacle() {
    let folder = Folder::generated("erdos --nodes 3000000 --edges 3000000");
    if folder.shell("unshare --mount true").code != Some(0) {
        return skip("a private /dev/shm needs root");
    }
    // Each exact table takes 15 MB.
    folder.write(
        "script",
        r#"mount -t tmpfs -o size=12m none /dev/shm
        export OMPI_MCA_btl_vader_segment_size=1048576
        job() { OMPI_MCA_orte_tmpdir_base=$(mktemp -d -p .) "$MPIRUN" -n 2 "$MPIRANK" rank g --iterations 2 --top 9 -o $1 --report $1.json; }
        job one & job two; wait $!; ls -A /dev/shm"#,
    );
    assert_eq!(
        folder.shell("unshare --mount bash -e script").ok().stdout,
        ""
    );
    let alone = folder.table(ALONE, "g --iterations 2 --top 9");
    for job in ["one", "two"] {
        assert!(
            folder.text(job) == alone
                && folder.json(&format!("{job}.json"))["shared_memory"] == true
        );
    }
}

#[test]
fn scale_sets_the_two_exchanges_side_by_side() {
    let folder = Folder::generated("rmat --scale 10");
    let sweep = r#"scale g --procs 2 --repeat 1 --compare-sharing --launcher "$MPIRUN" -o study"#;
    assert_eq!(
        folder
            .run(ALONE, sweep)
            .ok()
            .stdout
            .matches("allgatherv, unshared")
            .count(),
        1
    );
    let runs = folder.text("study/runs.csv");
    let sharing = Vec::from_iter(runs.lines().filter_map(|row| row.rsplit(',').nth(1)));
    assert_eq!(sharing, ["shared_memory", "false", "true", "false"]);
    assert!(
        folder
            .text("study/time.svg")
            .contains("allgatherv, unshared")
    );
}
