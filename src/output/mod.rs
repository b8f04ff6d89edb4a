//! What a run writes: the scores and the trace.

mod rows;
pub mod scores;
pub mod trace;
