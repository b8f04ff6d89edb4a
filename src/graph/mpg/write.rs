//! Storing a graph. The file is the same at any number of processes.

use xxhash_rust::xxh3::xxh3_64;

use super::{ENVELOPE, Entry, Header, RECORD_EDGES};
use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::blocks::Blocks;
use crate::graph::edge_list::{EdgeList, End};
use crate::graph::histogram::histogram;
use crate::graph::lists::PageWriter;
use crate::graph::partition::{Balance, Partition};
use crate::graph::shuffle::shuffle;
use crate::input::edge::{Edge, Weight};
use crate::input::names;
use crate::storage::atomic_file::AtomicFile;

/// Collective. Only the root has the `file`.
pub fn write<W: Weight>(team: &Team, list: EdgeList<W>, mut file: Option<AtomicFile>) -> Result<()> {
    let cluster = &team.cluster;
    let partition =
        Partition::broadcast(cluster, Blocks::cut(team, list.nodes, &list.batches, End::Target)?, Balance::Edges);
    let out_degrees = histogram(team, &list.batches, list.nodes, partition.own_nodes(), |edge| edge.source as usize)?;
    let labels = list.labels.redistribute(cluster, &partition.node_ranges());
    let buckets = shuffle(cluster, &team.workers, list.batches, &partition, End::Target)?;
    let blocks = team.workers.map(partition.own_spans().into_iter().zip(buckets), |(span, edges)| {
        let mut nodes = bytemuck::cast_slice(&out_degrees[span.clone()]).to_vec();
        span.clone().for_each(|at| names::pack(labels.names.get(at), &mut nodes));
        nodes.resize(nodes.len().next_multiple_of(4), 0);
        let mut records = vec![record(span.len(), 0, nodes)];
        records.extend(edge_records(edges.into_vec()));
        records
    });
    let (entries, records): (Vec<Entry>, Vec<Vec<u8>>) = blocks.into_iter().flatten().unzip();

    let header =
        Header { nodes: list.nodes as u64, edges: list.edges, weighted: W::PRESENT, numeric_ids: labels.order.numeric };
    let mut put = |bytes: &[u8]| file.as_mut().map_or(Ok(()), |file| file.write(bytes));
    cluster.agree(put(&ENVELOPE.seal(&header)))?;
    cluster.funnel(records, &mut put)?;
    let (entries, _) = cluster.concatenate(&entries);
    let directory = bytemuck::cast_slice(&entries);
    let footer = [entries.len() as u64, xxh3_64(directory)];
    cluster.agree(put(&[directory, bytemuck::bytes_of(&footer)].concat()))?;
    cluster.agree(file.map_or(Ok(()), AtomicFile::commit))
}

fn edge_records<W: Weight>(mut edges: Vec<Edge<W>>) -> Vec<(Entry, Vec<u8>)> {
    edges.sort_unstable_by_key(|edge| (u64::from(edge.target) << 32 | u64::from(edge.source), edge.weight));
    let mut writer = PageWriter::new(RECORD_EDGES);
    let mut pages: Vec<Vec<u32>> =
        edges.iter().filter_map(|edge| writer.push(edge.target, edge.source, edge.weight)).collect();
    pages.extend(writer.flush());
    let lens = edges.chunks(RECORD_EDGES).map(<[_]>::len);
    pages.into_iter().zip(lens).map(|(page, len)| record(0, len, bytemuck::cast_slice(&page).to_vec())).collect()
}

fn record(nodes: usize, edges: usize, bytes: Vec<u8>) -> (Entry, Vec<u8>) {
    (Entry { nodes: nodes as u64, edges: edges as u64, bytes: bytes.len() as u64, checksum: xxh3_64(&bytes) }, bytes)
}
