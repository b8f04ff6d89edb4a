//! A graph that is loaded once, and ranked any number of times.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::load_options::LoadOptions;
use super::scores::Scores;
use crate::cluster::Cluster;
#[cfg(feature = "mpi")]
use crate::cluster::mpi::Communicator;
use crate::cluster::team::{Team, TeamSettings};
use crate::engine::Slice;
use crate::error::{Error, Result};
use crate::graph::Edges;
use crate::graph::ids::NodeIds;
use crate::graph::partition::{self, Partition};
use crate::ids::Id;
use crate::input::options::ReadOptions;
use crate::input::table::columns::{Edge, EdgeSlice, Table};
use crate::output::order::{Sort, arrange};
use crate::output::report::Report;
use crate::runtime::timeline::Activity;
use crate::runtime::workers::lock;
use crate::solve::kept::kept_places;
use crate::solve::local::WholeGraph;
use crate::solve::memory::affordable_depth;
use crate::solve::model::Nodes;
use crate::solve::options::Options;
use crate::solve::queries::{Queries, solve_many};
use crate::solve::{Problem, Solution, checkpoint, solve};

/// A loaded graph: read, numbered, partitioned and laid out.
///
/// ```
/// use mpirank::{Graph, LoadOptions, Options};
///
/// let graph = Graph::from_edges(&[(1, 2), (2, 3)], &LoadOptions::default())?;
/// let mut options = Options::default();
/// assert_eq!(graph.rank(&options)?.top(1)[0].0.to_string(), "3");
/// options.sources = vec![1];
/// assert_eq!(graph.rank(&options)?.top(1)[0].0.to_string(), "1");
/// # Ok::<(), mpirank::Error>(())
/// ```
///
/// A graph of one process may be ranked from several threads at once. A distributed one belongs to
/// the thread that loaded it, and its methods that return a `Result` are collective: every process
/// calls them with the same options, and all get the same error.
pub struct Graph {
    slice: Slice,
    ids: Arc<NodeIds>,
    reading: ReadOptions,
    fingerprint: Option<u64>,
    settings: TeamSettings,
    /// Laid out when local push first needs it.
    whole: Mutex<Option<Arc<WholeGraph>>>,
}

/// Where a graph comes from.
pub(crate) enum Input<'a> {
    Files(Vec<PathBuf>),
    Table(&'a dyn Table),
}

impl Input<'_> {
    fn files(paths: &[impl AsRef<Path>]) -> Self {
        Self::Files(paths.iter().map(|path| path.as_ref().into()).collect())
    }
}

impl Graph {
    /// Reads files or folders in any format that the command reads. MPI need not be initialised.
    ///
    /// # Errors
    ///
    /// [`Error::Input`] for a file that cannot be used as it is, or a graph without nodes;
    /// [`Error::Usage`] for options that contradict each other; [`Error::System`] if memory is short.
    pub fn read(paths: &[impl AsRef<Path>], options: &LoadOptions) -> Result<Self, Error> {
        Self::load(Cluster::solo(), Input::files(paths), options)
    }

    /// The graph of `edges`. Their weights count if they have any. Errors are as for [`Self::read`].
    pub fn from_edges<E: Edge>(edges: &[E], options: &LoadOptions) -> Result<Self, Error> {
        Self::load(
            Cluster::solo(),
            Input::Table(&EdgeSlice(edges)),
            &weighted_like::<E>(options),
        )
    }

    /// The graph of a table in memory, whose columns are chosen as a file's are. Errors are as for [`Self::read`].
    pub fn from_table(table: &dyn Table, options: &LoadOptions) -> Result<Self, Error> {
        Self::load(Cluster::solo(), Input::Table(table), options)
    }

    /// As [`Self::read`], with each process of `communicator` taking its share.
    ///
    /// Call it on the thread that initialised MPI. The graph works on a duplicate of the
    /// communicator, and starts threads only if MPI was initialised with at least `Funneled`.
    #[cfg(feature = "mpi")]
    pub fn read_distributed(
        communicator: &impl Communicator,
        paths: &[impl AsRef<Path>],
        options: &LoadOptions,
    ) -> Result<Self, Error> {
        Self::load(
            crate::cluster::mpi::cluster(communicator),
            Input::files(paths),
            options,
        )
    }

    /// The graph that all the processes' `edges` make together, however they are spread. See [`Self::read_distributed`].
    #[cfg(feature = "mpi")]
    pub fn from_edges_distributed<E: Edge>(
        communicator: &impl Communicator,
        edges: &[E],
        options: &LoadOptions,
    ) -> Result<Self, Error> {
        Self::load(
            crate::cluster::mpi::cluster(communicator),
            Input::Table(&EdgeSlice(edges)),
            &weighted_like::<E>(options),
        )
    }

    /// Computes PageRank.
    ///
    /// # Errors
    ///
    /// [`Error::Usage`] for an option out of range; [`Error::Input`] if a source is not a node, or
    /// a file that the options name cannot be used. Scores that miss the tolerance are no error:
    /// see [`Report::converged`].
    pub fn rank(&self, options: &Options) -> Result<Scores, Error> {
        let team = &self.team_for(options)?;
        options.check_for_one_ranking()?;
        if options.epsilon.is_some() {
            let mut found = None;
            self.push(team, None, options, &mut |_, scores| {
                found = Some(self.own_part(scores));
                Ok(())
            })?;
            return found
                .ok_or_else(|| Error::Usage("there are no seeds; give at least one".into()));
        }
        options
            .checkpoint
            .iter()
            .try_for_each(|path| checkpoint::check(team, path))?;
        let mut scores = self.iterate(team, options)?;
        scores
            .report
            .notes
            .extend(scores.shortfall.unsaved.iter().map(Error::to_string));
        Ok(scores)
    }

    /// Computes one personalised ranking for each query, and gives `take` its name and its scores, in order.
    ///
    /// Queries share the passes over the edges, but a query's scores do not depend on the others.
    /// Returns the report of them all, with [`Report::queries`].
    ///
    /// ```
    /// use mpirank::{Graph, LoadOptions, Options, Queries};
    ///
    /// let graph = Graph::from_edges(&[(1, 2), (2, 3)], &LoadOptions::default())?;
    /// let queries = Queries::List(["1", "2"].map(|node| (format!("from {node}"), vec![(node.into(), 1.0)])).into());
    /// let mut best = Vec::new();
    /// graph.rank_many(&queries, &Options::default(), |_, scores| best.push(scores.top(1)[0].0.to_string()))?;
    /// assert_eq!(best, ["1", "2"]);
    /// # Ok::<(), mpirank::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`Self::rank`]. A query that names an unknown node is refused before any solving, and
    /// so are options with seeds, a start or a checkpoint of their own.
    pub fn rank_many(
        &self,
        queries: &Queries,
        options: &Options,
        mut take: impl FnMut(&str, Scores),
    ) -> Result<Report, Error> {
        let team = &self.team_for(options)?;
        team.cluster
            .require_same(queries)
            .and_then(|()| options.check_for_queries())?;
        if options.epsilon.is_some() {
            return self.push(team, Some(queries), options, &mut |query, scores| {
                take(query, self.own_part(scores));
                Ok(())
            });
        }
        self.iterate_many(team, queries, options, &mut |query, scores| {
            take(query, scores);
            Ok(())
        })
    }

    /// The number of nodes in the whole graph.
    pub fn nodes(&self) -> u64 {
        self.slice.partition.total_nodes() as u64
    }

    /// The number of directed edges in the whole graph, after mirroring and the reading options.
    pub fn edges(&self) -> u64 {
        self.slice.partition.total_edges()
    }

    /// The ids of this process's nodes, in node order. A process alone has all.
    pub fn ids(&self) -> impl ExactSizeIterator<Item = Id<'_>> {
        (0..self.ids.len()).map(|at| self.ids.ids.get(at))
    }

    /// The edges that lead to this process's nodes: their ends' places in node order, and their share of
    /// their source's weight (1 without weights). Those of a source whose weights are all 0 are left out.
    ///
    /// # Errors
    ///
    /// [`Error::Usage`] unless the graph has the default engine.
    pub fn to_edges(&self) -> Result<Vec<(u32, u32, f64)>, Error> {
        let edges = self.slice.own_edges(&self.team_for(&Options::default())?)?;
        Ok(edges
            .into_iter()
            .flatten()
            .map(|edge| (edge.source, edge.target, edge.chance))
            .collect())
    }

    /// What was guessed, ignored or warned about while loading.
    pub fn notes(&self) -> &[String] {
        self.settings.notes()
    }

    pub(crate) fn node_ids(&self) -> &NodeIds {
        &self.ids
    }

    fn load(cluster: Cluster, input: Input, options: &LoadOptions) -> Result<Self> {
        let paths = if let Input::Files(paths) = &input {
            Some(paths)
        } else {
            None
        };
        cluster.require_same(&(paths, options.shared()))?;
        let team = &options.team(cluster, Instant::now(), false)?;
        Self::build(team, input, options, &Options::default(), Ok)
    }

    /// Collective. The way from any input to a loaded graph, for the command as for the library.
    /// `inspect` sees the edges as they were read. A memory budget must hold the ranking that is `planned`.
    pub(crate) fn build(
        team: &Team,
        input: Input,
        options: &LoadOptions,
        planned: &Options,
        inspect: impl FnOnce(Edges) -> Result<Edges>,
    ) -> Result<Self> {
        let cluster = &team.cluster;

        // Every process reads its share of the graph.
        let edges = inspect(match input {
            Input::Files(paths) => Edges::read(
                team,
                &paths,
                &options.reading,
                options.reads_stored_blocks(),
            )?,
            Input::Table(table) => Edges::gather(team, table, &options.reading)?,
        })?;
        let fingerprint = match &edges {
            Edges::Listed(list) if options.checkpoints => Some(list.fingerprint(team)?),
            _ => None,
        };

        // The root cuts contiguous partitions of equal work, and broadcasts them.
        let blocks = edges.blocks(team, options.engine.owned_end())?;
        let bounds =
            cluster.broadcast(|| partition::cut(&blocks, cluster.size(), options.partition));
        let partition = Partition::new(cluster, blocks, bounds, options.partition);

        if planned.epsilon.is_some() {
            WholeGraph::check_memory(
                team,
                partition.total_nodes() as u64,
                partition.total_edges(),
            )?;
        }

        // The engine shuffles each edge to the process that owns it, and lays it out there.
        let fits = |ids: &NodeIds| affordable_depth(team, ids, planned).map(drop);
        let (slice, ids) =
            Slice::shuffle_and_lay_out(team, options.engine, edges, partition, fits)?;
        let (reading, settings) = (options.reading.clone(), team.settings());
        Ok(Self {
            slice,
            ids: ids.into(),
            reading,
            fingerprint,
            settings,
            whole: Mutex::default(),
        })
    }

    /// Collective.
    fn team_for(&self, options: &Options) -> Result<Team> {
        let team = self.settings.team(options.threads)?;
        team.cluster.require_same(&Shared(options))?;
        team.workers
            .engage_for((self.edges() + self.nodes()) / team.cluster.size() as u64);
        options.check().map(|()| team)
    }

    /// Collective. Each pass computes this process's slice and merges the vector, until the bound is met.
    pub(crate) fn iterate(&self, team: &Team, options: &Options) -> Result<Scores> {
        let solution = solve(&self.problem(team, options))?;
        self.scores(
            team,
            options,
            Report::new(team, &self.slice, options, &solution),
            solution,
        )
    }

    /// Collective. What the `options` keep of a `solution`.
    fn scores(
        &self,
        team: &Team,
        options: &Options,
        report: Report,
        solution: Solution,
    ) -> Result<Scores> {
        let kept = kept_places(
            self.problem(team, options).nodes,
            &self.slice,
            options,
            &solution.seeds,
            &solution.scores,
        )?;
        let mut scores = Scores::new(self.ids.clone(), report, solution);
        if let Some(places) = kept {
            scores = scores.keep(places.into_iter());
        }
        if options.top.is_some() {
            let best = arrange(
                team,
                &scores.values,
                self.ids.first,
                options.top,
                Sort::Node,
            );
            scores = scores.keep(best.iter().map(|key| (key.node() - self.ids.first) as u32));
        }
        Ok(scores)
    }

    /// Collective. Local push for the `queries`, or for the options' own seeds. Every process's `take`
    /// gets each whole answer, with places among all nodes. If one fails, all stop after that wave.
    pub(crate) fn push(
        &self,
        team: &Team,
        queries: Option<&Queries>,
        options: &Options,
        take: &mut dyn FnMut(&str, Scores) -> Result<()>,
    ) -> Result<Report> {
        let whole = match &mut *lock(&self.whole) {
            Some(whole) => whole.clone(),
            empty => empty
                .insert(WholeGraph::gather(team, &self.slice, &self.ids)?.into())
                .clone(),
        };
        team.stopwatch.enter(Activity::Solve);
        let seeds = whole.seeds(team, &self.reading, queries, options)?;
        let report_now = |solution| Report::new(team, &self.slice, options, &solution);
        let (mut common, mut overall, before) = (
            report_now(Solution::default()),
            None,
            team.cluster.traffic(),
        );
        common.parameters.personalized = true;
        whole.solve(team, &seeds, options, |wave| {
            team.cluster
                .agree(wave.into_iter().try_for_each(|(query, answer)| {
                    let report = common.of_answer(&answer);
                    overall = Some(if queries.is_some() {
                        report.clone().after(overall.take(), query)
                    } else {
                        report.clone()
                    });
                    take(
                        query,
                        Scores::sparse(&whole.ids, report, answer.scores.into_iter()),
                    )
                }))
        })?;
        let overall = overall
            .ok_or_else(|| Error::Usage("there are no queries; give at least one".into()))?;
        let seconds = team.stopwatch.enter(Activity::Write)[Activity::Solve as usize];
        let Report { ranks, seconds, .. } = report_now(Solution {
            seconds,
            traffic: team.cluster.traffic().since(before),
            ..Solution::default()
        });
        Ok(Report {
            ranks,
            seconds,
            ..overall
        })
    }

    /// This process's part of a `whole` answer.
    fn own_part(&self, whole: Scores) -> Scores {
        let own = self.slice.partition.own_nodes();
        let entries = whole
            .places
            .into_iter()
            .flatten()
            .zip(whole.values)
            .filter(|&(node, _)| own.contains(&(node as usize)));
        Scores::sparse(
            &self.ids,
            whole.report,
            entries.map(|(node, score)| (node - own.start as u32, score)),
        )
    }

    /// Collective. As [`Self::iterate`], for each query.
    pub(crate) fn iterate_many(
        &self,
        team: &Team,
        queries: &Queries,
        options: &Options,
        take: &mut dyn FnMut(&str, Scores) -> Result<()>,
    ) -> Result<Report> {
        let mut overall = None;
        solve_many(
            &self.problem(team, options),
            queries,
            &mut |query, solution| {
                let mut report = Report::new(team, &self.slice, options, &solution);
                report.parameters.personalized = true;
                overall = Some(report.clone().after(overall.take(), query));
                take(query, self.scores(team, options, report, solution)?)
            },
        )?;
        overall.ok_or_else(|| Error::Usage("there are no queries; give at least one".into()))
    }

    fn problem<'a>(&'a self, team: &'a Team, options: &'a Options) -> Problem<'a> {
        let nodes = Nodes {
            team,
            ids: &self.ids,
            reading: &self.reading,
        };
        Problem {
            nodes,
            slice: &self.slice,
            fingerprint: self.fingerprint,
            options,
        }
    }
}

/// Shows what processes must agree on, and copies the options only if it is asked to.
struct Shared<'a>(&'a Options);

impl fmt::Debug for Shared<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.0.shared().fmt(formatter)
    }
}

impl fmt::Debug for Graph {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter
            .debug_struct("Graph")
            .field("nodes", &self.nodes())
            .field("edges", &self.edges())
            .finish_non_exhaustive()
    }
}

fn weighted_like<E: Edge>(options: &LoadOptions) -> LoadOptions {
    let mut options = options.clone();
    options.reading.weighted |= E::WEIGHTED;
    options
}
