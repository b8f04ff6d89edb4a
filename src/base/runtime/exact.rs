//! Sums that do not depend on the order of their terms.
//!
//! Multiples of a power of two `q` add without rounding while every partial sum stays below
//! `2^53 q`. A [`Grid`] picks `q` from a limit on the terms' total size, and rounds terms onto it.
//! Threads, vector lanes and processes may then add in any order, and get the same bits.

use bytemuck::{Pod, Zeroable};

/// The largest relative error of one rounding.
pub const ROUNDOFF: f64 = f64::EPSILON / 2.0;

#[derive(Clone, Copy)]
pub struct Grid {
    /// `1.5 * 2^52 q`: adding this and taking it away again rounds to a multiple of `q`.
    coarse: f64,
    /// The same for the finer grid that takes what the coarse one leaves.
    fine: f64,
}

impl Grid {
    /// For sums of at most `terms` terms whose absolute values add up to at most `limit`.
    #[inline]
    pub fn new(limit: f64, terms: u64) -> Self {
        let coarse = Self::shift_for(limit.max(2f64.powi(-900)));
        Self {
            coarse,
            fine: Self::shift_for(terms.max(1) as f64 * Self::step(coarse) / 2.0),
        }
    }

    /// Leaves a factor of 8 to spare: rounding may double a term, and `limit` is itself computed.
    fn shift_for(limit: f64) -> f64 {
        let power_above = f64::from_bits(((limit.to_bits() >> 52) + 1) << 52);
        6.0 * power_above
    }

    fn step(shift: f64) -> f64 {
        shift / 1.5 * f64::EPSILON
    }

    /// `q`, the distance between neighbours on the coarse grid.
    pub fn spacing(self) -> f64 {
        Self::step(self.coarse)
    }

    /// The most that [`Self::split`] loses of one term.
    pub fn loss(self) -> f64 {
        Self::step(self.fine) / 2.0
    }

    #[inline(always)]
    pub fn round(self, value: f64) -> f64 {
        (value + self.coarse) - self.coarse
    }

    /// A multiple of `q` near `value`, in single precision.
    #[inline(always)]
    pub fn round_single(self, value: f32) -> f32 {
        // Twice the shift that rounds to `q`, since a negative sum may fall into the binade below.
        let shift = (self.coarse / f64::from(1 << 28)) as f32;
        (value + shift) - shift
    }

    /// `value` in units of `q`. Integers may be added in any order, so a plain loop over them is
    /// vectorised.
    #[inline(always)]
    pub fn units(self, value: f64) -> i64 {
        (value + self.coarse)
            .to_bits()
            .wrapping_sub(self.coarse.to_bits()) as i64
    }

    /// The opposite of [`Self::units`].
    pub fn value(self, units: i64) -> f64 {
        units as f64 * self.spacing()
    }

    /// The sum of `terms`, in units of `q`.
    #[inline(always)]
    pub fn count(self, terms: impl ExactSizeIterator<Item = f32>) -> i64 {
        // As a sum of `units`, with the shift taken away once for all terms.
        let shifts = self.coarse.to_bits().wrapping_mul(terms.len() as u64);
        let mut shifted = 0u64;
        for term in terms {
            shifted = shifted.wrapping_add((f64::from(term) + self.coarse).to_bits());
        }
        shifted.wrapping_sub(shifts) as i64
    }

    /// `value` as a part on each grid.
    #[inline(always)]
    pub fn split(self, value: f64) -> Split {
        let high = self.round(value);
        Split([high, ((value - high) + self.fine) - self.fine])
    }
}

/// An exact running sum.
pub trait Sum: Pod + Send + Sync {
    /// Rounds `value` onto the grid or grids.
    fn term(value: f64, grid: Grid) -> Self;
    /// From its parts on the two grids.
    fn of_parts(coarse: f64, fine: f64) -> Self;
    fn plus(self, other: Self) -> Self;
    fn total(self) -> f64;
}

/// On the coarse grid alone.
impl Sum for f64 {
    #[inline(always)]
    fn of_parts(coarse: f64, _: f64) -> Self {
        coarse
    }

    #[inline(always)]
    fn term(value: f64, grid: Grid) -> Self {
        grid.round(value)
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self + other
    }

    #[inline(always)]
    fn total(self) -> f64 {
        self
    }
}

/// For any terms.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
pub struct Split(pub [f64; 2]);

impl Sum for Split {
    #[inline(always)]
    fn of_parts(coarse: f64, fine: f64) -> Self {
        Self([coarse, fine])
    }
    #[inline(always)]
    fn term(value: f64, grid: Grid) -> Self {
        grid.split(value)
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self([self.0[0] + other.0[0], self.0[1] + other.0[1]])
    }

    #[inline(always)]
    fn total(self) -> f64 {
        self.0[0] + self.0[1]
    }
}

/// A sum over nodes, in units of 2^-92: far below the rounding of any total that matters.
#[derive(Clone, Copy, Default)]
pub struct Subtotal(pub u128);

impl Subtotal {
    /// The most terms that [`Self::of`] takes.
    pub const MOST_TERMS: usize = 1 << 15;
    const FINE_BITS: u32 = 48;
    const UNIT: f64 = 1.0 / (1u128 << 92) as f64;
    const GRID: Grid = {
        let fine = 1.5 / f64::EPSILON * Self::UNIT;
        Grid {
            coarse: fine * (1u64 << Self::FINE_BITS) as f64,
            fine,
        }
    };

    /// Adds up terms that each lie from 0 to 8.
    #[inline(always)]
    pub fn of(terms: impl ExactSizeIterator<Item = f64>) -> Self {
        assert!(terms.len() <= Self::MOST_TERMS);
        let fine_grid = Grid {
            coarse: Self::GRID.fine,
            ..Self::GRID
        };
        let (mut coarse, mut fine) = (0i64, 0i64);
        for term in terms {
            coarse = coarse.wrapping_add(Self::GRID.units(term));
            fine = fine.wrapping_add(fine_grid.units(term - Self::GRID.round(term)));
        }
        Self(((i128::from(coarse) << Self::FINE_BITS) + i128::from(fine)) as u128)
    }

    pub fn total(self) -> f64 {
        self.0 as f64 * Self::UNIT
    }
}

/// Fixed-point sums of floats that are not negative. Integers add in any order, so only the scale
/// must be agreed on: the exponent of the largest term.
#[derive(Clone, Copy)]
pub struct FixedPoint {
    /// The bits that the largest term gets beyond its own 53.
    spare_bits: u32,
}

impl FixedPoint {
    /// For sums of up to `terms` terms. Each loses less than `terms / 2^125` of the largest.
    pub fn new(terms: u64) -> Self {
        Self {
            spare_bits: u128::BITS - f64::MANTISSA_DIGITS - (u64::BITS - terms.leading_zeros()),
        }
    }

    /// `value` is its significand times `2^(exponent - 1075)`.
    #[inline(always)]
    pub fn exponent(value: f64) -> u16 {
        ((value.to_bits() >> 52) as u16).max(1)
    }

    #[inline(always)]
    pub fn term(self, value: f64, top_exponent: u16) -> u128 {
        let exponent = Self::exponent(value);
        let significand = value.to_bits() - (u64::from(exponent - 1) << 52);
        (u128::from(significand) << self.spare_bits)
            .unbounded_shr(u32::from(top_exponent - exponent))
    }

    /// Rounded once, or infinite.
    pub fn total(self, sum: u128, top_exponent: u16) -> f64 {
        let power = |exponent: i32| f64::from_bits(((1023 + exponent) as u64) << 52);
        let scale = i32::from(top_exponent) - 1075 - self.spare_bits as i32;
        sum as f64 * power(scale / 2) * power(scale - scale / 2)
    }
}

/// A sum in twice the precision, for terms that come in a fixed order. Its total is rounded once.
#[derive(Clone, Copy, Default)]
pub struct Compensated {
    sum: f64,
    lost: f64,
}

impl Compensated {
    pub fn add(&mut self, term: f64) {
        let sum = self.sum + term;
        let taken = sum - self.sum;
        let lost = self.lost + ((self.sum - (sum - taken)) + (term - taken));
        self.sum = sum + lost;
        self.lost = lost - (self.sum - sum);
    }

    pub fn total(self) -> f64 {
        self.sum + self.lost
    }

    pub fn of(terms: impl IntoIterator<Item = f64>) -> f64 {
        let mut sum = Self::default();
        terms.into_iter().for_each(|term| sum.add(term));
        sum.total()
    }
}

/// For a `value` from 0 up to 2^52. Unlike a cast, every vector unit can do it.
#[inline(always)]
pub fn nearest_whole(value: f64) -> u64 {
    // Adding this leaves a whole number in the low bits.
    const SHIFT: f64 = (1u64 << 52) as f64;
    (value + SHIFT).to_bits().wrapping_sub(SHIFT.to_bits())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fixed_point_sums_are_rounded_once_at_any_scale() {
        let mut random = fastrand::Rng::with_seed(8);
        for scale in [5e-324, 1e-310, 1e-300, 1.0, 1e300] {
            let terms: Vec<f64> = (0..1000)
                .map(|_| scale * random.f64() * 1000.0 * 0.5f64.powi(random.i32(0..200)))
                .collect();
            let top = terms
                .iter()
                .map(|&term| FixedPoint::exponent(term))
                .max()
                .unwrap();
            let fixed = FixedPoint::new(1000);
            let total = fixed.total(terms.iter().map(|&term| fixed.term(term, top)).sum(), top);
            assert_eq!(total, Compensated::of(terms), "{scale}");
        }
    }

    #[test]
    fn a_tally_is_rounded_once() {
        let mut random = fastrand::Rng::with_seed(4);
        for largest in [8.0, 1.0, 1e-6] {
            let terms = Vec::from_iter((0..Subtotal::MOST_TERMS).map(|_| largest * random.f64()));
            assert_eq!(
                Subtotal::of(terms.iter().copied()).total(),
                Compensated::of(terms)
            );
        }
    }

    #[test]
    fn single_precision_lands_on_the_grid() {
        let mut random = fastrand::Rng::with_seed(5);
        let grid = Grid::new(30.0, 1);
        for _ in 0..100_000 {
            let value = (random.f32() - 0.5) * 0.5f32.powi(random.i32(0..60));
            let rounded = f64::from(grid.round_single(value));
            assert_eq!(grid.round(rounded), rounded);
            assert!(
                (rounded - f64::from(value)).abs() <= 2.0 * grid.spacing() + 3e-7 * rounded.abs()
            );
        }
    }

    #[test]
    fn split_sums_are_accurate_and_ignore_order() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut terms: Vec<f64> = (0..10_000)
            .map(|_| (random.f64() - 0.4) * 0.5f64.powi(random.i32(0..70)))
            .collect();
        let grid = Grid::new(
            terms.iter().map(|term| term.abs()).sum(),
            terms.len() as u64,
        );
        let add = |terms: &[f64]| {
            terms
                .iter()
                .fold(Split::zeroed(), |sum, &term| sum.plus(grid.split(term)))
                .0
        };
        let first = add(&terms);
        let reference = Compensated::of(terms.iter().copied());
        assert!(
            (Split(first).total() - reference).abs()
                <= 2.0 * ROUNDOFF * reference.abs() + 1e4 * grid.loss()
        );
        for _ in 0..20 {
            random.shuffle(&mut terms);
            assert_eq!(add(&terms), first);
        }
    }
}
