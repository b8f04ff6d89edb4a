//! What a run writes: the scores and the trace.

pub mod order;
pub mod report;
mod rows;
pub mod scores;
pub mod trace;
