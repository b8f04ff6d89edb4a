//! Counting edges by node, or by group of nodes.

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use bytemuck::Zeroable;

use base::cluster::team::Team;
use base::error::Result;
use base::runtime::array::Array;
use base::runtime::indirect::each_run;
use base::runtime::simd::{Simd, prefetch};
use base::storage::bundle::{Bundle, count_edges};
use base::storage::edge_columns::End;

/// Counts are added up in pieces, so that no process holds a wide count for every bin.
const PIECE: usize = 1 << 14;

/// More bins than this are asked for before they are counted.
const CACHED_BINS: usize = 4 << 20;

/// Counts on one process. Each thread counts in bytes, which stay in its cache far better than
/// words would, and carries into a count that all threads share.
pub struct Histogram {
    copies: Vec<Array<u8>>,
    carries: Array<AtomicU32>,
}

/// One thread's way into a [`Histogram`].
pub struct Counter<'a> {
    counts: &'a mut [u8],
    carries: &'a [AtomicU32],
}

impl<'a> Counter<'a> {
    pub fn new(counts: &'a mut [u8], carries: &'a [AtomicU32]) -> Self {
        Self { counts, carries }
    }

    fn ask_for(&self, bins: &[u32]) {
        if self.counts.len() > CACHED_BINS {
            for &bin in bins {
                prefetch(self.counts.as_ptr().wrapping_add(bin as usize));
            }
        }
    }

    /// Counts each of `bins` as often as its own of the `lens` says.
    pub fn add_runs(&mut self, bins: &[u32], lens: &[u16]) {
        self.ask_for(bins);
        for (&bin, &len) in bins.iter().zip(lens) {
            let count = u32::from(self.counts[bin as usize]) + u32::from(len);
            self.counts[bin as usize] = count as u8;
            if count >> 8 > 0 {
                self.carries[bin as usize].fetch_add(count >> 8, Relaxed);
            }
        }
    }

    /// Counts each of `bins` once.
    pub fn add(&mut self, bins: &[u32]) {
        self.ask_for(bins);
        let (counts, carries, simd) = (&mut *self.counts, self.carries, Simd::chosen());
        simd.run(
            #[inline(always)]
            move || {
                each_run(
                    simd,
                    bins,
                    #[inline(always)]
                    move |bin, more| {
                        let (count, carries_over) = counts[bin as usize].overflowing_add(more);
                        counts[bin as usize] = count;
                        if carries_over {
                            carries[bin as usize].fetch_add(1, Relaxed);
                        }
                    },
                )
            },
        );
    }
}

impl Histogram {
    /// Lets `count` count the edges of each of `items`, which are about `edges` in all.
    pub fn count<I: Send>(
        team: &Team,
        items: impl IntoIterator<Item = I, IntoIter: Send>,
        edges: u64,
        bins: usize,
        count: impl Fn(I, &mut Counter) -> Result<()> + Sync,
    ) -> Result<Self> {
        let mut copies = thread_copies(team, edges, bins);
        let carries: Array<AtomicU32> = Array::zeros(bins);
        let counted = team.workers.map_with(&mut copies, items, |counts, item| {
            count(item, &mut Counter::new(counts, &carries))
        });
        counted
            .into_iter()
            .collect::<Result<()>>()
            .map(|()| Self { copies, carries })
    }

    /// This process's edges by the node at their `end`, with `1 << shift` of the `nodes` in a bin.
    pub fn of_ends(
        team: &Team,
        bundles: &[Bundle],
        end: End,
        nodes: usize,
        shift: u32,
    ) -> Result<Self> {
        Self::count(
            team,
            bundles,
            count_edges(bundles),
            nodes.div_ceil(1 << shift),
            |bundle, counter| {
                bundle.visit_end(end, |ends| {
                    ends.iter_mut().for_each(|end| *end >>= shift);
                    counter.add(ends)
                })
            },
        )
    }

    pub fn bins(&self) -> usize {
        self.carries.len()
    }

    /// The counts from the bin `first` on.
    pub fn read(&self, first: usize, totals: &mut [u64]) {
        let copies = self.copies.iter().map(|copy| &copy[first..]);
        add_up(copies, &self.carries[first..], totals);
    }

    /// Collective. The counts of all processes together, for the bins in `wanted`.
    pub fn totals(&self, team: &Team, wanted: Range<usize>) -> Vec<u64> {
        let mut totals = Vec::with_capacity(wanted.len());
        let mut buffer = vec![0; PIECE];
        for start in (0..self.bins()).step_by(PIECE) {
            let piece = &mut buffer[..PIECE.min(self.bins() - start)];
            self.read(start, piece);
            team.cluster.sum_in_place(&mut *piece);
            let clip = |bin: usize| bin.saturating_sub(start).min(piece.len());
            totals.extend_from_slice(&piece[clip(wanted.start)..clip(wanted.end)]);
        }
        totals
    }
}

/// The `totals` of what some counters have put into their `copies` and the `carries`.
pub fn add_up<'a>(
    copies: impl Iterator<Item = &'a [u8]>,
    carries: &[AtomicU32],
    totals: &mut [u64],
) {
    for (total, carry) in totals.iter_mut().zip(carries) {
        *total = u64::from(carry.load(Relaxed)) << 8;
    }
    for copy in copies {
        for (total, &count) in totals.iter_mut().zip(copy) {
            *total += u64::from(count);
        }
    }
}

/// Collective. How many edges have each of the nodes `wanted` as their `end`.
pub fn degrees(
    team: &Team,
    bundles: &[Bundle],
    end: End,
    nodes: usize,
    wanted: Range<usize>,
) -> Result<Vec<u64>> {
    Ok(team
        .cluster
        .agree(Histogram::of_ends(team, bundles, end, nodes, 0))?
        .totals(team, wanted))
}

/// Zeroed tables for threads to fill: one each, as long as they stay small beside the edges.
pub fn thread_copies<T: Zeroable>(team: &Team, edges: u64, len: usize) -> Vec<Array<T>> {
    let room = team.scratch.buffer_len::<u8>(4, 2 * edges as usize);
    (0..(room / (len * size_of::<T>()).max(1)).clamp(1, team.workers.engaged()))
        .map(|_| Array::zeros(len))
        .collect()
}

/// Combines the [`thread_copies`], entry by entry.
pub fn merge_copies<T: Copy>(mut copies: Vec<Array<T>>, combine: impl Fn(T, T) -> T) -> Array<T> {
    let mut merged = copies.swap_remove(0);
    for copy in copies {
        for (merged, &more) in merged.iter_mut().zip(&*copy) {
            *merged = combine(*merged, more);
        }
    }
    merged
}
