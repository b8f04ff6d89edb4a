//! The one type for large arrays. It owns its memory: private or shared, zeroed only when it is
//! first touched, and on huge pages.

use std::alloc::{self, Layout};
use std::ops::{Deref, DerefMut};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::{self, NonNull};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytemuck::Zeroable;
use bytesize::ByteSize;

use super::mapping::{HUGE_PAGE, Mapping};
use super::{peak, system};
use crate::error::{Error, Result};

/// A smaller array comes from the allocator.
pub(super) const LEAST_MAPPED: usize = HUGE_PAGE / 4;

/// How many unused bytes an array may take so as to end on a whole huge page. Without them, much
/// of an array of a few megabytes would lie on small pages.
static SPARE_BYTES: AtomicUsize = AtomicUsize::new(HUGE_PAGE);

/// What ends the process when memory runs out. Without it, the call of the library fails.
pub static ON_OUT_OF_MEMORY: OnceLock<fn() -> !> = OnceLock::new();

/// Says that this many `processes` on one machine share the bytes that arrays may waste.
pub fn share_spare_bytes(processes: usize) {
    SPARE_BYTES.store(HUGE_PAGE / processes.max(1), Relaxed);
}

pub struct Array<T> {
    start: NonNull<T>,
    len: usize,
    backing: Backing,
}

enum Backing {
    None,
    Heap(Layout),
    Private(Mapping),
    /// Dropping the lease gives the memory back.
    Shared {
        _lease: Box<dyn Send + Sync>,
    },
}

// SAFETY: it owns its items, as a vector does.
unsafe impl<T: Send> Send for Array<T> {}
// SAFETY: as above.
unsafe impl<T: Sync> Sync for Array<T> {}

impl<T: Zeroable> Array<T> {
    pub fn zeros(len: usize) -> Self {
        const { assert!(!std::mem::needs_drop::<T>()) };
        let layout = layout_of::<T>(len);
        let (start, backing) = match layout.size() {
            0 => return Self::default(),
            // SAFETY: the size is not 0.
            1..LEAST_MAPPED => (
                unsafe { alloc::alloc_zeroed(layout) },
                Backing::Heap(layout),
            ),
            bytes => {
                let rounded = bytes.next_multiple_of(HUGE_PAGE);
                let is_rounded = rounded - bytes <= SPARE_BYTES.load(Relaxed);
                let mapping = Mapping::private(if is_rounded { rounded } else { bytes })
                    .unwrap_or_else(|| out_of_memory(layout));
                system::advise_huge_pages(mapping.memory());
                (mapping.memory().cast(), Backing::Private(mapping))
            }
        };
        Self {
            start: NonNull::new(start.cast()).unwrap_or_else(|| out_of_memory(layout)),
            len,
            backing,
        }
    }

    pub fn copy_of(items: &[T]) -> Self
    where
        T: Copy,
    {
        let mut array = Self::zeros(items.len());
        array.copy_from_slice(items);
        array
    }

    /// # Safety
    ///
    /// The `lease` must keep `len` items at `start`. While another process may write, this one must
    /// make no reference to those items, unless they are atomic.
    pub(super) unsafe fn of_lease(lease: Box<dyn Send + Sync>, start: *mut u8, len: usize) -> Self {
        Self {
            start: NonNull::new(start.cast()).expect("a mapping has an address"),
            len,
            backing: Backing::Shared { _lease: lease },
        }
    }
}

impl<T> Array<T> {
    /// The items, without a reference to them.
    pub fn as_raw(&self) -> *mut [T] {
        ptr::slice_from_raw_parts_mut(self.start.as_ptr(), self.len)
    }

    /// Keeps the first `len` items, and gives back the memory of the rest.
    pub fn truncate(&mut self, len: usize) {
        self.len = len.min(self.len);
        if let Backing::Private(mapping) = &mut self.backing {
            let bytes = self.len * size_of::<T>();
            let rounded = bytes.next_multiple_of(HUGE_PAGE);
            let is_rounded = rounded - bytes <= SPARE_BYTES.load(Relaxed);
            mapping.truncate(if is_rounded { rounded } else { bytes });
        }
    }
}

impl<T> Default for Array<T> {
    fn default() -> Self {
        Self {
            start: NonNull::dangling(),
            len: 0,
            backing: Backing::None,
        }
    }
}

impl<T> Deref for Array<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the backing holds that many items, and zeros are valid ones.
        unsafe { &*self.as_raw() }
    }
}

impl<T> DerefMut for Array<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as above, and `self` is borrowed exclusively.
        unsafe { &mut *self.as_raw() }
    }
}

impl<T> Drop for Array<T> {
    fn drop(&mut self) {
        match self.backing {
            Backing::None => {}
            // SAFETY: the block came from the allocator with this layout.
            Backing::Heap(layout) => unsafe { alloc::dealloc(self.start.as_ptr().cast(), layout) },
            Backing::Private(_) | Backing::Shared { .. } => peak::before_freeing(),
        }
    }
}

pub(super) fn out_of_memory(layout: Layout) -> ! {
    match ON_OUT_OF_MEMORY.get() {
        Some(end) => end(),
        None => resume_unwind(Box::new(OutOfMemory(layout.size()))),
    }
}

/// Unwinds from a large array that could not be had, with its bytes.
struct OutOfMemory(usize);

/// Runs one call of the library, and makes an error of any large array that cannot be had in it.
pub fn within_memory<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|payload| match payload.downcast_ref() {
        Some(&OutOfMemory(bytes)) => Err(Error::system(format!(
            "out of memory: {} more could not be had; use more hosts, or raise the limit",
            ByteSize(bytes as u64)
        ))),
        None => resume_unwind(payload),
    })
}

/// An empty vector on huge pages, for items that grow from front to back.
pub fn huge_vec<T>(capacity: usize) -> Vec<T> {
    let mut vector = Vec::new();
    vector
        .try_reserve_exact(capacity)
        .unwrap_or_else(|_| out_of_memory(layout_of::<T>(capacity)));
    advise_huge(vector)
}

/// Zeros on huge pages, for items that must end up in a vector.
pub fn huge_zeroed_vec<T: Zeroable>(len: usize) -> Vec<T> {
    advise_huge(
        bytemuck::try_zeroed_vec(len).unwrap_or_else(|()| out_of_memory(layout_of::<T>(len))),
    )
}

fn layout_of<T>(len: usize) -> Layout {
    Layout::array::<T>(len).expect("the size fits an address")
}

fn advise_huge<T>(mut vector: Vec<T>) -> Vec<T> {
    let address = vector.as_mut_ptr().cast::<u8>();
    let start = address.addr().next_multiple_of(HUGE_PAGE);
    let end = (address.addr() + vector.capacity() * size_of::<T>()) / HUGE_PAGE * HUGE_PAGE;
    if start < end {
        let pages = ptr::slice_from_raw_parts_mut(address.with_addr(start), end - start);
        system::advise_huge_pages(pages);
    }
    vector
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrays_of_every_size_are_zero_and_keep_their_start_when_truncated() {
        for len in [0, 1, 1000, LEAST_MAPPED / 8, HUGE_PAGE + 1] {
            let mut array = Array::<u64>::zeros(len);
            assert!(array.len() == len && array.iter().all(|&item| item == 0));
            array.iter_mut().zip(0..).for_each(|(item, at)| *item = at);
            array.truncate(len / 3);
            assert!(array.iter().copied().eq(0..len as u64 / 3));
        }
    }
}
