//! What launchers and schedulers put in the environment. `scripts/check-slurm` tries a real Slurm.

use std::time::Duration;

use rustix::process::Signal;

use crate::harness::*;

const GRAPH: &str = "a b\nb c\nc a\na c\n";

#[test]
fn processes_with_different_options_are_refused() {
    let folder = Folder::with_graph(GRAPH);
    let pair = |second: &str| {
        folder.shell(&format!(
            r#"{} rank g -o s : -n 1 "$MPIRANK" {second}"#,
            launch(1)
        ))
    };
    for second in [
        "rank g -o s -d 0.5",
        "rank g -o s --reverse",
        "rank g -o s --engine allreduce",
        "info g",
    ] {
        pair(second).fails(2, &["differ in their options"]);
    }
    pair("rank g --no-such-flag").fails(2, &["process 1", "--no-such-flag"]);
    assert!(!folder.path("s").exists());
    pair("rank g -o s -t 2").ok();
}

#[test]
fn a_launcher_that_mpi_does_not_see_never_gets_a_ranking_from_each_process() {
    let folder = Folder::with_graph(GRAPH);
    for environment in [
        "PALS_NRANKS=2 PALS_RANKID=0",
        "ALPS_APP_NPES=2 ALPS_APP_PE=0",
        "MV2_COMM_WORLD_SIZE=2 MV2_COMM_WORLD_RANK=0",
        "MPIRUN_NPROCS=2 MPIRUN_RANK=0",
    ] {
        folder
            .shell(&format!(r#"{environment} "$MPIRANK" rank g -o s"#))
            .fails(2, &["2 processes", "--no-mpi"]);
        assert!(!folder.path("s").exists());
        folder
            .shell(&format!(r#"{environment} "$MPIRANK" rank g --no-mpi"#))
            .ok();
    }
}

#[test]
fn srun_without_a_plugin_is_named_but_help_and_a_shell_run_alone() {
    let folder = Folder::with_graph(GRAPH);
    let step =
        |command: &str| folder.shell(&format!("SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=0 {command}"));
    step(r#""$MPIRANK" rank g"#).fails(2, &["srun --mpi=", "--no-mpi"]);
    // A library that has Slurm's PMI-1 is left to try. This stand-in for it offers nothing.
    folder.shell("cc -shared -x c /dev/null -o libpmi.so").ok();
    let tried = step(r#"LD_PRELOAD=./libpmi.so "$MPIRANK" rank g"#);
    assert!(
        tried.code != Some(0) && !tried.stderr.contains("without an MPI plugin"),
        "{tried:?}"
    );
    for arguments in [
        "--version",
        "--help",
        "rank --help",
        "info g --no-mpi",
        "--no-mpi rank g",
    ] {
        assert!(
            !step(&format!(r#""$MPIRANK" {arguments}"#))
                .ok()
                .stdout
                .is_empty()
        );
    }
    step(r#"SLURM_PTY_PORT=1 "$MPIRANK" rank g"#)
        .ok()
        .says("3 nodes");
}

#[test]
fn a_script_that_calls_on_one_process_alone_does_not_hang() {
    let folder = Folder::with_graph(GRAPH);
    let job = |flag: &str, wait: u32| {
        let first = r#"[ "${OMPI_COMM_WORLD_RANK:-$PMI_RANK}" = 0 ]"#;
        let script = format!(r#"if {first}; then "$MPIRANK" rank g {flag}; else sleep {wait}; fi"#);
        folder.shell(&format!(r#""$MPIRUN" -n 2 sh -c '{script}'"#))
    };
    job("--timeout 2", 100).fails(1, &["--no-mpi"]);
    job("--no-mpi", 0).ok();
}

#[test]
fn ctrl_c_without_a_launcher_saves() {
    let folder = Folder::generated("rmat --scale 8");
    let script =
        r#"echo $$ > pid; exec "$MPIRANK" rank g --iterations 1000000000 --checkpoint c -v 2> log"#;
    let mut child = folder.script(script).spawn().unwrap();
    while !std::fs::read_to_string(folder.path("log")).is_ok_and(|log| log.contains("pass 2:")) {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(10));
    }
    let pid = rustix::process::Pid::from_raw(folder.text("pid").trim().parse().unwrap()).unwrap();
    rustix::process::kill_process(pid, Signal::INT).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert!(folder.text("log").contains("saved after") && folder.path("c").exists());
}

#[test]
fn a_build_without_mpi_gives_the_same_bytes_and_refuses_a_launcher() {
    if std::env::var_os("MPIRANK_WITHOUT_MPI").is_none() {
        return skip("scripts/test builds the binary without MPI");
    }
    let folder = Folder::generated("rmat --scale 12");
    assert!(
        folder
            .shell(r#""$MPIRANK_WITHOUT_MPI" rank g -o -"#)
            .ok()
            .stdout
            == folder.table(3, "g")
    );
    folder
        .shell(r#""$MPIRUN" -n 2 "$MPIRANK_WITHOUT_MPI" rank g"#)
        .fails(2, &["built without MPI"]);
    assert!(
        !folder
            .shell(r#"ldd "$MPIRANK_WITHOUT_MPI""#)
            .ok()
            .stdout
            .contains("libmpi")
    );
}

#[test]
fn a_job_that_was_spawned_ends_well() {
    if launcher().contains("mpich") {
        return excuse("the parent is built with Open MPI");
    }
    let folder = Folder::with_graph(GRAPH);
    folder.write(
        "parent.c",
        r#"#include <mpi.h>
        int main(int count, char **words) {
            MPI_Comm children;
            MPI_Init(0, 0);
            MPI_Comm_spawn(words[1], words + 2, 2, MPI_INFO_NULL, 0, MPI_COMM_SELF, &children, MPI_ERRCODES_IGNORE);
            return MPI_Finalize();
        }"#,
    );
    folder
        .shell(
            r#"mpicc parent.c -o parent && timeout 60 mpirun -n 1 ./parent "$MPIRANK" rank g -o s"#,
        )
        .ok();
    assert_eq!(folder.text("s"), folder.table(ALONE, "g"));
}
