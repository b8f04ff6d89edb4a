//! MPI waits for ever for a host whose link is gone. This thread does not.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use super::launch::Launcher;

/// Goes up on entering and on leaving MPI, so it is odd during a call.
static CROSSINGS: AtomicU64 = AtomicU64::new(0);

const WARN_AFTER_SECONDS: u64 = 30;

/// The other processes give the root this long to speak for all.
const GRACE_SECONDS: u64 = 5;

pub(super) fn watched<R>(call: impl FnOnce() -> R) -> R {
    CROSSINGS.fetch_add(1, Relaxed);
    let result = call();
    CROSSINGS.fetch_add(1, Relaxed);
    result
}

/// From now on, ends this process if one MPI call takes `limit` seconds. The launcher ends the rest.
pub fn start(limit: u64) {
    let limit = limit.saturating_add(if Launcher::is_first_process() { 0 } else { GRACE_SECONDS });
    let watch = move || {
        // Counting naps, and not reading the clock, lets a suspended job go on.
        let (mut seen, mut naps) = (0, 0);
        while naps < limit {
            thread::sleep(Duration::from_secs(1));
            let now = CROSSINGS.load(Relaxed);
            naps = if now == std::mem::replace(&mut seen, now) && now % 2 == 1 { naps + 1 } else { 0 };
            if naps == WARN_AFTER_SECONDS {
                log::warn!("no answer from another process for {naps} s; giving up after {limit} s (see --timeout)");
            }
        }
        eprintln!(
            "mpirank: error: no answer from another process for {naps} s; a host or a link may be lost. Check them and run \
             again (--checkpoint keeps the progress), or raise --timeout"
        );
        signal_hook::low_level::exit(1);
    };
    if let Err(error) = thread::Builder::new().spawn(watch) {
        log::warn!("--timeout is not enforced: {error}");
    }
}

/// Ends this process with `code` if it is still running after `limit`.
pub(super) fn exit_after(limit: Duration, code: u8) {
    let _ = thread::Builder::new().spawn(move || {
        thread::sleep(limit);
        signal_hook::low_level::exit(code.into());
    });
}
