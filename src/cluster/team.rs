//! Everything that a phase of the run works with: processes, threads, vector units and scratch.

use std::cell::RefCell;
use std::time::Instant;

use crate::cluster::Cluster;
use crate::cluster::hosts::Hosts;
use crate::error::Result;
use crate::runtime::simd::Simd;
use crate::runtime::timeline::{Stopwatch, Timeline};
use crate::runtime::workers::Workers;
use crate::storage::scratch::Scratch;

pub struct Team {
    pub cluster: Cluster,
    pub hosts: Hosts,
    pub workers: Workers,
    pub simd: Simd,
    pub scratch: Scratch,
    pub timeline: Timeline,
    pub stopwatch: Stopwatch,
    /// Whether some threads have no core of their own.
    pub crowded: bool,
    notes: RefCell<Vec<String>>,
}

impl Team {
    /// Collective. Without `threads`, each process takes its fair share of the cores.
    pub fn assemble(mut cluster: Cluster, threads: Option<usize>, started: Instant, traced: bool) -> Result<Self> {
        let hosts = Hosts::survey(&cluster)?;
        let simd = cluster.agree(Simd::choose())?;
        let threads = threads.unwrap_or_else(|| hosts.fair_threads());
        let crowding = hosts.crowding(&cluster.all_gather(&threads));
        let timeline = if traced { Timeline::recording(started) } else { Timeline::default() };
        let stopwatch = Stopwatch::new(started, timeline.clone());
        cluster.record_on(timeline.clone());
        let workers = Workers::new(threads, timeline.clone());
        let crowded = crowding.is_some();
        cluster.set_crowded(crowded);
        let team = Self {
            cluster,
            hosts,
            workers,
            simd,
            scratch: Scratch::default(),
            timeline,
            stopwatch,
            crowded,
            notes: RefCell::default(),
        };
        if let Some(warning) = crowding {
            team.note(log::Level::Warn, warning);
        }
        Ok(team)
    }

    /// This process alone, with its share of the cores.
    pub fn solo() -> Result<Self> {
        Self::assemble(Cluster::solo(), None, Instant::now(), false)
    }

    /// Tells the user something, once. Only the root's notes are logged.
    pub fn note(&self, level: log::Level, text: String) {
        let mut notes = self.notes.borrow_mut();
        if !notes.contains(&text) {
            if self.cluster.is_root() {
                log::log!(level, "{text}");
            }
            notes.push(text);
        }
    }

    pub fn notes(&self) -> Vec<String> {
        self.notes.borrow().clone()
    }

    /// Collective. The results of all threads, or the first error on any process.
    pub fn all_ok<T>(&self, results: Vec<Result<T>>) -> Result<Vec<T>> {
        self.cluster.agree(results.into_iter().collect())
    }

    #[cfg(any(test, fuzzing))]
    pub fn for_test(threads: usize) -> Self {
        let team = Self::assemble(Cluster::solo(), Some(threads), Instant::now(), false).unwrap();
        team.workers.engage_for(u64::MAX);
        team
    }
}
