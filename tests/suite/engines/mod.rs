//! The engines of `docs/engines.md`.

mod sharing;
mod spilling;
