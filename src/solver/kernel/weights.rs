//! The weights that stand beside columns of edges. Each is kept in two halves, so that a sweep
//! reads only the first: a good 20-bit approximation.

use base::runtime::array::Array;
use base::runtime::simd::{prefetch, prefetch_past};

use super::column::LANES;
use super::contribution::Contribution;

/// Empty in a graph without weights.
pub(super) struct Weights {
    high: Array<[u32; LANES]>,
    low: Array<[i32; LANES]>,
}

impl Weights {
    pub fn zeros(columns: usize, weighted: bool) -> Self {
        let columns = if weighted { columns } else { 0 };
        Self {
            high: Array::zeros(columns),
            low: Array::zeros(columns),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.high.is_empty()
    }

    pub fn truncate(&mut self, columns: usize) {
        self.high.truncate(columns);
        self.low.truncate(columns);
    }

    pub fn as_mut(&mut self) -> WeightsMut<'_> {
        WeightsMut {
            high: self.high.as_flattened_mut(),
            low: self.low.as_flattened_mut(),
        }
    }

    /// The weight of each lane of a `column`, as precisely as `C` needs it.
    #[inline(always)]
    pub fn of<C: Contribution>(&self, column: usize) -> impl Fn(usize) -> f64 {
        let high = &self.high[column];
        let low = if C::IS_EXACT {
            &self.low[column]
        } else {
            &[0; LANES]
        };
        prefetch_past(high);
        move |lane| join(high[lane], low[lane])
    }

    /// One edge's whole weight, or 1 if there are none.
    pub fn get(&self, column: usize, lane: usize) -> f64 {
        if self.is_empty() {
            1.0
        } else {
            self.of::<f64>(column)(lane)
        }
    }
}

/// The weights of some columns, edge by edge.
pub(super) struct WeightsMut<'a> {
    high: &'a mut [u32],
    low: &'a mut [i32],
}

impl WeightsMut<'_> {
    /// Takes the first `columns` away.
    pub fn split_off(&mut self, columns: usize) -> Self {
        Self {
            high: (self.high.split_off_mut(..columns * LANES)).unwrap_or_default(),
            low: (self.low.split_off_mut(..columns * LANES)).unwrap_or_default(),
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, edge: usize) {
        prefetch(self.high.as_ptr().wrapping_add(edge));
        prefetch(self.low.as_ptr().wrapping_add(edge));
    }

    #[inline(always)]
    pub fn set(&mut self, edge: usize, weight: f64) {
        (self.high[edge], self.low[edge]) = split(weight);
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
