//! Killed processes, panics and full disks.

use std::io::{BufRead, BufReader, Lines};
use std::process::{Child, ChildStderr, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::harness::*;

/// A verbose run whose processes can be signalled.
pub struct Running<'a> {
    folder: &'a Folder,
    child: Child,
    log: Lines<BufReader<ChildStderr>>,
    said: String,
}

impl<'a> Running<'a> {
    pub fn start(folder: &'a Folder, processes: usize, arguments: &str) -> Self {
        let note_pid = r#"sh -c 'echo $$ > pid.${OMPI_COMM_WORLD_RANK:-$PMI_RANK}; exec "$@"' sh"#;
        let script =
            format!(r#"exec "$MPIRUN" -n {processes} {note_pid} "$MPIRANK" -v rank {arguments}"#);
        let mut child = folder
            .script(&script)
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        Self {
            folder,
            log: BufReader::new(child.stderr.take().unwrap()).lines(),
            child,
            said: String::new(),
        }
    }

    #[track_caller]
    pub fn wait_for(&mut self, words: &str) {
        loop {
            let Some(Ok(line)) = self.log.next() else {
                panic!("the run ended without `{words}`:\n{}", self.said)
            };
            self.said += &format!("{line}\n");
            if line.contains(words) {
                return;
            }
        }
    }

    pub fn signal(&self, process: usize, signal: Signal) {
        assert!(
            self.try_signal(process, signal),
            "process {process} has ended"
        );
    }

    /// Whether the process was still there.
    pub fn try_signal(&self, process: usize, signal: Signal) -> bool {
        let pid = self
            .folder
            .text(&format!("pid.{process}"))
            .trim()
            .parse()
            .unwrap();
        kill_process(Pid::from_raw(pid).unwrap(), signal).is_ok()
    }

    /// Waits for the job to end, and not by the time limit. Returns its exit code and all that it said.
    #[track_caller]
    pub fn ends(mut self) -> (i32, String) {
        self.said
            .extend(self.log.map_while(Result::ok).map(|line| line + "\n"));
        let code = self
            .child
            .wait()
            .unwrap()
            .code()
            .filter(|&code| code != 124);
        (
            code.unwrap_or_else(|| panic!("the job hung: {}", self.said)),
            self.said,
        )
    }

    #[track_caller]
    pub fn fails(self) -> String {
        let (code, said) = self.ends();
        assert_ne!(code, 0, "{said}");
        said
    }
}

#[test]
fn a_process_killed_in_any_phase_ends_the_job_and_leaves_nothing() {
    let folder = Folder::generated("rmat --scale 12");
    folder.write("out/s.tsv", "earlier");
    folder
        .shell("mkfifo pipe; head -n 5000 g | awk '{ print \"q\" NR, $1 }' > queries")
        .ok();
    // The kill may come late, so each run stays far from replacing the output: nobody serves the pipe,
    // and the passes and the queries go on and on. The last run has written part of its table.
    let phases: [(&[&str], &str); 3] = [
        (&["s: read"], "pipe"),
        (&["pass 3:"], "g --iterations 100000000"),
        (&["s: write", "s: solve", "s: write"], "g --queries queries"),
    ];
    for engine in [
        "allgatherv",
        "allreduce",
        "mapreduce --memory 1M --scratch out",
    ] {
        for (lines, arguments) in phases {
            for victim in [0, 2] {
                let mut run = Running::start(
                    &folder,
                    3,
                    &format!("{arguments} --engine {engine} --force -o out/s.tsv"),
                );
                lines.iter().for_each(|line| run.wait_for(line));
                run.signal(victim, Signal::KILL);
                let said = run.fails();
                assert_eq!(folder.listing("out"), ["s.tsv"], "{said}");
                assert!(
                    folder.text("out/s.tsv") == "earlier",
                    "the output was replaced: {said}"
                );
            }
        }
    }
}

#[test]
fn a_process_killed_while_the_report_waits_ends_the_job_and_keeps_the_new_scores() {
    let folder = Folder::generated("rmat --scale 12");
    let table = folder.table(ALONE, "g");
    folder.shell("mkfifo pipe").ok();
    for victim in [0, 2] {
        folder.write("out/s.tsv", "earlier");
        let mut run = Running::start(&folder, 3, "g --report pipe --force -o out/s.tsv");
        run.wait_for("s: write");
        folder
            .shell("while grep -q earlier out/s.tsv; do sleep 0.01; done")
            .ok();
        run.signal(victim, Signal::KILL);
        run.fails();
        assert_eq!(folder.listing("out"), ["s.tsv"]);
        assert!(folder.text("out/s.tsv") == table);
    }
}

#[test]
#[cfg(feature = "test-hooks")]
fn a_panic_on_one_process_aborts_the_job() {
    let outcome =
        Folder::with_graph("a b\n").shell(&format!("MPIRANK_PANIC_ON=1 {} rank g", launch(3)));
    assert_eq!(outcome.says("internal error").code, Some(1));
}

#[test]
fn a_process_that_stops_answering_ends_the_job() {
    let folder = Folder::generated("rmat --scale 8");
    let mut run = Running::start(&folder, 2, "g --iterations 100000000 --timeout 4");
    run.wait_for("pass 3:");
    run.signal(1, Signal::STOP);
    assert_eq!(
        run.fails()
            .matches("error: no answer from another process")
            .count(),
        1
    );
}

#[test]
fn a_disk_that_fills_gives_a_clear_error_and_keeps_earlier_files() {
    let folder = Folder::generated("rmat --scale 15");
    if folder
        .shell("mkdir small; unshare --mount mount -t tmpfs none small")
        .code
        != Some(0)
    {
        return skip("mounting a small disk needs root");
    }
    let mut commands = vec![
        "rank g --engine mapreduce --memory 4M --scratch small".to_owned(),
        "convert g --force -o small/old".into(),
        "generate rmat --scale 15 --force -o small/old".into(),
    ];
    commands.extend(ENGINES.iter().flat_map(|engine| {
        ["--force -o small/old", "--checkpoint small/new"]
            .map(|output| format!("rank g --engine {engine} {output}"))
    }));
    for command in commands {
        let inside = format!(
            "mount -t tmpfs -o size=128k none small; echo earlier > small/old; {} {command} >&2; code=$?; cat small/*; ls -A small; exit $code",
            launch(2)
        );
        assert_eq!(
            folder
                .shell(&format!("unshare --mount bash -c '{inside}'"))
                .fails(1, &["small", "full"])
                .stdout,
            "earlier\nold\n"
        );
    }
}
