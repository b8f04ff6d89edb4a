//! PageRank as two MapReduce jobs. The first turns edge pairs into adjacency lists. The second,
//! once a pass, emits `(target, contribution)` for each link and sums by target.
//!
//! A process holds only its own nodes' state. Its lists wait in the scratch space.

use std::ops::Range;

use bytemuck::Zeroable;

use super::{Engine, Operand, Slice};
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::edge_list::{EdgeList, End};
use crate::graph::lists::Page;
use crate::graph::partition::Balance;
use crate::graph::regroup::{OutLists, by_node_range};
use crate::input::edge::Weight;
use crate::kernel::Contribution;
use crate::mapreduce::{ByRange, Combiner, Shuffle, Table};
use crate::runtime::exact::{Grid, Sum};
use crate::storage::scratch::Stored;

struct Add;

impl<T: Sum> Combiner<T> for Add {
    #[inline(always)]
    fn combine(&self, first: T, second: T) -> T {
        first.plus(second)
    }
}

pub struct Mapreduce<C: Contribution> {
    pages: Vec<Stored<u32>>,
    shuffle: Shuffle<u32, C::Sum, ByRange<u32>, Add>,
    first_node: usize,
    /// The own blocks' nodes, counted from `first_node`.
    spans: Vec<Range<usize>>,
    /// For each own node.
    sums: Vec<C::Sum>,
}

impl<C: Contribution> Mapreduce<C> {
    /// Collective. `fits` may refuse the slice before the long work begins.
    pub fn build<W: Weight>(
        team: &Team,
        list: EdgeList<W>,
        balance: Balance,
        fits: impl FnOnce(&Slice) -> Result<()>,
    ) -> Result<(Self, Slice)> {
        let (mut slice, batches) = Slice::cut(team, list, End::Source, balance)?;
        fits(&slice)?;
        let partition = &slice.partition;
        let OutLists { pages, out_degrees } = OutLists::build(team, batches, partition)?;
        slice.out_degrees = out_degrees;
        let shuffle = Shuffle::new(team, by_node_range(partition), Add);
        let (own, spans) = (partition.own_nodes(), partition.own_spans());
        Ok((Self { pages, shuffle, first_node: own.start, spans, sums: bytemuck::zeroed_vec(own.len()) }, slice))
    }
}

impl<C: Contribution> Engine<C> for Mapreduce<C> {
    fn pass(&mut self, team: &Team, blocks: &mut [impl Operand<C>], grid: Grid) -> Result<()> {
        let (first_node, spans, order) = (self.first_node, &self.spans, &*blocks);
        self.sums.fill(Zeroable::zeroed());
        self.shuffle.run(
            team,
            &self.pages,
            |page, out| {
                let mut block = 0;
                for list in Page::trusted(&page.read()?).lists() {
                    // The lists are in node order.
                    let node = list.node as usize - first_node;
                    while node >= spans[block].end {
                        block += 1;
                    }
                    let contribution: f64 = order[block].contributions()[node - spans[block].start].into();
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
