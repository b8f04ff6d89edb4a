//! The MapReduce engine under a memory budget.

use crate::harness::*;

#[test]
fn spilling_changes_no_byte_and_leaves_no_file() {
    let folder = Folder::generated("rmat --scale 13");
    folder.shell(r#"mkdir scratch; awk '{ print "page/" $1, "page/" $2, NR % 5 }' g > named; awk '{ print $1 "00001", $2 "00001" }' g > sparse"#).ok();
    for (processes, graph) in [
        (ALONE, "g"),
        (2, "named --weighted --dedupe"),
        (3, "sparse"),
    ] {
        let options = format!("{graph} --engine mapreduce --solver power --tol 1e-4");
        let (scores, report) = folder.rank(
            processes,
            &format!("{options} --memory 2M --scratch scratch"),
        );
        assert!(scores == folder.rank(processes, &options).0, "{graph}");
        assert!(
            number(&report["ranks"][0]["spilled_bytes"]) > 1e5
                && folder.listing("scratch").is_empty()
        );
    }
}

#[test]
fn a_hub_with_half_of_all_edges_stays_within_the_budget() {
    let folder = Folder::generated("erdos --nodes 20000 --edges 8000000");
    folder
        .shell(r#"awk 'NR % 2 { $1 = 0 } 1' g > out-hub; awk 'NR % 2 { $2 = 0 } 1' g > in-hub; echo 1 2 > tiny"#)
        .ok();
    let peak = |graph: &str| {
        let (_, report) = folder.rank(
            2,
            &format!("{graph} --engine mapreduce --memory 8M --tol 1e-3"),
        );
        report["ranks"]
            .as_array()
            .unwrap()
            .iter()
            .map(|process| number(&process["peak_memory_bytes"]))
            .fold(0.0, f64::max)
    };
    let idle = peak("tiny");
    for graph in ["out-hub", "in-hub"] {
        // The hub's edges alone would take 32 MB.
        assert!(peak(graph) - idle < 12e6, "{graph}");
        folder
            .run(
                ALONE,
                &format!("verify {graph} --scores out.json --tol 1e-3"),
            )
            .ok();
    }
}

#[test]
fn a_budget_that_is_too_small_gives_one_that_works() {
    let folder = Folder::generated("erdos --nodes 200000 --edges 400000");
    let refusal = folder
        .run(2, "rank g --engine mapreduce --memory 1K")
        .fails(2, &["too small"])
        .stderr;
    let megabytes: u32 = refusal
        .split("give --memory ")
        .nth(1)
        .unwrap()
        .split('M')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    folder
        .run(
            2,
            &format!("rank g --engine mapreduce --memory {megabytes}M --tol 1e-3"),
        )
        .ok();
    folder
        .run(
            2,
            &format!("rank g --engine mapreduce --memory {}M", megabytes - 1),
        )
        .fails(2, &["too small"]);
    folder
        .run(2, "rank g --engine mapreduce --memory 1G --scratch nowhere")
        .fails(2, &["nowhere:"]);
}
