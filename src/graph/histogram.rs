//! Counting edges by node, or by group of nodes.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use bytemuck::Zeroable;

use super::edge_list::{Batches, count_edges};
use crate::cluster::team::Team;
use crate::error::Result;
use crate::input::edge::{Edge, Weight};
use crate::runtime::memory::huge_zeros;
use crate::runtime::simd::streamed;

/// Counts are added up in pieces, so that no process holds a wide count for every bin.
const PIECE: usize = 1 << 14;

/// Collective. For each bin in `wanted`, how many edges of all processes `bin_of` puts in it.
pub fn histogram<W: Weight>(
    team: &Team,
    batches: &Batches<W>,
    bins: usize,
    wanted: Range<usize>,
    bin_of: impl Fn(&Edge<W>) -> usize + Sync + Copy,
) -> Result<Vec<u64>> {
    let own = team.cluster.agree(Histogram::count(team, batches, bins, bin_of))?;
    let mut totals = huge_zeros(wanted.len());
    if team.cluster.size() == 1 {
        team.workers.map(totals.chunks_mut(PIECE).zip(wanted.step_by(PIECE)), |(piece, start)| own.read(start, piece));
        return Ok(totals);
    }
    let (mut buffer, mut unfilled) = (vec![0; PIECE], &mut totals[..]);
    for start in (0..bins).step_by(PIECE) {
        let piece = &mut buffer[..PIECE.min(bins - start)];
        own.read(start, piece);
        team.cluster.sum_in_place(piece);
        let clip = |bin: usize| bin.saturating_sub(start).min(piece.len());
        let part = &piece[clip(wanted.start)..clip(wanted.end)];
        unfilled.split_off_mut(..part.len()).expect("the parts make up `wanted`").copy_from_slice(part);
    }
    Ok(totals)
}

/// Counts on one process. Each thread counts in bytes, which stay in its cache far better than
/// words would, and carries into a count that all threads share.
pub struct Histogram {
    copies: Vec<Vec<u8>>,
    carries: Vec<AtomicU32>,
}

impl Histogram {
    pub fn count<W: Weight>(
        team: &Team,
        batches: &Batches<W>,
        bins: usize,
        bin_of: impl Fn(&Edge<W>) -> usize + Sync + Copy,
    ) -> Result<Self> {
        let mut copies = thread_copies(team, count_edges(batches), bins);
        let carries: Vec<AtomicU32> = huge_zeros(bins);
        let counted = team.workers.map_with(&mut copies, batches, |counts: &mut Vec<u8>, batch| {
            let counts = &mut counts[..];
            for bin in streamed(&batch.read()?).map(bin_of) {
                counts[bin] = counts[bin].wrapping_add(1);
                if counts[bin] == 0 {
                    carries[bin].fetch_add(1, Relaxed);
                }
            }
            Ok(())
        });
        counted.into_iter().collect::<Result<()>>().map(|()| Self { copies, carries })
    }

    /// The counts from the bin `first` on.
    pub fn read(&self, first: usize, totals: &mut [u64]) {
        for (total, carry) in totals.iter_mut().zip(&self.carries[first..]) {
            *total = u64::from(carry.load(Relaxed)) << 8;
        }
        for copy in &self.copies {
            totals.iter_mut().zip(&copy[first..]).for_each(|(total, &count)| *total += u64::from(count));
        }
    }
}

/// Zeroed tables for threads to fill: one each, as long as they stay small beside the edges.
pub fn thread_copies<T: Zeroable>(team: &Team, edges: u64, len: usize) -> Vec<Vec<T>> {
    let room = team.scratch.buffer_len::<u8>(4, 2 * edges as usize);
    (0..(room / (len * size_of::<T>()).max(1)).clamp(1, team.workers.engaged())).map(|_| huge_zeros(len)).collect()
}
