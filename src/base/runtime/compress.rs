//! Keeping the values that a bit mask picks, and the way back: eight at a time and without a branch.

use bytemuck::Pod;

use super::simd::Simd;

/// For each mask of eight bits, the positions of those that are set.
static PICKED: [[u8; 8]; 256] = {
    let (mut table, mut mask) = ([[0; 8]; 256], 0usize);
    while mask < 256 {
        let (mut left, mut at) = (mask, 0);
        while left != 0 {
            table[mask][at] = left.trailing_zeros() as u8;
            (left, at) = (left & (left - 1), at + 1);
        }
        mask += 1;
    }
    table
};

/// For each mask of eight bits, how many are set below each.
static SET_BELOW: [[u8; 8]; 256] = {
    let (mut table, mut at) = ([[0; 8]; 256], 0usize);
    while at < 256 * 8 {
        let (mask, bit) = (at / 8, at % 8);
        table[mask][bit] = (mask % (1 << bit)).count_ones() as u8;
        at += 1;
    }
    table
};

/// Appends to `kept` the `values` whose bits are set in the `mask`. Call it inside [`Simd::run`].
#[inline(always)]
pub fn compress<T: Pod>(simd: Simd, values: &[T], mask: &[u8], kept: &mut Vec<T>) {
    if permutes::<T>(simd) {
        compress_by::<T, true>(values, mask, kept)
    } else {
        compress_by::<T, false>(values, mask, kept)
    }
}

#[inline(always)]
fn compress_by<T: Pod, const PERMUTES: bool>(values: &[T], mask: &[u8], kept: &mut Vec<T>) {
    let (batches, rest) = values.as_chunks::<8>();
    kept.reserve(values.len());
    let (start, mut len) = (kept.as_mut_ptr(), kept.len());
    for (batch, &bits) in batches.iter().zip(mask) {
        let picked = pick::<T, PERMUTES>(batch, &PICKED[usize::from(bits)]);
        // SAFETY: there is room for all values, and `len` has grown by no more than have been read.
        unsafe { start.add(len).cast::<[T; 8]>().write(picked) };
        len += bits.count_ones() as usize;
    }
    // SAFETY: that many have been written.
    unsafe { kept.set_len(len) };
    for (at, &value) in rest.iter().enumerate() {
        if mask[batches.len()] >> at & 1 == 1 {
            kept.push(value);
        }
    }
}

/// The `values` begin with one for each of the bits that are `set` in the `mask`. Each is repeated up to the position
/// of its bit. Call it inside [`Simd::run`].
#[inline(always)]
pub fn expand<T: Pod>(simd: Simd, mask: &[u8], set: usize, values: &mut [T]) {
    if permutes::<T>(simd) {
        expand_by::<T, true>(mask, set, values)
    } else {
        expand_by::<T, false>(mask, set, values)
    }
}

#[inline(always)]
fn expand_by<T: Pod, const PERMUTES: bool>(mask: &[u8], set: usize, values: &mut [T]) {
    // From the back, so that none is overwritten before it is read.
    let mut before = set;
    for (batch, &bits) in mask.iter().enumerate().rev() {
        before -= bits.count_ones() as usize;
        let few = values[before..].first_chunk().expect("whole batches");
        let repeated = pick::<T, PERMUTES>(few, &SET_BELOW[usize::from(bits)]);
        values[8 * batch..][..8].copy_from_slice(&repeated);
    }
}

/// Whether one instruction picks among eight values. The loops are compiled with it and without, since
/// the compiler would leave this test inside them.
#[inline(always)]
fn permutes<T>(simd: Simd) -> bool {
    size_of::<T>() == 4 && simd.has_avx2()
}

/// `PERMUTES` must be what [`permutes`] says.
#[inline(always)]
fn pick<T: Pod, const PERMUTES: bool>(values: &[T; 8], positions: &[u8; 8]) -> [T; 8] {
    #[cfg(target_arch = "x86_64")]
    if PERMUTES {
        use std::arch::x86_64::*;
        // SAFETY: the processor has AVX2, and the load takes eight bytes.
        return bytemuck::cast(unsafe {
            let positions = _mm256_cvtepu8_epi32(_mm_loadl_epi64(positions.as_ptr().cast()));
            _mm256_permutevar8x32_epi32(bytemuck::cast(*values), positions)
        });
    }
    let mut picked = *values;
    for (picked, &position) in picked.iter_mut().zip(positions) {
        *picked = values[usize::from(position) % 8];
    }
    picked
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_instruction_set_keeps_what_a_filter_keeps() {
        let mut random = fastrand::Rng::with_seed(1);
        for (simd, len) in Simd::available().into_iter().cycle().zip(0..300u32) {
            let mask = Vec::from_iter((0..40).map(|_| random.u8(..)));
            let is_kept = |at: &u32| mask[*at as usize / 8] >> (at % 8) & 1 == 1;
            let mut kept = vec![7];
            compress(simd, &Vec::from_iter(0..len), &mask, &mut kept);
            assert_eq!(
                kept,
                Vec::from_iter([7].into_iter().chain((0..len).filter(is_kept)))
            );
        }
    }

    #[test]
    fn every_instruction_set_repeats_a_value_up_to_its_bit() {
        let mut random = fastrand::Rng::with_seed(2);
        for (simd, round) in Simd::available().into_iter().cycle().zip(0..300) {
            let mask = Vec::from_iter((0..9).map(|_| random.u8(..) & random.u8(..) | round as u8));
            let is_set = |at: &u32| mask[*at as usize / 8] >> (at % 8) & 1 == 1;
            let mut values = Vec::from_iter(0..72);
            expand(simd, &mask, (0..72).filter(is_set).count(), &mut values);
            assert!(
                (0..72)
                    .map(|at| (0..at).filter(is_set).count() as u32)
                    .eq(values)
            );
        }
    }
}
