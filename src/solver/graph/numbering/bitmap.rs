//! Numbering integer ids that lie close together: a node's number is the count of ids below its
//! own.

use bytemuck::Zeroable;

use base::cluster::team::Team;
use base::error::Result;
use base::ids::Ids;
use base::parsed::{Ends, Parsed};
use base::runtime::array::Array;
use base::runtime::indirect::{in_turns, store};
use base::runtime::progress;
use base::storage::bundle::Bundle;
use base::storage::edge_columns::End;
use base::storage::frame::FRAME_EDGES;

use crate::graph::counted_bits::{CountedBits, contains, insert};
use crate::graph::edge_list::EdgeList;
use crate::graph::histogram::thread_copies;
use crate::nodes::ids::NodeIds;

/// A byte for each of this many ids stays in a core's own cache.
const CACHED_BYTES: usize = 1 << 20;

/// Collective. Every end is literal, and below `span`.
pub fn number(team: &Team, parsed: Parsed, span: usize) -> Result<EdgeList> {
    let ids = CountedBits::new(present_ids(team, &parsed, span)?);
    let nodes = ids.len();

    let mut bundles: Vec<Bundle> = parsed
        .segments
        .into_iter()
        .flat_map(|segment| segment.bundles)
        .collect();
    let least = ids.members(0..span).next().unwrap_or(0) as u32;
    // Each process lists about an equal part of the ids.
    let share = team.cluster.even_share(nodes as u64);
    let own_ids = if least as usize + nodes < span {
        bundles = renumbered(team, bundles, &ids)?;
        let own = ids.members(ids.word_after(share.start)..ids.word_after(share.end));
        Ids::of_ascending(own.map(|id| id as u64))
    } else {
        // Such as ids from 1, without gaps.
        if least > 0 {
            let shift = |bundle: &mut Bundle| bundle.count_from(least);
            team.all_ok(team.workers.map(&mut bundles, shift))?;
        }
        Ids::of_range(u64::from(least) + share.start..u64::from(least) + share.end)
    };
    let ids = NodeIds::join(&team.cluster, own_ids).0;
    Ok(EdgeList::new(team, nodes, parsed.weighted, bundles, ids))
}

/// Collective.
fn renumbered(team: &Team, bundles: Vec<Bundle>, ids: &CountedBits) -> Result<Vec<Bundle>> {
    let (scratch, workers) = (&team.scratch, &team.workers);
    let bundles = workers.map_with(&mut workers.each(Vec::new), bundles, |buffer, bundle| {
        progress::advance(bundle.len());
        bundle.renumbered(scratch, buffer, |ends| ids.to_positions(ends))
    });
    team.all_ok(bundles)
}

/// Collective. The ids of all processes, as a bitmap.
fn present_ids(team: &Team, parsed: &Parsed, span: usize) -> Result<Vec<u64>> {
    let bundles = Vec::from_iter(parsed.segments.iter().flat_map(|segment| &segment.bundles));
    let mut present = vec![0; span.div_ceil(64)];
    let mark_end = |end: End, most: u32, present: &mut [u64]| {
        let ids = Mentions {
            bundles: &bundles,
            end,
            most,
        };
        if span <= CACHED_BYTES {
            ids.mark_by_bytes(team, present)
        } else {
            ids.mark(team, present)
        }
    };
    let mut marked = mark_end(End::Source, u32::MAX, &mut present);
    for segment in &parsed.segments {
        if let Ends::Literal { edgeless, .. } = &segment.ends {
            let ids = edgeless.read();
            marked.push(ids.map(|ids| mark_all(&mut present, ids.iter().copied())));
        }
    }
    team.all_ok(marked)?;
    let declared = parsed.declared.iter().cloned().flatten();
    mark_all(&mut present, declared.map(|id| id as u32));
    team.cluster.or_in_place(&mut present);

    // The targets take far longer than the sources' runs, and in an undirected graph they add nothing.
    if let Some(last_absent) = last_absent(&present, span) {
        team.all_ok(mark_end(End::Target, last_absent as u32, &mut present))?;
        team.cluster.or_in_place(&mut present);
    }
    Ok(present)
}

/// The largest id below `span` that is not `present`.
fn last_absent(present: &[u64], span: usize) -> Option<usize> {
    let gapped_words = (0..present.len())
        .rev()
        .filter(|&word| present[word] != u64::MAX);
    gapped_words
        .flat_map(|word| (64 * word..span.min(64 * word + 64)).rev())
        .find(|&id| !contains(present, id))
}

/// The ids up to `most` that some `bundles` have at one `end`.
#[derive(Clone, Copy)]
struct Mentions<'a> {
    bundles: &'a [&'a Bundle],
    end: End,
    most: u32,
}

impl Mentions<'_> {
    fn copies<T: Zeroable>(self, team: &Team, len: usize) -> Vec<Array<T>> {
        let edges = self.bundles.iter().map(|bundle| bundle.len() as u64).sum();
        thread_copies(team, edges, len)
    }

    /// Adds them to those that are `present`, and says how reading each bundle went.
    fn mark(self, team: &Team, present: &mut [u64]) -> Vec<Result<()>> {
        let (mut copies, simd) = (self.copies(team, present.len()), team.simd);
        let mark_bundle = |words: &mut Array<u64>, bundle: &&Bundle| {
            bundle.visit_ids(self.end, self.most, |ids| {
                let words = &mut words[..];
                simd.run(
                    #[inline(always)]
                    move || in_turns(ids, |id| insert(words, id as usize)),
                )
            })
        };
        let marked = team
            .workers
            .map_with(&mut copies, self.bundles, mark_bundle);
        for copy in &copies {
            for (word, more) in present.iter_mut().zip(&**copy) {
                *word |= more;
            }
        }
        marked
    }

    /// As [`Self::mark`], by way of a byte for each id, which needs neither a load nor a branch.
    fn mark_by_bytes(self, team: &Team, present: &mut [u64]) -> Vec<Result<()>> {
        let (mut copies, simd) = (self.copies(team, present.len()), team.simd);
        let mark_bundle = |seen: &mut Array<[u8; 64]>, bundle: &&Bundle| {
            bundle.visit_ids(self.end, self.most, |ids| {
                store(&[1; FRAME_EDGES][..ids.len()], ids, seen.as_flattened_mut())
            })
        };
        let marked = team
            .workers
            .map_with(&mut copies, self.bundles, mark_bundle);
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
        marked
    }
}

fn mark_all(words: &mut [u64], ids: impl IntoIterator<Item = u32>) {
    ids.into_iter().for_each(|id| insert(words, id as usize));
}
