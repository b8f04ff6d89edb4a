//! The flags, exit codes and outputs of the releases, which scripts rely on. The stored formats are
//! held by the tests in `file_formats`.

use serde_json::Value;

use crate::harness::*;

const GENERAL: &str = "-h --help -q --quiet -v --verbose --timeout";
const READING: &str = "--format --delimiter --header --no-header --columns --comments --decimal --no-labels --nodes \
    --node-count --weighted --undirected --reverse --dedupe --no-self-loops edges adjacency mtx metis pajek dimacs mpg \
    point comma";
const MODEL: &str = "-d --damping --personalize --source --dangling teleport uniform drop";
const RANK: &str = "--tol --max-iterations --iterations --solver --engine --partition -t --threads --start --checkpoint \
    --checkpoint-every --memory --scratch -o --output --top --sort --report --trace auto power allgatherv allreduce \
    mapreduce edges nodes score node";

#[test]
fn every_flag_and_choice_remains() {
    let scale = "-o --output --procs --threads --engines --repeat --hostfile --compare-local --launcher --weak --weak-edges";
    let commands: [(&str, &[&str]); 8] = [
        ("rank", &[READING, MODEL, RANK]),
        ("verify", &[READING, MODEL, "--scores --tol"]),
        ("info", &[READING, "--parts --partition"]),
        ("convert", &[READING, "-o --output"]),
        (
            "generate",
            &["-o --output --nodes --edges --scale --edge-factor --seed rmat erdos barabasi"],
        ),
        ("scale", &[scale]),
        ("completions", &["bash zsh fish"]),
        ("man", &["-o --output"]),
    ];
    for (command, groups) in commands {
        let help = Folder::new()
            .run(ALONE, &format!("{command} --help"))
            .ok()
            .stdout;
        let words: Vec<&str> = help
            .split(|c: char| c.is_whitespace() || ",.:]".contains(c))
            .collect();
        for flag in groups
            .iter()
            .chain([&GENERAL])
            .flat_map(|group| group.split_whitespace())
        {
            assert!(words.contains(&flag), "{command} lacks {flag}");
        }
    }
}

#[test]
fn exit_codes_keep_their_meanings() {
    let folder = Folder::with_graph("a b\nb c\nc b\n");
    folder.write("wrong", "a 0.5\nb 0.25\nc 0.25\n");
    for (arguments, code) in [
        ("rank g", 0),
        ("rank g --iterations 1", 0),
        ("rank g -o /dev/full", 1),
        ("verify g --scores wrong", 1),
        ("rank absent", 2),
        ("rank g --bogus", 2),
        ("rank g --max-iterations 1", 3),
    ] {
        for processes in [ALONE, 2] {
            assert_eq!(
                folder.run(processes, arguments).code,
                Some(code),
                "{arguments}"
            );
        }
    }
}

#[test]
fn the_report_keeps_its_fields_and_defaults() {
    let folder = Folder::with_graph("a b\nb c\n");
    let (_, report) = folder.rank(2, "g");
    assert!(folder.json("out.json")["scores"].is_array());
    let check = |object: &Value, names: &str, is_right: fn(&Value) -> bool| {
        names
            .split(' ')
            .for_each(|name| assert!(is_right(&object[name]), "{name} in {object}"));
    };
    check(
        &report,
        "nodes edges dangling_nodes processes threads iterations resumed_iterations",
        Value::is_u64,
    );
    check(&report, "version engine solver kernel", Value::is_string);
    check(&report, "converged oversubscribed", Value::is_boolean);
    check(&report, "error_bound", Value::is_f64);
    check(&report, "error_bounds ranks notes", Value::is_array);
    check(
        &report["seconds"],
        "setup read build solve write total",
        Value::is_f64,
    );
    check(
        &report["ranks"][1],
        "first_node nodes edges bytes_sent spilled_bytes peak_memory_bytes",
        Value::is_u64,
    );
    check(
        &report["ranks"][1],
        "compute_seconds communicate_seconds",
        Value::is_f64,
    );
    check(&report["ranks"][1], "host", Value::is_string);
    let defaults = serde_json::json!({
        "damping": 0.85, "tol": 1e-9, "max_iterations": 10000, "iterations": null, "dangling": "teleport",
        "personalized": false, "weighted": false, "partition": "edges"
    });
    for (name, value) in defaults.as_object().unwrap() {
        assert_eq!(report["parameters"].get(name), Some(value), "{name}");
    }
    assert!(report["engine"] == "allgatherv" && report["solver"] == "auto");
}

#[test]
fn info_keeps_its_lines_and_columns() {
    let info = Folder::with_graph("a b\n")
        .run(ALONE, "info g --parts 1")
        .ok()
        .stdout;
    let keys = "read ids nodes edges duplicate_edges self_loops dangling_nodes nodes_without_in_edges isolated_nodes \
        mean_degree max_out_degree max_in_degree";
    assert!(
        keys.split(' ').all(|key| info
            .lines()
            .any(|line| line.split('\t').next() == Some(key))),
        "{info}"
    );
    assert!(
        info.contains("\n\npart\tfirst_node\tnodes\tedges\twork_over_mean\tmemory_bytes"),
        "{info}"
    );
}

#[test]
fn a_seed_keeps_its_graph() {
    for (recipe, checksum) in [
        ("rmat --scale 10", "a80fc4cae08d32218b4f8881f1864428"),
        (
            "rmat --nodes 1000 --edges 70000 --seed 9",
            "8e8a2cc84a6defdf8113c669bcbede90",
        ),
        (
            "erdos --nodes 500 --edges 40000 --seed 2",
            "f4a937dd1dbc0609d2094ca2d692b29c",
        ),
        (
            "barabasi --nodes 9000 --edge-factor 5 --seed 3",
            "6f37c0ff78c17189135e75c68f8d20d3",
        ),
    ] {
        assert!(
            Folder::generated(recipe)
                .shell("sha256sum g")
                .ok()
                .stdout
                .starts_with(checksum),
            "{recipe}"
        );
    }
}
