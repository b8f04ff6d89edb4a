//! From a graph that has been read to its scores: partition, lay out, iterate.

use std::time::Instant;

use clap::ValueEnum;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::cluster::Traffic;
use crate::cluster::team::Team;
use crate::engine::allgatherv::Allgatherv;
use crate::engine::allreduce::Allreduce;
use crate::engine::mapreduce::Mapreduce;
use crate::engine::{Engine, Kind, Slice};
use crate::error::{Error, Result};
use crate::graph::Graph;
use crate::graph::labels::Labels;
use crate::graph::node_values::{self, Use};
use crate::input::edge::Weight;
use crate::input::options::Decimal;
use crate::kernel::{Bf16, Contribution};
use crate::output::report::{Parameters, Process, Report, Seconds};
use crate::runtime::memory::{peak_bytes, show_size};
use crate::runtime::timeline::Activity;
use crate::solve::checkpoint::{Checkpoint, Identity, Signals};
use crate::solve::model::{Dangling, ModelOptions, normalise};
use crate::solve::options::{Method, SolveOptions};
use crate::solve::{Problem, Solution, anderson, solve};
use crate::storage::scratch::{LEAST_WORKSPACE, workspace};

/// The `f32` contributions of more nodes than this do not fit a core's own cache.
const CACHED_NODES: usize = 1 << 18;

pub struct Job<'a> {
    pub team: &'a Team,
    pub model: &'a ModelOptions,
    pub options: &'a SolveOptions,
    pub decimal: Option<Decimal>,
    /// Present if there is a checkpoint.
    pub signals: Option<&'a Signals>,
}

/// This process's part of the result.
pub struct Ranked {
    pub slice: Slice,
    pub solution: Solution,
    dead_ends: u64,
    solve_seconds: f64,
    traffic: Traffic,
}

impl Job<'_> {
    /// Collective.
    pub fn run<W: Weight>(&self, mut graph: Graph<W>) -> Result<Ranked> {
        let mut fingerprint = 0;
        if self.signals.is_some() {
            let list = graph.into_edges(self.team)?;
            fingerprint = list.fingerprint(self.team)?;
            graph = Graph::Edges(list);
        }
        if W::PRESENT || self.options.method() == Method::Power {
            self.run_with::<W, f64>(graph, fingerprint)
        } else if self.options.engine == Kind::Allgatherv && graph.nodes() > CACHED_NODES && self.suits_rough_steps() {
            self.iterate(Allgatherv::<Bf16>::build(self.team, graph, self.options.partition)?, fingerprint)
        } else {
            self.run_with::<W, f32>(graph, fingerprint)
        }
    }

    /// Rough steps would cost passes where earlier scores must be loaded, where a pass gains
    /// nearly three digits, and where extrapolated steps are much larger than the residual.
    fn suits_rough_steps(&self) -> bool {
        self.options.start.is_none() && (0.1..=0.9).contains(&self.model.damping)
    }

    fn run_with<W: Weight, C: Contribution>(&self, graph: Graph<W>, fingerprint: u64) -> Result<Ranked> {
        let (team, balance) = (self.team, self.options.partition);
        match self.options.engine {
            Kind::Allgatherv => self.iterate(Allgatherv::<C>::build(team, graph, balance)?, fingerprint),
            Kind::Allreduce => {
                self.iterate(Allreduce::<C>::build(team, graph.into_edges(team)?, balance)?, fingerprint)
            }
            Kind::Mapreduce => {
                let fits = |slice: &Slice| self.affordable_depth::<C>(slice).map(drop);
                self.iterate(Mapreduce::<C>::build(team, graph.into_edges(team)?, balance, fits)?, fingerprint)
            }
        }
    }

    fn iterate<C: Contribution>(
        &self,
        (engine, mut slice): (impl Engine<C>, Slice),
        fingerprint: u64,
    ) -> Result<Ranked> {
        let (team, model, options) = (self.team, self.model, self.options);
        let out_degrees = std::mem::take(&mut slice.out_degrees);
        let dead_ends = team.cluster.sum(out_degrees.iter().filter(|&&degree| degree == 0).count() as u64);
        let teleport = model.teleport(team, &slice.labels, self.decimal)?;
        let nodes = slice.partition.total_nodes() as u64;
        let checkpoint = options.checkpoint.as_deref().zip(self.signals).map(|(path, signals)| {
            let identity = Identity {
                nodes,
                graph: fingerprint,
                model: self.model_fingerprint(&slice.labels, teleport.as_deref()),
            };
            Checkpoint { path, every_seconds: options.checkpoint_every, identity, signals, saved_at: Instant::now() }
        });
        let (start, depth) = (self.start(&slice.labels, nodes)?, self.affordable_depth::<C>(&slice)?);

        team.stopwatch.enter(Activity::Solve);
        let before = team.cluster.traffic();
        let solution =
            solve(team, engine, &slice, Problem { model, options, out_degrees, teleport, start, depth, checkpoint })?;
        let after = team.cluster.traffic();
        let solve_seconds = team.stopwatch.enter(Activity::Write)[Activity::Solve as usize];
        let traffic = Traffic { bytes: after.bytes - before.bytes, seconds: after.seconds - before.seconds };
        Ok(Ranked { slice, solution, dead_ends, solve_seconds, traffic })
    }

    /// Collective. The earlier scores. A new node begins with what teleporting alone would give it.
    fn start(&self, labels: &Labels, nodes: u64) -> Result<Option<Vec<f64>>> {
        let Some(path) = &self.options.start else { return Ok(None) };
        let mut scores = node_values::read(self.team, labels, path, self.decimal, Use::Start)?;
        let newcomer = (1.0 - self.model.damping) / nodes as f64;
        scores.iter_mut().filter(|score| score.is_nan()).for_each(|score| *score = newcomer);
        let total = normalise(self.team, &mut scores);
        if self.model.dangling == Dangling::Drop {
            scores.iter_mut().for_each(|score| *score *= total.min(1.0));
        }
        Ok(Some(scores))
    }

    /// Collective.
    fn model_fingerprint(&self, labels: &Labels, teleport: Option<&[f64]>) -> u64 {
        let weights = teleport.unwrap_or_default().iter().zip(labels.first as u64..);
        let own =
            weights.map(|(weight, node)| xxh3_64_with_seed(&weight.to_le_bytes(), node)).fold(0, u64::wrapping_add);
        let teleport = self.team.cluster.all_gather(&own).into_iter().fold(0, u64::wrapping_add);
        let parts = [
            teleport,
            self.model.damping.to_bits(),
            self.model.dangling as u64,
            self.options.iterations.is_some().into(),
        ];
        xxh3_64(bytemuck::bytes_of(&parts))
    }

    /// Collective. How many steps acceleration can remember within the memory budget. A budget
    /// that cannot hold even the nodes is an error.
    fn affordable_depth<C: Contribution>(&self, slice: &Slice) -> Result<usize> {
        let (cluster, wanted) = (&self.team.cluster, anderson::depth_for(self.model.damping));
        let Some(budget) = self.team.scratch.budget() else { return Ok(wanted) };
        // `x`, `r`, the out_weight and one passing vector; a teleport or start vector is held twice at first.
        let vectors = 4 + 2 * (usize::from(self.model.is_personalised()) + usize::from(self.options.start.is_some()));
        let nodes = slice.partition.own_nodes().len() as u64;
        let held = nodes * (8 * vectors + size_of::<C>() + size_of::<C::Sum>()) as u64
            + slice.labels.names.heap_bytes() as u64;
        let fits = |depth: usize| !cluster.any(held + nodes * anderson::node_bytes(depth) + workspace(budget) > budget);
        let most = cluster.max(held);
        if most + workspace(budget) > budget {
            let enough = (most + LEAST_WORKSPACE).max(most.div_ceil(3) * 4).div_ceil(1 << 20);
            return Err(Error::Usage(format!(
                "--memory {} is too small for each process's part of the nodes; give --memory {enough}M, or use more processes",
                show_size(budget)
            )));
        }
        Ok((2..=wanted).rev().find(|&depth| fits(depth)).unwrap_or(0))
    }

    /// Collective. The report, with the times up to now.
    pub fn report(&self, ranked: &Ranked) -> Report {
        let Self { team, model, options, .. } = self;
        let Ranked { slice, solution, traffic, .. } = ranked;
        let own = slice.partition.own_nodes();
        let ranks = team.cluster.all_gather(&Process {
            host: team.hosts.name(team.cluster.process()).into(),
            first_node: own.start as u64,
            nodes: own.len() as u64,
            edges: slice.partition.own_edges(),
            compute_seconds: ranked.solve_seconds - traffic.seconds,
            communicate_seconds: traffic.seconds,
            bytes_sent: traffic.bytes,
            spilled_bytes: team.scratch.spilled_bytes(),
            peak_memory_bytes: peak_bytes(),
        });
        let phases @ [setup, read, build, solve, write] = team.stopwatch.enter(Activity::Write);
        Report {
            version: env!("CARGO_PKG_VERSION").into(),
            nodes: slice.partition.total_nodes() as u64,
            edges: slice.partition.total_edges(),
            dangling_nodes: ranked.dead_ends,
            engine: flag_value(&options.engine),
            solver: flag_value(&options.method()),
            kernel: team.simd.name().into(),
            processes: ranks.len(),
            threads: team.workers.threads(),
            oversubscribed: team.crowded,
            iterations: solution.bounds.len() as u64,
            resumed_iterations: solution.resumed,
            converged: solution.bound <= options.tol,
            error_bound: solution.bound,
            error_bounds: solution.bounds.clone(),
            parameters: Parameters {
                damping: model.damping,
                tol: options.tol,
                max_iterations: options.max_iterations,
                iterations: options.iterations,
                dangling: flag_value(&model.dangling),
                personalized: model.is_personalised(),
                weighted: slice.weighted,
                partition: flag_value(&options.partition),
            },
            seconds: Seconds { setup, read, build, solve, write, total: phases.iter().sum() },
            ranks,
            notes: team.notes(),
        }
    }
}

/// The word for `value` on the command line.
pub fn flag_value(value: &impl ValueEnum) -> String {
    value.to_possible_value().map_or(String::new(), |value| value.get_name().into())
}
