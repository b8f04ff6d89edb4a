//! Where each process's contributions lie in a host's table.

use std::ops::Range;

use base::cluster::team::Team;
use base::runtime::workers::offsets;

use crate::engine::rows::{LINKING_GROUPS, Rows, SETTLED};

pub(super) struct TableBounds {
    /// For each group and process, its first slot. Then the number of slots.
    starts: Vec<usize>,
    process: usize,
    processes: usize,
}

impl TableBounds {
    /// `lens` has, for each process, its slots in each group.
    pub fn new(team: &Team, lens: &[[usize; LINKING_GROUPS]]) -> Self {
        let parts = (0..LINKING_GROUPS).flat_map(|group| lens.iter().map(move |lens| lens[group]));
        Self {
            starts: offsets(parts).iter().map(|offset| 1 + offset).collect(),
            process: team.cluster.process(),
            processes: lens.len(),
        }
    }

    pub fn own_lens(rows: &Rows) -> [usize; LINKING_GROUPS] {
        std::array::from_fn(|group| rows.of_group(group).len())
    }

    pub fn slots(&self) -> usize {
        self.starts[LINKING_GROUPS * self.processes]
    }

    pub fn first(&self, group: usize, process: usize) -> usize {
        self.starts[group * self.processes + process]
    }

    pub fn own(&self, group: usize) -> Range<usize> {
        self.first(group, self.process)..self.first(group, self.process + 1)
    }

    /// The process whose contribution a `slot` holds.
    pub fn owner(&self, slot: usize) -> Option<usize> {
        let part = self
            .starts
            .partition_point(|&start| start <= slot)
            .checked_sub(1)?;
        (slot < self.slots()).then_some(part % self.processes)
    }

    /// The slots in front of the settled nodes', which no sweep reads.
    pub fn swept_slots(&self) -> usize {
        self.first(SETTLED, 0)
    }

    /// Sets the slot of each own node. A dead end has 0.
    pub fn assign_own(&self, team: &Team, rows: &Rows, slots: &mut [u32]) {
        rows.for_blocks(&team.workers, slots, |block, slots| {
            for group in rows.linking_groups() {
                let tile = rows.tile(block, group);
                let first = self.own(group).start + rows.in_group(&tile).start;
                for (&node, slot) in rows.nodes_in_block(&tile).iter().zip(first..) {
                    slots[usize::from(node)] = slot as u32;
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_slot_has_its_writer() {
        let mut lens = [[0; LINKING_GROUPS]; 2];
        (lens[0][0], lens[1][0], lens[1][1], lens[0][2]) = (2, 1, 1, 1);
        let bounds = TableBounds::new(&Team::solo().unwrap(), &lens);
        let owners = Vec::from_iter((0..7).map(|slot| bounds.owner(slot)));
        assert_eq!(
            owners,
            [None, Some(0), Some(0), Some(1), Some(1), Some(0), None]
        );
    }
}
