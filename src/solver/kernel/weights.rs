//! The weights that stand beside columns of edges.
//!
//! A count takes two bytes. A share is kept in two halves, so that a sweep reads only the first: a
//! good 20-bit approximation.

use base::runtime::array::Array;
use base::runtime::simd::{prefetch, prefetch_past};

use super::column::LANES;
use super::contribution::Contribution;
use crate::graph::weights::Weighting;

pub(super) enum Weights {
    None,
    Counts(Array<[u16; LANES]>),
    Shares {
        high: Array<[u32; LANES]>,
        low: Array<[i32; LANES]>,
    },
}

impl Weights {
    pub fn zeros(columns: usize, weighting: Weighting) -> Self {
        match weighting {
            Weighting::None => Self::None,
            Weighting::Counts => Self::Counts(Array::zeros(columns)),
            Weighting::Shares => Self::Shares {
                high: Array::zeros(columns),
                low: Array::zeros(columns),
            },
        }
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, Self::None)
    }

    pub fn truncate(&mut self, columns: usize) {
        match self {
            Self::None => {}
            Self::Counts(counts) => counts.truncate(columns),
            Self::Shares { high, low } => {
                high.truncate(columns);
                low.truncate(columns);
            }
        }
    }

    pub fn as_mut(&mut self) -> WeightsMut<'_> {
        match self {
            Self::None => WeightsMut::None,
            Self::Counts(counts) => WeightsMut::Counts(counts.as_flattened_mut()),
            Self::Shares { high, low } => WeightsMut::Shares {
                high: high.as_flattened_mut(),
                low: low.as_flattened_mut(),
            },
        }
    }

    /// The weight of each lane of a `column`, as precisely as `C` needs it.
    #[inline(always)]
    pub fn of<C: Contribution>(&self, column: usize) -> [f64; LANES] {
        let mut weights = [1.0; LANES];
        match self {
            Self::None => {}
            Self::Counts(counts) => {
                let counts = &counts[column];
                prefetch_past(counts);
                for lane in 0..LANES {
                    weights[lane] = i32::from(counts[lane]).into();
                }
            }
            Self::Shares { high, low } => {
                let high = &high[column];
                let low = if C::IS_EXACT {
                    &low[column]
                } else {
                    &[0; LANES]
                };
                prefetch_past(high);
                for lane in 0..LANES {
                    weights[lane] = join(high[lane], low[lane]);
                }
            }
        }
        weights
    }
}

/// The weights of some columns, edge by edge.
pub(super) enum WeightsMut<'a> {
    None,
    Counts(&'a mut [u16]),
    Shares {
        high: &'a mut [u32],
        low: &'a mut [i32],
    },
}

impl WeightsMut<'_> {
    /// Takes the first `columns` away.
    pub fn split_off(&mut self, columns: usize) -> Self {
        let (first, fits) = (..columns * LANES, "every column has weights");
        match self {
            Self::None => Self::None,
            Self::Counts(counts) => Self::Counts(counts.split_off_mut(first).expect(fits)),
            Self::Shares { high, low } => Self::Shares {
                high: high.split_off_mut(first).expect(fits),
                low: low.split_off_mut(first).expect(fits),
            },
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, edge: usize) {
        match self {
            Self::None => {}
            Self::Counts(counts) => prefetch(counts.as_ptr().wrapping_add(edge)),
            Self::Shares { high, low } => {
                prefetch(high.as_ptr().wrapping_add(edge));
                prefetch(low.as_ptr().wrapping_add(edge));
            }
        }
    }

    #[inline(always)]
    pub fn set(&mut self, edge: usize, weight: f64) {
        match self {
            Self::None => {}
            Self::Counts(counts) => counts[edge] = weight as u16,
            Self::Shares { high, low } => (high[edge], low[edge]) = split(weight),
        }
    }
}

/// A `weight` that is kept whole, as [`Weights::of`] would give it.
#[inline(always)]
pub(super) fn as_precise_as<C: Contribution>(weight: f64) -> f64 {
    if C::IS_EXACT {
        weight
    } else {
        join(split(weight).0, 0)
    }
}

#[inline(always)]
fn split(weight: f64) -> (u32, i32) {
    let bits = weight.to_bits();
    (((bits + (1 << 31)) >> 32) as u32, bits as i32)
}

#[inline(always)]
fn join(high: u32, low: i32) -> f64 {
    f64::from_bits((u64::from(high) << 32).wrapping_add_signed(low.into()))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_weights_halves_give_it_back_whole() {
        let mut random = fastrand::Rng::with_seed(1);
        let any = (0..10_000).map(|_| f64::from_bits(random.u64(..f64::MAX.to_bits())));
        for weight in any.chain([0.0, 5e-324, f64::MAX]) {
            let (high, low) = super::split(weight);
            assert_eq!(super::join(high, low), weight);
        }
    }
}
