//! Peeling off the *settled* nodes: those that no cycle leads to.
//!
//! The nodes without in-edges are the first layer. Those that only they link to are the second, and
//! so on, as in a topological sort. A few layers have nine tenths of a dependency graph's edges, and
//! over half of a citation graph's.

use base::cluster::host_array::HostArray;
use base::cluster::team::Team;
use base::error::Result;
use base::runtime::array::Array;
use base::runtime::exact::nearest_whole;

use super::count::Unplaced;
use crate::engine::lookup::to_shares;
use crate::engine::out_weights::OutWeights;
use crate::engine::rows::{COLOURS, DEAD_ENDS, LAYERS, SETTLED};
use crate::engine::sources::Sources;
use crate::graph::bucket::Bucket;
use crate::graph::counted_bits::{HostBits, contains};
use crate::graph::partition::Partition;

/// What a node costs a sweep, in edges.
const NODE_COST: u64 = 4;

/// The nodes that a thread takes at a time.
const PIECE: usize = 1 << 15;

/// Some nodes that have out-edges, and how many edges those are.
#[derive(Clone, Copy)]
pub struct Portion {
    pub nodes: u64,
    pub edges: u64,
}

impl Portion {
    fn cost(self) -> u64 {
        NODE_COST * self.nodes + self.edges
    }
}

/// Decides how many layers repay their peeling. It goes by the whole graph alone, so the scores do
/// not depend on the processes.
pub struct Peeler {
    whole: Portion,
    left: Portion,
    layers: usize,
}

impl Peeler {
    pub fn new(whole: Portion) -> Self {
        Self {
            whole,
            left: whole,
            layers: 0,
        }
    }

    /// Whether the next `layer` is to be peeled off.
    pub fn takes(&mut self, layer: Portion) -> bool {
        let Self { whole, left, .. } = *self;
        let pays = match self.layers {
            // With the first layer, the sweeps lose their balancing jumps.
            0 => 4 * layer.nodes >= whole.nodes || 8 * layer.edges >= whole.edges,
            // Each further one costs a pass over the edges that are left, and a few over all nodes.
            1..LAYERS => 12 * layer.cost() >= left.cost() && 64 * layer.cost() >= whole.cost(),
            _ => false,
        };
        if !pays || layer.nodes == 0 {
            return false;
        }
        self.layers += 1;
        self.left.nodes -= layer.nodes;
        // A stored graph's degrees are checked only once it is laid out.
        self.left.edges = left.edges.saturating_sub(layer.edges);
        true
    }
}

/// What peeling has found. All processes have equally many layers.
pub(super) struct Layers {
    /// For each own node, the group of its row.
    pub groups: Array<u8>,
    /// For each layer and own block, the edges from there to here. On one host, they are ready: their
    /// sources are positions in the layer, and any weights are as a layout would have them.
    edges: Vec<Vec<Bucket>>,
    /// For each layer, which sources are in it.
    sources: Vec<HostBits>,
    /// How many of the host's nodes are dead ends.
    dead_ends: usize,
}

impl Layers {
    /// Collective. Takes the settled nodes' edges out of the `unplaced` ones.
    pub fn peel(
        team: &Team,
        sources: &Sources,
        out_weights: &OutWeights,
        unplaced: &mut Unplaced,
    ) -> Result<Self> {
        let (partition, divisors) = (unplaced.partition, out_weights.divisors.as_deref());
        let (groups, linking) = colour(team, partition, &out_weights.totals);
        let mut peeler = Peeler::new(Portion {
            nodes: team.cluster.sum(linking as u64),
            edges: partition.total_edges(),
        });
        let mut marks = Array::zeros(groups.len());
        let dead_ends = HostArray::of_each_member(&team.cluster, &[groups.len() - linking]);
        let mut layers = Self {
            dead_ends: dead_ends.iter().sum(),
            groups,
            edges: Vec::new(),
            sources: Vec::new(),
        };
        while peeler.takes(layers.mark_next(team, unplaced, out_weights.degrees(), &mut marks)) {
            layers.give_group(team, &marks);
            let layer = among_sources(team, sources, &marks);
            let bitmap = layer.bitmap();
            let make_ready = |nodes: &mut [u32], weights: &mut [f64]| {
                if sources.ghosts().is_none() {
                    to_shares(divisors, nodes, weights);
                    layer.to_positions(nodes);
                }
            };
            let is_in_layer = move |source| contains(bitmap, source as usize);
            layers
                .edges
                .push(unplaced.take_out(team, sources, is_in_layer, make_ready, |_| true)?);
            layers.sources.push(layer);
        }
        Ok(layers)
    }

    /// Frees the rest.
    pub fn into_edges(self) -> Vec<Vec<Bucket>> {
        self.edges
    }

    /// How many of the host's sources are settled, or dead ends.
    pub fn unswept_sources(&self) -> usize {
        self.dead_ends + self.sources.iter().map(HostBits::len).sum::<usize>()
    }

    pub fn is_settled(&self, source: usize) -> bool {
        self.sources
            .iter()
            .any(|layer| contains(layer.bitmap(), source))
    }

    /// Collective. The next layer: the nodes that have a colour, and no in-edges left. Each own one gets
    /// a 1 in the `marks`.
    fn mark_next(
        &self,
        team: &Team,
        unplaced: &Unplaced,
        out_degrees: &[f64],
        marks: &mut [u8],
    ) -> Portion {
        let simd = team.simd;
        let known = self.groups.chunks(PIECE).zip(unplaced.counts.chunks(PIECE));
        let pieces = marks
            .chunks_mut(PIECE)
            .zip(known)
            .zip(out_degrees.chunks(PIECE));
        let totals = team
            .workers
            .map(pieces, |((marks, (groups, counts)), out_degrees)| {
                simd.run(
                    #[inline(always)]
                    || {
                        for ((mark, &group), &[near, far]) in
                            marks.iter_mut().zip(groups).zip(counts)
                        {
                            *mark =
                                u8::from(usize::from(group) < COLOURS) & u8::from(near | far == 0);
                        }
                        let (mut nodes, mut edges) = (0, 0);
                        for (&mark, &degree) in marks.iter().zip(out_degrees) {
                            nodes += i64::from(mark);
                            edges += nearest_whole(degree) as i64 & -i64::from(mark);
                        }
                        [nodes, edges]
                    },
                )
            });
        let [nodes, edges] = team.cluster.total_units(totals).map(|total| total as u64);
        Portion { nodes, edges }
    }

    /// Moves the own nodes that have `marks` into the group of the next layer.
    fn give_group(&mut self, team: &Team, marks: &[u8]) {
        let layer = (SETTLED + self.edges.len()) as u8;
        let pieces = self.groups.chunks_mut(PIECE).zip(marks.chunks(PIECE));
        team.workers.map(pieces, |(groups, marks)| {
            for (group, &mark) in groups.iter_mut().zip(marks) {
                // A layer's group comes after every colour.
                *group = (*group).max(mark * layer);
            }
        });
    }
}

/// Collective. The host's sources that have `marks` at their owners. As bits, those of millions of
/// nodes stay in a core's own cache.
fn among_sources(team: &Team, sources: &Sources, marks: &[u8]) -> HostBits {
    let marks = sources.spread(team, |own| own.copy_from_slice(marks));
    let (simd, (whole, rest)) = (team.simd, marks.as_chunks::<64>());
    let mut last = [0; 64];
    last[..rest.len()].copy_from_slice(rest);
    HostBits::of_leader(&team.cluster, whole.len() + 1, |bitmap| {
        simd.run(
            #[inline(always)]
            || {
                for (bits, marks) in bitmap.iter_mut().zip(whole.iter().chain([&last])) {
                    *bits = simd.find_bytes(marks, [1]);
                }
            },
        )
    })
}

/// Each own node's group while none is settled, and how many of them have out-edges.
fn colour(team: &Team, partition: &Partition, out_weights: &[f64]) -> (Array<u8>, usize) {
    let (mut groups, simd) = (Array::zeros(out_weights.len()), team.simd);
    let firsts = partition.own_nodes().step_by(PIECE);
    let pieces = groups
        .chunks_mut(PIECE)
        .zip(out_weights.chunks(PIECE))
        .zip(firsts);
    let linking = team.workers.map(pieces, |((groups, out_weights), first)| {
        simd.run(
            #[inline(always)]
            || {
                for (at, (group, &out_weight)) in groups.iter_mut().zip(out_weights).enumerate() {
                    let colour = (first + at) % COLOURS;
                    *group = if out_weight == 0.0 { DEAD_ENDS } else { colour } as u8;
                }
                out_weights.iter().filter(|&&weight| weight != 0.0).count()
            },
        )
    });
    (groups, linking.into_iter().sum())
}
