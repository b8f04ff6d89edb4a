//! The one way from any input to a loaded graph, for the command as for the library.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Instant;

use super::Graph;
use crate::api::LoadOptions;
use crate::cluster::Cluster;
use crate::cluster::team::Team;
use crate::engine::Shuffled;
use crate::error::Result;
use crate::graph::Edges;
use crate::graph::ids::NodeIds;
use crate::graph::partition::Partition;
use crate::input::table::columns::Table;
use crate::solve::local::WholeGraph;
use crate::solve::memory::affordable_depth;
use crate::solve::options::Options;

/// Where a graph comes from.
pub(crate) enum Input<'a> {
    Files(Vec<PathBuf>),
    Table(&'a dyn Table),
}

impl Input<'_> {
    pub(super) fn files(paths: &[impl AsRef<Path>]) -> Self {
        Self::Files(paths.iter().map(|path| path.as_ref().into()).collect())
    }
}

impl Graph {
    /// Collective. `inspect` sees the edges as they were read. A graph on which the ranking that is
    /// `planned` would not fit into memory is refused early.
    pub(crate) fn build(
        team: &Team,
        input: Input,
        options: &LoadOptions,
        planned: &Options,
        inspect: impl FnOnce(Edges) -> Result<Edges>,
    ) -> Result<Self> {
        let LoadOptions {
            reading, engine, ..
        } = options;

        // Every process reads its share of the graph.
        let edges = match input {
            Input::Files(paths) => {
                Edges::read(team, &paths, reading, options.reads_stored_blocks())?
            }
            Input::Table(table) => Edges::gather(team, table, reading)?,
        };
        let edges = inspect(edges)?;
        let undirected = matches!(&edges, Edges::Listed(list) if list.undirected);
        let fingerprint = match &edges {
            Edges::Listed(list) if options.checkpoints => Some(list.fingerprint(team)?),
            _ => None,
        };

        // The root cuts contiguous partitions of equal work, and broadcasts them.
        let blocks = edges.blocks(team, engine.owned_end())?;
        let partition = Partition::broadcast(&team.cluster, blocks, options.partition);
        if planned.epsilon.is_some() {
            WholeGraph::check_memory(team, &partition)?;
        }

        // Each edge goes to the process that owns it, which lays it out for its passes.
        let fits = |ids: &NodeIds| affordable_depth(team, ids, planned).map(drop);
        let shuffled = Shuffled::shuffle(team, *engine, edges, &partition, fits)?;
        let (slice, ids) = shuffled.lay_out(team, partition)?;

        Ok(Self {
            slice,
            ids: ids.into(),
            reading: reading.clone(),
            undirected,
            fingerprint,
            settings: team.settings(),
            whole: OnceLock::default(),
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
}
