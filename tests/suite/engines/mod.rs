//! The engines of `docs/engines.md`.

mod exchange;
mod sharing;
mod spilling;
