//! The library's entry points.

pub mod pipeline;

use std::num::NonZeroUsize;
use std::time::Instant;

use crate::api::pipeline::Job;
use crate::cluster::team::Team;
use crate::cluster::{Cluster, Communicator, launch};
use crate::error::{Error, Result};
use crate::graph::{Graph, numbering};
use crate::input::Parsed;
use crate::input::collector::{Collector, Rules};
use crate::input::edge::{Real, Weight};
use crate::input::numbers::integer;
use crate::output::report::Report;
use crate::runtime::timeline::Activity;
use crate::solve::model::{DEFAULT_DAMPING, Dangling, ModelOptions};
use crate::solve::options::{DEFAULT_MAX_ITERATIONS, DEFAULT_TOLERANCE, SolveOptions};

/// What to compute. Start from [`Options::default`] and change fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The chance of following a link, from 0 up to but not including 1. The default is 0.85.
    pub damping: f64,
    /// Stop once the L1 distance from the exact scores is proven to be at most this. The default is 1e-9.
    pub tolerance: f64,
    /// Stop after this many passes at the latest; see [`Report::converged`]. The default is 10,000.
    pub max_iterations: u64,
    /// The nodes to teleport to. If there are none, as by default, all nodes alike.
    pub sources: Vec<u64>,
    /// Threads in this process. The default is its fair share of the cores that it may use.
    pub threads: Option<NonZeroUsize>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            damping: DEFAULT_DAMPING,
            tolerance: DEFAULT_TOLERANCE,
            max_iterations: DEFAULT_MAX_ITERATIONS,
            sources: Vec::new(),
            threads: None,
        }
    }
}

/// The result on one process.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Ranking {
    /// The id and score of each node that this process owns, by ascending id. The processes'
    /// lists follow each other, and a process alone has all nodes.
    pub scores: Vec<(u64, f64)>,
    /// The facts of the run, the error bound among them.
    pub report: Report,
}

/// A directed edge: `(source, target)`, or `(source, target, weight)`. No other type can be one.
pub trait Edge: sealed::Parts {}
impl Edge for (u64, u64) {}
impl Edge for (u64, u64, f64) {}

mod sealed {
    pub trait Parts: Copy + Sync {
        const WEIGHTED: bool;
        fn parts(self) -> (u64, u64, f64);
    }

    impl Parts for (u64, u64) {
        const WEIGHTED: bool = false;
        fn parts(self) -> (u64, u64, f64) {
            (self.0, self.1, 1.0)
        }
    }

    impl Parts for (u64, u64, f64) {
        const WEIGHTED: bool = true;
        fn parts(self) -> Self {
            self
        }
    }
}

/// Ranks a graph on this process alone. MPI need not be initialised.
///
/// The nodes are the ids that the edges name. A repeated edge counts each time.
///
/// ```
/// let ranking = mpirank::rank(&[(1, 2), (2, 3)], &mpirank::Options::default())?;
/// assert_eq!(ranking.scores[2].0, 3);
/// assert!((ranking.scores[2].1 - 0.4744121715).abs() < 1e-9);
/// assert!(ranking.report.error_bound <= 1e-9);
/// # Ok::<(), mpirank::Error>(())
/// ```
///
/// # Errors
///
/// [`Error::Usage`] for an option out of range; [`Error::Input`] if there are no edges, a weight
/// is negative or not finite, or a source is not a node.
pub fn rank<E: Edge>(edges: &[E], options: &Options) -> Result<Ranking, Error> {
    rank_over(Cluster::solo(), edges, options, options.threads)
}

/// Ranks the graph that all the processes' `edges` make together, however they are spread.
///
/// This is collective: every process of `communicator` calls it, on the thread that initialised
/// MPI, with the same options and the same type of edge. It works on a duplicate of the
/// communicator, and starts threads only if MPI was initialised with at least `Funneled`.
///
/// # Errors
///
/// As for [`rank`]. Every process gets the same error, and MPI stays usable.
pub fn rank_distributed<E: Edge>(
    communicator: &impl Communicator,
    edges: &[E],
    options: &Options,
) -> Result<Ranking, Error> {
    let threads = if launch::allows_threads() { options.threads } else { Some(NonZeroUsize::MIN) };
    rank_over(Cluster::over(communicator), edges, options, threads)
}

fn rank_over<E: Edge>(
    cluster: Cluster,
    edges: &[E],
    options: &Options,
    threads: Option<NonZeroUsize>,
) -> Result<Ranking> {
    let Options { damping, tolerance, max_iterations, ref sources, .. } = *options;
    let call = (damping.to_bits(), tolerance.to_bits(), max_iterations, sources.clone(), E::WEIGHTED);
    if cluster.all_gather(&call).iter().any(|theirs| *theirs != call) {
        return Err(Error::Usage(
            "the processes differ in their options or their type of edge; give all the same".into(),
        ));
    }
    let sources = sources.iter().map(u64::to_string).collect();
    let model = ModelOptions { damping, personalize: None, sources, dangling: Dangling::default() };
    let solving = SolveOptions { tol: tolerance, max_iterations, threads, ..SolveOptions::default() };
    cluster.agree(model.check(false).and(solving.check()))?;

    let team = &Team::assemble(cluster, threads.map(usize::from), Instant::now(), false)?;
    let job = Job { team, model: &model, options: &solving, decimal: None, signals: None };
    let ranked = if E::WEIGHTED { job.run(gather::<Real>(team, edges)?) } else { job.run(gather::<()>(team, edges)?) }?;
    let ids = ranked.slice.labels.names.iter().filter_map(integer);
    Ok(Ranking { scores: ids.zip(ranked.solution.scores.iter().copied()).collect(), report: job.report(&ranked) })
}

/// Collective.
fn gather<W: Weight>(team: &Team, edges: &[impl Edge]) -> Result<Graph<W>> {
    team.stopwatch.enter(Activity::Read);
    team.workers.engage_for(edges.len() as u64);
    let mut collectors = team.workers.each(|| Collector::new(team, Rules::default()));
    team.all_ok(team.workers.map_with(&mut collectors, edges.chunks(1 << 16), |out, edges| {
        for (source, target, weight) in edges.iter().map(|edge| edge.parts()) {
            if !(0.0..f64::INFINITY).contains(&weight) {
                return Err(Error::Input(format!(
                    "the edge from {source} to {target} has the weight {weight}; give a number from 0 up"
                )));
            }
            let (source, target) = (out.integer_id(source), out.integer_id(target));
            out.edge(source, target, W::new(weight), false);
        }
        out.end_chunk()
    }))?;
    team.stopwatch.enter(Activity::Build);
    let list = numbering::number(team, Parsed::of(team, collectors, Vec::new())?)?;
    if list.nodes == 0 {
        Err(Error::Input("the graph has no edges; give at least one".into()))
    } else {
        Ok(Graph::Edges(list))
    }
}
