//! What one process sends and holds under each engine. Memory is the most that any phase holds,
//! above what an idle process does.

use base::cluster::team::CACHED_NODES;

use super::census::Counts;
use crate::engine::cover::Crossing;
use crate::engine::{COLOURS, Engine, needs_bins};
use crate::graph::footprint::edge_bytes;
use crate::graph::shuffle::ARENA_BYTES;
use crate::graph::weights::Weighting;
use crate::mapreduce::{COMBINER_SLOTS, RUN_PAIRS};
use crate::solve::memory::{Share, default_depth};

/// Large arrays end in part-filled huge pages, and a few buffers are always there. Loading has more
/// of both.
const LOADING_SLACK_BYTES: u64 = 14 << 20;
const SOLVING_SLACK_BYTES: u64 = 6 << 20;

/// A run ends in a part-filled column.
const BIN_PADDING: f64 = 1.05;

/// What a node and its sum take in the mean pass: 12 bytes in a sweep, and 20 in an exact pass.
const PAIR_BYTES: u64 = 13;

/// What a name takes in the dictionary beside its text, and how many copies numbering makes of
/// both.
const DICTIONARY_SLOT_BYTES: u64 = 32;
const NAME_COPIES: u64 = 2;

/// What is the same for every process.
#[derive(Clone, Copy)]
pub struct Whole {
    pub processes: u64,
    /// How many of them share a host, and with it a table.
    pub per_host: u64,
    pub nodes: u64,
    pub edges: u64,
    /// The nodes that have out-edges.
    pub sources: u64,
    /// The sources that `allgatherv` carries.
    pub gathered: u64,
    pub weighting: Weighting,
    pub has_names: bool,
    /// The bytes of all nodes' ids.
    pub id_bytes: u64,
    /// The share of the edges that stay inside a block.
    pub near_share: f64,
    /// The bytes of all edges, packed as they are read.
    pub packed_bytes: u64,
    /// Whether the solver is likely to remember steps.
    pub accelerates: bool,
}

/// One process's share.
pub struct PartCounts {
    pub whole: Whole,
    pub nodes: u64,
    pub edges: u64,
    /// The bits of an edge on its way to its owner.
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
    pub fn estimated(
        nodes: u64,
        edges: u64,
        processes: u64,
        per_host: u64,
        weighted: bool,
    ) -> Self {
        let per_host = per_host.min(processes);
        let sources = met(nodes, edges);
        let own_edges = edges.div_ceil(processes);
        let foreign = |count: u64| count - count / processes;
        let edge_bits =
            2 * u64::from(nodes.next_power_of_two().ilog2()) + if weighted { 64 } else { 0 };
        let packed_bytes = edges / 8 * edge_bits;
        let hosts = processes.div_ceil(per_host);
        let gathered = met(nodes, edges - edges / hosts);
        let whole = Whole {
            processes,
            per_host,
            nodes,
            edges,
            sources,
            gathered,
            weighting: Weighting::shares_if(weighted),
            has_names: false,
            id_bytes: nodes * 5 / 4,
            near_share: 0.0,
            packed_bytes,
            accelerates: true,
        };
        let read_by_host = met(nodes, per_host * own_edges);
        let ghosts = read_by_host - read_by_host * per_host / processes;
        let pairs = if nodes <= COMBINER_SLOTS as u64 {
            foreign(met(nodes, own_edges))
        } else {
            foreign(own_edges)
        };
        let swept = |swept| Crossing {
            swept,
            ..Crossing::default()
        };
        let counts = Counts {
            sources: sources / processes,
            ghosts: ghosts / per_host,
            settled: [0; 2],
            gathered: swept(gathered * (hosts - 1) / processes),
            direct: swept(ghosts / per_host),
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
        let ids = self.nodes * self.whole.id_bytes.div_ceil(self.whole.nodes);
        let with_slack = |bytes: u64, slack: u64| ids + bytes + slack.min(ids + bytes);
        let loading = with_slack(self.loading_bytes(engine), LOADING_SLACK_BYTES);
        let solving = with_slack(self.solving_bytes(engine), SOLVING_SLACK_BYTES);
        Cost {
            bytes_per_pass: self.traffic(engine),
            memory_bytes: loading.max(solving),
        }
    }

    fn traffic(&self, engine: Engine) -> u64 {
        let Whole {
            nodes,
            processes,
            accelerates,
            ..
        } = self.whole;
        match engine {
            Engine::Auto | Engine::Allgatherv => self.counts.gathered.bytes_per_pass(accelerates),
            Engine::Alltoallv => self.counts.direct.bytes_per_pass(accelerates),
            Engine::Allreduce => 2 * 8 * nodes * (processes - 1) / processes,
            Engine::Mapreduce => self.counts.pairs * PAIR_BYTES,
        }
    }

    fn loading_bytes(&self, engine: Engine) -> u64 {
        let Whole {
            processes,
            nodes,
            edges,
            weighting,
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
        let reading = packed_bytes / processes
            + names_met * (DICTIONARY_SLOT_BYTES + NAME_COPIES * id_bytes / nodes);
        let laying_out =
            self.layout_bytes(engine) + ARENA_BYTES.min(self.edges * self.edge_bits / 8);
        let particular = match engine {
            // While the picks are sorted by segment, there are two copies of them.
            Engine::Auto | Engine::Allgatherv | Engine::Alltoallv => {
                self.layout_bytes(engine) + 2 * self.far_entries(engine) + 10 * self.nodes
            }
            // All the pairs, and one run as it is sorted.
            Engine::Mapreduce => {
                (self.edges + self.edges.min(RUN_PAIRS as u64))
                    * if weighting == Weighting::None { 8 } else { 16 }
            }
            Engine::Allreduce => 0,
        };
        reading.max(laying_out).max(particular)
    }

    fn solving_bytes(&self, engine: Engine) -> u64 {
        let Counts {
            sources,
            ghosts,
            direct,
            settled: [settled, _],
            ..
        } = self.counts;
        let stream = self.far_entries(engine) / COLOURS as u64;
        let (table_slots, lists) = match engine {
            Engine::Auto | Engine::Allgatherv => {
                let Whole {
                    gathered,
                    per_host,
                    processes,
                    ..
                } = self.whole;
                let own = gathered / processes;
                let parcels = gathered / per_host / COLOURS as u64;
                (sources + gathered / per_host - own + parcels, 4 * own)
            }
            Engine::Alltoallv => {
                let sent = direct.swept + direct.settled;
                (
                    sources + ghosts + (sent + ghosts) / COLOURS as u64,
                    4 * sent,
                )
            }
            Engine::Allreduce | Engine::Mapreduce => (sources, 0),
        };
        let share = Share {
            engine,
            own: self.nodes,
            linking: sources,
            swept: sources - settled,
            table_slots,
            stream_slots: stream,
            is_in_place: self.has_bins(engine),
            all: self.whole.nodes,
        };
        let depth = if self.whole.accelerates {
            default_depth()
        } else {
            0
        };
        self.layout_bytes(engine) + lists + share.row_bytes() + share.ranking_bytes(depth)
    }

    fn has_bins(&self, engine: Engine) -> bool {
        let swept = self.counts.sources - self.counts.settled[0] + self.counts.ghosts;
        engine.pulls()
            && needs_bins(
                swept * self.whole.per_host,
                CACHED_NODES,
                self.whole.near_share,
            )
    }

    /// The edges in bins, with their padding.
    fn far_entries(&self, engine: Engine) -> u64 {
        if self.has_bins(engine) {
            (self.edges as f64 * (1.0 - self.whole.near_share) * BIN_PADDING) as u64
        } else {
            0
        }
    }

    fn layout_bytes(&self, engine: Engine) -> u64 {
        let pulled_bytes = edge_bytes(match self.whole.weighting {
            Weighting::Counts if !engine.pulls() => Weighting::Shares,
            weighting => weighting,
        });
        if !self.has_bins(engine) {
            return self.edges * pulled_bytes;
        }
        // A near edge's slot has 16 bits. A far edge has as many for its row, and for its pick.
        let near_edges = (self.edges as f64 * self.whole.near_share) as u64;
        near_edges * (pulled_bytes - 2) + self.far_entries(engine) * pulled_bytes
    }
}
