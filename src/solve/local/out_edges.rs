//! The whole graph by its sources, which every process holds for local push.

use crate::cluster::team::Team;
use crate::engine::{OwnEdge, Slice};
use crate::error::Result;
use crate::runtime::memory::huge_zeros;
use crate::runtime::workers::{carve, offsets};

/// Each node's edges are in one order, however the graph was partitioned.
pub struct OutEdges {
    starts: Vec<usize>,
    targets: Vec<u32>,
    /// Each edge's share of its source's weight. Empty without weights.
    chances: Vec<f64>,
}

impl OutEdges {
    /// The most that building holds for each edge.
    pub const EDGE_BYTES: u64 = 3 * size_of::<OwnEdge>() as u64;

    /// Collective.
    pub fn gather(team: &Team, slice: &Slice) -> Result<Self> {
        let mut parts = slice.own_edges(team)?;
        if team.cluster.size() > 1 {
            parts = vec![
                team.cluster
                    .concatenate(&std::mem::take(&mut parts).concat())
                    .0,
            ];
        }
        let mut degrees = vec![0; slice.partition.total_nodes()];
        parts
            .iter()
            .flatten()
            .for_each(|edge| degrees[edge.source as usize] += 1);
        let starts = offsets(degrees.iter().copied());
        let (mut sorted, mut next): (Vec<OwnEdge>, _) =
            (huge_zeros(starts[degrees.len()]), starts.clone());
        for edge in parts.into_iter().flatten() {
            sorted[next[edge.source as usize]] = edge;
            next[edge.source as usize] += 1;
        }
        let runs = carve(
            &mut sorted,
            degrees.chunks(1 << 12).map(|degrees| degrees.iter().sum()),
        );
        team.workers.map(runs, |run| {
            let lists = run.chunk_by_mut(|one, other| one.source == other.source);
            for list in lists {
                list.sort_unstable_by_key(|edge| (edge.target, edge.chance.to_bits()));
            }
        });
        let chances = if slice.weighted {
            sorted.iter().map(|edge| edge.chance).collect()
        } else {
            Vec::new()
        };
        Ok(Self {
            starts,
            targets: sorted.iter().map(|edge| edge.target).collect(),
            chances,
        })
    }

    pub fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn targets(&self, node: u32) -> &[u32] {
        &self.targets[self.starts[node as usize]..self.starts[node as usize + 1]]
    }

    #[inline]
    pub fn chances(&self, node: u32) -> Option<&[f64]> {
        self.chances
            .get(self.starts[node as usize]..self.starts[node as usize + 1])
    }
}
