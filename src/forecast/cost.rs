//! What one process sends and holds under each engine. Memory is the most that any phase holds,
//! above what an idle process does.

use super::census::Counts;
use crate::engine::Engine;
use crate::graph::footprint::edge_bytes;
use crate::graph::shuffle::ARENA_BYTES;
use crate::mapreduce::{COMBINER_SLOTS, RUN_PAIRS};
use crate::solve::memory::{Share, default_depth};

/// Large arrays end in part-filled huge pages, and a few buffers are always there.
const SLACK_BYTES: u64 = 14 << 20;

/// What sharing one contribution takes in the mean pass. A sweep sends 4 bytes, acceleration three
/// eighths of that again, and an exact pass 8.
const SENT_HALF_BYTES: u64 = 11;

/// The same for a node and its sum: 12 bytes in a sweep, and 20 in an exact pass.
const PAIR_BYTES: u64 = 13;

/// What a name takes in the dictionary beside its text, and how many copies numbering makes of
/// both.
const DICTIONARY_SLOT_BYTES: u64 = 32;
const NAME_COPIES: u64 = 2;

/// What is the same for every process.
#[derive(Clone, Copy)]
pub struct Whole {
    pub processes: u64,
    pub nodes: u64,
    pub edges: u64,
    /// The nodes that have out-edges.
    pub sources: u64,
    pub weighted: bool,
    pub has_names: bool,
    /// The mean for a node.
    pub id_bytes: u64,
    /// Of all edges, as they are read.
    pub packed_bytes: u64,
    /// Whether the solver is likely to remember steps.
    pub accelerates: bool,
}

/// One process's share.
pub struct PartCounts {
    pub whole: Whole,
    pub nodes: u64,
    pub edges: u64,
    /// Of an edge on its way to its owner.
    pub edge_bits: u64,
    pub counts: Counts,
}

#[derive(Clone, Copy)]
pub struct Cost {
    pub bytes_per_pass: u64,
    pub memory_bytes: u64,
}

/// How many of `nodes` are met by this many random `draws`.
fn met(nodes: u64, draws: u64) -> u64 {
    (nodes as f64 * -(-(draws as f64) / nodes.max(1) as f64).exp_m1()) as u64
}

impl PartCounts {
    /// What [`Self::estimated`] takes for granted.
    pub const ASSUMPTIONS: &str = "\
        integer ids, equal parts, an accelerated solve, and edges that join random nodes; \
        where links stay local, as on the web, alltoallv sends and holds much less";

    /// From a graph's size alone.
    pub fn estimated(nodes: u64, edges: u64, processes: u64, weighted: bool) -> Self {
        let sources = met(nodes, edges);
        let own_edges = edges.div_ceil(processes);
        let foreign = |count: u64| count - count / processes;
        let edge_bits =
            2 * u64::from(nodes.next_power_of_two().ilog2()) + if weighted { 64 } else { 0 };
        let packed_bytes = edges / 8 * edge_bits;
        let whole = Whole {
            processes,
            nodes,
            edges,
            sources,
            weighted,
            has_names: false,
            id_bytes: 8,
            packed_bytes,
            accelerates: true,
        };
        let ghosts = foreign(met(nodes, own_edges));
        let pairs = if nodes <= COMBINER_SLOTS as u64 {
            ghosts
        } else {
            foreign(own_edges)
        };
        let counts = Counts {
            sources: sources / processes,
            ghosts,
            wanted: ghosts,
            interior: 0,
            pairs,
        };
        Self {
            whole,
            nodes: nodes.div_ceil(processes),
            edges: own_edges,
            edge_bits,
            counts,
        }
    }

    pub fn cost(&self, engine: Engine) -> Cost {
        let memory_bytes = self.nodes * self.whole.id_bytes
            + self.loading_bytes(engine).max(self.solving_bytes(engine));
        Cost {
            bytes_per_pass: self.traffic(engine),
            memory_bytes: memory_bytes + SLACK_BYTES.min(memory_bytes),
        }
    }

    fn traffic(&self, engine: Engine) -> u64 {
        let Whole {
            nodes, processes, ..
        } = self.whole;
        match engine {
            Engine::Allgatherv => self.counts.sources * (processes - 1) * SENT_HALF_BYTES / 2,
            Engine::Alltoallv => self.counts.wanted * SENT_HALF_BYTES / 2,
            Engine::Allreduce => 2 * 8 * nodes * (processes - 1) / processes,
            Engine::Mapreduce => self.counts.pairs * PAIR_BYTES,
        }
    }

    fn loading_bytes(&self, engine: Engine) -> u64 {
        let Whole {
            processes,
            nodes,
            edges,
            weighted,
            has_names,
            id_bytes,
            packed_bytes,
            ..
        } = self.whole;
        let names_met = if has_names {
            met(nodes, 2 * edges / processes)
        } else {
            0
        };
        let reading =
            packed_bytes / processes + names_met * (DICTIONARY_SLOT_BYTES + NAME_COPIES * id_bytes);
        let laying_out = self.layout_bytes() + ARENA_BYTES.min(self.edges * self.edge_bits / 8);
        let particular = match (engine, self.counts.ghosts) {
            // A hash table of the ghosts, as it doubles, and two lists of them.
            (Engine::Alltoallv, ghosts) => {
                self.layout_bytes() + 18 * (ghosts * 8 / 5).next_power_of_two() + 16 * ghosts
            }
            // All the pairs, and one run as it is sorted.
            (Engine::Mapreduce, _) => {
                (self.edges + self.edges.min(RUN_PAIRS as u64)) * if weighted { 16 } else { 8 }
            }
            _ => 0,
        };
        reading.max(laying_out).max(particular)
    }

    fn solving_bytes(&self, engine: Engine) -> u64 {
        let Counts {
            sources,
            ghosts,
            wanted,
            ..
        } = self.counts;
        let table_slots = match engine {
            Engine::Allgatherv => self.whole.sources,
            Engine::Alltoallv => sources + ghosts + wanted,
            _ => sources,
        };
        let share = Share {
            engine,
            own: self.nodes,
            live: sources,
            table_slots,
            all: self.whole.nodes,
        };
        let depth = if self.whole.accelerates {
            default_depth()
        } else {
            0
        };
        self.layout_bytes() + share.row_bytes() + share.ranking_bytes(depth)
    }

    fn layout_bytes(&self) -> u64 {
        self.edges * edge_bytes(self.whole.weighted)
    }
}
