//! A total for each source, over all the edges of a host.
//!
//! Where the edges are many beside the sources, each thread fills a copy of its own, and the copies
//! are merged. Otherwise all add to the host's one array, atomically.

use std::sync::atomic::{AtomicU16, AtomicU64, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};

use base::cluster::host_array::HostArray;
use base::cluster::team::Team;
use base::runtime::array::Array;
use base::runtime::simd::prefetch;

use super::sources::Sources;
use crate::graph::histogram::{Histogram, merge_copies};
use crate::graph::partition::Partition;
use crate::graph::shuffle::Bucket;

/// The sources that a thread takes at a time.
const PIECE: usize = 1 << 14;

/// A value that combines in any order with the same result.
pub trait Total: Pod + PartialEq + Send + Sync {
    type Atomic: Zeroable + Send + Sync;

    fn combine(self, other: Self) -> Self;
    fn combine_into(self, total: &Self::Atomic);
    fn load(total: &Self::Atomic) -> Self;
    fn store(self, total: &Self::Atomic);
}

/// The largest.
impl Total for u16 {
    type Atomic = AtomicU16;

    fn combine(self, other: Self) -> Self {
        self.max(other)
    }

    fn combine_into(self, total: &AtomicU16) {
        if self > total.load(Relaxed) {
            total.fetch_max(self, Relaxed);
        }
    }

    fn load(total: &AtomicU16) -> Self {
        total.load(Relaxed)
    }

    fn store(self, total: &AtomicU16) {
        total.store(self, Relaxed);
    }
}

/// The sum.
impl Total for u64 {
    type Atomic = AtomicU64;

    fn combine(self, other: Self) -> Self {
        self + other
    }

    fn combine_into(self, total: &AtomicU64) {
        total.fetch_add(self, Relaxed);
    }

    fn load(total: &AtomicU64) -> Self {
        total.load(Relaxed)
    }

    fn store(self, total: &AtomicU64) {
        total.store(self, Relaxed);
    }
}

/// The sum. Its halves are added one after the other, so it is whole only once all have added.
impl Total for u128 {
    type Atomic = [AtomicU64; 2];

    fn combine(self, other: Self) -> Self {
        self.wrapping_add(other)
    }

    fn combine_into(self, [low, high]: &[AtomicU64; 2]) {
        let (_, carries) = low
            .fetch_add(self as u64, Relaxed)
            .overflowing_add(self as u64);
        high.fetch_add(((self >> 64) as u64).wrapping_add(carries.into()), Relaxed);
    }

    fn load([low, high]: &[AtomicU64; 2]) -> Self {
        Self::from(high.load(Relaxed)) << 64 | Self::from(low.load(Relaxed))
    }

    fn store(self, [low, high]: &[AtomicU64; 2]) {
        low.store(self as u64, Relaxed);
        high.store((self >> 64) as u64, Relaxed);
    }
}

/// The edges that are to be totalled. The methods are collective.
#[derive(Clone, Copy)]
pub struct SourceTally<'a> {
    pub team: &'a Team,
    pub sources: &'a Sources,
    pub partition: &'a Partition,
    pub buckets: &'a [Bucket],
}

/// The host's totals. Those of the own nodes include what the other hosts have.
pub struct Totals<T: Total> {
    of_sources: HostArray<T::Atomic>,
    first_own: usize,
}

impl<T: Total> Totals<T> {
    pub fn of_own(&self, node: usize) -> T {
        self.of_source(self.first_own + node)
    }

    pub fn of_source(&self, source: usize) -> T {
        T::load(&self.of_sources[source])
    }
}

impl SourceTally<'_> {
    /// The number of edges from each source.
    pub fn count(self) -> Totals<u64> {
        if !self.affords_copies(size_of::<u8>()) {
            return self.add_atomically(|_, _| 1);
        }
        let (edges, len) = (self.partition.own_edges(), self.sources.len());
        let counts = Histogram::count(self.team, self.buckets, edges, len, |bucket, counter| {
            bucket.visit_sources(|nodes, _| {
                self.sources.number_all(nodes);
                counter.add(nodes, 0);
            });
            Ok(())
        });
        let counts = counts.expect("counting does not fail");
        self.merge(|first, piece| counts.read(first, piece))
    }

    /// The total of `term(source, weight)` over the edges from each source.
    pub fn add<T: Total>(self, term: impl Fn(usize, f64) -> T + Sync) -> Totals<T> {
        if !self.affords_copies(size_of::<T>()) {
            return self.add_atomically(term);
        }
        let (workers, simd, sources) = (&self.team.workers, self.team.simd, self.sources);
        let mut copies = workers.each(|| Array::<T>::zeros(sources.len()));
        workers.map_with(&mut copies, self.buckets, |totals, bucket| {
            bucket.visit_sources(|nodes, weights| {
                sources.number_all(nodes);
                ask_for(totals, nodes);
                simd.run(
                    #[inline(always)]
                    || {
                        for (&source, &weight) in nodes.iter().zip(weights) {
                            let total = &mut totals[source as usize];
                            *total = total.combine(term(source as usize, weight));
                        }
                    },
                );
            });
        });
        let totals = merge_copies(copies, T::combine);
        self.merge(|first, piece| piece.copy_from_slice(&totals[first..][..piece.len()]))
    }

    /// Whether the threads' copies, at this many `bytes` a source, stay small beside the edges.
    fn affords_copies(self, bytes: usize) -> bool {
        let Team {
            cluster, workers, ..
        } = self.team;
        let writers = workers.engaged() * cluster.host_members().len();
        let members = cluster.host_members().into_iter();
        let edges: u64 = members.map(|member| self.partition.edges_of(member)).sum();
        let is_dear = writers > 1 && (writers * bytes * self.sources.len()) as u64 > 2 * edges;
        !cluster.any(is_dear)
    }

    fn add_atomically<T: Total>(self, term: impl Fn(usize, f64) -> T + Sync) -> Totals<T> {
        let sources = self.sources;
        let totals = HostArray::<T::Atomic>::zeros(&self.team.cluster, sources.len());
        self.team.workers.map(self.buckets, |bucket| {
            let totals = &totals[..];
            bucket.visit_sources(|nodes, weights| {
                sources.number_all(nodes);
                ask_for(totals, nodes);
                // Sorted input names one source many times in a row, so a run is added up before
                // the shared total is touched.
                let mut weights = weights.iter().copied();
                for run in nodes.chunk_by(u32::eq) {
                    let source = run[0] as usize;
                    let terms = run
                        .iter()
                        .map(|_| term(source, weights.next().unwrap_or(1.0)));
                    terms
                        .fold(T::zeroed(), T::combine)
                        .combine_into(&totals[source]);
                }
            });
        });
        self.team.cluster.host_barrier();
        self.add_other_hosts(totals)
    }

    /// `read(first, piece)` gives this process's totals from the source `first` on. The processes
    /// of a host add theirs in turns, each to another part of the array.
    fn merge<T: Total>(self, read: impl Fn(usize, &mut [T]) + Sync) -> Totals<T> {
        let Team {
            cluster, workers, ..
        } = self.team;
        let totals = HostArray::<T::Atomic>::zeros(cluster, self.sources.len());
        let members = cluster.host_members().len();
        let mut buffers = workers.each(|| vec![T::zeroed(); PIECE]);
        for turn in 0..members {
            let pieces = totals.chunks(PIECE).zip((0..).step_by(PIECE));
            let own = pieces
                .skip((cluster.host_position() + turn) % members)
                .step_by(members);
            workers.map_with(&mut buffers, own, |buffer, (totals, first)| {
                read(first, &mut buffer[..totals.len()]);
                for (total, &more) in totals.iter().zip(&*buffer) {
                    let before = if turn == 0 {
                        T::zeroed()
                    } else {
                        T::load(total)
                    };
                    before.combine(more).store(total);
                }
            });
            cluster.host_barrier();
        }
        self.add_other_hosts(totals)
    }

    fn add_other_hosts<T: Total>(self, totals: HostArray<T::Atomic>) -> Totals<T> {
        let own = &totals[self.sources.own()];
        self.sources.collect(
            self.team,
            |source| T::load(&totals[source]),
            |node, more| T::load(&own[node]).combine(more).store(&own[node]),
        );
        Totals {
            of_sources: totals,
            first_own: self.sources.own().start,
        }
    }
}

#[inline(always)]
fn ask_for<T>(totals: &[T], sources: &[u32]) {
    for &source in sources {
        prefetch(totals.as_ptr().wrapping_add(source as usize));
    }
}
