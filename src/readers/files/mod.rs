//! From a path to its bytes: folders, archives and compression.

pub mod archive;
pub mod compression;
pub mod identity;
mod location;
mod member;
pub mod names;
pub mod paths;
pub mod tree;

pub use location::{Location, display_name};
pub use member::OpenArchives;

pub type Reader = Box<dyn std::io::Read + Send>;
