//! The calls, as Linux has them.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::thread::JoinHandleExt;
use std::path::Path;
use std::sync::atomic::AtomicU32;
use std::thread::JoinHandle;
use std::time::Duration;

use rustix::fs::{AtFlags, CWD, FallocateFlags, MemfdFlags, StatxAttributes, StatxFlags};
use rustix::thread::{CpuSet, futex, sched_getaffinity, sched_getcpu};

/// From Linux 6.1. Not every C library names it yet.
const MADV_COLLAPSE: i32 = 25;

/// Asks that private memory get huge pages when it is first touched.
pub fn advise_huge_pages(memory: *mut [u8]) {
    // SAFETY: this advice changes no byte.
    unsafe { libc::madvise(memory.cast(), memory.len(), libc::MADV_HUGEPAGE) };
}

/// Moves shared memory onto huge pages now, since it gets none when it is touched. Each of them
/// must hold one small page already.
pub fn collapse_into_huge_pages(memory: *mut [u8]) {
    // SAFETY: this advice changes no byte.
    unsafe { libc::madvise(memory.cast(), memory.len(), MADV_COLLAPSE) };
}

/// Gives back the pages of the small blocks that have been freed, which the C library would keep.
pub fn release_free_memory() {
    // SAFETY: it touches no block that is in use.
    #[cfg(target_env = "gnu")]
    unsafe {
        libc::malloc_trim(0)
    };
}

/// A file in memory. It has no name, so it ends with its last user, and no mount limits its size.
pub fn create_memory_file() -> io::Result<File> {
    Ok(rustix::fs::memfd_create("mpirank", MemfdFlags::CLOEXEC)?.into())
}

/// Gives a part of `file` its pages. A mapping that is touched without them fails by `SIGBUS`.
pub fn allocate(file: &File, offset: u64, len: u64) -> io::Result<()> {
    let allocate = || rustix::fs::fallocate(file, FallocateFlags::empty(), offset, len);
    Ok(rustix::io::retry_on_intr(allocate)?)
}

/// Frees a part of `file`. A file system that cannot do so keeps it until the file is closed.
pub fn punch_hole(file: &File, offset: u64, len: u64) {
    let punch = FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE;
    let _ = rustix::fs::fallocate(file, punch, offset, len);
}

/// Sleeps while `word` has this `value`, until any process wakes it or the `limit` has passed.
pub fn sleep_while(word: &AtomicU32, value: u32, limit: Duration) {
    let limit = futex::Timespec::try_from(limit).ok();
    let _ = futex::wait(word, futex::Flags::empty(), value, limit.as_ref());
}

/// Wakes all that [`sleep_while`] on `word`.
pub fn wake_all(word: &AtomicU32) {
    let _ = futex::wake(word, futex::Flags::empty(), i32::MAX as u32);
}

/// The cores that this process may use, in order.
pub fn allowed_cores() -> Vec<usize> {
    match sched_getaffinity(None) {
        Ok(mask) => (0..CpuSet::MAX_CPU)
            .filter(|&core| mask.is_set(core))
            .collect(),
        Err(_) => vec![0],
    }
}

/// Moves each of `threads` to another core than the caller's, and leaves it free to move again.
/// Linux often starts a thread beside its parent, and takes many milliseconds to part them.
pub fn spread_over_cores(threads: &[JoinHandle<()>]) {
    let Ok(allowed) = sched_getaffinity(None) else {
        return;
    };
    let own = sched_getcpu();
    let others = (own + 1..CpuSet::MAX_CPU)
        .chain(0..own)
        .filter(|&core| allowed.is_set(core));
    for (thread, core) in threads.iter().zip(others) {
        let mut only = CpuSet::new();
        only.set(core);
        for cores in [&only, &allowed] {
            // SAFETY: the handle keeps the thread's id valid, and a `CpuSet` is the kernel's mask
            // of that size.
            unsafe {
                libc::pthread_setaffinity_np(
                    thread.as_pthread_t() as libc::pthread_t,
                    size_of::<CpuSet>(),
                    std::ptr::from_ref(cores).cast(),
                )
            };
        }
    }
}

/// A file in `folder` that has no name until it is linked, where the file system offers that.
pub fn create_nameless(folder: &Path) -> Option<File> {
    let mut options = OpenOptions::new();
    let file = options.write(true).custom_flags(libc::O_TMPFILE);
    let can_be_linked = Path::new("/proc/self/fd").exists();
    file.open(folder).ok().filter(|_| can_be_linked)
}

pub fn is_mount_point(path: &Path) -> bool {
    rustix::fs::statx(CWD, path, AtFlags::empty(), StatxFlags::empty())
        .is_ok_and(|found| found.stx_attributes.contains(StatxAttributes::MOUNT_ROOT))
}
