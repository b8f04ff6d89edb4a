//! What `docs/input-formats.md` says is read.

mod archives;
mod dialects;
mod documents;
mod exports;
mod formats;
mod limits;
mod ordinary;
mod tables;
