//! The threads of one process. The calling thread is one of them, and the only one to use MPI.

use std::cell::{Cell, OnceCell};
use std::cmp::Ordering;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{TrySendError, sync_channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

use crate::runtime::timeline::{Activity, Timeline};

/// The edges that repay waking one more thread.
const EDGES_PER_THREAD: u64 = 1 << 16;

/// How long the calling thread polls for the others before it sleeps. Waking it would take longer
/// than the last item of a short job does.
const STAY_AWAKE: Duration = Duration::from_micros(500);

pub struct Workers {
    threads: usize,
    engaged: Cell<usize>,
    /// Started on first use, so that a small graph never pays for it.
    helpers: OnceCell<Option<ThreadPool>>,
    timeline: Timeline,
}

impl Workers {
    pub fn new(threads: usize, timeline: Timeline) -> Self {
        Self { threads, engaged: Cell::new(1), helpers: OnceCell::new(), timeline }
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// How many threads take part in the next job.
    pub fn engaged(&self) -> usize {
        self.engaged.get()
    }

    /// From now on, uses only as many threads as this many edges can keep busy.
    pub fn engage_for(&self, edges: u64) {
        self.engaged.set((edges / EDGES_PER_THREAD).clamp(1, self.threads as u64) as usize);
    }

    /// One value for each engaged thread.
    pub fn each<S>(&self, make: impl FnMut() -> S) -> Vec<S> {
        std::iter::repeat_with(make).take(self.engaged()).collect()
    }

    /// Applies `work` to each item, and returns the results in the items' order.
    pub fn map<I: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = I, IntoIter: Send>,
        work: impl Fn(I) -> R + Sync,
    ) -> Vec<R> {
        self.map_with(&mut self.each(|| ()), items, |(), item| work(item))
    }

    /// As [`Self::map`], while one of the threads first does a `chore`.
    pub fn map_beside<C: Send, I: Send, R: Send>(
        &self,
        chore: impl FnOnce() -> C + Send,
        items: impl Iterator<Item = I> + Send,
        work: impl Fn(I) -> R + Sync,
    ) -> (C, Vec<R>) {
        let tasks = std::iter::once(Err(chore)).chain(items.map(Ok));
        let mut done = self.map(tasks, |task| task.map(&work).map_err(|chore| chore())).into_iter();
        (done.next().and_then(Result::err).expect("the chore comes first"), done.flatten().collect())
    }

    /// As [`Self::map_with`], for an iterator that does work of its own, such as decompressing. That
    /// is the critical path, so one thread stays with it, and takes items only when the others fall behind.
    pub fn pipeline<S: Send, I: Send, R: Send>(
        &self,
        states: &mut [S],
        items: impl Iterator<Item = I> + Send,
        work: impl Fn(&mut S, I) -> R + Sync,
    ) -> Vec<R> {
        let (sender, receiver) = sync_channel(2 * states.len());
        let receiver = Mutex::new(receiver);
        let producers = std::iter::once(Some((items.enumerate(), sender))).chain((1..states.len()).map(|_| None));
        let done = self.map_with(states, producers, |state, producer| {
            let refused = producer.into_iter().flat_map(|(items, sender)| {
                items.filter_map(move |item| match sender.try_send(item) {
                    Ok(()) => None,
                    Err(TrySendError::Full(item) | TrySendError::Disconnected(item)) => Some(item),
                })
            });
            let queued = std::iter::from_fn(|| lock(&receiver).recv().ok());
            Vec::from_iter(refused.chain(queued).map(|(at, item)| (at, work(state, item))))
        });
        in_order(done.into_iter().flatten().collect())
    }

    /// As [`Self::map`], on one thread for each of `states`. Threads take the items from a queue.
    pub fn map_with<S: Send, I: Send, R: Send>(
        &self,
        states: &mut [S],
        items: impl IntoIterator<Item = I, IntoIter: Send>,
        work: impl Fn(&mut S, I) -> R + Sync,
    ) -> Vec<R> {
        let items = items.into_iter();
        let threads = states.len().min(items.size_hint().1.unwrap_or(usize::MAX));
        let queue = Mutex::new(items.enumerate().fuse());
        let results = Mutex::new(Vec::new());
        let (timeline, finished) = (&self.timeline, AtomicUsize::new(0));
        let drain = &|thread: usize, state: &mut S| {
            timeline.span(thread, Activity::Compute, || {
                let taken = std::iter::from_fn(|| lock(&queue).next());
                let done: Vec<_> = taken.map(|(at, item)| (at, work(state, item))).collect();
                lock(&results).extend(done);
            });
            finished.fetch_add(1, Relaxed);
        };
        if let Some((own, others)) = states[..threads].split_first_mut() {
            match others.first().and_then(|_| self.helpers()) {
                None => drain(0, own),
                Some(helpers) => helpers.in_place_scope(|scope| {
                    for state in others {
                        scope.spawn(move |_| drain(helpers.current_thread_index().map_or(0, |at| at + 1), state));
                    }
                    drain(0, own);
                    let since = Instant::now();
                    while finished.load(Relaxed) < threads && since.elapsed() < STAY_AWAKE {
                        std::thread::yield_now();
                    }
                }),
            }
        }
        in_order(results.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    /// Splits `items` at medians until each thread has a part, then sorts the parts.
    pub fn sort_by<T: Send>(&self, items: &mut [T], order: impl Fn(&T, &T) -> Ordering + Sync) {
        let mut parts = vec![items];
        while parts.len() < self.engaged() && parts[0].len() > 1 << 14 {
            let halves = self.map(parts, |part| {
                let (lower, _, upper) = part.select_nth_unstable_by(part.len() / 2, &order);
                [lower, upper]
            });
            parts = halves.into_iter().flatten().collect();
        }
        self.map(parts, |part| part.sort_unstable_by(&order));
    }

    /// Where the system refuses more threads, the calling thread does all the work.
    fn helpers(&self) -> Option<&ThreadPool> {
        let start = || ThreadPoolBuilder::new().num_threads(self.threads.max(2) - 1).build().ok();
        self.helpers.get_or_init(start).as_ref()
    }
}

fn in_order<R>(mut results: Vec<(usize, R)>) -> Vec<R> {
    results.sort_unstable_by_key(|(at, _)| *at);
    results.into_iter().map(|(_, result)| result).collect()
}

/// A panic on another thread ends the run anyway, so poisoning needs no handling.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Cuts `items` into consecutive pieces of the given lengths.
pub fn carve<T>(mut items: &mut [T], lengths: impl IntoIterator<Item = usize>) -> Vec<&mut [T]> {
    let cut = |len| items.split_off_mut(..len).expect("the pieces fit the slice");
    lengths.into_iter().map(cut).collect()
}

/// 0, then the running totals of `lengths`.
pub fn offsets(lengths: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let mut total = 0;
    let ends = lengths.into_iter().map(|len| {
        total += len;
        total
    });
    std::iter::once(0).chain(ends).collect()
}
