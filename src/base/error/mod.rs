//! Errors and notes. Inside the library they are data: a [`Failure`] or a [`Note`], which names
//! the options that bear on it as [`Setting`]s. Each front end spells those in its own way.

mod diagnosis;
mod failure;
mod public;
pub mod setting;
mod wording;

pub use diagnosis::{Note, diagnose};
pub use failure::Failure;
pub use public::Error;
pub use setting::Setting;
pub use wording::{counted, quoted};

pub type Result<T, E = Failure> = std::result::Result<T, E>;
