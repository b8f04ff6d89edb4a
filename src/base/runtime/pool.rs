//! Helper threads that stay awake between jobs.
//!
//! A sweep is a dozen jobs of some tens of microseconds each. General-purpose pools put their
//! threads to sleep in the gaps, and waking one, above all in a virtual machine, takes longer than
//! the job.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle, Thread};
use std::time::{Duration, Instant};

/// How long a thread polls before it sleeps.
const STAY_AWAKE: Duration = Duration::from_millis(2);

/// Takes a thread's number. The calling thread is 0.
type Task<'a> = &'a (dyn Fn(usize) + Sync);

/// Threads that wait for work. Only the thread that made the pool may give it any.
pub struct Pool {
    shared: Arc<Shared>,
    helpers: Vec<JoinHandle<()>>,
}

#[derive(Default)]
struct Shared {
    /// The job that helpers may still join, and the thread that waits for them.
    open: Mutex<Option<(Task<'static>, Thread)>>,
    /// Goes up with each job.
    jobs: AtomicUsize,
    /// The helpers that are inside the job.
    busy: AtomicUsize,
    panic: Mutex<Option<Box<dyn Any + Send>>>,
    has_ended: AtomicBool,
}

impl Pool {
    /// Starts as many of `helpers` threads as the system allows.
    pub fn new(helpers: usize) -> Self {
        let shared = Arc::new(Shared::default());
        let start = |number: usize| {
            let shared = shared.clone();
            thread::Builder::new()
                .spawn(move || shared.serve(number))
                .ok()
        };
        let helpers: Vec<_> = (1..=helpers).map_while(start).collect();
        super::system::spread_over_cores(&helpers);
        Self { shared, helpers }
    }

    /// Runs `job` here, and on each of the first `helpers` helpers that comes before that is done.
    pub fn run(&self, helpers: usize, job: Task) {
        /// Keeps the job alive until every helper has left it, even in a panic.
        struct Closing<'a>(&'a Shared);
        impl Drop for Closing<'_> {
            fn drop(&mut self) {
                *lock(&self.0.open) = None;
                wait_until(|| self.0.busy.load(SeqCst) == 0);
            }
        }

        let closing = Closing(&self.shared);
        // SAFETY: a helper takes the job and counts itself as busy under the lock, and `closing`
        // withdraws the job and waits for all that are busy before this borrow ends.
        let lent = unsafe { std::mem::transmute::<Task, Task<'static>>(job) };
        *lock(&self.shared.open) = Some((lent, thread::current()));
        self.shared.jobs.fetch_add(1, SeqCst);
        for helper in self.helpers.iter().take(helpers) {
            helper.thread().unpark();
        }
        job(0);
        drop(closing);
        let panic = lock(&self.shared.panic).take();
        if let Some(panic) = panic {
            resume_unwind(panic);
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.shared.has_ended.store(true, SeqCst);
        for helper in self.helpers.iter() {
            helper.thread().unpark();
        }
    }
}

impl Shared {
    fn serve(&self, number: usize) {
        let mut seen = 0;
        while !self.has_ended.load(SeqCst) {
            wait_until(|| self.jobs.load(SeqCst) != seen || self.has_ended.load(SeqCst));
            seen = self.jobs.load(SeqCst);
            let open = lock(&self.open);
            let Some((job, caller)) = open.clone() else {
                continue;
            };
            self.busy.fetch_add(1, SeqCst);
            drop(open);
            if let Err(panic) = catch_unwind(AssertUnwindSafe(|| job(number))) {
                *lock(&self.panic) = Some(panic);
            }
            self.busy.fetch_sub(1, SeqCst);
            caller.unpark();
        }
    }
}

/// Polls, giving way to any thread that wants the core, and after a while sleeps until it is
/// unparked.
fn wait_until(condition: impl Fn() -> bool) {
    let since = Instant::now();
    loop {
        for _ in 0..64 {
            if condition() {
                return;
            }
            std::hint::spin_loop();
        }
        if since.elapsed() < STAY_AWAKE {
            thread::yield_now()
        } else {
            thread::park()
        }
    }
}

/// A panic on another thread ends the run anyway, so poisoning needs no handling.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_helper_outlives_its_job() {
        let (pool, inside) = (Pool::new(3), AtomicUsize::new(0));
        for _ in 0..2000 {
            pool.run(3, &|_| {
                inside.fetch_add(1, SeqCst);
                thread::yield_now();
                inside.fetch_sub(1, SeqCst);
            });
            assert_eq!(inside.load(SeqCst), 0);
        }
    }

    #[test]
    fn a_sleeping_helper_is_woken_and_its_panic_reaches_the_caller() {
        let (pool, has_come) = (Pool::new(1), AtomicBool::new(false));
        thread::sleep(5 * STAY_AWAKE);
        let job = |thread: usize| {
            if thread == 1 {
                has_come.store(true, SeqCst);
                panic!("in a helper");
            }
            while !has_come.load(SeqCst) {
                thread::yield_now();
            }
        };
        assert!(catch_unwind(AssertUnwindSafe(|| pool.run(1, &job))).is_err());
    }
}
