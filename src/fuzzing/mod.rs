//! What the fuzz targets in `tests/fuzz` call. It exists only under `--cfg fuzzing`, where stored
//! checksums are not compared, so that changes reach the checks behind them.

use std::path::{Path, PathBuf};
use std::sync::Once;

use base::cluster::team::Team;
use base::runtime::choice::Choice;
use base::runtime::panics::is_expected;
use readers::side::{self, Entries, Purpose, Request, Source};

use crate::load::cuts::read_every_way;
use crate::{Format, Graph, LoadOptions, Options, ReadOptions, load};

thread_local! {
    static TEAM: Team = Team::for_test(1);
    static FOLDER: tempfile::TempDir = tempfile::tempdir().unwrap();
}

fn file(name: &str, bytes: &[u8]) -> PathBuf {
    spare_contained_panics();
    let path = FOLDER.with(|folder| folder.path().join(name));
    std::fs::write(&path, bytes).unwrap();
    path
}

/// The fuzzer aborts at any panic, even one that is about to be caught.
fn spare_contained_panics() {
    static HOOKED: Once = Once::new();
    HOOKED.call_once(|| {
        let abort = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !is_expected() {
                abort(panic);
            }
        }));
    });
}

fn read(path: &Path, options: &ReadOptions) {
    TEAM.with(|team| _ = load::edge_list(team, &[path.into()], options));
}

/// The first byte chooses the format and the options, and the second where the rest is cut.
pub fn text_graph(bytes: &[u8]) {
    let [flags, cut, text @ ..] = bytes else {
        return;
    };
    let format = Format::ALL
        .get(usize::from(flags & 31))
        .map(|(format, ..)| *format);
    let mut options = ReadOptions::default();
    options.format = format;
    options.weighted = flags & 32 != 0;
    options.undirected = flags & 64 != 0;
    options.skip_missing = flags & 128 != 0;
    TEAM.with(|team| {
        _ = read_every_way(
            team,
            &file("text", text),
            &options,
            &[1 + usize::from(*cut)],
        )
    });
}

/// Whatever is known by its content: `.mpg`, Parquet, XML, GML, archives and compression.
pub fn any_graph(bytes: &[u8]) {
    let mut options = ReadOptions::default();
    options.weighted = bytes.len().is_multiple_of(2);
    read(&file("any", bytes), &options);
}

/// A JSON document, JSON lines or DOT, as the first byte says.
pub fn document(bytes: &[u8]) {
    let [flags, text @ ..] = bytes else { return };
    let format = [
        Some(Format::Json),
        Some(Format::Jsonl),
        Some(Format::Dot),
        None,
    ][usize::from(flags & 3)];
    let mut options = ReadOptions::default();
    (options.format, options.weighted) = (format, flags & 4 != 0);
    read(&file("document", text), &options);
}

/// The properties, a zero byte, and the bit stream.
pub fn webgraph(bytes: &[u8]) {
    let Some(zero) = memchr::memchr(0, bytes) else {
        return;
    };
    file("web.properties", &bytes[..zero]);
    read(
        &file("web.graph", &bytes[zero + 1..]),
        &ReadOptions::default(),
    );
}

/// A side file, for every purpose.
pub fn node_values(bytes: &[u8]) {
    let path = file("values", bytes);
    let are_nodes = |cells: &Entries| {
        cells
            .iter()
            .map(|cell| cell.node().len() % 2 == 1)
            .collect()
    };
    for purpose in [
        Purpose::Nodes { spaced_names: true },
        Purpose::Weights,
        Purpose::Scores,
        Purpose::Queries,
        Purpose::Labels,
        Purpose::Groups,
    ] {
        let request = Request {
            purpose,
            options: &ReadOptions::default(),
            are_nodes: Some(&are_nodes),
            node_kinds: &[],
        };
        TEAM.with(|team| _ = side::read(team, Source::File(&path), request, &mut |_| Ok(())));
    }
}

/// A checkpoint of the run that made those in `tests/formats`.
pub fn checkpoint(bytes: &[u8]) {
    let mut reading = ReadOptions::default();
    reading.weighted = true;

    let loading = LoadOptions {
        reading,
        checkpoints: true,
        ..LoadOptions::default()
    };
    let graph = Graph::read(
        &[concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/tests/formats/named.txt"
        )],
        &loading,
    )
    .unwrap();
    let mut options = Options::default();
    options.checkpoint = Some(file("checkpoint", bytes));
    options.personalization = Some(crate::NodeValues::evenly(["a"]));
    options.max_iterations = 50;
    let _ = graph.rank(&options);
}
