//! Archives, and the binary formats that other programs keep graphs in.

use crate::harness::*;

#[test]
fn the_graph_is_found_among_the_read_me_files() {
    let folder = Folder::generated("rmat --scale 12");
    let table = folder.table(ALONE, "g");
    folder.write("set/README.txt", "1 2\n");
    folder.write("set/meta.set", "name: set\n");
    folder
        .shell("cp g set/out.set; xz -k g; tar cf a.tar set; tar czf a.tgz set; tar cJf a.txz set")
        .ok();
    folder
        .shell("zip -qr a.zip set; zip -qr0 stored.zip set")
        .ok();
    for archive in ["a.tar", "a.tgz", "a.txz", "a.zip", "stored.zip"] {
        assert!(folder.table(3, archive) == table, "{archive}");
        folder
            .run(ALONE, &format!("verify {archive} --scores out.tsv"))
            .ok()
            .says("set/out.set");
    }
    assert!(folder.table(2, "g.xz") == table);
    for file in ["g.xz", "a.tar", "a.tgz", "a.zip"] {
        let whole = folder.bytes(file);
        folder.write("cut", &whole[..whole.len() / 2]);
        folder.run(2, "rank cut").fails(2, &["cut", "truncated"]);
    }
}

#[test]
fn a_folder_a_zip_and_a_tar_give_the_same_graph() {
    let folder = Folder::new();
    for (name, text) in [
        (
            "set/links/day=1/part-0.csv",
            "at,source,target\n1,oak,elm\n",
        ),
        (
            "set/links/day=2/part-0.csv",
            "target,source,at\nash,elm,2\n",
        ),
        ("set/links/_SUCCESS", ""),
        ("set/more.csv", "source,target\nash,oak\n"),
        ("set/nodes.csv", "id,size\noak,1\nfir,2\n"),
        (
            "set/regions.csv",
            "tree,region,height\noak,north,12\nelm,south,9\n",
        ),
        ("set/node_labels.txt", "1 2\n"),
        (
            "same.csv",
            "source,target\noak,elm\nelm,ash\nash,oak\nash,oak\n",
        ),
        ("fir", "fir\n"),
    ] {
        folder.write(name, text);
    }
    folder
        .shell("ln -s ../more.csv set/links/again.csv; zip -qry a.zip set; tar cf a.tar ./set; tar czf a.tgz set")
        .ok();
    let expected = folder.table(ALONE, "same.csv --nodes fir");
    for set in ["set", "a.zip", "a.tar", "a.tgz", "a.zip/set"] {
        assert_eq!(folder.table(3, set), expected, "{set}");
        folder
            .run(ALONE, &format!("rank {set}"))
            .ok()
            .says("regions.csv")
            .says("node_labels.txt");
    }
    assert!(
        folder
            .rank(2, "a.zip/set/more.csv")
            .0
            .keys()
            .eq(["ash", "oak"])
    );
    folder.write("set/links/part-9.csv.gz", "");
    folder
        .run(2, "rank set")
        .fails(2, &["part-9.csv.gz", "truncated"]);
}

#[test]
fn a_binary_file_that_is_cut_anywhere_never_gives_a_shorter_graph() {
    let folder = Folder::generated("erdos --nodes 20 --edges 40 --seed 1");
    folder
        .shell("gzip -k g; xz -k g; zip -q g.zip g; tar czf g.tgz g")
        .ok();
    folder.run(ALONE, "convert g -o g.mpg").ok();
    folder.write(
        "g.parquet",
        std::fs::read(repo("tests/inputs/empty-first/part-1.parquet")).unwrap(),
    );
    // Two nodes that link to each other, in gamma codes.
    folder.write("g.graph", [0b0100_1101, 0b0010_0000]);
    folder.write(
        "g.properties",
        "nodes=2\narcs=2\nwindowsize=0\nminintervallength=0\ncompressionflags=RESIDUALS_GAMMA\n",
    );
    let read = |name: &str| {
        mpirank::Graph::read(&[folder.path(name)], &Default::default()).map(|graph| graph.edges())
    };
    for name in [
        "g.gz",
        "g.xz",
        "g.zip",
        "g.tgz",
        "g.mpg",
        "g.parquet",
        "g.graph",
    ] {
        let (whole, edges) = (folder.bytes(name), read(name).unwrap());
        for len in 0..whole.len() {
            folder.write(name, &whole[..len]);
            let outcome = read(name);
            assert!(
                outcome == Ok(edges) || matches!(outcome, Err(mpirank::Error::Input(_))),
                "{name}, {len} bytes: {outcome:?}"
            );
        }
    }
}

#[test]
fn saved_graphs_have_their_published_counts() {
    let Some(folder) = Folder::with_data() else {
        return;
    };
    for (file, nodes, edges) in [
        ("polblogs.gml.zip", 1490.0, 19_090.0),
        ("lesmiserables.gml", 77.0, 508.0),
        ("LesMiserables.gexf", 77.0, 254.0),
        ("person_knows_person", 807.0, 6626.0),
    ] {
        let info = folder.run(2, &format!("info data/saved/{file}")).ok();
        assert_eq!(
            [info.field("nodes"), info.field("edges")],
            [nodes, edges],
            "{file}"
        );
        folder
            .run(ALONE, &format!("convert data/saved/{file} -o g.mpg"))
            .ok();
        assert!(
            folder.table(ALONE, "g.mpg") == folder.table(3, &format!("data/saved/{file}")),
            "{file}"
        );
        folder
            .run(ALONE, &format!("verify data/saved/{file} --scores out.tsv"))
            .ok();
    }
}

#[test]
fn a_webgraph_gives_the_same_bytes_as_its_text_unless_it_is_damaged() {
    let Some(folder) = Folder::with_data() else {
        return;
    };
    let table =
        |processes, file| folder.table(processes, &format!("data/web/cnr-2000.{file} --tol 1e-3"));
    let expected = table(ALONE, "txt.zst");
    assert!(table(ALONE, "graph") == expected && table(3, "graph") == expected);

    let (graph, properties) = (
        folder.bytes("data/web/cnr-2000.graph"),
        folder.text("data/web/cnr-2000.properties"),
    );
    folder.write("alone.graph", &graph);
    folder
        .run(2, "rank alone.graph")
        .fails(2, &["NAME.properties"]);
    for (bytes, properties) in [
        (&graph[..graph.len() / 2], properties.clone()),
        (
            &graph[..],
            properties.replace("arcs=3216152", "arcs=3216153"),
        ),
        (
            &graph[..],
            properties.replace("nodes=325557", "nodes=3999999999"),
        ),
        (
            &graph[..],
            properties.replace("nodes=325557", "nodes=300000"),
        ),
    ] {
        folder.write("bad.graph", bytes);
        folder.write("bad.properties", properties);
        folder.run(2, "rank bad.graph").fails(2, &["bad."]);
    }
}

#[test]
fn parquet_scores_are_read_back() {
    let folder = Folder::generated("rmat --scale 12");
    folder.shell("sed 's/[0-9][0-9]*/é&/g' g > names").ok();
    for graph in ["g", "names"] {
        let (_, cold) = folder.rank(ALONE, graph);
        folder.run(3, &format!("rank {graph} -o s.parquet")).ok();
        folder
            .run(ALONE, &format!("verify {graph} --scores s.parquet"))
            .ok();
        let (_, warm) = folder.rank(2, &format!("{graph} --start s.parquet"));
        assert!(number(&warm["iterations"]) < number(&cold["iterations"]) / 2.0);
    }
}

#[test]
fn damage_to_a_parquet_file_never_aborts() {
    let Some(folder) = Folder::with_data() else {
        return;
    };
    let whole = folder.bytes("data/saved/person_knows_person/part9/chunk0");
    for at in (4..whole.len()).step_by(3) {
        let mut damaged = whole.clone();
        damaged[at] ^= 0x5A;
        folder.write("bad", damaged);
        // Without page checksums, some damage is just another graph.
        let outcome = folder.run(ALONE, "rank bad");
        if outcome.code != Some(0) {
            outcome.fails(2, &["bad"]);
        }
    }
    folder.write("bad", &whole[..whole.len() - 9]);
    folder.run(2, "rank bad").fails(2, &["bad", "truncated"]);
}

#[test]
fn labels_and_nodes_may_be_folders_of_parts() {
    let folder = Folder::with_graph("1 2\n");
    folder.write("names/part-0", "1\toak\n");
    folder.write("names/part-1", "2\telm\n3\tash\n");
    let table = folder.table(2, "g --nodes names --labels names");
    assert!(
        ["oak", "elm", "ash"]
            .iter()
            .all(|label| table.contains(label)),
        "{table}"
    );
    folder
        .run(ALONE, "rank g --labels names/*")
        .fails(2, &["part-1", "folder"]);
}

#[test]
fn a_part_with_a_fault_is_never_passed_over() {
    let parquet = std::fs::read(repo("tests/inputs/empty-first/part-1.parquet")).unwrap();
    let csv = &b"u,v,w\na,b,1\nb,c,2\n"[..];
    let lines = &b"{\"u\": 1, \"v\": 2}\n{\"u\": 2, \"v\": 3}\n"[..];
    for (edges, other, options) in [
        (
            ("edges.parquet", &parquet[..]),
            ("more.parquet", &parquet[..parquet.len() - 9]),
            "--columns page,link",
        ),
        (
            ("edges.csv", csv),
            ("more.parquet", &parquet[..parquet.len() - 9]),
            "",
        ),
        (
            ("edges.jsonl", lines),
            ("more.jsonl", &lines[..lines.len() - 4]),
            "--columns u,v",
        ),
        (
            ("edges.csv", csv),
            ("more.csv", b"u,v\nc,d\nd,a\n"),
            "--columns u,v --weight w",
        ),
        (
            ("edges.csv", csv),
            ("more.csv", b"u,v\nc,d\nd,a\n"),
            "--columns u,v --where w=1",
        ),
    ] {
        let folder = Folder::new();
        folder.write(&format!("set/{}", edges.0), edges.1);
        folder.run(ALONE, &format!("rank set {options}")).ok();
        folder.write(&format!("set/{}", other.0), other.1);
        folder
            .run(2, &format!("rank set {options}"))
            .fails(2, &[other.0]);
    }
}

#[test]
fn a_table_of_something_else_is_passed_over_whatever_columns_are_named() {
    let folder = Folder::new();
    folder.write("set/edges.csv", "source,target,w\na,b,1\nb,c,2\n");
    folder.write(
        "set/regions.csv",
        "tree,region,height\noak,north,12\nelm,south,9\n",
    );
    folder.write("set/sizes.npy", b"\x93NUMPY\x01\0");
    for options in [
        "--columns source,target",
        "--weight w",
        "--weighted",
        "--where 'w>0'",
    ] {
        let outcome = folder.run(ALONE, &format!("rank set {options}")).ok();
        outcome
            .says("3 nodes, 2 edges")
            .says("regions.csv")
            .says("sizes.npy");
    }
    folder.write("set/regions.csv", "oak,north\nelm,south\n");
    folder
        .run(ALONE, "rank set")
        .fails(2, &["regions.csv", "may hold more edges"]);
}

#[test]
fn a_file_that_is_replaced_during_the_read_is_refused() {
    let folder = Folder::with_graph("a b\n");
    // The pipe is opened once the file has been looked at, and before it is parsed.
    let replace = "{ exec 3>pipe; echo 'c d' >new; mv new g; echo 'b c' >&3; } &";
    let script = format!("mkfifo pipe; {replace} \"$MPIRANK\" rank g pipe");
    folder
        .shell(&script)
        .fails(2, &["g: ", "changed while it was read"]);
}

#[test]
fn a_hive_folder_may_be_named_null() {
    let folder = Folder::new();
    folder.write("set/source=NULL/part-0.csv", "target\noak\n");
    folder.write("set/source=oak/part-0.csv", "target\nelm\n");
    assert!(folder.rank(2, "set").0.keys().eq(["NULL", "elm", "oak"]));
}

#[test]
fn a_webgraph_may_name_each_code_and_lie_beside_its_transpose() {
    let folder = Folder::new();
    let flags = "RESIDUALS_GAMMA|BLOCKS_DELTA|INTERVALS_DELTA";
    for name in ["set/g", "set/g-t"] {
        folder.write(&format!("{name}.graph"), [0b0100_1101, 0b0010_0000]);
        let counts = "nodes=2\narcs=2\nwindowsize=0\nminintervallength=0";
        folder.write(
            &format!("{name}.properties"),
            format!("{counts}\ncompressionflags={flags}\n"),
        );
    }
    folder
        .run(2, "rank set")
        .ok()
        .says("2 nodes, 2 edges")
        .says("g-t.graph");
}
