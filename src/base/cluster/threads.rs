//! A transport between threads, so that unit tests run several "processes" without a launcher.

use std::num::NonZeroUsize;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::Cluster;
use super::team::Team;
use super::transport::{Numbers, Reduction, Transport};
use crate::error::NoteSink;

#[derive(Clone)]
struct Channels {
    process: usize,
    leader: usize,
    /// Tells those at a barrier that they wait in vain.
    has_failed: Arc<AtomicBool>,
    to: Vec<Sender<Vec<u8>>>,
    from: Vec<Arc<Mutex<Receiver<Vec<u8>>>>>,
}

/// What `work` returns on each of `size` processes of two threads, which share no memory.
pub fn on_processes<R: Send>(size: usize, work: impl Fn(&Team) -> R + Sync) -> Vec<R> {
    on_hosts(&Vec::from_iter(0..size), work)
}

/// For each of `size` processes, the leader of a host that is drawn at random.
pub fn random_leaders(random: &mut fastrand::Rng, size: usize) -> Vec<usize> {
    let mut leaders = Vec::new();
    for process in 0..size {
        let mate = random.usize(..=process);
        leaders.push(leaders.get(mate).copied().unwrap_or(process));
    }
    leaders
}

/// As [`on_processes`], for processes that share memory with these `leaders`.
pub fn on_hosts<R: Send>(leaders: &[usize], work: impl Fn(&Team) -> R + Sync) -> Vec<R> {
    let size = leaders.len();
    let has_failed = Arc::new(AtomicBool::new(false));
    let mut all: Vec<_> = (0..size)
        .map(|process| Channels {
            process,
            leader: leaders[process],
            has_failed: has_failed.clone(),
            to: Vec::new(),
            from: Vec::new(),
        })
        .collect();
    for (from, to) in (0..size).flat_map(|from| (0..size).map(move |to| (from, to))) {
        let (sender, receiver) = channel();
        all[from].to.push(sender);
        all[to].from.push(Arc::new(receiver.into()));
    }
    let run = |channels: Channels| {
        let cluster = Cluster::over(Some(Arc::new(channels)), true);
        let mut team = Team::assemble(
            cluster,
            NonZeroUsize::new(2),
            Instant::now(),
            false,
            NoteSink::default(),
        )
        .unwrap();
        team.cluster.share_memory(true).unwrap();
        team.workers.engage_for(u64::MAX);
        catch_unwind(AssertUnwindSafe(|| work(&team))).unwrap_or_else(|panic| {
            has_failed.store(true, Relaxed);
            resume_unwind(panic)
        })
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = all
            .into_iter()
            .map(|channels| scope.spawn(|| run(channels)))
            .collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    })
}

impl Channels {
    fn reduce<T: bytemuck::Pod>(&self, values: &mut [T], combine: impl Fn(T, T) -> T) {
        (0..self.size()).for_each(|peer| self.send(peer, bytemuck::cast_slice(values)));
        self.receive(0, bytemuck::cast_slice_mut(values));
        for peer in 1..self.size() {
            let mut theirs = values.to_vec();
            self.receive(peer, bytemuck::cast_slice_mut(&mut theirs));
            for (value, theirs) in values.iter_mut().zip(theirs) {
                *value = combine(*value, theirs);
            }
        }
    }
}

impl Transport for Channels {
    fn process(&self) -> usize {
        self.process
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn make_progress(&self) {
        assert!(
            !self.has_failed.load(Relaxed),
            "another process has panicked"
        );
    }

    fn leader(&self) -> usize {
        self.leader
    }

    fn among(&self, processes: &[usize]) -> Option<Arc<dyn Transport>> {
        Some(Arc::new(Self {
            process: processes.binary_search(&self.process).ok()?,
            to: Vec::from_iter(processes.iter().map(|&peer| self.to[peer].clone())),
            from: Vec::from_iter(processes.iter().map(|&peer| self.from[peer].clone())),
            ..self.clone()
        }))
    }

    fn barrier(&self) {
        self.reduce(&mut [0u8], u8::max);
    }

    fn broadcast(&self, bytes: &mut [u8]) {
        if self.process == 0 {
            (0..self.size()).for_each(|peer| self.send(peer, bytes));
        }
        self.receive(0, bytes);
    }

    fn all_gather(&self, bytes: &mut [u8], parts: &[Range<usize>]) {
        let part = |process: usize| parts[process].clone();
        (0..self.size()).for_each(|peer| self.send(peer, &bytes[part(self.process)]));
        (0..self.size()).for_each(|peer| self.receive(peer, &mut bytes[part(peer)]));
    }

    fn all_reduce(&self, values: Numbers, reduction: Reduction) {
        match (values, reduction) {
            (Numbers::Integers(values), Reduction::Sum) => self.reduce(values, u64::wrapping_add),
            (Numbers::Integers(values), Reduction::Max) => self.reduce(values, u64::max),
            (Numbers::Integers(values), Reduction::Or) => self.reduce(values, |a, b| a | b),
            (Numbers::Floats(values), _) => self.reduce(values, |a, b| a + b),
        }
    }

    fn all_to_all_counts(&self, counts: &[u64]) -> Vec<u64> {
        let mut heard = counts.to_vec();
        for (peer, count) in counts.iter().enumerate() {
            self.send(peer, bytemuck::bytes_of(count));
        }
        for (peer, count) in heard.iter_mut().enumerate() {
            self.receive(peer, bytemuck::bytes_of_mut(count));
        }
        heard
    }

    unsafe fn begin_all_gather(&self, bytes: *mut [u8], parts: &[Range<usize>]) {
        let part = |peer: usize| {
            assert!(parts[peer].end <= bytes.len());
            let start = bytes.cast::<u8>().wrapping_add(parts[peer].start);
            // SAFETY: the caller leaves the parts alone.
            unsafe { std::slice::from_raw_parts_mut(start, parts[peer].len()) }
        };
        (0..self.size()).for_each(|peer| self.send(peer, part(self.process)));
        (0..self.size()).for_each(|peer| self.receive(peer, part(peer)));
    }

    unsafe fn begin_all_to_all(&self, from: &[&[u8]], into: &mut [&mut [u8]]) {
        for (peer, bytes) in from.iter().enumerate() {
            self.send(peer, bytes);
        }
        for (peer, bytes) in into.iter_mut().enumerate() {
            self.receive(peer, bytes);
        }
    }

    fn send(&self, to: usize, bytes: &[u8]) {
        self.to[to].send(bytes.to_vec()).unwrap();
    }

    fn receive(&self, from: usize, bytes: &mut [u8]) {
        bytes.copy_from_slice(
            &self.from[from]
                .lock()
                .unwrap()
                .recv_timeout(Duration::from_secs(60))
                .unwrap(),
        );
    }
}
