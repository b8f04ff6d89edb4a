//! The library, and its examples.

use std::path::Path;

use mpirank::{Error, Graph, LoadOptions, NoteSink, Options, Setting, rank};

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
    let (sender, notes) = std::sync::mpsc::channel();
    let mut options = LoadOptions::default();
    options.notes = NoteSink::new(move |note| sender.send(note).unwrap());
    let read = |name, options: &LoadOptions| Graph::read(&[folder.path(name)], options);
    let in_capitals = |setting: Setting| setting.name.to_uppercase();

    let missing = read("--weighted", &options).unwrap_err();
    let message = missing.message();
    assert_eq!((message.os_error(), message.line()), (Some(2), None));
    assert!(message.spelled(in_capitals).contains("/--weighted: "));

    folder.write("h", "a b 1\nb c 2\n");
    assert!(read("h", &options).unwrap().notes()[0].contains("(see --weighted)"));
    let note = notes.try_recv().unwrap();
    assert!(note.spelled(in_capitals).contains("(see WEIGHTED)") && !note.is_warning);

    options.reading.weighted = true;
    let Err(Error::Input(message)) = read("g", &options) else {
        panic!("a weight is missing")
    };
    assert_eq!(
        (message.path(), message.line()),
        (folder.path("g").to_str(), Some(3))
    );
    let named = message.settings().last().unwrap();
    assert!(message.ends_with(&named.to_string()) && named.name.ends_with("weighted"));
    assert!(message.spelled(in_capitals).ends_with("WEIGHTED"));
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
