//! MPI waits for ever for a host whose link is gone, or a process that never starts. The watchdog
//! is a thread that ends the process when an MPI call takes too long.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[cfg(feature = "mpi")]
pub use timer::{exit_after, joining, start};

/// Goes up on entering and on leaving MPI, so it is odd during a call.
static CROSSINGS: AtomicU64 = AtomicU64::new(0);

/// How long one call may take, in seconds; 0 for any time.
static LIMIT: AtomicU64 = AtomicU64::new(0);

pub fn watched<R>(call: impl FnOnce() -> R) -> R {
    CROSSINGS.fetch_add(1, Relaxed);
    let result = call();
    CROSSINGS.fetch_add(1, Relaxed);
    result
}

/// From now on, a call may take any time.
pub fn stand_down() {
    LIMIT.store(0, Relaxed);
}

#[cfg(feature = "mpi")]
mod timer {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
    use std::thread;
    use std::time::Duration;

    use super::{CROSSINGS, LIMIT};

    static JOINING: AtomicBool = AtomicBool::new(false);

    const WARN_AFTER_SECONDS: u64 = 30;

    /// The other processes give the root this long to speak for all.
    const GRACE_SECONDS: u64 = 5;

    /// As [`super::watched`], for `MPI_Init`.
    pub fn joining<R>(call: impl FnOnce() -> R) -> R {
        JOINING.store(true, Relaxed);
        let result = super::watched(call);
        JOINING.store(false, Relaxed);
        result
    }

    /// From now on, ends this process if one MPI call takes `limit` seconds. The launcher ends the
    /// rest.
    pub fn start(limit: u64, is_root: bool) {
        if limit == 0 {
            return;
        }
        LIMIT.store(
            limit.saturating_add(if is_root { 0 } else { GRACE_SECONDS }),
            Relaxed,
        );
        if let Err(error) = thread::Builder::new().spawn(watch) {
            log::warn!("--timeout is not enforced: {error}");
        }
    }

    fn watch() {
        // Time is counted in naps and not read from the clock, so a job that was suspended does not
        // time out as it wakes.
        let (mut seen, mut naps) = (0, 0);
        loop {
            thread::sleep(Duration::from_secs(1));
            let (now, limit @ 1..) = (CROSSINGS.load(Relaxed), LIMIT.load(Relaxed)) else {
                return;
            };
            naps = if now == std::mem::replace(&mut seen, now) && now % 2 == 1 {
                naps + 1
            } else {
                0
            };
            let cause = if JOINING.load(Relaxed) {
                "not every process of the job has started mpirank. Start it on all, or give \
                 --no-mpi to run it on one"
            } else {
                "a host or a link may be lost. Check them and run again (--checkpoint keeps the \
                 progress)"
            };
            if naps >= limit {
                eprintln!(
                    "mpirank: error: no answer from another process for {naps} s; {cause}, or \
                     raise --timeout"
                );
                signal_hook::low_level::exit(1);
            } else if naps == WARN_AFTER_SECONDS {
                log::warn!(
                    "no answer from another process for {naps} s; {cause}. Giving up after \
                     {limit} s (see --timeout)"
                );
            }
        }
    }

    /// Ends this process with `code` if it is still running after `limit`.
    pub fn exit_after(limit: Duration, code: u8) {
        let _ = thread::Builder::new().spawn(move || {
            thread::sleep(limit);
            signal_hook::low_level::exit(code.into());
        });
    }
}
