//! The iteration, which is the same for every engine.
//!
//! The scores solve `x = d A x + b`, where `b = (1 - d) v` and no column of `A` sums to more
//! than 1. The solver keeps an iterate `x` together with its residual `r = d A x + b - x`.
//! A pass picks *any* step `s`, sends it along the edges, and updates both:
//!
//! ```text
//! x += s        r += d A s - s
//! ```
//!
//! The answer is `x + r`, one power step beyond `x`. Its error is `(I - d A)^-1 d A r`, so in L1
//!
//! ```text
//! |x + r - exact| <= d / (1 - d) * |r|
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
mod pacing;
mod state;
#[cfg(test)]
mod tests;
mod vector;
pub mod verify;

pub use iterate::{Problem, Solution, solve};
