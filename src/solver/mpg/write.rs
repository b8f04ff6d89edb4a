//! Storing a graph. The file is the same at any number of processes.

use xxhash_rust::xxh3::xxh3_64;

use base::cluster::team::Team;
use base::error::Result;
use base::storage::atomic_file::AtomicFile;
use base::storage::edge_columns::End;

use super::{DirectoryEntry, END_OF_ID, ENVELOPE, MpgHeader, RECORD_EDGES};
use crate::graph::blocks::{Blocks, Sharing};
use crate::graph::bucket::Bucket;
use crate::graph::edge_list::EdgeList;
use crate::graph::histogram::degrees;
use crate::graph::lists::PageWriter;
use crate::graph::partition::{Balance, Partition};
use crate::graph::shuffle::shuffle;

/// Collective. Only the root has the `file`.
pub fn write(team: &Team, list: EdgeList, mut file: Option<AtomicFile>) -> Result<()> {
    let cluster = &team.cluster;
    let EdgeList {
        nodes,
        edges,
        weighted,
        kind,
        bundles,
        ids,
    } = list;
    let partition = Partition::broadcast(
        cluster,
        Blocks::cut(team, nodes, &bundles, End::Target, Sharing::STORED)?,
        Balance::Edges,
    );
    let out_degrees = degrees(team, &bundles, End::Source, nodes, partition.own_nodes())?;
    let ids = ids.redistribute(cluster, &partition.node_ranges()).ids;
    let buckets = shuffle(
        cluster,
        &team.workers,
        bundles,
        weighted,
        &partition,
        End::Target,
    )?;
    let blocks = team.workers.map(
        partition.own_spans().into_iter().zip(buckets),
        |(span, bucket)| {
            let mut nodes = bytemuck::cast_slice(&out_degrees[span.clone()]).to_vec();
            for at in span.clone() {
                nodes.extend_from_slice(ids.text(at, &mut itoa::Buffer::new()));
                nodes.push(END_OF_ID);
            }
            nodes.resize(nodes.len().next_multiple_of(4), 0);
            let mut records = vec![record(span.len(), 0, nodes)];
            records.extend(edge_records(&bucket, weighted));
            records
        },
    );
    let (entries, records): (Vec<DirectoryEntry>, Vec<Vec<u8>>) =
        blocks.into_iter().flatten().unzip();

    let header = MpgHeader {
        nodes: nodes as u64,
        edges,
        weighted,
        numeric_ids: ids.is_numeric(),
    };
    let mut put = |bytes: &[u8]| file.as_mut().map_or(Ok(()), |file| file.write(bytes));
    cluster.agree(put(&ENVELOPE.seal(&(header, kind))))?;
    cluster.funnel(records, &mut put)?;
    let (entries, _) = cluster.concatenate(&entries);
    let directory = bytemuck::cast_slice(&entries);
    let footer = [entries.len() as u64, xxh3_64(directory)];
    cluster.agree(put(&[directory, bytemuck::bytes_of(&footer)].concat()))?;
    cluster.agree(file.map_or(Ok(()), AtomicFile::commit))
}

fn edge_records(bucket: &Bucket, weighted: bool) -> Vec<(DirectoryEntry, Vec<u8>)> {
    let mut sorted: Vec<(u64, u64)> = Vec::new();
    let key = |(source, target, weight): (u32, u32, f64)| {
        (
            u64::from(target) << 32 | u64::from(source),
            weight.to_bits(),
        )
    };
    bucket.visit(|edges| sorted.extend(edges.iter().map(key)));
    sorted.sort_unstable();
    let mut writer = PageWriter::new(RECORD_EDGES);
    let push = |&(ends, weight): &(u64, u64)| {
        writer.push(
            (ends >> 32) as u32,
            ends as u32,
            weighted.then(|| f64::from_bits(weight)),
        )
    };
    let mut pages: Vec<Vec<u32>> = sorted.iter().filter_map(push).collect();
    pages.extend(writer.flush());
    let lens = sorted.chunks(RECORD_EDGES).map(<[_]>::len);
    pages
        .into_iter()
        .zip(lens)
        .map(|(page, len)| record(0, len, bytemuck::cast_slice(&page).to_vec()))
        .collect()
}

fn record(nodes: usize, edges: usize, bytes: Vec<u8>) -> (DirectoryEntry, Vec<u8>) {
    (
        DirectoryEntry {
            nodes: nodes as u64,
            edges: edges as u64,
            bytes: bytes.len() as u64,
            checksum: xxh3_64(&bytes),
        },
        bytes,
    )
}
