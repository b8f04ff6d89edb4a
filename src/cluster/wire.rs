//! The MPI calls themselves. Counts and displacements are `i32` in MPI, so each transfer is cut
//! into rounds of at most `limit` bytes.

use std::cell::RefCell;
use std::ffi::c_void;

use bytemuck::Pod;
use mpi::collective::SystemOperation;
use mpi::datatype::{Partition, PartitionMut};
use mpi::ffi;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{AsRaw, Communicator, CommunicatorCollectives, Destination, Equivalence, Root, Source};

use crate::workers::offsets;

/// The C macro `MPI_IN_PLACE` has no binding. It is -1 in the MPICH family, whose handles are
/// integers, and 1 in Open MPI and the standard ABI, whose handles are pointers.
const IN_PLACE: *const c_void =
    (if size_of::<ffi::MPI_Comm>() == size_of::<i32>() { usize::MAX } else { 1 }) as *const c_void;

const ROUND_BYTES: usize = 1 << 30;

pub struct Wire {
    communicator: SimpleCommunicator,
    limit: usize,
    /// The packed sides of an all-to-all, kept so that their pages stay mapped.
    staging: RefCell<[Vec<u8>; 2]>,
}

impl Wire {
    /// Collective. Works on a duplicate, so that no message can be mistaken for the caller's.
    pub fn new(communicator: &impl Communicator) -> Self {
        let communicator = communicator.duplicate();
        let asked = std::env::var("MPIRANK_ROUND_BYTES").ok().and_then(|bytes| bytes.parse().ok());
        let mut limit = asked.unwrap_or(ROUND_BYTES).clamp(1, ROUND_BYTES);
        communicator.process_at_rank(0).broadcast_into(&mut limit);
        Self { communicator, limit, staging: RefCell::default() }
    }

    pub fn process(&self) -> usize {
        self.communicator.rank() as usize
    }

    pub fn size(&self) -> usize {
        self.communicator.size() as usize
    }

    pub fn barrier(&self) {
        self.communicator.barrier();
    }

    pub fn broadcast(&self, bytes: &mut Vec<u8>) {
        let root = self.communicator.process_at_rank(0);
        let mut len = bytes.len();
        root.broadcast_into(&mut len);
        bytes.resize(len, 0);
        bytes.chunks_mut(self.limit).for_each(|round| root.broadcast_into(round));
    }

    pub fn all_gather_v(&self, bytes: &mut [u8], bounds: &[usize]) {
        assert!(bounds.len() == self.size() + 1 && bounds.is_sorted());
        for (round, window) in bytes.chunks_mut(self.limit).enumerate() {
            let clip = |bound: &usize| bound.saturating_sub(round * self.limit).min(window.len()) as i32;
            let starts: Vec<i32> = bounds.iter().map(clip).collect();
            let counts: Vec<i32> = starts.windows(2).map(|pair| pair[1] - pair[0]).collect();
            let byte = u8::equivalent_datatype().as_raw();
            let (buffer, world) = (window.as_mut_ptr().cast(), self.communicator.as_raw());
            // SAFETY: there is a count and a start for each process, all clipped to `window`.
            unsafe { ffi::MPI_Allgatherv(IN_PLACE, 0, byte, buffer, counts.as_ptr(), starts.as_ptr(), byte, world) };
        }
    }

    pub fn all_reduce<T: Equivalence>(&self, values: &mut [T], operation: SystemOperation) {
        for round in values.chunks_mut((self.limit / size_of::<T>()).max(1)) {
            let (buffer, count) = (round.as_mut_ptr().cast(), round.len() as i32);
            let (datatype, world) = (T::equivalent_datatype().as_raw(), self.communicator.as_raw());
            // SAFETY: `buffer` holds `count` values of the type that `datatype` describes.
            unsafe { ffi::MPI_Allreduce(IN_PLACE, buffer, count, datatype, operation.as_raw(), world) };
        }
    }

    /// Appends what each process put in its outbox for this one to that process's inbox.
    pub fn all_to_all_v<T: Pod>(&self, outboxes: &[Vec<T>], inboxes: &mut [Vec<T>]) {
        // Every process tells its longest outbox too, so that all count the same rounds.
        let longest = outboxes.iter().map(Vec::len).max().unwrap_or(0);
        let told: Vec<usize> = outboxes.iter().flat_map(|outbox| [outbox.len(), longest]).collect();
        let mut heard = vec![0usize; told.len()];
        self.communicator.all_to_all_into(&told[..], &mut heard[..]);
        let longest = heard.iter().skip(1).step_by(2).copied().max().unwrap_or(0);

        let quota = (self.limit / self.size() / size_of::<T>()).max(1);
        let [packed, arrived] = &mut *self.staging.borrow_mut();
        for done in (0..longest).step_by(quota) {
            let bounds = |lens: &[usize]| {
                offsets(lens.iter().step_by(2).map(|len| len.saturating_sub(done).min(quota) * size_of::<T>()))
            };
            let (sending, receiving) = (bounds(&told), bounds(&heard));
            // The spare byte keeps a buffer from being empty: an empty vector has the address 1,
            // which Open MPI takes for `MPI_IN_PLACE`.
            packed.clear();
            for outbox in outboxes.iter().filter(|outbox| outbox.len() > done) {
                packed.extend_from_slice(bytemuck::cast_slice(&outbox[done..outbox.len().min(done + quota)]));
            }
            packed.push(0);
            arrived.resize(arrived.len().max(receiving[self.size()] + 1), 0);

            let (counts, starts) = counts_and_starts(&sending);
            let from = Partition::new(&packed[..], counts, starts);
            let (counts, starts) = counts_and_starts(&receiving);
            self.communicator.all_to_all_varcount_into(&from, &mut PartitionMut::new(&mut arrived[..], counts, starts));
            for (inbox, span) in inboxes.iter_mut().zip(receiving.windows(2)) {
                inbox.extend(
                    arrived[span[0]..span[1]].chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned::<T>),
                );
            }
        }
    }

    pub fn send(&self, to: usize, bytes: &[u8]) {
        let peer = self.communicator.process_at_rank(to as i32);
        peer.send(&bytes.len());
        bytes.chunks(self.limit).for_each(|round| peer.send(round));
    }

    pub fn receive<T: Pod>(&self, from: usize) -> Vec<T> {
        let peer = self.communicator.process_at_rank(from as i32);
        let (len, _) = peer.receive::<usize>();
        let mut items = bytemuck::zeroed_vec(len / size_of::<T>());
        for round in bytemuck::cast_slice_mut::<T, u8>(&mut items).chunks_mut(self.limit) {
            peer.receive_into(round);
        }
        items
    }
}

fn counts_and_starts(bounds: &[usize]) -> (Vec<i32>, Vec<i32>) {
    bounds.windows(2).map(|span| ((span[1] - span[0]) as i32, span[0] as i32)).unzip()
}
