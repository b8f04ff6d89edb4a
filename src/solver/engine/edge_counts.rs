//! How many of a host's edges each source has.

use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

use base::cluster::host_array::HostArray;
use base::cluster::team::Team;
use base::error::Result;
use base::runtime::array::Array;
use base::runtime::simd::Simd;
use base::storage::edge_columns::End;
use base::storage::frame::{FRAME_EDGES, Unpacked};

use super::tally::SourceTally;
use crate::graph::histogram::{Counter, add_up};

/// The sources that are read at a time, which stay in the first-level cache.
const PIECE: usize = 1 << 11;

pub enum EdgeCounts {
    /// Each thread of the host has a [`Counter`] with a copy of its own. They stand end to end.
    Bytes {
        copies: HostArray<u8>,
        carries: HostArray<AtomicU32>,
    },
    /// Where those would be large beside the edges.
    Shared(HostArray<AtomicU64>),
}

/// The methods that take a tally are collective.
impl EdgeCounts {
    pub fn of(tally: SourceTally) -> Result<Self> {
        if !tally.affords_copies(size_of::<u8>()) {
            return tally.add_atomically::<u64>(|_, _| 1).map(Self::Shared);
        }
        let Team {
            cluster, workers, ..
        } = tally.team;
        let (len, threads) = (tally.sources.len(), cluster.max(workers.engaged()));
        let mut copies = HostArray::zeros(cluster, cluster.host_members().len() * threads * len);
        let carries = HostArray::zeros(cluster, len);
        let writer = copies.write(cluster);
        let mut counters = Vec::from_iter((0..workers.engaged()).map(|thread| {
            let first = (cluster.host_position() * threads + thread) * len;
            // SAFETY: each thread of each process has another copy.
            Counter::new(unsafe { writer.part_mut(first..first + len) }, &carries)
        }));
        let counted = workers.map_with(&mut counters, tally.edges.parts(), |counter, part| {
            let (mut room, mut lens) = (Unpacked::default(), [0; FRAME_EDGES]);
            tally.edges.visit_frames(part, |frame| {
                let sources = frame.distinct(End::Source, &mut room);
                tally.sources.number_all(sources);
                match Simd::chosen().run(
                    #[inline(always)]
                    || frame.run_lens(&mut lens),
                ) {
                    Some(lens) => counter.add_runs(sources, lens),
                    None => counter.add(sources),
                }
            })
        });
        tally.team.all_ok(counted)?;
        copies.read(cluster);
        Ok(Self::Bytes { copies, carries })
    }

    /// The counts of the sources from the `first` on.
    fn read(&self, first: usize, counts: &mut [u64]) {
        match self {
            Self::Bytes { copies, carries } => {
                let copies = copies.chunks(carries.len()).map(|copy| &copy[first..]);
                add_up(copies, &carries[first..], counts);
            }
            Self::Shared(totals) => {
                for (count, total) in counts.iter_mut().zip(&totals[first..]) {
                    *count = total.load(Relaxed);
                }
            }
        }
    }

    fn of_source(&self, source: usize) -> u64 {
        let mut count = [0];
        self.read(source, &mut count);
        count[0]
    }

    /// For each own node, its edges on all hosts.
    pub fn own_degrees(&self, SourceTally { team, sources, .. }: SourceTally) -> Array<f64> {
        let mut degrees = Array::zeros(sources.own().len());
        let parts = degrees.chunks_mut(32 * PIECE);
        team.workers.map(
            parts.zip(sources.own().step_by(32 * PIECE)),
            |(part, first)| {
                let mut counts = [0; PIECE];
                for (degrees, first) in part.chunks_mut(PIECE).zip((first..).step_by(PIECE)) {
                    self.read(first, &mut counts[..degrees.len()]);
                    for (degree, &count) in degrees.iter_mut().zip(&counts) {
                        *degree = count as i64 as f64;
                    }
                }
            },
        );
        let of_host = |source| self.of_source(source);
        sources.collect(team, of_host, |node, more| degrees[node] += more as f64);
        degrees
    }

    /// For each ghost, its count up to 255.
    pub fn of_ghosts(&self, SourceTally { team, sources, .. }: SourceTally) -> HostArray<u8> {
        sources.array(team, |_, of_partners| {
            for (owner, counts) in of_partners.into_iter().enumerate() {
                for (count, source) in counts.iter_mut().zip(sources.of(owner)) {
                    *count = u8::try_from(self.of_source(source)).unwrap_or(u8::MAX);
                }
            }
        })
    }
}
