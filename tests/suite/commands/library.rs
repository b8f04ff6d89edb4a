//! The library, and its examples.

use std::path::Path;

use mpirank::{Error, Graph, LoadOptions, Options, Setting, diagnose, rank};

use crate::harness::*;

#[test]
fn the_library_gives_the_commands_scores() {
    let edges = [(5, u64::MAX), (u64::MAX, 40), (40, 5), (40, 7)];
    let (expected, _) = Folder::with_graph(
        edges
            .map(|(source, target)| format!("{source} {target}\n"))
            .concat(),
    )
    .rank(2, "g");
    let scores = rank(&edges, &Options::default()).unwrap().scores;
    assert_eq!(
        scores,
        [5, 7, 40, u64::MAX].map(|node| (node, expected[&node.to_string()]))
    );
}

#[test]
fn errors_are_typed() {
    let mut options = Options::default();
    assert!(matches!(
        rank::<(u64, u64)>(&[], &options),
        Err(Error::Input(_))
    ));
    assert!(matches!(
        rank(&[(1, 2, f64::NAN)], &options),
        Err(Error::Input(_))
    ));
    options.damping = 1.0;
    assert!(matches!(rank(&[(1, 2)], &options), Err(Error::Usage(_))));
}

#[test]
fn errors_and_notes_are_data_too() {
    let folder = Folder::with_graph("a b 1\nb c 2\nc a\n");
    let mut options = LoadOptions::default();
    let read =
        |name, options: &LoadOptions| diagnose(|| Graph::read(&[folder.path(name)], options));
    let in_capitals = |setting: Setting| setting.name.to_uppercase();

    let missing = read("--weighted", &options).0.unwrap_err();
    assert_eq!((missing.os_error(), missing.line()), (Some(2), None));
    assert!(
        missing
            .spelled(in_capitals)
            .to_string()
            .contains("/--weighted: ")
    );

    folder.write("h", "a b 1\nb c 2\n");
    let (graph, notes) = read("h", &options);
    assert!(graph.unwrap().notes()[0].contains("(see --weighted)"));
    assert!(notes[0].spelled(in_capitals).contains("(see WEIGHTED)") && !notes[0].is_warning);

    options.reading.weighted = true;
    let failure = read("g", &options).0.unwrap_err();
    assert_eq!(
        (failure.file(), failure.line()),
        (folder.path("g").to_str(), Some(3))
    );
    assert!(
        matches!(failure.spelled(in_capitals), Error::Input(text) if text.ends_with("WEIGHTED"))
    );
    let error = Graph::read(&[folder.path("g")], &options).unwrap_err();
    assert!(matches!(error, Error::Input(text) if text.ends_with("leave out --weighted")));
}

#[test]
fn the_examples_run() {
    let examples = Path::new(BINARY).with_file_name("examples");
    if !examples.join("embedded").exists() {
        return skip("the examples are not built");
    }
    let folder = Folder::new();
    let alone = folder
        .shell(&format!("'{}/in_process'", examples.display()))
        .ok();
    assert!(alone.stdout.starts_with("1\t0.3") && alone.stderr.is_empty());

    let edges: Vec<(u64, u64)> = (2..=1000).map(|number| (number, number / 2)).collect();
    let expected = format!(
        "node 1 of 1000 scores {}\n",
        rank(&edges, &Options::default()).unwrap().scores[0].1
    );
    let together = folder
        .shell(&format!(
            r#""$MPIRUN" -n 3 '{}/embedded'"#,
            examples.display()
        ))
        .ok();
    assert!(
        together.stdout.starts_with("refused: ")
            && together.stdout.ends_with(&expected)
            && together.stderr.is_empty(),
        "{together:?}"
    );
}
