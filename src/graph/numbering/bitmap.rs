//! Numbering integer ids that lie close together: a node's number is the count of ids below its own.

use crate::cluster::team::Team;
use crate::error::Result;
use crate::graph::edge_list::{Batches, EdgeList};
use crate::graph::histogram::thread_copies;
use crate::graph::labels::{Labels, Order};
use crate::input::Parsed;
use crate::input::edge::Weight;
use crate::input::names::Names;
use crate::runtime::memory::huge_zeros;
use crate::runtime::simd::{prefetch_past, streamed};
use crate::runtime::workers::{carve, offsets};

/// 32 consecutive ids: which are nodes, and how many nodes come before them.
#[derive(Clone, Copy)]
struct Word {
    present: u32,
    before: u32,
}

impl Word {
    /// The ids that are nodes, if this is word number `at`.
    fn ids(self, at: usize) -> impl Iterator<Item = u32> {
        let left = std::iter::successors(Some(self.present), |&bits| Some(bits & bits.wrapping_sub(1)));
        left.take_while(|&bits| bits != 0).map(move |bits| at as u32 * 32 + bits.trailing_zeros())
    }
}

/// Collective. Every id is below `span`.
pub fn number<W: Weight>(team: &Team, parsed: Parsed<W>, span: usize) -> Result<EdgeList<W>> {
    let mut present = mark(team, &parsed, span)?;
    team.cluster.or_in_place(&mut present);
    let mut nodes = 0;
    let index = |&present: &u32| {
        let before = nodes as u32;
        nodes += present.count_ones() as usize;
        Word { present, before }
    };
    let words: Vec<Word> = bytemuck::cast_slice(&present).iter().map(index).collect();

    let mut batches: Batches<W> = parsed.segments.into_iter().flat_map(|segment| segment.batches).collect();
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
fn mark<W: Weight>(team: &Team, parsed: &Parsed<W>, span: usize) -> Result<Vec<u64>> {
    // Most ids have been seen before, and a store would hold up the next load of its word.
    let mark = |words: &mut [u64], id: u32| {
        if words[id as usize / 64] >> (id % 64) & 1 == 0 {
            words[id as usize / 64] |= 1 << (id % 64);
        }
    };
    let batches: Vec<_> = parsed.segments.iter().flat_map(|segment| &segment.batches).collect();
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
    let lone = parsed.segments.iter().map(|segment| segment.lone.read());
    marked.extend(lone.map(|ids| ids.map(|ids| ids.iter().for_each(|&id| mark(&mut present, id)))));
    team.all_ok(marked)?;
    for id in parsed.declared.iter().cloned().flatten() {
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
    let nodes_below = |id: u64| if id / 32 < words.len() as u64 { number_of(words, id as u32) as usize } else { nodes };
    // Each power of ten adds a digit to the ids from there on.
    let bytes_below = |id: u64| {
        let longer = (1..10).map(|power| nodes_below(id).saturating_sub(nodes_below(10u64.pow(power))));
        nodes_below(id) + longer.sum::<usize>()
    };
    let cuts: Vec<usize> = (first..last).step_by(WORDS_PER_TASK).chain([last]).collect();
    let (counts, lens): (Vec<usize>, Vec<usize>) = (cuts.windows(2))
        .map(|task| (32 * task[0] as u64, 32 * task[1] as u64))
        .map(|(start, end)| (nodes_below(end) - nodes_below(start), bytes_below(end) - bytes_below(start)))
        .unzip();
    let mut names = Names { bytes: huge_zeros(lens.iter().sum()), ends: huge_zeros(counts.iter().sum()) };
    let starts = offsets(lens.iter().copied());
    let tasks = cuts.windows(2).zip(starts).zip(carve(&mut names.bytes, lens)).zip(carve(&mut names.ends, counts));
    team.workers.map(tasks, |(((task, before), bytes), ends)| {
        let (mut len, mut digits) = (0, itoa::Buffer::new());
        for (id, end) in (task[0]..task[1]).flat_map(|at| words[at].ids(at)).zip(ends) {
            let name = digits.format(id).as_bytes();
            bytes[len..][..name.len()].copy_from_slice(name);
            len += name.len();
            *end = before + len;
        }
    });
    Labels::join(&team.cluster, names, Order { numeric: true }).0
}
