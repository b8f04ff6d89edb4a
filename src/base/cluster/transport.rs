//! What a [`super::Cluster`] needs in order to move bytes. MPI provides it, and in tests so do
//! threads.

use std::ops::Range;
use std::sync::Arc;

/// Methods other than `send`, `receive` and the getters are collective.
pub trait Transport: Send + Sync {
    fn process(&self) -> usize;
    fn size(&self) -> usize;

    /// Whether the calling thread may communicate.
    fn is_usable_here(&self) -> bool {
        true
    }

    /// Says whether processes share cores, which changes how they wait.
    fn set_crowded(&self, _: bool) {}

    /// Not collective. Lets messages that were sent earlier go on their way.
    fn make_progress(&self) {}

    /// The first of the processes that could share memory with this one.
    fn leader(&self) -> usize;

    /// The way among some `processes`, which are in order. The others get `None`.
    fn among(&self, processes: &[usize]) -> Option<Arc<dyn Transport>>;

    fn barrier(&self);

    /// Every process gets the root's `bytes`, and has brought as many.
    fn broadcast(&self, bytes: &mut [u8]);

    /// Process `p` has filled `parts[p]`, and gets the other parts.
    fn all_gather(&self, bytes: &mut [u8], parts: &[Range<usize>]);

    fn all_reduce(&self, values: Numbers, reduction: Reduction);

    /// Sends each process its count, and returns the count that each one sent.
    fn all_to_all_counts(&self, counts: &[u64]) -> Vec<u64>;

    /// Sends `from[p]` to process `p`, and fills `into[p]` with what that one sends.
    fn all_to_all(&self, from: &[&[u8]], into: &mut [&mut [u8]]) {
        // SAFETY: the buffers are borrowed until the transfer is complete.
        unsafe { self.begin_all_to_all(from, into) };
        self.complete_transfers();
    }

    /// As [`Self::all_gather`], but it may return before the parts have arrived.
    ///
    /// # Safety
    ///
    /// Until [`Self::complete_transfers`], `bytes` must live, nothing may write the own part, and
    /// nothing may use the others.
    unsafe fn begin_all_gather(&self, bytes: *mut [u8], parts: &[Range<usize>]);
    /// As [`Self::all_to_all`], but it may return before the buffers are sent and filled.
    ///
    /// # Safety
    ///
    /// Until [`Self::complete_transfers`], the buffers must live, nothing may write those `from`
    /// which it sends, and nothing may use the others.
    unsafe fn begin_all_to_all(&self, from: &[&[u8]], into: &mut [&mut [u8]]);
    /// Not collective. Waits for all transfers that have been begun.
    fn complete_transfers(&self) {}
    fn send(&self, to: usize, bytes: &[u8]);

    /// `bytes` is as long as what was sent.
    fn receive(&self, from: usize, bytes: &mut [u8]);
}

#[cfg_attr(not(feature = "mpi"), allow(dead_code))]
pub enum Numbers<'a> {
    Integers(&'a mut [u64]),
    Floats(&'a mut [f64]),
}

impl<'a> From<&'a mut [u64]> for Numbers<'a> {
    fn from(values: &'a mut [u64]) -> Self {
        Self::Integers(values)
    }
}

impl<'a> From<&'a mut [f64]> for Numbers<'a> {
    fn from(values: &'a mut [f64]) -> Self {
        Self::Floats(values)
    }
}

#[derive(Clone, Copy)]
pub enum Reduction {
    Sum,
    /// This and the next reduction work on integers only.
    Max,
    Or,
}
