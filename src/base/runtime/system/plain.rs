//! What stands in for the calls of `linux.rs` on other systems: small pages, no shared memory, and
//! outputs that are staged under a hidden name.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::atomic::AtomicU32;
use std::thread::JoinHandle;
use std::time::Duration;

pub fn advise_huge_pages(_: *mut [u8]) {}

pub fn collapse_into_huge_pages(_: *mut [u8]) {}

pub fn release_free_memory() {}

pub fn create_memory_file() -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn allocate(_: &File, _: u64, _: u64) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub fn punch_hole(_: &File, _: u64, _: u64) {}

pub fn sleep_while(_: &AtomicU32, _: u32, _: Duration) {
    std::thread::yield_now();
}

pub fn wake_all(_: &AtomicU32) {}

pub fn allowed_cores() -> Vec<usize> {
    (0..std::thread::available_parallelism().map_or(1, usize::from)).collect()
}

pub fn spread_over_cores(_: &[JoinHandle<()>]) {}

pub fn create_nameless(_: &Path) -> Option<File> {
    None
}

pub fn is_mount_point(_: &Path) -> bool {
    false
}
