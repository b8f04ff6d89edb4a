//! Everything that a phase of the run works with: processes, threads, vector units and scratch.

use std::cell::{Cell, RefCell};
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Instant;

use super::collectives::{Cluster, Peers};
use super::machines::Machines;
use crate::error::setting::{NO_SHARED_MEMORY, THREADS};
use crate::error::{Error, Note, NoteSink, Result};
use crate::runtime::float_mode::DefaultFloatMode;
use crate::runtime::interrupt::Interrupt;
use crate::runtime::simd::Simd;
use crate::runtime::timeline::{Activity, Stopwatch, Timeline};
use crate::runtime::workers::Workers;
use crate::storage::bundle::{Bundle, Bundler};
use crate::storage::scratch::Scratch;

/// A larger number of threads is taken for a typing error, and refused.
const MOST_THREADS: usize = 4096;

/// See [`Team::cached_nodes`].
pub const CACHED_NODES: usize = 2 << 20;

/// A run's processes, and this one's threads and scratch space. It belongs to one thread, for one
/// call of the library or one run of the command.
pub struct Team {
    /// Stops a load.
    pub interrupt: Interrupt,
    pub note_sink: NoteSink,
    pub cluster: Cluster,
    pub machines: Arc<Machines>,
    pub workers: Workers,
    pub simd: Simd,
    pub scratch: Scratch,
    pub timeline: Timeline,
    pub stopwatch: Stopwatch,
    /// Whether some threads have no core of their own.
    pub crowded: bool,
    /// A table of more nodes than this outgrows the cache, so its edges go through bins.
    pub cached_nodes: Cell<usize>,
    /// Lets a test choose in how many pieces a colour's changes leave.
    pub pieces: Cell<Option<usize>>,
    /// Turns warnings into notes, where only a few of a graph's edges are read.
    pub expects_oddities: bool,
    notes: RefCell<Vec<String>>,
    _float_mode: DefaultFloatMode,
}

/// What a loaded graph keeps of its team, to form a new one for each ranking. It holds no threads,
/// so it can be shared, and survives a `fork`.
#[derive(Clone)]
pub struct TeamSettings {
    peers: Peers,
    machines: Arc<Machines>,
    threads: usize,
    simd: Simd,
    scratch: Scratch,
    crowded: bool,
    seconds: [f64; 5],
    notes: Vec<String>,
}

impl TeamSettings {
    /// Collective. The team goes on from the earlier one's times and notes.
    pub fn team(&self, threads: Option<NonZeroUsize>) -> Result<Team> {
        let cluster = self.peers.cluster()?;
        let threads = cluster.agree(thread_count(&cluster, threads, || self.threads))?;
        Ok(self.form(cluster, threads, Instant::now(), Timeline::default()))
    }

    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    fn form(
        &self,
        mut cluster: Cluster,
        threads: usize,
        started: Instant,
        timeline: Timeline,
    ) -> Team {
        cluster.record_on(timeline.clone());
        Team {
            _float_mode: DefaultFloatMode::enter(),
            cluster,
            machines: self.machines.clone(),
            workers: Workers::new(threads, timeline.clone()),
            simd: self.simd,
            scratch: self.scratch.clone(),
            stopwatch: Stopwatch::new(started, self.seconds, timeline.clone()),
            timeline,
            crowded: self.crowded,
            interrupt: Interrupt::default(),
            note_sink: NoteSink::default(),
            cached_nodes: test_hook("MPIRANK_CACHED_NODES")
                .unwrap_or(CACHED_NODES)
                .into(),
            pieces: test_hook("MPIRANK_PIECES").into(),
            expects_oddities: false,
            notes: self.notes.clone().into(),
        }
    }
}

/// The number in an environment `variable`, in a build for the tests.
pub(super) fn test_hook(variable: &str) -> Option<usize> {
    if cfg!(feature = "test-hooks") {
        std::env::var(variable).ok()?.parse().ok()
    } else {
        None
    }
}

fn thread_count(
    cluster: &Cluster,
    asked: Option<NonZeroUsize>,
    default: impl FnOnce() -> usize,
) -> Result<usize> {
    match asked.map_or_else(default, usize::from) {
        threads if threads > MOST_THREADS => Err(Error::usage(format!(
            "{THREADS} must lie between 1 and {MOST_THREADS}"
        ))),
        threads => Ok(if cluster.allows_threads() { threads } else { 1 }),
    }
}

impl Team {
    /// Collective. Without `threads`, each process takes its fair share of the cores.
    pub fn assemble(
        cluster: Cluster,
        threads: Option<NonZeroUsize>,
        started: Instant,
        traced: bool,
        note_sink: NoteSink,
    ) -> Result<Self> {
        let _float_mode = DefaultFloatMode::enter();
        let machines = Arc::new(Machines::survey(&cluster)?);
        let simd = cluster.agree(Simd::choose())?;
        let threads = cluster.agree(thread_count(&cluster, threads, || machines.fair_threads()))?;
        let crowding = machines.crowding(&cluster, threads);
        let peers = cluster.peers();
        let crowded = crowding.is_some();
        let scratch = Scratch::default();
        cluster.set_crowded(crowded);
        let settings = TeamSettings {
            peers,
            machines,
            threads,
            simd,
            scratch,
            crowded,
            seconds: [0.0; 5],
            notes: Vec::new(),
        };
        let timeline = if traced {
            Timeline::recording(started)
        } else {
            Timeline::default()
        };
        let mut team = settings.form(cluster, threads, started, timeline);
        team.note_sink = note_sink;
        crowding.into_iter().for_each(|warning| team.warn(warning));
        Ok(team)
    }

    /// This process alone, with its share of the cores.
    pub fn solo() -> Result<Self> {
        Self::assemble(
            Cluster::solo(),
            None,
            Instant::now(),
            false,
            NoteSink::default(),
        )
    }

    /// Collective. The root does `work` as a team of its own, and only it gets the result.
    pub fn on_root_alone<T>(&self, work: impl FnOnce(&Self) -> Result<T>) -> Result<Option<T>> {
        if self.cluster.size() == 1 {
            return work(self).map(Some);
        }
        let alone = || {
            let mut team = Self::solo()?;
            (team.note_sink, team.expects_oddities) =
                (self.note_sink.clone(), self.expects_oddities);
            team.notes.swap(&self.notes);
            team.workers.engage_for(u32::MAX.into());
            let outcome = work(&team);
            team.notes.swap(&self.notes);
            outcome
        };
        self.cluster
            .agree(self.cluster.is_root().then(alone).transpose())
    }

    /// Collective. Lets the processes of each host share memory, or says why they cannot.
    pub fn share_memory(&mut self) {
        if let Err(cause) = self.cluster.share_memory(self.crowded) {
            self.note(format!(
                "the processes of a host cannot share memory, so each keeps its own vector, as \
                 with {NO_SHARED_MEMORY}: {cause}"
            ));
        }
    }

    pub fn settings(&self) -> TeamSettings {
        TeamSettings {
            peers: self.cluster.peers(),
            machines: self.machines.clone(),
            threads: self.workers.threads(),
            simd: self.simd,
            scratch: self.scratch.clone(),
            crowded: self.crowded,
            seconds: self.stopwatch.enter(Activity::Build),
            notes: self.notes(),
        }
    }

    /// Tells the user something, once. Only the root's notes are logged.
    pub fn note(&self, text: String) {
        self.say(Note::new(text, false));
    }

    /// As [`Self::note`], for what may be a mistake.
    pub fn warn(&self, text: String) {
        self.say(Note::new(text, !self.expects_oddities));
    }

    fn say(&self, note: Note) {
        let text = note.to_string();
        let mut notes = self.notes.borrow_mut();
        if !notes.contains(&text) {
            notes.push(text);
            if self.cluster.is_root() {
                self.note_sink.deliver(note);
            }
        }
    }

    /// With the command's flags, as a report has them.
    pub fn notes(&self) -> Vec<String> {
        self.notes.borrow().clone()
    }

    /// Collective. The results of all threads, or the first error on any process.
    pub fn all_ok<T>(&self, results: Vec<Result<T>>) -> Result<Vec<T>> {
        self.cluster.agree(results.into_iter().collect())
    }

    pub fn bundler(&self) -> Bundler {
        Bundler::new(&self.scratch, self.workers.threads())
    }

    /// Collective. The bundles of all the threads' `bundlers`.
    pub fn take_bundles<'a>(
        &self,
        bundlers: impl IntoIterator<Item = &'a mut Bundler>,
    ) -> Result<Vec<Bundle>> {
        Ok(self
            .all_ok(bundlers.into_iter().map(Bundler::take).collect())?
            .into_iter()
            .flatten()
            .collect())
    }

    #[cfg(any(test, fuzzing, feature = "test-hooks"))]
    pub fn for_test(threads: usize) -> Self {
        let team = Self::assemble(
            Cluster::solo(),
            NonZeroUsize::new(threads),
            Instant::now(),
            false,
            NoteSink::default(),
        )
        .unwrap();
        team.workers.engage_for(u64::MAX);
        team
    }
}
