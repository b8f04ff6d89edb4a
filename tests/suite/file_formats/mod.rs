//! The stored files of `docs/file-formats.md`.

mod checkpoints;
mod mpg;
