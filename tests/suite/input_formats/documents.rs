//! GraphML, GEXF, GML, SIF, JSON lines and matrices. `tests/python` has files that other tools wrote.

use crate::harness::*;

fn graphml(keys: &str, direction: &str, body: &str) -> String {
    let root = r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#;
    format!(
        r#"<?xml version="1.0"?>{root}{keys}<graph edgedefault="{direction}">{body}</graph></graphml>"#
    )
}

#[test]
fn graphml_has_directions_defaults_labels_and_escapes() {
    let keys = r#"<key id="w" for="edge" attr.name="weight" attr.type="double"><default>2</default></key>
        <key id="l" for="node" attr.name="label" attr.type="string"/>"#;
    let body = r#"<edge source="0" target="1"><data key="w">0.5</data></edge>
        <node id="0"><data key="l">R&amp;D</data></node><node id="1"><data key="l"><![CDATA[<b]]></data></node>
        <node id="2"><data key="l">Z&#252;rich</data></node><node id="3"><data key="l">alone</data></node>
        <edge source="0" target="2" directed="false"/>"#;
    let file = graphml(keys, "directed", body);
    assert_reads_as(
        "g",
        &file,
        "--weighted",
        "R&D><b>0.5;R&D>Zürich>2;Zürich>R&D>2;alone",
    );
    assert_reads_as("g", &file, "--no-labels --unweighted", "0>1;0>2;2>0;3");
    assert_reads_as(
        "g",
        file.replace("alone", "R&amp;D"),
        "",
        "0>1>0.5;0>2>2;2>0>2;3",
    );
    let body =
        r#"<node id="a"/><node id="b"/><edge source="a" target="b"/><edge source="b" target="b"/>"#;
    assert_reads_as("g", graphml("", "undirected", body), "", "a>b;b>a;b>b");
}

#[test]
fn gexf_is_undirected_unless_it_says_otherwise() {
    let file = r#"<gexf version="1.3"><graph><nodes><node id="0" label="a"/><node id="1" label="b"/>
        <node id="2" label="c"/><node id="3" label="d"/></nodes><edges><edge source="0" target="1" weight="3"/>
        <edge source="0" target="2" type="directed"/></edges></graph></gexf>"#;
    assert_reads_as("g", file, "--weighted", "a>b>3;b>a>3;a>c>1;d");
    assert_reads_as(
        "g",
        file.replace("<graph>", r#"<graph defaultedgetype="directed">"#),
        "",
        "a>b>3;a>c>1;d",
    );
}

#[test]
fn gml_skips_what_it_does_not_know() {
    let file = r#"Creator "x [" graph [ # note
        directed 1 node [ id 1 label "a &amp; b" graphics [ id 7 x 1.5 ] ] node [ id 2 label "&#233;" source "x" ]
        node [ id 3 label "c" ] edge [ source 1 target 2 weight 2.5 ] edge [ target 1 source 1 weight 1 ] ]"#;
    assert_reads_as("g", file, "--weighted", "a & b>é>2.5;a & b>a & b>1;c");
    assert_reads_as(
        "g",
        file.replace("directed 1", ""),
        "--no-labels --unweighted",
        "1>2;2>1;1>1;3",
    );
}

#[test]
fn sif_json_lines_and_matrices() {
    assert_reads_as("g.sif", "a pp b c\nb pd c\nd\n", "", "a>b;a>c;b>c;d");
    let lines = "{\"to\": \"b\", \"from\": \"\\u00e9\", \"weight\": 2}\n{\"from\": \"b\", \"weight\": 1, \"to\": \"c\"}\n";
    assert_reads_as("g", lines, "--weighted", "é>b>2;b>c>1");
    assert_reads_as(
        "g.csv",
        ",a,b,c\na,0,2,1\nb,0,0,1\nc,0,0,0\n",
        "--weighted",
        "a>b>2;a>c>1;b>c>1",
    );
}

#[test]
fn a_hostile_or_damaged_document_is_refused() {
    let edge = r#"<node id="a"/><node id="b"/><edge source="a" target="b"/>"#;
    let entity = |value: &str| {
        let doctype = format!("?><!DOCTYPE graphml [<!ENTITY x {value}>]>");
        graphml("", "directed", &edge.replace("\"a\"", "\"&x;\"")).replace("?>", &doctype)
    };
    let whole = graphml("", "directed", edge);
    let cases = [
        (entity(r#"SYSTEM "g""#), "entit"),
        (entity(r#""&x;&x;""#), "entit"),
        (whole[..whole.len() - 18].into(), "truncated"),
        (graphml("", "directed", &"<a>".repeat(100_000)), "deep"),
        (format!("graph [ {}", "a [ ".repeat(100_000)), "deep"),
        (
            "graph [ node [ id 1 ] edge [ source 1 target 1 ]".into(),
            "truncated",
        ),
        ("graph [ node [ id 1 ] edge [ source 1 ] ]".into(), "target"),
    ];
    for (text, cause) in cases {
        Folder::with_graph(text)
            .run(2, "rank g")
            .fails(2, &["g:", cause]);
    }
}

#[test]
fn labels_come_from_a_second_file_and_stay_text() {
    let folder = Folder::with_graph("1 2\n2 3\n3 2\n");
    folder.write(
        "names",
        "id\ttitle\n2\tOn \"trees\", again\n3\t=1+1\n9\tabsent\n",
    );
    let table = folder.table(3, "g --labels names");
    let labels: Vec<_> = table
        .lines()
        .map(|row| row.split('\t').nth(2).unwrap())
        .collect();
    assert_eq!(labels, ["label", r#"On "trees", again"#, "=1+1", ""]);
    assert!(folder.table(ALONE, "g --labels names") == table);
    folder.run(ALONE, "verify g --scores out.tsv").ok();
    folder
        .run(2, "rank g --labels names -o s.csv")
        .ok()
        .says("1 node not in the graph");
    assert!(folder.text("s.csv").contains(",'=1+1"));
    folder.write("twice", "1 a\n1 b\n");
    folder
        .run(2, "rank g --labels twice")
        .fails(2, &["twice", "line 2", "two labels"]);
}

#[test]
fn a_matrix_with_a_slip_in_its_labels_is_not_taken_for_edges() {
    let folder = Folder::with_graph(",a,b,c,D\na,1,2,1,3\nb,4,1,1,2\nc,1,1,5,2\nd,2,2,1,1\n");
    folder.run(ALONE, "rank g").fails(2, &["--format matrix"]);
}

#[test]
fn a_seed_without_a_weight_among_weighted_ones_is_refused() {
    let folder = Folder::with_graph("a b\nb c\n");
    folder.write("seeds", "node,weight\na,\nb,2.5\n");
    folder
        .run(2, "rank g --personalize seeds")
        .fails(2, &["line 2", "`a` has no weight"]);
}

#[test]
fn a_records_node_links_to_its_list_in_any_order_of_keys() {
    let rows = [
        (1, "oak", "2, 3"),
        (2, "elm", "3"),
        (3, "ash", "1"),
        (4, "fir", "1, 2"),
    ];
    for order in [[0, 1, 2], [0, 2, 1], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
        let line = |(id, tree, near): (u32, &str, &str)| {
            let keys = [
                format!("\"id\": {id}"),
                format!("\"tree\": \"{tree}\""),
                format!("\"near\": [{near}]"),
            ];
            format!("{{{}}}\n", order.map(|at| &*keys[at]).join(", "))
        };
        assert_reads_as("g", rows.map(line).concat(), "", "1>2;1>3;2>3;3>1;4>1;4>2");
    }
}

#[test]
fn json_below_a_comment_or_a_fence_is_refused_as_json() {
    let folder = Folder::new();
    for above in ["// saved", "```json"] {
        folder.write("g.json", format!("{above}\n[[1, 2], [2, 3]]\n"));
        folder
            .run(ALONE, "rank g.json")
            .fails(2, &["line 1", "JSON"]);
    }
}
