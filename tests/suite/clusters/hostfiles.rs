//! Runs across a hostfile, over TCP, on hosts that are network namespaces.

use crate::harness::*;

const ACROSS: &str = r#""$MPIRUN" -n 4 --hostfile "$HOSTFILE""#;

/// Runs `script` on the first of four hosts. Host K's private folder is `hostK`.
fn on_cluster(folder: &Folder, script: &str) -> Option<Outcome> {
    folder.write("script", script);
    let outcome =
        folder.shell(r#"exec "$REPO/scripts/test-cluster" --dir . -- bash -e "$PWD/script""#);
    if outcome.code == Some(77) {
        skip("network namespaces need root");
        return None;
    }
    Some(outcome)
}

#[test]
fn four_hosts_give_the_same_bytes_with_and_without_their_own_copies() {
    let folder = Folder::generated("rmat --scale 15");
    folder.shell(r#"mkdir host{1,2,3,4}; for host in host*; do cp g $host/everywhere; done; cp g host1; "$MPIRANK" convert g -o host1/g.mpg"#).ok();
    folder
        .shell("head -n 3 g | cut -d ' ' -f 1 > host1/v; echo 99999 > host1/n")
        .ok();
    let script = format!(
        r#"for graph in everywhere g g.mpg; do {ACROSS} "$MPIRANK" rank $graph -o $graph.tsv --report $graph.json; done
        {ACROSS} "$MPIRANK" rank g --personalize v --nodes n --start g.tsv --checkpoint c -o more.tsv"#
    );
    let Some(outcome) = on_cluster(&folder, &script) else {
        return;
    };
    assert_eq!(
        outcome
            .ok()
            .stderr
            .matches("g: edge list, separated by blanks, no header, streamed by the root")
            .count(),
        2
    );
    let table = folder.table(ALONE, "g");
    assert!(
        ["everywhere", "g", "g.mpg"]
            .iter()
            .all(|graph| folder.text(&format!("host1/{graph}.tsv")) == table)
    );
    assert!(
        folder.text("host1/more.tsv")
            == folder.table(
                ALONE,
                "g --personalize host1/v --nodes host1/n --start host1/g.tsv"
            )
    );
    assert_eq!(folder.json("host1/g.json")["ranks"][3]["host"], "host4");
    assert_eq!(folder.listing("host2"), ["everywhere"]);
}

#[test]
fn a_host_with_another_file_or_version_is_named() {
    let folder = Folder::new();
    folder.write("host1/g", "1 2\n");
    folder.write("host3/g", "1 3\n");
    let Some(outcome) = on_cluster(&folder, &format!(r#"{ACROSS} "$MPIRANK" rank g"#)) else {
        return;
    };
    outcome.fails(2, &["g:", "host3", "different file"]);

    let version = concat!("mpirank ", env!("CARGO_PKG_VERSION"));
    folder.shell(&format!(r#"for host in host*; do cp "$MPIRANK" $host/program; done; LC_ALL=C sed -i 's/{version}/{}x/g' host2/program"#, &version[..version.len() - 1])).ok();
    on_cluster(&folder, &format!(r#"{ACROSS} "$PWD/program" rank g"#))
        .unwrap()
        .fails(2, &["host2 runs", "copy one binary"]);
}

#[test]
fn check_hosts_finds_and_mends_a_missing_binary() {
    let folder = Folder::new();
    let script = r#"mkdir 'my bin'; cp "$MPIRANK" 'my bin/mpirank'
        check() { "$REPO/scripts/check-hosts" --binary 'my bin/mpirank' "$@"; }
        if check "$HOSTFILE"; then exit 1; fi
        check "$HOSTFILE" --copy
        printf '%s\n' 'host9 slots = 2 # absent' '// note' 'host8:4' '^host8' 'rank 0=host9 slot=1' > more
        if check more; then exit 1; fi"#;
    let Some(outcome) = on_cluster(&folder, script) else {
        return;
    };
    let said = outcome.ok().stdout;
    assert_eq!(said.lines().count(), 9, "{said}");
    assert_eq!(
        ["--copy", ": ok", "host9: not reachable"].map(|words| said.matches(words).count()),
        [3, 5, 1],
        "{said}"
    );
}

#[test]
fn a_sweep_sets_one_machine_beside_the_cluster_and_the_hosts_go_away() {
    let folder = Folder::new();
    let script = r#""$MPIRANK" generate rmat --scale 8 -o g; ip netns identify > namespace
        "$MPIRANK" scale g --procs 2 --repeat 1 --launcher "$MPIRUN" --hostfile "$HOSTFILE" --compare-local -o study"#;
    let Some(outcome) = on_cluster(&folder, script) else {
        return;
    };
    outcome.ok().says("One host is faster than several");
    assert!(
        folder
            .text("host1/study/report.html")
            .contains("1 on host1, 1 on host2")
    );
    let namespace = folder.text("host1/namespace");
    assert!(
        !folder
            .shell("ip netns list")
            .stdout
            .contains(namespace.split_inclusive('-').next().unwrap())
    );
}

#[test]
fn uneven_hosts_share_a_table_each_however_their_processes_are_dealt() {
    let folder = Folder::generated("rmat --scale 14");
    let graph = folder.path("g");
    let script = format!(
        r#"hosts=(--host host1:3,host2:1,host3:2)
        rank() {{ "$MPIRUN" "${{hosts[@]}}" "${{@:3}}" env MPIRANK_CACHED_NODES=1024 "$MPIRANK" rank {graph:?} --engine $2 -o $1.tsv --report $1.json; }}
        rank in-turn allgatherv --map-by node; rank in-runs allgatherv; rank ghosts alltoallv --map-by node
        hosts=(--host host1,host2,host3); rank single allgatherv"#
    );
    if launcher().contains("mpich") {
        return excuse("--map-by is Open MPI's");
    }
    let Some(outcome) = on_cluster(&folder, &script) else {
        return;
    };
    outcome.ok();
    let alone = folder.table(ALONE, "g");
    let sent = ["single", "in-turn", "in-runs", "ghosts"].map(|run| {
        assert!(folder.text(&format!("host1/{run}.tsv")) == alone, "{run}");
        let report = folder.json(&format!("host1/{run}.json"));
        assert_eq!(report["shared_memory"], run != "single");
        let ranks = report["ranks"].as_array().unwrap();
        ranks
            .iter()
            .map(|rank| number(&rank["bytes_sent"]))
            .sum::<f64>()
    });
    // Each of six processes also offers the five others its 2,304 best scores, to prove the order.
    let offers = 6.0 * 5.0 * 2304.0 * 8.0;
    assert!(
        sent.iter().all(|&bytes| bytes < 1.05 * sent[0] + offers),
        "{sent:?}"
    );
}
