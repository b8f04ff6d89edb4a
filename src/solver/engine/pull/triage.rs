//! Sorting the edges by how their sources' values reach them: in every sweep, once in a round, or
//! as part of a relay's sum.

use base::cluster::host_array::HostArray;
use base::cluster::team::Team;
use base::error::Result;
use base::storage::frame::{EdgeBuffer, EdgeColumns, FRAME_EDGES};

use super::count::{BlockEdges, BlockFacts, BlockShape, Shaper};
use super::ghost_cover::{Cover, Cut};
use super::settled::is_worth_settling;
use crate::engine::choice::{Engine, Scheme};
use crate::engine::out_weights::OutWeights;
use crate::engine::sources::Sources;
use crate::graph::partition::Partition;
use crate::graph::shuffle::Bucket;
use crate::kernel::Coo;

pub(super) struct Triage<'a> {
    sources: &'a Sources,
    /// Never [`Engine::Auto`].
    pub engine: Engine,
    pub whole_vector: bool,
    /// Whether the graph has a group of settled nodes. All processes agree on it.
    pub has_settled: bool,
    /// For each source, 1 if it is settled. Empty if none is.
    settled: HostArray<u8>,
    /// `None` where there can be no relays.
    cover: Option<Cover>,
}

/// For each own block, the edges that the sweeps' layout does not take.
pub(super) struct SetAside {
    pub settled: Vec<Coo>,
    pub relayed: Vec<Bucket>,
}

impl<'a> Triage<'a> {
    /// Collective.
    pub fn decide(
        team: &Team,
        scheme: Scheme,
        partition: &Partition,
        sources: &'a Sources,
        out_weights: &OutWeights,
        facts: &[BlockFacts],
        blocks: &[BlockEdges],
    ) -> Result<Self> {
        let settled = mark_settled(team, partition, sources, facts);
        let has_settled = settled.is_some();
        let settled = settled.unwrap_or_else(|| HostArray::zeros(&team.cluster, 0));
        let hosts = team.cluster.host_count();
        let (engine, cover) = match &out_weights.reads {
            Some(reads) if !scheme.whole_vector => {
                let cut = Cut {
                    team,
                    partition,
                    sources,
                    blocks,
                    reads,
                    is_settled: &|source| settled.get(source) == Some(&1),
                };
                let (engine, cover) = cheapest_cover(&cut, scheme.engine, hosts)?;
                (engine, Some(cover))
            }
            _ => (scheme.engine.on_few_hosts(), None),
        };
        Ok(Self {
            sources,
            engine,
            whole_vector: scheme.whole_vector,
            has_settled,
            settled,
            cover,
        })
    }

    pub fn settled_sources(&self) -> usize {
        self.settled.iter().filter(|&&mark| mark == 1).count()
    }

    pub fn is_relayed(&self, source: usize) -> bool {
        self.cover
            .as_ref()
            .is_some_and(|cover| cover.is_relayed(source))
    }

    /// Collective. Takes the settled and the relayed edges out of the `blocks`, and brings their
    /// `shapes` up to date.
    pub fn set_aside(
        &self,
        team: &Team,
        shaper: Shaper,
        facts: Vec<BlockFacts>,
        blocks: &mut [BlockEdges],
        shapes: &mut [BlockShape],
    ) -> Result<SetAside> {
        let partition = shaper.partition;
        let mut rooms = team.workers.each(<(Vec<u32>, [EdgeBuffer; 4])>::default);
        let own = partition
            .own_blocks()
            .enumerate()
            .zip(facts)
            .zip(blocks.iter_mut().zip(shapes));
        let parted = team.workers.map_with(
            &mut rooms,
            own,
            |room, (((own, block), facts), (edges, shape))| {
                let has_relays = self
                    .cover
                    .as_ref()
                    .is_some_and(|cover| cover.has_relays[own]);
                if !self.has_settled && !has_relays {
                    return Ok(Default::default());
                }
                let (words, lists) = room;
                lists.iter_mut().for_each(EdgeBuffer::clear);
                let [swept, settled, relayed, unsettled] = lists;
                let marks = &self.settled[..];
                let is_settled = |source: usize| marks.get(source) == Some(&1);
                edges.visit(words, &mut |edges| {
                    if has_relays {
                        unsettled.clear();
                        self.separate(edges, is_settled, settled, unsettled);
                        self.separate(
                            unsettled.columns(),
                            |source| self.is_relayed(source),
                            relayed,
                            swept,
                        );
                    } else {
                        self.separate(edges, is_settled, settled, swept);
                    }
                })?;
                let are_settled = if self.has_settled {
                    &facts.are_settled[..]
                } else {
                    &[]
                };
                *shape = shaper.reshape(block, swept.columns(), are_settled);
                *edges = BlockEdges::Shuffled(Bucket::of(swept.columns()));
                let settled = Coo::new(settled.columns(), partition.blocks.starts[block]);
                Ok((settled, Bucket::of(relayed.columns())))
            },
        );
        let (settled, relayed) = team.all_ok(parted)?.into_iter().unzip();
        Ok(SetAside { settled, relayed })
    }

    /// Adds those of a frame's `edges` whose source `is_marked` to `marked`, and the others to `rest`.
    fn separate(
        &self,
        edges: EdgeColumns,
        is_marked: impl Fn(usize) -> bool,
        marked: &mut EdgeBuffer,
        rest: &mut EdgeBuffer,
    ) {
        let marks = &mut [false; FRAME_EDGES][..edges.len()];
        let mut room = [0; FRAME_EDGES];
        for (mark, &source) in marks.iter_mut().zip(self.sources.numbers(edges, &mut room)) {
            *mark = is_marked(source as usize);
        }
        edges.separate(marks, marked, rest);
    }
}

/// Collective. For each source, 1 if it is settled. `None` if too few are.
fn mark_settled(
    team: &Team,
    partition: &Partition,
    sources: &Sources,
    facts: &[BlockFacts],
) -> Option<HostArray<u8>> {
    let totals = facts
        .iter()
        .map(|block| block.totals.map(|total| total as i64));
    let [linking, settled, settled_edges] =
        team.cluster.total_units(totals).map(|total| total as u64);
    if !is_worth_settling([settled, settled_edges], [linking, partition.total_edges()]) {
        return None;
    }
    Some(sources.spread(team, |own| {
        for (mark, &is_settled) in own
            .iter_mut()
            .zip(facts.iter().flat_map(|block| &block.are_settled))
        {
            *mark = u8::from(is_settled);
        }
    }))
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
