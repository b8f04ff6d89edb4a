//! The packed form of edges.
//!
//! A frame holds up to 256 edges as 32-bit words. Its [ids](super::id_form) and its
//! [weights](super::weight_form) each take the shortest form that holds them. So an edge among four million
//! nodes takes five and a half bytes at most, and about half as many where the input is sorted.

use bitpacking::{BitPacker, BitPacker8x};
use bytemuck::{Pod, Zeroable};

use super::edge_columns::{EdgeColumns, End};
use super::id_form::IdForm;
use super::weight_form::{Fractions, WeightForm};
use crate::runtime::simd::prefetch;

pub const FRAME_EDGES: usize = BitPacker8x::BLOCK_LEN;

const HEADER_WORDS: usize = size_of::<FrameHeader>() / 4;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct FrameHeader {
    /// For each end.
    smallest: [u32; 2],
    /// An [`IdForm`] for each end.
    ids: [u8; 2],
    last_edge: u8,
    /// A [`WeightForm`].
    weights: u8,
}

impl FrameHeader {
    #[inline]
    fn form(self, end: End) -> IdForm {
        IdForm::of_code(self.ids[end as usize])
    }

    /// How many words come before the weights.
    #[inline]
    fn end_words(self) -> usize {
        HEADER_WORDS + self.form(End::Source).words() + self.form(End::Target).words()
    }
}

/// Appends a column to `words`, in as many bits as its `largest` value needs. Returns those.
pub(super) fn pack_column(values: &[u32; FRAME_EDGES], largest: u32, words: &mut Vec<u32>) -> u8 {
    let (bits, first) = ((u32::BITS - largest.leading_zeros()) as u8, words.len());
    words.resize(first + column_words(bits), 0);
    BitPacker8x::new().compress(values, bytemuck::cast_slice_mut(&mut words[first..]), bits);
    bits
}

/// The words of a column of this many bits an edge.
#[inline]
pub(super) fn column_words(bits: u8) -> usize {
    usize::from(bits) * FRAME_EDGES / 32
}

/// The most words that one frame takes.
pub fn most_words(weighted: bool) -> usize {
    HEADER_WORDS + FRAME_EDGES * if weighted { 4 } else { 2 }
}

/// Appends a frame of 1 to [`FRAME_EDGES`] edges to `words`.
pub fn pack(edges: EdgeColumns, words: &mut Vec<u32>) {
    let last_edge = (edges.len() - 1) as u8;
    let mut header = FrameHeader {
        last_edge,
        ..FrameHeader::zeroed()
    };
    let start = words.len();
    words.extend([0; HEADER_WORDS]);
    for end in [End::Source, End::Target] {
        let (form, smallest) = IdForm::pack(edges.end(end), end == End::Source, words);
        (header.smallest[end as usize], header.ids[end as usize]) = (smallest, form.code());
    }
    header.weights = WeightForm::pack(edges.weights, words).code();
    words[start..][..HEADER_WORDS]
        .copy_from_slice(&bytemuck::cast::<_, [u32; HEADER_WORDS]>(header));
}

/// Takes `least` from each end of the frames in `words`. Only their headers change.
pub fn count_from(least: u32, mut words: &mut [u32]) {
    while let Some(len) = Frame::first(words).map(|frame| frame.words.len()) {
        let header: &mut FrameHeader = &mut bytemuck::cast_slice_mut(&mut words[..HEADER_WORDS])[0];
        header.smallest = header.smallest.map(|id| id - least);
        words = &mut words[len..];
    }
}

/// The words of one frame, as [`pack`] wrote them.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    header: FrameHeader,
    pub words: &'a [u32],
}

/// Room for a frame's edges.
pub struct Unpacked {
    ends: [[u32; FRAME_EDGES]; 2],
    weights: [f64; FRAME_EDGES],
}

impl Default for Unpacked {
    fn default() -> Self {
        Self {
            ends: [[0; FRAME_EDGES]; 2],
            weights: [0.0; FRAME_EDGES],
        }
    }
}

impl<'a> Frame<'a> {
    /// The frame that `words` begin with, unless they are empty.
    #[inline]
    pub fn first(words: &'a [u32]) -> Option<Self> {
        let header: FrameHeader = bytemuck::cast(*words.first_chunk::<HEADER_WORDS>()?);
        let weight_words =
            WeightForm::of_code(header.weights).words(usize::from(header.last_edge) + 1);
        Some(Self {
            header,
            words: &words[..header.end_words() + weight_words],
        })
    }

    /// The frames that stand end to end in `words`.
    pub fn all(mut words: &'a [u32]) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let frame = Self::first(words)?;
            // Each header says where the next is, and a visit to one end skips most cache lines.
            frame.prefetch_like(words.get(4 * frame.words.len()..).unwrap_or_default());
            words = &words[frame.words.len()..];
            Some(frame)
        })
    }

    #[inline]
    pub fn len(self) -> usize {
        usize::from(self.header.last_edge) + 1
    }

    /// Asks for the frame that begins at `words`, if it is about as long as this one.
    #[inline]
    pub fn prefetch_like(self, words: &[u32]) {
        words
            .iter()
            .take(self.words.len())
            .step_by(16)
            .for_each(|word| prefetch(word));
    }

    /// No id at this `end` is smaller.
    pub fn smallest(self, end: End) -> u32 {
        self.header.smallest[end as usize]
    }

    /// The words from those of one `end` on.
    fn words_of(self, end: End) -> &'a [u32] {
        match end {
            End::Source => &self.words[HEADER_WORDS..],
            End::Target => &self.words[HEADER_WORDS + self.header.form(End::Source).words()..],
        }
    }

    /// The ids at one `end`, of which repeats may be left out.
    pub fn distinct(self, end: End, room: &mut Unpacked) -> &mut [u32] {
        let (form, room) = (self.header.form(end), &mut room.ends[end as usize]);
        form.unpack_distinct(self.words_of(end), self.smallest(end), self.len(), room)
    }

    /// How many edges each of the [distinct](Self::distinct) sources stands for, unless each has one.
    #[inline(always)]
    pub fn run_lens(self, room: &mut [u16; FRAME_EDGES]) -> Option<&[u16]> {
        self.header
            .form(End::Source)
            .run_lens(self.words_of(End::Source), room)
    }

    pub fn end(self, end: End, room: &mut Unpacked) -> &mut [u32] {
        self.distinct(end, room);
        self.repeat_runs(end, room)
    }

    fn repeat_runs(self, end: End, room: &mut Unpacked) -> &mut [u32] {
        let ids = &mut room.ends[end as usize];
        self.header.form(end).repeat_runs(self.words_of(end), ids);
        &mut ids[..self.len()]
    }

    /// The edges, after `change` has had each end's ids, and `reweigh` any weights.
    #[inline(always)]
    pub fn changed(
        self,
        room: &mut Unpacked,
        mut change: impl FnMut(&mut [u32]),
        reweigh: impl FnOnce(&mut [f64]),
    ) -> EdgeColumns<'_> {
        for end in [End::Source, End::Target] {
            change(self.distinct(end, room));
            self.repeat_runs(end, room);
        }
        let weights = self.weights(&mut room.weights);
        reweigh(weights);
        EdgeColumns {
            sources: &room.ends[0][..self.len()],
            targets: &room.ends[1][..self.len()],
            weights,
        }
    }

    /// The sources, and any weights.
    pub fn sources(self, room: &mut Unpacked) -> (&mut [u32], &[f64]) {
        self.end(End::Source, room);
        (
            &mut room.ends[0][..self.len()],
            self.weights(&mut room.weights),
        )
    }

    fn weights(self, room: &mut [f64; FRAME_EDGES]) -> &mut [f64] {
        let form = WeightForm::of_code(self.header.weights);
        form.unpack(&self.words[self.end_words()..], &mut room[..self.len()])
    }

    /// How many words come before the weights.
    #[inline]
    pub fn end_words(self) -> usize {
        self.header.end_words()
    }

    /// The weight of all its edges, if they have one and the same.
    pub fn common_weight(self) -> Option<f64> {
        let is_common = WeightForm::of_code(self.header.weights) == WeightForm::Equal;
        is_common.then_some(bytemuck::cast(*self.words.last_chunk::<2>()?))
    }

    /// What its weights come to, if they are short decimals.
    pub fn fractions(self) -> Option<Fractions> {
        WeightForm::of_code(self.header.weights)
            .fractions(&self.words[self.end_words()..], self.len())
    }

    /// Appends the frame to `words`, without its weights.
    pub fn copy_ends(self, words: &mut Vec<u32>) {
        let header = FrameHeader {
            weights: WeightForm::None.code(),
            ..self.header
        };
        words.extend(bytemuck::cast::<_, [u32; HEADER_WORDS]>(header));
        words.extend_from_slice(&self.words[HEADER_WORDS..self.end_words()]);
    }

    pub fn edges(self, room: &mut Unpacked) -> EdgeColumns<'_> {
        self.changed(room, |_| {}, |_| {})
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::storage::edge_columns::EdgeBuffer;

    #[test]
    fn frames_of_every_width_give_their_edges_back() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut words, mut expected) = (Vec::new(), Vec::new());
        for (bits, len) in (0..=32)
            .flat_map(|bits| [1, 7, 100, 255, FRAME_EDGES, FRAME_EDGES].map(|len| (bits, len)))
        {
            let spread = ((1u64 << bits) - 1) as u32;
            let smallest = random.u32(..=u32::MAX - spread);
            let weighted = random.bool();
            let mut edges = EdgeBuffer::default();
            let (mut source, usual_run) = (smallest, 1 << random.u8(..8));
            for _ in 0..len {
                if random.u8(..usual_run) == 0 {
                    source = smallest + random.u32(..=spread);
                }
                edges.push(source, random.u32(..), weighted.then(|| random.f64()));
            }
            pack(edges.columns(), &mut words);
            expected.extend(edges.columns().iter());
        }
        let mut room = Unpacked::default();
        let found: Vec<_> = Frame::all(&words)
            .flat_map(|frame| Vec::from_iter(frame.edges(&mut room).iter()))
            .collect();
        assert_eq!(found, expected);
    }
}
