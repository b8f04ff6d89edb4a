//! A total for each source, over all the edges of a host.
//!
//! Where the edges are many beside the sources, each thread fills a copy of its own, and the copies
//! are merged. Otherwise all add to the host's one array, atomically.

use std::ops::Range;
use std::sync::atomic::{AtomicU16, AtomicU64, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};

use base::cluster::host_array::HostArray;
use base::cluster::team::Team;
use base::error::Result;
use base::runtime::array::Array;
use base::runtime::simd::prefetch;
use base::storage::bundle::Bundle;
use base::storage::frame::{Frame, Unpacked};

use super::sources::Sources;
use crate::graph::bucket::Bucket;
use crate::graph::histogram::merge_copies;
use crate::graph::partition::Partition;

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
    pub edges: Packed<'a>,
}

/// A process's edges, before or after the shuffle.
#[derive(Clone, Copy)]
pub enum Packed<'a> {
    Bundles(&'a [Bundle]),
    Buckets(&'a [Bucket]),
}

impl Packed<'_> {
    /// The bundles or the buckets, by their positions.
    pub fn parts(self) -> Range<usize> {
        match self {
            Self::Bundles(bundles) => 0..bundles.len(),
            Self::Buckets(buckets) => 0..buckets.len(),
        }
    }

    pub fn visit_frames(self, part: usize, visit: impl FnMut(Frame)) -> Result<()> {
        match self {
            Self::Bundles(bundles) => bundles[part].visit_frames(visit)?,
            Self::Buckets(buckets) => buckets[part].frames().for_each(visit),
        }
        Ok(())
    }

    /// Calls `visit` with the sources' numbers and any weights of one `part`, a frame at a time.
    fn visit(
        self,
        sources: &Sources,
        part: usize,
        mut visit: impl FnMut(&[u32], &[f64]),
    ) -> Result<()> {
        let mut room = Unpacked::default();
        self.visit_frames(part, |frame| {
            let (nodes, weights) = frame.sources(&mut room);
            sources.number_all(nodes);
            visit(nodes, weights);
        })
    }
}

/// The host's totals. Those of the own nodes include what the other hosts have.
pub struct Totals<T: Total> {
    of_sources: HostArray<T::Atomic>,
    first_own: usize,
}

impl<T: Total> Totals<T> {
    pub fn of_own(&self, node: usize) -> T {
        T::load(&self.of_sources[self.first_own + node])
    }
}

impl SourceTally<'_> {
    /// The total of `term(source, weight)` over the edges from each source.
    pub fn add<T: Total>(self, term: impl Fn(usize, f64) -> T + Sync) -> Result<Totals<T>> {
        if !self.affords_copies(size_of::<T>()) {
            return Ok(self.add_other_hosts(self.add_atomically(term)?));
        }
        let (packed, numbering) = (self.edges, self.sources);
        let (workers, simd) = (&self.team.workers, self.team.simd);
        let mut copies = workers.each(|| Array::<T>::zeros(self.sources.len()));
        let added = workers.map_with(&mut copies, packed.parts(), |totals, part| {
            packed.visit(numbering, part, |sources, weights| {
                ask_for(totals, sources);
                simd.run(
                    #[inline(always)]
                    || {
                        add_up_runs(sources, weights, &term, |source, more| {
                            totals[source] = totals[source].combine(more)
                        })
                    },
                );
            })
        });
        self.team.all_ok(added)?;
        let totals = merge_copies(copies, T::combine);
        Ok(self.merge(&totals))
    }

    /// Whether the threads' copies, at this many `bytes` a source, stay small beside the edges.
    pub fn affords_copies(self, bytes: usize) -> bool {
        let Team {
            cluster, workers, ..
        } = self.team;
        let writers = workers.engaged() * cluster.host_members().len();
        let members = cluster.host_members().into_iter();
        let edges: u64 = members.map(|member| self.partition.edges_of(member)).sum();
        let is_dear = writers > 1 && (writers * bytes * self.sources.len()) as u64 > 2 * edges;
        !cluster.any(is_dear)
    }

    /// The host's totals alone.
    pub fn add_atomically<T: Total>(
        self,
        term: impl Fn(usize, f64) -> T + Sync,
    ) -> Result<HostArray<T::Atomic>> {
        let (packed, numbering) = (self.edges, self.sources);
        let totals = HostArray::<T::Atomic>::zeros(&self.team.cluster, self.sources.len());
        let added = self.team.workers.map(packed.parts(), |part| {
            packed.visit(numbering, part, |sources, weights| {
                ask_for(&totals, sources);
                add_up_runs(sources, weights, &term, |source, more| {
                    more.combine_into(&totals[source])
                });
            })
        });
        self.team.all_ok(added)?;
        self.team.cluster.host_barrier();
        Ok(totals)
    }

    /// The processes of a host add their `own_totals` in turns, each to another part of the array.
    fn merge<T: Total>(self, own_totals: &[T]) -> Totals<T> {
        let Team {
            cluster, workers, ..
        } = self.team;
        let totals = HostArray::<T::Atomic>::zeros(cluster, self.sources.len());
        let members = cluster.host_members().len();

        for turn in 0..members {
            let pieces = totals.chunks(PIECE).zip(own_totals.chunks(PIECE));
            let own = pieces
                .skip((cluster.host_position() + turn) % members)
                .step_by(members);
            workers.map(own, |(totals, own_totals)| {
                for (total, &more) in totals.iter().zip(own_totals) {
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

/// Sorted input names one source many times in a row. Gives `take` each such source, with the total of
/// its edges' terms.
#[inline(always)]
fn add_up_runs<T: Total>(
    sources: &[u32],
    weights: &[f64],
    term: &impl Fn(usize, f64) -> T,
    mut take: impl FnMut(usize, T),
) {
    let mut weights = weights.iter().copied();
    for run in sources.chunk_by(u32::eq) {
        let source = run[0] as usize;
        let terms = run
            .iter()
            .map(|_| term(source, weights.next().unwrap_or(1.0)));
        take(source, terms.fold(T::zeroed(), T::combine));
    }
}

#[inline(always)]
fn ask_for<T>(totals: &[T], sources: &[u32]) {
    for &source in sources {
        prefetch(totals.as_ptr().wrapping_add(source as usize));
    }
}
