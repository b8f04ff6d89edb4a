//! Each format against its own specification, and the ways in which files arrive.

use std::io::Write;

use crate::harness::*;

#[test]
fn matrix_market() {
    let banner = |kind: &str| format!("%%MatrixMarket matrix {kind}\n% note\n");
    assert_reads_as(
        "g",
        banner("coordinate pattern symmetric") + "4 4 2\n2 1\n3 3\n",
        "",
        "1>2;2>1;3>3;4",
    );
    assert_reads_as(
        "g",
        banner("coordinate real general") + "3 3 2\n1 2 .5\n1 3 2e0\n",
        "--weighted",
        "1>2>0.5;1>3>2",
    );
    assert_reads_as(
        "g",
        banner("coordinate complex hermitian") + "2 2 1\n2 1 1 -1\n",
        "",
        "1>2;2>1",
    );
    assert_reads_as(
        "g",
        banner("array integer general") + "2 2\n0\n0\n3\n1\n",
        "--weighted",
        "1>2>3;2>2>1",
    );
    assert_reads_as(
        "g",
        banner("array real skew-symmetric") + "3 3\n0\n-1\n0\n",
        "",
        "3>1;1>3;2",
    );
}

#[test]
fn metis() {
    assert_reads_as(
        "g.graph",
        "% note\n4 2\n2\n1 4\n\n2\n",
        "",
        "1>2;2>1;2>4;4>2;3",
    );
    assert_reads_as(
        "g",
        "3 2 011 2\n9 9 2 5 3 1\n9 9 1 5\n9 9 1 1\n",
        "--weighted",
        "1>2>5;1>3>1;2>1>5;3>1>1",
    );
    assert_reads_as(
        "g",
        "3 3\n2 3\n1 3\n1 2\n",
        "--format metis",
        "1>2;1>3;2>1;2>3;3>1;3>2",
    );
    assert_reads_as("g.graph", "5 6\n6 7\n", "", "5>6;6>7");
}

#[test]
fn pajek() {
    let vertices = "*Network n\n*Vertices 4\n1 \"a b\" 0.1 0.2\n2 c\n3 \"d\"\n";
    assert_reads_as(
        "g",
        format!("{vertices}*Arcs\n1 2 3 c Red\n1 3\n*edges\n2 3 2\n"),
        "--weighted",
        "a b>c>3;a b>d>1;c>d>2;d>c>2;4",
    );
    assert_reads_as(
        "g",
        format!("{vertices}*Arcslist\n1 2 3\n*Edgeslist\n3 4\n"),
        "--no-labels",
        "1>2;1>3;3>4;4>3",
    );
    assert_reads_as("g", "*Vertices 2\n*Matrix\n0 1\n0 0\n", "", "1>2");
}

#[test]
fn dimacs_konect_and_snap() {
    assert_reads_as(
        "g",
        "c note\np sp 4 2\na 1 2 7\nc more\na 1 3 1\n",
        "--weighted",
        "1>2>7;1>3>1;4",
    );
    assert_reads_as("g", "p edge 3 1\ne 1 2\n", "", "1>2;2>1;3");
    assert_reads_as(
        "g",
        "% sym unweighted\n% 1 3 3\n1 2\n",
        "--undirected",
        "1>2;2>1;3",
    );
    assert_reads_as(
        "g",
        "# Undirected graph: g\n# Nodes: 3 Edges: 1\n1\t2\n",
        "",
        "1>2;2>1",
    )
    .says("declares 3 nodes");
    Folder::with_graph("# Nodes: 3 Edges: 2\n1\t2\n")
        .run(2, "rank g")
        .fails(2, &["declares 2 edges", "cut short"]);
}

#[test]
fn a_wrong_header_is_refused() {
    let mtx = |rest: &str| format!("%%MatrixMarket matrix coordinate pattern general\n{rest}");
    let cases: [(String, &str, &[&str]); 12] = [
        (mtx("3 3 2\n1 2\n"), "", &["declares 2 edges", "has 1"]),
        (mtx("3 3 1\n1 4\n"), "", &["line 3:", "1 to 3"]),
        (mtx("3 4 1\n1 2\n"), "", &["square"]),
        (mtx("3 3 1\n1 2\n"), "--weighted", &["--weighted"]),
        (
            mtx("1000000000000000000 1000000000000000000 1\n1 2\n"),
            "",
            &["line 2:", "limit"],
        ),
        (mtx("3 3 1000000000000000000\n1 2\n"), "", &["declares"]),
        (
            "p sp 1000000000000000000 1\na 1 2 1\n".into(),
            "",
            &["limit"],
        ),
        ("*Vertices 1000000000000000000\n".into(), "", &["limit"]),
        (
            "*Vertices 2\n1 a\n2 a\n".into(),
            "",
            &["line 3:", "--no-labels"],
        ),
        (
            "3 1\n2\n1\n".into(),
            "--format metis",
            &["declares 3 nodes"],
        ),
        (
            "2 2\n2\n1\n".into(),
            "--format metis",
            &["declares 2 edges"],
        ),
        (
            "1 2\n".into(),
            "--node-count 1000000000000000000",
            &["--node-count"],
        ),
    ];
    for (text, options, words) in cases {
        Folder::with_graph(text)
            .run(2, &format!("rank g {options}"))
            .fails(2, words);
    }
}

#[test]
fn what_is_not_text_is_refused() {
    Folder::with_graph(b"\x7FELF\x02\x01\0\0")
        .run(2, "rank g")
        .fails(2, &["binary"]);
    Folder::with_graph(b"\xFD7zXZ\0\0")
        .run(ALONE, "rank g")
        .fails(2, &["truncated or damaged"]);
    let folder = Folder::new();
    folder
        .shell(r#"yes | tr -d '\n' | "$MPIRANK" rank -"#)
        .fails(2, &["line 1:", "128 MiB"]);
    folder
        .shell(r#"{ yes '1 2' | head -n 50000; head -c 140M /dev/zero | tr '\0' x; } > g; "$MPIRANK" rank g"#)
        .fails(2, &["line 50001:", "128 MiB"]);
}

#[test]
fn files_folders_pipes_and_compression_make_one_graph() {
    let folder = Folder::generated("rmat --scale 13");
    let table = folder.table(ALONE, "g");
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    bzip2.write_all(&folder.bytes("g")).unwrap();
    folder.write("by-content", bzip2.finish().unwrap());
    folder.write("parts/_SUCCESS", "done");
    folder.write("parts/.part-00.crc", "\0");
    folder.shell(r#"split -d -n l/7 g parts/part-; : > parts/part-99; sed -i '1i src dst' parts/part-0[0-3]; gzip parts/part-0[2-6]"#).ok();
    folder.run(2, "generate rmat --scale 13 -o g.zst").ok();
    for (processes, graphs) in [ALONE, 2].into_iter().flat_map(|processes| {
        ["parts", "parts/part-*", "by-content", "g.zst"].map(|graphs| (processes, graphs))
    }) {
        assert!(
            folder.table(processes, graphs) == table,
            "{graphs} on {processes}"
        );
    }
    assert!(folder.table(ALONE, "- < g.zst") == table && folder.table(ALONE, "<(cat g)") == table);
    folder.write("small", "a b\nb c\n");
    assert_eq!(folder.table(3, "- < small"), folder.table(ALONE, "small"));
}

#[test]
fn an_ldbc_vertex_file_adds_its_nodes() {
    let folder = Folder::new();
    folder.write("g.e", "1 2 0.5\n");
    folder.write("g.v", "1\n2\n9\n");
    for graphs in ["g.e", "g.v g.e", "g.e --nodes g.v"] {
        assert!(folder.rank(2, graphs).0.keys().eq(["1", "2", "9"]));
    }
}
