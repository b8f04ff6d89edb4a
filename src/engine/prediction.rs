//! What each process would send and hold under each engine, from counts on the real partition.
//! Memory is the most that any phase holds, above what an idle process does.

use super::Engine;
use super::census::{self, Counts};
use super::interior::WORTHWHILE;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::blocks::Blocks;
use crate::graph::edge_list::EdgeList;
use crate::graph::footprint::edge_bytes;
use crate::graph::partition::{Balance, Partition};
use crate::graph::shuffle::{ARENA_BYTES, edge_bits};
use crate::mapreduce::RUN_PAIRS;
use crate::storage::batch::Batch;
use crate::storage::frame::End;

/// Large arrays end in part-filled huge pages, and a few buffers are always there.
const SLACK_BYTES: u64 = 8 << 20;

/// The sums that each block reports in a power step, and in an accelerated one.
const POWER_TOTALS: u64 = 6;
const ACCELERATED_TOTALS: u64 = 10;

/// With fewer edges for each node than this, even a random graph converges slowly.
const FAST_MIXING_DEGREE: u64 = 4;

/// The partitions that a run would have, and what is known before the edges are counted.
pub struct Plan {
    by_target: Partition,
    by_source: Partition,
    weighted: bool,
    /// Of the whole graph.
    id_bytes: u64,
    packed_bytes: u64,
}

pub struct Prediction {
    plan: Plan,
    counts: Vec<Counts>,
    sources: u64,
    /// Whether the solver is likely to remember steps.
    accelerates: bool,
}

/// What the solver holds for each node, beyond its two vectors.
pub struct NodeBytes {
    pub contribution: u64,
    pub history: u64,
}

pub struct Cost {
    pub bytes_per_pass: u64,
    pub memory_bytes: u64,
}

impl Plan {
    /// Collective.
    pub fn of(team: &Team, list: &EdgeList, parts: usize, balance: Balance) -> Result<Self> {
        let cut = |end| Ok(Partition::planned(Blocks::cut(team, list.nodes, &list.batches, end)?, parts, balance));
        Ok(Self {
            by_target: cut(End::Target)?,
            by_source: cut(End::Source)?,
            weighted: list.weighted,
            id_bytes: team.cluster.sum(list.ids.ids.heap_bytes() as u64),
            packed_bytes: team.cluster.sum(list.batches.iter().map(Batch::packed_bytes).sum()),
        })
    }

    /// Collective. `distinct` is the graph without repeated edges.
    pub fn count(self, team: &Team, distinct: EdgeList) -> Result<Prediction> {
        let (nodes, edges) = (distinct.nodes as u64, distinct.edges);
        let counts = census::take(team, distinct, &self.by_target, &self.by_source)?;
        let total = |field: fn(&Counts) -> u64| counts.iter().map(field).sum::<u64>();
        let is_local = total(|counts| counts.interior) > edges / WORTHWHILE;
        let accelerates = is_local || edges < FAST_MIXING_DEGREE * nodes;
        Ok(Prediction { plan: self, sources: total(|counts| counts.sources), accelerates, counts })
    }
}

impl Prediction {
    pub fn partition(&self, engine: Engine) -> &Partition {
        if engine.owned_end() == End::Target { &self.plan.by_target } else { &self.plan.by_source }
    }

    pub fn is_weighted(&self) -> bool {
        self.plan.weighted
    }

    pub fn cost(&self, engine: Engine, part: usize, solver: NodeBytes) -> Cost {
        let memory_bytes = self.loading_bytes(engine, part).max(self.solving_bytes(engine, part, &solver));
        let slack = SLACK_BYTES.min(memory_bytes);
        Cost { bytes_per_pass: self.traffic(engine, part, &solver), memory_bytes: memory_bytes + slack }
    }

    fn traffic(&self, engine: Engine, part: usize, solver: &NodeBytes) -> u64 {
        let (partition, counts) = (self.partition(engine), self.counts[part]);
        let (nodes, peers) = (partition.total_nodes() as u64, partition.parts().len() as u64 - 1);
        let vector = match engine {
            Engine::Allgatherv => counts.sources * solver.contribution * peers,
            Engine::Alltoallv => counts.wanted * solver.contribution,
            Engine::Allreduce => 2 * 8 * nodes * peers / (peers + 1),
            Engine::Mapreduce => counts.pairs * (4 + self.sum_bytes()),
        };
        let block_totals = if self.accelerates { ACCELERATED_TOTALS } else { POWER_TOTALS };
        vector + 8 * block_totals * partition.blocks_of(part).len() as u64 * peers
    }

    fn loading_bytes(&self, engine: Engine, part: usize) -> u64 {
        let Plan { weighted, packed_bytes, .. } = self.plan;
        let (partition, ghosts) = (self.partition(engine), self.counts[part].ghosts);
        let (edges, layout) = (partition.edges_of(part), self.layout_bytes(engine, part));
        let shuffling = packed_bytes / partition.parts().len() as u64;
        let laying_out = layout + ARENA_BYTES.min(edges * edge_bits(partition, weighted) / 8);
        let particular = match engine {
            // A hash table of the ghosts, as it doubles, and two lists of them.
            Engine::Alltoallv => layout + 18 * (ghosts * 8 / 5).next_power_of_two() + 16 * ghosts,
            // All the pairs, and one run as it is sorted.
            Engine::Mapreduce => (edges + edges.min(RUN_PAIRS as u64)) * if weighted { 16 } else { 8 },
            _ => 0,
        };
        self.id_bytes(engine, part) + shuffling.max(laying_out).max(particular)
    }

    fn solving_bytes(&self, engine: Engine, part: usize, solver: &NodeBytes) -> u64 {
        let (partition, counts) = (self.partition(engine), self.counts[part]);
        let (own, nodes) = (partition.nodes_of(part).len() as u64, partition.total_nodes() as u64);
        // `y`, `r`, the out-weight, the place among the slots, the contribution and any history.
        let vectors = own * (8 + 8 + 8 + 2 + solver.contribution + if self.accelerates { solver.history } else { 0 });
        let is_swept = self.accelerates && counts.interior > partition.edges_of(part) / WORTHWHILE;
        let interior = if is_swept { counts.interior * edge_bytes(self.plan.weighted) + 7 * own } else { 0 };
        let exchange = match engine {
            Engine::Allgatherv => interior + self.sources * solver.contribution,
            Engine::Alltoallv => {
                let tables = (counts.sources + counts.ghosts + counts.wanted) * solver.contribution;
                interior + tables + 4 * counts.wanted + own.min(4 * counts.ghosts) * (3 + self.sum_bytes())
            }
            // The whole vector, and the part of it that MPI takes in at a time.
            Engine::Allreduce => own * solver.contribution + 8 * (nodes + own),
            Engine::Mapreduce => own * self.sum_bytes(),
        };
        self.id_bytes(engine, part) + self.layout_bytes(engine, part) + vectors + exchange
    }

    /// The edges, and a head for each row or list.
    fn layout_bytes(&self, engine: Engine, part: usize) -> u64 {
        let (partition, head) = (self.partition(engine), if engine == Engine::Mapreduce { 6 } else { 3 });
        partition.edges_of(part) * edge_bytes(self.plan.weighted) + head * partition.nodes_of(part).len() as u64
    }

    fn id_bytes(&self, engine: Engine, part: usize) -> u64 {
        let partition = self.partition(engine);
        self.plan.id_bytes / partition.total_nodes() as u64 * partition.nodes_of(part).len() as u64
    }

    fn sum_bytes(&self) -> u64 {
        if self.plan.weighted { 16 } else { 8 }
    }
}
