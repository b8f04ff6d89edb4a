//! The `.mpg` format.

use crate::harness::*;

#[test]
fn a_stored_graph_gives_the_same_bytes_as_its_text() {
    let folder = Folder::generated("rmat --scale 12");
    folder
        .shell(r#"awk '{ print "page/" $1, "page/" $2, NR % 7 / 3 }' g > named"#)
        .ok();
    for (text, reading) in [("g", ""), ("named", "--weighted")] {
        folder
            .run(ALONE, &format!("convert {text} {reading} -o one.mpg"))
            .ok();
        folder
            .run(3, &format!("convert {text} {reading} -o g.mpg"))
            .ok();
        assert!(folder.bytes("one.mpg") == folder.bytes("g.mpg"));
        for (processes, options) in [
            (ALONE, ""),
            (5, ""),
            (2, "--engine allreduce"),
            (3, "--engine mapreduce --memory 2M"),
            (2, "--undirected --dedupe --no-self-loops"),
            (2, "--node-count 5000 --reverse"),
        ] {
            let table = |graph| folder.table(processes, &format!("{graph} {reading} {options}"));
            assert!(table("g.mpg") == table(text), "{text} {options}");
        }
        folder.shell("gzip -f one.mpg").ok();
        assert!(
            folder.table(3, &format!("one.mpg.gz {reading}"))
                == folder.table(ALONE, &format!("- {reading} < g.mpg"))
        );
    }
    assert!(folder.table(2, "g.mpg") == folder.table(ALONE, "named --weighted"));
    assert!(folder.table(2, "g.mpg --unweighted") == folder.table(ALONE, "named"));
}

#[test]
fn a_stored_graph_remembers_its_kind() {
    let folder = Folder::with_graph("user,item\n1,1\n1,2\n2,1\n3,2\n3,3\n");
    folder.write("map", "from,to\nuser:1,item:1\n");
    folder.run(2, "convert g --bipartite -o g.mpg").ok();
    for call in [
        "suggest {} --node item:3",
        "rank {} --merge map",
        "rank {} --with kind,id",
    ] {
        let answer = |graph| folder.run(2, &call.replace("{}", graph)).ok().stdout;
        assert_eq!(answer("g.mpg"), answer("g --bipartite"), "{call}");
    }
    let links = folder.run(ALONE, "suggest g.mpg --node item:3").ok().stdout;
    assert!(
        links.lines().count() == 3 && links.lines().skip(1).all(|link| link.starts_with("user:")),
        "{links}"
    );
}

#[test]
fn damage_anywhere_is_refused_by_name() {
    let folder = Folder::with_graph("a b\nb c\n");
    folder.run(ALONE, "convert g -o g.mpg").ok();
    folder
        .run(ALONE, "rank g.mpg --weighted")
        .fails(2, &["g.mpg:", "no weights"]);
    let whole = folder.bytes("g.mpg");
    for at in 0..whole.len() {
        let mut damaged = whole.clone();
        damaged[at] ^= 0x10;
        folder.write("bad.mpg", if at % 3 == 0 { &whole[..at] } else { &damaged });
        folder
            .run(
                if at % 40 == 1 { 2 } else { ALONE },
                &format!("rank bad.mpg --engine {}", ENGINES[at % 2]),
            )
            .fails(2, &["bad.mpg:"]);
    }
    folder.write("new.mpg", [&whole[..8], &[3], &whole[9..]].concat());
    folder
        .run(2, "rank new.mpg")
        .fails(2, &["new.mpg:", "version 3", "newer"]);
}

/// The files in `tests/formats` were written by the release that introduced their version, and never change.
#[test]
fn files_of_every_version_still_open() {
    let folder = Folder::new();
    folder.shell(r#"cp "$REPO"/tests/formats/* ."#).ok();
    for (stored, text) in [
        ("v1.mpg", "integers.txt"),
        ("v1-weighted.mpg", "named.txt --weighted"),
        ("v2.mpg --with kind --undirected", "ratings.csv --bipartite"),
    ] {
        assert!(distance(&folder.rank(2, stored).0, &folder.rank(ALONE, text).0) <= 2e-9);
    }
    let options = "named.txt --weighted --source a";
    for version in [1, 2] {
        assert_eq!(folder.bytes(&format!("v{version}.checkpoint"))[8], version);
        let (resumed, report) =
            folder.rank(2, &format!("{options} --checkpoint v{version}.checkpoint"));
        assert!(
            report["resumed_iterations"] == 3
                && distance(&resumed, &folder.rank(ALONE, options).0) <= 2e-9
        );
    }
}
