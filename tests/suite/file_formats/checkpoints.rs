//! Saving and resuming.

use rustix::process::Signal;

use crate::clusters::faults::Running;
use crate::harness::*;

/// Two nodes that only link to each other keep power iteration busy for tens of thousands of passes.
const SLOW: &str = "g -d 0.9995 --tol 1e-7 --max-iterations 1000000";

fn slow_graph() -> Folder {
    let folder = Folder::generated("rmat --scale 9");
    folder
        .shell(r"printf '9000 9001\n9001 9000\n9002 9000\n' >> g")
        .ok();
    folder
}

fn check_twenty_kills(engine: &str) {
    let (folder, mut random) = (slow_graph(), fastrand::Rng::with_seed(5));
    let mut passes = 0.0;
    for _ in 0..20 {
        let processes = random.usize(1..=3);
        let mut run = Running::start(
            &folder,
            processes,
            &format!(
                "{SLOW} --solver power --engine {engine} --checkpoint c --checkpoint-every 0 -o s.tsv"
            ),
        );
        run.wait_for("error at most");
        run.wait_for("error at most");
        std::thread::sleep(std::time::Duration::from_micros(random.u64(..20_000)));
        run.signal(random.usize(..processes), Signal::KILL);
        run.fails();
        assert!(!folder.path("s.tsv").exists());

        folder.write("copy", folder.bytes("c"));
        let (_, report) = folder.rank(
            ALONE,
            &format!(
                "{SLOW} --engine {} --checkpoint copy",
                ENGINES[random.usize(..ENGINES.len())]
            ),
        );
        assert!(
            number(&report["resumed_iterations"])
                > std::mem::replace(&mut passes, number(&report["resumed_iterations"]))
        );
        folder
            .run(ALONE, "verify g -d 0.9995 --tol 1e-7 --scores out.json")
            .ok();
    }
}

#[test]
fn allgatherv_resumes_after_twenty_kills() {
    check_twenty_kills("allgatherv");
}

#[test]
fn alltoallv_resumes_after_twenty_kills() {
    check_twenty_kills("alltoallv");
}

#[test]
fn allreduce_resumes_after_twenty_kills() {
    check_twenty_kills("allreduce");
}

#[test]
fn mapreduce_resumes_after_twenty_kills() {
    check_twenty_kills("mapreduce");
}

#[test]
fn resumed_power_steps_give_the_same_bytes() {
    let folder = Folder::generated("rmat --scale 16");
    folder.run(3, "rank g --iterations 4 --checkpoint c").ok();
    folder.run(ALONE, "convert g -o g.mpg").ok();
    assert!(
        folder.table(2, "g.mpg --iterations 9 --checkpoint c")
            == folder.table(ALONE, "g --iterations 9")
    );
    folder
        .run(2, "rank g --iterations 9 --checkpoint c")
        .ok()
        .says("resuming after 9 passes");
}

#[test]
fn saving_between_sweeps_changes_no_byte_and_can_be_resumed() {
    let folder = Folder::with_graph(String::from_iter(
        (0..3000).map(|node| format!("{node} {}\n", node * node % 2999)),
    ));
    for engine in ENGINES {
        let options = format!("g --engine {engine}");
        let saving = folder.table(
            2,
            &format!("{options} --checkpoint {engine} --checkpoint-every 0"),
        );
        assert!(saving == folder.table(2, &options), "{engine}");

        // A long chain takes thousands of passes.
        let chain = Folder::with_graph(String::from_iter(
            (1..20_000).map(|node| format!("{node} {}\n", node - 1)),
        ));
        let model = "g -d 0.999 --source 19999 --dangling drop --tol 1e-6";
        let mut run = Running::start(
            &chain,
            2,
            &format!("{model} --engine {engine} --max-iterations 99999 --checkpoint c"),
        );
        run.wait_for("pass 9:");
        run.signal(0, Signal::TERM);
        assert!(run.fails().contains("stopped by SIGTERM"));
        let report = chain
            .rank(
                ALONE,
                &format!("{model} --max-iterations 99999 --checkpoint c"),
            )
            .1;
        assert!(number(&report["resumed_iterations"]) >= 9.0);
        chain
            .run(ALONE, &format!("verify {model} --scores out.json"))
            .ok();
    }
}

#[test]
fn signals_save() {
    let folder = slow_graph();
    let mut run = Running::start(
        &folder,
        2,
        "g --iterations 100000000 --checkpoint c --checkpoint-every 1000",
    );
    run.wait_for("pass 2:");
    assert!(!folder.path("c").exists());
    run.signal(1, Signal::USR1);
    run.wait_for("saved after");
    let first = folder.bytes("c");
    run.signal(1, Signal::TERM);
    assert!(run.fails().contains("stopped by SIGTERM") && folder.bytes("c").len() > first.len());
}

#[test]
fn a_foreign_or_damaged_checkpoint_is_refused_and_left_alone() {
    let folder = Folder::with_graph("a b\nb c\nc a\na c\n");
    folder.write("renamed", "a b\nb d\nd a\na d\n");
    folder
        .run(2, "rank g --max-iterations 2 --checkpoint c")
        .fails(3, &[]);
    let whole = folder.bytes("c");
    for (options, cause) in [
        ("renamed", "another graph"),
        ("g --reverse", "another graph"),
        ("g -d 0.8", "parameters"),
        ("g --source a", "parameters"),
        ("g --iterations 9", "parameters"),
    ] {
        folder
            .run(2, &format!("rank {options} --checkpoint c"))
            .fails(2, &["c:", cause]);
        assert_eq!(folder.bytes("c"), whole);
    }
    for at in 0..whole.len() {
        let mut damaged = whole.clone();
        if at % 4 == 0 {
            damaged.truncate(at)
        } else {
            damaged[at] ^= 4
        }
        folder.write("bad", &damaged);
        folder
            .run(
                if at % 30 == 1 { 3 } else { ALONE },
                "rank g --checkpoint bad",
            )
            .fails(2, &["bad:"]);
        assert_eq!(folder.bytes("bad"), damaged);
    }
}
