//! Sorting the edges between hosts by how their sources' values reach them: by themselves, or as part
//! of a relay's sum.

use base::cluster::team::Team;
use base::error::Result;

use super::count::Unplaced;
use super::ghost_cover::{Cover, Cut};
use super::peel::Layers;
use crate::engine::choice::{Engine, Scheme};
use crate::engine::out_weights::OutWeights;
use crate::engine::sources::Sources;
use crate::graph::bucket::Bucket;

pub(super) struct Triage {
    /// Never [`Engine::Auto`].
    pub engine: Engine,
    pub whole_vector: bool,
    /// `None` where there can be no relays.
    cover: Option<Cover>,
}

impl Triage {
    /// Collective.
    pub fn decide(
        team: &Team,
        scheme: Scheme,
        sources: &Sources,
        out_weights: &OutWeights,
        unplaced: &Unplaced,
        layers: &Layers,
    ) -> Result<Self> {
        let (engine, cover) = match &out_weights.reads {
            Some(reads) if !scheme.whole_vector => {
                let cut = Cut {
                    team,
                    partition: unplaced.partition,
                    sources,
                    blocks: &unplaced.blocks,
                    reads,
                    is_settled: &|source| layers.is_settled(source),
                };
                let (engine, cover) =
                    cheapest_cover(&cut, scheme.engine, team.cluster.host_count())?;
                (engine, Some(cover))
            }
            _ => (scheme.engine.on_few_hosts(), None),
        };
        Ok(Self {
            engine,
            whole_vector: scheme.whole_vector,
            cover,
        })
    }

    pub fn is_relayed(&self, source: usize) -> bool {
        self.cover
            .as_ref()
            .is_some_and(|cover| cover.is_relayed(source))
    }

    /// Collective. For each own block, takes the relayed edges out of the `unplaced` ones.
    pub fn take_relayed(
        &self,
        team: &Team,
        sources: &Sources,
        unplaced: &mut Unplaced,
    ) -> Result<Vec<Bucket>> {
        let has_relays = |block: usize| {
            self.cover
                .as_ref()
                .is_some_and(|cover| cover.has_relays[block])
        };
        let is_relayed = |source: u32| self.is_relayed(source as usize);
        unplaced.take_out(team, sources, is_relayed, |_, _| {}, has_relays)
    }
}

/// Collective. The engine that is to run, and its relays.
fn cheapest_cover(cut: &Cut, engine: Engine, hosts: usize) -> Result<(Engine, Cover)> {
    let usual = engine.on_few_hosts();
    let cover = cut.cover(usual)?;
    if engine == Engine::Auto && hosts > Engine::FEW_HOSTS {
        let direct = cut.cover(Engine::Alltoallv)?;
        let bytes = [&cover, &direct].map(|cover| cover.crossing.bytes_per_pass(true));
        if Engine::chosen_for(hosts, bytes) == Engine::Alltoallv {
            return Ok((Engine::Alltoallv, direct));
        }
    }
    Ok((usual, cover))
}
