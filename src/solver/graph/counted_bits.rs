//! A set of integers as a bitmap, which also finds each one's position among them.

use std::ops::{Deref, Range};

use base::cluster::Cluster;
use base::cluster::host_array::HostArray;
use base::runtime::indirect::replace_each;
use base::runtime::simd::Simd;

/// Adds a `value` to a plain `bitmap`.
#[inline(always)]
pub fn insert(bitmap: &mut [u64], value: usize) {
    bitmap[value / 64] |= 1 << (value % 64);
}

#[inline(always)]
pub fn contains(bitmap: &[u64], value: usize) -> bool {
    bitmap[value / 64] >> (value % 64) & 1 == 1
}

/// The counts lie apart from the bits, so that those alone take little of the cache.
#[derive(Clone, Copy)]
pub struct CountedBits<W = Vec<u64>> {
    /// It ends in an empty word, so that it can count the members below the end of any range.
    bitmap: W,
    /// How many members come before each word.
    before: W,
}

/// One that the processes of a host hold once.
pub type HostBits = CountedBits<HostArray<u64>>;

fn count(bitmap: &[u64], before: &mut [u64]) {
    let mut total = 0;
    for (before, word) in before.iter_mut().zip(bitmap) {
        *before = total;
        total += u64::from(word.count_ones());
    }
}

impl CountedBits {
    pub fn new(mut bitmap: Vec<u64>) -> Self {
        bitmap.push(0);
        let mut before = vec![0; bitmap.len()];
        count(&bitmap, &mut before);
        Self { bitmap, before }
    }
}

impl HostBits {
    /// Collective. The host's leader must `fill` a bitmap of so many `words`.
    pub fn of_leader(cluster: &Cluster, words: usize, fill: impl FnOnce(&mut [u64])) -> Self {
        let [mut bitmap, mut before] = [(); 2].map(|()| HostArray::zeros(cluster, words + 1));
        bitmap.lead(cluster, |bitmap| fill(&mut bitmap[..words]));
        before.lead(cluster, |before| count(&bitmap, before));
        Self { bitmap, before }
    }
}

impl<W: Deref<Target = [u64]>> CountedBits<W> {
    /// For a loop to keep in its registers.
    #[inline(always)]
    fn borrowed(&self) -> CountedBits<&[u64]> {
        CountedBits {
            bitmap: &self.bitmap,
            before: &self.before[..self.bitmap.len()],
        }
    }

    pub fn bitmap(&self) -> &[u64] {
        &self.bitmap
    }

    /// No member is as large.
    pub fn end(&self) -> usize {
        64 * (self.bitmap.len() - 1)
    }

    /// The number of members.
    pub fn len(&self) -> usize {
        self.before[self.before.len() - 1] as usize
    }

    /// The number of members below a `value`, which is at most the [end](Self::end).
    #[inline(always)]
    pub fn count_below(&self, value: usize) -> usize {
        let smaller = self.bitmap[value / 64] & ((1 << (value % 64)) - 1);
        self.before[value / 64] as usize + smaller.count_ones() as usize
    }

    /// Where any `value` stands among the members, if it is one.
    #[inline]
    pub fn position(&self, value: usize) -> Option<usize> {
        let is_member = value / 64 < self.bitmap.len() && contains(&self.bitmap, value);
        is_member.then(|| self.count_below(value))
    }

    /// Replaces each of `values` by the number of members below it.
    pub fn to_positions(&self, values: &mut [u32]) {
        let bits = self.borrowed();
        Simd::chosen().run(
            #[inline(always)]
            move || {
                replace_each(
                    values,
                    #[inline(always)]
                    |value| bits.count_below(value as usize) as u32,
                )
            },
        )
    }

    /// The start of the first word that has at least so many members `skipped` before it.
    pub fn word_after(&self, skipped: u64) -> usize {
        64 * self.before.partition_point(|&before| before < skipped)
    }

    /// The members in a `range`, from the least.
    pub fn members(&self, range: Range<usize>) -> impl Iterator<Item = usize> {
        let words = range.start / 64..range.end.div_ceil(64).min(self.bitmap.len());
        let all = words.flat_map(|word| {
            let mut left = self.bitmap[word];
            std::iter::from_fn(move || {
                let lowest = std::num::NonZeroU64::new(left)?.trailing_zeros();
                left &= left - 1;
                Some(64 * word + lowest as usize)
            })
        });
        all.filter(move |member| range.contains(member))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_are_those_in_a_sorted_list() {
        let mut random = fastrand::Rng::with_seed(1);
        for end in [0usize, 1, 64, 65, 1000] {
            let list = Vec::from_iter((0..end).filter(|_| random.u8(..3) == 0));
            let mut bitmap = vec![0; end.div_ceil(64)];
            list.iter().for_each(|&value| insert(&mut bitmap, value));
            let bits = CountedBits::new(bitmap);
            assert_eq!(bits.len(), list.len());
            for value in 0..=end {
                let below = list.partition_point(|&member| member < value);
                assert_eq!(bits.count_below(value), below);
                assert_eq!(bits.position(value), list.binary_search(&value).ok());
                assert!(bits.members(value..end).eq(list[below..].iter().copied()));
            }
            assert_eq!(bits.position(usize::MAX), None);
        }
    }
}
