//! Large arrays, and what the operating system says about memory.

use std::fs;

use bytemuck::Zeroable;

pub const HUGE_PAGE: usize = 2 << 20;

/// An empty vector on huge pages, for an array that is filled from front to back.
pub fn huge_vec<T>(capacity: usize) -> Vec<T> {
    advise_huge(Vec::with_capacity(capacity))
}

/// Zeros on huge pages. A page costs nothing until it is touched.
pub fn huge_zeros<T: Zeroable>(len: usize) -> Vec<T> {
    // Without the rest of its last page, much of a table of a few megabytes would lie on small ones.
    let bytes = len * size_of::<T>();
    let room = if bytes < HUGE_PAGE / 4 { len } else { bytes.next_multiple_of(HUGE_PAGE) / size_of::<T>() };
    let mut zeros = advise_huge(bytemuck::zeroed_vec(room));
    zeros.truncate(len);
    zeros
}

fn advise_huge<T>(vector: Vec<T>) -> Vec<T> {
    let address = vector.as_ptr() as usize;
    let start = address.next_multiple_of(HUGE_PAGE);
    let end = (address + vector.capacity() * size_of::<T>()) / HUGE_PAGE * HUGE_PAGE;
    if start < end {
        // SAFETY: the range lies inside the vector's allocation, and this advice changes no byte.
        unsafe { libc::madvise(start as *mut _, end - start, libc::MADV_HUGEPAGE) };
    }
    vector
}

/// The most memory that this process has held so far.
pub fn peak_bytes() -> u64 {
    kilobyte_field("/proc/self/status", "VmHWM:").unwrap_or(0)
}

/// The memory of this machine with its swap, or of this control group if that is less.
/// `MPIRANK_HOST_MEMORY` overrides both.
pub fn machine_bytes() -> Option<u64> {
    if let Ok(size) = std::env::var("MPIRANK_HOST_MEMORY") {
        return parse_size(&size).ok();
    }
    let physical = kilobyte_field("/proc/meminfo", "MemTotal:")?;
    let swap = kilobyte_field("/proc/meminfo", "SwapTotal:").unwrap_or(0);
    Some((physical + swap).min(control_group_bytes().unwrap_or(u64::MAX)))
}

fn control_group_bytes() -> Option<u64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let group = groups.lines().find_map(|line| line.strip_prefix("0::/"))?;
    let limit = |folder: &std::path::Path| fs::read_to_string(folder.join("memory.max")).ok()?.trim().parse().ok();
    std::path::Path::new("/sys/fs/cgroup").join(group).ancestors().filter_map(limit).min()
}

fn kilobyte_field(path: &str, name: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(name))?;
    Some(value.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// Reads `128M`, `1.5G` or `4096`. A bare letter is a power of 1024, as it is to `sort` and Slurm.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let bare = text.ends_with(|last: char| "kmgt".contains(last.to_ascii_lowercase()));
    let size = if bare { format!("{text}iB").parse() } else { text.parse() };
    size.map(|bytesize::ByteSize(bytes)| bytes).map_err(|_| "give a size such as 512M or 4G".into())
}

pub fn show_size(bytes: u64) -> String {
    bytesize::ByteSize(bytes).display().iec().to_string()
}
