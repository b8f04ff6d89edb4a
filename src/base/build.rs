//! The bindings to MPI are built once, and do not notice when `MPICC` later names another MPI. This makes
//! such a build fail, where it would have linked the first one.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

fn main() {
    println!("cargo::rerun-if-env-changed=MPICC");
    if env::var_os("CARGO_FEATURE_MPI").is_none() {
        return;
    }
    let chosen = env::var("MPICC").ok();
    let shown = Command::new(chosen.as_deref().unwrap_or("mpicc"))
        .arg("-show")
        .output();
    let flags = shown
        .ok()
        .filter(|shown| shown.status.success())
        .map(|shown| shown.stdout);
    let record = Path::new(&env::var_os("OUT_DIR").expect("cargo sets it")).join("mpi-flags");
    match (flags, fs::read(&record), chosen) {
        (None, _, Some(chosen)) => println!(
            "cargo::error=MPICC is {chosen:?}, but `{chosen} -show` fails; name an MPI's compiler \
             wrapper"
        ),
        (Some(flags), Ok(earlier), _) if flags != earlier => println!(
            "cargo::error=this folder was built for another MPI; run `cargo clean`, or give each \
             MPI its own --target-dir"
        ),
        (flags, ..) => flags
            .into_iter()
            .for_each(|flags| fs::write(&record, flags).expect("the folder is ours")),
    }
}
