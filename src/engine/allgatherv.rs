//! Each process owns a range of targets with their in-edges. `MPI_Allgatherv` gives it every
//! node's contribution, a colour at a time, and it pulls them in.

use std::ops::Range;

use super::advice::advise_alltoallv;
use super::build::Built;
use super::out_weights::OutWeights;
use super::product::{Exchange, Summation};
use super::sources::Sources;
use super::tiles::{self, COLOURS, LaidOut};
use super::{OwnEdge, OwnEdges, Rows};
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::ids::NodeIds;
use crate::graph::mpg::{DegreeCheck, Mpg};
use crate::graph::partition::Partition;
use crate::graph::shuffle::Bucket;
use crate::kernel::{Contribution, Matrix};
use crate::runtime::memory::huge_zeros;
use crate::runtime::workers::offsets;

/// The table holds slot 0, then one colour after another, and in each one process after another.
pub struct InEdges {
    matrix: Matrix,
    /// Where each of those parts begins, then where the last one ends.
    bounds: Vec<usize>,
}

/// Collective.
pub(super) fn build(
    team: &Team,
    buckets: Vec<Bucket>,
    weighted: bool,
    partition: &Partition,
) -> Result<Built> {
    let sources = Sources::all(team, partition);
    let OutWeights {
        totals,
        divisors,
        is_read,
    } = OutWeights::count(team, &sources, &buckets, weighted, partition)?;
    let laid_out = tiles::of_buckets(team, partition, buckets, &totals, weighted)?;
    drop(totals);
    advise_alltoallv(team, &sources, &is_read, laid_out.rows.live());
    Ok(assign_slots(team, &sources, laid_out, &divisors))
}

/// Collective. The file has its edges by block already, so nothing is counted or shuffled.
pub(super) fn build_stored(
    team: &Team,
    mpg: &Mpg,
    partition: &Partition,
) -> Result<(Built, NodeIds)> {
    let check = DegreeCheck::new(&team.cluster);
    let (out_degrees, ids) = mpg.own_nodes(team, partition, &check)?;
    let laid_out = tiles::of_stored(team, partition, mpg, &out_degrees, &check)?;
    drop(out_degrees);
    let ids = mpg.finish(team, ids, check)?;
    Ok((
        assign_slots(team, &Sources::all(team, partition), laid_out, &[]),
        ids,
    ))
}

/// Collective. Gives every node its slot in the table, and the edges those slots.
fn assign_slots(team: &Team, sources: &Sources, laid_out: LaidOut, divisors: &[f64]) -> Built {
    let cluster = &team.cluster;
    let LaidOut {
        tiles,
        rows,
        in_degrees,
    } = laid_out;
    let own_rows: [Range<usize>; COLOURS] = std::array::from_fn(|colour| rows.of_group(colour));
    let lens = cluster.all_gather(&own_rows.clone().map(|rows| rows.len()));
    let parts = (0..COLOURS).flat_map(|colour| lens.iter().map(move |lens| lens[colour]));
    let bounds: Vec<usize> = offsets(parts).iter().map(|offset| 1 + offset).collect();

    let (process, processes) = (cluster.process(), cluster.size());
    let slot_of = |row: usize| match own_rows.iter().position(|rows| row < rows.end) {
        Some(colour) => {
            (bounds[colour * processes + process] + row - own_rows[colour].start) as u32
        }
        None => 0,
    };
    let mut slots = huge_zeros(sources.len());
    rows.to_node_order(&team.workers, &mut slots[sources.own()], slot_of);
    sources.spread(team, &mut slots);
    let matrix = tiles.into_matrix(team, sources, &slots, divisors);
    Built {
        edges: OwnEdges::Allgatherv(InEdges { matrix, bounds }),
        rows,
        in_degrees,
    }
}

impl InEdges {
    /// Collective. The edges of each tile, but for those that leave dead ends.
    pub(super) fn list(&self, team: &Team, rows: &Rows, first_node: usize) -> Vec<Vec<OwnEdge>> {
        let mut node_of_row = vec![0; rows.len()];
        rows.to_row_order(&team.workers, &mut node_of_row, |node| {
            (first_node + node) as u32
        });
        let mut node_of_slot = vec![0];
        for colour in 0..COLOURS {
            node_of_slot.extend(
                team.cluster
                    .concatenate(&node_of_row[rows.of_group(colour)])
                    .0,
            );
        }
        team.workers.map(rows.tiles(rows.all_groups()), |tile| {
            let targets = &node_of_row[tile.rows];
            let mut edges = Vec::new();
            let add = |row: usize, slot: u32, chance| {
                edges.push(OwnEdge {
                    source: node_of_slot[slot as usize],
                    target: targets[row],
                    chance,
                })
            };
            self.matrix.visit_edges(tile.tile, add);
            edges
        })
    }

    pub(super) fn table<C: Contribution>(
        &self,
        team: &Team,
        summation: Summation,
    ) -> impl Exchange<C> + use<'_, C> {
        let bounds: Vec<usize> = self
            .bounds
            .iter()
            .map(|slot| summation.width * slot)
            .collect();
        let process = team.cluster.process();
        let processes = team.cluster.size();
        let table = huge_zeros(bounds[COLOURS * processes]);
        Gather {
            matrix: &self.matrix,
            summation,
            table,
            bounds,
            process,
            processes,
        }
    }
}

struct Gather<'a, C> {
    matrix: &'a Matrix,
    summation: Summation,
    table: Vec<C>,
    bounds: Vec<usize>,
    process: usize,
    processes: usize,
}

impl<C: Contribution> Exchange<C> for Gather<'_, C> {
    fn own_slots(&mut self) -> Vec<&mut [C]> {
        let own = |colour: usize| colour * self.processes + self.process;
        let parts: [_; COLOURS] =
            std::array::from_fn(|colour| self.bounds[own(colour)]..self.bounds[own(colour) + 1]);
        self.table
            .get_disjoint_mut(parts)
            .expect("the colours follow each other")
            .into()
    }

    fn exchange(&mut self, team: &Team, colours: Range<usize>) -> Result<()> {
        for colour in colours {
            team.cluster.all_gather_in_place(
                &mut self.table,
                &self.bounds[colour * self.processes..][..=self.processes],
            );
        }
        Ok(())
    }

    fn sums<'b>(&self, tile: usize, buffer: &'b mut Vec<C>) -> &'b mut [C] {
        self.summation.pull(self.matrix, tile, &self.table, buffer)
    }
}
