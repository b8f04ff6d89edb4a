//! The options and outputs of `docs/commands.md`.

mod changes;
mod defaults;
mod embedded;
pub mod general;
mod groups;
mod library;
mod local_push;
mod outputs;
mod queries;
mod released;
mod selection;
