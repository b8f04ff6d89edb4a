//! Files that mpirank writes: atomic outputs, scratch space, and the envelope of the stored formats.

pub mod atomic_file;
pub mod envelope;
pub mod scratch;
