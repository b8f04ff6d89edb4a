//! A sweep's change to a contribution, in so few bits that it is cheap to send.
//!
//! Every change is rounded, whether or not it travels, and every reader adds the same rounded
//! change. So the scores do not depend on the hosts. What rounding loses stays in the node's
//! residual, and the next sweep picks it up.

use base::runtime::exact::Grid;

/// With fewer, acceleration takes the rounding for signal, and needs more sweeps.
const MANTISSA_BITS: u32 = 5;
/// Enough for every size from a grid's spacing to beyond its limit.
const EXPONENT_BITS: u32 = 6;
/// A sign, an exponent and a mantissa.
pub const CODE_BITS: u32 = 1 + EXPONENT_BITS + MANTISSA_BITS;

const SIGN: u32 = 1 << 31;
const CODE_SIGN: u32 = 1 << (CODE_BITS - 1);
/// The low bits of an `f32` that a code lacks.
const DROPPED_BITS: u32 = f32::MANTISSA_DIGITS - 1 - MANTISSA_BITS;
/// Packed codes have a byte each for their high bits. These low bits share further bytes.
const LOW_BITS: u32 = CODE_BITS - u8::BITS;
const LOWS_IN_A_BYTE: usize = (u8::BITS / LOW_BITS) as usize;

/// A small floating-point format, whose least positive number is the spacing of a grid.
#[derive(Clone, Copy)]
pub struct ChangeCode {
    grid: Grid,
    /// What a code's exponent and mantissa fall short of an `f32`'s.
    bias: u32,
    /// The low bits that rounding clears.
    dropped: u32,
    largest: f32,
}

impl ChangeCode {
    pub fn new(grid: Grid) -> Self {
        let below_the_least = (grid.spacing() / 2.0) as f32;
        let bias = below_the_least.to_bits() >> DROPPED_BITS;
        Self {
            grid,
            bias,
            dropped: (1 << DROPPED_BITS) - 1,
            largest: f32::from_bits((bias + CODE_SIGN - 1) << DROPPED_BITS),
        }
    }

    /// Rounds to the grid alone. Such changes have no code, so the contributions travel in their place.
    pub fn whole(grid: Grid) -> Self {
        Self {
            dropped: 0,
            largest: f32::INFINITY,
            ..Self::new(grid)
        }
    }

    pub fn is_whole(self) -> bool {
        self.dropped == 0
    }

    /// The nearest change that has a code. It lies on the grid, and so does its sum with a
    /// contribution.
    #[inline(always)]
    pub fn round(self, change: f32) -> f32 {
        let Self {
            largest, dropped, ..
        } = self;
        // Unlike `min` and `max`, each comparison is one instruction.
        let change = self.grid.round_single(change);
        let change = if change < largest { change } else { largest };
        let change = if change > -largest { change } else { -largest };
        f32::from_bits((change.to_bits() + dropped.div_ceil(2)) & !dropped)
    }

    /// The code of a change that [`Self::round`] has made.
    #[inline(always)]
    pub fn encode(self, change: f32) -> u16 {
        let bits = change.to_bits();
        let size = ((bits & !SIGN) >> DROPPED_BITS).saturating_sub(self.bias);
        ((bits & SIGN) >> (u32::BITS - CODE_BITS) | size) as u16
    }

    #[inline(always)]
    pub fn decode(self, code: u16) -> f32 {
        let (sign, size) = (u32::from(code) & CODE_SIGN, u32::from(code) % CODE_SIGN);
        let size = if size == 0 { 0 } else { size + self.bias };
        f32::from_bits(sign << (u32::BITS - CODE_BITS) | size << DROPPED_BITS)
    }

    /// The bytes that so many `codes` take once they are packed.
    pub fn packed_len(codes: usize) -> usize {
        codes + codes.div_ceil(LOWS_IN_A_BYTE)
    }

    /// Fills `bytes` with the high bits of all `codes`, and then with their low bits. Codes that
    /// share a byte lie far apart, so that each loop is vectorised.
    #[inline(always)]
    pub fn pack(codes: &[u16], bytes: &mut [u8]) {
        let (highs, lows) = bytes.split_at_mut(codes.len());
        for (high, code) in highs.iter_mut().zip(codes) {
            *high = (code >> LOW_BITS) as u8;
        }
        lows.fill(0);
        for (plane, codes) in (0..).zip(codes.chunks(lows.len().max(1))) {
            for (low, code) in lows.iter_mut().zip(codes) {
                *low |= ((code % (1 << LOW_BITS)) << (plane * LOW_BITS)) as u8;
            }
        }
    }

    /// The opposite of [`Self::pack`].
    #[inline(always)]
    pub fn unpack(bytes: &[u8], codes: &mut [u16]) {
        let (highs, lows) = bytes.split_at(codes.len());
        let plane_len = lows.len().max(1);
        let planes = codes.chunks_mut(plane_len).zip(highs.chunks(plane_len));
        for (plane, (codes, highs)) in (0..).zip(planes) {
            for ((code, &high), &low) in codes.iter_mut().zip(highs).zip(lows) {
                let low = (u16::from(low) >> (plane * LOW_BITS)) % (1 << LOW_BITS);
                *code = u16::from(high) << LOW_BITS | low;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rounded_change_is_close_lies_on_the_grid_and_travels_unchanged() {
        let mut random = fastrand::Rng::with_seed(1);
        for (limit, len) in [(4.0, 0), (27.0, 1), (400.0, 1001), (4e6, 4096)] {
            let grid = Grid::new(limit, 1);
            let code = ChangeCode::new(grid);
            let any = |_| (random.f32() - 0.5) * limit as f32 * 0.5f32.powi(random.i32(0..60));
            let wanted = Vec::from_iter((0..len).map(any));
            let codes = Vec::from_iter(wanted.iter().map(|&any| code.encode(code.round(any))));
            let (mut bytes, mut received) = (vec![9; ChangeCode::packed_len(len)], vec![9; len]);
            ChangeCode::pack(&codes, &mut bytes);
            ChangeCode::unpack(&bytes, &mut received);
            for (wanted, received) in wanted.into_iter().zip(received) {
                let change = code.decode(received);
                assert_eq!(change, code.round(wanted));
                assert_eq!(grid.round(change.into()), f64::from(change));
                let allowed = wanted.abs() / (1 << MANTISSA_BITS) as f32;
                assert!((change - wanted).abs() <= allowed + 2.0 * grid.spacing() as f32);
            }
        }
    }

    #[test]
    fn a_wild_change_stays_finite() {
        let code = ChangeCode::new(Grid::new(27.0, 1));
        for wild in [1e30, f32::NEG_INFINITY, f32::NAN] {
            let change = code.round(wild);
            assert!(change.is_finite() && code.decode(code.encode(change)) == change);
        }
    }
}
