//! Score tables, reports and traces, and how they reach the disk.

use crate::harness::*;

const AWKWARD: [&str; 12] = [
    "a\tb",
    "c,d",
    "\"q\"",
    "say \"hi\"",
    "<b>&",
    "=1+1",
    "'=1+1",
    "@x",
    "-5",
    "two\nlines",
    " pad ",
    "# x",
];

#[test]
fn awkward_names_come_back_whole_in_every_form() {
    let quoted = |name: &str| format!("\"{}\"", name.replace('"', "\"\""));
    let rows: String = AWKWARD
        .windows(2)
        .map(|pair| format!("{},{}\n", quoted(pair[0]), quoted(pair[1])))
        .collect();
    let folder = Folder::with_graph(format!("source,target\n{rows}"));
    let (scores, _) = folder.rank(2, "g");
    assert!(scores.len() == AWKWARD.len() && AWKWARD.iter().all(|name| scores.contains_key(*name)));
    for name in [
        "s.tsv",
        "s.csv",
        "s.json",
        "s.tsv.gz",
        "s.csv.zst",
        "s.json.gz",
        "s.anything",
    ] {
        folder.run(3, &format!("rank g -o {name}")).ok();
        folder.run(ALONE, &format!("verify g --scores {name}")).ok();
    }
    let table = |name, delimiter| -> Scores {
        csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .from_path(folder.path(name))
            .unwrap()
            .deserialize()
            .map(Result::unwrap)
            .collect()
    };
    assert_eq!(table("s.tsv", b'\t'), scores);
    let guarded = |name: &String| {
        if ["=1+1", "'=1+1", "@x"].contains(&&**name) {
            format!("'{name}")
        } else {
            name.clone()
        }
    };
    assert_eq!(
        table("s.csv", b','),
        scores
            .iter()
            .map(|(name, &score)| (guarded(name), score))
            .collect()
    );
    assert_eq!(
        folder.shell("gzip -dc s.tsv.gz").ok().stdout,
        folder.text("s.tsv")
    );
}

#[test]
fn order_and_top() {
    let folder = Folder::with_graph(
        (1..=12)
            .map(|node| format!("{node} 100\n"))
            .collect::<String>()
            + "100 11\n",
    );
    let nodes = |processes, options: &str| {
        let table = folder
            .run(processes, &format!("rank {options}"))
            .ok()
            .stdout;
        table
            .lines()
            .map(|line| line.split('\t').next().unwrap())
            .collect::<Vec<_>>()
            .join(" ")
    };
    folder.write("text", "10 9\n9 a\n");
    for processes in [ALONE, 3] {
        assert_eq!(nodes(processes, "g"), "node 100 11 1 2 3 4 5 6 7 8");
        assert_eq!(
            nodes(processes, "g -o -"),
            "node 100 11 1 2 3 4 5 6 7 8 9 10 12"
        );
        assert_eq!(nodes(processes, "g --top 4 --sort node"), "node 1 2 11 100");
        assert_eq!(nodes(processes, "g --top 0"), "node");
        assert_eq!(nodes(processes, "text --sort node"), "node 10 9 a");
        assert_eq!(folder.rank(processes, "g --top 0").0.len(), 0);
    }
}

#[test]
fn the_report_adds_up() {
    let folder = Folder::generated("rmat --scale 10");
    let outcome = folder
        .run(3, "rank g -t 2 -o s.tsv --report r.json")
        .ok()
        .says("16,384 edges");
    let report = folder.json("r.json");
    let ranks = report["ranks"].as_array().unwrap();
    let total = |field: &str| {
        ranks
            .iter()
            .map(|process| number(&process[field]))
            .sum::<f64>()
    };
    assert_eq!(
        (
            outcome.stdout.len(),
            ranks.len(),
            &report["processes"],
            &report["threads"]
        ),
        (0, 3, &3.into(), &2.into())
    );
    assert_eq!(
        (total("nodes"), total("edges")),
        (number(&report["nodes"]), 16_384.0)
    );
    assert_eq!(ranks[1]["first_node"], ranks[0]["nodes"]);
    assert!(
        [
            "compute_seconds",
            "communicate_seconds",
            "bytes_sent",
            "peak_memory_bytes"
        ]
        .iter()
        .all(|field| total(field) > 0.0)
    );
    assert_eq!(
        report["iterations"],
        report["error_bounds"].as_array().unwrap().len()
    );
    let phases: f64 = ["setup", "read", "build", "solve", "write"]
        .iter()
        .map(|phase| number(&report["seconds"][phase]))
        .sum();
    assert!((phases - number(&report["seconds"]["total"])).abs() < 1e-9);
    assert_eq!(folder.run(2, "rank g -q").ok().stderr, "");
    folder.run(2, "rank g -v").ok().says("pass 2:");
}

#[test]
fn a_trace_has_every_process_and_thread_on_one_clock() {
    let folder = Folder::generated("rmat --scale 16");
    folder
        .run(2, "rank g -t 2 --iterations 3 --trace t.json")
        .ok();
    let trace = folder.json("t.json");
    let events = trace["traceEvents"].as_array().unwrap();
    let spans = |process: u32, thread: u32, name: &str| -> Vec<(f64, f64)> {
        let matching = events.iter().filter(|event| {
            event["pid"] == process
                && event["tid"] == thread
                && event["name"] == name
                && event["args"]["pass"] == 2
        });
        matching
            .map(|event| {
                (
                    number(&event["ts"]),
                    number(&event["ts"]) + number(&event["dur"]),
                )
            })
            .collect()
    };
    for process in 0..2 {
        assert!(
            ["compute", "communicate"]
                .iter()
                .all(|name| !spans(process, 0, name).is_empty())
        );
        // On a busy machine, the main thread may finish any one pass before the other wakes.
        assert!(events.iter().any(|event| event["pid"] == process
            && event["tid"] == 1
            && event["name"] == "compute"));
    }
    assert_eq!(spans(0, 0, "wait").len(), spans(1, 0, "wait").len());
}

#[test]
fn a_bad_output_path_is_found_before_the_graph_is_read() {
    let folder = Folder::with_graph("a b\n");
    for option in ["-o", "--report", "--trace", "--checkpoint"] {
        folder
            .run(2, &format!("rank missing {option} no/such/file"))
            .fails(2, &["no/such/file:"]);
    }
    folder.run(2, "rank g -o .").fails(2, &["directory"]);
    folder.run(2, "rank g -o ./g").fails(2, &["also an input"]);
    folder
        .run(2, "rank g -o same --report same")
        .fails(2, &["another output"]);
}

#[test]
fn a_failed_run_leaves_earlier_output_alone() {
    let folder = Folder::with_graph("a b\n");
    folder.write("bad", "1 2\n3\n");
    folder.write("out/s.tsv", "earlier");
    folder
        .run(2, "rank bad --force -o out/s.tsv")
        .fails(2, &["line 2"]);
    assert_eq!(
        (folder.text("out/s.tsv"), folder.listing("out").len()),
        ("earlier".into(), 1)
    );
}

#[test]
fn a_report_that_cannot_be_written_does_not_cost_the_scores() {
    let folder = Folder::with_graph("a b\n");
    folder
        .run(2, "rank g -o s.tsv --report /dev/full")
        .fails(1, &["/dev/full", "full"]);
    assert_eq!(folder.text("s.tsv"), folder.table(ALONE, "g"));
}

#[test]
fn links_pipes_and_devices_are_written_through() {
    let folder = Folder::generated("rmat --scale 14");
    let table = folder.table(ALONE, "g");
    let script = r#"set -e
        echo old > real; chmod 640 real; ln -s real link; ln -s new dangling; mkfifo pipe
        "$MPIRANK" rank g --force -o link; "$MPIRANK" rank g -o dangling; "$MPIRANK" rank g -o /dev/null
        cat pipe > piped & "$MPIRANK" rank g -o pipe; wait
        "$MPIRANK" rank g -o /dev/stdout > redirected
        test -L link -a -L dangling -a -p pipe -a -c /dev/null -a "$(stat -c %a real)" = 640"#;
    folder.shell(script).ok();
    assert!(
        ["real", "new", "piped", "redirected"]
            .iter()
            .all(|name| folder.text(name) == table)
    );
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::generated("rmat --scale 15");
    for command in ["rank g -o -", "generate rmat --scale 30 -o -"] {
        let outcome = folder
            .shell(&format!(
                r#"set -o pipefail; "$MPIRANK" -q {command} | head -n 1"#
            ))
            .ok();
        assert_eq!((outcome.stdout.lines().count(), &*outcome.stderr), (1, ""));
    }
}

#[test]
fn a_compressed_table_has_the_same_bytes_on_any_number_of_processes() {
    let folder = Folder::generated("erdos --nodes 30000 --edges 90000");
    for (name, sort) in [("s.tsv.gz", "score"), ("s.csv.zst", "node")] {
        let [alone, shared] = [ALONE, 3].map(|processes| {
            folder
                .run(processes, &format!("rank g --sort {sort} -o {name}"))
                .ok();
            folder.bytes(name)
        });
        assert!(alone == shared, "{name}");
    }
}

#[test]
fn split_output_replaces_only_its_own_parts() {
    let folder = Folder::with_graph("a b\nb c\n");
    for part in ["out/part-00000", "out/part-00007"] {
        folder.write(part, "1 2\n");
        folder
            .run(2, "rank g --split-output -o out")
            .fails(2, &[part, "--force"]);
        assert_eq!(folder.text(part), "1 2\n");
        folder.run(2, "rank g --split-output --force -o out").ok();
    }
    folder.run(ALONE, "rank g --split-output -o out").ok();
    assert_eq!(folder.listing("out").len(), 1);
}
