//! The processes that share memory, and how they wait for each other.
//!
//! Here a *host* is such a group, and its *leader* is its first process. Without shared memory
//! each process is a host of its own, so the same code serves both.

use std::panic::Location;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed, Ordering::SeqCst};
use std::time::{Duration, Instant};

use super::transport::Transport;
use crate::runtime::array::Array;
use crate::runtime::memory_file::MemoryFile;
use crate::runtime::system;

/// How long a process with a core of its own polls before it sleeps.
const STAY_AWAKE: Duration = Duration::from_millis(2);

/// A sleeper wakes this often to let MPI finish the sends that it has queued.
const NAP: Duration = Duration::from_millis(20);

/// This process's host, in a run where some host has several processes.
pub(super) struct Host {
    /// The processes of every host, in order.
    pub members: Vec<Vec<usize>>,
    /// The position of this host among them.
    pub own: usize,
    /// The way to the other hosts. Only leaders have it.
    pub between_hosts: Option<Arc<dyn Transport>>,
    /// `None` for a process that is alone on its host.
    pub memory: Option<(Arc<MemoryFile>, Barrier)>,
}

/// A barrier in shared memory. Unlike MPI's, it lets a process sleep, which leaves its core to the
/// others where processes outnumber cores.
pub(super) struct Barrier {
    words: Array<AtomicU32>,
    processes: u32,
    pub is_crowded: AtomicBool,
}

impl Barrier {
    /// # Safety
    ///
    /// All `processes` that use the `file` must call this at the same point, and none may use the
    /// barrier before all have.
    pub unsafe fn new(file: &Arc<MemoryFile>, processes: usize) -> std::io::Result<Self> {
        Ok(Self {
            // SAFETY: the words are atomic, and the rest is passed on from the caller.
            words: unsafe { file.try_next_array(Self::WORDS, |_| None) }?,
            processes: processes as u32,
            is_crowded: false.into(),
        })
    }

    /// The positions of its counters, each in a cache line of its own.
    const ARRIVED: usize = 0;
    const OPENINGS: usize = 32;
    const SLEEPERS: usize = 64;
    const PLACES: usize = 96;
    const WORDS: usize = 128;

    /// Returns once all processes have called it. `make_progress` is called after each nap.
    ///
    /// A debug build checks that all came from the same `place` in the code. Processes that are out
    /// of step would otherwise race on what they share.
    pub fn wait(&self, place: &Location, make_progress: impl Fn()) {
        let [arrived, openings, sleepers] =
            [Self::ARRIVED, Self::OPENINGS, Self::SLEEPERS].map(|position| &self.words[position]);
        let before = openings.load(SeqCst);
        let (places, own_place) = (
            &self.words[Self::PLACES],
            place.line() << 16 | place.file().len() as u32,
        );
        if cfg!(debug_assertions) {
            places.fetch_add(own_place, SeqCst);
        }
        if arrived.fetch_add(1, SeqCst) + 1 == self.processes {
            debug_assert_eq!(
                places.swap(0, SeqCst),
                own_place.wrapping_mul(self.processes),
                "another process waits elsewhere than at {place}"
            );
            arrived.store(0, SeqCst);
            openings.fetch_add(1, SeqCst);
            if sleepers.load(SeqCst) > 0 {
                system::wake_all(openings);
            }
            return;
        }
        let is_open = || openings.load(SeqCst) != before;
        let since = Instant::now();
        while !self.is_crowded.load(Relaxed) && since.elapsed() < STAY_AWAKE {
            for _ in 0..256 {
                if is_open() {
                    return;
                }
                std::hint::spin_loop();
            }
            std::thread::yield_now();
        }
        sleepers.fetch_add(1, SeqCst);
        system::sleep_while(openings, before, NAP);
        while !is_open() {
            make_progress();
            system::sleep_while(openings, before, NAP);
        }
        sleepers.fetch_sub(1, SeqCst);
    }
}
