//! Where each process's contributions lie in a host's table.

use std::ops::Range;

use crate::cluster::team::Team;
use crate::engine::rows::{COLOURS, Rows};
use crate::runtime::workers::offsets;

pub(super) struct TableBounds {
    /// For each colour and process, its first slot. Then the number of slots.
    starts: Vec<usize>,
    process: usize,
    processes: usize,
}

impl TableBounds {
    /// `lens` has, for each process, its slots in each colour.
    pub fn new(team: &Team, lens: &[[usize; COLOURS]]) -> Self {
        let parts = (0..COLOURS).flat_map(|colour| lens.iter().map(move |lens| lens[colour]));
        Self {
            starts: offsets(parts).iter().map(|offset| 1 + offset).collect(),
            process: team.cluster.process(),
            processes: lens.len(),
        }
    }

    pub fn own_lens(rows: &Rows) -> [usize; COLOURS] {
        std::array::from_fn(|colour| rows.of_group(colour).len())
    }

    pub fn slots(&self) -> usize {
        self.starts[COLOURS * self.processes]
    }

    pub fn first(&self, colour: usize, process: usize) -> usize {
        self.starts[colour * self.processes + process]
    }

    pub fn own(&self, colour: usize) -> Range<usize> {
        self.first(colour, self.process)..self.first(colour, self.process + 1)
    }

    /// Where each process's values of one `colour` begin, and then where they end, if a slot holds
    /// `width` of them.
    pub fn stripe(&self, colour: usize, width: usize) -> Vec<usize> {
        (0..=self.processes)
            .map(|process| width * self.first(colour, process))
            .collect()
    }

    /// Sets the slot of each own node. A dead end has 0.
    pub fn assign_own(&self, team: &Team, rows: &Rows, slots: &mut [u32]) {
        rows.for_blocks(&team.workers, slots, |block, slots| {
            for colour in rows.all_colours() {
                let tile = rows.tile(block, colour);
                let first = self.own(colour).start + rows.in_group(&tile).start;
                for (&node, slot) in rows.nodes_in_block(&tile).iter().zip(first..) {
                    slots[usize::from(node)] = slot as u32;
                }
            }
        });
    }
}
