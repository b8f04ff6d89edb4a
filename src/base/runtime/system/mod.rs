//! The calls that only Linux has. Elsewhere each has a plain fallback, which may cost speed and
//! never changes a result.

#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "plain.rs")]
mod calls;

pub use calls::*;
