//! The MPI calls themselves. Counts and displacements are `i32` in MPI, so each transfer is cut
//! into pieces of at most `limit` bytes.

use std::ffi::c_void;
use std::mem::{ManuallyDrop, MaybeUninit};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::{self, ThreadId};

use mpi::collective::SystemOperation;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::{AsRaw, Communicator, Equivalence, Group};
use mpi::{environment, ffi};

use crate::cluster::team::test_hook;
use crate::cluster::transport::{Numbers, Reduction, Transport};
use crate::cluster::watchdog::watched;
use crate::runtime::workers::lock;

/// MPICH and its relatives have integers for handles. Open MPI and the standard ABI have pointers.
pub const IS_MPICH: bool = size_of::<ffi::MPI_Comm>() == size_of::<i32>();

/// The C macro `MPI_IN_PLACE`, which has no binding.
const IN_PLACE: *const c_void = (if IS_MPICH { usize::MAX } else { 1 }) as *const c_void;

const MOST_CALL_BYTES: usize = 1 << 30;

pub struct Wire {
    communicator: ManuallyDrop<SimpleCommunicator>,
    /// The only thread that may use the communicator.
    owner: ThreadId,
    process: usize,
    size: usize,
    limit: usize,
    /// Whether to give up the core while waiting.
    yields: AtomicBool,
    in_flight: Mutex<InFlight>,
}

/// The transfers that have been begun.
#[derive(Default)]
struct InFlight {
    requests: Vec<ffi::MPI_Request>,
    /// Their counts and displacements, which MPI may read until they are complete.
    layouts: Vec<[Vec<i32>; 2]>,
}

// SAFETY: the handle is a plain value, and `Wire::raw` and `drop` use it on its own thread alone.
unsafe impl Send for Wire {}
// SAFETY: as above.
unsafe impl Sync for Wire {}

/// Makes the blocking call, or else the non-blocking one and yields until it is complete. The
/// communicator is added to the arguments. Its error handler ends the job, so no code is returned.
macro_rules! call {
    ($wire:expr, $blocking:ident / $immediate:ident($($argument:expr),*) $(, $status:expr)?) => {
        if $wire.yields.load(Relaxed) {
            let mut request = MaybeUninit::uninit();
            ffi::$immediate($($argument,)* $wire.raw(), request.as_mut_ptr());
            $wire.complete(&mut [request.assume_init()]);
        } else {
            ffi::$blocking($($argument,)* $wire.raw() $(, $status)?);
        }
    };
}

fn byte() -> ffi::MPI_Datatype {
    u8::equivalent_datatype().as_raw()
}

impl Wire {
    /// Collective. Works on a duplicate, so that no message can be mistaken for the caller's, and
    /// so that errors are fatal whatever handler the caller has chosen.
    pub fn new(communicator: &impl Communicator) -> Self {
        Self::owning(watched(|| communicator.duplicate()))
    }

    fn owning(communicator: SimpleCommunicator) -> Self {
        let wire = Self {
            owner: thread::current().id(),
            process: communicator.rank() as usize,
            size: communicator.size() as usize,
            communicator: ManuallyDrop::new(communicator),
            limit: test_hook("MPIRANK_ROUND_BYTES").unwrap_or(MOST_CALL_BYTES),
            yields: IS_MPICH.into(),
            in_flight: Mutex::default(),
        };
        // SAFETY: both handles are valid.
        unsafe { ffi::MPI_Comm_set_errhandler(wire.raw(), ffi::RSMPI_ERRORS_ARE_FATAL) };
        wire
    }

    fn raw(&self) -> ffi::MPI_Comm {
        assert!(
            thread::current().id() == self.owner,
            "only one thread calls MPI"
        );
        self.communicator.as_raw()
    }

    /// Waits for `requests`, which MPI has made.
    fn complete(&self, requests: &mut [ffi::MPI_Request]) {
        if self.yields.load(Relaxed) {
            while !are_complete(requests) {
                thread::yield_now();
            }
        } else {
            // SAFETY: the count is the slice's length.
            unsafe {
                ffi::MPI_Waitall(
                    requests.len() as i32,
                    requests.as_mut_ptr(),
                    ffi::RSMPI_STATUSES_IGNORE,
                )
            };
        }
    }

    /// Cuts a gather into calls. Each has its buffer, and each process's count and displacement.
    fn gather_calls(
        &self,
        bytes: *mut [u8],
        parts: &[Range<usize>],
    ) -> impl Iterator<Item = (*mut c_void, [Vec<i32>; 2])> {
        let is_inside = |part: &Range<usize>| part.start <= part.end && part.end <= bytes.len();
        assert!(parts.len() == self.size && parts.iter().all(is_inside));
        let start = parts
            .iter()
            .map(|part| part.start)
            .fold(usize::MAX, usize::min);
        let end = parts.iter().map(|part| part.end).fold(0, usize::max);
        (start..end).step_by(self.limit).map(move |first| {
            let clip = |bound: usize| bound.saturating_sub(first).min(self.limit) as i32;
            let counts = parts.iter().map(|part| clip(part.end) - clip(part.start));
            let starts = parts.iter().map(|part| clip(part.start));
            let buffer = bytes.cast::<u8>().wrapping_add(first).cast();
            (buffer, [counts.collect(), starts.collect()])
        })
    }

    fn reduce<T: Equivalence>(&self, values: &mut [T], operation: SystemOperation) {
        for piece in values.chunks_mut((self.limit / size_of::<T>()).max(1)) {
            let buffer = piece.as_mut_ptr().cast();
            let count = piece.len() as i32;
            let datatype = T::equivalent_datatype().as_raw();
            // SAFETY: `buffer` holds `count` values of the type that `datatype` describes.
            unsafe {
                call!(
                    self,
                    MPI_Allreduce
                        / MPI_Iallreduce(IN_PLACE, buffer, count, datatype, operation.as_raw())
                )
            }
        }
    }
}

fn are_complete(requests: &mut [ffi::MPI_Request]) -> bool {
    let mut complete = 0;
    // SAFETY: the count is the slice's length.
    unsafe {
        ffi::MPI_Testall(
            requests.len() as i32,
            requests.as_mut_ptr(),
            &mut complete,
            ffi::RSMPI_STATUSES_IGNORE,
        )
    };
    complete != 0
}

impl Drop for Wire {
    /// A graph may outlive MPI, or end on another thread. Its communicator is then left alone.
    fn drop(&mut self) {
        if self.is_usable_here() {
            // SAFETY: it is not used again.
            unsafe { ManuallyDrop::drop(&mut self.communicator) }
        }
    }
}

impl Transport for Wire {
    fn process(&self) -> usize {
        self.process
    }

    fn size(&self) -> usize {
        self.size
    }

    fn is_usable_here(&self) -> bool {
        thread::current().id() == self.owner && !environment::is_finalized()
    }

    /// Where processes share cores, Open MPI yields by itself. MPICH spins, so each call would cost
    /// whole time slices unless we yield for it.
    fn set_crowded(&self, crowded: bool) {
        self.yields.store(crowded && IS_MPICH, Relaxed);
    }

    fn make_progress(&self) {
        let mut is_waiting = 0;
        // SAFETY: the flag is a valid position, and no message is taken.
        unsafe { ffi::MPI_Iprobe(0, 0, self.raw(), &mut is_waiting, ffi::RSMPI_STATUS_IGNORE) };
    }

    fn leader(&self) -> usize {
        let mates = self.communicator.split_shared(0).group();
        let first = mates.translate_rank(0, &self.communicator.group());
        first.map_or(self.process, |first| first as usize)
    }

    fn among(&self, processes: &[usize]) -> Option<Arc<dyn Transport>> {
        let colour = match processes.binary_search(&self.process) {
            Ok(_) => Color::with_value(0),
            Err(_) => Color::undefined(),
        };
        let wire = Self::owning(self.communicator.split_by_color(colour)?);
        wire.yields.store(self.yields.load(Relaxed), Relaxed);
        Some(Arc::new(wire))
    }

    fn barrier(&self) {
        // SAFETY: there is no buffer.
        unsafe { call!(self, MPI_Barrier / MPI_Ibarrier()) }
    }

    fn broadcast(&self, bytes: &mut [u8]) {
        for piece in bytes.chunks_mut(self.limit) {
            // SAFETY: the count is the buffer's length.
            unsafe {
                call!(
                    self,
                    MPI_Bcast
                        / MPI_Ibcast(piece.as_mut_ptr().cast(), piece.len() as i32, byte(), 0)
                )
            }
        }
    }

    fn all_gather(&self, bytes: &mut [u8], parts: &[Range<usize>]) {
        for (buffer, [counts, starts]) in self.gather_calls(bytes, parts) {
            let (counts, starts) = (counts.as_ptr(), starts.as_ptr());
            // SAFETY: there is a count and a start for each process, all inside `bytes`.
            unsafe {
                call!(
                    self,
                    MPI_Allgatherv
                        / MPI_Iallgatherv(IN_PLACE, 0, byte(), buffer, counts, starts, byte())
                )
            }
        }
    }

    unsafe fn begin_all_gather(&self, bytes: *mut [u8], parts: &[Range<usize>]) {
        let InFlight { requests, layouts } = &mut *lock(&self.in_flight);
        for (buffer, [counts, starts]) in self.gather_calls(bytes, parts) {
            let mut request = MaybeUninit::uninit();
            // SAFETY: as above. The caller keeps the buffer, and `layouts` the two lists.
            unsafe {
                ffi::MPI_Iallgatherv(
                    IN_PLACE,
                    0,
                    byte(),
                    buffer,
                    counts.as_ptr(),
                    starts.as_ptr(),
                    byte(),
                    self.raw(),
                    request.as_mut_ptr(),
                );
                requests.push(request.assume_init());
            }
            layouts.push([counts, starts]);
        }
    }

    fn complete_transfers(&self) {
        let mut in_flight = std::mem::take(&mut *lock(&self.in_flight));
        self.complete(&mut in_flight.requests);
    }

    fn all_reduce(&self, values: Numbers, reduction: Reduction) {
        let operation = match reduction {
            Reduction::Sum => SystemOperation::sum(),
            Reduction::Max => SystemOperation::max(),
            Reduction::Or => SystemOperation::bitwise_or(),
        };
        match values {
            Numbers::Integers(values) => self.reduce(values, operation),
            Numbers::Floats(values) => self.reduce(values, operation),
        }
    }

    fn all_to_all_counts(&self, counts: &[u64]) -> Vec<u64> {
        assert_eq!(counts.len(), self.size);
        let mut heard = vec![0u64; self.size];
        let from = counts.as_ptr().cast();
        let into = heard.as_mut_ptr().cast();
        // SAFETY: both buffers have eight bytes for each process.
        unsafe {
            call!(
                self,
                MPI_Alltoall / MPI_Ialltoall(from, 8, byte(), into, 8, byte())
            )
        }
        heard
    }

    /// `MPI_Alltoallv` is spelt out as the messages that it consists of: a pair with nothing to say
    /// then costs nothing, nothing is packed, and no `i32` displacement limits the buffers.
    unsafe fn begin_all_to_all(&self, from: &[&[u8]], into: &mut [&mut [u8]]) {
        let (communicator, requests) = (self.raw(), &mut lock(&self.in_flight).requests);
        let mut request = MaybeUninit::uninit();
        for (peer, bytes) in into.iter_mut().enumerate() {
            for piece in bytes.chunks_mut(self.limit) {
                let buffer = piece.as_mut_ptr().cast();
                let count = piece.len() as i32;
                // SAFETY: the count is the buffer's length, and the caller keeps the buffer.
                unsafe {
                    ffi::MPI_Irecv(
                        buffer,
                        count,
                        byte(),
                        peer as i32,
                        1,
                        communicator,
                        request.as_mut_ptr(),
                    );
                    requests.push(request.assume_init());
                }
            }
        }
        // Each process begins with its own neighbour, so that not all send to one process at once.
        for peer in (self.process..self.size).chain(0..self.process) {
            for piece in from[peer].chunks(self.limit) {
                let buffer = piece.as_ptr().cast();
                let count = piece.len() as i32;
                // SAFETY: as above.
                unsafe {
                    ffi::MPI_Isend(
                        buffer,
                        count,
                        byte(),
                        peer as i32,
                        1,
                        communicator,
                        request.as_mut_ptr(),
                    );
                    requests.push(request.assume_init());
                }
            }
        }
    }

    fn send(&self, to: usize, bytes: &[u8]) {
        for piece in bytes.chunks(self.limit) {
            // SAFETY: the count is the buffer's length.
            unsafe {
                call!(
                    self,
                    MPI_Send
                        / MPI_Isend(
                            piece.as_ptr().cast(),
                            piece.len() as i32,
                            byte(),
                            to as i32,
                            0
                        )
                )
            }
        }
    }

    fn receive(&self, from: usize, bytes: &mut [u8]) {
        for piece in bytes.chunks_mut(self.limit) {
            let buffer = piece.as_mut_ptr().cast();
            let count = piece.len() as i32;
            // SAFETY: the count is the buffer's length.
            unsafe {
                call!(
                    self,
                    MPI_Recv / MPI_Irecv(buffer, count, byte(), from as i32, 0),
                    ffi::RSMPI_STATUS_IGNORE
                )
            }
        }
    }
}
