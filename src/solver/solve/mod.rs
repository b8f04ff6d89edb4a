//! The solver, which is the same for every engine. [`iterate::converge`] is all of it on one
//! screen.
//!
//! The scores solve `x = d A x + b`, where `b = (1 - d) v` and no column of `A` sums to more than
//! 1. An *exact pass* takes any `x` one power step further, in double precision:
//!
//! ```text
//! y = d A x + b        r = y - x        |y - exact| <= d / (1 - d) * |r|
//! ```
//!
//! So the answer is `y`, and its bound in L1 holds however `x` was found. [`bound`] adds the
//! rounding.
//!
//! Power iteration goes on with `x = y`. The default solver uses iterative refinement instead: the
//! step `s` from `x` to the exact scores solves `s = d A s + r`, and single precision finds five or
//! six digits of it. It does so by Gauss-Seidel *sweeps* ([`step`]), with Anderson acceleration
//! ([`anderson`]). Two such rounds, each ended by an exact pass, usually reach the tolerance.

mod anderson;
pub mod bound;
pub mod equation;
pub mod estimate;
mod front;
mod iterate;
mod iteration;
pub mod kept;
pub mod local;
pub mod memory;
pub mod model;
pub mod monitor;
pub mod options;
pub mod order;
mod pacing;
pub mod queries;
mod race;
mod residual;
mod round;
mod step;
mod strategy;
#[cfg(test)]
mod tests;
pub mod verify;

pub use iterate::{Problem, Request, solve};
pub use iteration::Solution;
