//! PageRank as two MapReduce jobs. The first turns edge pairs into adjacency lists. The second,
//! once a pass, emits `(target, contribution)` for each link and sums by target.
//!
//! A process holds only its own nodes' state. Its lists wait in the scratch space.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::pass::{Operand, Pass};
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::lists::{Page, PageWriter, change_weights};
use crate::graph::partition::Partition;
use crate::graph::weights::{WeightBits, finite_total};
use crate::kernel::Contribution;
use crate::mapreduce::{ByRange, Combiner, Shuffle, SortedRuns, Table, split_len};
use crate::runtime::exact::{Compensated, Grid, Sum};
use crate::storage::batch::Batch;
use crate::storage::scratch::Stored;

/// The out-edges of this process's nodes. The weights that leave a node add up to 1, or to 0.
pub struct Layout {
    pages: Vec<Stored<u32>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C, packed)]
struct Link<W> {
    target: u32,
    weight: W,
}

fn by_node_range(partition: &Partition) -> ByRange<u32> {
    ByRange(partition.parts().skip(1).map(|process| partition.nodes_of(process).start as u32).collect())
}

impl Layout {
    /// Collective. Also returns the out-weights.
    pub fn build(team: &Team, batches: Vec<Batch>, weighted: bool, partition: &Partition) -> Result<(Self, Vec<f64>)> {
        if weighted {
            Self::group::<u64>(team, batches, partition)
        } else {
            Self::group::<()>(team, batches, partition)
        }
    }

    /// Map: an edge to `(source, target)`. Reduce: a source's targets to its list.
    fn group<W: WeightBits>(team: &Team, batches: Vec<Batch>, partition: &Partition) -> Result<(Self, Vec<f64>)> {
        let by_source = |source, target, weight| (source, Link { target, weight: W::new(weight) });
        let groups = SortedRuns::of_edges(team, batches, by_node_range(partition), by_source)?;
        team.cluster.agree(Self::reduce(team, groups, partition.own_nodes()))
    }

    fn reduce<W: WeightBits>(
        team: &Team,
        groups: SortedRuns<u32, Link<W>>,
        own: Range<usize>,
    ) -> Result<(Self, Vec<f64>)> {
        let mut totals = vec![0.0; own.len()];
        let (mut writer, mut pages) = (PageWriter::new(split_len(team)), Vec::new());
        groups.reduce(team, |source, links| {
            let mut total = Compensated::default();
            for Link { target, weight } in links {
                total.add(weight.get().unwrap_or(1.0));
                pages
                    .extend(writer.push(source, target, weight.get()).map(|page| team.scratch.keep(page)).transpose()?);
            }
            totals[source as usize - own.start] = finite_total(total.total())?;
            Ok(())
        })?;
        pages.extend(writer.flush().map(|page| team.scratch.keep(page)).transpose()?);
        if W::new(1.0).get().is_some() {
            let normalised =
                |source: u32, weight| if weight > 0.0 { weight / totals[source as usize - own.start] } else { 0.0 };
            let updated = team.workers.map(&mut pages, |page| page.update(|page| change_weights(page, normalised)));
            updated.into_iter().collect::<Result<()>>()?;
            totals.iter_mut().for_each(|total| *total = f64::from(*total > 0.0));
        }
        Ok((Self { pages }, totals))
    }

    pub fn pass<C: Contribution>(&self, team: &Team, partition: &Partition) -> impl Pass<C> + use<'_, C> {
        let (own, shuffle) = (partition.own_nodes(), Shuffle::new(team, by_node_range(partition), Add));
        let sums = bytemuck::zeroed_vec(own.len());
        Job::<C> { pages: &self.pages, shuffle, first_node: own.start, spans: partition.own_spans(), sums }
    }
}

struct Add;

impl<T: Sum> Combiner<T> for Add {
    #[inline(always)]
    fn combine(&self, first: T, second: T) -> T {
        first.plus(second)
    }
}

struct Job<'a, C: Contribution> {
    pages: &'a [Stored<u32>],
    shuffle: Shuffle<u32, C::Sum, ByRange<u32>, Add>,
    first_node: usize,
    /// The own blocks' nodes, counted from `first_node`.
    spans: Vec<Range<usize>>,
    /// For each own node.
    sums: Vec<C::Sum>,
}

impl<C: Contribution> Pass<C> for Job<'_, C> {
    fn run(&mut self, team: &Team, blocks: &mut [&mut dyn Operand<C>], grids: &[Grid]) -> Result<()> {
        let (first_node, spans, grid) = (self.first_node, &self.spans, grids[0]);
        let contributions: Vec<&[C]> = blocks.iter().map(|block| block.contributions()).collect();
        self.sums.fill(Zeroable::zeroed());
        self.shuffle.run(
            team,
            self.pages,
            |page, out| {
                let mut block = 0;
                for list in Page::trusted(&page.read()?).lists() {
                    // The lists are in node order.
                    let node = list.node as usize - first_node;
                    while node >= spans[block].end {
                        block += 1;
                    }
                    let contribution: f64 = contributions[block][node - spans[block].start].into();
                    if list.weights.is_empty() {
                        let term = C::Sum::term(contribution, grid);
                        list.links.iter().for_each(|&target| out.emit(target, term));
                    } else {
                        list.weighted()
                            .for_each(|(target, weight)| out.emit(target, C::Sum::term(contribution * weight, grid)));
                    }
                }
                Ok(())
            },
            &mut Table { first_key: first_node, values: &mut self.sums, reducer: Add },
        )?;
        team.workers.map_with(
            &mut team.workers.each(Vec::new),
            blocks.iter_mut().zip(spans),
            |totals, (block, span)| {
                totals.clear();
                totals.extend(self.sums[span.clone()].iter().map(|sum| sum.total()));
                block.absorb(totals);
            },
        );
        Ok(())
    }
}
