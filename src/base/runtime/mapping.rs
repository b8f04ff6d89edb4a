//! Memory that comes straight from the operating system, and goes back to it when it is freed.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::ptr::{self, NonNull};

pub const HUGE_PAGE: usize = 2 << 20;

/// A multiple of the page size of every system that is supported.
pub const PAGE: usize = 64 << 10;

/// It begins on a huge page, and its length is a multiple of [`PAGE`].
pub struct Mapping {
    start: NonNull<u8>,
    len: usize,
}

// SAFETY: it only owns addresses. Whoever reads or writes through them answers for that.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    /// Zeros, of which a page costs nothing until it is touched.
    pub fn private(len: usize) -> Option<Self> {
        let len = len.next_multiple_of(PAGE);
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new anonymous mapping overlaps nothing.
        let room = unsafe { libc::mmap(ptr::null_mut(), len + HUGE_PAGE, access, kind, -1, 0) };
        if room == libc::MAP_FAILED {
            return None;
        }
        let before = room.addr().next_multiple_of(HUGE_PAGE) - room.addr();
        let start = room.wrapping_byte_add(before);
        // SAFETY: both ranges lie in the new mapping, beside the part that is kept.
        unsafe {
            libc::munmap(room, before);
            libc::munmap(start.byte_add(len), HUGE_PAGE - before);
        }
        NonNull::new(start.cast()).map(|start| Self { start, len })
    }

    /// A part of `file`, as every process that maps it sees it.
    pub fn shared(file: &File, offset: u64, len: usize) -> Option<Self> {
        let mapping = Self::private(len)?;
        let access = libc::PROT_READ | libc::PROT_WRITE;
        let kind = libc::MAP_SHARED | libc::MAP_FIXED;
        let (start, descriptor) = (mapping.start.as_ptr().cast(), file.as_raw_fd());
        // SAFETY: this replaces only the mapping that was just made.
        let placed =
            unsafe { libc::mmap(start, mapping.len, access, kind, descriptor, offset as _) };
        (placed == start).then_some(mapping)
    }

    pub fn memory(&self) -> *mut [u8] {
        ptr::slice_from_raw_parts_mut(self.start.as_ptr(), self.len)
    }

    /// Gives back the pages past the first `len` bytes.
    pub fn truncate(&mut self, len: usize) {
        let kept = len.next_multiple_of(PAGE).min(self.len);
        // SAFETY: the range is this mapping's own, and is no longer part of it.
        unsafe { libc::munmap(self.start.as_ptr().add(kept).cast(), self.len - kept) };
        self.len = kept;
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        self.truncate(0);
    }
}
