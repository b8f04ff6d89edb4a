//! Numbering integer ids that lie close together: a node's number is the count of ids below its own.

use crate::error::Result;
use crate::graph::edge_list::{Batches, EdgeList};
use crate::graph::histogram::thread_copies;
use crate::graph::labels::{Labels, Order};
use crate::input::Harvest;
use crate::input::edge::Weight;
use crate::input::names::Names;
use crate::simd::{prefetch_past, streamed};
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
                            prefetch_past(edge);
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

/// This process's ids, as a bitmap.
fn mark<W: Weight>(team: &Team, harvest: &Harvest<W>, span: usize) -> Result<Vec<u64>> {
    let mark = |words: &mut [u64], id: u32| words[id as usize / 64] |= 1 << (id % 64);
    let batches: Vec<_> = harvest.segments.iter().flat_map(|segment| &segment.batches).collect();
    let mut copies = thread_copies(team, batches.iter().map(|batch| batch.len() as u64).sum(), span.div_ceil(64));
    let simd = team.simd;
    let mut marked = team.workers.map_with(&mut copies, batches, |words, batch| {
        let (words, edges) = (&mut words[..], batch.read()?);
        simd.run(
            #[inline(always)]
            move || {
                for edge in streamed(&edges) {
                    mark(words, edge.source);
                    mark(words, edge.target);
                }
            },
        );
        Ok(())
    });
    let mut present = copies.swap_remove(0);
    copies.iter().for_each(|copy| present.iter_mut().zip(copy).for_each(|(word, more)| *word |= more));
    let lone = harvest.segments.iter().map(|segment| segment.lone.read());
    marked.extend(lone.map(|ids| ids.map(|ids| ids.iter().for_each(|&id| mark(&mut present, id)))));
    team.all_ok(marked)?;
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
