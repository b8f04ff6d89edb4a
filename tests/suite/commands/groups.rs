//! What tables say about nodes and edges: categories, groups and kinds.

use std::collections::BTreeMap;

use fastrand::Rng;

use crate::harness::*;

#[test]
fn a_weight_map_and_a_start_give_the_graph_that_they_describe() {
    let (folder, random) = (Folder::new(), &mut Rng::with_seed(1));
    let kinds = [
        ("Content", 1.0),
        ("Foot,er", 0.1),
        ("Aside", 0.25),
        ("Menu", 0.25),
    ];
    let rows = Vec::from_iter((0..3000).map(|_| {
        (
            ["in/", "in/", "out/"][random.usize(..3)],
            random.u8(..90),
            random.u8(..90),
            kinds[random.usize(..4)],
        )
    }));
    type Row = dyn Fn(String, String, (&str, f64)) -> String;
    let text = |header: &str, row: &Row| {
        header.to_owned()
            + &String::from_iter(rows.iter().map(|&(site, from, to, kind)| {
                row(format!("in/{from}"), format!("{site}{to}"), kind)
            }))
    };
    folder.write(
        "g.tsv",
        text("source\ttarget\tplace\n", &|from, to, kind| {
            format!("{from}\t{to}\t{}\n", kind.0)
        }),
    );
    folder.write(
        "g.jsonl",
        text("", &|from, to, kind| {
            format!(
                "{{\"source\": \"{from}\", \"target\": \"{to}\", \"place\": \"{}\"}}\n",
                kind.0
            )
        }),
    );
    folder.write(
        "g.dot",
        text("digraph {", &|from, to, kind| {
            format!("{from:?} -> {to:?} [place={:?}];\n", kind.0)
        }) + "}",
    );
    folder.write(
        "all",
        text("source target weight\n", &|from, to, kind| {
            format!("{from} {to} {}\n", kind.1)
        }),
    );
    folder.shell("grep -v out/ all > inner").ok();
    let map = "--weight place --weight-map 'Content=1,Foot,er=0.1,*=0.25'";
    for (processes, call, clean) in [
        (ALONE, "g.tsv", "all"),
        (3, "g.dot", "all"),
        (3, "g.tsv --where target^=in/", "inner"),
        (2, "g.jsonl --where target^=in/", "inner"),
    ] {
        assert!(
            folder.table(processes, &format!("{call} {map}")) == folder.table(ALONE, clean),
            "{call}"
        );
    }
    for (map, words) in [
        ("Content=1", ["Content", "`*`"]),
        ("Contents=1,*=0", ["`Contents`", "`Aside`, `Content`"]),
    ] {
        folder
            .run(
                2,
                &format!("rank g.tsv --weight place --weight-map '{map}'"),
            )
            .fails(2, &words);
    }
    folder
        .run(ALONE, "rank g.tsv --weight-map a=1")
        .fails(2, &["--weight NAME"]);
}

#[test]
fn each_node_stands_where_its_score_puts_it_in_its_group() {
    let folder = Folder::generated("erdos --nodes 300 --edges 2000");
    folder.write(
        "papers.csv",
        format!(
            "title,id,year\n{}",
            String::from_iter((10..300).map(|id| format!("t{id},{id},{}\n", 2000 + id % 7)))
        ),
    );
    for options in [
        "",
        "--engine mapreduce",
        "--source 5 --source 9 --epsilon 1e-12",
        "--sort node --with rank",
    ] {
        let call = format!("g --within papers.csv::id,year {options}");
        let table = folder.table(3, &call);
        assert!(options.contains("engine") || table == folder.table(ALONE, &call));
        let mut groups = BTreeMap::<&str, Vec<(f64, usize, f64, &str)>>::new();
        for row in table.lines().skip(1) {
            let cells = Vec::from_iter(row.split('\t'));
            let [node, score, .., group, rank, relative] = cells[..] else {
                panic!("{row}")
            };
            let id: u32 = node.parse().unwrap();
            assert_eq!(
                group,
                if id < 10 {
                    String::new()
                } else {
                    (2000 + id % 7).to_string()
                }
            );
            groups.entry(group).or_default().push((
                score.parse().unwrap(),
                rank.parse().unwrap(),
                relative.parse().unwrap(),
                row,
            ));
        }
        let mut best = Vec::new();
        for members in groups.values() {
            let mean = members.iter().map(|member| member.0).sum::<f64>() / members.len() as f64;
            for &(score, rank, relative, row) in members {
                assert!(
                    rank == 1 + members.iter().filter(|other| other.0 > score).count()
                        && (relative - score / mean).abs() < 1e-9,
                    "{row}"
                );
                best.extend((rank <= 2).then_some(row));
            }
        }
        let top = folder.table(3, &format!("{call} --top 2"));
        assert!(
            groups.len() == 8
                && top.lines().count() == 17
                && best.iter().all(|row| top.contains(row))
        );
    }
    folder
        .run(2, "rank g --within papers.csv::id,field")
        .fails(2, &["`field`", "`title`, `id`, `year`"]);
}

#[test]
fn a_column_that_is_named_for_a_kind_needs_no_prefixes() {
    let folder = Folder::with_graph("user,item\n1,1\n1,2\n2,1\n2,3\n");
    folder.write("bare", "user\n2\n");
    folder.write("titles", "item,title\n1,Rye\n3,Oats\n");
    let call = "g --bipartite --only item: --with kind,id --labels titles --sort node";
    let table = folder.table(3, &format!("{call} --personalize bare"));
    assert_eq!(
        table,
        folder.table(ALONE, &format!("{call} --source user:2"))
    );
    assert!(table.ends_with("\titem\t3\tOats\n"), "{table}");
    folder
        .run(2, "rank g --format edges --with kind")
        .fails(2, &["--bipartite"]);
}
