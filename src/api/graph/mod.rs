//! A graph that is loaded once, and ranked any number of times.

mod change;
mod export;
mod loaded;
mod out_edges;
mod questions;
mod rank;

use std::fmt;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use base::cluster::Cluster;
use base::cluster::team::Team;
use base::error::{Error, Result};
use base::ids::Id;
use base::runtime::array::within_memory;
use readers::table::columns::{Edge, EdgeSlice, Table};
use solver::nodes::subset::Subset;
use solver::solve::local::WholeGraph;
use solver::solve::options::Options;

use super::load_options::LoadOptions;
use super::scores::Scores;
use crate::output::report::Report;
use crate::request::{Queries, checkpoint};

pub use self::change::{EdgeData, Edits};
pub(crate) use self::loaded::{Input, Loaded};
pub use self::questions::Answer;
pub(crate) use self::rank::Delivery;
#[cfg(feature = "mpi")]
use base::cluster::mpi::{self, Communicator};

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
    loaded: Arc<Loaded>,
    changed: Option<Arc<Changed>>,
}

/// What [`Graph::changed`] has made of a loaded graph.
struct Changed {
    whole: WholeGraph,
    /// Made when an exact ranking first needs it.
    laid_out: OnceLock<Arc<Loaded>>,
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
        Self::load(Cluster::solo(), Input::Table(&EdgeSlice(edges)), options)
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
        Self::load(mpi::cluster(communicator), Input::files(paths), options)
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
            mpi::cluster(communicator),
            Input::Table(&EdgeSlice(edges)),
            options,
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
        if let Some(path) = &options.checkpoint {
            checkpoint::check(team, path)?;
        }
        let mut found = None;
        let keep = &mut |_: &Team, _: &str, scores| {
            found = Some(scores);
            Ok(())
        };
        within_memory(|| {
            self.share()
                .solve(team, None, options, Delivery::OwnNodes, keep)
        })?;
        let mut scores =
            found.ok_or_else(|| Error::usage("there are no seeds; give at least one"))?;
        let unsaved = scores.shortfall.unsaved.as_ref().map(Error::to_string);
        scores.report.notes.extend(unsaved);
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
        let take = &mut |_: &Team, query: &str, scores| {
            take(query, scores);
            Ok(())
        };
        within_memory(|| {
            self.share()
                .solve(team, Some(queries), options, Delivery::OwnNodes, take)
        })
    }

    /// The number of nodes in the whole graph.
    pub fn nodes(&self) -> u64 {
        match &self.changed {
            Some(changed) => changed.whole.ids.len() as u64,
            None => self.loaded.slice.partition.total_nodes() as u64,
        }
    }

    /// The number of directed edges in the whole graph, after mirroring and the reading options.
    pub fn edges(&self) -> u64 {
        match &self.changed {
            Some(changed) => changed.whole.edges.edges,
            None => self.loaded.slice.partition.total_edges(),
        }
    }

    /// Whether the options or the files said that every edge goes both ways.
    pub fn is_undirected(&self) -> bool {
        self.loaded.kind.is_undirected()
    }

    /// Whether the edges have weights that count.
    pub fn is_weighted(&self) -> bool {
        self.loaded.slice.has_weights()
    }

    /// The kinds of node of a bipartite graph, sorted. Each id begins with one of them and a colon.
    pub fn node_kinds(&self) -> &[String] {
        &self.loaded.kind.node_kinds
    }

    /// The ids of this process's nodes, in node order. A process alone has all.
    pub fn ids(&self) -> impl ExactSizeIterator<Item = Id<'_>> {
        let changed = self.changed.as_ref().map(|changed| changed.whole.ids.len());
        (0..changed.unwrap_or(self.loaded.ids.len())).map(|position| self.id(position))
    }

    /// The id at this `position` of [`Self::ids`].
    ///
    /// # Panics
    ///
    /// If there are not so many.
    pub fn id(&self, position: usize) -> Id<'_> {
        match self.changed.as_ref().map(|changed| &changed.whole.ids) {
            Some(ids) => ids.get(ids.number_at(position)),
            None => self.loaded.ids.ids.get(position),
        }
    }

    /// Whether this process has a node whose id is written as `id`.
    pub fn contains(&self, id: &str) -> bool {
        match &self.changed {
            Some(changed) => changed.whole.ids.find(id.as_bytes()).is_some(),
            None => self.loaded.ids.find(id.as_bytes()).is_some(),
        }
    }

    /// The nodes with these `ids`, looked up now and not in the first ranking that uses them.
    pub fn subset(&self, ids: impl IntoIterator<Item: Into<String>>) -> Subset {
        let subset = Subset::from_iter(ids);
        subset.among(&self.loaded.ids);
        subset
    }

    /// What was guessed, ignored or warned about while loading.
    pub fn notes(&self) -> &[String] {
        self.loaded.settings.notes()
    }

    /// Collective.
    fn load(cluster: Cluster, input: Input, options: &LoadOptions) -> Result<Self, Error> {
        within_memory(|| Loaded::load(cluster, input, options)).map(Self::of)
    }

    pub(crate) fn of(loaded: Loaded) -> Self {
        Self {
            loaded: loaded.into(),
            changed: None,
        }
    }

    fn share(&self) -> Self {
        Self {
            loaded: self.loaded.clone(),
            changed: self.changed.clone(),
        }
    }

    /// Collective. The team for one call of the library, whose `options` it checks.
    fn team_for(&self, options: &Options) -> Result<Team> {
        let mut team = self.loaded.settings.team(options.threads)?;
        team.note_sink = options.notes.clone();
        team.cluster.require_same(&options.shared())?;
        let own_work = (self.edges() + self.nodes()) / team.cluster.size() as u64;
        team.workers.engage_for(own_work);
        options.check()?;
        Ok(team)
    }

    /// Collective the first time.
    fn whole(&self, team: &Team) -> Result<&WholeGraph> {
        match &self.changed {
            Some(changed) => Ok(&changed.whole),
            None => self.loaded.whole(team),
        }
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
