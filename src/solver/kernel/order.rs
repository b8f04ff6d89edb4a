//! The order of a block's rows.

use std::cmp::Reverse;

use base::runtime::indirect::{each_index, in_turns};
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
    pub fn new(lengths: &[u32], groups: usize, group_of: impl Fn(usize) -> usize) -> Self {
        const CLASSES: usize = LONG_ROW + 1;
        let mut classes = vec![0u16; lengths.len()];
        for (node, (class, &length)) in classes.iter_mut().zip(lengths).enumerate() {
            let shortfall = (LONG_ROW as u32).saturating_sub(length);
            *class = (group_of(node) * CLASSES) as u16 + shortfall as u16;
        }
        let mut counts = vec![0; groups * CLASSES];
        in_turns(&classes, |class| counts[usize::from(class)] += 1);

        let mut next = offsets(counts.iter().copied());
        let starts = next.iter().copied().step_by(CLASSES).collect();
        let mut rows = vec![0u16; lengths.len()];
        each_index(&classes, &mut rows, |class, row| {
            *row = next[usize::from(class)] as u16;
            next[usize::from(class)] += 1;
        });
        let mut nodes = classes;
        each_index(&rows, 0.., |row, node: usize| {
            nodes[usize::from(row)] = node as u16
        });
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
