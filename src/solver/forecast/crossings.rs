//! What each host of a planned run would send: the run's own choice of relays, made on a list of
//! the cut edges.

use base::cluster::team::Team;
use base::runtime::array::Array;

use crate::engine::cover::{self, Candidate, Crossing};

/// A source and a target on different hosts.
type CutEdge = [u32; 2];

pub struct PlannedHosts<'a> {
    pub count: usize,
    pub nodes: usize,
    pub host_of: &'a (dyn Fn(u32) -> usize + Sync),
    pub is_settled: &'a (dyn Fn(u32) -> bool + Sync),
}

impl PlannedHosts<'_> {
    /// Collective. For each host, what it sends with `allgatherv` and with `alltoallv`. Each process
    /// brings some lists of the cut edges, and all are in the order of their sources.
    pub fn crossings(&self, team: &Team, lists: Vec<Vec<CutEdge>>) -> Vec<[Crossing; 2]> {
        let (cluster, host_of) = (&team.cluster, self.host_of);
        let mut outboxes = vec![Vec::new(); cluster.size()];
        for edge in lists.into_iter().flatten() {
            outboxes[host_of(edge[0]) * cluster.size() / self.count].push(edge);
        }
        let mut edges = Vec::from_iter(cluster.exchanged(outboxes).into_iter().flatten());
        let of_hosts = edges.chunk_by_mut(|first, second| host_of(first[0]) == host_of(second[0]));
        let mut savings = team.workers.each(|| Array::zeros(self.nodes));
        let counted = team
            .workers
            .map_with(&mut savings, of_hosts, |savings, edges| {
                let same_source = |first: &CutEdge, second: &CutEdge| first[0] == second[0];
                edges
                    .chunk_by_mut(same_source)
                    .for_each(<[_]>::sort_unstable);
                let gathered = self.cover(edges.chunk_by(same_source), savings);
                let same_reader = |first: &CutEdge, second: &CutEdge| {
                    same_source(first, second) && host_of(first[1]) == host_of(second[1])
                };
                let direct = self.cover(edges.chunk_by(same_reader), savings);
                (
                    host_of(edges[0][0]),
                    [
                        gathered.map(|count| count * (self.count as u64 - 1)),
                        direct,
                    ],
                )
            });
        let mut crossings = vec![[Crossing::default(); 2]; self.count];
        counted
            .into_iter()
            .for_each(|(host, both)| crossings[host] = both);
        cluster.sum_in_place(bytemuck::cast_slice_mut::<_, u64>(&mut crossings));
        crossings
    }

    /// Each of `values` is the edges of one host that a single value would carry if it were sent.
    fn cover<'e>(
        &self,
        values: impl Iterator<Item = &'e [CutEdge]>,
        savings: &mut [u32],
    ) -> Crossing {
        let (mut crossing, mut shares, mut candidates) =
            (Crossing::default(), Vec::new(), Vec::new());
        for edges in values {
            if (self.is_settled)(edges[0][0]) {
                crossing.settled += 1;
                continue;
            }
            let source = shares.len() as u32;
            shares.push(cover::share(edges.len() as u32));
            candidates.extend(
                edges
                    .iter()
                    .map(|&[_, target]| Candidate { source, target }),
            );
        }
        for _ in 0..cover::ROUNDS {
            let mut sent = Vec::new();
            let share_of = |source: u32| shares[source as usize];
            crossing.relays = cover::thin(&mut candidates, savings, share_of, |source| {
                sent.push(source)
            });
            sent.into_iter()
                .for_each(|source| shares[source as usize] = 0);
        }
        crossing.swept = shares.iter().filter(|&&share| share == 0).count() as u64;
        crossing
    }
}
