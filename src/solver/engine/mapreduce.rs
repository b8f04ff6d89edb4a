//! PageRank as two MapReduce jobs. The first turns edge pairs into adjacency lists. The second,
//! once a pass, emits `(target, contribution)` for each link and sums by target.
//!
//! A process holds only its own nodes' state. Its lists wait in the scratch space.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::exact::{Compensated, Grid, Sum};
use base::storage::bundle::Bundle;
use base::storage::scratch::Stored;

use super::product::{ContributionTable, News, ProductBuffers};
use super::rows::{Rows, TileRows};
use crate::graph::lists::{Page, PageWriter, change_weights};
use crate::graph::partition::Partition;
use crate::graph::weights::{WeightBits, finite_total};
use crate::kernel::Contribution;
use crate::mapreduce::{ByRange, Combiner, PairTable, Shuffle, SortedRuns, split_len};

/// The out-edges of this process's nodes. The weights that leave a node add up to 1, or to 0.
pub struct MappedEdges {
    pages: Vec<Stored<u32>>,
    /// For each own node, its slot.
    slots: Vec<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C, packed)]
struct MappedLink<W> {
    target: u32,
    weight: W,
}

fn by_node_range(partition: &Partition) -> ByRange<u32> {
    ByRange(
        partition
            .parts()
            .skip(1)
            .map(|process| partition.nodes_of(process).start as u32)
            .collect(),
    )
}

/// The pages of the own nodes' lists, and their out-weights.
pub(super) type Adjacencies = (Vec<Stored<u32>>, Vec<f64>);

/// Collective. The first job, which is this engine's shuffle.
pub(super) fn group_by_source(
    team: &Team,
    bundles: Vec<Bundle>,
    weighted: bool,
    partition: &Partition,
) -> Result<Adjacencies> {
    if weighted {
        group::<u64>(team, bundles, partition)
    } else {
        group::<()>(team, bundles, partition)
    }
}

pub(super) fn build(
    team: &Team,
    (pages, out_weights): Adjacencies,
    weighted: bool,
    partition: &Partition,
) -> (MappedEdges, Rows) {
    let rows = Rows::unsorted(&team.workers, partition, &out_weights, weighted);
    let mut slots = vec![0; rows.len()];
    rows.to_node_order(&team.workers, &mut slots, |row| rows.own_slot(row));
    (MappedEdges { pages, slots }, rows)
}

/// Collective. Map: an edge to `(source, target)`. Reduce: a source's targets to its list.
fn group<W: WeightBits>(
    team: &Team,
    bundles: Vec<Bundle>,
    partition: &Partition,
) -> Result<Adjacencies> {
    let by_source = |source, target, weight| {
        (
            source,
            MappedLink {
                target,
                weight: W::new(weight),
            },
        )
    };
    let groups = SortedRuns::of_edges(team, bundles, by_node_range(partition), by_source)?;
    team.cluster
        .agree(reduce(team, groups, partition.own_nodes()))
}

fn reduce<W: WeightBits>(
    team: &Team,
    groups: SortedRuns<u32, MappedLink<W>>,
    own: Range<usize>,
) -> Result<Adjacencies> {
    let mut totals = vec![0.0; own.len()];
    let mut writer = PageWriter::new(split_len(team));
    let mut pages = Vec::new();
    groups.reduce(team, |source, links| {
        let mut total = Compensated::default();
        for MappedLink { target, weight } in links {
            total.add(weight.get().unwrap_or(1.0));
            if let Some(page) = writer.push(source, target, weight.get()) {
                pages.push(team.scratch.keep(page)?);
            }
        }
        totals[source as usize - own.start] = finite_total(total.total())?;
        Ok(())
    })?;
    pages.extend(
        writer
            .flush()
            .map(|page| team.scratch.keep(page))
            .transpose()?,
    );
    if W::new(1.0).get().is_some() {
        let normalised = |source: u32, weight| {
            if weight > 0.0 {
                weight / totals[source as usize - own.start]
            } else {
                0.0
            }
        };
        let updated = team.workers.map(&mut pages, |page| {
            page.update(|page| change_weights(page, normalised))
        });
        updated.into_iter().collect::<Result<()>>()?;
    }
    Ok((pages, totals))
}

impl MappedEdges {
    pub(super) fn table<'a, C: Contribution>(
        &'a self,
        team: &Team,
        rows: &'a Rows,
        partition: &Partition,
        grid: Grid,
    ) -> impl ContributionTable<C> + use<'a, C> {
        SumJob::<C> {
            edges: self,
            rows,
            grid,
            first_node: partition.own_nodes().start,
            shuffle: Shuffle::new(team, by_node_range(partition), Add),
            table: bytemuck::zeroed_vec(1 + rows.linking()),
            sums: bytemuck::zeroed_vec(rows.len()),
        }
    }
}

struct Add;

impl<T: Sum> Combiner<T> for Add {
    #[inline(always)]
    fn combine(&self, first: T, second: T) -> T {
        first.plus(second)
    }
}

struct SumJob<'a, C: Contribution> {
    edges: &'a MappedEdges,
    rows: &'a Rows,
    grid: Grid,
    first_node: usize,
    shuffle: Shuffle<u32, C::Sum, ByRange<u32>, Add>,
    /// Slot 0, then this process's contributions.
    table: Vec<C>,
    /// For each own node.
    sums: Vec<C::Sum>,
}

impl<C: Contribution> ContributionTable<C> for SumJob<'_, C> {
    fn own_slots(&mut self, _: &Team) -> Vec<&mut [C]> {
        vec![&mut self.table[1..]]
    }

    fn exchange(&mut self, team: &Team, news: News, _: Range<usize>) -> Result<()> {
        if news.groups.is_empty() {
            return Ok(());
        }
        let Self {
            edges,
            grid,
            first_node,
            ref table,
            ..
        } = *self;
        self.sums.fill(Zeroable::zeroed());
        self.shuffle.run(
            team,
            &edges.pages,
            |page, out| {
                for list in Page::trusted(&page.read()?).lists() {
                    let contribution: f64 =
                        table[edges.slots[list.node as usize - first_node] as usize].into();
                    if list.weights.is_empty() {
                        let term = C::Sum::term(contribution, grid);
                        list.links.iter().for_each(|&target| out.emit(target, term));
                    } else {
                        for (target, weight) in list.weighted() {
                            out.emit(target, C::Sum::term(contribution * weight, grid));
                        }
                    }
                }
                Ok(())
            },
            &mut PairTable {
                first_key: first_node,
                values: &mut self.sums,
                reducer: Add,
            },
        )
    }

    fn sums<'b>(&self, tile: &TileRows, buffers: &'b mut ProductBuffers<C>) -> &'b mut [C] {
        let buffer = &mut buffers.sums;
        buffer.clear();
        buffer.extend(
            self.rows
                .nodes_of(tile)
                .map(|node| C::nearest(self.sums[node].total())),
        );
        buffer
    }
}
