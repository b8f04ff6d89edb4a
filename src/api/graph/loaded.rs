//! The one way from any input to a loaded graph, for the command as for the library.

use base::parsed::GraphKind;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use base::cluster::Cluster;
use base::cluster::team::{Team, TeamSettings};
use base::error::{Error, Result};
use base::runtime::once::made_once;
use base::runtime::timeline::Activity;
use base::storage::bundle::Bundle;
use readers::options::ReadOptions;
use readers::table::columns::Table;
use solver::engine::{self, Edges, Engine, OwnEdge, Slice};
use solver::graph::partition::Partition;
use solver::graph::weights::Weighting;
use solver::nodes::ids::NodeIds;
use solver::solve::Problem;
use solver::solve::local::{Csr, WholeGraph};
use solver::solve::memory::affordable_depth;
use solver::solve::model::Nodes;
use solver::solve::options::Options;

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
    /// A weighted graph's edges, if it may be changed. The layout has only their shares of each
    /// source's weight, from which the weights would not come back exactly.
    weighted_edges: Option<Vec<Bundle>>,
    /// Both are made when they are first needed.
    whole: OnceLock<WholeGraph>,
    weighted_csr: OnceLock<Csr>,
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
        let (kind, mut fingerprint, mut weighted_edges) = (edges.kind().clone(), None, None);
        if let Edges::Listed(list) = &edges {
            if options.checkpoints {
                fingerprint = Some(list.fingerprint(team)?);
            }
            if list.weighted && !options.rank_only && may_change(team, options.engine) {
                weighted_edges = Some(list.copy_bundles(team)?);
            }
        }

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
            weighted_edges,
            whole: OnceLock::new(),
            weighted_csr: OnceLock::new(),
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
        made_once(&self.whole, || {
            let given = (self.slice.weighting != Weighting::None && self.weighted_edges.is_some())
                .then(|| self.given(team));
            WholeGraph::gather(team, &self.slice, &self.ids, given.transpose()?)
        })
    }

    /// All edges by their sources, with their weights as they were given.
    pub(super) fn given(&self, team: &Team) -> Result<&Csr> {
        if !may_change(team, self.slice.engine) {
            return Err(Error::usage(
                "only a graph of one process with the default engine can be changed, saved or \
                 listed; load it so",
            ));
        } else if !self.slice.has_weights() {
            return Ok(&self.whole(team)?.edges.loaded);
        }
        let Some(bundles) = &self.weighted_edges else {
            return Err(Error::usage(
                "this graph has not kept its weights; load it without `rank_only`",
            ));
        };
        let unpack = |bundle: &Bundle| {
            let mut list = Vec::with_capacity(bundle.len());
            let as_edge = |(source, target, chance)| OwnEdge {
                source,
                target,
                chance,
            };
            bundle.visit(|edges| list.extend(edges.iter().map(as_edge)))?;
            Ok(list)
        };
        made_once(&self.weighted_csr, || {
            team.stopwatch.enter(Activity::Build);
            WholeGraph::check_memory(team, &self.slice.partition)?;
            let lists = team.all_ok(team.workers.map(bundles, unpack))?;
            Ok(Csr::gather(team, &self.slice, lists, Weighting::Shares))
        })
    }
}

fn may_change(team: &Team, engine: Engine) -> bool {
    team.cluster.size() == 1 && engine.pulls()
}
