//! The one way from any input to a loaded graph, for the command as for the library.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use base::cluster::Cluster;
use base::cluster::team::{Team, TeamSettings};
use base::error::Result;
use base::parsed::GraphKind;
use readers::options::ReadOptions;
use readers::table::columns::Table;
use solver::engine::{self, Edges, Slice};
use solver::graph::partition::Partition;
use solver::nodes::ids::NodeIds;
use solver::solve::Problem;
use solver::solve::local::{Csr, WholeGraph};
use solver::solve::memory::affordable_depth;
use solver::solve::model::Nodes;
use solver::solve::options::Options;

use super::out_edges::OutEdgeCache;
use crate::api::load_options::LoadOptions;
use crate::load;

/// Where a graph comes from.
pub(crate) enum Input<'a> {
    Files(Vec<PathBuf>),
    Table(&'a dyn Table),
}

impl Input<'_> {
    pub(super) fn files(paths: &[impl AsRef<Path>]) -> Self {
        Self::Files(paths.iter().map(|path| path.as_ref().into()).collect())
    }

    /// Collective. See [`load::files`].
    pub(super) fn read(
        &self,
        team: &Team,
        reading: &ReadOptions,
        may_stay_stored: bool,
    ) -> Result<Edges> {
        match *self {
            Self::Files(ref paths) => load::files(team, paths, reading, may_stay_stored),
            Self::Table(table) => load::table(team, table, reading),
        }
    }
}

/// A graph that has been read, numbered, partitioned and laid out.
pub(crate) struct Loaded {
    pub ids: Arc<NodeIds>,
    pub(super) slice: Slice,
    pub(super) options: LoadOptions,
    pub kind: GraphKind,
    pub(super) fingerprint: Option<u64>,
    pub(super) settings: TeamSettings,
    out_edges: OutEdgeCache,
}

impl Loaded {
    /// Collective. `inspect` sees the edges as they were read. A graph on which the ranking that is
    /// `planned` would not fit into memory is refused early.
    pub(crate) fn build(
        team: &Team,
        input: Input,
        options: &LoadOptions,
        planned: &Options,
        inspect: impl FnOnce(Edges) -> Result<Edges>,
    ) -> Result<Self> {
        // Every process reads its share of the graph.
        let edges = input.read(team, &options.reading, options.reads_stored_blocks())?;
        Self::lay_out(team, inspect(edges)?, options, planned)
    }

    /// Collective.
    pub(super) fn lay_out(
        team: &Team,
        edges: Edges,
        options: &LoadOptions,
        planned: &Options,
    ) -> Result<Self> {
        let kind = edges.kind().clone();
        let fingerprint = match &edges {
            Edges::Listed(list) if options.checkpoints => Some(list.fingerprint(team)?),
            _ => None,
        };
        let out_edges = OutEdgeCache::new(team, &edges, options)?;

        // The root cuts contiguous partitions of equal work, and broadcasts them.
        let blocks = edges.blocks(team, options.engine.owned_end())?;
        let partition = Partition::broadcast(&team.cluster, blocks, options.partition);
        if planned.epsilon.is_some() {
            WholeGraph::check_memory(team, &partition)?;
        }

        // Each edge goes to the process that owns it, which lays it out for its passes.
        let fits = |ids: &NodeIds| affordable_depth(team, ids, planned).map(drop);
        let (slice, ids) = engine::build(team, options.scheme(), edges, partition, fits)?;

        Ok(Self {
            ids: ids.into(),
            slice,
            options: options.clone(),
            kind,
            fingerprint,
            settings: team.settings(),
            out_edges,
        })
    }

    /// Collective. [`Self::build`], for a caller of the library.
    pub(super) fn load(cluster: Cluster, input: Input, options: &LoadOptions) -> Result<Self> {
        let paths = match &input {
            Input::Files(paths) => Some(paths),
            Input::Table(_) => None,
        };
        cluster.require_same(&(paths, options.shared()))?;
        let team = &options.team(cluster, Instant::now(), false)?;
        Self::build(team, input, options, &Options::default(), Ok)
    }

    pub(super) fn problem<'a>(&'a self, team: &'a Team, options: &'a Options) -> Problem<'a> {
        let nodes = Nodes {
            team,
            ids: &self.ids,
        };
        Problem {
            nodes,
            slice: &self.slice,
            options,
        }
    }

    /// Collective the first time.
    pub(super) fn whole(&self, team: &Team) -> Result<&WholeGraph> {
        self.out_edges.whole(team, &self.slice, &self.ids)
    }

    /// All edges by their sources, with their weights as they were given.
    pub(super) fn given(&self, team: &Team) -> Result<&Csr> {
        self.out_edges.given(team, &self.slice, &self.ids)
    }
}
