//! The forms that weights take: in a layout, as keys of an external sort, and summed.

use base::error::{Error, Result};
use base::runtime::exact::Compensated;

use crate::mapreduce::Datum;

/// How a layout holds its edges' weights.
#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Weighting {
    None,
    /// Small whole numbers: the weights as they came, or short decimals times their denominator. Such an
    /// edge is as good as so many edges without a weight, so a node's contribution is its score over its
    /// total.
    Counts,
    /// Each edge's share of its source's total. A node's contribution is its whole score.
    Shares,
}

impl Weighting {
    /// A sweep's rounding grows with the sum of all counts, so they may stand for only so many edges.
    pub const MOST_COUNTED: u64 = 1 << 31;

    pub fn shares_if(weighted: bool) -> Self {
        if weighted { Self::Shares } else { Self::None }
    }

    /// What each edge's weight takes.
    pub fn bytes(self) -> u64 {
        match self {
            Self::None => 0,
            Self::Counts => 2,
            Self::Shares => 8,
        }
    }
}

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
