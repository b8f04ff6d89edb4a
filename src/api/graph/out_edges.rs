//! A loaded graph's edges by their sources, which local queries, `suggest`, changing and saving need.
//!
//! A ranking needs none of this, so the lists are made when they are first asked for.

use std::sync::{Arc, OnceLock};

use base::cluster::team::Team;
use base::error::{Error, Result};
use base::runtime::once::made_once;
use base::runtime::timeline::Activity;
use base::storage::bundle::Bundle;
use solver::engine::{Edges, Engine, OwnEdge, Slice};
use solver::graph::weights::Weighting;
use solver::nodes::ids::NodeIds;
use solver::solve::local::{Csr, WholeGraph};

use crate::api::load_options::LoadOptions;

pub(super) struct OutEdgeCache {
    /// The lists with each edge's share of its source's weight.
    whole: OnceLock<WholeGraph>,
    /// `None` unless the graph has weights and may be changed.
    exact: Option<ExactWeights>,
}

/// The weights as they came, which would not come back exactly from their shares.
struct ExactWeights {
    packed: Vec<Bundle>,
    lists: OnceLock<Csr>,
}

impl OutEdgeCache {
    /// Keeps of the `edges` what their layout will lose.
    pub fn new(team: &Team, edges: &Edges, options: &LoadOptions) -> Result<Self> {
        let may_ask = !options.rank_only && may_change(team, options.engine);
        let exact = match edges {
            Edges::Listed(list) if list.weighted && may_ask => Some(ExactWeights {
                packed: list.copy_bundles(team)?,
                lists: OnceLock::new(),
            }),
            _ => None,
        };
        Ok(Self {
            whole: OnceLock::new(),
            exact,
        })
    }

    /// Collective the first time.
    pub fn whole(&self, team: &Team, slice: &Slice, ids: &Arc<NodeIds>) -> Result<&WholeGraph> {
        made_once(&self.whole, || {
            let exact = self
                .exact
                .as_ref()
                .filter(|_| slice.weighting != Weighting::None);
            let given = exact.map(|exact| exact.lists(team, slice)).transpose()?;
            WholeGraph::gather(team, slice, ids, given)
        })
    }

    /// The lists with their weights as they were given.
    pub fn given(&self, team: &Team, slice: &Slice, ids: &Arc<NodeIds>) -> Result<&Csr> {
        if !may_change(team, slice.engine) {
            return Err(Error::usage(
                "only a graph of one process with the default engine can be changed, saved or \
                 listed; load it so",
            ));
        }
        match &self.exact {
            Some(exact) => exact.lists(team, slice),
            None if slice.has_weights() => Err(Error::usage(
                "this graph has not kept its weights; load it without `rank_only`",
            )),
            None => Ok(&self.whole(team, slice, ids)?.edges.loaded),
        }
    }
}

impl ExactWeights {
    fn lists(&self, team: &Team, slice: &Slice) -> Result<&Csr> {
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
        made_once(&self.lists, || {
            team.stopwatch.enter(Activity::Build);
            WholeGraph::check_memory(team, &slice.partition)?;
            let lists = team.all_ok(team.workers.map(&self.packed, unpack))?;
            Ok(Csr::gather(team, slice, lists, Weighting::Shares))
        })
    }
}

fn may_change(team: &Team, engine: Engine) -> bool {
    team.cluster.size() == 1 && engine.pulls()
}
