//! `Graph::changed`. `tests/python/test_changes.py` has names, containers and every reading option.

use mpirank::{EdgeData, Edits, Engine, Error, Graph, LoadOptions, Options};

use crate::harness::*;

type Weighted = (u64, u64, f64);

fn changed(graph: &Graph, add: &[Weighted], remove: &[(u64, u64)]) -> Result<Graph, Error> {
    let mut edits = Edits::default();
    (edits.add, edits.remove) = (EdgeData::Triples(add), EdgeData::Pairs(remove));
    graph.changed(&edits)
}

/// The history is long enough for the graph to be laid out again several times on the way.
#[test]
fn a_long_history_gives_the_bytes_of_its_edges() {
    let mut random = fastrand::Rng::with_seed(7);
    let mut edge = |nodes: u64| (random.u64(..nodes), random.u64(..nodes), random.f64());
    let mut edges = Vec::from_iter((0..4000).map(|_| edge(1000)));
    let mut loading = LoadOptions::default();
    let mut graph = Graph::from_edges(&edges, &loading).unwrap();
    let mut local = Options::default();
    local.epsilon = Some(1e-6);
    for step in 0..700 {
        let (removed, added) = ((edges[0].0, edges[0].1), edge(1000 + step));
        edges.retain(|&(source, target, _)| (source, target) != removed);
        edges.push(added);
        graph = changed(&graph, &[added], &[removed]).unwrap();
        loading
            .reading
            .listed_nodes
            .extend([removed.0, removed.1].map(|id| id.to_string()));
        local.sources = vec![added.0];
        let pushed = graph.rank(&local).unwrap();
        if step % 50 > 0 {
            continue;
        }
        let fresh = Graph::from_edges(&edges, &loading).unwrap();
        assert_eq!(graph.edge_list().unwrap(), fresh.edge_list().unwrap());
        assert!(graph.ids().eq(fresh.ids()));
        let mut exact = Options::default();
        exact.sources = vec![added.0];
        let [ours, theirs] = [&graph, &fresh].map(|graph| graph.rank(&exact).unwrap());
        assert_eq!(ours.values(), theirs.values());
        let error = |(id, score): (mpirank::Id, f64)| {
            (pushed.get(&id.to_string()).unwrap_or(0.0) - score).abs()
        };
        assert!(theirs.iter().map(error).sum::<f64>() <= pushed.report.error_bound + 1e-9);
    }
}

#[test]
fn only_a_graph_that_has_kept_its_edges_can_change() {
    let edges = [(1, 2, 0.5), (2, 3, 1.0)];
    let (mut other_engine, mut rank_only) = (LoadOptions::default(), LoadOptions::default());
    (other_engine.engine, rank_only.rank_only) = (Engine::Allreduce, true);
    let folder = Folder::new();
    for loading in [other_engine, rank_only] {
        let graph = Graph::from_edges(&edges, &loading).unwrap();
        assert!(matches!(changed(&graph, &edges, &[]), Err(Error::Usage(_))));
        assert!(matches!(
            graph.save(folder.path("g.mpg")),
            Err(Error::Usage(_))
        ));
    }
    assert!(folder.listing("").is_empty());
}

#[test]
fn push_gives_the_same_bits_whether_or_not_the_weights_are_kept() {
    let mut random = fastrand::Rng::with_seed(9);
    let kinds: [fn(f64) -> f64; 2] = [|any| any, |any| (30.0 * any).ceil() / 10.0];
    for weight in kinds {
        let edge = |_| {
            (
                random.u64(..300),
                random.u64(..300),
                [0.0, weight(random.f64())][random.usize(..2)],
            )
        };
        let edges = Vec::from_iter((0..1200).map(edge));
        let mut options = Options::default();
        (options.epsilon, options.sources) = (Some(1e-6), (0..9).collect());
        let [kept, forgotten] = [false, true].map(|rank_only| {
            let mut loading = LoadOptions::default();
            loading.rank_only = rank_only;
            Graph::from_edges(&edges, &loading)
                .unwrap()
                .rank(&options)
                .unwrap()
        });
        assert!(kept.values().len() > 100 && kept.iter().eq(forgotten.iter()));
    }
}
