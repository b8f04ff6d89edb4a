//! All edges of a loaded graph by their sources, in compressed sparse rows. Each host holds them
//! once.

use std::convert::Infallible;
use std::sync::OnceLock;

use base::cluster::Cluster;
use base::cluster::host_array::HostArray;
use base::cluster::team::Team;
use base::runtime::array::Array;
use base::runtime::counting_sort::CountingSort;
use base::runtime::once::made_once;
use base::runtime::workers::{carve, offsets};
use base::storage::weight_form::numerator;

use crate::engine::{OwnEdge, Slice};
use crate::graph::weights::Weighting;

/// Each node's edges are in one order, however the graph was partitioned.
pub struct Csr {
    starts: HostArray<usize>,
    targets: HostArray<u32>,
    /// Each edge's weight, or its share of its source's. Empty without weights.
    values: HostArray<f64>,
    /// The edges by their targets: where each node's begin, and their sources. Made when first needed.
    turned: OnceLock<(Vec<usize>, Array<u32>)>,
}

impl Csr {
    /// The most that building holds for each own edge.
    pub const BUILDING_BYTES: u64 = 3 * size_of::<OwnEdge>() as u64;

    /// Collective. Of all processes' `lists`. Each process sorts the edges that leave its own
    /// nodes. Counts become shares, and other weights stay as they are.
    pub fn gather(
        team: &Team,
        slice: &Slice,
        mut lists: Vec<Vec<OwnEdge>>,
        weighting: Weighting,
    ) -> Self {
        let (cluster, partition) = (&team.cluster, &slice.partition);
        if cluster.size() > 1 {
            let finder = partition.blocks.finder();
            let block_of = |node: usize| finder.block_of(node);
            let mut outboxes = vec![Vec::new(); cluster.size()];
            for edge in lists.into_iter().flatten() {
                outboxes[partition.owner(block_of(edge.source as usize))].push(edge);
            }
            lists = cluster.exchanged(outboxes);
        }
        let (own_starts, sorted) = sort_by_source(team, lists, partition.own_nodes());

        let edge_bounds = offsets(cluster.concatenate_equal(&[sorted.len()]));
        let first_edge = edge_bounds[cluster.process()];
        // Each process gives the ends of its nodes' lists.
        let lens = partition.node_ranges().into_iter().map(|nodes| nodes.len());
        let end_bounds = Vec::from_iter(offsets(lens).iter().map(|node| node + 1));
        let weight_bounds = if weighting != Weighting::None {
            edge_bounds.clone()
        } else {
            vec![0; edge_bounds.len()]
        };
        let first_node = partition.own_nodes().start;
        let value = |edge: &OwnEdge| match (weighting, &slice.rows.total_weights) {
            (Weighting::Counts, Some(totals)) => {
                edge.chance / totals[edge.source as usize - first_node]
            }
            _ => edge.chance,
        };
        Self {
            turned: OnceLock::new(),
            starts: HostArray::gather(cluster, &end_bounds, |ends| {
                fill(ends, own_starts[1..].iter().map(|end| first_edge + end))
            }),
            targets: HostArray::gather(cluster, &edge_bounds, |targets| {
                fill(targets, sorted.iter().map(|edge| edge.target))
            }),
            values: HostArray::gather(cluster, &weight_bounds, |values| {
                fill(values, sorted.iter().map(value))
            }),
        }
    }

    /// The same weighted edges of one process, each with its share of its source's `total`. Those
    /// of a source whose weights are all 0 are left out. The totals are of numerators over a `denominator`.
    pub fn to_shares(&self, cluster: &Cluster, totals: &[f64], denominator: u32) -> Self {
        let linking = || (0..totals.len() as u32).filter(|&node| totals[node as usize] > 0.0);
        let len = |(node, &total)| {
            if total > 0.0 {
                self.targets(node).len()
            } else {
                0
            }
        };
        let starts = offsets((0..).zip(totals).map(len));
        let in_units = move |weight: f64| match denominator {
            1 => weight,
            _ => numerator(weight, denominator).into(),
        };
        let shares = |node: u32| {
            let weights = self.values(node).unwrap_or_default().iter();
            weights.map(move |&weight| in_units(weight) / totals[node as usize])
        };
        let edges = [0, starts[totals.len()]];
        Self {
            turned: OnceLock::new(),
            starts: HostArray::gather(cluster, &[0, starts.len()], |all| {
                all.copy_from_slice(&starts)
            }),
            targets: HostArray::gather(cluster, &edges, |targets| {
                fill(
                    targets,
                    linking().flat_map(|node| self.targets(node)).copied(),
                )
            }),
            values: HostArray::gather(cluster, &edges, |values| {
                fill(values, linking().flat_map(shares))
            }),
        }
    }

    /// The sources of the edges to a loaded `node`. The first call sorts all edges by their targets.
    pub fn sources(&self, node: u32) -> &[u32] {
        let Ok((starts, sources)) = made_once::<_, Infallible>(&self.turned, || {
            let mut degrees = vec![0; self.starts.len() - 1];
            self.targets
                .iter()
                .for_each(|&target| degrees[target as usize] += 1);
            let mut sorted = CountingSort::new(degrees.iter().copied());
            for source in 0..degrees.len() as u32 {
                self.targets(source)
                    .iter()
                    .for_each(|&target| sorted.put(target as usize, source));
            }
            Ok((sorted.starts, sorted.items))
        });
        starts
            .get(node as usize..node as usize + 2)
            .map_or(&[], |ends| &sources[ends[0]..ends[1]])
    }

    #[inline]
    pub fn targets(&self, node: u32) -> &[u32] {
        &self.targets[self.starts[node as usize]..self.starts[node as usize + 1]]
    }

    #[inline]
    pub fn values(&self, node: u32) -> Option<&[f64]> {
        self.values
            .get(self.starts[node as usize]..self.starts[node as usize + 1])
    }
}

/// The edges of `lists`, which all leave these `nodes`, and where each node's begin.
fn sort_by_source(
    team: &Team,
    lists: Vec<Vec<OwnEdge>>,
    nodes: std::ops::Range<usize>,
) -> (Vec<usize>, Array<OwnEdge>) {
    let own = |edge: &OwnEdge| edge.source as usize - nodes.start;
    let mut degrees = vec![0; nodes.len()];
    lists
        .iter()
        .flatten()
        .for_each(|edge| degrees[own(edge)] += 1);
    let mut sorted = CountingSort::new(degrees.iter().copied());
    for edge in lists.into_iter().flatten() {
        sorted.put(own(&edge), edge);
    }
    let run_lens = degrees.chunks(1 << 12).map(|degrees| degrees.iter().sum());
    team.workers.map(carve(&mut sorted.items, run_lens), |run| {
        for list in run.chunk_by_mut(|one: &OwnEdge, other| one.source == other.source) {
            list.sort_unstable_by_key(|edge| (edge.target, edge.chance.to_bits()));
        }
    });
    (sorted.starts, sorted.items)
}

fn fill<T>(entries: &mut [T], values: impl Iterator<Item = T>) {
    for (entry, value) in entries.iter_mut().zip(values) {
        *entry = value;
    }
}
