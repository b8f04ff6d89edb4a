//! Finding many ids among a process's own.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use base::ids::Ids;
use base::runtime::array::Array;
use base::runtime::simd::prefetch;
use base::runtime::workers::Workers;

use crate::graph::counted_bits::{CountedBits, insert};

/// The position of an id that is not in the list.
pub const ABSENT: u32 = u32::MAX;

/// A bitmap or a hash table repays its building once one id in this many has been searched for.
const WORTH_A_TABLE: usize = 128;

/// The ids whose cache misses overlap.
const GROUP: usize = 64;

pub struct IdIndex<'a> {
    ids: &'a Ids,
    searched: usize,
    /// For integers that lie close together.
    bitmap: Option<Bitmap>,
    /// Open addressing. A slot holds an id's position plus one.
    table: Array<AtomicU32>,
    hasher: foldhash::fast::RandomState,
}

impl<'a> IdIndex<'a> {
    /// `ids` are sorted.
    pub fn new(ids: &'a Ids) -> Self {
        Self {
            ids,
            searched: 0,
            bitmap: None,
            table: Array::default(),
            hasher: Default::default(),
        }
    }

    /// For `ids` in any order, or `None` if one stands twice. Only [`Self::find_all`] serves it.
    pub fn of_unsorted(workers: &Workers, ids: &'a Ids) -> Option<Self> {
        let mut index = Self::new(ids);
        index
            .build_table(workers, |position, other| {
                ids.compare(position, ids, other).is_eq()
            })
            .then_some(index)
    }

    /// The position of each of `wanted`, which are of the same kind as the ids, or [`ABSENT`].
    pub fn find_all(&self, workers: &Workers, wanted: &Ids) -> Vec<u32> {
        const PIECE: usize = 1024 * GROUP;
        let piece = |first: usize| self.look_up(wanted, first..wanted.len().min(first + PIECE));
        workers
            .map((0..wanted.len()).step_by(PIECE), piece)
            .concat()
    }

    /// For each of `lists`, the position of each of its ids, or [`ABSENT`].
    pub fn find(&mut self, workers: &Workers, lists: &[&Ids]) -> Vec<Vec<u32>> {
        self.searched += lists.iter().map(|list| list.len()).sum::<usize>();
        if self.table.is_empty()
            && self.bitmap.is_none()
            && self.searched * WORTH_A_TABLE > self.ids.len()
        {
            self.bitmap = Bitmap::of(self.ids);
            if self.bitmap.is_none() {
                self.build_table(workers, |_, _| false);
            }
        }
        workers.map(lists, |&wanted| match (wanted, &self.bitmap) {
            (Ids::Integers(wanted), Some(bitmap)) => {
                wanted.iter().map(|&id| bitmap.position_of(id)).collect()
            }
            _ if self.table.is_empty() || (self.ids.is_numeric() && !wanted.is_numeric()) => {
                let search = |at| self.ids.find(wanted.text(at, &mut itoa::Buffer::new()));
                (0..wanted.len())
                    .map(|at| search(at).map_or(ABSENT, |position| position as u32))
                    .collect()
            }
            _ if wanted.is_numeric() == self.ids.is_numeric() => {
                self.look_up(wanted, 0..wanted.len())
            }
            _ => self.look_up(&wanted.clone().into_names(), 0..wanted.len()),
        })
    }

    /// Returns `false` if two positions `are_equal`.
    fn build_table(
        &mut self,
        workers: &Workers,
        are_equal: impl Fn(usize, usize) -> bool + Sync,
    ) -> bool {
        let len = self.ids.len();
        self.table = Array::zeros((2 * len + 1).next_power_of_two());
        let insert = |(position, home): (usize, usize)| {
            self.slots_from(home).find_map(|slot| {
                match slot.compare_exchange(0, position as u32 + 1, Relaxed, Relaxed) {
                    Ok(_) => Some(true),
                    Err(other) => are_equal(position, other as usize - 1).then_some(false),
                }
            }) == Some(true)
        };
        let are_distinct = workers.map((0..len).step_by(64 * GROUP), |start| {
            let mut groups = (start..len.min(start + 64 * GROUP)).step_by(GROUP);
            groups.all(|first| (first..len).zip(self.homes(self.ids, first)).all(insert))
        });
        !are_distinct.contains(&false)
    }

    fn look_up(&self, wanted: &Ids, rows: std::ops::Range<usize>) -> Vec<u32> {
        let mut positions = Vec::with_capacity(rows.len());
        for first in rows.clone().step_by(GROUP) {
            let homes = self.homes(wanted, first);
            let at_home =
                homes.map(|home| self.table[home].load(Relaxed).saturating_sub(1) as usize);
            self.ids.prefetch(&at_home);
            for (at, home) in (first..rows.end).zip(homes) {
                let mut candidates = self
                    .slots_from(home)
                    .map_while(|slot| slot.load(Relaxed).checked_sub(1));
                positions.push(
                    candidates
                        .find(|&position| self.ids.compare(position as usize, wanted, at).is_eq())
                        .unwrap_or(ABSENT),
                );
            }
        }
        positions
    }

    /// The first slot to try for each id of the group that begins at `first`.
    fn homes(&self, ids: &Ids, first: usize) -> [usize; GROUP] {
        let mut homes = [0; GROUP];
        for (home, at) in homes.iter_mut().zip(first..ids.len()) {
            let hash = match ids {
                Ids::Names(names) => self.hasher.hash_one(names.get(at)),
                integers => self.hasher.hash_one(integers.integer(at)),
            };
            *home = hash as usize & (self.table.len() - 1);
            prefetch(&self.table[*home]);
        }
        homes
    }

    fn slots_from(&self, home: usize) -> impl Iterator<Item = &AtomicU32> {
        (home..).map(|slot| &self.table[slot & (self.table.len() - 1)])
    }
}

/// A bit for each integer from the first id on.
struct Bitmap {
    first: u64,
    /// `None` where so many ids follow the first without a gap.
    offsets: Option<CountedBits>,
    len: u64,
}

impl Bitmap {
    /// `None` if it would be larger than the ids.
    fn of(ids: &Ids) -> Option<Self> {
        let (first, last) = ids.integer_ends()?;
        let len = ids.len() as u64;
        if ids.first_of_run().is_some() {
            return Some(Self {
                first,
                offsets: None,
                len,
            });
        }
        if (last - first) / 32 > len {
            return None;
        }
        let mut bitmap = vec![0; (last - first) as usize / 64 + 1];
        for position in 0..ids.len() {
            insert(&mut bitmap, (ids.integer(position)? - first) as usize);
        }
        Some(Self {
            first,
            offsets: Some(CountedBits::new(bitmap)),
            len,
        })
    }

    #[inline]
    fn position_of(&self, id: u64) -> u32 {
        let offset = id.wrapping_sub(self.first);
        let position = match &self.offsets {
            Some(offsets) => offsets.position(offset as usize),
            None => (offset < self.len).then_some(offset as usize),
        };
        position.map_or(ABSENT, |position| position as u32)
    }
}
