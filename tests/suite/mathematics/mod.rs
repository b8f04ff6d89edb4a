//! The scores and the bound of `docs/mathematics.md`.

mod cases;
mod properties;
mod published;
mod repeatable;
mod solver;
