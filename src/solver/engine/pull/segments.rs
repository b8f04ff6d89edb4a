//! How the table is cut into segments, and how a far edge finds its source in one.
//!
//! An edge is sorted into its run by a *key*: its segment, above 16 bits for its place in there. The
//! plain way to that is the source's slot, and looking it up is a cache miss for each edge. But on one
//! host, a node's number alone says which *span* of blocks and which colour it is in. With such
//! segments, the slots are looked up only once the picks stand segment by segment.

use std::ops::Range;

use base::cluster::team::Team;
use base::runtime::simd::Simd;
use base::runtime::workers::offsets;

use super::bounds::TableBounds;
use crate::engine::lookup::Lookup;
use crate::engine::rows::{COLOURS, Rows};
use crate::graph::blocks::{BlockFinder, Blocks};
use crate::kernel::stream::REACH;

/// A run of this many edges loses little to its padding.
const LONG_RUN: usize = 128;

/// A segment of this many slots fits the first-level cache.
const LEAST_SEGMENT: usize = 1 << 13;

pub(super) struct Segments {
    /// The first slot of each, then the end of the last.
    starts: Vec<usize>,
    /// A segment has about two to the power of this many slots, and without spans just so many.
    bits: u32,
    spans: Option<Spans>,
}

/// Some neighbouring blocks each. A colour has a segment for each span, where a node's place counts the
/// nodes of its colour before it, swept or not.
struct Spans {
    /// The nodes of each, from a multiple of [`COLOURS`].
    nodes: Vec<Range<usize>>,
    /// For each node, its key in the first colour less its number over [`COLOURS`].
    bases: BlockFinder,
}

impl Segments {
    /// Of a table of `slots`, for a cache that holds `cached` of them, where a bin has so many
    /// `bin_edges` on average. Smaller segments are quicker to pick from, as long as the runs stay long.
    pub fn new(slots: usize, cached: usize, bin_edges: usize) -> Self {
        let with_long_runs = slots / (bin_edges / LONG_RUN).max(1);
        let wanted = with_long_runs
            .next_power_of_two()
            .max(LEAST_SEGMENT)
            .min(cached.max(1));
        let numbered_in_16_bits = slots.next_power_of_two().ilog2().saturating_sub(16);
        let bits = wanted.ilog2().clamp(numbered_in_16_bits, 16);
        Self {
            starts: (0..slots).step_by(1 << bits).chain([slots]).collect(),
            bits,
            spans: None,
        }
    }

    /// Collective. Cut by spans, if that pays. The host must have all `blocks`, and every edge's source
    /// a slot.
    pub fn by_spans(self, team: &Team, blocks: &Blocks, rows: &Rows, bounds: &TableBounds) -> Self {
        let tile_lens = |block| std::array::from_fn(|colour| rows.tile(block, colour).rows.len());
        let own = Vec::from_iter((0..rows.blocks().len()).map(tile_lens));
        let lens: Vec<[usize; COLOURS]> = team.cluster.concatenate(&own).0;
        let before: [_; COLOURS] =
            std::array::from_fn(|colour| offsets(lens.iter().map(|lens| lens[colour])));

        let most_slots = REACH.min(5 << self.bits >> 2);
        let nodes_of = |span: Range<usize>| {
            blocks.starts[span.start] / COLOURS * COLOURS..blocks.starts[span.end]
        };
        let fits = |span: Range<usize>| {
            let slots = before
                .iter()
                .map(|before| before[span.end] - before[span.start]);
            slots.fold(0, usize::max) <= most_slots && nodes_of(span).len() <= COLOURS * REACH
        };
        let (mut firsts, mut span_of) = (vec![0], vec![0]);
        for block in 1..blocks.len() {
            if !fits(firsts[firsts.len() - 1]..block + 1) {
                firsts.push(block);
            }
            span_of.push(firsts.len() - 1);
        }
        // Where many nodes are not swept, spans make shorter runs, which lose more than they save.
        if COLOURS * firsts.len() > REACH.min(5 * self.len() / 4 + COLOURS) {
            return self;
        }

        let ends = firsts[1..].iter().copied().chain([blocks.len()]);
        let nodes = Vec::from_iter(
            firsts
                .iter()
                .zip(ends)
                .map(|(&first, end)| nodes_of(first..end)),
        );
        let base = |span: usize| (span << 16).wrapping_sub(nodes[span].start / COLOURS) as u32;
        let starts = before.iter().enumerate().flat_map(|(colour, before)| {
            (firsts.iter()).map(move |&block| bounds.first(colour, 0) + before[block])
        });
        Self {
            starts: starts.chain([bounds.swept_slots()]).collect(),
            bits: self.bits,
            spans: Some(Spans {
                bases: blocks.finder().giving(|block| base(span_of[block])),
                nodes,
            }),
        }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn slots(&self, segment: usize) -> Range<usize> {
        self.starts[segment]..self.starts[segment + 1]
    }

    /// The slots of all.
    pub fn total_slots(&self) -> usize {
        self.starts[self.len()]
    }

    /// Replaces some edges' `sources` by their keys, and their `weights` as [`Lookup::translate`] does.
    pub fn to_keys(&self, lookup: &Lookup, sources: &mut [u32], weights: &mut [f64]) {
        let Some(Spans { nodes, bases }) = &self.spans else {
            lookup.translate(sources, weights);
            let bits = self.bits;
            let key = |slot: u32| (slot >> bits) << 16 | slot & ((1 << bits) - 1);
            return sources.iter_mut().for_each(|slot| *slot = key(*slot));
        };
        lookup.to_shares(sources, weights);
        let (mut found, colour_keys) = ([0; 256], (nodes.len() as u32) << 16);
        for sources in sources.chunks_mut(found.len()) {
            bases.find_all(sources, &mut found[..sources.len()]);
            Simd::chosen().run(
                #[inline(always)]
                || {
                    for (node, base) in sources.iter_mut().zip(&found) {
                        let (place, colour) = (*node / COLOURS as u32, *node % COLOURS as u32);
                        *node = base.wrapping_add(place) + colour * colour_keys;
                    }
                },
            );
        }
    }

    /// Replaces `keys` by their slots.
    pub fn to_slots(&self, lookup: &Lookup, keys: &mut [u32]) {
        for key in &mut *keys {
            let (segment, place) = (*key as usize >> 16, *key as usize & 0xFFFF);
            *key = match &self.spans {
                None => self.starts[segment] + place,
                Some(Spans { nodes, .. }) => {
                    nodes[segment % nodes.len()].start + COLOURS * place + segment / nodes.len()
                }
            } as u32;
        }
        if self.spans.is_some() {
            lookup.translate(keys, &mut []);
        }
    }

    /// How many spans there are. Without any, a key's place is its pick already.
    pub fn spans(&self) -> usize {
        self.spans.as_ref().map_or(0, |spans| spans.nodes.len())
    }

    /// Gives `take` each segment of a `span`, with the pick of each place. A thread keeps its `buffer`.
    pub fn visit_picks(
        &self,
        lookup: &Lookup,
        span: usize,
        buffer: &mut [u16; REACH],
        mut take: impl FnMut(usize, &[u16; REACH]),
    ) {
        let Some(Spans { nodes, .. }) = &self.spans else {
            return;
        };
        let slots = &lookup.slots()[nodes[span].clone()];
        for colour in 0..COLOURS {
            let segment = colour * nodes.len() + span;
            let first = self.starts[segment] as u32;
            for (pick, slot) in buffer
                .iter_mut()
                .zip(slots.iter().skip(colour).step_by(COLOURS))
            {
                *pick = slot.wrapping_sub(first) as u16;
            }
            take(segment, buffer);
        }
    }
}
