//! The library inside an MPI program, which is this test program, started again under the launcher.

use std::{env, fs};

use mpirank::mpi::traits::Communicator;
use mpirank::mpi::{self, Threading};
use mpirank::{Edits, Error, Graph, LoadOptions, NodeValues, Options};

use crate::harness::*;

const ROLE: &str = "MPIRANK_TEST_IS_LAUNCHED";

#[test]
fn processes_read_their_shares_of_a_file() {
    if env::var_os(ROLE).is_some() {
        return take_part();
    }
    let folder = Folder::generated("rmat --scale 12");
    let (program, test) = (env::current_exe().unwrap(), std::thread::current());
    let (program, test) = (program.display(), test.name().unwrap());
    folder
        .shell(&format!(
            r#"{ROLE}=1 "$MPIRUN" -n 3 '{program}' --exact {test}"#
        ))
        .ok();

    let parts = [0, 1, 2].map(|process| {
        serde_json::from_value::<Scores>(folder.json(&format!("part{process}"))).unwrap()
    });
    assert!(parts.iter().all(|part| !part.is_empty()));
    assert_eq!(
        Scores::from_iter(parts.into_iter().flatten()),
        folder.rank(ALONE, "g").0
    );
}

fn take_part() {
    let (universe, _) = mpi::initialize_with_threading(Threading::Funneled).unwrap();
    let (world, loading) = (universe.world(), LoadOptions::default());
    let read = |path: &str| Graph::read_distributed(&world, &[path], &loading);
    assert!(matches!(read("missing"), Err(Error::Input(_))));
    assert!(matches!(
        read(["g", "other"][world.rank() as usize % 2]),
        Err(Error::Usage(_))
    ));

    let (graph, mut options) = (read("g").unwrap(), Options::default());
    let scores = graph.rank(&options).unwrap();
    let own = Scores::from_iter(scores.iter().map(|(id, score)| (id.to_string(), score)));
    fs::write(
        format!("part{}", world.rank()),
        serde_json::to_vec(&own).unwrap(),
    )
    .unwrap();

    options.start = Some(NodeValues::List(vec![("1".into(), world.rank().into())]));
    assert!(matches!(graph.rank(&options), Err(Error::Usage(text)) if text.contains("differ")));
    assert!(matches!(
        graph.changed(&Edits::default()),
        Err(Error::Usage(_))
    ));
}
