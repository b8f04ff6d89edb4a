use base::cluster::team::Team;
use base::cluster::threads::{on_hosts, on_processes, random_leaders};
use base::ids::Ids;
use base::runtime::choice::Choice;
use base::runtime::exact::Grid;

use super::*;
use crate::graph::edge_list::EdgeList;
use crate::graph::partition::{Balance, Partition};
use crate::kernel::Contribution;
use crate::nodes::ids::NodeIds;

pub type TestEdge = (u64, u64, f64);

/// Collective. The graph of the nodes 0 to `nodes - 1`, of whose `edges` each process brings some.
pub fn slice_of(
    team: &Team,
    engine: Engine,
    nodes: u64,
    edges: &[TestEdge],
    weighted: bool,
) -> (Slice, NodeIds) {
    let own = edges
        .iter()
        .skip(team.cluster.process())
        .step_by(team.cluster.size());
    let mut bundler = team.bundler();
    for &(source, target, weight) in own {
        bundler.push(source as u32, target as u32, weighted.then_some(weight));
    }
    let bundles = team.take_bundles([&mut bundler]).unwrap();
    let own_ids = Ids::of_ascending(team.cluster.even_share(nodes));
    let (ids, nodes) = NodeIds::join(&team.cluster, own_ids);
    let edges = Edges::Listed(EdgeList::new(team, nodes, weighted, bundles, ids));
    team.workers.engage_for(u64::MAX);
    let blocks = edges.blocks(team, engine.owned_end()).unwrap();
    let partition = Partition::broadcast(&team.cluster, blocks, Balance::Edges);
    let scheme = Scheme {
        engine,
        whole_vector: false,
    };
    super::build(team, scheme, edges, partition, |_| Ok(())).unwrap()
}

/// Near neighbours, a hub, repeats, self-loops, dead ends, and weights of 0 and of all sizes.
pub fn random_edges(random: &mut fastrand::Rng, nodes: u64) -> Vec<TestEdge> {
    let count = random.u64(1..6 * nodes);
    let edge = |_| {
        let source = random.u64(..nodes);
        let target =
            [0, source / 4 * 4, (source + 1) % nodes, random.u64(..nodes)][random.usize(..4)];
        (
            source,
            target,
            random.f64() * [0.0, 1e-9, 1.0, 1.0, 1e12][random.usize(..5)],
        )
    };
    (0..count).map(edge).collect()
}

/// Every node's out-weight, and the sum that reaches it in a pass in which node `n` contributes
/// `value(n)`.
fn one_pass<C: Contribution>(
    team: &Team,
    slice: &Slice,
    value: impl Fn(usize) -> f64 + Sync,
) -> Vec<(f64, f64)> {
    let rows = &slice.rows;
    let first_node = slice.partition.own_nodes().start;
    let mut product = slice.product::<C>(team, Grid::new(1e6, 1 << 20), 1);
    let mut by_row = vec![C::zeroed(); rows.len()];
    rows.to_row_order(&team.workers, &mut by_row, |node| {
        C::nearest(value(first_node + node))
    });
    product.rewrite(
        rows.linking_groups(),
        [(0, std::iter::repeat(()))],
        |tile, (), slots| slots.copy_from_slice(&by_row[tile]),
    );
    let tiles = rows.split(rows.all_groups(), &mut by_row, 1);
    product.exchange(rows.all_groups()).unwrap();
    product.multiply(rows.all_groups(), [(0, tiles)], |_, (_, kept), sums| {
        kept.copy_from_slice(sums)
    });
    let mut by_node = vec![(0.0, 0.0); rows.len()];
    let out_weight = |row: usize| {
        rows.out_weights
            .get(row)
            .map_or(0.0, |&weight| weight.into())
    };
    rows.to_node_order(&team.workers, &mut by_node, |row| {
        (out_weight(row), by_row[row].into())
    });
    by_node
}

fn check_every_engine<C: Contribution>(weighted: bool, allowed: f64) {
    let value = |node: usize| (node % 7) as f64 - 2.5;
    for (seed, &(engine, ..)) in (0..64).zip(Engine::ALL.iter().cycle()) {
        let random = &mut fastrand::Rng::with_seed(seed);
        let nodes = [2, 40, 3000][random.usize(..3)];
        let processes = random.usize(1..=5);
        let leaders = if engine.pulls() {
            random_leaders(random, processes)
        } else {
            (0..processes).collect()
        };
        let cached_nodes = [1, 64, usize::MAX][random.usize(..3)];
        let edges = random_edges(random, nodes);
        let mut expected = vec![(0.0, 0.0); nodes as usize];
        for &(source, _, weight) in edges.iter() {
            expected[source as usize].0 += if weighted { weight } else { 1.0 }
        }
        for &(source, target, weight) in edges.iter().filter(|edge| !weighted || edge.2 > 0.0) {
            let part = if weighted {
                weight / expected[source as usize].0
            } else {
                1.0
            };
            expected[target as usize].1 += part * value(source as usize);
        }
        let found = on_hosts(&leaders, |team| {
            team.cached_nodes.set(cached_nodes);
            one_pass::<C>(
                team,
                &slice_of(team, engine, nodes, &edges, weighted).0,
                value,
            )
        })
        .concat();
        assert_eq!(found.len(), expected.len());
        for ((out_weight, sum), (total, expected)) in found.into_iter().zip(expected) {
            assert_eq!(
                out_weight,
                if weighted {
                    f64::from(total > 0.0)
                } else {
                    total
                },
                "{engine}, seed {seed}"
            );
            assert!((sum - expected).abs() <= allowed, "{engine}, seed {seed}");
        }
    }
}

#[test]
fn every_engine_carries_contributions_of_both_precisions() {
    check_every_engine::<f32>(false, 0.0);
    check_every_engine::<f32>(true, 1e-3);
    check_every_engine::<f64>(false, 0.0);
    check_every_engine::<f64>(true, 1e-10);
}

#[test]
fn on_a_ring_each_process_sends_one_value() {
    let ring: Vec<TestEdge> = (0..1000)
        .map(|node| (node, (node + 1) % 1000, 1.0))
        .collect();
    let sent = |engine| {
        let bytes = on_processes(4, |team| {
            let slice = slice_of(team, engine, 1000, &ring, false).0;
            let before = team.cluster.traffic().bytes;
            assert!(
                one_pass::<f32>(team, &slice, |_| 0.5)
                    .iter()
                    .all(|&node| node == (1.0, 0.5))
            );
            team.cluster.traffic().bytes - before
        });
        bytes.iter().sum::<u64>()
    };
    assert_eq!(
        [Engine::Alltoallv, Engine::Allgatherv].map(sent),
        [4 * 8, 4 * 3 * 8]
    );
}

#[test]
fn both_layouts_give_their_edges_back() {
    for seed in 0..12 {
        let random = &mut fastrand::Rng::with_seed(seed);
        let edges = random_edges(random, 3000);
        let mut expected =
            Vec::from_iter(edges.iter().map(|&(source, target, _)| (source, target)));
        let lists = on_hosts(&random_leaders(random, 1 + seed as usize % 3), |team| {
            team.cached_nodes.set([256, usize::MAX][seed as usize % 2]);
            let slice = slice_of(team, Engine::Allgatherv, 3000, &edges, false).0;
            assert_eq!(slice.has_bins(), seed % 2 == 0);
            slice.own_edges(team).unwrap().concat()
        });
        let ends = |edge: &OwnEdge| (u64::from(edge.source), u64::from(edge.target));
        let mut found = Vec::from_iter(lists.iter().flatten().map(ends));
        found.sort_unstable();
        expected.sort_unstable();
        assert!(found == expected, "seed {seed}");
    }
}
