//! As `allgatherv`, but a process holds and receives only the contributions that its own edges
//! read. Who sends what to whom is planned once. While the values travel, each process follows the
//! edges that need none.
//!
//! The blocks are the same and the sums are exact, so the scores are the same to the byte.

use std::sync::OnceLock;

use super::interior::Interior;
use super::out_weights::{count_and_normalise, out_weights};
use super::pass::{Operand, Pass, sum_row_lengths};
use super::slots::{SlotOrder, SlotRange};
use super::sources::Sources;
use super::tiles;
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::partition::Partition;
use crate::graph::shuffle::shuffle;
use crate::input::dictionary::IntegerDictionary;
use crate::kernel::{Contribution, Matrix, WIDTH};
use crate::runtime::exact::{Grid, Sum};
use crate::runtime::memory::huge_zeros;
use crate::runtime::workers::carve;
use crate::storage::batch::Batch;
use crate::storage::frame::End;

/// MPI moves data only while it is called, so it is polled this often during the local edges.
const POLLS: usize = 8;

pub struct Layout {
    /// The edges from own nodes, whose slots follow `order`.
    local: Matrix,
    /// The edges from ghosts. Those have a table of their own, with each process's after the last's.
    remote: Matrix,
    order: SlotOrder,
    /// For each process, the own slots whose contributions it gets.
    sends: Vec<Vec<u32>>,
    /// For each process, how many contributions come from it.
    receives: Vec<usize>,
    interior: OnceLock<Interior>,
}

impl Layout {
    /// Collective. Also returns the out-weights.
    pub fn build(team: &Team, batches: Vec<Batch>, weighted: bool, partition: &Partition) -> Result<(Self, Vec<f64>)> {
        let (cluster, workers) = (&team.cluster, &team.workers);
        let buckets = shuffle(cluster, workers, batches, weighted, partition, End::Target)?;
        let [mut local, mut remote] = tiles::by_locality(workers, partition, buckets, weighted);
        let sources = number_sources(team, partition, &mut local, &mut remote);
        let out_degrees = count_and_normalise(team, &sources, &mut [&mut local, &mut remote], weighted, partition)?;

        let order = SlotOrder::arrange(workers, partition, &out_degrees);
        let mut slots = huge_zeros(sources.len());
        order.number(workers, 1, &mut slots[sources.own()]);
        sources.spread(team, &mut slots);
        // Ghosts keep the order that they have at home, where the busiest stand together. One
        // without a slot there has only edges of no weight, and is not sent.
        let (mut sends, mut receives, mut next_slot) = (Vec::new(), Vec::new(), 1);
        for process in 0..cluster.size() {
            let wanted = sources.wanted_by(process).iter().map(|&node| slots[sources.own().start + node as usize]);
            let mut sent: Vec<u32> = wanted.filter(|&slot| slot > 0).collect();
            sent.sort_unstable();
            sends.push(sent);
            let mut ghosts: Vec<usize> =
                sources.of(process).filter(|&ghost| process != cluster.process() && slots[ghost] > 0).collect();
            ghosts.sort_unstable_by_key(|&ghost| slots[ghost]);
            ghosts.iter().zip(next_slot..).for_each(|(&ghost, slot)| slots[ghost] = slot as u32);
            next_slot += ghosts.len();
            receives.push(ghosts.len());
        }
        for matrix in [&mut local, &mut remote] {
            matrix.renumber(workers, |source| slots[source as usize]);
        }
        Ok((
            Self { local, remote, order, sends, receives, interior: OnceLock::new() },
            out_weights(out_degrees, weighted),
        ))
    }

    pub fn pass<C: Contribution>(&self, team: &Team, partition: &Partition, width: usize) -> impl Pass<C> + use<'_, C> {
        let block_lens: Vec<usize> = partition.own_spans().iter().map(|span| width * (span.len() + 1)).collect();
        // A block without remote edges is finished as soon as its local ones are.
        let kept_len = |(tile, &len): (usize, &usize)| if self.remote.has_edges(tile) { len } else { 0 };
        let partial_lens: Vec<usize> = block_lens.iter().enumerate().map(kept_len).collect();
        Exchange {
            layout: self,
            width,
            own: huge_zeros(width * (1 + self.order.len())),
            ghosts: huge_zeros(width * (1 + self.receives.iter().sum::<usize>())),
            outboxes: self.sends.iter().map(|slots| bytemuck::zeroed_vec(width * slots.len())).collect(),
            partial_sums: huge_zeros(partial_lens.iter().sum()),
            partial_lens,
            sums: team.workers.each(Vec::new),
        }
    }

    /// Its own, its ghosts' and those in its outboxes.
    pub fn table_slots(&self) -> usize {
        self.order.len() + self.receives.iter().sum::<usize>() + self.sends.iter().map(Vec::len).sum::<usize>()
    }

    pub fn interior(&self, team: &Team, partition: &Partition) -> &Interior {
        Interior::cached(&self.interior, team, partition, &self.local, &self.order, 1)
    }
}

/// Collective. Finds the ghosts, and gives both matrices the numbers of their sources as slots.
fn number_sources(team: &Team, partition: &Partition, local: &mut Matrix, remote: &mut Matrix) -> Sources {
    let mut seen = team.workers.each(IntegerDictionary::default);
    team.workers.map_with(&mut seen, remote.pieces(), |seen, (slots, _)| {
        for slots in slots.chunks(1 << 10) {
            seen.number(&Vec::from_iter(slots.iter().map(|&slot| u64::from(slot))), &mut [0; 1 << 10][..slots.len()]);
        }
    });
    let mut slots: Vec<u64> = seen.into_iter().flat_map(IntegerDictionary::into_values).chain([0]).collect();
    team.workers.sort_by(&mut slots, Ord::cmp);
    slots.dedup();
    let sources =
        Sources::with_ghosts(team, partition, &Vec::from_iter(slots[1..].iter().map(|&slot| slot as u32 - 1)));

    let (own, mut places) = (sources.own(), IntegerDictionary::default());
    places.number(&slots, &mut vec![0; slots.len()]);
    remote.renumber(&team.workers, |slot| match places.number_of(slot.into()) {
        place if (place as usize) < own.start => place,
        place => place + own.len() as u32,
    });
    let shift = (partition.own_nodes().start + 1 - own.start) as u32;
    local.renumber(&team.workers, |slot| slot.saturating_sub(shift));
    sources
}

struct Exchange<'a, C: Contribution> {
    layout: &'a Layout,
    width: usize,
    /// The two tables of contributions, each with its slot 0.
    own: Vec<C>,
    ghosts: Vec<C>,
    outboxes: Vec<Vec<C>>,
    /// What the local edges brought, in each block that waits for remote ones.
    partial_sums: Vec<C::Sum>,
    partial_lens: Vec<usize>,
    /// A buffer for each thread.
    sums: Vec<Vec<f64>>,
}

impl<C: Contribution> Pass<C> for Exchange<'_, C> {
    fn slot_ranges(&mut self) -> Vec<SlotRange<'_, C>> {
        self.layout.order.slot_ranges(&mut self.own[self.width..], self.width)
    }

    fn run(&mut self, team: &Team, blocks: &mut [&mut dyn Operand<C>], grids: &[Grid]) -> Result<()> {
        let width = self.width;
        let (Layout { local, remote, sends, receives, .. }, own, simd) = (self.layout, &self.own[..], team.simd);
        team.workers.map(self.outboxes.iter_mut().zip(sends), |(outbox, slots)| {
            if width == 1 { pick::<C, 1>(own, slots, outbox) } else { pick::<C, WIDTH>(own, slots, outbox) }
        });
        let partial_sums = carve(&mut self.partial_sums, self.partial_lens.iter().copied());
        let mut tiles: Vec<_> = blocks.iter_mut().zip(partial_sums).enumerate().collect();

        let (outboxes, inboxes) = (
            Vec::from_iter(self.outboxes.iter().map(Vec::as_slice)),
            carve(&mut self.ghosts[width..], receives.iter().map(|len| width * len)),
        );
        let wave_len = tiles.len().div_ceil(POLLS).next_multiple_of(self.sums.len()).max(1);
        team.cluster.all_to_all(&outboxes, inboxes, &mut |poll| {
            for wave in tiles.chunks_mut(wave_len) {
                poll();
                team.workers.map_with(&mut self.sums, wave, |sums, (tile, (block, partial))| {
                    if partial.is_empty() {
                        return block.absorb(local.multiply(simd, *tile, own, grids, sums));
                    }
                    partial.fill(bytemuck::Zeroable::zeroed());
                    local.accumulate(simd, *tile, own, grids, partial);
                });
            }
        });

        tiles.retain(|(_, (_, partial))| !partial.is_empty());
        team.workers.map_with(&mut self.sums, tiles, |sums, (tile, (block, partial))| {
            remote.accumulate(simd, tile, &self.ghosts, grids, partial);
            sums.clear();
            sums.extend(partial.iter().map(|sum| sum.total()));
            block.absorb(sums);
        });
        Ok(())
    }

    fn run_constant(
        &mut self,
        team: &Team,
        blocks: &mut [&mut dyn Operand<C>],
        _: Grid,
        contribution: C,
    ) -> Result<()> {
        sum_row_lengths(team, &[&self.layout.local, &self.layout.remote], blocks, contribution);
        Ok(())
    }
}

/// Copies `slots`, each of `N` contributions, from `table` to `outbox`.
fn pick<C: Copy, const N: usize>(table: &[C], slots: &[u32], outbox: &mut [C]) {
    let (table, outbox) = (table.as_chunks::<N>().0, outbox.as_chunks_mut::<N>().0);
    outbox.iter_mut().zip(slots).for_each(|(values, &slot)| *values = table[slot as usize]);
}
