//! The order in which this process's nodes stand in the table of contributions.
//!
//! Dead ends have no slot, so they are never sent. Within a block, nodes with many edges come
//! first: the contributions that are read most often then fill whole cache lines.

use std::ops::Range;

use super::Slice;
use crate::runtime::workers::{Workers, carve, offsets};

pub struct SlotOrder {
    /// For each own block, the nodes in the order of their slots, counted from the block's first.
    pub orders: Vec<Vec<u16>>,
    spans: Vec<Range<usize>>,
}

impl SlotOrder {
    pub fn arrange(workers: &Workers, slice: &Slice) -> Self {
        let spans = slice.partition.own_spans();
        let orders = workers.map(&spans, |span| {
            // Sorting by powers of two keeps neighbours together, which web graphs reward.
            let mut classes = vec![Vec::new(); u64::BITS as usize + 1];
            for (node, degree) in slice.out_degrees[span.clone()].iter().enumerate() {
                classes[degree.leading_zeros() as usize].push(node as u16);
            }
            classes[..u64::BITS as usize].concat()
        });
        Self { orders, spans }
    }

    pub fn len(&self) -> usize {
        self.orders.iter().map(Vec::len).sum()
    }

    /// The first slot of each own block, if this process's slots begin at `first`.
    pub fn first_slots(&self, first: usize) -> Vec<usize> {
        offsets(self.orders.iter().map(Vec::len)).iter().map(|offset| first + offset).collect()
    }

    /// Writes each own node's slot into `slots`, and leaves the 0 of a dead end.
    pub fn number(&self, workers: &Workers, first: usize, slots: &mut [u32]) {
        let blocks =
            carve(slots, self.spans.iter().map(Range::len)).into_iter().zip(&self.orders).zip(self.first_slots(first));
        workers.map(blocks, |((slots, order), first)| {
            order.iter().zip(first..).for_each(|(&node, slot)| slots[usize::from(node)] = slot as u32);
        });
    }

    /// Each own block's place in `table`, which begins at this process's first slot.
    pub fn slot_ranges<'a, C>(&'a self, table: &'a mut [C]) -> Vec<SlotRange<'a, C>> {
        let parts = carve(table, self.orders.iter().map(Vec::len)).into_iter();
        parts.zip(&self.orders).map(|(part, order)| SlotRange { part, order }).collect()
    }
}

/// One block's part of the table of contributions.
pub struct SlotRange<'a, C> {
    part: &'a mut [C],
    order: &'a [u16],
}

impl<C: Copy> SlotRange<'_, C> {
    pub fn fill(self, contributions: &[C]) {
        self.part.iter_mut().zip(self.order).for_each(|(slot, &node)| *slot = contributions[usize::from(node)]);
    }
}
