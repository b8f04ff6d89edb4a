//! The threads of one process. The calling thread is one of them, and the only one to use MPI.

use std::cell::{Cell, OnceCell};
use std::cmp::Ordering;
use std::collections::VecDeque;
use std::sync::mpsc::{TrySendError, sync_channel};
use std::sync::{Mutex, PoisonError};

use super::pool::Pool;
use crate::runtime::timeline::{Activity, Timeline};

pub use super::pool::lock;

/// The edges that repay waking one more thread.
const EDGES_PER_THREAD: u64 = 1 << 16;

pub struct Workers {
    threads: usize,
    engaged: Cell<usize>,
    /// Started on first use, so that a small graph never pays for it.
    helpers: OnceCell<Pool>,
    timeline: Timeline,
}

impl Workers {
    pub fn new(threads: usize, timeline: Timeline) -> Self {
        Self {
            threads,
            engaged: Cell::new(1),
            helpers: OnceCell::new(),
            timeline,
        }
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
        self.engaged
            .set((edges / EDGES_PER_THREAD).clamp(1, self.threads as u64) as usize);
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
        let mut done = self
            .map(tasks, |task| task.map(&work).map_err(|chore| chore()))
            .into_iter();
        let of_chore = done.next().and_then(Result::err);
        (
            of_chore.expect("the chore comes first"),
            done.flatten().collect(),
        )
    }

    /// As [`Self::map_with`], for an iterator that does work of its own, such as decompressing.
    /// That is the critical path, so one thread stays with it, and takes items only when the others
    /// fall behind.
    pub fn pipeline<S: Send, I: Send, R: Send>(
        &self,
        states: &mut [S],
        items: impl Iterator<Item = I> + Send,
        work: impl Fn(&mut S, I) -> R + Sync,
    ) -> Vec<R> {
        let (sender, receiver) = sync_channel(2 * states.len());
        let receiver = Mutex::new(receiver);
        let producers = std::iter::once(Some((items.enumerate(), sender)))
            .chain((1..states.len()).map(|_| None));
        let done = self.map_with(states, producers, |state, producer| {
            let refused = producer.into_iter().flat_map(|(items, sender)| {
                items.filter_map(move |item| match sender.try_send(item) {
                    Ok(()) => None,
                    Err(TrySendError::Full(item) | TrySendError::Disconnected(item)) => Some(item),
                })
            });
            let queued = std::iter::from_fn(|| lock(&receiver).recv().ok());
            Vec::from_iter(
                refused
                    .chain(queued)
                    .map(|(at, item)| (at, work(state, item))),
            )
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
        let next = |_| lock(&queue).next();
        let numbered = |state: &mut S, (at, item)| (at, work(state, item));
        in_order(self.run(&mut states[..threads], next, numbered))
    }

    /// As [`Self::map_with`], for data that job after job goes over. Each item comes with its
    /// position in that data, from 0 up to 1. A thread takes its own part first, which is still in
    /// its cache, and then helps the others. The results come in any order.
    pub fn map_placed<S: Send, I: Send, R: Send>(
        &self,
        states: &mut [S],
        items: impl Iterator<Item = (f64, I)>,
        work: impl Fn(&mut S, I) -> R + Sync,
    ) -> Vec<R> {
        #[repr(align(128))]
        struct Queue<I>(Mutex<VecDeque<I>>);

        let threads = states.len();
        let mut parts = Vec::from_iter((0..threads).map(|_| VecDeque::new()));
        items.for_each(|(position, item)| {
            parts[(position * threads as f64) as usize].push_back(item)
        });
        let engaged = threads.min(parts.iter().map(VecDeque::len).sum());
        let queues = Vec::from_iter(parts.into_iter().map(|part| Queue(Mutex::new(part))));
        let next = |thread: usize| {
            let own = lock(&queues[thread].0).pop_front();
            own.or_else(|| {
                (1..threads)
                    .find_map(|other| lock(&queues[(thread + other) % threads].0).pop_back())
            })
        };
        self.run(&mut states[..engaged], next, work)
    }

    /// One thread for each of `states` does `work` on the `next` item for its number, until there
    /// is none.
    fn run<S: Send, I, R: Send>(
        &self,
        states: &mut [S],
        next: impl Fn(usize) -> Option<I> + Sync,
        work: impl Fn(&mut S, I) -> R + Sync,
    ) -> Vec<R> {
        let states = Vec::from_iter(states.iter_mut().map(Mutex::new));
        let results = Mutex::new(Vec::new());
        self.on_threads(states.len(), &|thread| {
            let mut state = lock(&states[thread]);
            let mut done = Vec::new();
            while let Some(item) = next(thread) {
                done.push(work(&mut state, item));
            }
            lock(&results).append(&mut done);
        });
        results.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    /// Calls `task` with each number below `threads`, on a thread of its own.
    fn on_threads(&self, threads: usize, task: &(dyn Fn(usize) + Sync)) {
        let timeline = &self.timeline;
        let timed = |thread: usize| {
            if thread < threads {
                timeline.span(thread, Activity::Compute, || task(thread));
            }
        };
        if threads > 1 {
            let helpers = self.helpers.get_or_init(|| Pool::new(self.threads - 1));
            helpers.run(threads - 1, &timed);
        } else {
            timed(0);
        }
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
}

/// The `results` are numbered from 0, with none missing.
fn in_order<R>(results: Vec<(usize, R)>) -> Vec<R> {
    let mut slots = Vec::new();
    slots.resize_with(results.len(), || None);
    for (at, result) in results {
        slots[at] = Some(result);
    }
    slots.into_iter().flatten().collect()
}

/// Cuts `items` into consecutive pieces of the given lengths.
pub fn carve<T>(mut items: &mut [T], lengths: impl IntoIterator<Item = usize>) -> Vec<&mut [T]> {
    let cut = |len| {
        items
            .split_off_mut(..len)
            .expect("the pieces fit the slice")
    };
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
