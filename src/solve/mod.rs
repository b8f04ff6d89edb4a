//! The iteration, which is the same for every engine.
//!
//! The scores solve `x = d A x + b`, where `b = (1 - d) v` and no column of `A` sums to more
//! than 1. An iterate `x` has the residual `r = d A x + b - x`, and one power step beyond it lies
//! the answer, `y = x + r`. The solver keeps `y` and `r`.
//! A pass picks *any* step `s`, sends it along the edges, and updates both:
//!
//! ```text
//! x += s        y += d A s        r += d A s - s
//! ```
//!
//! The answer's error is `(I - d A)^-1 d A r`, so in L1
//!
//! ```text
//! |y - exact| <= d / (1 - d) * |r|
//! ```
//!
//! however the steps were chosen. `s = r` is power iteration. A step may be rounded to `f32` or
//! extrapolated without harm to the proof, because `r` accounts for the step that was really taken.
//! [`bound`] adds what the updates themselves round away.

mod anderson;
mod block;
pub mod bound;
pub mod budget;
pub mod checkpoint;
mod driver;
mod iterate;
pub mod model;
pub mod options;
mod order;
mod pacing;
mod passes;
pub mod precision;
pub mod queries;
mod state;
#[cfg(test)]
mod tests;
mod vector;
pub mod verify;

pub use iterate::{Problem, Solution, solve};
