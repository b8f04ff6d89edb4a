//! What each thread of this process did, and when.

use std::cell::Cell;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Activity {
    Setup,
    Read,
    Build,
    Solve,
    Write,
    Compute,
    Wait,
    Communicate,
}

impl Activity {
    pub fn name(self) -> &'static str {
        [
            "setup",
            "read",
            "build",
            "solve",
            "write",
            "compute",
            "wait",
            "communicate",
        ][self as usize]
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Span {
    pub thread: usize,
    pub activity: Activity,
    /// The pass over the graph that the span belongs to, from 1.
    pub pass: Option<u64>,
    /// Seconds since the process began.
    pub start: f64,
    pub end: f64,
}

/// A shared record of spans. One that is off costs a branch and never reads the clock.
#[derive(Clone, Default)]
pub struct Timeline(Option<Arc<Mutex<Record>>>);

struct Record {
    origin: Instant,
    pass: Option<u64>,
    spans: Vec<Span>,
}

impl Timeline {
    pub fn recording(origin: Instant) -> Self {
        Self(Some(Arc::new(Mutex::new(Record {
            origin,
            pass: None,
            spans: Vec::new(),
        }))))
    }

    pub fn is_on(&self) -> bool {
        self.0.is_some()
    }

    pub fn set_pass(&self, pass: Option<u64>) {
        self.edit(|record| record.pass = pass);
    }

    pub fn span<R>(&self, thread: usize, activity: Activity, work: impl FnOnce() -> R) -> R {
        let start = self.is_on().then(Instant::now);
        let result = work();
        if let Some(start) = start {
            self.close(thread, activity, start);
        }
        result
    }

    /// Records a span from `start` until now.
    pub fn close(&self, thread: usize, activity: Activity, start: Instant) {
        self.edit(|record| {
            let end = record.origin.elapsed().as_secs_f64();
            let start = start.duration_since(record.origin).as_secs_f64();
            record.spans.push(Span {
                thread,
                activity,
                pass: record.pass,
                start,
                end,
            });
        });
    }

    pub fn take(&self) -> Vec<Span> {
        self.edit(|record| std::mem::take(&mut record.spans))
            .unwrap_or_default()
    }

    fn edit<R>(&self, change: impl FnOnce(&mut Record) -> R) -> Option<R> {
        Some(change(&mut *self.0.as_ref()?.lock().ok()?))
    }
}

/// The time in each phase of a run: set-up, read, build, solve and write.
pub struct Stopwatch {
    pub started: Instant,
    current: Cell<(Activity, Instant)>,
    seconds: [Cell<f64>; 5],
    timeline: Timeline,
}

impl Stopwatch {
    /// `earlier` is the time that each phase has had already.
    pub fn new(started: Instant, earlier: [f64; 5], timeline: Timeline) -> Self {
        Self {
            started,
            current: Cell::new((Activity::Setup, started)),
            seconds: earlier.map(Cell::new),
            timeline,
        }
    }

    /// Ends the current phase and begins `next`. Returns the time in each phase so far.
    pub fn enter(&self, next: Activity) -> [f64; 5] {
        let now = Instant::now();
        let (phase, since) = self.current.get();
        self.seconds[phase as usize].update(|seconds| seconds + (now - since).as_secs_f64());
        self.timeline.close(0, phase, since);
        self.current.set((next, Instant::now()));
        log::debug!(
            "{:.3} s: {}",
            (now - self.started).as_secs_f64(),
            next.name()
        );
        self.seconds.each_ref().map(Cell::get)
    }
}
