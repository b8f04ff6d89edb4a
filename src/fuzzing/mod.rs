//! What the fuzz targets in `tests/fuzz` call. It exists only under `--cfg fuzzing`.

use clap::ValueEnum;

use crate::cluster::team::Team;
use crate::graph::Graph;
use crate::graph::cuts::read_every_way;
use crate::input::options::{Format, ReadOptions};
use crate::input::values;

fn with_file(bytes: &[u8], test: impl FnOnce(&Team, ReadOptions)) {
    thread_local!(static TEAM: Team = Team::for_test(1));
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    TEAM.with(|team| test(team, ReadOptions { graphs: vec![file.path().into()], ..ReadOptions::default() }));
}

/// The first byte chooses the format and the options, and the second where the rest is cut.
pub fn text_graph(bytes: &[u8]) {
    let [flags, cut, text @ ..] = bytes else { return };
    with_file(text, |team, options| {
        let format = Format::value_variants().get(usize::from(flags & 7)).copied();
        let options = ReadOptions { format, weighted: flags & 8 != 0, undirected: flags & 16 != 0, ..options };
        let _ = read_every_way(team, &options, &[1 + usize::from(*cut)]);
    });
}

/// A file of scores or teleport weights.
pub fn node_values(bytes: &[u8]) {
    with_file(bytes, |_, options| _ = values::read(&options.graphs[0], None, |_, _| Ok(())));
}

/// An `.mpg` file. Checksums are not compared here, so that changes reach the checks behind them.
pub fn stored_graph(bytes: &[u8]) {
    with_file(bytes, |team, options| {
        let options = ReadOptions { format: Some(Format::Mpg), ..options };
        let _ = Graph::<()>::read(team, &options).and_then(|graph| graph.into_edges(team));
    });
}
