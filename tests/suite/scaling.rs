//! Real small sweeps.

use std::collections::HashMap;

use crate::harness::*;

fn rows(folder: &Folder) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(folder.path("study/runs.csv"))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

fn column(folder: &Folder, name: &str) -> String {
    rows(folder)
        .iter()
        .map(|row| &*row[name])
        .collect::<Vec<_>>()
        .join(" ")
}

/// A launcher that runs `body` with the number of processes in `$2`, and then the real one.
fn wrap_launcher(folder: &Folder, body: &str) {
    folder.write(
        "wrapper",
        format!("#!/bin/bash\n{body}\nexec \"$MPIRUN\" \"$@\"\n"),
    );
    folder.shell("chmod +x wrapper").ok();
}

#[test]
fn a_sweep_interleaves_its_runs_and_names_stay_text() {
    let folder = Folder::generated("rmat --scale 9");
    let name = "=<b>\"x\" & $(touch hit) y.txt";
    folder.write(name, folder.bytes("g"));
    let command = format!(
        r#"scale '{name}' --procs 1,2 --engines allgatherv,mapreduce --repeat 2 --launcher "$MPIRUN" -o study -- -d 0.5"#
    );
    let outcome = folder
        .run(ALONE, &command)
        .ok()
        .says(&format!(" for {name}: "));
    assert_eq!(
        (outcome.stdout.lines().count(), column(&folder, "processes")),
        (5, "1 2 1 2 1 2 1 2".into())
    );
    assert!(
        rows(&folder)
            .iter()
            .all(|row| row["status"] == "ok" && row["graph"] == format!("'{name}"))
    );

    let page = folder.text("study/report.html");
    assert!(
        page.contains("&lt;b&gt;&quot;x&quot; &amp;")
            && !page.contains("<b>")
            && !folder.path("hit").exists()
    );
    assert!(!page.contains("src=") && !page.contains("href=") && !page.contains("NaN"));
    let plots: Vec<String> = folder
        .listing("study")
        .into_iter()
        .filter(|file| file.ends_with(".svg"))
        .collect();
    assert!(
        plots.len() == 8
            && plots
                .iter()
                .all(|plot| page.contains(&folder.text(&format!("study/{plot}"))))
    );
}

fn summary(folder: &Folder) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(folder.path("study/summary.csv"))
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

#[test]
fn a_released_folder_goes_on_and_takes_further_studies_with_one_baseline_each() {
    let folder = Folder::new();
    folder.shell(r#"cp "$REPO"/tests/formats/integers.txt .; mkdir -p study/work; sed "s#FOLDER#$(pwd -P)#g" "$REPO"/tests/formats/v1-study.json > study/work/runs.json"#).ok();
    let scale = |more: &str| {
        folder
            .run(
                ALONE,
                &format!(r#"scale integers.txt --repeat 1 --launcher "$MPIRUN" -o study {more}"#),
            )
            .ok()
    };
    scale("--procs 1,2,3").says("going on after 2 earlier runs");
    scale("--procs 2 --engines allreduce,mapreduce --study 'a_&é' -- -d 0.5");
    let rows = summary(&folder);
    let figure = |row: usize, column: &str| rows[row][column].parse::<f64>().unwrap();
    assert_eq!(
        Vec::from_iter(rows.iter().map(|row| &*row["processes"])),
        ["1", "2", "3", "1", "2", "2"]
    );
    for (row, baseline) in [(1, 0), (4, 3), (5, 3)] {
        let speedup = figure(baseline, "solve_seconds") / figure(row, "solve_seconds");
        assert!(
            figure(row, "solve_speedup") == speedup
                && figure(row, "solve_efficiency") == speedup / 2.0
        );
    }
    assert!(
        folder.text("study/summary.tex").contains(r"a\_\&\'{e} &")
            && folder.text("study/report.html").contains("damping 0.5")
    );
}

#[test]
fn bad_runs_are_recorded_and_tried_again() {
    let folder = Folder::generated("rmat --scale 8");
    wrap_launcher(
        &folder,
        r#"case $2 in 2) echo no such host; exit 9;; 3) exec sleep 100;; 4) set -- "$@" --reverse;; esac"#,
    );
    let command = "scale g --procs 1,2,3,4 --repeat 1 --launcher ./wrapper -o study --timeout 8";
    folder.run(ALONE, command).fails(1, &["3 runs"]);
    assert_eq!(column(&folder, "status"), "ok failed timeout mismatch");
    assert!(folder.text("study/report.html").contains("no such host"));

    let kept = rows(&folder).remove(0);
    wrap_launcher(&folder, "");
    folder.run(ALONE, &command.replace("--timeout 8", "")).ok();
    assert_eq!(
        (column(&folder, "status"), &rows(&folder)[0]),
        ("ok ok ok ok".into(), &kept)
    );
    folder
        .run(ALONE, &format!("{command} -- -d 0.5"))
        .fails(2, &["other graphs, hosts or options"]);
}

#[test]
fn an_interrupted_sweep_keeps_its_rows() {
    let folder = Folder::generated("rmat --scale 8");
    wrap_launcher(
        &folder,
        r#"if [ "$2" = 2 ]; then kill -INT $PPID; exec sleep 100; fi"#,
    );
    folder
        .run(ALONE, "scale g --procs 1,2 --launcher ./wrapper -o study")
        .fails(1, &["interrupted"]);
    assert!(column(&folder, "status") == "ok" && folder.path("study/report.html").exists());
}

#[test]
fn weak_scaling_grows_the_graph_even_from_under_a_launcher() {
    let folder = Folder::new();
    folder.run(2, r#"scale --weak --weak-edges 5000 --procs 1,3 --repeat 1 --launcher "$MPIRUN" -o study"#).ok();
    assert_eq!(column(&folder, "edges"), "5000 15000");
    assert!(folder.text("study/report.html").contains("weak scaling"));
}

#[test]
fn a_wrong_call_is_refused() {
    let folder = Folder::with_graph("1 2\n3\n");
    folder
        .run(ALONE, "scale missing -o a")
        .fails(2, &["missing:"]);
    folder
        .run(ALONE, "scale g -o b -- --bogus")
        .fails(2, &["--bogus"]);
    folder
        .run(ALONE, "scale g -o c --launcher no-such-launcher")
        .fails(2, &["--launcher"]);
    folder
        .run(ALONE, r#"scale g -o d --repeat 1 --launcher "$MPIRUN""#)
        .fails(2, &["line 2"]);
}
