//! Each process's share, from counts on the real partition.

use base::cluster::team::Team;
use base::error::Result;
use base::storage::bundle::Bundle;
use base::storage::edge_columns::End;

use super::census::{self, Counts};
use super::cost::{Cost, PartCounts, Whole};
use crate::engine::Engine;
use crate::graph::blocks::{Blocks, Sharing};
use crate::graph::edge_list::EdgeList;
use crate::graph::partition::{Balance, Partition};
use crate::graph::shuffle::edge_bits;
use crate::graph::weights::Weighting;

/// With fewer edges for each node than this, even a random graph converges slowly.
const FAST_MIXING_DEGREE: u64 = 4;

/// The partitions that a run would have, and what is known before the edges are counted.
pub struct Partitions {
    by_target: Partition,
    by_source: Partition,
    whole: Whole,
}

pub struct Prediction {
    plan: Partitions,
    counts: Vec<Counts>,
}

impl Partitions {
    /// Collective.
    pub fn of(
        team: &Team,
        list: &EdgeList,
        parts: usize,
        per_host: usize,
        balance: Balance,
    ) -> Result<Self> {
        let blocks = |end| {
            Blocks::cut(
                team,
                list.nodes,
                &list.bundles,
                end,
                Sharing::among(team, parts),
            )
        };
        let cut = |end| blocks(end).map(|blocks| Partition::planned(blocks, parts, balance));
        let whole = Whole {
            processes: parts as u64,
            per_host: per_host.min(parts) as u64,
            nodes: list.nodes as u64,
            edges: list.edges,
            sources: 0,
            gathered: 0,
            weighting: list.weighting(team)?.0,
            has_names: !list.ids.ids.is_numeric(),
            id_bytes: team.cluster.sum(list.ids.ids.heap_bytes() as u64),
            near_share: 0.0,
            packed_bytes: team
                .cluster
                .sum(list.bundles.iter().map(Bundle::packed_bytes).sum()),
            accelerates: true,
        };
        Ok(Self {
            by_target: cut(End::Target)?,
            by_source: cut(End::Source)?,
            whole,
        })
    }

    /// Collective. `distinct` has the graph's edges without repeats, of which there are `edges`.
    pub fn count(mut self, team: &Team, distinct: Vec<Bundle>, edges: u64) -> Result<Prediction> {
        let counts = census::take(
            team,
            distinct,
            self.whole.weighting != Weighting::None,
            &self.by_target,
            &self.by_source,
            self.whole.per_host as usize,
        )?;
        let total = |field: fn(&Counts) -> u64| counts.iter().map(field).sum::<u64>();
        self.whole.near_share = total(|counts| counts.interior) as f64 / edges.max(1) as f64;
        let is_local = self.whole.near_share > 1.0 / 8.0;
        self.whole.accelerates = is_local || edges < FAST_MIXING_DEGREE * self.whole.nodes;
        self.whole.sources = total(|counts| counts.sources);
        let other_hosts = self.whole.processes.div_ceil(self.whole.per_host) - 1;
        self.whole.gathered =
            total(|counts| counts.gathered.swept + counts.gathered.settled) / other_hosts.max(1);
        Ok(Prediction { plan: self, counts })
    }
}

impl Prediction {
    /// The engine that `auto` would choose.
    pub fn default_engine(&self) -> Engine {
        let Whole {
            processes,
            per_host,
            ..
        } = self.plan.whole;
        let sent = |engine| {
            (0..self.counts.len())
                .map(|part| self.cost(engine, part).bytes_per_pass)
                .sum()
        };
        Engine::chosen_for(
            processes.div_ceil(per_host) as usize,
            [Engine::Allgatherv, Engine::Alltoallv].map(sent),
        )
    }

    pub fn partition(&self, engine: Engine) -> &Partition {
        if engine.owned_end() == End::Target {
            &self.plan.by_target
        } else {
            &self.plan.by_source
        }
    }

    pub fn cost(&self, engine: Engine, part: usize) -> Cost {
        let partition = self.partition(engine);
        let whole = self.plan.whole;
        let nodes = partition.nodes_of(part).len() as u64;
        let edges = partition.edges_of(part);
        PartCounts {
            whole,
            nodes,
            edges,
            edge_bits: edge_bits(partition, whole.weighting),
            counts: self.counts[part],
        }
        .cost(engine)
    }

    /// The most of each that any process has.
    pub fn worst_cost(&self, engine: Engine) -> Cost {
        let most = |field: fn(Cost) -> u64| {
            (0..self.counts.len())
                .map(|part| field(self.cost(engine, part)))
                .fold(0, u64::max)
        };
        Cost {
            bytes_per_pass: most(|cost| cost.bytes_per_pass),
            memory_bytes: most(|cost| cost.memory_bytes),
        }
    }
}
