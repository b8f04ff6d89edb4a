//! What the defaults decide, refuse and leave alone.

use crate::harness::*;

const LINKS: &str = "a,b,1\nb,c,9\nc,a,2\nc,b,30\na,c,0.5\n";

#[test]
fn weights_count_where_the_input_calls_them_so() {
    let folder = Folder::with_graph(LINKS);
    let [plain, weighted] =
        ["", "--weighted"].map(|flag| folder.table(ALONE, &format!("g {flag}")));
    let each = |row: fn(&str, &str, &str) -> String| {
        String::from_iter(
            LINKS
                .lines()
                .map(|line| Vec::from_iter(line.split(',')))
                .map(|cells| row(cells[0], cells[1], cells[2])),
        )
    };
    let graphml = |name: &str| {
        let edges = each(|from, to, value| {
            format!(r#"<edge source="{from}" target="{to}"><data key="k">{value}</data></edge>"#)
        });
        format!(
            r#"<graphml><key id="k" for="edge" attr.name="{name}"/><graph edgedefault="directed">{edges}</graph></graphml>"#
        )
    };
    for (text, counts) in [
        (format!("Source,Target,WEIGHT\n{LINKS}"), true),
        (format!("source,target,value\n{LINKS}"), false),
        (
            format!("% asym posweighted\n{}", LINKS.replace(',', " ")),
            true,
        ),
        (
            each(|from, to, value| {
                format!("{{\"source\": \"{from}\", \"target\": \"{to}\", \"weight\": {value}}}\n")
            }),
            true,
        ),
        (graphml("Weight"), true),
        (graphml("value"), false),
        (
            format!(
                "digraph {{ {} }}",
                each(|from, to, value| format!("{from} -> {to} [weight={value}];"))
            ),
            false,
        ),
    ] {
        folder.write("own", &text);
        assert!(
            folder.table(3, "own") == *if counts { &weighted } else { &plain },
            "{text}"
        );
        assert!(
            folder.table(ALONE, "own --unweighted") == plain
                && folder.table(ALONE, "own --weighted") == weighted,
            "{text}"
        );
    }
    folder.write("named", format!("source,target,weight\n{LINKS}"));
    folder.write("negative", "source,target,weight\na,b,-1\n");
    folder.write("bare", "source,target\na,b\n");
    for call in ["negative", "named bare", "named --weighted --unweighted"] {
        folder
            .run(2, &format!("rank {call}"))
            .fails(2, &["--unweighted"]);
    }
}

#[test]
fn equal_weights_give_the_bytes_of_none() {
    let folder = Folder::generated("rmat --scale 10");
    folder
        .shell(r#"awk 'BEGIN { print "source target weight" } { print $0, 2.5 }' g > equal"#)
        .ok();
    for engine in ENGINES {
        assert!(
            folder.table(2, &format!("equal --engine {engine}"))
                == folder.table(2, &format!("g --engine {engine}"))
        );
    }
    assert!(folder.rank(ALONE, "equal").1["parameters"]["weighted"] == true);
}

#[test]
fn short_decimals_give_the_bytes_of_their_numerators() {
    let folder = Folder::generated("rmat --scale 10");
    let weigh = |weight: &str| format!("awk '{{ print $0, {weight} }}' g");
    folder.shell(&format!("{} > whole", weigh("NR % 7"))).ok();
    folder
        .shell(&format!("{} > tenths", weigh("NR % 7 / 10")))
        .ok();
    let table = |processes, graph| folder.table(processes, &format!("{graph} --weighted"));
    assert!(table(3, "tenths") == table(ALONE, "whole"));
}

#[test]
fn spellings_of_a_name_are_one_node() {
    let folder = Folder::with_graph(
        "source,target\ncaf\u{E9},a b\n\"a\u{A0}b \",cafe\u{301}\ncafe\u{301},Zoe\u{308}\n",
    );
    folder.write(
        "clean",
        "source,target\ncaf\u{E9},a b\na b,caf\u{E9}\ncaf\u{E9},Zoe\u{308}\n",
    );
    for processes in [ALONE, 3] {
        let table = |graph| {
            folder.table(
                processes,
                &format!("{graph} --source Zo\u{EB} --source 'a b'"),
            )
        };
        assert_eq!(table("g"), table("clean"));
    }
}

#[test]
fn a_doubt_is_refused_with_a_way_out_that_works() {
    let ring = String::from_iter((0..12).map(|at| format!("n{at},n{}\n", (at + 1) % 12)));
    let margins = "source,target,weight\na,b,1\nb,c,2\nc,a,4\na,Total,1\nb,Total,2\nc,Total,4\n";
    for (text, way_out) in [
        (
            format!("source,target\n{ring}Grand Total,12\n"),
            "--format edges",
        ),
        (margins.into(), "--format edges"),
        (format!("source,target\n{ring}#REF!,n1\n"), "--skip-missing"),
        ("source,target\n1,2\n#N/A,1\n2,1\n".into(), "--skip-missing"),
        ("3 3\n1 2\n2 3\n3 1\n".into(), "--no-header"),
        ("# Nodes: 3 Edges: 9\n1 2\n2 3\n".into(), "--format edges"),
        ("customer,product\n1,2\n2,1\n".into(), "--bipartite"),
    ] {
        let folder = Folder::with_graph(&text);
        folder.run(3, "rank g").fails(2, &[way_out]);
        folder.run(3, &format!("rank g {way_out}")).ok();
    }
    let folder = Folder::with_graph("*Vertices 3\n*Arcs\n2 3\n*Edges\n1 2\n");
    folder.write("map", "from,to\n1,2\n");
    folder
        .run(2, "rank g --merge map")
        .fails(2, &["--no-self-loops"]);
    folder.run(2, "rank g --merge map --no-self-loops").ok();
}

#[test]
fn copies_in_a_folder_or_an_archive_do_not_count_twice() {
    let folder = Folder::new();
    for name in [
        "saved/edges.csv",
        "saved/edges.csv~",
        "copied/edges.csv",
        "copied/edges (1).csv",
        "one",
        "two",
    ] {
        folder.write(name, "a,b\n");
    }
    assert!(folder.rank(2, "saved").1["edges"] == 1);
    folder
        .run(2, "rank copied")
        .fails(2, &["edges (1).csv", "same graph"]);
    folder
        .shell("zip -q both.zip one two; LC_ALL=C sed -i s/two/one/g both.zip")
        .ok();
    folder.run(2, "rank both.zip").fails(2, &["same name"]);
}

#[test]
fn an_output_replaces_only_its_own_kind() {
    let folder = Folder::with_graph("a b\nb c\n");
    for call in [
        "rank g -o x.csv",
        "rank g -o x.tsv.gz",
        "rank g -o x.json",
        "rank g -o x.parquet",
        "rank g -o x.svg",
        "rank g --report x.json",
        "rank g --trace x.json",
        "convert g -o x.mpg",
        "convert g -o x.txt",
        "suggest g --node a -o x.csv",
        "generate rmat --scale 4 -o x.txt",
    ] {
        let name = call.rsplit(' ').next().unwrap();
        folder.write(name, "from,to\n1,2\n");
        folder.run(2, call).fails(2, &[name, "--force"]);
        assert_eq!(folder.text(name), "from,to\n1,2\n");
        folder.run(ALONE, &format!("{call} --force")).ok();
        folder.run(ALONE, call).ok();
    }
    for call in [
        "rank g -o y.xlsx --force",
        "rank g --report y.csv",
        "convert g -o y.gexf",
        "generate rmat --scale 4 -o y.json",
    ] {
        folder.run(ALONE, call).fails(2, &["cannot be written as"]);
    }
}

#[test]
fn a_json_table_names_nothing_that_was_left_out() {
    let folder = Folder::new();
    folder.write("private.txt", "secret b\nb c\n");
    folder.write("drop", "secret\n");
    folder
        .run(2, "rank private.txt --drop-nodes drop -o s.json")
        .ok();
    assert!(
        ["secret", "private", "\"host\""]
            .iter()
            .all(|word| !folder.text("s.json").contains(word))
    );
}

#[test]
fn a_converted_table_reads_back_as_the_same_graph() {
    let folder =
        Folder::with_graph("from\tto\tweight\n=a\t'=b\t2\n'=b\t'c\t3\n'c\t=a\t1\n=a\t'c\t7\n");
    folder.write("lone", "alone\n");
    for (ending, nodes) in [
        ("csv", ""),
        ("txt", ""),
        ("parquet", ""),
        ("json", "--nodes lone"),
    ] {
        folder
            .run(2, &format!("convert g {nodes} -o t.{ending}"))
            .ok();
        assert_eq!(
            folder.table(2, &format!("t.{ending}")),
            folder.table(ALONE, &format!("g {nodes}"))
        );
    }
    folder
        .run(2, "convert g --nodes lone -o u.csv")
        .fails(2, &["1 node", ".json"]);
}

#[test]
fn a_terminal_gets_no_escape_sequences_and_quiet_keeps_warnings() {
    let folder = Folder::with_graph("a\tb\u{1B}[2J\nb\u{1B}[2J\tA\nA\ta\n");
    for processes in [ALONE, 2] {
        let shown = folder
            .shell(&format!(
                "script -qec '{} rank g -q --format edges' /dev/null",
                launch(processes)
            ))
            .ok()
            .stdout;
        assert!(
            shown.contains("b\\u{1b}[2J")
                && !shown.contains('\u{1B}')
                && shown.contains("differ only in case"),
            "{shown}"
        );
        assert!(
            folder
                .run(processes, "rank g --format edges")
                .ok()
                .stdout
                .contains("b\u{1B}[2J")
        );
    }
}
