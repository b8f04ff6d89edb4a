//! Weights as keys of an external sort, and their sums.

use base::error::{Error, Result};
use base::runtime::exact::Compensated;

use crate::mapreduce::Datum;

/// The bits of a weight, which sort as the numbers do, or nothing in a graph without weights.
pub trait WeightBits: Datum + Ord {
    fn new(weight: f64) -> Self;
    fn get(self) -> Option<f64>;
}

impl WeightBits for () {
    fn new(_: f64) {}

    fn get(self) -> Option<f64> {
        None
    }
}

impl WeightBits for u64 {
    fn new(weight: f64) -> Self {
        weight.to_bits()
    }

    fn get(self) -> Option<f64> {
        Some(f64::from_bits(self))
    }
}

pub fn add_up(weights: impl IntoIterator<Item = f64>) -> Result<f64> {
    finite_total(Compensated::of(weights))
}

pub fn finite_total(total: f64) -> Result<f64> {
    if total.is_finite() {
        return Ok(total);
    }
    Err(Error::input(
        "the weights that leave one node add up to more than 1e308; scale them all down",
    ))
}
