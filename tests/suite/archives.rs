//! Archives, and the binary formats that other programs keep graphs in.

use crate::harness::*;

#[test]
fn the_graph_is_found_among_the_read_me_files() {
    let folder = Folder::generated("rmat --scale 12");
    let table = folder.table(ALONE, "g");
    folder.write("set/README.txt", "1 2\n");
    folder.write("set/meta.set", "name: set\n");
    folder.shell("cp g set/out.set; xz -k g; tar cf a.tar set; tar czf a.tgz set; tar cJf a.txz set").ok();
    folder.shell("zip -qr a.zip set; zip -qr0 stored.zip set").ok();
    for archive in ["a.tar", "a.tgz", "a.txz", "a.zip", "stored.zip"] {
        assert!(folder.table(3, archive) == table, "{archive}");
        folder.run(ALONE, &format!("verify {archive} --scores out.tsv")).ok().says("set/out.set");
    }
    assert!(folder.table(2, "g.xz") == table);
    for file in ["g.xz", "a.tar", "a.tgz", "a.zip"] {
        let whole = folder.bytes(file);
        folder.write("cut", &whole[..whole.len() / 2]);
        folder.run(2, "rank cut").fails(2, &["cut", "truncated"]);
    }
}

#[test]
fn two_graphs_in_an_archive_are_listed() {
    let folder = Folder::new();
    folder.shell("echo '1 2' > first.txt; echo '3 4' > second.txt; zip -q a.zip *.txt").ok();
    folder.run(2, "rank a.zip").fails(2, &["first.txt", "second.txt"]);
    assert!(folder.rank(2, "a.zip/second.txt").0.keys().eq(["3", "4"]));
}

#[test]
fn saved_graphs_have_their_published_counts() {
    let Some(folder) = Folder::with_data() else { return };
    for (file, nodes, edges) in [
        ("polblogs.gml.zip", 1490.0, 19_090.0),
        ("lesmiserables.gml", 77.0, 508.0),
        ("LesMiserables.gexf", 77.0, 254.0),
        ("person_knows_person", 807.0, 6626.0),
    ] {
        let info = folder.run(2, &format!("info data/saved/{file}")).ok();
        assert_eq!([info.field("nodes"), info.field("edges")], [nodes, edges], "{file}");
        folder.run(ALONE, &format!("convert data/saved/{file} -o g.mpg")).ok();
        assert!(folder.table(ALONE, "g.mpg") == folder.table(3, &format!("data/saved/{file}")), "{file}");
        folder.run(ALONE, &format!("verify data/saved/{file} --scores out.tsv")).ok();
    }
}

#[test]
fn a_webgraph_gives_the_same_bytes_as_its_text_unless_it_is_damaged() {
    let Some(folder) = Folder::with_data() else { return };
    let table = |processes, file| folder.table(processes, &format!("data/web/cnr-2000.{file} --tol 1e-3"));
    let expected = table(ALONE, "txt.zst");
    assert!(table(ALONE, "graph") == expected && table(3, "graph") == expected);

    let (graph, properties) = (folder.bytes("data/web/cnr-2000.graph"), folder.text("data/web/cnr-2000.properties"));
    folder.write("alone.graph", &graph);
    folder.run(2, "rank alone.graph").fails(2, &["NAME.properties"]);
    for (bytes, properties) in [
        (&graph[..graph.len() / 2], properties.clone()),
        (&graph[..], properties.replace("arcs=3216152", "arcs=3216153")),
        (&graph[..], properties.replace("nodes=325557", "nodes=3999999999")),
        (&graph[..], properties.replace("nodes=325557", "nodes=300000")),
    ] {
        folder.write("bad.graph", bytes);
        folder.write("bad.properties", properties);
        folder.run(2, "rank bad.graph").fails(2, &["bad."]);
    }
}

#[test]
fn parquet_scores_are_read_back() {
    let folder = Folder::generated("rmat --scale 12");
    folder.shell("sed 's/^/é/' g > names").ok();
    for graph in ["g", "names"] {
        let (_, cold) = folder.rank(ALONE, graph);
        folder.run(3, &format!("rank {graph} -o s.parquet")).ok();
        folder.run(ALONE, &format!("verify {graph} --scores s.parquet")).ok();
        let (_, warm) = folder.rank(2, &format!("{graph} --start s.parquet"));
        assert!(number(&warm["iterations"]) < number(&cold["iterations"]) / 2.0);
    }
}

#[test]
fn damage_to_a_parquet_file_never_aborts() {
    let Some(folder) = Folder::with_data() else { return };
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
