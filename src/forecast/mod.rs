//! What a run would send and hold, before it is made.

mod census;
mod prediction;

pub use prediction::{Plan, Prediction};
