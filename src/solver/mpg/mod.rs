//! The binary graph format. `docs/file-formats.md` gives its layout.
//!
//! It holds each block's nodes and in-edges as checksummed records, with a directory at the end,
//! so a process reads only the blocks that it owns, however many processes there are.

mod degree_check;
mod directory;
mod read;
mod write;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use base::parsed::MPG_MAGIC;
use base::storage::envelope::Envelope;

pub use degree_check::DegreeCheck;
pub use read::Mpg;
pub use write::write;

const ENVELOPE: Envelope = Envelope {
    signature: MPG_MAGIC,
    version: 2,
    noun: "an .mpg graph",
    remedy: "copy it again, or convert the graph again",
};

/// Ids are UTF-8, in which this byte cannot occur.
const END_OF_ID: u8 = 0xFF;

/// The most edges in one record.
const RECORD_EDGES: usize = 1 << 16;

/// From version 2 on, a [`GraphKind`](base::parsed::GraphKind) follows it.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct MpgHeader {
    nodes: u64,
    edges: u64,
    weighted: bool,
    numeric_ids: bool,
}

/// A line of the directory. The records lie in the same order.
#[derive(Clone, Copy, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
struct DirectoryEntry {
    /// A record of nodes begins a block. Records of that block's in-edges follow, with 0 here.
    nodes: u64,
    edges: u64,
    /// A multiple of 4.
    bytes: u64,
    checksum: u64,
}
