//! The command's allocator. Large arrays get mappings of their own, which lie on huge-page
//! boundaries and go back to the system when freed. Running out of memory is exit code 1.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr;

use base::runtime::array::ON_OUT_OF_MEMORY;
use base::runtime::mapping::HUGE_PAGE;
use base::runtime::peak;

/// The C library would keep freed blocks of up to 32 MiB, and with them a second copy of the graph.
const LARGE: usize = HUGE_PAGE;

/// The binary's global allocator.
pub struct Allocator;

/// Lets arrays end the run as the allocator does. Also keeps the C library from returning the
/// smaller buffers to the system, and faulting them in again, each time that they are freed.
pub fn set_up() {
    let _ = ON_OUT_OF_MEMORY.set(exit_out_of_memory);
    #[cfg(target_env = "gnu")]
    for (setting, bytes) in [
        (libc::M_MMAP_THRESHOLD, LARGE),
        (libc::M_TRIM_THRESHOLD, 2 * LARGE),
    ] {
        // SAFETY: these settings take any size.
        unsafe { libc::mallopt(setting, bytes as i32) };
    }
}

fn is_large(layout: Layout) -> bool {
    layout.size() >= LARGE && layout.align() <= 4096
}

/// Linux aligns a mapping whose length is a multiple of the huge page.
fn mapped_len(size: usize) -> usize {
    size.next_multiple_of(HUGE_PAGE)
}

fn exit_out_of_memory() -> ! {
    const MESSAGE: &str =
        "mpirank: error: out of memory; use more hosts, or --engine mapreduce --memory SIZE\n";
    // SAFETY: the message is that many readable bytes. Nothing here may allocate.
    unsafe { libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len()) };
    signal_hook::low_level::exit(1)
}

fn checked(address: *mut u8) -> *mut u8 {
    if address.is_null() || address.cast() == libc::MAP_FAILED {
        exit_out_of_memory();
    }
    address
}

fn map(size: usize) -> *mut u8 {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a new anonymous mapping overlaps nothing.
    unsafe { libc::mmap(ptr::null_mut(), mapped_len(size), access, kind, -1, 0).cast() }
}

// SAFETY: the layout alone decides who serves a block, and callers pass the same layout to free it.
// A mapping is zeroed, page-aligned and at least as long as was asked.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        checked(if is_large(layout) {
            map(layout.size())
        } else {
            // SAFETY: passed on from the caller.
            unsafe { System.alloc(layout) }
        })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        checked(if is_large(layout) {
            map(layout.size())
        } else {
            // SAFETY: passed on from the caller.
            unsafe { System.alloc_zeroed(layout) }
        })
    }

    unsafe fn dealloc(&self, address: *mut u8, layout: Layout) {
        // SAFETY: the block came from this allocator with this layout.
        unsafe {
            if is_large(layout) {
                peak::before_freeing();
                _ = libc::munmap(address.cast(), mapped_len(layout.size()))
            } else {
                System.dealloc(address, layout)
            }
        }
    }

    unsafe fn realloc(&self, address: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the block came from this allocator with this layout, and the caller promises
        // that the new size makes a valid one.
        unsafe {
            let new_layout = Layout::from_size_align_unchecked(size, layout.align());
            if !is_large(layout) && !is_large(new_layout) {
                return checked(System.realloc(address, layout, size));
            }
            let moved = self.alloc(new_layout);
            ptr::copy_nonoverlapping(address, moved, layout.size().min(size));
            self.dealloc(address, layout);
            moved
        }
    }
}
