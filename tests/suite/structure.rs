//! What `docs/architecture.md` promises of the source tree.

use std::fs;
use std::path::{Path, PathBuf};

use crate::harness::*;

fn sources(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries
            .flat_map(|entry| sources(&entry.unwrap().path()))
            .collect(),
        Err(_) => vec![path.with_extension("rs")],
    }
}

#[test]
fn a_reader_uses_only_those_before_it() {
    let list = fs::read_to_string(repo("src/input/mod.rs")).unwrap();
    let modules: Vec<&str> = list
        .lines()
        .filter_map(|line| line.split_once("mod ")?.1.strip_suffix(';'))
        .collect();
    assert!(modules.len() > 5);
    for (at, module) in modules.iter().enumerate() {
        for file in sources(&repo("src/input").join(module)) {
            let text = fs::read_to_string(&file).unwrap();
            let later = modules[at + 1..]
                .iter()
                .find(|later| text.contains(&format!("input::{later}::")));
            assert!(later.is_none(), "{} uses {later:?}", file.display());
        }
    }
}

#[test]
fn a_module_uses_only_those_before_it() {
    let lib = fs::read_to_string(repo("src/lib.rs")).unwrap();
    let modules: Vec<&str> = lib
        .lines()
        .filter_map(|line| line.strip_prefix("mod ")?.strip_suffix(';'))
        .collect();
    assert!(modules.len() > 10);
    for (at, module) in modules.iter().enumerate() {
        for file in sources(&repo("src").join(module)) {
            let text = fs::read_to_string(&file).unwrap();
            let code: String = text
                .lines()
                .filter(|line| !line.trim_start().starts_with("//"))
                .collect();
            for later in &modules[at + 1..] {
                assert!(
                    !code.contains(&format!("crate::{later}::")),
                    "{} uses {later}",
                    file.display()
                );
            }
            assert!(
                *module == "cli" || !code.contains("clap"),
                "{} knows clap",
                file.display()
            );
        }
    }
}
