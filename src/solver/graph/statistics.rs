//! The counts that `info` shows.

use base::cluster::team::Team;
use base::error::Result;
use base::storage::bundle::{Bundle, count_edges};
use base::storage::edge_columns::End;

use crate::graph::edge_list::EdgeList;
use crate::graph::histogram::{Histogram, degrees};

pub struct Statistics {
    pub dead_ends: u64,
    pub without_in_edges: u64,
    pub isolated: u64,
    pub self_loops: u64,
    pub most_out_edges: u64,
    pub most_in_edges: u64,
}

impl Statistics {
    /// Collective.
    pub fn of(team: &Team, list: &EdgeList) -> Result<Self> {
        let cluster = &team.cluster;
        let EdgeList { nodes, bundles, .. } = list;
        let share = cluster.even_share(*nodes as u64);
        let own = share.start as usize..share.end as usize;
        let leaving = degrees(team, bundles, End::Source, *nodes, own.clone())?;
        let arriving = degrees(team, bundles, End::Target, *nodes, own.clone())?;
        // A node whose edges have no weight is a dead end too.
        let carrying = Histogram::count(
            team,
            bundles,
            count_edges(bundles),
            *nodes,
            |bundle, counter| {
                bundle.visit(|edges| {
                    let carrying = edges.iter().filter(|&(.., weight)| weight > 0.0);
                    counter.add(&Vec::from_iter(carrying.map(|(source, ..)| source)))
                })
            },
        );
        let carrying = cluster.agree(carrying)?.totals(team, own);
        let count_loops = |bundle: &Bundle| {
            let mut loops = 0;
            bundle
                .visit(|edges| {
                    loops += edges
                        .iter()
                        .filter(|(source, target, _)| source == target)
                        .count() as u64
                })
                .map(|()| loops)
        };
        let loops = team.all_ok(team.workers.map(bundles, count_loops))?;

        let zeros = |degrees: &[u64]| {
            cluster.sum(degrees.iter().filter(|&&degree| degree == 0).count() as u64)
        };
        let most = |degrees: &[u64]| cluster.max(degrees.iter().copied().max().unwrap_or(0));
        let both: Vec<u64> = leaving
            .iter()
            .zip(&arriving)
            .map(|(leaving, arriving)| leaving + arriving)
            .collect();
        Ok(Self {
            dead_ends: zeros(&carrying),
            without_in_edges: zeros(&arriving),
            isolated: zeros(&both),
            self_loops: cluster.sum(loops.iter().sum()),
            most_out_edges: most(&leaving),
            most_in_edges: most(&arriving),
        })
    }
}
