//! Where each node stands in its own group: `--within`.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use base::cluster::team::Team;
use base::error::Result;
use base::ids::Ids;
use base::runtime::exact::Compensated;
use base::runtime::workers::Workers;
use readers::options::{NodeMap, ReadOptions};
use solver::nodes::groups::Groups;
use solver::nodes::ids::NodeIds;

use super::ranks::ranks;
use crate::join::groups::{self, MapUse};

/// Where a row stands in its group.
#[derive(Clone, Copy, Pod, Zeroable, Serialize, Deserialize)]
#[repr(C)]
pub struct Standing {
    /// The score over the group's mean, or 0 if that is 0.
    pub relative: f64,
    /// Ties share one.
    pub rank: u64,
    /// How many of the group's rows come before it.
    pub position: u32,
    pub group: u32,
}

pub struct Within {
    /// The names of the groups. Every process has them.
    pub names: Arc<Ids>,
    /// Only the root has these.
    group_of_node: Vec<u32>,
    /// The number of nodes in each group. Empty if a group's mean is that of its rows.
    sizes: Vec<u32>,
}

impl Within {
    /// Collective. For a graph with these own `ids`. If the rows are `filtered`, the nodes that have none
    /// do not count in their group's mean. Otherwise they count as 0.
    pub fn new(
        team: &Team,
        ids: &NodeIds,
        map: &NodeMap,
        reading: &ReadOptions,
        filtered: bool,
    ) -> Result<Self> {
        let ids = ids.on_root(&team.cluster);
        let groups =
            team.on_root_alone(|team| groups::read(team, &ids, map, MapUse::Ranking, reading))?;
        let Groups { ids, of_node } = Groups::everywhere(&team.cluster, groups);
        let mut sizes = vec![0; if filtered { 0 } else { ids.len() }];
        of_node
            .iter()
            .filter(|_| !filtered)
            .for_each(|&group| sizes[group as usize] += 1);
        Ok(Self {
            names: team.cluster.broadcast(|| ids).into(),
            group_of_node: of_node,
            sizes,
        })
    }

    /// Collective. For each of this process's rows, which have these `nodes` and `scores`.
    pub fn standings(
        &self,
        team: &Team,
        nodes: impl Iterator<Item = usize>,
        scores: &[f64],
        bound: f64,
    ) -> Vec<Standing> {
        let cluster = &team.cluster;
        let mut outboxes = vec![Vec::new(); cluster.size()];
        outboxes[0].extend(
            nodes
                .zip(scores)
                .map(|(node, score)| [node as u64, score.to_bits()]),
        );
        let rows = cluster.exchanged(outboxes);
        let mut all = self
            .of_all(&team.workers, &rows.concat(), bound)
            .into_iter();
        let answers = rows
            .iter()
            .map(|rows| all.by_ref().take(rows.len()).collect());
        cluster.exchanged(answers.collect()).swap_remove(0)
    }

    /// Each of the `rows` has a node, and the bits of its score. They are in node order.
    fn of_all(&self, workers: &Workers, rows: &[[u64; 2]], bound: f64) -> Vec<Standing> {
        // By group, then best first, and ties in node order.
        let key = |(row, &[node, score]): (u32, &[u64; 2])| {
            (self.group_of_node[node as usize], !score, row)
        };
        let mut keys = Vec::from_iter((0..).zip(rows).map(key));
        workers.sort_by(&mut keys, Ord::cmp);
        let mut standings = vec![Standing::zeroed(); rows.len()];
        for members in keys.chunk_by(|one, other| one.0 == other.0) {
            let group = members[0].0;
            let scores = || members.iter().map(|member| f64::from_bits(!member.1));
            let size = self
                .sizes
                .get(group as usize)
                .map_or(members.len() as f64, |&size| size.into());
            let mean = Compensated::of(scores()) / size;
            let places = scores().zip(ranks(scores(), bound)).zip(0..);
            for (&(.., row), ((score, rank), position)) in members.iter().zip(places) {
                let relative = if mean > 0.0 { score / mean } else { 0.0 };
                standings[row as usize] = Standing {
                    relative,
                    rank,
                    position,
                    group,
                };
            }
        }
        standings
    }
}
