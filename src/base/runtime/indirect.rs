//! Loops whose stores go wherever the data says: counting, and moving edges to their places.
//!
//! Virtual machines commonly keep a load from passing a store whose address is not yet known
//! (speculative store bypass is disabled). A plain loop then waits for each index in turn. These
//! read several indices before the first of their stores.

use super::simd::Simd;

/// How many indices the registers hold.
pub const AHEAD: usize = 8;

/// The values that are searched for runs at a time.
const STRIP: usize = 64;

/// Counting runs pays where they are at least this long on average.
const LEAST_RUN: usize = 3;

/// A copy of `indices`, all of which are loaded before whatever follows.
#[inline(always)]
pub fn read_ahead<T: Copy, const N: usize>(indices: &[T; N]) -> [T; N] {
    let mut copy = *indices;
    for (copy, index) in copy.iter_mut().zip(indices) {
        // SAFETY: it is a reference. The compiler would move a plain load down to its use.
        *copy = unsafe { std::ptr::read_volatile(index) };
    }
    copy
}

/// Calls `visit` with each of `indices`, and with the item that stands beside it.
#[inline(always)]
pub fn each_index<T: Copy, I>(
    indices: &[T],
    items: impl IntoIterator<Item = I>,
    mut visit: impl FnMut(T, I),
) {
    let (batches, rest) = indices.as_chunks::<AHEAD>();
    let mut items = items.into_iter();
    for batch in batches {
        for index in read_ahead(batch) {
            let Some(item) = items.next() else { return };
            visit(index, item);
        }
    }
    rest.iter()
        .zip(items)
        .for_each(|(&index, item)| visit(index, item));
}

/// Calls `visit` with each of `values`, in any order. Equal values often stand together, and each
/// change to their count would wait for the one before. So parts of the list take turns.
#[inline(always)]
pub fn in_turns<T: Copy>(values: &[T], mut visit: impl FnMut(T)) {
    let len = values.len() / AHEAD;
    for at in 0..len {
        let mut batch = [values[at]; AHEAD];
        for (part, value) in batch.iter_mut().enumerate() {
            // SAFETY: each of the parts has `len` values. The load is volatile as in `read_ahead`.
            *value = unsafe { values.as_ptr().add(part * len + at).read_volatile() };
        }
        for value in batch {
            visit(value);
        }
    }
    values[AHEAD * len..].iter().copied().for_each(visit);
}

/// Calls `visit` with each of `values`, shifted down by `shift`, and with how many it stands for: up
/// to 64, since in a sorted file a run of equal ones takes one call.
/// Call it inside [`Simd::run`].
#[inline(always)]
pub fn each_run(simd: Simd, values: &[u32], shift: u32, mut visit: impl FnMut(u32, u32)) {
    let (strips, mut rest) = values.as_chunks::<STRIP>();
    for (at, strip) in strips.iter().enumerate() {
        let mut are_last = [1; STRIP];
        for at in 0..STRIP - 1 {
            are_last[at] = u8::from((strip[at] ^ strip[at + 1]) >> shift != 0);
        }
        let (mut lasts, mut done) = (simd.find_bytes(&are_last, [1]), 0);
        if LEAST_RUN * lasts.count_ones() as usize > STRIP {
            rest = &values[at * STRIP..];
            break;
        }
        while lasts != 0 {
            let last = lasts.trailing_zeros();
            visit(strip[last as usize] >> shift, last + 1 - done);
            (lasts, done) = (lasts & (lasts - 1), last + 1);
        }
    }
    in_turns(
        rest,
        #[inline(always)]
        |value| visit(value >> shift, 1),
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_of_any_length_add_up_to_a_plain_count() {
        let mut random = fastrand::Rng::with_seed(1);
        for (simd, longest) in Simd::available().into_iter().cycle().zip(1..200) {
            let (mut values, shift) = (Vec::new(), random.u32(..3));
            for _ in 0..random.usize(..40) {
                values.extend(std::iter::repeat_n(
                    random.u32(..50),
                    random.usize(..=longest),
                ));
            }
            let (mut found, mut expected) = ([0; 50], [0; 50]);
            each_run(simd, &values, shift, |value, count| {
                found[value as usize] += count
            });
            values
                .iter()
                .for_each(|value| expected[(value >> shift) as usize] += 1);
            assert_eq!(found, expected);
        }
    }
}
