//! Counting edges by node, or by group of nodes.

use std::ops::Range;
use std::sync::Mutex;

use super::edge_list::{Batches, count_edges};
use crate::error::Result;
use crate::input::edge::{Edge, Weight};
use crate::memory::huge_zeros;
use crate::team::Team;
use crate::workers::lock;

/// Collective. For each bin in `wanted`, how many edges of all processes `bin_of` puts in it.
pub fn histogram<W: Weight>(
    team: &Team,
    batches: &Batches<W>,
    bins: usize,
    wanted: Range<usize>,
    bin_of: impl Fn(&Edge<W>) -> usize + Sync,
) -> Result<Vec<u64>> {
    let own = team.cluster.agree(Histogram::count(team, batches, bins, bin_of))?;
    // In pieces, so that no process holds a wide count for every bin.
    const PIECE: usize = 1 << 16;
    let mut totals = Vec::with_capacity(wanted.len());
    for start in (0..bins).step_by(PIECE) {
        let mut piece = own.read(start..bins.min(start + PIECE));
        team.cluster.sum_in_place(&mut piece);
        let clip = |bin: usize| bin.saturating_sub(start).min(piece.len());
        totals.extend_from_slice(&piece[clip(wanted.start)..clip(wanted.end)]);
    }
    Ok(totals)
}

/// Counts on one process. They are narrow to stay in the cache; a count that wraps leaves a carry.
pub struct Histogram {
    copies: Vec<Vec<u32>>,
    carries: Vec<usize>,
}

impl Histogram {
    pub fn count<W: Weight>(
        team: &Team,
        batches: &Batches<W>,
        bins: usize,
        bin_of: impl Fn(&Edge<W>) -> usize + Sync,
    ) -> Result<Self> {
        // Each thread has its own copy, as long as the copies stay small beside the edges.
        let threads = (count_edges(batches) as usize / (2 * bins).max(1)).clamp(1, team.workers.engaged());
        let mut copies: Vec<Vec<u32>> = (0..threads).map(|_| huge_zeros(bins)).collect();
        let carries = Mutex::new(Vec::new());
        let counted = team.workers.map_with(&mut copies, batches, |counts, batch| {
            let counts = &mut counts[..];
            for bin in batch.read()?.iter().map(&bin_of) {
                counts[bin] = counts[bin].wrapping_add(1);
                if counts[bin] == 0 {
                    lock(&carries).push(bin);
                }
            }
            Ok(())
        });
        let carries = std::mem::take(&mut *lock(&carries));
        counted.into_iter().collect::<Result<()>>().map(|()| Self { copies, carries })
    }

    pub fn read(&self, bins: Range<usize>) -> Vec<u64> {
        let mut totals = vec![0; bins.len()];
        for copy in &self.copies {
            totals.iter_mut().zip(&copy[bins.clone()]).for_each(|(total, &count)| *total += u64::from(count));
        }
        self.carries.iter().filter(|bin| bins.contains(bin)).for_each(|bin| totals[bin - bins.start] += 1 << 32);
        totals
    }
}
