//! Numbering ids in the order in which they are first seen.
//!
//! With many ids nearly every lookup misses the cache, and the misses are most of the time that a
//! file of names takes. So these tables take a column at a time: hash all, prefetch all, then
//! probe.

use std::hash::{BuildHasher, Hasher};

use bytemuck::{Pod, Zeroable};
use foldhash::fast::RandomState;

use super::{Ids, Names};
use crate::runtime::array::{Array, huge_vec, huge_zeroed_vec};
use crate::runtime::simd::prefetch;

/// The lookups whose cache misses overlap.
const GROUP: usize = 128;

pub enum Dictionary {
    Integers(IntegerDictionary),
    Names(NameDictionary),
}

impl Dictionary {
    pub fn new(numeric: bool) -> Self {
        if numeric {
            Self::Integers(IntegerDictionary::default())
        } else {
            Self::Names(NameDictionary::default())
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Integers(integers) => integers.len,
            Self::Names(names) => names.len,
        }
    }

    pub fn heap_bytes(&self) -> usize {
        match self {
            Self::Integers(integers) => size_of_val(&integers.slots[..]),
            Self::Names(names) => size_of_val(&names.slots[..]) + names.entries.len(),
        }
    }

    /// Gives each of `values` its number.
    pub fn number_integers(&mut self, values: &[u64], numbers: &mut [u32]) {
        match self {
            Self::Integers(integers) => integers.number(values, numbers),
            Self::Names(names) => {
                let texts: Names = values.iter().map(u64::to_string).collect();
                names.number(|at| texts.get(at), numbers);
            }
        }
    }

    /// The number of each of `ids`, which must be integers if this dictionary's are.
    pub fn number(&mut self, ids: &Ids) -> Vec<u32> {
        let mut numbers = vec![0; ids.len()];
        match (self, ids) {
            (dictionary, Ids::Integers(values)) => dictionary.number_integers(values, &mut numbers),
            (dictionary, Ids::Dense(_)) => return dictionary.number(&ids.select(0..ids.len())),
            (Self::Names(dictionary), Ids::Names(names)) => {
                dictionary.number(|at| names.get(at), &mut numbers)
            }
            (Self::Integers(_), Ids::Names(_)) => unreachable!("names need a dictionary of names"),
        }
        numbers
    }

    /// The ids, by their numbers.
    pub fn into_ids(self) -> Ids {
        match self {
            Self::Integers(integers) => Ids::Integers(integers.into_values()),
            Self::Names(names) => Ids::Names(names.into_names()),
        }
    }
}

/// How many slots `len` entries need, if the `present` ones are too few. Linear probing slows
/// sharply above five eighths.
fn slots_wanted(len: usize, present: usize) -> Option<usize> {
    (8 * len > 5 * present).then(|| (8 * len).div_ceil(5).next_power_of_two())
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed(4))]
struct IntegerSlot {
    value: u64,
    /// The number plus one; 0 in an empty slot.
    ordinal: u32,
}

#[derive(Default)]
pub struct IntegerDictionary {
    slots: Array<IntegerSlot>,
    len: usize,
    hasher: foldhash::quality::RandomState,
}

impl IntegerDictionary {
    pub fn number(&mut self, values: &[u64], numbers: &mut [u32]) {
        let (mut homes, mut away) = ([0; GROUP], [0; GROUP]);
        for (values, numbers) in values.chunks(GROUP).zip(numbers.chunks_mut(GROUP)) {
            self.make_room();
            for (home, &value) in homes.iter_mut().zip(values) {
                *home = self.home(value);
                prefetch(self.slots.as_ptr().wrapping_add(*home));
            }
            // Most values lie in the first slot that is tried. The others are set aside for a
            // second loop, so that this one has no branch to mispredict.
            let mut count = 0;
            for (row, (&value, number)) in values.iter().zip(&mut *numbers).enumerate() {
                let slot = self.slots[homes[row]];
                (*number, away[count]) = (slot.ordinal.wrapping_sub(1), row);
                count += usize::from(({ slot.value } != value) | (slot.ordinal == 0));
            }
            for &row in &away[..count] {
                let at = self.probe(homes[row], values[row]);
                if self.slots[at].ordinal == 0 {
                    self.len += 1;
                    self.slots[at] = IntegerSlot {
                        value: values[row],
                        ordinal: self.len as u32,
                    };
                }
                numbers[row] = self.slots[at].ordinal - 1;
            }
        }
    }

    pub fn into_values(self) -> Vec<u64> {
        let mut values = huge_zeroed_vec(self.len);
        for slot in self.slots.iter().filter(|slot| slot.ordinal > 0) {
            values[slot.ordinal as usize - 1] = slot.value;
        }
        values
    }

    #[inline]
    fn home(&self, value: u64) -> usize {
        self.hasher.hash_one(value) as usize & (self.slots.len() - 1)
    }

    /// The slot that holds `value`, or the empty one where it belongs.
    #[inline]
    fn probe(&self, mut at: usize, value: u64) -> usize {
        while { self.slots[at].value } != value && self.slots[at].ordinal != 0 {
            at = (at + 1) & (self.slots.len() - 1);
        }
        at
    }

    fn make_room(&mut self) {
        let Some(wanted) = slots_wanted(self.len + GROUP, self.slots.len()) else {
            return;
        };
        for slot in std::mem::replace(&mut self.slots, Array::zeros(wanted))
            .iter()
            .copied()
            .filter(|slot| slot.ordinal > 0)
        {
            let at = self.probe(self.home(slot.value), slot.value);
            self.slots[at] = slot;
        }
    }
}

/// A slot has this many low bits for its entry's position, in units of four bytes and counted from
/// one. The rest are the high bits of the name's hash.
const POSITION_BITS: u32 = 36;

/// An entry is the name's number and length as `u32`s, then its bytes, padded to a multiple of
/// four.
const ENTRY_HEADER: usize = 8;

#[derive(Default)]
pub struct NameDictionary {
    slots: Array<u64>,
    entries: Vec<u8>,
    len: usize,
    hasher: RandomState,
    /// The first name that was not UTF-8, for the reader to refuse.
    pub first_invalid: Option<Vec<u8>>,
}

impl NameDictionary {
    /// Gives `name(at)` its number in `numbers[at]`.
    #[inline]
    pub fn number<'a>(&mut self, name: impl Fn(usize) -> &'a [u8], numbers: &mut [u32]) {
        // A file that is sorted repeats its last name, which needs no lookup.
        let mut lookups = [(0, 0); GROUP];
        for (first, numbers) in (0..).step_by(GROUP).zip(numbers.chunks_mut(GROUP)) {
            self.make_room();
            let (mut count, mut last) = (0, None);
            for at in 0..numbers.len() {
                let own = name(first + at);
                if !last.replace(own).is_some_and(|last| are_equal(last, own)) {
                    let hash = self.hash(own);
                    prefetch(self.slots.as_ptr().wrapping_add(self.home(hash)));
                    (lookups[count], count) = ((at, hash), count + 1);
                }
            }
            for &(_, hash) in &lookups[..count] {
                let entry = self
                    .entries
                    .as_ptr()
                    .wrapping_add(position(self.slots[self.candidate(self.home(hash), hash)]));
                prefetch(entry);
                prefetch(entry.wrapping_add(ENTRY_HEADER + 16));
            }
            numbers.fill(u32::MAX);
            for &(at, hash) in &lookups[..count] {
                numbers[at] = self.number_of(name(first + at), hash);
            }
            if count < numbers.len() {
                for at in 1..numbers.len() {
                    numbers[at] = numbers[at - usize::from(numbers[at] == u32::MAX)];
                }
            }
        }
    }

    pub fn into_names(self) -> Names {
        let mut names = Names {
            bytes: huge_vec(self.entries.len()),
            ends: huge_vec(self.len),
        };
        let mut position = 0;
        for _ in 0..self.len {
            let (_, name) = self.entry(position);
            names.push(name);
            position += ENTRY_HEADER + name.len().next_multiple_of(4);
        }
        names
    }

    #[inline]
    fn hash(&self, name: &[u8]) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(name);
        // A slot is chosen by the high bits of a hash, so this mixes all its other bits into them.
        hasher.finish().wrapping_mul(0x9E37_79B9_7F4A_7C15)
    }

    #[inline]
    fn home(&self, hash: u64) -> usize {
        (hash >> (u64::BITS - self.slots.len().trailing_zeros())) as usize
    }

    /// The first slot from `at` on that is empty or has this hash's high bits.
    #[inline]
    fn candidate(&self, mut at: usize, hash: u64) -> usize {
        while (self.slots[at] ^ hash) >> POSITION_BITS != 0 && self.slots[at] != 0 {
            at = (at + 1) & (self.slots.len() - 1);
        }
        at
    }

    #[inline]
    fn entry(&self, position: usize) -> (u32, &[u8]) {
        let [number, len]: [u32; 2] =
            bytemuck::pod_read_unaligned(&self.entries[position..position + ENTRY_HEADER]);
        (
            number,
            &self.entries[position + ENTRY_HEADER..][..len as usize],
        )
    }

    #[inline(always)]
    fn number_of(&mut self, name: &[u8], hash: u64) -> u32 {
        let mut at = self.candidate(self.home(hash), hash);
        while self.slots[at] != 0 {
            let (number, known) = self.entry(position(self.slots[at]));
            if are_equal(known, name) {
                return number;
            }
            at = self.candidate((at + 1) & (self.slots.len() - 1), hash);
        }
        self.insert(name, hash)
    }

    #[inline(never)]
    fn insert(&mut self, name: &[u8], hash: u64) -> u32 {
        if !name.is_ascii() && str::from_utf8(name).is_err() {
            self.first_invalid.get_or_insert_with(|| name.into());
        }
        let number = self.len as u32;
        let position = self.entries.len();
        let size = ENTRY_HEADER + name.len().next_multiple_of(4);
        if position + size > self.entries.capacity() {
            let mut larger = huge_vec(2 * (position + size));
            larger.extend_from_slice(&self.entries);
            self.entries = larger;
        }
        self.entries
            .extend_from_slice(bytemuck::bytes_of(&[number, name.len() as u32]));
        self.entries.extend_from_slice(name);
        self.entries.resize(position + size, 0);
        self.len += 1;
        self.occupy(
            hash,
            hash >> POSITION_BITS << POSITION_BITS | (position as u64 / 4 + 1),
        );
        number
    }

    fn occupy(&mut self, hash: u64, slot: u64) {
        let mut at = self.home(hash);
        while self.slots[at] != 0 {
            at = (at + 1) & (self.slots.len() - 1);
        }
        self.slots[at] = slot;
    }

    fn make_room(&mut self) {
        let Some(wanted) = slots_wanted(self.len + GROUP, self.slots.len()) else {
            return;
        };
        // Unless the table is vast, a slot has enough of its hash to find its new home.
        let knows_home = wanted.ilog2() <= u64::BITS - POSITION_BITS;
        for slot in std::mem::replace(&mut self.slots, Array::zeros(wanted))
            .iter()
            .copied()
            .filter(|&slot| slot != 0)
        {
            self.occupy(
                if knows_home {
                    slot
                } else {
                    self.hash(self.entry(position(slot)).1)
                },
                slot,
            );
        }
    }
}

/// Where a slot's entry begins. An empty slot gives a position that is only fit to be prefetched.
#[inline]
fn position(slot: u64) -> usize {
    4 * (slot & ((1 << POSITION_BITS) - 1)).saturating_sub(1) as usize
}

/// `==`, without a call for names of the usual lengths.
#[inline(always)]
fn are_equal(first: &[u8], second: &[u8]) -> bool {
    #[inline(always)]
    fn ends_agree<const N: usize>(first: &[u8], second: &[u8]) -> bool {
        (first.first_chunk::<N>() == second.first_chunk())
            & (first.last_chunk::<N>() == second.last_chunk())
    }
    first.len() == second.len()
        && match first.len() {
            4..8 => ends_agree::<4>(first, second),
            8..=16 => ends_agree::<8>(first, second),
            17..=32 => ends_agree::<16>(first, second),
            33..=64 => ends_agree::<32>(first, second),
            _ => first == second,
        }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn ids_are_numbered_in_the_order_of_their_first_mention() {
        let mut random = fastrand::Rng::with_seed(4);
        let values: Vec<u64> = (0..60_000)
            .map(|_| random.u64(..9000).wrapping_mul(u64::MAX / 4096))
            .collect();
        let names: Names = values
            .iter()
            .map(|value| format!("{}{}", "x".repeat(*value as usize % 40), value >> 52))
            .collect();
        for ids in [Ids::Integers(values), Ids::Names(names)] {
            let mut seen = HashMap::new();
            let first_mention = |at| {
                let next = seen.len() as u32;
                *seen.entry(ids.get(at)).or_insert(next)
            };
            let expected: Vec<u32> = (0..ids.len()).map(first_mention).collect();
            let mut dictionary = Dictionary::new(ids.is_numeric());
            assert_eq!(dictionary.number(&ids), expected);
            let distinct = dictionary.into_ids();
            assert!(
                distinct.len() == seen.len()
                    && seen
                        .iter()
                        .all(|(id, &number)| distinct.get(number as usize) == *id)
            );
        }
    }
}
