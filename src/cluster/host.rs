//! The processes that share memory, and how they wait for each other.
//!
//! Here a *host* is such a group, and its *leader* is its first process. Without shared memory
//! each process is a host of its own, so the same code serves both.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed, Ordering::SeqCst};
use std::time::{Duration, Instant};

use super::collectives::Cluster;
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
    /// The place of this host among them.
    pub own: usize,
    /// The way to the other hosts. Only leaders have it.
    pub between_hosts: Option<Arc<dyn Transport>>,
    /// `None` for a process that is alone on its host.
    pub memory: Option<(Arc<MemoryFile>, Barrier)>,
}

impl Host {
    /// Collective. `None` if every process is alone on its host. If the processes of any host
    /// cannot share memory, all get the reason.
    pub fn join(cluster: &Cluster, transport: &dyn Transport) -> Result<Option<Self>, String> {
        let process = cluster.process();
        let leaders = cluster.concatenate_equal(&[super::watchdog::watched(|| transport.leader())]);
        let mut by_leader = vec![Vec::new(); cluster.size()];
        for (member, &leader) in leaders.iter().enumerate() {
            by_leader[leader].push(member);
        }
        let mates = by_leader[leaders[process]].clone();
        let members = Vec::from_iter(by_leader.into_iter().filter(|host| !host.is_empty()));
        if members.len() == cluster.size() {
            return Ok(None);
        }

        let memory = share_memory(cluster, &mates);
        if let Some(cause) = cluster.first(memory.as_ref().err().map(io::Error::to_string)) {
            return Err(cause);
        }
        let all_leaders = Vec::from_iter(members.iter().map(|host| host[0]));
        Ok(Some(Self {
            own: all_leaders.partition_point(|&leader| leader < mates[0]),
            between_hosts: match members.len() {
                1 => None,
                _ => super::watchdog::watched(|| transport.among(&all_leaders)),
            },
            members,
            memory: memory.unwrap_or_default(),
        }))
    }
}

/// Collective. The leader of the `mates` makes a file in memory, and the others open it.
fn share_memory(
    cluster: &Cluster,
    mates: &[usize],
) -> io::Result<Option<(Arc<MemoryFile>, Barrier)>> {
    let place = mates.partition_point(|&mate| mate < cluster.process());
    let created = (place == 0 && mates.len() > 1).then(|| MemoryFile::create(mates.len()));
    let own_address = created.iter().flatten().map(|(_, address)| *address).next();
    let address = cluster.all_gather(&own_address)[mates[0]];
    let file = Arc::new(match (created, address) {
        (Some(created), _) => created?.0,
        (None, Some(address)) => MemoryFile::open(address, place, mates.len())?,
        // The process is alone, or else its leader will say what went wrong.
        (None, None) => return Ok(None),
    });
    // SAFETY: the words are atomic, and the caller's next collective comes before any use.
    let words = unsafe { file.try_next_array(Barrier::WORDS) }?;
    let barrier = Barrier {
        words,
        processes: mates.len() as u32,
        is_crowded: false.into(),
    };
    Ok(Some((file, barrier)))
}

/// A barrier in shared memory. Unlike MPI's, it lets a process sleep, which leaves its core to the
/// others where processes outnumber cores.
pub(super) struct Barrier {
    words: Array<AtomicU32>,
    processes: u32,
    pub is_crowded: AtomicBool,
}

impl Barrier {
    /// The places of its counters, each in a cache line of its own.
    const ARRIVED: usize = 0;
    const OPENINGS: usize = 32;
    const SLEEPERS: usize = 64;
    const WORDS: usize = 96;

    /// Returns once all processes have called it. `make_progress` is called after each nap.
    pub fn wait(&self, make_progress: impl Fn()) {
        let [arrived, openings, sleepers] =
            [Self::ARRIVED, Self::OPENINGS, Self::SLEEPERS].map(|place| &self.words[place]);
        let before = openings.load(SeqCst);
        if arrived.fetch_add(1, SeqCst) + 1 == self.processes {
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
