//! A set of integers as a bitmap, which also finds each one's position among them.

use bytemuck::{Pod, Zeroable};

use base::runtime::indirect::replace_each;
use base::runtime::simd::Simd;

/// 32 consecutive integers: which are in the set, and how many of its members come before them.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct CountedWord {
    pub present: u32,
    pub before: u32,
}

/// The words of a plain `bitmap`, each with the count before it.
#[inline(always)]
pub fn counted(bitmap: impl Iterator<Item = u64>) -> impl Iterator<Item = CountedWord> {
    let mut total = 0u32;
    bitmap
        .flat_map(|bits| [bits as u32, (bits >> 32) as u32])
        .map(move |present| {
            let before = total;
            total = total.wrapping_add(present.count_ones());
            CountedWord { present, before }
        })
}

pub fn members(words: &[CountedWord]) -> usize {
    words
        .iter()
        .map(|word| word.present.count_ones() as usize)
        .sum()
}

#[inline(always)]
pub fn has(words: &[CountedWord], value: u32) -> bool {
    words[value as usize / 32].present >> (value % 32) & 1 == 1
}

/// The number of members below a `value`.
#[inline(always)]
pub fn position(words: &[CountedWord], value: u32) -> u32 {
    let word = words[value as usize / 32];
    word.before + (word.present & ((1 << (value % 32)) - 1)).count_ones()
}

/// Replaces each of `values` by its [`position`].
pub fn to_positions(words: &[CountedWord], values: &mut [u32]) {
    Simd::chosen().run(
        #[inline(always)]
        move || {
            replace_each(
                values,
                #[inline(always)]
                |value| position(words, value),
            )
        },
    )
}
