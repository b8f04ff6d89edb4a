//! `info`, `generate`, help, and what the program says about its surroundings.

use crate::harness::*;

/// No process of up to 8 has over 1.15 times the mean work, or the mean number of edges, of the graph `g`.
pub fn assert_balanced(folder: &Folder) {
    for parts in 2..=8 {
        let info = folder.run(ALONE, &format!("info g --parts {parts}")).ok();
        let rows: Vec<Vec<f64>> = info
            .stdout
            .lines()
            .rev()
            .take(parts)
            .map(|row| row.split('\t').map(|cell| cell.parse().unwrap()).collect())
            .collect();
        assert!(
            rows.iter()
                .all(|row| row[4] <= 1.15 && row[3] * parts as f64 <= 1.15 * info.field("edges")),
            "{}",
            info.stdout
        );
    }
}

#[test]
fn a_skewed_graph_is_balanced_by_edges_and_not_by_nodes() {
    assert_balanced(&Folder::generated("rmat --scale 16"));
    let folder = Folder::generated("barabasi --nodes 20000");
    let first_share = |partition: &str, count: &str| {
        let (_, report) = folder.rank(4, &format!("g --top 1 --partition {partition}"));
        number(&report["ranks"][0][count]) / number(&report[count])
    };
    assert!(first_share("edges", "edges") < 0.3 && first_share("nodes", "edges") > 0.5);
    assert!((first_share("nodes", "nodes") - 0.25).abs() < 0.01);
}

#[test]
fn info_counts() {
    let info = Folder::with_graph("0 1\n0 1\n0 0\n2 1\n")
        .run(2, "info g --node-count 5")
        .ok();
    let keys = [
        "nodes",
        "edges",
        "duplicate_edges",
        "self_loops",
        "dangling_nodes",
        "isolated_nodes",
        "max_out_degree",
        "max_in_degree",
    ];
    assert_eq!(
        keys.map(|key| info.field(key)),
        [5.0, 4.0, 1.0, 1.0, 3.0, 2.0, 3.0, 3.0]
    );
    assert!(
        info.stdout
            .starts_with("read\tg: edge list, separated by blanks")
    );
}

#[test]
fn generated_graphs_have_their_families_shapes() {
    let shape = |recipe| {
        let info = Folder::generated(recipe).run(ALONE, "info g").ok();
        [
            "nodes",
            "edges",
            "duplicate_edges",
            "self_loops",
            "max_in_degree",
        ]
        .map(|key| info.field(key) as u64)
    };
    assert_eq!(shape("erdos --nodes 30 --edges 870"), [30, 870, 0, 0, 29]);
    assert!(matches!(
        shape("erdos --nodes 1000 --edges 20000"),
        [1000, 20_000, 0, 0, 28..50]
    ));
    assert!(matches!(
        shape("barabasi --nodes 10000 --edges 50000"),
        [10_000, 50_000, _, 0, 200..2000]
    ));
    // The busiest target gets 0.76^12 of the edges, which is 2,434.
    assert!(matches!(
        shape("rmat --scale 12"),
        [3000..3600, 65_536, _, _, 2250..2620]
    ));
    assert!(matches!(
        shape("rmat --nodes 1000 --edges 9000"),
        [600..=1000, 9000, ..]
    ));
    Folder::new()
        .run(2, "generate erdos --nodes 3 --edges 7 -o g")
        .fails(2, &["at most 6"]);
}

#[test]
fn help_version_completions_and_man_pages() {
    let folder = Folder::new();
    for command in ["", "rank", "verify", "info", "convert", "generate", "scale"] {
        assert_eq!(
            folder
                .run(2, &format!("{command} --help"))
                .ok()
                .stdout
                .matches("Examples:")
                .count(),
            1
        );
    }
    let version = folder
        .shell(r#"MPIRANK_KERNEL=portable "$MPIRANK" --version"#)
        .ok()
        .stdout;
    assert!(
        version.contains("MPI") && version.contains("portable"),
        "{version}"
    );
    let completed = folder.shell(r#"source <("$MPIRANK" completions bash); COMP_WORDS=(mpirank rank --dam) COMP_CWORD=2; _mpirank mpirank --dam rank; echo $COMPREPLY"#);
    assert_eq!(completed.ok().stdout, "--damping\n");
    folder.run(ALONE, "man -o pages").ok();
    assert!(folder.text("pages/mpirank-rank.1").contains("damping"));
    folder
        .run(3, "rank g --no-such-flag")
        .fails(2, &["--no-such-flag"]);
    folder
        .run(2, "rank g --memory 1G")
        .fails(2, &["--engine mapreduce"]);
}

#[test]
fn crowding_gets_a_warning_with_the_fix() {
    let folder = Folder::with_graph("a b\n");
    let one_core = r#"taskset -c "$(awk '/Cpus_allowed_list/ { print $2 + 0 }' /proc/self/status)" "$MPIRANK""#;
    folder
        .shell(&format!("{one_core} rank g -t 2"))
        .ok()
        .says("--bind-to none");
    folder
        .shell(&format!(r#""$MPIRUN" -n 2 {one_core} rank g"#))
        .ok()
        .says("oversubscribed");
    assert!(!folder.run(ALONE, "rank g").ok().stderr.contains("warning"));
}

#[test]
fn a_launcher_of_another_mpi_is_named_and_not_obeyed() {
    let folder = Folder::with_graph("a b\n");
    let is_open_mpi = folder.run(ALONE, "--version").stdout.contains("Open MPI");
    let (other, variables) = if is_open_mpi {
        ("mpiexec.mpich", "PMI_SIZE=2 PMI_RANK=0")
    } else {
        ("mpirun.openmpi", "OMPI_COMM_WORLD_SIZE=2")
    };
    let start = if folder.shell(&format!("command -v {other}")).code == Some(0) {
        format!("{other} -n 2")
    } else {
        variables.into()
    };
    folder
        .shell(&format!(r#"{start} "$MPIRANK" rank g -o s.tsv"#))
        .fails(2, &["2 processes", "does not match"]);
    assert!(!folder.path("s.tsv").exists());
}

#[test]
#[cfg(feature = "test-hooks")]
fn too_little_memory_is_said_before_the_work() {
    let folder = Folder::generated("rmat --scale 16");
    let outcome = folder
        .shell(&format!("MPIRANK_HOST_MEMORY=512K {} rank g -v", launch(2)))
        .fails(1, &["needs about", "--engine mapreduce --memory"]);
    assert!(!outcome.stderr.contains("build"));
    folder
        .shell(r#"ulimit -v 400000; "$MPIRANK" rank g --node-count 30000000"#)
        .fails(1, &["memory"]);
}

#[test]
fn set_up_says_what_to_install_where_it_cannot() {
    let folder = Folder::new();
    let pretending = |overrides: &str| {
        folder.shell(&format!(
            r#"source "$REPO/scripts/setup.sh"; provided() {{ false; }}; {overrides}; need openmpi-bin libclang-dev"#
        ))
    };
    let without_root = pretending(r#"id() { echo 1000; }; have() { [ "$1" = apt-get ]; }"#)
        .says("apt-get install openmpi-bin libclang-dev");
    let without_apt = pretending("have() { false; }").says("dnf install");
    assert_eq!((without_root.code, without_apt.code), (Some(1), Some(1)));
}
