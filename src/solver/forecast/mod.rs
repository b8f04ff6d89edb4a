//! What a run would send and hold, before it is made.

mod advice;
mod census;
mod cost;
mod crossings;
mod layers;
mod prediction;

pub use advice::Choices;
pub use cost::PartCounts;
pub use prediction::{Partitions, Prediction};
