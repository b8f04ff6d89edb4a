//! Kills, signals and full disks at random moments, in every phase and engine. A trial's number is its seed.

use std::time::Duration;

use fastrand::Rng;
use rustix::process::Signal;

use crate::clusters::faults::Running;
use crate::harness::*;

/// The model of every run. It takes about seventy passes.
const MODEL: &str = "--tol 1e-6";
const PHASES: [&str; 5] = ["s: read", "s: build", "pass 1:", "pass 20:", "s: write"];
const SIGNALS: [Signal; 5] = [
    Signal::KILL,
    Signal::KILL,
    Signal::TERM,
    Signal::INT,
    Signal::USR1,
];

struct Trial<'a> {
    folder: &'a Folder,
    random: Rng,
    graph: &'static str,
    processes: usize,
    arguments: String,
}

impl<'a> Trial<'a> {
    fn new(folder: &'a Folder, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let graph = random.choice(["g", "g.mpg", "names.gz"]).unwrap();
        let engine =
            ENGINES[random.usize(..4)].replace("mapreduce", "mapreduce --memory 4M --scratch out");
        let (solver, every) = (
            random.choice(["auto", "power"]).unwrap(),
            random.choice([0.0, 0.01, 60.0]).unwrap(),
        );
        let arguments = format!(
            "{graph} {MODEL} --engine {engine} --solver {solver} --checkpoint out/c --checkpoint-every {every} --force -o out/s"
        );
        folder
            .shell("rm -rf out; mkdir out; echo earlier > out/s")
            .ok();
        Self {
            folder,
            graph,
            processes: random.usize(1..=3),
            arguments,
            random,
        }
    }

    /// Returns the job's exit code.
    fn signal(&mut self) -> i32 {
        let mut run = Running::start(self.folder, self.processes, &self.arguments);
        let phases = if self.arguments.contains("power") {
            &PHASES[..]
        } else {
            &PHASES[..3]
        };
        run.wait_for(self.random.choice(phases).unwrap());
        std::thread::sleep(Duration::from_micros(self.random.u64(..200).pow(2) / 2));
        let signal = self.random.choice(SIGNALS).unwrap();
        run.try_signal(self.random.usize(..self.processes), signal);
        let (code, said) = run.ends();
        assert!(
            code == 0 || signal != Signal::USR1,
            "a request to save ended the run: {said}"
        );
        assert!(!said.contains("internal error"), "{said}");
        code
    }

    /// Runs with the output on a small disk, and keeps what is left there. Returns the job's exit code.
    fn fill_disk(&mut self) -> i32 {
        let (size, rank) = (
            self.random.u32(8..800),
            format!("{} rank {}", launch(self.processes), self.arguments),
        );
        let inside = format!(
            "mount -t tmpfs -o size={size}k none out; echo earlier > out/s; {rank}; code=$?; cp -a out left; exit $code"
        );
        let outcome = self
            .folder
            .shell(&format!("unshare --mount bash -c '{inside}'"));
        self.folder.shell("rm -r out; mv left out").ok();
        assert!(
            !self
                .folder
                .listing("out")
                .iter()
                .any(|name| is_staged(name))
        );
        if outcome.code == Some(0) {
            0
        } else {
            outcome.fails(1, &["full"]).code.unwrap()
        }
    }

    /// Whatever is left must be whole, and a run that resumes from it must be right.
    fn check(mut self, code: i32) {
        let Self { folder, graph, .. } = self;
        let verify = |scores: &str| {
            folder
                .run(ALONE, &format!("verify {graph} {MODEL} --scores {scores}"))
                .ok()
        };
        let mut resume = |checkpoint: &str| {
            let (processes, engine) = (
                self.random.choice([ALONE, 2]).unwrap(),
                ENGINES[self.random.usize(..4)],
            );
            let rank = format!(
                "rank {graph} {MODEL} --engine {engine} --checkpoint {checkpoint} --force -o out/s"
            );
            folder.run(processes, &rank).ok().says("resuming after");
            verify("out/s");
        };
        let (staged, left): (Vec<_>, Vec<_>) = folder
            .listing("out")
            .into_iter()
            .partition(|name| is_staged(name));
        assert!(left == ["s"] || left == ["c", "s"], "{left:?}");
        if code == 0 || folder.text("out/s") != "earlier\n" {
            verify("out/s");
        }
        if left.len() == 2 {
            resume("out/c");
        }
        assert!(staged.len() <= usize::from(code != 0), "{staged:?}");
        for path in staged.iter().map(|name| format!("out/{name}")) {
            if folder.bytes(&path).starts_with(b"node") {
                verify(&path);
            } else {
                resume(&path);
            }
        }
    }
}

/// A file has such a name for an instant before it replaces another, and keeps it if a kill comes just then.
fn is_staged(name: &str) -> bool {
    name.starts_with(".mpirank-")
}

#[test]
fn no_fault_hangs_leaves_a_partial_file_or_resumes_wrongly() {
    let trials = std::env::var("MPIRANK_TEST_FAULTS").map_or(40, |count| count.parse().unwrap());
    let folder = Folder::generated("rmat --scale 13");
    folder.shell(r"printf '9000 9001\n9001 9000\n9002 9000\n' >> g; sed 's/^/n/; s/ / n/' g | gzip > names.gz").ok();
    folder.run(ALONE, "convert g -o g.mpg").ok();
    let can_mount = folder
        .shell("mkdir out; unshare --mount mount -t tmpfs none out")
        .code
        == Some(0);
    if !can_mount {
        skip("the full disks need root");
    }
    let mut failed_runs = 0;
    for seed in 0..trials {
        let mut trial = Trial::new(&folder, seed);
        println!("trial {seed}: {} on {}", trial.arguments, trial.processes);
        let code = if can_mount && seed % 4 == 3 {
            trial.fill_disk()
        } else {
            trial.signal()
        };
        failed_runs += u64::from(code != 0);
        trial.check(code);
    }
    println!("{failed_runs} of {trials} runs were cut short");
    assert!(
        trials < 20 || failed_runs > trials / 5,
        "the faults came too late to matter"
    );
}
