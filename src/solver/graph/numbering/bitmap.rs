//! Numbering integer ids that lie close together: a node's number is the count of ids below its
//! own.

use crate::graph::counted_bits::{CountedWord, counted, members, to_positions};
use base::cluster::team::Team;
use base::error::Result;
use base::ids::Ids;
use base::parsed::{Ends, Parsed};
use base::runtime::array::Array;
use base::runtime::indirect::each_run;
use base::runtime::indirect::store;
use base::runtime::progress;
use base::storage::bundle::Bundle;

use crate::graph::edge_list::EdgeList;
use crate::graph::histogram::{merge_copies, thread_copies};
use crate::nodes::ids::NodeIds;

/// A byte for each of this many ids stays in a core's own cache.
const CACHED_BYTES: usize = 1 << 20;

/// Collective. Every end is literal, and below `span`.
pub fn number(team: &Team, parsed: Parsed, span: usize) -> Result<EdgeList> {
    let mut present = mark(team, &parsed, span)?;
    team.cluster.or_in_place(&mut present);
    let words = Vec::from_iter(counted(present.iter().copied()));
    let nodes = members(&words);
    drop(present);

    let mut bundles: Vec<Bundle> = parsed
        .segments
        .into_iter()
        .flat_map(|segment| segment.bundles)
        .collect();
    let least = words.iter().position(|word| word.present != 0);
    let least = least.map_or(0, |at| 32 * at as u32 + words[at].present.trailing_zeros());
    if least as usize + nodes < span {
        bundles = renumbered(team, bundles, &words)?;
    } else if least > 0 {
        // Such as ids from 1, without gaps.
        team.all_ok(
            team.workers
                .map(&mut bundles, |bundle| bundle.count_from(least)),
        )?;
    }
    Ok(EdgeList::new(
        team,
        nodes,
        parsed.weighted,
        bundles,
        own_ids(team, &words, nodes),
    ))
}

/// Collective.
fn renumbered(team: &Team, bundles: Vec<Bundle>, words: &[CountedWord]) -> Result<Vec<Bundle>> {
    let (scratch, workers) = (&team.scratch, &team.workers);
    let bundles = workers.map_with(&mut workers.each(Vec::new), bundles, |buffer, bundle| {
        progress::advance(bundle.len());
        bundle.renumbered(scratch, buffer, |ids| to_positions(words, ids))
    });
    team.all_ok(bundles)
}

/// This process's ids, as a bitmap.
fn mark(team: &Team, parsed: &Parsed, span: usize) -> Result<Array<u64>> {
    let bundles: Vec<&Bundle> = parsed
        .segments
        .iter()
        .flat_map(|segment| &segment.bundles)
        .collect();
    let edges = bundles.iter().map(|bundle| bundle.len() as u64).sum();
    let (mut present, mut marked) = if span <= CACHED_BYTES {
        mark_bytes(team, bundles, edges, span)
    } else {
        mark_bits(team, bundles, edges, span)
    };
    for segment in &parsed.segments {
        if let Ends::Literal { edgeless, .. } = &segment.ends {
            marked.push(
                edgeless
                    .read()
                    .map(|ids| mark_all(&mut present, ids.iter().copied())),
            );
        }
    }
    team.all_ok(marked)?;
    mark_all(
        &mut present,
        parsed
            .declared
            .iter()
            .cloned()
            .flatten()
            .map(|id| id as u32),
    );
    Ok(present)
}

/// The ends of `bundles` as a bitmap, and how reading each bundle went.
fn mark_bits(
    team: &Team,
    bundles: Vec<&Bundle>,
    edges: u64,
    span: usize,
) -> (Array<u64>, Vec<Result<()>>) {
    let mut copies = thread_copies(team, edges, span.div_ceil(64));
    let simd = team.simd;
    let marked = team
        .workers
        .map_with(&mut copies, bundles, |words, bundle| {
            bundle.visit(|edges| {
                simd.run(
                    #[inline(always)]
                    || {
                        let words = &mut words[..];
                        for ids in [edges.sources, edges.targets] {
                            each_run(simd, ids, |id, _| mark_one(words, id));
                        }
                    },
                )
            })
        });
    (merge_copies(copies, |word, more| word | more), marked)
}

/// As [`mark_bits`], by way of a byte for each id, which needs neither a load nor a branch.
fn mark_bytes(
    team: &Team,
    bundles: Vec<&Bundle>,
    edges: u64,
    span: usize,
) -> (Array<u64>, Vec<Result<()>>) {
    let mut copies = thread_copies::<[u8; 64]>(team, edges, span.div_ceil(64));
    let marked = team.workers.map_with(&mut copies, bundles, |seen, bundle| {
        bundle.visit(|edges| {
            for ids in [edges.sources, edges.targets] {
                store(ids.iter().map(|_| 1), ids, seen.as_flattened_mut());
            }
        })
    });
    let simd = team.simd;
    let mut present = Array::zeros(span.div_ceil(64));
    simd.run(
        #[inline(always)]
        || {
            for copy in &copies {
                for (word, bytes) in present.iter_mut().zip(&**copy) {
                    *word |= simd.find_bytes(bytes, [1]);
                }
            }
        },
    );
    (present, marked)
}

fn mark_all(words: &mut [u64], ids: impl IntoIterator<Item = u32>) {
    ids.into_iter().for_each(|id| mark_one(words, id));
}

#[inline(always)]
fn mark_one(words: &mut [u64], id: u32) {
    words[id as usize / 64] |= 1 << (id % 64);
}

/// Collective. Each process lists about an equal part of the ids.
fn own_ids(team: &Team, words: &[CountedWord], nodes: usize) -> NodeIds {
    let share = team.cluster.even_share(nodes as u64);
    let word_at = |node: u64| words.partition_point(|word| u64::from(word.before) < node);
    let own_words = word_at(share.start)..word_at(share.end);
    let ids = own_words.flat_map(|at| {
        let mut left = words[at].present;
        std::iter::from_fn(move || {
            let lowest = std::num::NonZeroU32::new(left)?.trailing_zeros();
            left &= left - 1;
            Some(32 * at as u64 + u64::from(lowest))
        })
    });
    NodeIds::join(&team.cluster, Ids::of_ascending(ids)).0
}
