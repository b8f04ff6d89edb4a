//! What `docs/architecture.md` promises of the source tree, beyond what the compiler checks.

use std::fs;
use std::path::{Path, PathBuf};

use crate::harness::*;

/// Each source file below `folder`, with its code but not its comments or tests.
fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            found.extend(sources(&path));
        } else if path.extension().is_some_and(|ending| ending == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            let lines = text.lines().take_while(|line| *line != "mod tests {");
            let code = lines.filter(|line| !line.trim_start().starts_with("//"));
            found.push((path, Vec::from_iter(code).join("\n")));
        }
    }
    found
}

/// Python and C spell an option in their own way, so the library must not spell it as a flag.
#[test]
fn only_the_command_spells_flags() {
    let for_the_command = [
        "cli",
        "scale",
        "generate",
        "solver/forecast",
        "base/build.rs",
        "base/cluster/launcher.rs",
        "base/cluster/watchdog.rs",
        "base/cluster/mpi/absent.rs",
    ]
    .map(|part| repo("src").join(part));
    let mut files = sources(&repo("src"));
    files.retain(|(path, _)| !for_the_command.iter().any(|part| path.starts_with(part)));
    assert!(files.len() > 100);
    for (path, code) in files {
        let is_flag = |rest: &&str| rest.starts_with(|c: char| c.is_ascii_lowercase());
        let flags = code.split("--").skip(1).filter(is_flag);
        let mut flags = flags.map(|rest| rest.split(' ').next().unwrap());
        // Those are the launcher's and Apptainer's.
        let flag = flags.find(|flag| !["bind-to", "sharens`"].contains(flag));
        assert!(flag.is_none(), "{path:?} spells the flag {flag:?}");
    }
}
