//! What each process would send and hold under each engine, from counts on the real partition.
//! Memory is the most that any phase holds, above what an idle process does.

use super::census::{self, Counts};
use crate::cluster::team::Team;
use crate::engine::Engine;
use crate::error::Result;
use crate::graph::blocks::{Blocks, Sharing};
use crate::graph::edge_list::EdgeList;
use crate::graph::footprint::edge_bytes;
use crate::graph::partition::{Balance, Partition};
use crate::graph::shuffle::{ARENA_BYTES, edge_bits};
use crate::mapreduce::RUN_PAIRS;
use crate::solve::memory::{Share, default_depth};
use crate::storage::batch::Batch;
use crate::storage::frame::End;

/// Large arrays end in part-filled huge pages, and a few buffers are always there.
const SLACK_BYTES: u64 = 14 << 20;

/// What sharing one contribution takes in the mean pass. A sweep sends 4 bytes, acceleration three
/// eighths of that again, and an exact pass 8.
const SENT_HALF_BYTES: u64 = 11;

/// The same for a node and its sum: 12 bytes in a sweep, and 20 in an exact pass.
const PAIR_BYTES: u64 = 13;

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

pub struct Cost {
    pub bytes_per_pass: u64,
    pub memory_bytes: u64,
}

impl Plan {
    /// Collective.
    pub fn of(team: &Team, list: &EdgeList, parts: usize, balance: Balance) -> Result<Self> {
        let cut = |end| {
            Ok(Partition::planned(
                Blocks::cut(team, list.nodes, &list.batches, end, Sharing::among(team, parts))?,
                parts,
                balance,
            ))
        };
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
        let is_local = total(|counts| counts.interior) > edges / 8;
        let accelerates = is_local || edges < FAST_MIXING_DEGREE * nodes;
        Ok(Prediction { plan: self, sources: total(|counts| counts.sources), accelerates, counts })
    }
}

impl Prediction {
    pub fn partition(&self, engine: Engine) -> &Partition {
        if engine.owned_end() == End::Target { &self.plan.by_target } else { &self.plan.by_source }
    }

    pub fn cost(&self, engine: Engine, part: usize) -> Cost {
        let memory_bytes = self.loading_bytes(engine, part).max(self.solving_bytes(engine, part));
        let slack = SLACK_BYTES.min(memory_bytes);
        Cost { bytes_per_pass: self.traffic(engine, part), memory_bytes: memory_bytes + slack }
    }

    fn traffic(&self, engine: Engine, part: usize) -> u64 {
        let (partition, counts) = (self.partition(engine), self.counts[part]);
        let (nodes, peers) = (partition.total_nodes() as u64, partition.parts().len() as u64 - 1);
        match engine {
            Engine::Allgatherv => counts.sources * peers * SENT_HALF_BYTES / 2,
            Engine::Alltoallv => counts.wanted * SENT_HALF_BYTES / 2,
            Engine::Allreduce => 2 * 8 * nodes * peers / (peers + 1),
            Engine::Mapreduce => counts.pairs * PAIR_BYTES,
        }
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

    fn solving_bytes(&self, engine: Engine, part: usize) -> u64 {
        let (partition, counts) = (self.partition(engine), self.counts[part]);
        let (own, nodes) = (partition.nodes_of(part).len() as u64, partition.total_nodes() as u64);
        let table_slots = match engine {
            Engine::Allgatherv => self.sources,
            Engine::Alltoallv => counts.sources + counts.ghosts + counts.wanted,
            _ => counts.sources,
        };
        let share = Share { engine, own, live: counts.sources, table_slots, all: nodes };
        let depth = if self.accelerates { default_depth() } else { 0 };
        self.id_bytes(engine, part) + self.layout_bytes(engine, part) + share.row_bytes() + share.ranking_bytes(depth)
    }

    fn layout_bytes(&self, engine: Engine, part: usize) -> u64 {
        self.partition(engine).edges_of(part) * edge_bytes(self.plan.weighted)
    }

    fn id_bytes(&self, engine: Engine, part: usize) -> u64 {
        let partition = self.partition(engine);
        self.plan.id_bytes / partition.total_nodes() as u64 * partition.nodes_of(part).len() as u64
    }
}
