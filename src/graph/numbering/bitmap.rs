//! Numbering integer ids that lie close together: a node's number is the count of ids below its own.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::error::Result;
use crate::graph::edge_list::{Batches, EdgeList};
use crate::graph::labels::{Labels, Order};
use crate::input::Harvest;
use crate::input::edge::Weight;
use crate::input::names::Names;
use crate::team::Team;

/// 32 consecutive ids: which are nodes, and how many nodes come before them.
#[derive(Clone, Copy)]
struct Word {
    present: u32,
    before: u32,
}

/// Collective. Every id is below `span`.
pub fn number<W: Weight>(team: &Team, harvest: Harvest<W>, span: usize) -> Result<EdgeList<W>> {
    let mut present = mark(team, &harvest, span)?;
    team.cluster.or_in_place(&mut present);
    let mut nodes = 0;
    let index = |&present: &u32| {
        let before = nodes as u32;
        nodes += present.count_ones() as usize;
        Word { present, before }
    };
    let words: Vec<Word> = bytemuck::cast_slice(&present).iter().map(index).collect();

    let mut batches: Batches<W> = harvest.segments.into_iter().flat_map(|segment| segment.batches).collect();
    if nodes < span {
        let (simd, words) = (team.simd, &words[..]);
        let renumbered = team.workers.map(&mut batches, |batch| {
            batch.update(|edges| {
                simd.run(
                    #[inline(always)]
                    move || {
                        for edge in edges {
                            (edge.source, edge.target) = (number_of(words, edge.source), number_of(words, edge.target));
                        }
                    },
                );
            })
        });
        team.all_ok(renumbered)?;
    }
    let labels = own_labels(team, &words, nodes);
    Ok(EdgeList::new(team, nodes, batches, labels))
}

#[inline(always)]
fn number_of(words: &[Word], id: u32) -> u32 {
    let word = words[id as usize / 32];
    word.before + (word.present & ((1 << (id % 32)) - 1)).count_ones()
}

fn mark<W: Weight>(team: &Team, harvest: &Harvest<W>, span: usize) -> Result<Vec<u64>> {
    let present: Vec<AtomicU64> = (0..span.div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
    let bits = &present[..];
    // Most ids are marked already, and only a write takes the cache line from other threads.
    let mark = move |id: u32| {
        let (word, bit) = (&bits[id as usize / 64], 1 << (id % 64));
        if word.load(Relaxed) & bit == 0 {
            word.fetch_or(bit, Relaxed);
        }
    };
    let batches: Vec<_> = harvest.segments.iter().flat_map(|segment| &segment.batches).collect();
    let mut marked = team.workers.map(batches, |batch| {
        batch.read().map(|edges| edges.iter().flat_map(|edge| [edge.source, edge.target]).for_each(mark))
    });
    marked.extend(
        harvest.segments.iter().map(|segment| segment.lone.read().map(|ids| ids.iter().copied().for_each(mark))),
    );
    team.all_ok(marked)?;
    let mut present: Vec<u64> = present.into_iter().map(AtomicU64::into_inner).collect();
    for id in harvest.declared.iter().cloned().flatten() {
        present[id as usize / 64] |= 1 << (id % 64);
    }
    Ok(present)
}

/// Collective. Each process writes out about an equal part of the ids.
fn own_labels(team: &Team, words: &[Word], nodes: usize) -> Labels {
    const WORDS_PER_TASK: usize = 1 << 11;
    let share = team.cluster.even_share(nodes as u64);
    let word_at = |node: u64| words.partition_point(|word| u64::from(word.before) < node);
    let (first, last) = (word_at(share.start), word_at(share.end));
    let parts = team.workers.map((first..last).step_by(WORDS_PER_TASK), |start| {
        let (mut names, mut digits) = (Names::default(), itoa::Buffer::new());
        for (at, word) in (start..last.min(start + WORDS_PER_TASK)).zip(&words[start..]) {
            let mut present = word.present;
            while present != 0 {
                names.push(digits.format(at as u32 * 32 + present.trailing_zeros()).as_bytes());
                present &= present - 1;
            }
        }
        names
    });
    Labels::join(&team.cluster, Names::concatenate(parts), Order { numeric: true }).0
}
