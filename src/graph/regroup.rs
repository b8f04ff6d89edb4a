//! The MapReduce jobs that bring related edges together: merging repeats, and adjacency lists.

use bytemuck::{Pod, Zeroable};

use super::edge_list::{Batches, EdgeList};
use super::lists::{Page, PageWriter, change_weights};
use super::partition::Partition;
use crate::cluster::team::Team;
use crate::error::{Error, Result};
use crate::input::collector::Batcher;
use crate::input::edge::{Edge, Weight};
use crate::mapreduce::{ByHash, ByRange, Datum, KeepAll, Partitioner, Shuffle, SortedRuns, split_len};
use crate::runtime::exact::Compensated;
use crate::storage::scratch::Stored;

/// Collective. Leaves one of each repeated edge, with the sum of their weights.
pub fn dedupe<W: Weight>(team: &Team, list: EdgeList<W>) -> Result<EdgeList<W>> {
    let by_ends = |edge: Edge<W>| (u64::from(edge.source) << 32 | u64::from(edge.target), edge.weight);
    let groups = group_edges(team, list.batches, ByHash::new(team), by_ends)?;
    let mut distinct = Batcher::new(team);
    let merged = groups.reduce(team, |ends, weights| {
        distinct.push(Edge {
            source: (ends >> 32) as u32,
            target: ends as u32,
            weight: W::new(add_up(weights.map(W::get))?),
        });
        Ok(())
    });
    let batches = team.cluster.agree(merged.and_then(|()| distinct.take()))?;
    Ok(EdgeList::new(team, list.nodes, batches, list.labels))
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C, packed)]
struct Link<W> {
    target: u32,
    weight: W,
}

/// The out-edges of this process's nodes. The weights that leave a node add up to 1, or to 0.
pub struct OutLists {
    pub pages: Vec<Stored<u32>>,
    /// For each own node; 0 for a dead end.
    pub out_degrees: Vec<u64>,
}

pub fn by_node_range(partition: &Partition) -> ByRange<u32> {
    ByRange(partition.parts().skip(1).map(|process| partition.nodes_of(process).start as u32).collect())
}

impl OutLists {
    /// Collective. Map: an edge to `(source, target)`. Reduce: a source's targets to its list.
    pub fn build<W: Weight>(team: &Team, batches: Batches<W>, partition: &Partition) -> Result<Self> {
        let by_source = |edge: Edge<W>| (edge.source, Link { target: edge.target, weight: edge.weight });
        let groups = group_edges(team, batches, by_node_range(partition), by_source)?;
        team.cluster.agree(Self::reduce(team, groups, partition.own_nodes()))
    }

    fn reduce<W: Weight>(team: &Team, groups: SortedRuns<u32, Link<W>>, own: std::ops::Range<usize>) -> Result<Self> {
        let mut out_degrees = vec![0; own.len()];
        let mut out_weights = vec![0.0; if W::PRESENT { own.len() } else { 0 }];
        let (mut writer, mut pages) = (PageWriter::new(split_len(team)), Vec::new());
        groups.reduce(team, |source, links| {
            let (mut degree, mut total) = (0, Compensated::default());
            for Link { target, weight } in links {
                degree += u64::from(weight.get() > 0.0);
                total.add(weight.get());
                pages.extend(writer.push(source, target, weight).map(|page| team.scratch.keep(page)).transpose()?);
            }
            out_degrees[source as usize - own.start] = degree;
            if W::PRESENT {
                out_weights[source as usize - own.start] = add_up([total.total()])?.max(f64::from_bits(1));
            }
            Ok(())
        })?;
        pages.extend(writer.flush().map(|page| team.scratch.keep(page)).transpose()?);
        if W::PRESENT {
            let normalise = |page: &mut [u32]| {
                change_weights(page, |source, weight| weight / out_weights[source as usize - own.start])
            };
            team.workers.map(&mut pages, |page| page.update(normalise)).into_iter().collect::<Result<()>>()?;
        }
        Ok(Self { pages, out_degrees })
    }

    /// Collective. The same edges, for an engine that lays them out in its own way.
    pub fn into_batches<W: Weight>(self, team: &Team) -> Result<Batches<W>> {
        let mut batchers = team.workers.each(|| Batcher::new(team));
        team.all_ok(team.workers.map_with(&mut batchers, self.pages, |edges, page| {
            for list in Page::trusted(&page.read()?).lists() {
                list.weighted().for_each(|(target, weight)| {
                    edges.push(Edge { source: list.node, target, weight: W::new(weight) })
                });
            }
            Ok(())
        }))?;
        Ok(team.all_ok(batchers.iter_mut().map(Batcher::take).collect())?.into_iter().flatten().collect())
    }
}

/// Collective. The map and shuffle of a job that makes one pair of each edge.
fn group_edges<W: Weight, K: Datum + Ord, V: Datum + Ord>(
    team: &Team,
    batches: Batches<W>,
    partitioner: impl Partitioner<K>,
    pair: impl Fn(Edge<W>) -> (K, V) + Sync,
) -> Result<SortedRuns<K, V>> {
    let mut groups = SortedRuns::new(team);
    Shuffle::new(team, partitioner, KeepAll).run(
        team,
        batches,
        |batch, out| {
            batch.read().map(|edges| edges.iter().map(|&edge| pair(edge)).for_each(|(key, value)| out.emit(key, value)))
        },
        &mut groups,
    )?;
    Ok(groups)
}

pub fn add_up(weights: impl IntoIterator<Item = f64>) -> Result<f64> {
    let overflow =
        || Error::Input("the weights that leave one node add up to more than 1e308; scale them all down".into());
    Some(Compensated::of(weights)).filter(|total| total.is_finite()).ok_or_else(overflow)
}
