//! The order of a block's rows.

use std::cmp::Reverse;

use base::runtime::indirect::{count, deal};
use base::runtime::workers::{carve, offsets};

use super::sell::LONG_ROW;

/// The nodes of a block, counted from its first: group after group, and in each the longest row
/// first.
pub struct RowOrder {
    nodes: Vec<u16>,
    /// Where each group begins, then where the last one ends.
    starts: Vec<usize>,
}

impl RowOrder {
    /// A counting sort. It keeps rows of one length in node order, which web graphs reward.
    #[inline(always)]
    pub fn new(lengths: &[u32], groups: usize, group_of: impl Fn(usize) -> usize) -> Self {
        const CLASSES: usize = LONG_ROW + 1;
        let mut classes = vec![0; lengths.len()];
        for (node, (class, &length)) in classes.iter_mut().zip(lengths).enumerate() {
            *class = (group_of(node) * CLASSES) as u32 + (LONG_ROW as u32).saturating_sub(length);
        }
        let mut next = vec![0; groups * CLASSES];
        count(&classes, 1, &mut next);
        let counts = Vec::from_iter(next.iter().map(|&count| count as usize));
        let class_starts = offsets(counts.iter().copied());
        next.iter_mut()
            .zip(&class_starts)
            .for_each(|(next, &start)| *next = start as u32);
        let starts = class_starts.into_iter().step_by(CLASSES).collect();

        let mut nodes = vec![0; lengths.len()];
        let in_order = Vec::from_iter((0..lengths.len()).map(|node| node as u16));
        deal(&classes, &in_order, &mut next, &mut nodes);
        // The longest rows are sorted further, by their order of magnitude. Hubs are read the
        // most, so they should share cache lines.
        for long_rows in carve(&mut nodes, counts).into_iter().step_by(CLASSES) {
            long_rows.sort_by_key(|&node| Reverse(lengths[usize::from(node)].ilog2()));
        }
        Self { nodes, starts }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn group(&self, group: usize) -> &[u16] {
        &self.nodes[self.starts[group]..self.starts[group + 1]]
    }

    pub fn groups(&self) -> impl Iterator<Item = &[u16]> {
        (0..self.starts.len() - 1).map(|group| self.group(group))
    }
}
