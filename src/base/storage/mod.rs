//! Where data is kept: atomic outputs, scratch space, packed edges, and the stored formats'
//! envelope.

pub mod atomic_file;
pub mod bundle;
pub mod distinct;
pub mod edge_columns;
pub mod envelope;
pub mod frame;
pub mod grouping;
mod id_form;
pub mod open_frames;
pub mod packing;
pub mod scratch;
pub mod shelf;
pub mod weight_form;
