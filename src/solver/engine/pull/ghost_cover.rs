//! The rounds of [`cover`], on the edges as the processes of a run hold them.

use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use base::cluster::host_array::HostArray;
use base::cluster::team::Team;
use base::error::Result;
use base::storage::frame::FRAME_EDGES;

use super::block_edges::BlockEdges;
use super::cover::{self, Candidate, Crossing};
use crate::engine::choice::Engine;
use crate::engine::sources::Sources;
use crate::graph::blocks::MOST_BLOCK_NODES;
use crate::graph::partition::Partition;

/// Marks the share of a source that this round has found must travel.
const MUST_TRAVEL: u8 = 1 << 7;

/// The cut edges of a host.
pub(super) struct Cut<'a> {
    pub team: &'a Team,
    pub partition: &'a Partition,
    pub sources: &'a Sources,
    pub blocks: &'a [BlockEdges<'a>],
    /// For each ghost, how many of the host's edges read it.
    pub reads: &'a [u8],
    pub is_settled: &'a (dyn Fn(usize) -> bool + Sync),
}

/// The ghosts whose values stay at home, because relays carry all their edges.
pub(super) struct Cover {
    /// For each source, what [`cover::share`] gave it. It is 0 unless relays carry its edges.
    shares: HostArray<AtomicU8>,
    /// For each own block, whether relays may lead to it.
    pub has_relays: Vec<bool>,
    /// What all processes together send under this cover.
    pub crossing: Crossing,
}

impl Cover {
    pub fn is_relayed(&self, source: usize) -> bool {
        self.shares[source].load(Relaxed) > 0
    }
}

impl Cut<'_> {
    /// Collective. With `allgatherv`, a source that one host reads goes to all, so the hosts must
    /// choose together.
    pub fn cover(&self, engine: Engine) -> Result<Cover> {
        let (team, sources) = (self.team, self.sources);
        let (cluster, workers) = (&team.cluster, &team.workers);
        let is_gathered = engine == Engine::Allgatherv;
        let shares = HostArray::<AtomicU8>::zeros(cluster, sources.len());
        let mut own_cut_edges = vec![0; if is_gathered { sources.own().len() } else { 0 }];
        if is_gathered {
            let add = |node: usize, reads: u8| own_cut_edges[node] += u32::from(reads);
            sources.collect(team, |ghost| self.reads[ghost], add);
        }
        let mut own_shares = Vec::from_iter(own_cut_edges.iter().map(|&edges| cover::share(edges)));
        let mut update = |shares: &[AtomicU8], share_here: &dyn Fn(usize) -> u8| {
            cluster.host_barrier();
            if is_gathered {
                let spoil = |node: usize, travels: u8| own_shares[node] *= 1 - travels;
                sources.collect(team, |ghost| u8::from(share_here(ghost) == 0), spoil);
                let told = sources.tell_readers(team, |_, node| own_shares[node]);
                for (ghost, share) in self.ghosts().zip(told.into_iter().flatten()) {
                    shares[ghost].store(share, Relaxed);
                }
            } else {
                self.ghosts()
                    .for_each(|ghost| shares[ghost].store(share_here(ghost), Relaxed));
            }
            cluster.host_barrier();
        };

        update(&shares, &|ghost| {
            cover::share(self.reads[ghost].into()) * u8::from(!(self.is_settled)(ghost))
        });
        let mut savings = workers.each(|| vec![0; MOST_BLOCK_NODES]);
        let mut candidates = self.candidates(&shares, &mut savings)?;
        let mut relays = 0;
        for _ in 0..cover::ROUNDS {
            let lists = candidates.iter_mut().flatten();
            let left = workers.map_with(&mut savings, lists, |savings, list| {
                let share_of = |source: u32| shares[source as usize].load(Relaxed) & !MUST_TRAVEL;
                cover::thin(list, savings, share_of, |source| {
                    send(&shares[source as usize])
                })
            });
            relays = left.into_iter().sum();
            update(&shares, &|ghost| match shares[ghost].load(Relaxed) {
                MUST_TRAVEL.. => 0,
                share => share,
            });
        }

        let mut crossing = Crossing {
            relays,
            ..Crossing::default()
        };
        let mut count = |source: usize| match (self.is_settled)(source) {
            true => crossing.settled += 1,
            false => crossing.swept += 1,
        };
        if is_gathered {
            let travels = |&node: &usize| own_cut_edges[node] > 0 && own_shares[node] == 0;
            let travelling = (0..own_shares.len()).filter(travels);
            travelling.for_each(|node| count(sources.own().start + node));
            crossing = crossing.map(|count| count * (cluster.host_count() as u64 - 1));
        } else {
            self.ghosts()
                .filter(|&ghost| shares[ghost].load(Relaxed) == 0)
                .for_each(count);
        }
        cluster.sum_in_place(bytemuck::cast_slice_mut::<_, u64>(std::slice::from_mut(
            &mut crossing,
        )));
        let has_relays = |lists: &Vec<Vec<Candidate>>| lists.iter().any(|list| !list.is_empty());
        Ok(Cover {
            shares,
            has_relays: candidates.iter().map(has_relays).collect(),
            crossing,
        })
    }

    /// The ghosts of this process's partners, in order.
    fn ghosts(&self) -> impl Iterator<Item = usize> {
        let partners = self.team.cluster.partners().into_iter();
        partners.flat_map(|owner| self.sources.of(owner))
    }

    /// Collective. For each own block, a list of candidates from each host that has any. A target
    /// whose relays would not pay even if they were one has none, and its sources are sent.
    fn candidates(
        &self,
        shares: &[AtomicU8],
        savings: &mut [Vec<u32>],
    ) -> Result<Vec<Vec<Vec<Candidate>>>> {
        let (team, sources, partition) = (self.team, self.sources, self.partition);
        let counterparts = team.cluster.counterparts();
        let blocks = partition.own_blocks().zip(self.blocks);
        team.all_ok(
            team.workers
                .map_with(savings, blocks, |savings, (block, edges)| {
                    let first = partition.blocks.starts[block] as u32;
                    let mut saving_edges = Vec::new();
                    edges.visit(&mut Vec::new(), &mut |edges| {
                        let mut room = [0; FRAME_EDGES];
                        for (&source, &target) in
                            sources.numbers(edges, &mut room).iter().zip(edges.targets)
                        {
                            let share = shares[source as usize].load(Relaxed) & !MUST_TRAVEL;
                            if share > 0 {
                                let target = target - first;
                                let saving = &mut savings[target as usize];
                                *saving = saving.saturating_add(share.into());
                                saving_edges.push(Candidate { source, target });
                            }
                        }
                    })?;
                    let mut lists = vec![Vec::new(); counterparts.len()];
                    for edge in saving_edges {
                        if cover::pays(savings[edge.target as usize]) {
                            lists[counterparts[sources.owner(edge.source as usize)]].push(edge);
                        } else {
                            send(&shares[edge.source as usize]);
                        }
                    }
                    savings.fill(0);
                    lists.retain(|list| !list.is_empty());
                    Ok(lists)
                }),
        )
    }
}

/// Notes in its `share` that a source must travel. Whoever else writes it stores the same.
fn send(share: &AtomicU8) {
    share.store(share.load(Relaxed) | MUST_TRAVEL, Relaxed);
}
