//! Edges, with and without weights. Code is generic over the two, so that an unweighted run
//! carries nothing for weights.

use bytemuck::{Pod, Zeroable};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Edge<W> {
    pub source: u32,
    pub target: u32,
    pub weight: W,
}

pub trait Weight: Pod + Ord + Send + Sync {
    const PRESENT: bool;
    /// `value` must be finite and not negative.
    fn new(value: f64) -> Self;
    fn get(self) -> f64;
}

impl Weight for () {
    const PRESENT: bool = false;

    fn new(_: f64) {}

    fn get(self) -> f64 {
        1.0
    }
}

/// The bits of a float that is not negative. They sort as the numbers do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct Real(u64);

impl Weight for Real {
    const PRESENT: bool = true;

    fn new(value: f64) -> Self {
        Self(value.abs().to_bits())
    }

    fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}
