//! What a run says about itself. The fields are those of the JSON report, and none is ever renamed.

use serde::{Deserialize, Serialize};

use base::cluster::team::Team;
use base::runtime::peak::peak_bytes;
use base::runtime::timeline::Activity;
use solver::engine::Slice;
use solver::graph::partition::Partition;
use solver::solve::Solution;
use solver::solve::local::{LocalAnswer, WholeGraph};
use solver::solve::options::Options;

/// The facts of one run. Serialised, it is the file that `mpirank rank --report` writes.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of mpirank.
    pub version: String,
    /// The number of nodes.
    pub nodes: u64,
    /// The number of directed edges, after mirroring and the reading options.
    pub edges: u64,
    /// The number of dead ends.
    pub dangling_nodes: u64,
    /// `allgatherv`, `alltoallv`, `allreduce` or `mapreduce`.
    pub engine: String,
    /// `auto`, `power` or `push`.
    pub solver: String,
    /// The root's instruction set: `avx512`, `avx2` or `portable`.
    pub kernel: String,
    /// The number of processes.
    pub processes: usize,
    /// The threads that the root may use. A small graph uses fewer.
    pub threads: usize,
    /// Whether some threads had no core of their own.
    pub oversubscribed: bool,
    /// Whether the processes of some host shared one vector.
    #[serde(default)]
    pub shared_memory: bool,
    /// Passes over the graph, those before a checkpoint included.
    pub iterations: u64,
    /// How many of the passes came from a checkpoint.
    pub resumed_iterations: u64,
    /// Whether `error_bound` is within the tolerance, or proves the places that were asked for.
    pub converged: bool,
    /// A proven limit on the L1 distance from the exact scores.
    pub error_bound: f64,
    /// The bound after each pass.
    pub error_bounds: Vec<f64>,
    /// The number of leading places that the bound makes certain.
    #[serde(default)]
    pub proven_order: u64,
    /// One entry for each query. The fields above are then those of the worst.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub queries: Vec<QueryReport>,
    /// The model and the stopping rule.
    pub parameters: Parameters,
    /// The root's time in each phase.
    pub seconds: Seconds,
    /// One entry for each process.
    pub ranks: Vec<Process>,
    /// What was guessed, ignored or warned about.
    pub notes: Vec<String>,
}

/// How one of many queries went. The fields mean what those of [`Report`] do.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QueryReport {
    /// The query's name.
    pub query: String,
    /// The query's passes over the graph.
    pub iterations: u64,
    /// A proven limit on the L1 distance from its exact scores.
    pub error_bound: f64,
    /// The number of its leading places that the bound makes certain.
    pub proven_order: u64,
}

/// The model and the stopping rule of a run.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Parameters {
    /// The chance of following a link.
    pub damping: f64,
    /// The tolerance on the error bound.
    pub tol: f64,
    /// The threshold of local push, which then takes the place of `tol`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub epsilon: Option<f64>,
    /// The limit on passes.
    pub max_iterations: u64,
    /// The fixed number of power steps, if one was asked for.
    pub iterations: Option<u64>,
    /// The dead-end rule: `teleport`, `uniform` or `drop`.
    pub dangling: String,
    /// Whether the teleport distribution was given.
    pub personalized: bool,
    /// Whether weights were used.
    pub weighted: bool,
    /// What the partitions balance: `edges` or `nodes`.
    pub partition: String,
}

/// Wall-clock seconds.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Seconds {
    /// Starting MPI and checking the hosts and the outputs.
    pub setup: f64,
    /// Parsing.
    pub read: f64,
    /// Numbering, partitioning, shuffling and laying out.
    pub build: f64,
    /// All passes.
    pub solve: f64,
    /// Sorting and writing the scores.
    pub write: f64,
    /// The whole run, from set-up to writing.
    pub total: f64,
}

/// One process's part in a run.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Process {
    /// The name of its host.
    pub host: String,
    /// The position of its first node in node order.
    pub first_node: u64,
    /// The nodes that it owns.
    pub nodes: u64,
    /// The edges that it owns.
    pub edges: u64,
    /// The process's time in the solve, outside MPI.
    pub compute_seconds: f64,
    /// Its time in the solve, inside MPI or at a barrier. Waiting for slower processes counts here.
    pub communicate_seconds: f64,
    /// The bytes that it sent through MPI in the solve.
    pub bytes_sent: u64,
    /// The bytes that it wrote to the scratch space.
    pub spilled_bytes: u64,
    /// The most memory that it held, with an equal part of what the processes of its host share.
    pub peak_memory_bytes: u64,
}

/// What only a process itself knows of its part in a run.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Effort {
    compute_seconds: f64,
    communicate_seconds: f64,
    bytes_sent: u64,
    spilled_bytes: u64,
    peak_memory_bytes: u64,
}

impl Process {
    /// Collective.
    fn all(team: &Team, partition: &Partition, solution: &Solution) -> Vec<Self> {
        let own = Effort {
            compute_seconds: solution.seconds - solution.traffic.seconds,
            communicate_seconds: solution.traffic.seconds,
            bytes_sent: solution.traffic.bytes,
            spilled_bytes: team.scratch.spilled_bytes(),
            peak_memory_bytes: peak_bytes(),
        };
        let describe = |(process, effort): (usize, Effort)| Self {
            host: team.machines.name(process).into(),
            first_node: partition.nodes_of(process).start as u64,
            nodes: partition.nodes_of(process).len() as u64,
            edges: partition.edges_of(process),
            compute_seconds: effort.compute_seconds,
            communicate_seconds: effort.communicate_seconds,
            bytes_sent: effort.bytes_sent,
            spilled_bytes: effort.spilled_bytes,
            peak_memory_bytes: effort.peak_memory_bytes,
        };
        let efforts = team.cluster.concatenate_equal(&[own]);
        efforts.into_iter().enumerate().map(describe).collect()
    }
}

impl Report {
    /// Collective.
    pub(crate) fn new(team: &Team, slice: &Slice, options: &Options, solution: &Solution) -> Self {
        let partition = &slice.partition;
        let ranks = Process::all(team, partition, solution);
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            nodes: partition.total_nodes() as u64,
            edges: partition.total_edges(),
            dangling_nodes: slice.dead_ends,
            engine: slice.engine.to_string(),
            solver: if options.epsilon.is_some() {
                "push".into()
            } else {
                options.method().to_string()
            },
            kernel: team.simd.name().into(),
            processes: ranks.len(),
            threads: team.workers.threads(),
            oversubscribed: team.crowded,
            shared_memory: team.cluster.shares_memory(),
            iterations: solution.bounds.len() as u64,
            resumed_iterations: solution.resumed,
            converged: solution.converged,
            proven_order: solution.proven_order,
            queries: Vec::new(),
            error_bound: solution.bound,
            error_bounds: solution.bounds.clone(),
            parameters: Parameters {
                damping: options.damping,
                tol: options.tolerance,
                epsilon: options.epsilon,
                max_iterations: options.max_iterations,
                iterations: options.iterations,
                dangling: options.dangling.to_string(),
                personalized: options.is_personalised(),
                weighted: slice.has_weights(),
                partition: partition.balance.to_string(),
            },
            seconds: Seconds::until_now(team),
            ranks,
            notes: team.notes(),
        }
    }

    /// This report of one process, for the graph that changes have made of the loaded one.
    pub(crate) fn after_changes(
        mut self,
        WholeGraph {
            ids, edges: graph, ..
        }: &WholeGraph,
    ) -> Self {
        (self.nodes, self.edges) = (ids.len() as u64, graph.edges);
        (self.ranks[0].nodes, self.ranks[0].edges) = (self.nodes, self.edges);
        self.dangling_nodes = graph.dead_ends - (graph.nodes - ids.len()) as u64;
        self
    }

    /// This report, for one `answer` of local push. Its passes are the edges that it followed,
    /// rounded up.
    pub(crate) fn of_answer(&self, answer: &LocalAnswer) -> Self {
        let iterations = answer.edges_followed.div_ceil(self.edges.max(1));
        let error_bound = answer.bound;
        Self {
            iterations,
            converged: answer.converged,
            error_bound,
            error_bounds: vec![error_bound],
            proven_order: answer.proven_order,
            ..self.clone()
        }
    }

    /// The report of all queries so far: those of `earlier`, and then `query`, which this reports
    /// on.
    pub(crate) fn after(mut self, earlier: Option<Self>, query: &str) -> Self {
        let Self {
            iterations,
            error_bound,
            proven_order,
            ..
        } = self;
        if let Some(earlier) = earlier {
            if earlier.error_bound > error_bound {
                self.error_bound = earlier.error_bound;
                self.error_bounds = earlier.error_bounds;
            }
            self.iterations = iterations.max(earlier.iterations);
            self.proven_order = proven_order.min(earlier.proven_order);
            self.converged &= earlier.converged;
            self.queries = earlier.queries;
        }
        self.queries.push(QueryReport {
            query: query.into(),
            iterations,
            error_bound,
            proven_order,
        });
        self
    }

    /// Collective. Takes in what writing the scores has cost.
    pub(crate) fn bring_up_to_date(&mut self, team: &Team) {
        let peaks = team.cluster.concatenate_equal(&[peak_bytes()]);
        for (process, peak) in self.ranks.iter_mut().zip(peaks) {
            process.peak_memory_bytes = peak;
        }
        self.seconds = Seconds::until_now(team);
        self.notes = team.notes();
    }
}

/// A report as its file has it.
pub(crate) fn to_json(report: &impl Serialize) -> Vec<u8> {
    let mut json = serde_json::to_vec_pretty(report).expect("a report is plain data");
    json.push(b'\n');
    json
}

impl Seconds {
    fn until_now(team: &Team) -> Self {
        let phases @ [setup, read, build, solve, write] = team.stopwatch.enter(Activity::Write);
        Self {
            setup,
            read,
            build,
            solve,
            write,
            total: phases.iter().sum(),
        }
    }
}
