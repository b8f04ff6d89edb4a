//! A stored graph's list of records, checked against the file's length and its header.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use serde::{Deserialize, Serialize};

use base::error::Result;
use base::parsed::{GraphKind, MOST_NODES};
use base::runtime::workers::offsets;
use base::storage::envelope::{Opened, is_intact};

use super::{DirectoryEntry, ENVELOPE, MpgHeader};
use crate::graph::blocks::{Blocks, MOST_BLOCK_NODES};

#[derive(Serialize, Deserialize)]
pub(super) struct Directory {
    pub header: MpgHeader,
    pub kind: GraphKind,
    pub entries: Vec<DirectoryEntry>,
    /// Where each record begins, then where the last one ends.
    pub offsets: Vec<usize>,
    /// The first record of each block, then the number of records.
    pub firsts: Vec<usize>,
    pub blocks: Blocks,
}

impl Directory {
    pub fn read(name: &str, file: &File) -> Result<Self> {
        let Opened {
            header,
            len: body,
            version,
            rest,
        } = ENVELOPE.open::<MpgHeader>(name, file)?;
        let kind = match version {
            1 => GraphKind::default(),
            _ => ENVELOPE.decode(name, &rest)?,
        };
        let entries =
            Self::entries(file, body).map_err(|error| ENVELOPE.unreadable(name, &error))?;
        entries
            .and_then(|entries| Self::index(header, kind, entries, body as usize))
            .ok_or_else(|| ENVELOPE.damaged(name))
    }

    /// The entries, if they are intact and their records fill the file exactly.
    fn entries(file: &File, body: u64) -> io::Result<Option<Vec<DirectoryEntry>>> {
        let mut footer = [0u64; 2];
        let footer_at = file
            .metadata()?
            .len()
            .saturating_sub(size_of_val(&footer) as u64);
        file.read_exact_at(bytemuck::bytes_of_mut(&mut footer), footer_at)?;
        let [count, checksum] = footer;
        let Some(start) =
            footer_at.checked_sub(count.saturating_mul(size_of::<DirectoryEntry>() as u64))
        else {
            return Ok(None);
        };
        let mut entries: Vec<DirectoryEntry> = bytemuck::zeroed_vec(count as usize);
        file.read_exact_at(bytemuck::cast_slice_mut(&mut entries), start)?;
        let end = entries
            .iter()
            .try_fold(body, |end, entry| end.checked_add(entry.bytes));
        let intact = is_intact(bytemuck::cast_slice(&entries), checksum) && end == Some(start);
        Ok(intact.then_some(entries))
    }

    fn index(
        header: MpgHeader,
        kind: GraphKind,
        entries: Vec<DirectoryEntry>,
        body: usize,
    ) -> Option<Self> {
        // No count can claim more than its record has room for.
        let is_possible = |entry: &DirectoryEntry| {
            let one_kind = (entry.nodes == 0) != (entry.edges == 0);
            one_kind
                && entry.bytes.is_multiple_of(4)
                && entry.nodes <= (MOST_BLOCK_NODES as u64).min(entry.bytes / 8)
                && entry.edges <= entry.bytes / 4
        };
        if entries.first()?.nodes == 0 || !entries.iter().all(is_possible) {
            return None;
        }
        let firsts: Vec<usize> = (0..entries.len())
            .filter(|&at| entries[at].nodes > 0)
            .chain([entries.len()])
            .collect();
        let blocks = Blocks {
            starts: offsets(
                firsts
                    .windows(2)
                    .map(|block| entries[block[0]].nodes as usize),
            ),
            edges: firsts
                .windows(2)
                .map(|block| {
                    entries[block[0]..block[1]]
                        .iter()
                        .map(|entry| entry.edges)
                        .sum()
                })
                .collect(),
        };
        let adds_up = blocks.starts[blocks.len()] as u64 == header.nodes
            && blocks.edges.iter().sum::<u64>() == header.edges;
        let offsets = offsets(entries.iter().map(|entry| entry.bytes as usize))
            .iter()
            .map(|offset| body + offset)
            .collect();
        (adds_up && header.nodes <= MOST_NODES).then_some(Self {
            header,
            kind,
            entries,
            offsets,
            firsts,
            blocks,
        })
    }
}
