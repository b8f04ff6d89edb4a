//! Loops whose stores go wherever the data says: the steps of a counting sort.
//!
//! Each step is a tight loop of its own, so that many of its cache misses are under way at once. It
//! takes four items at a time and loads before it stores, since a load may wait for an earlier store
//! until that knows its place.

use super::simd::{Simd, prefetch_next_line};

/// The values that are searched for runs at a time.
const STRIP: usize = 256;

/// Counting runs pays where a strip's first `SAMPLE` values have at most `FEW_RUNS`.
const SAMPLE: usize = 32;
const FEW_RUNS: usize = 6;

/// Adds `more`, which may be negative, to the count of each of `keys`.
#[inline(never)]
pub fn count(keys: &[u32], more: i32, counts: &mut [u32]) {
    in_turns(keys, |key| {
        counts[key as usize] = counts[key as usize].wrapping_add_signed(more)
    });
}

/// Puts each of `values` into the `table` at the cursor of its own of the `keys`, and moves that cursor on.
#[inline(never)]
pub fn deal<T: Copy>(keys: &[u32], values: &[T], cursors: &mut [u32], table: &mut [T]) {
    let start = table.as_ptr();
    let mut claim = |key: u32| {
        let place = cursors[key as usize];
        cursors[key as usize] = place + 1;
        prefetch_next_line(start.wrapping_add(place as usize));
        place as usize
    };
    let (keys, values) = (keys.as_chunks::<4>(), values[..keys.len()].as_chunks::<4>());
    for (&[a, b, c, d], &values) in keys.0.iter().zip(values.0) {
        let places = [claim(a), claim(b), claim(c), claim(d)];
        (0..4).for_each(|at| table[places[at]] = values[at]);
    }
    for (&key, &value) in keys.1.iter().zip(values.1) {
        table[claim(key)] = value;
    }
}

/// Puts each of `values` at its own of the `places` in `table`.
#[inline(never)]
pub fn store<T: Copy>(values: &[T], places: &[u32], table: &mut [T]) {
    let (places, values) = (
        places[..values.len()].as_chunks::<4>(),
        values.as_chunks::<4>(),
    );
    for (&values, &places) in values.0.iter().zip(places.0) {
        (0..4).for_each(|at| table[places[at] as usize] = values[at]);
    }
    for (&value, &place) in values.1.iter().zip(places.1) {
        table[place as usize] = value;
    }
}

/// Replaces each of `keys` by its entry in `table`.
#[inline(never)]
pub fn look_up(keys: &mut [u32], table: &[u32]) {
    replace_each(keys, |key| table[key as usize]);
}

/// Replaces each of `keys` by what `find` loads for it.
#[inline(always)]
pub fn replace_each(keys: &mut [u32], find: impl Fn(u32) -> u32) {
    let (fours, rest) = keys.as_chunks_mut::<4>();
    for keys in fours {
        *keys = [find(keys[0]), find(keys[1]), find(keys[2]), find(keys[3])];
    }
    rest.iter_mut().for_each(|key| *key = find(*key));
}

/// Calls `visit` with each of `values`. Neighbours are often close, as in one word of a bitmap, where each
/// change would wait for the one before. So four parts take turns.
#[inline(always)]
pub fn in_turns(values: &[u32], mut visit: impl FnMut(u32)) {
    let len = values.len() / 4;
    let part = |part: usize| &values[part * len..][..len];
    let (first, second, third, fourth) = (part(0), part(1), part(2), part(3));
    for at in 0..len {
        for value in [first[at], second[at], third[at], fourth[at]] {
            visit(value);
        }
    }
    values[4 * len..].iter().copied().for_each(visit);
}

/// Calls `visit` with each of `values`, in any order and with how many it stands for, up to 64. A sorted file has one
/// value many times in a row, and each change to its count would wait for the one before. Call it
/// inside [`Simd::run`].
#[inline(always)]
pub fn each_run(simd: Simd, values: &[u32], mut visit: impl FnMut(u32, u8)) {
    let (strips, rest) = values.as_chunks::<STRIP>();
    for &value in rest {
        visit(value, 1);
    }
    for strip in strips {
        if !has_runs(strip) {
            in_turns(strip, |value| visit(value, 1));
            continue;
        }
        let mut are_last = [1; STRIP];
        for at in 0..STRIP - 1 {
            are_last[at] = u8::from(strip[at] != strip[at + 1]);
        }
        for (values, are_last) in strip.chunks(64).zip(are_last.as_chunks().0) {
            let (mut lasts, mut done) = (simd.find_bytes(are_last, [1]) | 1 << 63, 0);
            while lasts != 0 {
                let last = lasts.trailing_zeros() as u8;
                visit(values[usize::from(last)], last + 1 - done);
                (lasts, done) = (lasts & (lasts - 1), last + 1);
            }
        }
    }
}

#[inline(always)]
fn has_runs(strip: &[u32; STRIP]) -> bool {
    let mut runs = 0u32;
    for at in 0..SAMPLE {
        runs += u32::from(strip[at] != strip[at + 1]);
    }
    runs as usize <= FEW_RUNS
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_of_any_length_add_up_to_a_plain_count() {
        let mut random = fastrand::Rng::with_seed(1);
        for (simd, longest) in Simd::available().into_iter().cycle().zip(1..400) {
            let mut values = Vec::new();
            for _ in 0..random.usize(..80) {
                values.extend(std::iter::repeat_n(
                    random.u32(..50),
                    random.usize(..=longest),
                ));
            }
            let (mut found, mut expected) = ([0; 50], [0; 50]);
            each_run(simd, &values, |value, more| {
                found[value as usize] += u32::from(more)
            });
            count(&values, 1, &mut expected);
            assert_eq!(found, expected);
        }
    }
}
