//! A graph that is loaded once, and ranked any number of times.

mod load;
mod questions;
mod rank;

use std::fmt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

pub(crate) use self::load::Input;
pub use self::questions::Answer;
pub(crate) use self::rank::Delivery;
use super::load_options::LoadOptions;
use super::scores::Scores;
use crate::cluster::Cluster;
#[cfg(feature = "mpi")]
use crate::cluster::mpi::Communicator;
use crate::cluster::team::TeamSettings;
use crate::engine::Slice;
use crate::error::{Error, Result};
use crate::graph::ids::NodeIds;
use crate::ids::Id;
use crate::input::options::ReadOptions;
use crate::input::table::columns::{Edge, EdgeSlice, Table};
use crate::output::report::Report;
use crate::solve::checkpoint;
use crate::solve::local::WholeGraph;
use crate::solve::options::Options;
use crate::solve::queries::Queries;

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
    undirected: bool,
    fingerprint: Option<u64>,
    settings: TeamSettings,
    /// Laid out when local push first needs it.
    whole: OnceLock<WholeGraph>,
}

impl Graph {
    /// Reads files or folders in any format that the command reads. MPI need not be initialised.
    ///
    /// # Errors
    ///
    /// [`Error::Input`] for a file that cannot be used as it is, or a graph without nodes;
    /// [`Error::Usage`] for options that contradict each other; [`Error::System`] if memory is
    /// short.
    pub fn read(paths: &[impl AsRef<Path>], options: &LoadOptions) -> Result<Self, Error> {
        Self::load(Cluster::solo(), Input::files(paths), options)
    }

    /// The graph of `edges`. Their weights count if they have any. Errors are as for
    /// [`Self::read`].
    pub fn from_edges<E: Edge>(edges: &[E], options: &LoadOptions) -> Result<Self, Error> {
        Self::load(
            Cluster::solo(),
            Input::Table(&EdgeSlice(edges)),
            &weighted_like::<E>(options),
        )
    }

    /// The graph of a table in memory, whose columns are chosen as a file's are. Errors are as for
    /// [`Self::read`].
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

    /// The graph that all the processes' `edges` make together, however they are spread. See
    /// [`Self::read_distributed`].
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
            self.push(team, None, options, Delivery::OwnNodes, &mut |_, scores| {
                found = Some(scores);
                Ok(())
            })?;
            return found
                .ok_or_else(|| Error::Usage("there are no seeds; give at least one".into()));
        }
        if let Some(path) = &options.checkpoint {
            checkpoint::check(team, path)?;
        }
        let mut scores = self.iterate(team, options)?;
        scores
            .report
            .notes
            .extend(scores.shortfall.unsaved.iter().map(Error::to_string));
        Ok(scores)
    }

    /// Computes one personalised ranking for each query, and gives `take` its name and its scores,
    /// in order.
    ///
    /// Queries share the passes over the edges, but a query's scores do not depend on the others.
    /// Returns the report of them all, with [`Report::queries`].
    ///
    /// ```
    /// use mpirank::{Graph, LoadOptions, Options, Queries};
    ///
    /// let graph = Graph::from_edges(&[(1, 2), (2, 3)], &LoadOptions::default())?;
    /// let query = |node: &str| (format!("from {node}"), vec![(node.into(), 1.0)]);
    /// let queries = Queries::List(vec![query("1"), query("2")]);
    /// let mut best = Vec::new();
    /// graph.rank_many(&queries, &Options::default(), |_, scores| {
    ///     best.push(scores.top(1)[0].0.to_string())
    /// })?;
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
            return self.push(
                team,
                Some(queries),
                options,
                Delivery::OwnNodes,
                &mut |query, scores| {
                    take(query, scores);
                    Ok(())
                },
            );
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

    /// The edges that lead to this process's nodes: their ends' places in node order, and their
    /// share of their source's weight (1 without weights). Those of a source whose weights are all
    /// 0 are left out.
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
