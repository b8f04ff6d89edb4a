//! Sharing the work on a large table. The table is cut into *ranges* of equally many rows, which go
//! round the processes. Each merges, formats and compresses its ranges, and the root only writes.

use base::cluster::{Cluster, decode, encode};

use super::order::{Key, Sort, count_among_best};
use super::ranking_rows::RowBatch;

/// The rows that are compressed together. It is the same on any number of processes, and so are the
/// bytes.
pub const RUN_ROWS: usize = 1 << 13;

/// Collective. For each range of `rows` rows of the whole table, this process's sorted `keys` in it.
pub fn cut<'a>(cluster: &Cluster, keys: &'a [Key], sort: Sort, rows: usize) -> Vec<&'a [Key]> {
    let lens = cluster.concatenate_equal(&[keys.len()]);
    let total: usize = lens.iter().sum();
    let inner_bounds = Vec::from_iter((rows..total).step_by(rows).map(|bound| bound as u64));
    let mut ends = match sort {
        Sort::Score => count_among_best(cluster, keys, &inner_bounds),
        Sort::Node => {
            let before: usize = lens[..cluster.process()].iter().sum();
            let own = |&bound: &u64| (bound as usize).saturating_sub(before).min(keys.len());
            inner_bounds.iter().map(own).collect()
        }
    };
    ends.extend((total > 0).then_some(keys.len()));
    let starts = std::iter::once(&0).chain(&ends);
    starts
        .zip(&ends)
        .map(|(&start, &end)| &keys[start..end])
        .collect()
}

/// Collective. `batches[p]` has this process's rows of the range that is process `p`'s, if there is
/// one. Returns all processes' rows of its own range, in process order.
pub fn deal(cluster: &Cluster, mut batches: Vec<RowBatch>) -> Vec<RowBatch> {
    batches.resize_with(cluster.size(), RowBatch::default);
    let own = std::mem::take(&mut batches[cluster.process()]);
    let message = |batch: RowBatch| {
        if batch.is_empty() {
            Vec::new()
        } else {
            encode(&batch)
        }
    };
    let inboxes = cluster.exchanged(batches.into_iter().map(message).collect());
    let batch = |message: Vec<u8>| {
        if message.is_empty() {
            RowBatch::default()
        } else {
            decode(&message)
        }
    };
    let mut dealt = Vec::from_iter(inboxes.into_iter().map(batch));
    dealt[cluster.process()] = own;
    dealt
}
