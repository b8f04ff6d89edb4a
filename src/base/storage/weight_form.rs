//! The forms in which a [frame](super::frame) holds its weights.
//!
//! Most weights are counts, or short decimals such as ratings. Each is then a small whole number over
//! a denominator that the frame's weights share, and dividing gives back the very same float.

use bitpacking::{BitPacker, BitPacker8x};

use super::frame::{FRAME_EDGES, column_words, pack_column};
use crate::runtime::exact::nearest_whole;
use crate::runtime::simd::Simd;

/// The least common multiple of any two is among them.
const DENOMINATORS: [u32; 7] = [1, 2, 4, 10, 20, 100, 1000];
const FINEST: u32 = DENOMINATORS[DENOMINATORS.len() - 1];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum WeightForm {
    None,
    Floats,
    /// One float stands for all.
    Equal,
    /// Numerators of 1 to 32 `bits`, over the denominator at this position.
    Fractions {
        bits: u8,
        denominator: u8,
    },
}

/// Some weights, each of which is a whole number of thousandths.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Fractions {
    /// One that all can have.
    pub denominator: u32,
    /// Both in thousandths.
    largest: u64,
    total: u64,
}

impl Fractions {
    /// Of no weights at all.
    pub const NONE: Self = Self {
        denominator: 1,
        largest: 0,
        total: 0,
    };

    fn of(numerators: &[u32], denominator: u32) -> Self {
        let thousandths = u64::from(FINEST / denominator);
        Self {
            denominator,
            largest: thousandths * u64::from(numerators.iter().copied().fold(0, u32::max)),
            total: thousandths * numerators.iter().copied().map(u64::from).sum::<u64>(),
        }
    }

    /// Of all `parts` together, unless one of them has other weights.
    pub fn of_all(parts: impl IntoIterator<Item = Option<Self>>) -> Option<Self> {
        parts.into_iter().try_fold(Self::NONE, |all, part| {
            let part = part?;
            let suits_both = |common: &u32| {
                common.is_multiple_of(all.denominator) && common.is_multiple_of(part.denominator)
            };
            Some(Self {
                denominator: DENOMINATORS.into_iter().find(suits_both)?,
                largest: all.largest.max(part.largest),
                total: all.total.saturating_add(part.total),
            })
        })
    }

    /// The largest numerator, and the sum of all.
    pub fn numerators(self) -> [u64; 2] {
        [self.largest, self.total]
            .map(|thousandths| thousandths / u64::from(FINEST / self.denominator))
    }
}

/// The whole number nearest to `weight` times the `denominator`, if that is below 2^32.
#[inline(always)]
pub fn numerator(weight: f64, denominator: u32) -> u32 {
    nearest_whole(weight * f64::from(denominator)) as u32
}

/// Sets the `numerators` of some `weights`, and returns the position of their least denominator.
#[inline(always)]
fn find_denominator(weights: &[f64], numerators: &mut [u32]) -> Option<usize> {
    for (position, denominator) in DENOMINATORS.into_iter().enumerate() {
        // A wrong denominator mostly shows in the first few.
        let (first, rest) = weights.split_at(weights.len().min(8));
        if are_fractions(first, denominator, numerators)
            && are_fractions(rest, denominator, &mut numerators[first.len()..])
        {
            return Some(position);
        }
    }
    None
}

#[inline(always)]
fn are_fractions(weights: &[f64], denominator: u32, numerators: &mut [u32]) -> bool {
    let mut are_exact = true;
    for (found, &weight) in numerators.iter_mut().zip(weights) {
        *found = numerator(weight, denominator);
        are_exact &= f64::from(*found) / f64::from(denominator) == weight;
    }
    are_exact
}

impl WeightForm {
    #[inline]
    pub fn of_code(code: u8) -> Self {
        match code {
            0 => Self::None,
            1 => Self::Floats,
            2 => Self::Equal,
            _ => Self::Fractions {
                bits: (code - 3) % 32 + 1,
                denominator: (code - 3) / 32,
            },
        }
    }

    pub fn code(self) -> u8 {
        match self {
            Self::None => 0,
            Self::Floats => 1,
            Self::Equal => 2,
            Self::Fractions { bits, denominator } => 3 + 32 * denominator + (bits - 1),
        }
    }

    #[inline]
    pub fn words(self, edges: usize) -> usize {
        match self {
            Self::None => 0,
            Self::Floats => 2 * edges,
            Self::Equal => 2,
            Self::Fractions { bits, .. } => column_words(bits),
        }
    }

    /// Appends the `weights` to `words`, in the shortest form that holds them.
    pub fn pack(weights: &[f64], words: &mut Vec<u32>) -> Self {
        let Some(&first) = weights.first() else {
            return Self::None;
        };
        let simd = Simd::chosen();
        let are_equal = || {
            weights
                .iter()
                .fold(true, |all, &weight| all & (weight == first))
        };
        if simd.run(are_equal) {
            words.extend(bytemuck::cast::<_, [u32; 2]>(first));
            return Self::Equal;
        }
        let mut numerators = [0; FRAME_EDGES];
        let Some(denominator) = simd.run(
            #[inline(always)]
            || find_denominator(weights, &mut numerators),
        ) else {
            words.extend_from_slice(bytemuck::cast_slice(weights));
            return Self::Floats;
        };
        let all_bits = numerators
            .iter()
            .fold(0, |bits, numerator| bits | numerator);
        Self::Fractions {
            bits: pack_column(&numerators, all_bits, words),
            denominator: denominator as u8,
        }
    }

    /// The weights that [`Self::pack`] made these `words` of, as many as there is `room` for.
    pub fn unpack<'a>(self, words: &[u32], room: &'a mut [f64]) -> &'a mut [f64] {
        match self {
            Self::None => return &mut [],
            Self::Floats => bytemuck::cast_slice_mut(room).copy_from_slice(words),
            Self::Equal => room.fill(bytemuck::cast([words[0], words[1]])),
            Self::Fractions { bits, denominator } => {
                let numerators = unpack_numerators(words, bits);
                let denominator = f64::from(DENOMINATORS[usize::from(denominator)]);
                Simd::chosen().run(
                    #[inline(always)]
                    || {
                        for (weight, &numerator) in room.iter_mut().zip(&numerators) {
                            *weight = numerator.into();
                        }
                        if denominator > 1.0 {
                            room.iter_mut().for_each(|weight| *weight /= denominator);
                        }
                    },
                );
            }
        }
        room
    }

    /// What the weights of so many `edges` in these `words` come to, if they are fractions.
    pub fn fractions(self, words: &[u32], edges: usize) -> Option<Fractions> {
        let (numerators, position) = match self {
            Self::None | Self::Floats => return None,
            Self::Equal => {
                let mut numerator = [0];
                let position = find_denominator(self.unpack(words, &mut [0.0]), &mut numerator)?;
                ([numerator[0]; FRAME_EDGES], position)
            }
            Self::Fractions { bits, denominator } => {
                (unpack_numerators(words, bits), denominator.into())
            }
        };
        Some(Fractions::of(&numerators[..edges], DENOMINATORS[position]))
    }
}

fn unpack_numerators(words: &[u32], bits: u8) -> [u32; FRAME_EDGES] {
    let mut numerators = [0; FRAME_EDGES];
    BitPacker8x::new().decompress(bytemuck::cast_slice(words), &mut numerators, bits);
    numerators
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_weight_comes_back_to_the_bit_and_short_decimals_are_short() {
        let cases: [(&[&str], Option<[u64; 3]>); 8] = [
            (
                &["0", "3", "4294967295"],
                Some([1, 4_294_967_295, 4_294_967_298]),
            ),
            (&["0.5", "4.5", "2"], Some([2, 9, 14])),
            (&["0.25", "0.1"], Some([20, 5, 7])),
            (&["0.001", "0.7", "1.1"], Some([1000, 1100, 1801])),
            (&["0.3", "0.3"], Some([10, 3, 6])),
            (&["1", "4294967296"], None),
            (&["1", "0.30000000000000004"], None),
            (&["1", "1", "1", "1", "1", "1", "1", "1", "1e-300"], None),
        ];
        for (texts, expected) in cases {
            let weights = Vec::from_iter(texts.iter().map(|text| text.parse().unwrap()));
            let mut words = Vec::new();
            let form = WeightForm::of_code(WeightForm::pack(&weights, &mut words).code());
            assert_eq!(form.words(weights.len()), words.len());
            assert_eq!(form.unpack(&words, &mut vec![0.0; weights.len()]), weights);
            let found = form.fractions(&words, weights.len()).map(|fractions| {
                let [largest, total] = fractions.numerators();
                [fractions.denominator.into(), largest, total]
            });
            assert_eq!(found, expected, "{texts:?}");
        }
    }
}
