//! The most memory that this process has held. A page that several processes share counts for each
//! in part, so that their peaks can be added up.
//!
//! The system's own high-water mark counts such a page in full. So from the first shared array on,
//! the memory in use is read just before anything large is freed.

use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};

use super::mapping::PAGE;
use super::memory::kilobyte_fields;

/// This process's part of the shared arrays that exist now.
static SHARED_BYTES: AtomicI64 = AtomicI64::new(0);

/// 0 for as long as the system's mark serves.
static PEAK_BYTES: AtomicU64 = AtomicU64::new(0);

pub fn peak_bytes() -> u64 {
    before_freeing();
    match PEAK_BYTES.load(Relaxed) {
        0 => high_water_mark(),
        peak => peak,
    }
}

pub fn before_freeing() {
    if PEAK_BYTES.load(Relaxed) > 0 {
        let private = kilobyte_fields("/proc/self/status", &["RssAnon:", "RssFile:"]).unwrap_or(0);
        let held = private.saturating_add_signed(SHARED_BYTES.load(Relaxed));
        PEAK_BYTES.fetch_max(held, Relaxed);
    }
}

/// This process's part of the shared arrays has grown or shrunk by `bytes`.
pub(super) fn add_shared(bytes: i64) {
    let shared = SHARED_BYTES.fetch_add(bytes, Relaxed) + bytes;
    if shared > PAGE as i64 && PEAK_BYTES.load(Relaxed) == 0 {
        PEAK_BYTES.store(high_water_mark(), Relaxed);
    }
}

fn high_water_mark() -> u64 {
    kilobyte_fields("/proc/self/status", &["VmHWM:"]).unwrap_or(0)
}
