//! What `docs/architecture.md` promises of the source tree.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use crate::harness::*;

/// The names that lead to a module from the root of its crate.
type Module = Vec<String>;

/// Each module below `folder`, with its code but not its comments or tests.
fn modules(folder: &Path, parent: &[String]) -> BTreeMap<Module, String> {
    let mut found = BTreeMap::new();
    for path in fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let module = match name {
            "main" | "tests" => continue,
            "mod" | "lib" => parent.to_vec(),
            _ => [parent, &[name.into()]].concat(),
        };
        if path.is_dir() {
            found.extend(modules(&path, &module));
            continue;
        }
        let text = fs::read_to_string(&path).unwrap();
        let lines = text.lines().take_while(|line| *line != "mod tests {");
        let code = lines.filter(|line| !line.trim_start().starts_with("//"));
        found.insert(module, Vec::from_iter(code).join("\n"));
    }
    found
}

/// The paths from the crate's root that the `code` of a `module` names by `crate::` or `super::`.
fn paths(module: &Module, code: &str) -> Vec<Module> {
    let is_in_path = |c: char| c.is_alphanumeric() || "_:".contains(c);
    let mut paths = Vec::new();
    for (at, _) in code
        .match_indices("crate::")
        .chain(code.match_indices("super::"))
    {
        if code[..at].ends_with(is_in_path) {
            continue;
        }
        let (stem, rest) = code[at..].split_at(code[at..].find(|c| !is_in_path(c)).unwrap());
        let list = rest.strip_prefix('{').filter(|_| stem.ends_with("::"));
        let list = list.map_or("", |list| list.split(';').next().unwrap());
        for end in list
            .split(',')
            .map(|end| end.trim_matches(|c| !is_in_path(c)))
        {
            let mut path = module.clone();
            for name in format!("{stem}{end}").split("::") {
                match name {
                    "crate" => path.clear(),
                    "super" => drop(path.pop()),
                    _ => path.push(name.into()),
                }
            }
            paths.push(path);
        }
    }
    paths
}

/// Each pair of modules with one parent, of which the first or a part of it uses the second.
fn uses(root: &str) -> BTreeSet<(Module, Module)> {
    let modules = modules(&repo(root), &[]);
    let mut uses = BTreeSet::new();
    for (module, code) in &modules {
        for path in paths(module, code) {
            let shared = module.iter().zip(&path).take_while(|(a, b)| a == b).count();
            if let (Some(user), Some(used)) = (module.get(..=shared), path.get(..=shared))
                && modules.contains_key(used)
            {
                uses.insert((user.to_vec(), used.to_vec()));
            }
        }
    }
    uses
}

#[test]
fn paths_are_followed_through_super_and_lists() {
    let module = Vec::from(["a", "b"].map(String::from));
    let found = paths(
        &module,
        "use super::super::c::D;\nuse super::{e, f::G};\ncrate::h::i();",
    );
    let found = Vec::from_iter(found.iter().map(|path| path.join(" ")));
    assert_eq!(found, ["h i", "c D", "a e", "a f G"]);
}

#[test]
fn a_module_uses_only_those_before_it() {
    let (modules, uses) = (modules(&repo("src"), &[]), uses("src"));
    for parent in [vec![], vec!["input".to_owned()]] {
        let lines = modules[&parent].lines();
        let order =
            Vec::from_iter(lines.filter_map(|line| line.split_once("mod ")?.1.strip_suffix(';')));
        let position = |module: &Module| {
            order
                .iter()
                .position(|name| name == module.last().unwrap())
                .unwrap()
        };
        let among = Vec::from_iter(
            uses.iter()
                .filter(|(user, _)| user[..user.len() - 1] == parent),
        );
        assert!(among.len() > 20);
        for (user, used) in among {
            assert!(position(used) < position(user), "{user:?} uses {used:?}");
        }
    }
}

#[test]
fn there_are_no_import_circles() {
    for root in ["src", "python/src", "c/src"] {
        let mut left = uses(root);
        assert!(!left.is_empty());
        // What is left once every module that uses nothing has gone leads into a circle.
        loop {
            let (before, users) = (
                left.len(),
                BTreeSet::from_iter(left.iter().map(|pair| pair.0.clone())),
            );
            left.retain(|(_, used)| users.contains(used));
            if left.len() == before {
                break;
            }
        }
        assert!(left.is_empty(), "{root}: {left:?}");
    }
}

#[test]
fn nothing_enters_a_folder_that_must_not() {
    let for_the_command = [
        "cli",
        "scale",
        "generate",
        "forecast",
        "cluster/launcher",
        "cluster/watchdog",
        "cluster/mpi/absent",
    ];
    for (module, code) in modules(&repo("src"), &[]) {
        let name = module.join("/");
        let forbid = |words: &[&str]| {
            let found = words.iter().find(|word| code.contains(**word));
            assert!(found.is_none(), "{name} has {found:?}");
        };
        let is_in = |folders: &[&str]| folders.iter().any(|folder| name.starts_with(folder));
        if !is_in(&["cli"]) {
            forbid(&["clap"]);
        }
        if is_in(&["solve", "engine", "kernel"]) {
            forbid(&["std::fs", "std::io", "crate::input", "AtomicFile"]);
        }
        if is_in(&["kernel", "runtime", "storage"]) {
            forbid(&["Team", "Cluster"]);
        }
        if !is_in(&for_the_command) {
            let is_flag = |rest: &&str| rest.starts_with(|c: char| c.is_ascii_lowercase());
            let flags = code.split("--").skip(1).filter(is_flag);
            // That one is the launcher's.
            let flag = flags
                .map(|rest| rest.split(' ').next().unwrap())
                .find(|&flag| flag != "bind-to");
            assert!(flag.is_none(), "{name} spells the flag {flag:?}");
        }
    }
}
