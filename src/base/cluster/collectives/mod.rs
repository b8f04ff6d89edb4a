//! Typed collectives, and what they cost.
//!
//! A [`Cluster`] of one process never touches MPI. Methods are collective unless they say
//! otherwise: every process calls them, in the same order. A step that can fail on one process
//! alone goes through [`Cluster::agree`] before anything returns early.

mod by_host;
mod join_host;
mod narrow;
mod transfers;

use std::cell::Cell;
use std::hash::{BuildHasher, Hash};
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use bytemuck::Pod;
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::Xxh3DefaultBuilder;

use super::host::Host;
use super::transport::{Numbers, Reduction, Transport};
use super::watchdog;
use crate::error::{Error, Result};
use crate::runtime::exact::Subtotal;
use crate::runtime::timeline::{Activity, Timeline};
use crate::runtime::workers::offsets;

pub use self::transfers::Transfers;

/// A small value that can be sent. Arrays travel as plain bytes.
pub trait Message: Serialize + DeserializeOwned {}
impl<T: Serialize + DeserializeOwned> Message for T {}

/// What this process has spent on communication so far.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    /// Payload that this process gave MPI for others, whatever route MPI then took.
    pub bytes: u64,
    /// Time inside MPI and at barriers, waiting for slower processes included.
    pub seconds: f64,
}

impl Traffic {
    pub fn since(self, earlier: Self) -> Self {
        Self {
            bytes: self.bytes - earlier.bytes,
            seconds: self.seconds - earlier.seconds,
        }
    }
}

/// The way to the other processes, kept from one [`Cluster`] for the next.
#[derive(Clone, Default)]
pub struct Peers {
    transport: Option<Arc<dyn Transport>>,
    host: Option<Arc<Host>>,
    forbids_threads: bool,
}

impl Peers {
    pub fn cluster(&self) -> Result<Cluster> {
        if self
            .transport
            .as_ref()
            .is_some_and(|transport| !transport.is_usable_here())
        {
            return Err(Error::usage(
                "a distributed graph needs the thread that loaded it, and a running MPI",
            ));
        }
        Ok(Cluster {
            peers: self.clone(),
            ..Cluster::default()
        })
    }
}

#[derive(Default)]
pub struct Cluster {
    peers: Peers,
    traffic: Cell<Traffic>,
    timeline: Timeline,
}

impl Cluster {
    /// This process alone.
    pub fn solo() -> Self {
        Self::default()
    }

    #[cfg(any(feature = "mpi", feature = "test-hooks", test))]
    pub fn over(transport: Option<Arc<dyn Transport>>, allows_threads: bool) -> Self {
        Self {
            peers: Peers {
                transport,
                host: None,
                forbids_threads: !allows_threads,
            },
            ..Self::default()
        }
    }

    pub fn peers(&self) -> Peers {
        self.peers.clone()
    }

    pub fn record_on(&mut self, timeline: Timeline) {
        self.timeline = timeline;
    }

    pub fn set_crowded(&self, crowded: bool) {
        if let Some(transport) = &self.peers.transport {
            transport.set_crowded(crowded);
        }
    }

    pub fn allows_threads(&self) -> bool {
        !self.peers.forbids_threads
    }

    pub fn process(&self) -> usize {
        self.peers
            .transport
            .as_ref()
            .map_or(0, |transport| transport.process())
    }

    pub fn size(&self) -> usize {
        self.peers
            .transport
            .as_ref()
            .map_or(1, |transport| transport.size())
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
        match self.first(result.as_ref().err().cloned()) {
            Some(error) => Err(error),
            None => result,
        }
    }

    /// The value of the first process that has one.
    pub fn first<T: Message>(&self, own: Option<T>) -> Option<T> {
        let from_last = self.max(if own.is_some() {
            self.size() - self.process()
        } else {
            0
        });
        let speaks = from_last == self.size() - self.process();
        (from_last > 0).then(|| {
            self.all_gather(&own.filter(|_| speaks))
                .into_iter()
                .flatten()
                .next()
        })?
    }

    /// Refuses processes that disagree about the `call`, which would give wrong scores or a hang.
    pub fn require_same(&self, call: &impl Hash) -> Result<()> {
        if self.size() == 1 {
            return Ok(());
        }
        let own = Xxh3DefaultBuilder.hash_one(call);
        let differs = own != self.broadcast(|| own);
        self.first(differs.then(|| self.process()))
            .map_or(Ok(()), |process| {
                Err(Error::usage(format!(
                    "the processes differ in their options (0 and {process} do); give all the same"
                )))
            })
    }

    /// Runs `work` on the root, and broadcasts what it returns.
    pub fn broadcast<T: Message>(&self, work: impl FnOnce() -> T) -> T {
        if self.size() == 1 {
            return work();
        }
        let mut bytes = if self.is_root() {
            encode(&work())
        } else {
            Vec::new()
        };
        self.collective(bytes.len() * (self.size() - 1), |transport| {
            let mut len = bytes.len();
            transport.broadcast(bytemuck::bytes_of_mut(&mut len));
            bytes.resize(len, 0);
            transport.broadcast(&mut bytes);
        });
        decode(&bytes)
    }

    /// Each process's value, in process order.
    pub fn all_gather<T: Message>(&self, value: &T) -> Vec<T> {
        let (bytes, bounds) = self.concatenate(&encode(value));
        bounds
            .windows(2)
            .map(|span| decode(&bytes[span[0]..span[1]]))
            .collect()
    }

    /// As [`Self::all_gather`], without a copy of the own value.
    pub fn all_gather_owned<T: Message>(&self, value: T) -> Vec<T> {
        if self.size() == 1 {
            return vec![value];
        }
        let (bytes, bounds) = self.concatenate(&encode(&value));
        let mut own = Some(value);
        let value_of = |(process, span): (usize, &[usize])| {
            own.take_if(|_| process == self.process())
                .unwrap_or_else(|| decode(&bytes[span[0]..span[1]]))
        };
        bounds.windows(2).enumerate().map(value_of).collect()
    }

    /// On the root each process's value, in process order. The others get none.
    pub fn gather_on_root<T: Message>(&self, value: &T) -> Vec<T> {
        let mut outboxes = vec![Vec::new(); self.size()];
        outboxes[0] = encode(value);
        let inboxes = self.exchanged(outboxes).into_iter();
        inboxes
            .filter(|_| self.is_root())
            .map(|bytes| decode(&bytes))
            .collect()
    }

    /// Each process's items end to end, and where each process's begin.
    pub fn concatenate<T: Pod>(&self, own: &[T]) -> (Vec<T>, Vec<usize>) {
        let bounds = offsets(self.concatenate_equal(&[own.len()]));
        let mut all = bytemuck::zeroed_vec(bounds[self.size()]);
        all[bounds[self.process()]..][..own.len()].copy_from_slice(own);
        self.all_gather_in_place(&mut all, &bounds);
        (all, bounds)
    }

    /// Each process's items end to end, in one call. All bring equally many.
    pub fn concatenate_equal<T: Pod>(&self, own: &[T]) -> Vec<T> {
        let mut all = own.repeat(self.size());
        self.all_gather_in_place(&mut all, &offsets(vec![own.len(); self.size()]));
        all
    }

    /// `MPI_Allgatherv`: process `p` has filled `bounds[p]..bounds[p + 1]`, and gets the rest.
    pub fn all_gather_in_place<T: Pod>(&self, items: &mut [T], bounds: &[usize]) {
        let bytes_of = |part: &[usize]| part[0] * size_of::<T>()..part[1] * size_of::<T>();
        let parts = Vec::from_iter(bounds.windows(2).map(bytes_of));
        let sent = parts[self.process()].len() * (self.size() - 1);
        self.collective(sent, |transport| {
            transport.all_gather(bytemuck::cast_slice_mut(items), &parts)
        });
    }

    /// `MPI_Allreduce`. Integers wrap. Floats add in an order that depends on the number of
    /// processes.
    pub fn sum_in_place<'a, T>(&self, values: &'a mut [T])
    where
        &'a mut [T]: Into<Numbers<'a>>,
    {
        self.all_reduce(values.len(), values.into(), Reduction::Sum);
    }

    pub fn or_in_place(&self, words: &mut [u64]) {
        self.all_reduce(words.len(), words.into(), Reduction::Or);
    }

    pub fn sum(&self, value: u64) -> u64 {
        let mut values = [value];
        self.sum_in_place(&mut values);
        values[0]
    }

    /// The totals of all processes' `parts`, which wrap. They are exact, so no order matters.
    pub fn total_units<const N: usize>(
        &self,
        parts: impl IntoIterator<Item = [i64; N]>,
    ) -> [i64; N] {
        let add = |sums: [i64; N], part: [i64; N]| {
            std::array::from_fn(|at| sums[at].wrapping_add(part[at]))
        };
        let mut totals = parts.into_iter().fold([0; N], add);
        self.sum_in_place(bytemuck::cast_slice_mut::<i64, u64>(&mut totals));
        totals
    }

    /// The totals of all processes' `parts`, each rounded once.
    pub fn total_of<const N: usize>(
        &self,
        parts: impl IntoIterator<Item = [Subtotal; N]>,
    ) -> [f64; N] {
        let add =
            |sums: [u128; N], part: [Subtotal; N]| std::array::from_fn(|at| sums[at] + part[at].0);
        // MPI adds nothing wider than 64 bits, so each quarter gets a word, with room for its
        // carries.
        let quarters = |sum: u128| bytemuck::cast::<_, [u32; 4]>(sum).map(u64::from);
        let mut totals = parts.into_iter().fold([0; N], add).map(quarters);
        self.sum_in_place(totals.as_flattened_mut());
        totals.map(|words| {
            Subtotal(
                words
                    .iter()
                    .rev()
                    .fold(0, |sum, &word| (sum << 32) + u128::from(word)),
            )
            .total()
        })
    }

    /// The largest of values that are not negative, and so sort as their bits do.
    pub fn max<T: Pod>(&self, value: T) -> T {
        let mut values = [value];
        self.max_in_place(&mut values);
        values[0]
    }

    /// [`Self::max`] of each of `values`.
    pub fn max_in_place<T: Pod>(&self, values: &mut [T]) {
        let bits: &mut [u64] = bytemuck::cast_slice_mut(values);
        self.all_reduce(bits.len(), Numbers::Integers(bits), Reduction::Max);
    }

    pub fn any(&self, flag: bool) -> bool {
        self.max(u64::from(flag)) != 0
    }

    /// An all-to-all whose lengths both sides know: `from[p]` goes to process `p`, and `into[p]`
    /// comes from it. A process's own parts must be empty.
    pub fn all_to_all<T: Pod>(&self, from: &[&[T]], into: Vec<&mut [T]>) {
        let from: Vec<&[u8]> = from.iter().map(|part| bytemuck::cast_slice(part)).collect();
        let mut into: Vec<&mut [u8]> = into.into_iter().map(bytemuck::cast_slice_mut).collect();
        self.collective(from.iter().map(|part| part.len()).sum(), |transport| {
            transport.all_to_all(&from, &mut into)
        });
    }

    /// `outboxes[p]` goes to process `p`, and `inboxes[p]` is what came from it.
    /// The outboxes are left empty; both keep their allocations for the next superstep.
    pub fn exchange<T: Pod>(&self, outboxes: &mut [Vec<T>], inboxes: &mut Vec<Vec<T>>) {
        inboxes.resize(self.size(), Vec::new());
        let own = std::mem::take(&mut outboxes[self.process()]);
        let counts: Vec<u64> = outboxes.iter().map(|outbox| outbox.len() as u64).collect();
        self.meet_if_crowded();
        let coming = self.timed(Activity::Communicate, 0, |transport| {
            transport.all_to_all_counts(&counts)
        });
        for (inbox, len) in inboxes.iter_mut().zip(coming.unwrap_or(counts)) {
            inbox.resize(len as usize, T::zeroed());
        }
        let from: Vec<&[T]> = outboxes.iter().map(Vec::as_slice).collect();
        self.all_to_all(&from, inboxes.iter_mut().map(Vec::as_mut_slice).collect());
        outboxes[self.process()] = std::mem::replace(&mut inboxes[self.process()], own);
        outboxes.iter_mut().for_each(Vec::clear);
    }

    /// [`Self::exchange`] for a single superstep.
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
            let sent_by = |peer| {
                std::iter::repeat_with(move || self.request(peer))
                    .take_while(|piece| !piece.is_empty())
            };
            for piece in pieces.chain((1..self.size()).flat_map(sent_by)) {
                outcome = outcome.and_then(|()| consume(&piece));
            }
        } else {
            pieces
                .chain([Vec::new()])
                .for_each(|piece| self.send_on_request(&piece));
        }
        self.agree(outcome)
    }

    /// Not collective: pairs with [`Self::request`] on the root. Messages that nobody has asked for
    /// would pile up there.
    pub fn send_on_request<T: Pod>(&self, items: &[T]) {
        self.receive::<u8>(0);
        self.send(0, items);
    }

    /// Not collective: pairs with [`Self::send_on_request`].
    pub fn request<T: Pod>(&self, from: usize) -> Vec<T> {
        self.send::<u8>(from, &[]);
        self.receive(from)
    }

    /// Not collective: pairs with [`Self::receive`] on another process.
    pub fn send<T: Pod>(&self, to: usize, items: &[T]) {
        self.timed(Activity::Communicate, size_of_val(items), |transport| {
            transport.send(to, bytemuck::bytes_of(&items.len()));
            transport.send(to, bytemuck::cast_slice(items));
        });
    }

    /// Not collective: pairs with [`Self::send`] on another process.
    pub fn receive<T: Pod>(&self, from: usize) -> Vec<T> {
        let receive = |transport: &dyn Transport| {
            let mut len = 0usize;
            transport.receive(from, bytemuck::bytes_of_mut(&mut len));
            let mut items = bytemuck::zeroed_vec(len);
            transport.receive(from, bytemuck::cast_slice_mut(&mut items));
            items
        };
        self.timed(Activity::Communicate, 0, receive)
            .unwrap_or_default()
    }

    /// Not collective: pairs with [`Self::receive_message`] on another process.
    pub fn send_message<T: Message>(&self, to: usize, value: &T) {
        self.send(to, &encode(value));
    }

    /// Not collective: pairs with [`Self::send_message`] on another process.
    pub fn receive_message<T: Message>(&self, from: usize) -> T {
        decode(&self.receive(from))
    }

    fn all_reduce(&self, len: usize, values: Numbers, reduction: Reduction) {
        // What a reduce-scatter and an allgather send: the least that any algorithm can.
        let bytes = 2 * 8 * len * (self.size() - 1) / self.size();
        self.collective(bytes, |transport| transport.all_reduce(values, reduction));
    }

    /// A traced run meets at a barrier first, which tells waiting apart from communicating.
    fn collective(&self, bytes: usize, call: impl FnOnce(&dyn Transport)) {
        self.meet_if_crowded();
        if self.timeline.is_on() {
            self.timed(Activity::Wait, 0, |transport| transport.barrier());
        }
        self.timed(Activity::Communicate, bytes, call);
    }

    fn timed<R>(
        &self,
        activity: Activity,
        bytes: usize,
        call: impl FnOnce(&dyn Transport) -> R,
    ) -> Option<R> {
        let transport = self.peers.transport.as_deref()?;
        let start = Instant::now();
        let result = watchdog::watched(|| call(transport));
        let before = self.traffic.get();
        let seconds = before.seconds + start.elapsed().as_secs_f64();
        self.traffic.set(Traffic {
            bytes: before.bytes + bytes as u64,
            seconds,
        });
        self.timeline.close(0, activity, start);
        Some(result)
    }
}

pub fn encode<T: Message>(value: &T) -> Vec<u8> {
    bincode::serde::encode_to_vec(value, bincode::config::standard())
        .expect("messages are plain data")
}

pub fn decode<T: Message>(bytes: &[u8]) -> T {
    let decoded = bincode::serde::decode_from_slice(bytes, bincode::config::standard());
    decoded.expect("all processes run the same program").0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cluster::threads::on_processes;

    #[test]
    fn all_get_the_first_error_and_refuse_differing_calls() {
        let outcomes = on_processes(4, |team| {
            let cluster = &team.cluster;
            let process = team.cluster.process();
            let own = if process % 2 == 1 {
                Err(Error::input(process.to_string()))
            } else {
                Ok(process)
            };
            (
                cluster.agree(own),
                cluster.agree(Ok(process)),
                cluster.require_same(&7),
                cluster.require_same(&(process / 3)),
            )
        });
        for (process, (failed, fine, same, differing)) in outcomes.into_iter().enumerate() {
            assert_eq!(
                (failed, fine, same),
                (Err(Error::input("1")), Ok(process), Ok(()))
            );
            assert!(differing.unwrap_err().to_string().contains("0 and 3"));
        }
    }

    #[test]
    fn an_exchange_delivers_every_part_and_counts_only_what_leaves() {
        let part = |from: usize, to: usize| vec![(10 * from + to) as u32; (from + to) % 3];
        on_processes(3, |team| {
            let (cluster, own) = (&team.cluster, team.cluster.process());
            let before = cluster.traffic().bytes;
            let inboxes = cluster.exchanged((0..3).map(|to| part(own, to)).collect());
            assert_eq!(inboxes, Vec::from_iter((0..3).map(|from| part(from, own))));
            assert_eq!(
                cluster.traffic().bytes - before,
                4 * (3 - part(own, own).len() as u64)
            );
        });
    }

    #[test]
    fn a_funnel_keeps_process_order_and_drains_after_a_failure() {
        let outcomes = on_processes(3, |team| {
            let own = team.cluster.process() as u8;
            let mut seen = Vec::new();
            let outcome = team
                .cluster
                .funnel([vec![own], vec![], vec![own, own]], |piece| {
                    seen.extend_from_slice(piece);
                    if piece == [1, 1] {
                        Err(Error::system("full"))
                    } else {
                        Ok(())
                    }
                });
            (
                outcome.is_err(),
                seen,
                team.cluster.max(f64::from(own) / 4.0),
            )
        });
        assert_eq!(
            outcomes,
            [
                (true, vec![0, 0, 0, 1, 1, 1], 0.5),
                (true, vec![], 0.5),
                (true, vec![], 0.5)
            ]
        );
    }
}
