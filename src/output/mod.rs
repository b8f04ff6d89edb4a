//! What a run writes: the scores and the trace.

pub mod order;
mod rows;
pub mod scores;
pub mod trace;
