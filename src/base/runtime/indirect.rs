//! Loops whose stores go wherever the data says: the steps of a counting sort.
//!
//! Each step is a tight loop of its own, so that many of its cache misses are under way at once.
//! Fused, they run out of registers, and each store waits for the load that finds its place.

use super::simd::Simd;

/// The values that are searched for runs at a time.
const STRIP: usize = 256;

/// Counting runs pays where a strip's first `SAMPLE` values have at most `FEW_RUNS`.
const SAMPLE: usize = 32;
const FEW_RUNS: usize = 6;

/// Adds `more`, which may be negative, to the count of each of `keys`.
#[inline(never)]
pub fn count(keys: &[u32], more: i32, counts: &mut [u32]) {
    let mut add = |key: u32| counts[key as usize] = counts[key as usize].wrapping_add_signed(more);
    // Each change to a count waits for the one before, and equal keys often stand together.
    let (front, back) = keys.split_at(keys.len() / 2);
    for (&one, &other) in front.iter().zip(back) {
        add(one);
        add(other);
    }
    back[front.len()..].iter().copied().for_each(add);
}

/// Gives each of `keys` the place at that key's cursor, and moves the cursor on.
#[inline(never)]
pub fn claim(keys: &[u32], cursors: &mut [u32], places: &mut [u32]) {
    for (&key, place) in keys.iter().zip(places) {
        *place = cursors[key as usize];
        cursors[key as usize] = *place + 1;
    }
}

/// Puts each of `values` at its own of the `places` in `table`.
#[inline(never)]
pub fn store<T>(values: impl Iterator<Item = T>, places: &[u32], table: &mut [T]) {
    for (value, &place) in values.zip(places) {
        table[place as usize] = value;
    }
}

/// Replaces each of `keys` by its entry in `table`.
#[inline(never)]
pub fn look_up(keys: &mut [u32], table: &[u32]) {
    for key in keys {
        *key = table[*key as usize];
    }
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
            // Neighbours are still often close, as in one word of a bitmap. So four parts take turns.
            for at in 0..STRIP / 4 {
                for part in 0..4 {
                    visit(strip[part * STRIP / 4 + at], 1);
                }
            }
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
