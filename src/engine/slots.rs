//! The order in which this process's nodes stand in the table of contributions.
//!
//! Dead ends have no slot, so they are never sent. Within a block, nodes with many edges come
//! first: the contributions that are read most often then fill whole cache lines.

use std::ops::Range;

use crate::graph::partition::Partition;
use crate::runtime::workers::{Workers, carve, offsets};

pub struct SlotOrder {
    /// For each own block, the nodes in the order of their slots, counted from the block's first.
    pub nodes: Vec<Vec<u16>>,
    /// Where each own block's slots begin, then where the last one's end, counted from this process's first.
    starts: Vec<usize>,
    spans: Vec<Range<usize>>,
}

impl SlotOrder {
    pub fn arrange(workers: &Workers, partition: &Partition, out_degrees: &[f64]) -> Self {
        let spans = partition.own_spans();
        let nodes = workers.map(&spans, |span| {
            // Sorting by powers of two keeps neighbours together, which web graphs reward.
            let mut classes = vec![Vec::new(); u64::BITS as usize + 1];
            for (node, &degree) in out_degrees[span.clone()].iter().enumerate() {
                classes[(degree as u64).leading_zeros() as usize].push(node as u16);
            }
            classes[..u64::BITS as usize].concat()
        });
        Self { starts: offsets(nodes.iter().map(Vec::len)), nodes, spans }
    }

    pub fn len(&self) -> usize {
        self.starts[self.nodes.len()]
    }

    /// The slots of an own block, if this process's begin at `first`.
    pub fn slots_of(&self, block: usize, first: usize) -> Range<u32> {
        (first + self.starts[block]) as u32..(first + self.starts[block + 1]) as u32
    }

    /// Writes each own node's slot into `slots`, and leaves the 0 of a dead end.
    pub fn number(&self, workers: &Workers, first: usize, slots: &mut [u32]) {
        workers.map(carve(slots, self.spans.iter().map(Range::len)).into_iter().enumerate(), |(block, slots)| {
            self.nodes[block]
                .iter()
                .zip(self.slots_of(block, first))
                .for_each(|(&node, slot)| slots[usize::from(node)] = slot);
        });
    }

    /// Each own block's place in `table`, which begins at this process's first slot. A slot has
    /// room for `width` rankings.
    pub fn slot_ranges<'a, C>(&'a self, table: &'a mut [C], width: usize) -> Vec<SlotRange<'a, C>> {
        let parts = carve(table, self.nodes.iter().map(|nodes| width * nodes.len())).into_iter();
        parts.zip(&self.nodes).map(|(slots, nodes)| SlotRange { slots, nodes, width }).collect()
    }
}

/// One block's part of the table of contributions.
pub struct SlotRange<'a, C> {
    slots: &'a mut [C],
    nodes: &'a [u16],
    width: usize,
}

impl<C: Copy> SlotRange<'_, C> {
    pub fn fill(&mut self, ranking: usize, contributions: &[C]) {
        let of_nodes = self.nodes.iter().map(|&node| contributions[usize::from(node)]);
        if self.width == 1 {
            self.slots.iter_mut().zip(of_nodes).for_each(|(slot, contribution)| *slot = contribution);
        } else {
            self.slots
                .chunks_exact_mut(self.width)
                .zip(of_nodes)
                .for_each(|(slot, contribution)| slot[ranking] = contribution);
        }
    }
}
