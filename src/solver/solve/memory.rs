//! What the solver holds in memory. `--memory`, the size of a batch and `info` all go by this.

use base::cluster::team::Team;
use base::error::setting::MEMORY;
use base::error::{Error, Result};
use base::runtime::memory::show_size;
use base::storage::scratch::{LEAST_WORKSPACE, workspace};

use super::anderson;
use super::options::Options;
use crate::engine::{Engine, Slice, exact_parts};
use crate::nodes::ids::NodeIds;

/// One process's part of a graph, in numbers of nodes.
#[derive(Clone, Copy)]
pub struct Share {
    pub engine: Engine,
    pub own: u64,
    /// The own nodes that have out-edges.
    pub linking: u64,
    /// The linking nodes that are not settled.
    pub swept: u64,
    /// Its part of the values in its host's table, and those in its outboxes.
    pub table_slots: u64,
    /// Its part of the values in its host's stream.
    pub stream_slots: u64,
    /// Whether sweeps change the table in place, and so need no copy of the own contributions.
    pub is_in_place: bool,
    /// The whole graph's.
    pub all: u64,
}

impl Share {
    pub fn of(team: &Team, slice: &Slice) -> Self {
        let [table_slots, stream_slots] = slice.table_slots(team).map(|count| count as u64);
        let [own, linking, all] = [
            slice.rows.len(),
            slice.rows.linking(),
            slice.partition.total_nodes(),
        ]
        .map(|count| count as u64);
        Self {
            engine: slice.engine,
            own,
            linking,
            swept: slice.rows.of_group(slice.rows.colours().end - 1).end as u64,
            table_slots,
            stream_slots,
            is_in_place: slice.has_bins(),
            all,
        }
    }

    /// What a loaded graph keeps about its rows: their nodes, their out-weights, and for
    /// `mapreduce` their slots.
    pub fn row_bytes(self) -> u64 {
        2 * self.own
            + 6 * self.linking
            + if self.engine == Engine::Mapreduce {
                4 * self.own
            } else {
                0
            }
    }

    /// The most that one ranking holds, if acceleration remembers `depth` stages.
    pub fn ranking_bytes(self, depth: usize) -> u64 {
        let history = self.swept * anderson::row_bytes(depth);
        let sweeping = self.step_bytes() + history + self.product_bytes(size_of::<f32>());
        let exact_pass = self.vector_bytes() + self.product_bytes(size_of::<f64>());
        let front = if self.swept < self.linking {
            self.vector_bytes()
        } else {
            0
        };
        self.vector_bytes() + front + sweeping.max(exact_pass)
    }

    /// What saving a checkpoint in the middle of a round adds to that.
    fn saving_bytes(self) -> u64 {
        2 * self.vector_bytes() + self.product_bytes(size_of::<f64>())
    }

    /// `x`, or `y`
    fn vector_bytes(self) -> u64 {
        8 * self.own
    }

    /// `r`, and any copy of the contributions
    fn step_bytes(self) -> u64 {
        if self.is_in_place {
            4 * self.swept
        } else {
            8 * self.swept
        }
    }

    fn product_bytes(self, contribution_bytes: usize) -> u64 {
        let sums = match self.engine {
            Engine::Auto | Engine::Allgatherv | Engine::Alltoallv => 0,
            // The whole vector, and the part of it that MPI takes in at a time.
            Engine::Allreduce => 8 * (self.all + self.own),
            Engine::Mapreduce => 2 * contribution_bytes as u64 * self.own,
        };
        let parts = if contribution_bytes == size_of::<f64>() {
            exact_parts(self.stream_slots as usize, self.table_slots as usize)
        } else {
            1
        };
        contribution_bytes as u64 * (self.table_slots + self.stream_slots / parts as u64) + sums
    }
}

/// How many stages acceleration remembers with the default options.
pub fn default_depth() -> usize {
    anderson::depth_for(Options::default().damping)
}

/// Collective. How many stages acceleration can remember within the memory budget. A budget that
/// cannot hold even the nodes of `ids` is an error.
pub fn affordable_depth(team: &Team, ids: &NodeIds, options: &Options) -> Result<usize> {
    let cluster = &team.cluster;
    let wanted = anderson::depth_for(options.damping);
    let Some(budget) = team.scratch.budget() else {
        return Ok(wanted);
    };
    let own = ids.len() as u64;
    let share = Share {
        engine: Engine::Mapreduce,
        own,
        linking: own,
        swept: own,
        table_slots: own,
        stream_slots: 0,
        is_in_place: false,
        all: own,
    };
    let seeds = if options.is_personalised() {
        16 * own
    } else {
        0
    };
    let held = ids.ids.heap_bytes() as u64 + share.row_bytes() + seeds;
    let least = cluster.max(held + share.ranking_bytes(0));
    if least + workspace(budget) > budget {
        let enough = (least + LEAST_WORKSPACE)
            .max(least.div_ceil(3) * 4)
            .div_ceil(1 << 20);
        return Err(Error::usage(format!(
            "{MEMORY} {} is too small for each process's share of the nodes; give {MEMORY} \
             {enough}M, or use more processes",
            show_size(budget)
        )));
    }
    let saving = if options.checkpoint.is_some() {
        share.saving_bytes()
    } else {
        0
    };
    let fits = |depth: usize| {
        !cluster.any(held + share.ranking_bytes(depth) + saving + workspace(budget) > budget)
    };
    Ok((2..=wanted).rev().find(|&depth| fits(depth)).unwrap_or(0))
}
