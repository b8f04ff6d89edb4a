//! Scores that are summed by groups of nodes.

use std::sync::Arc;

use base::cluster::Cluster;
use base::cluster::team::Team;
use base::error::Result;
use base::runtime::exact::Compensated;
use readers::options::{NodeMap, ReadOptions};
use solver::nodes::groups::Groups;
use solver::nodes::ids::NodeIds;
use solver::solve::order::proven_among;

use super::Scores;
use crate::join::groups::{self, MapUse};

/// The root has all groups, and the other processes none.
pub(crate) struct Sums {
    pub groups: Arc<NodeIds>,
    group_of_node: Vec<u32>,
}

impl Sums {
    /// Collective. For a graph with these own `ids`.
    pub fn new(team: &Team, ids: &NodeIds, map: &NodeMap, reading: &ReadOptions) -> Result<Self> {
        let ids = ids.on_root(&team.cluster);
        let groups =
            team.on_root_alone(|team| groups::read(team, &ids, map, MapUse::Summing, reading))?;
        let Groups { ids, of_node } = Groups::everywhere(&team.cluster, groups);
        Ok(Self {
            groups: NodeIds::join(&team.cluster, ids).0.into(),
            group_of_node: of_node,
        })
    }

    /// Collective. The sums of each group that has any of `scores`. They err by no more in all than
    /// the scores do.
    pub fn of(&self, cluster: &Cluster, scores: Scores) -> Scores {
        let node = |at: usize| {
            scores.ids.first as u32
                + scores
                    .positions
                    .as_ref()
                    .map_or(at as u32, |positions| positions[at])
        };
        let own = Vec::from_iter(
            scores
                .values
                .iter()
                .enumerate()
                .map(|(at, &score)| (node(at), score)),
        );
        let mut members = cluster.gather_on_root(&own).concat();
        members
            .iter_mut()
            .for_each(|(node, _)| *node = self.group_of_node[*node as usize]);
        members.sort_by_key(|&(group, _)| group);
        let total = |members: &[(u32, f64)]| {
            (
                members[0].0,
                Compensated::of(members.iter().map(|member| member.1)),
            )
        };
        let totals = members.chunk_by(|one, other| one.0 == other.0).map(total);
        let mut sums = Scores::sparse(&self.groups, scores.report, totals);
        let proven = || {
            proven_among(
                sums.values.iter().copied(),
                sums.report.error_bound,
                self.groups.len(),
            )
            .min(sums.values.len() as u64)
        };
        sums.report.proven_order = cluster.broadcast(proven);
        Scores {
            shortfall: scores.shortfall,
            ..sums
        }
    }
}
