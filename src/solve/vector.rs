//! Sums over a block, in one fixed order that suits vector units.

use crate::kernel::across_lanes;

const LANES: usize = 8;

/// The sums of each of `terms` over two slices of one length.
#[inline(always)]
pub fn sum_pairs<A: Copy, B: Copy, const N: usize>(
    first: &[A],
    second: &[B],
    terms: impl Fn(A, B) -> [f64; N],
) -> [f64; N] {
    let ((first, first_rest), (second, second_rest)) = (first.as_chunks::<LANES>(), second.as_chunks::<LANES>());
    let mut lanes = [[0.0; LANES]; N];
    for (first, second) in first.iter().zip(second) {
        for lane in 0..LANES {
            let terms = terms(first[lane], second[lane]);
            (0..N).for_each(|sum| lanes[sum][lane] += terms[sum]);
        }
    }
    let mut sums = [0.0; N];
    for sum in 0..N {
        sums[sum] = across_lanes(lanes[sum]);
    }
    for (&first, &second) in first_rest.iter().zip(second_rest) {
        sums.iter_mut().zip(terms(first, second)).for_each(|(sum, term)| *sum += term);
    }
    sums
}

#[inline(always)]
pub fn dot<A: Copy + Into<f64>, B: Copy + Into<f64>>(first: &[A], second: &[B]) -> f64 {
    sum_pairs(first, second, |first, second| [first.into() * second.into()])[0]
}
