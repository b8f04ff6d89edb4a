//! The processes of a run, and the only code that names `mpi`.
//!
//! A [`Cluster`] of one process never touches MPI. Methods are collective unless they say
//! otherwise: every process calls them, in the same order. A step that can fail on one process
//! alone goes through [`Cluster::agree`] before anything returns early.

pub mod hosts;
pub mod launch;
pub mod team;
pub mod watchdog;
mod wire;

use std::cell::Cell;
use std::ops::Range;
use std::time::Instant;

use bytemuck::Pod;
use mpi::collective::SystemOperation;
pub use mpi::traits::Communicator;
use mpi::traits::Equivalence;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Result;
use crate::runtime::timeline::{Activity, Timeline};
use crate::runtime::workers::offsets;
use wire::Wire;

/// A small value that can be sent. Arrays travel as plain bytes.
pub trait Message: Serialize + DeserializeOwned {}
impl<T: Serialize + DeserializeOwned> Message for T {}

/// What this process has spent on communication so far.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    /// Payload that other processes needed from this one, whatever route MPI gave it.
    pub bytes: u64,
    /// Time inside MPI, waiting for slower processes included.
    pub seconds: f64,
}

#[derive(Default)]
pub struct Cluster {
    wire: Option<Wire>,
    traffic: Cell<Traffic>,
    timeline: Timeline,
}

impl Cluster {
    /// This process alone.
    pub fn solo() -> Self {
        Self::default()
    }

    pub fn over(communicator: &impl Communicator) -> Self {
        Self { wire: (communicator.size() > 1).then(|| Wire::new(communicator)), ..Self::default() }
    }

    pub fn record_on(&mut self, timeline: Timeline) {
        self.timeline = timeline;
    }

    /// Says whether processes share cores, which changes how they wait.
    pub fn set_crowded(&self, crowded: bool) {
        self.wire.iter().for_each(|wire| wire.set_crowded(crowded));
    }

    pub fn process(&self) -> usize {
        self.wire.as_ref().map_or(0, Wire::process)
    }

    pub fn size(&self) -> usize {
        self.wire.as_ref().map_or(1, Wire::size)
    }

    pub fn is_root(&self) -> bool {
        self.process() == 0
    }

    pub fn traffic(&self) -> Traffic {
        self.traffic.get()
    }

    /// This process's part when `0..total` is cut evenly. Not collective.
    pub fn even_share(&self, total: u64) -> Range<u64> {
        let bound = |process| (u128::from(total) * process as u128 / self.size() as u128) as u64;
        bound(self.process())..bound(self.process() + 1)
    }

    /// Every process gets the first error that any of them met, or else its own value.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        if !self.any(result.is_err()) {
            return result;
        }
        self.all_gather(&result.as_ref().err().cloned()).into_iter().flatten().next().map_or(result, Err)
    }

    /// Runs `work` on the root, and broadcasts what it returns.
    pub fn broadcast<T: Message>(&self, work: impl FnOnce() -> T) -> T {
        if self.size() == 1 {
            return work();
        }
        let mut bytes = if self.is_root() { encode(&work()) } else { Vec::new() };
        self.collective(bytes.len() * (self.size() - 1), |wire| wire.broadcast(&mut bytes));
        decode(&bytes)
    }

    /// Each process's value, in process order.
    pub fn all_gather<T: Message>(&self, value: &T) -> Vec<T> {
        let (bytes, bounds) = self.concatenate(&encode(value));
        bounds.windows(2).map(|span| decode(&bytes[span[0]..span[1]])).collect()
    }

    /// Each process's items end to end, and where each process's begin.
    pub fn concatenate<T: Pod>(&self, own: &[T]) -> (Vec<T>, Vec<usize>) {
        let mut lens = vec![own.len(); self.size()];
        self.all_gather_in_place(&mut lens, &offsets(vec![1; self.size()]));
        let bounds = offsets(lens);
        let mut all = bytemuck::zeroed_vec(bounds[self.size()]);
        all[bounds[self.process()]..][..own.len()].copy_from_slice(own);
        self.all_gather_in_place(&mut all, &bounds);
        (all, bounds)
    }

    /// `MPI_Allgatherv`: process `p` has filled `bounds[p]..bounds[p + 1]`, and gets the rest.
    pub fn all_gather_in_place<T: Pod>(&self, items: &mut [T], bounds: &[usize]) {
        let bounds: Vec<usize> = bounds.iter().map(|bound| bound * size_of::<T>()).collect();
        let own = bounds[self.process() + 1] - bounds[self.process()];
        self.collective(own * (self.size() - 1), |wire| wire.all_gather_v(bytemuck::cast_slice_mut(items), &bounds));
    }

    /// `MPI_Allreduce`. Floats add in an order that depends on the number of processes.
    pub fn sum_in_place<T: Equivalence>(&self, values: &mut [T]) {
        self.all_reduce(values, SystemOperation::sum);
    }

    pub fn or_in_place(&self, words: &mut [u64]) {
        self.all_reduce(words, SystemOperation::bitwise_or);
    }

    pub fn sum(&self, mut value: u64) -> u64 {
        self.sum_in_place(std::slice::from_mut(&mut value));
        value
    }

    pub fn max<T: Equivalence>(&self, mut value: T) -> T {
        self.all_reduce(std::slice::from_mut(&mut value), SystemOperation::max);
        value
    }

    pub fn any(&self, flag: bool) -> bool {
        self.max(i32::from(flag)) != 0
    }

    /// `MPI_Alltoallv`: `outboxes[p]` goes to process `p`, and `inboxes[p]` is what came from it.
    /// The outboxes are left empty; both keep their allocations for the next round.
    pub fn exchange<T: Pod>(&self, outboxes: &mut [Vec<T>], inboxes: &mut Vec<Vec<T>>) {
        inboxes.resize(self.size(), Vec::new());
        inboxes.iter_mut().for_each(Vec::clear);
        std::mem::swap(&mut outboxes[self.process()], &mut inboxes[self.process()]);
        let bytes = outboxes.iter().map(|outbox| size_of_val(&outbox[..])).sum();
        self.collective(bytes, |wire| wire.all_to_all_v(outboxes, inboxes));
        outboxes.iter_mut().for_each(Vec::clear);
    }

    /// [`Self::exchange`] for a single round.
    pub fn exchanged<T: Pod>(&self, mut outboxes: Vec<Vec<T>>) -> Vec<Vec<T>> {
        let mut inboxes = Vec::new();
        self.exchange(&mut outboxes, &mut inboxes);
        inboxes
    }

    /// The root consumes every process's pieces, in process order and one piece at a time.
    /// After a failure it still takes the rest, so that no sender is left waiting.
    pub fn funnel<T: Pod>(
        &self,
        pieces: impl IntoIterator<Item = Vec<T>>,
        mut consume: impl FnMut(&[T]) -> Result<()>,
    ) -> Result<()> {
        let pieces = pieces.into_iter().filter(|piece| !piece.is_empty());
        let mut outcome = Ok(());
        if self.is_root() {
            let sent_by =
                |peer| std::iter::repeat_with(move || self.receive(peer)).take_while(|piece| !piece.is_empty());
            for piece in pieces.chain((1..self.size()).flat_map(sent_by)) {
                outcome = outcome.and_then(|()| consume(&piece));
            }
        } else {
            pieces.chain([Vec::new()]).for_each(|piece| self.send(0, &piece));
        }
        self.agree(outcome)
    }

    /// Not collective: pairs with [`Self::receive`] on another process.
    pub fn send<T: Pod>(&self, to: usize, items: &[T]) {
        self.metered(size_of_val(items), |wire| wire.send(to, bytemuck::cast_slice(items)));
    }

    /// Not collective: pairs with [`Self::send`] on another process.
    pub fn receive<T: Pod>(&self, from: usize) -> Vec<T> {
        self.metered(0, |wire| wire.receive(from)).unwrap_or_default()
    }

    fn all_reduce<T: Equivalence>(&self, values: &mut [T], operation: fn() -> SystemOperation) {
        // What a reduce-scatter and an allgather send: the least that any algorithm can.
        let bytes = 2 * size_of_val(values) * (self.size() - 1) / self.size();
        self.collective(bytes, |wire| wire.all_reduce(values, operation()));
    }

    /// A traced run meets at a barrier first, which tells waiting apart from communicating.
    fn collective(&self, bytes: usize, call: impl FnOnce(&Wire)) {
        if self.timeline.is_on() {
            self.timed(Activity::Wait, 0, Wire::barrier);
        }
        self.metered(bytes, call);
    }

    fn metered<R>(&self, bytes: usize, call: impl FnOnce(&Wire) -> R) -> Option<R> {
        self.timed(Activity::Communicate, bytes, call)
    }

    fn timed<R>(&self, activity: Activity, bytes: usize, call: impl FnOnce(&Wire) -> R) -> Option<R> {
        let wire = self.wire.as_ref()?;
        let start = Instant::now();
        let result = watchdog::watched(|| call(wire));
        let before = self.traffic.get();
        let seconds = before.seconds + start.elapsed().as_secs_f64();
        self.traffic.set(Traffic { bytes: before.bytes + bytes as u64, seconds });
        self.timeline.close(0, activity, start);
        Some(result)
    }
}

pub fn encode<T: Message>(value: &T) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, bincode::config::standard()).expect("messages are plain data")
}

pub fn decode<T: Message>(bytes: &[u8]) -> T {
    let decoded = bincode::serde::decode_from_slice(bytes, bincode::config::standard());
    decoded.expect("all processes run the same program").0
}
