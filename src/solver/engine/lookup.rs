//! From an edge's source and weight to its slot and its share of that source's weight.

use base::cluster::host_array::HostArray;
use base::runtime::indirect::look_up;
use base::runtime::simd::prefetch;
use base::storage::edge_columns::{EdgeBuffer, EdgeColumns};

use super::sources::Sources;

/// An entry is asked for this many edges before it is read.
const LOOK_AHEAD: usize = 48;

/// With no more sources than this, asking ahead costs more than it saves.
const CACHED_SLOTS: usize = 1 << 19;

pub struct Lookup<'a> {
    sources: &'a Sources,
    /// For each source, its slot, and where there are shares the total that its weights are divided by.
    slots: HostArray<u32>,
    divisors: Option<HostArray<f64>>,
}

impl<'a> Lookup<'a> {
    pub fn new(
        sources: &'a Sources,
        slots: HostArray<u32>,
        divisors: Option<HostArray<f64>>,
    ) -> Self {
        Self {
            sources,
            slots,
            divisors,
        }
    }

    pub fn sources(&self) -> &Sources {
        self.sources
    }

    /// For when all weights are translated.
    pub fn without_divisors(self) -> Self {
        Self {
            divisors: None,
            ..self
        }
    }

    /// For each source.
    pub fn slots(&self) -> &[u32] {
        &self.slots
    }

    /// Turns the `weights` of edges from these `sources` into shares, unless they are counts.
    pub fn to_shares(&self, sources: &[u32], weights: &mut [f64]) {
        to_shares(self.divisors.as_deref(), sources, weights);
    }

    /// Replaces some edges' `sources` by their slots, and their `weights` by their shares
    /// unless they are counts.
    pub fn translate(&self, sources: &mut [u32], weights: &mut [f64]) {
        self.sources.number_all(sources);
        self.to_shares(sources, weights);
        let slots = &self.slots[..];
        if slots.len() <= CACHED_SLOTS {
            return look_up(sources, slots);
        }
        for at in 0..sources.len() {
            ask_ahead(slots, sources, at);
            sources[at] = slots[sources[at] as usize];
        }
    }

    /// As [`Self::translate`], for a copy of `edges` that is put into `buffer`.
    pub fn translated<'b>(
        &self,
        edges: EdgeColumns,
        buffer: &'b mut EdgeBuffer,
    ) -> EdgeColumns<'b> {
        buffer.clear();
        buffer.extend(edges);
        self.translate(&mut buffer.sources, &mut buffer.weights);
        buffer.columns()
    }

    /// As [`Self::translate`], for edges from a block that begins at the node `first`, and whose
    /// nodes have these `slots` in a table of its own.
    pub fn translate_near(&self, first: usize, slots: &[u32], edges: &mut EdgeBuffer) {
        if self.divisors.is_some() {
            let mut sources = edges.sources.clone();
            self.sources.number_all(&mut sources);
            self.to_shares(&sources, &mut edges.weights);
        }
        edges
            .sources
            .iter_mut()
            .for_each(|source| *source -= first as u32);
        look_up(&mut edges.sources, slots);
    }
}

/// Turns the `weights` of edges from these `sources` into shares, if there are `divisors`.
pub fn to_shares(divisors: Option<&[f64]>, sources: &[u32], weights: &mut [f64]) {
    let Some(divisors) = divisors else { return };
    for (at, weight) in weights.iter_mut().enumerate() {
        ask_ahead(divisors, sources, at);
        *weight /= divisors[sources[at] as usize];
    }
}

#[inline(always)]
fn ask_ahead<T>(table: &[T], sources: &[u32], at: usize) {
    if let Some(&later) = sources.get(at + LOOK_AHEAD) {
        prefetch(table.as_ptr().wrapping_add(later as usize));
    }
}
