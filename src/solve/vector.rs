//! Sums over a block, in one fixed order that suits vector units.

use crate::kernel::across_lanes;

const LANES: usize = 16;

/// The sum of `term` over two slices of one length.
#[inline(always)]
pub fn sum_pairs<A: Copy, B: Copy>(first: &[A], second: &[B], term: impl Fn(A, B) -> f64) -> f64 {
    let ((first, first_rest), (second, second_rest)) = (first.as_chunks::<LANES>(), second.as_chunks::<LANES>());
    let mut lanes = [0.0; LANES];
    for (first, second) in first.iter().zip(second) {
        for lane in 0..LANES {
            lanes[lane] += term(first[lane], second[lane]);
        }
    }
    first_rest.iter().zip(second_rest).fold(across_lanes(lanes), |sum, (&first, &second)| sum + term(first, second))
}

#[inline(always)]
pub fn sum<A: Copy>(values: &[A], term: impl Fn(A) -> f64) -> f64 {
    sum_pairs(values, values, |value, _| term(value))
}

#[inline(always)]
pub fn dot(first: &[f32], second: &[f32]) -> f64 {
    sum_pairs(first, second, |first, second| f64::from(first) * f64::from(second))
}
