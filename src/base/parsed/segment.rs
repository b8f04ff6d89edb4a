//! Edges that have been parsed, and whose nodes have no numbers yet.

use crate::error::Result;
use crate::ids::Ids;
use crate::storage::bundle::Bundle;
use crate::storage::scratch::{Scratch, Stored};

/// Edges whose ends all mean the same.
pub struct Segment {
    pub bundles: Vec<Bundle>,
    pub ends: Ends,
}

pub enum Ends {
    /// The ends are the ids themselves. `edgeless` nodes were named without an edge.
    Literal { edgeless: Stored<u32>, largest: u32 },
    /// The ends are positions in this list.
    Listed(StoredIds),
}

pub struct StoredIds {
    pub numeric: bool,
    words: Stored<u64>,
    bytes: Stored<u8>,
}

impl StoredIds {
    pub fn keep(scratch: &Scratch, ids: Ids) -> Result<Self> {
        let numeric = ids.is_numeric();
        let (words, bytes) = ids.into_parts();
        Ok(Self {
            numeric,
            words: scratch.keep(words)?,
            bytes: scratch.keep(bytes)?,
        })
    }

    pub fn len(&self) -> usize {
        self.words.len()
    }

    pub fn take(self) -> Result<Ids> {
        Ok(Ids::from_parts(
            self.numeric,
            self.words.take()?,
            self.bytes.take()?,
        ))
    }
}
