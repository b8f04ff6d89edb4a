//! What a score table can say of a node beside its score.

use std::sync::Arc;

use base::choice;
use base::cluster::team::Team;
use base::error::Result;
use base::ids::spelling::plain_integer;
use base::ids::{Ids, Names};
use base::parsed::GraphKind;
use solver::graph::edge_list::EdgeList;

use super::rows::{ColumnKind, TableColumn};
use super::within::Standing;

choice! {
    /// A further column of the score table.
    pub enum Extra {
        /// The row's place; equal scores share one
        Rank = "rank",
        /// The number of edges that lead to the node
        InDegree = "in_degree",
        /// The number of edges that leave it
        OutDegree = "out_degree",
        /// The score times the number of nodes, so that the mean is 1
        Relative = "relative",
        /// The score's logarithm, from 0 at the least positive score to 100 at the greatest
        LogScale = "log_scale",
        /// In a bipartite graph, the node's kind
        Kind = "kind",
        /// Its id without that kind
        Id = "id",
    }
}

impl Extra {
    pub fn is_degree(&self) -> bool {
        matches!(self, Self::InDegree | Self::OutDegree)
    }

    pub fn column(self) -> TableColumn {
        match self {
            Self::Rank => ColumnKind::Count.named("rank"),
            Self::InDegree => ColumnKind::Count.named("in_degree"),
            Self::OutDegree => ColumnKind::Count.named("out_degree"),
            Self::Relative => ColumnKind::Float.named("relative"),
            Self::LogScale => ColumnKind::Float.named("log_scale"),
            Self::Kind => ColumnKind::Text.named("kind"),
            Self::Id => ColumnKind::Text.named("id"),
        }
    }
}

/// For each of a run of nodes. What the table lacks is empty.
#[derive(Default, serde::Serialize, serde::Deserialize)]
pub struct Details {
    pub labels: Names,
    pub in_degrees: Vec<u64>,
    pub out_degrees: Vec<u64>,
    pub standings: Vec<Standing>,
}

impl Details {
    /// Collective. The degrees of all nodes, as far as `extras` need them.
    pub fn degrees(team: &Team, list: &EdgeList, extras: &[Extra]) -> Result<Self> {
        let count = |extra: Extra| -> Result<Vec<u64>> {
            if !extras.contains(&extra) {
                return Ok(Vec::new());
            }
            let mut degrees = vec![0; list.nodes];
            let mut add = |ends: &[u32]| ends.iter().for_each(|&node| degrees[node as usize] += 1);
            let counted = list.bundles.iter().try_for_each(|bundle| {
                bundle.visit(|edges| {
                    add(if extra == Extra::InDegree {
                        edges.targets
                    } else {
                        edges.sources
                    })
                })
            });
            team.cluster.agree(counted)?;
            team.cluster.sum_in_place(&mut degrees[..]);
            Ok(degrees)
        };
        Ok(Self {
            in_degrees: count(Extra::InDegree)?,
            out_degrees: count(Extra::OutDegree)?,
            ..Self::default()
        })
    }

    /// Keeps the degrees of these `nodes` alone.
    pub fn narrow_to(&mut self, nodes: std::ops::Range<usize>) {
        for degrees in [&mut self.in_degrees, &mut self.out_degrees] {
            *degrees = degrees.get(nodes.clone()).unwrap_or_default().to_vec();
        }
    }

    /// Adds those of `more` nodes.
    pub fn extend(&mut self, more: Self) {
        more.labels.iter().for_each(|label| self.labels.push(label));
        self.in_degrees.extend(more.in_degrees);
        self.out_degrees.extend(more.out_degrees);
        self.standings.extend(more.standings);
    }

    /// The details of the nodes at `positions`.
    pub fn select(&self, positions: &[u32]) -> Self {
        let among = |len: usize| {
            positions
                .iter()
                .map(|&position| position as usize)
                .filter(move |_| len > 0)
        };
        let degrees = |all: &[u64]| among(all.len()).map(|position| all[position]).collect();
        let labels = among(self.labels.len())
            .map(|position| self.labels.get(position))
            .collect();
        Self {
            labels,
            in_degrees: degrees(&self.in_degrees),
            out_degrees: degrees(&self.out_degrees),
            standings: among(self.standings.len())
                .map(|position| self.standings[position])
                .collect(),
        }
    }
}

/// What the rows of a table need to know of the graph.
#[derive(Default)]
pub struct Legend {
    pub kind: GraphKind,
    /// Whether the ids without their kinds are integers.
    pub has_integer_ids: bool,
    /// The names of the groups, if the rows have their standings.
    pub groups: Option<Arc<Ids>>,
}

impl Legend {
    /// Collective. For those of the own `ids` that begin with one of the prefixes in `only`, or for all.
    pub fn new(team: &Team, kind: &GraphKind, ids: &Ids, only: &[String]) -> Self {
        let has_row = |id: &&[u8]| {
            only.is_empty() || only.iter().any(|prefix| id.starts_with(prefix.as_bytes()))
        };
        let is_integer =
            |id| plain_integer(kind.split(id)[1]).is_some_and(|id| i64::try_from(id).is_ok());
        let has_names =
            matches!(ids, Ids::Names(names) if !names.iter().filter(has_row).all(is_integer));
        Self {
            kind: kind.clone(),
            has_integer_ids: !team.cluster.any(has_names),
            groups: None,
        }
    }
}
