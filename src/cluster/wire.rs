//! The MPI calls themselves. Counts and displacements are `i32` in MPI, so each transfer is cut
//! into rounds of at most `limit` bytes.

use std::cell::{Cell, RefCell};
use std::ffi::c_void;
use std::mem::MaybeUninit;

use bytemuck::Pod;
use mpi::collective::SystemOperation;
use mpi::ffi;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{AsRaw, Communicator, Equivalence};

use crate::runtime::workers::offsets;

/// MPICH and its relatives have integers for handles. Open MPI and the standard ABI have pointers.
pub(super) const IS_MPICH: bool = size_of::<ffi::MPI_Comm>() == size_of::<i32>();

/// The C macro `MPI_IN_PLACE`, which has no binding.
const IN_PLACE: *const c_void = (if IS_MPICH { usize::MAX } else { 1 }) as *const c_void;

const ROUND_BYTES: usize = 1 << 30;

pub struct Wire {
    communicator: SimpleCommunicator,
    limit: usize,
    /// Whether to give up the core while waiting.
    yields: Cell<bool>,
    /// The packed sides of an all-to-all, kept so that their pages stay mapped.
    staging: RefCell<[Vec<u8>; 2]>,
}

/// Makes the blocking call, or else the non-blocking one and yields until it is complete. The
/// communicator is added to the arguments. MPI ends the job on an error, so none is returned.
macro_rules! call {
    ($wire:expr, $blocking:ident / $immediate:ident($($argument:expr),*) $(, $status:expr)?) => {
        if $wire.yields.get() {
            let (mut request, mut complete) = (MaybeUninit::uninit(), 0);
            ffi::$immediate($($argument,)* $wire.communicator.as_raw(), request.as_mut_ptr());
            while ffi::MPI_Test(request.as_mut_ptr(), &mut complete, ffi::RSMPI_STATUS_IGNORE) == 0 && complete == 0 {
                std::thread::yield_now();
            }
        } else {
            ffi::$blocking($($argument,)* $wire.communicator.as_raw() $(, $status)?);
        }
    };
}

fn byte() -> ffi::MPI_Datatype {
    u8::equivalent_datatype().as_raw()
}

impl Wire {
    /// Collective. Works on a duplicate, so that no message can be mistaken for the caller's.
    pub fn new(communicator: &impl Communicator) -> Self {
        let mut wire = Self {
            communicator: communicator.duplicate(),
            limit: ROUND_BYTES,
            yields: IS_MPICH.into(),
            staging: RefCell::default(),
        };
        let asked = std::env::var("MPIRANK_ROUND_BYTES").ok().and_then(|bytes| bytes.parse().ok());
        let mut limit = asked.unwrap_or(ROUND_BYTES).clamp(1, ROUND_BYTES);
        wire.broadcast_round(bytemuck::bytes_of_mut(&mut limit));
        wire.limit = limit;
        wire
    }

    /// Collective. Says whether processes share cores. Open MPI then yields by itself, but MPICH
    /// spins, so that each call would cost whole time slices.
    pub fn set_crowded(&self, crowded: bool) {
        self.yields.set(crowded && IS_MPICH);
    }

    pub fn process(&self) -> usize {
        self.communicator.rank() as usize
    }

    pub fn size(&self) -> usize {
        self.communicator.size() as usize
    }

    pub fn barrier(&self) {
        // SAFETY: there is no buffer.
        unsafe { call!(self, MPI_Barrier / MPI_Ibarrier()) }
    }

    pub fn broadcast(&self, bytes: &mut Vec<u8>) {
        let mut len = bytes.len();
        self.broadcast_round(bytemuck::bytes_of_mut(&mut len));
        bytes.resize(len, 0);
        bytes.chunks_mut(self.limit).for_each(|round| self.broadcast_round(round));
    }

    fn broadcast_round(&self, bytes: &mut [u8]) {
        // SAFETY: the count is the buffer's length.
        unsafe { call!(self, MPI_Bcast / MPI_Ibcast(bytes.as_mut_ptr().cast(), bytes.len() as i32, byte(), 0)) }
    }

    pub fn all_gather_v(&self, bytes: &mut [u8], bounds: &[usize]) {
        assert!(bounds.len() == self.size() + 1 && bounds.is_sorted());
        for (round, window) in bytes.chunks_mut(self.limit).enumerate() {
            let clipped: Vec<usize> =
                bounds.iter().map(|bound| bound.saturating_sub(round * self.limit).min(window.len())).collect();
            let parts = Parts::between(&clipped);
            let (buffer, counts, starts) = (window.as_mut_ptr().cast(), parts.counts.as_ptr(), parts.starts.as_ptr());
            // SAFETY: there is a count and a start for each process, all clipped to `window`.
            unsafe {
                call!(self, MPI_Allgatherv / MPI_Iallgatherv(IN_PLACE, 0, byte(), buffer, counts, starts, byte()))
            }
        }
    }

    pub fn all_reduce<T: Equivalence>(&self, values: &mut [T], operation: SystemOperation) {
        for round in values.chunks_mut((self.limit / size_of::<T>()).max(1)) {
            let (buffer, count, datatype) =
                (round.as_mut_ptr().cast(), round.len() as i32, T::equivalent_datatype().as_raw());
            // SAFETY: `buffer` holds `count` values of the type that `datatype` describes.
            unsafe {
                call!(self, MPI_Allreduce / MPI_Iallreduce(IN_PLACE, buffer, count, datatype, operation.as_raw()))
            }
        }
    }

    /// Appends what each process put in its outbox for this one to that process's inbox.
    pub fn all_to_all_v<T: Pod>(&self, outboxes: &[Vec<T>], inboxes: &mut [Vec<T>]) {
        // Every process tells its longest outbox too, so that all count the same rounds.
        let longest = outboxes.iter().map(Vec::len).max().unwrap_or(0);
        let told: Vec<[usize; 2]> = outboxes.iter().map(|outbox| [outbox.len(), longest]).collect();
        let mut heard = told.clone();
        let each = offsets(vec![size_of::<[usize; 2]>(); self.size()]);
        self.all_to_all_round(bytemuck::cast_slice(&told), &each, bytemuck::cast_slice_mut(&mut heard), &each);
        let longest = heard.iter().map(|&[_, longest]| longest).max().unwrap_or(0);

        let quota = (self.limit / self.size() / size_of::<T>()).max(1);
        let [packed, arrived] = &mut *self.staging.borrow_mut();
        for done in (0..longest).step_by(quota) {
            let bounds = |lens: &[[usize; 2]]| {
                offsets(lens.iter().map(|[len, _]| len.saturating_sub(done).min(quota) * size_of::<T>()))
            };
            let (sending, receiving) = (bounds(&told), bounds(&heard));
            packed.clear();
            for outbox in outboxes.iter().filter(|outbox| outbox.len() > done) {
                packed.extend_from_slice(bytemuck::cast_slice(&outbox[done..outbox.len().min(done + quota)]));
            }
            // The spare byte keeps a buffer from being empty: an empty vector has the address 1,
            // which Open MPI takes for `MPI_IN_PLACE`.
            packed.push(0);
            arrived.resize(arrived.len().max(receiving[self.size()] + 1), 0);
            self.all_to_all_round(packed, &sending, arrived, &receiving);
            for (inbox, span) in inboxes.iter_mut().zip(receiving.windows(2)) {
                inbox.extend(
                    arrived[span[0]..span[1]].chunks_exact(size_of::<T>()).map(bytemuck::pod_read_unaligned::<T>),
                );
            }
        }
    }

    fn all_to_all_round(&self, from: &[u8], sending: &[usize], into: &mut [u8], receiving: &[usize]) {
        assert!(sending[self.size()] <= from.len() && receiving[self.size()] <= into.len());
        let parts = [Parts::between(sending), Parts::between(receiving)];
        let [(sent, sent_at), (got, got_at)] =
            parts.each_ref().map(|parts| (parts.counts.as_ptr(), parts.starts.as_ptr()));
        let (from, into) = (from.as_ptr().cast(), into.as_mut_ptr().cast());
        // SAFETY: both buffers reach to their last bound, as was just checked.
        unsafe { call!(self, MPI_Alltoallv / MPI_Ialltoallv(from, sent, sent_at, byte(), into, got, got_at, byte())) }
    }

    pub fn send(&self, to: usize, bytes: &[u8]) {
        for round in std::iter::once(&bytes.len().to_le_bytes()[..]).chain(bytes.chunks(self.limit)) {
            // SAFETY: the count is the buffer's length.
            unsafe {
                call!(self, MPI_Send / MPI_Isend(round.as_ptr().cast(), round.len() as i32, byte(), to as i32, 0))
            }
        }
    }

    pub fn receive<T: Pod>(&self, from: usize) -> Vec<T> {
        let receive = |round: &mut [u8]| {
            let (buffer, count) = (round.as_mut_ptr().cast(), round.len() as i32);
            // SAFETY: the count is the buffer's length.
            unsafe {
                call!(self, MPI_Recv / MPI_Irecv(buffer, count, byte(), from as i32, 0), ffi::RSMPI_STATUS_IGNORE)
            }
        };
        let mut len = 0usize.to_le_bytes();
        receive(&mut len);
        let mut items = bytemuck::zeroed_vec(usize::from_le_bytes(len) / size_of::<T>());
        bytemuck::cast_slice_mut(&mut items).chunks_mut(self.limit).for_each(receive);
        items
    }
}

/// Each process's part of a buffer, as MPI wants it.
struct Parts {
    counts: Vec<i32>,
    starts: Vec<i32>,
}

impl Parts {
    fn between(bounds: &[usize]) -> Self {
        let (counts, starts) = bounds.windows(2).map(|span| ((span[1] - span[0]) as i32, span[0] as i32)).unzip();
        Self { counts, starts }
    }
}
