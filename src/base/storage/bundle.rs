//! Packed edges in the scratch space, in bundles that threads take one at a time.

use super::edge_columns::{EdgeBuffer, EdgeColumns, End};
use super::frame::{self, FRAME_EDGES, Frame, Unpacked};
use super::grouping::Grouping;
use super::scratch::{Scratch, Stored};
use super::weight_form::{Fractions, numerator};
use crate::error::Result;
use crate::runtime::array::huge_vec;
use crate::runtime::mapping::HUGE_PAGE;

/// Grouping takes time, so it begins only after this many bundles of edges this loosely packed.
const BUNDLES_BEFORE_GROUPING: usize = 24;
const LOOSE_EDGE_BITS: usize = 36;

pub struct Bundle {
    words: Stored<u32>,
    len: usize,
}

pub fn count_edges(bundles: &[Bundle]) -> u64 {
    bundles.iter().map(|bundle| bundle.len as u64).sum()
}

impl Bundle {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn copy(&self, scratch: &Scratch) -> Result<Self> {
        let mut words = huge_vec(self.words.len());
        words.extend_from_slice(&self.words.read()?);
        Ok(Self {
            words: scratch.keep(words)?,
            len: self.len,
        })
    }

    /// The weight of all its edges, if they have one and the same.
    pub fn common_weight(&self) -> Result<Option<f64>> {
        let words = self.words.read()?;
        let mut weights = Frame::all(&words).map(Frame::common_weight);
        let first = weights.next().flatten();
        Ok(first.filter(|_| weights.all(|weight| weight == first)))
    }

    /// What its weights come to, if they are short decimals.
    pub fn fractions(&self) -> Result<Option<Fractions>> {
        Ok(Fractions::of_all(
            Frame::all(&self.words.read()?).map(Frame::fractions),
        ))
    }

    pub fn without_weights(self, scratch: &Scratch) -> Result<Self> {
        let (mut words, mut ends) = (self.words.take()?, Vec::new());
        Frame::all(&words).for_each(|frame| frame.copy_ends(&mut ends));
        words.clear();
        words.extend_from_slice(&ends);
        Ok(Self {
            words: scratch.keep(words)?,
            len: self.len,
        })
    }

    pub fn packed_bytes(&self) -> u64 {
        4 * self.words.len() as u64
    }

    #[inline(always)]
    pub fn visit(&self, mut visit: impl FnMut(EdgeColumns)) -> Result<()> {
        let mut room = Unpacked::default();
        for frame in Frame::all(&self.words.read()?) {
            visit(frame.edges(&mut room));
        }
        Ok(())
    }

    /// As [`Self::visit`], where only one end matters.
    #[inline(always)]
    pub fn visit_end(&self, end: End, mut visit: impl FnMut(&mut [u32])) -> Result<()> {
        let mut room = Unpacked::default();
        for frame in Frame::all(&self.words.read()?) {
            visit(frame.end(end, &mut room));
        }
        Ok(())
    }

    /// Calls `visit` with the ids at one `end`. It may leave out repeats, and ids above `most`.
    #[inline(always)]
    pub fn visit_ids(&self, end: End, most: u32, mut visit: impl FnMut(&[u32])) -> Result<()> {
        let mut room = Unpacked::default();
        for frame in Frame::all(&self.words.read()?).filter(|frame| frame.smallest(end) <= most) {
            visit(frame.distinct(end, &mut room));
        }
        Ok(())
    }

    pub fn visit_frames(&self, visit: impl FnMut(Frame)) -> Result<()> {
        Frame::all(&self.words.read()?).for_each(visit);
        Ok(())
    }

    /// Takes `least` from each end, none of which is smaller.
    pub fn count_from(&mut self, least: u32) -> Result<()> {
        self.words.update(|words| frame::count_from(least, words))
    }

    /// The bundle with its nodes changed by `renumber`. A thread keeps its `buffer` from bundle to
    /// bundle.
    #[inline(always)]
    pub fn renumbered(
        self,
        scratch: &Scratch,
        buffer: &mut Vec<u32>,
        renumber: impl FnMut(&mut [u32]),
    ) -> Result<Self> {
        self.changed(scratch, buffer, renumber, |_| {})
    }

    /// The bundle with each weight replaced by its numerator over this `denominator`.
    pub fn with_numerators(
        self,
        scratch: &Scratch,
        buffer: &mut Vec<u32>,
        denominator: u32,
    ) -> Result<Self> {
        let scale = |weight: &mut f64| *weight = numerator(*weight, denominator).into();
        self.changed(
            scratch,
            buffer,
            |_| {},
            |weights| weights.iter_mut().for_each(scale),
        )
    }

    #[inline(always)]
    fn changed(
        self,
        scratch: &Scratch,
        buffer: &mut Vec<u32>,
        mut renumber: impl FnMut(&mut [u32]),
        reweigh: impl Fn(&mut [f64]),
    ) -> Result<Self> {
        let mut words = self.words.take()?;
        let mut room = Unpacked::default();
        buffer.clear();
        for frame in Frame::all(&words) {
            frame::pack(frame.changed(&mut room, &mut renumber, &reweigh), buffer);
        }
        // Copying back spares the system from clearing fresh pages.
        if buffer.len() > words.capacity() {
            words = huge_vec(buffer.len());
        }
        words.clear();
        words.extend_from_slice(buffer);
        Ok(Self {
            words: scratch.keep(words)?,
            len: self.len,
        })
    }
}

/// Packs edges into bundles.
pub struct Bundler {
    scratch: Scratch,
    /// Less than a frame.
    loose: EdgeBuffer,
    grouping: Option<Box<Grouping>>,
    words: Vec<u32>,
    len: usize,
    /// Whether the ends of the last bundle were packed loosely.
    is_loose: bool,
    most_words: usize,
    most_edges: usize,
    /// The first failure to spill waits here, so that adding edges has nothing to return.
    sealed: Result<Vec<Bundle>>,
}

impl Bundler {
    /// `threads` have a bundler each.
    pub fn new(scratch: &Scratch, threads: usize) -> Self {
        let most_words = scratch
            .buffer_len::<u32>(32 * threads, HUGE_PAGE / 4)
            .max(2 * frame::most_words(true));
        // Edges that pack tightly must still fit the buffers of whoever unpacks a bundle.
        let most_edges = if scratch.budget().is_some() {
            most_words / 2
        } else {
            4 * most_words
        };
        let scratch = scratch.clone();
        let loose = EdgeBuffer::default();
        Self {
            scratch,
            loose,
            grouping: None,
            words: Vec::new(),
            len: 0,
            is_loose: false,
            most_words,
            most_edges,
            sealed: Ok(Vec::new()),
        }
    }

    #[inline]
    pub fn push(&mut self, source: u32, target: u32, weight: Option<f64>) {
        self.loose.push(source, target, weight);
        if self.loose.sources.len() == FRAME_EDGES {
            self.pack_loose();
        }
    }

    pub fn extend(&mut self, edges: EdgeColumns) {
        let mut done = 0;
        while done < edges.len() {
            let next = edges.slice(
                done..edges
                    .len()
                    .min(done + FRAME_EDGES - self.loose.sources.len()),
            );
            done += next.len();
            if next.len() == FRAME_EDGES {
                self.pack(next);
                continue;
            }
            self.loose.extend(next);
            if self.loose.sources.len() == FRAME_EDGES {
                self.pack_loose();
            }
        }
    }

    /// Lets the edges change their order until [`Self::take`], if that would save much memory.
    pub fn allow_grouping(&mut self) {
        let sealed = self.sealed.as_deref().unwrap_or_default();
        let pays = sealed.len() >= BUNDLES_BEFORE_GROUPING && self.is_loose;
        if pays && self.scratch.budget().is_none() {
            self.grouping
                .get_or_insert_with(|| Box::new(Grouping::new()));
        }
    }

    /// The edges in finished bundles, or the failure to keep one.
    pub fn sealed_edges(&self) -> Result<u64> {
        self.sealed
            .as_deref()
            .map(count_edges)
            .map_err(Clone::clone)
    }

    pub fn take(&mut self) -> Result<Vec<Bundle>> {
        self.pack_loose();
        if let Some(mut grouping) = self.grouping.take() {
            grouping.flush(&mut |frame| self.pack(frame));
        }
        self.seal();
        std::mem::replace(&mut self.sealed, Ok(Vec::new()))
    }

    fn pack_loose(&mut self) {
        let mut loose = std::mem::take(&mut self.loose);
        if !loose.sources.is_empty() {
            self.pack(loose.columns());
        }
        loose.clear();
        self.loose = loose;
    }

    fn pack(&mut self, edges: EdgeColumns) {
        if let Some(mut grouping) = self.grouping.take() {
            grouping.add(edges, &mut |frame| self.pack(frame));
            self.grouping = Some(grouping);
            return;
        }
        let is_full = self.words.len() + frame::most_words(true) > self.words.capacity()
            || self.len >= self.most_edges;
        if is_full {
            self.seal();
            self.words = huge_vec(self.most_words);
        }
        frame::pack(edges, &mut self.words);
        self.len += edges.len();
    }

    fn seal(&mut self) {
        let words = std::mem::take(&mut self.words);
        let len = std::mem::take(&mut self.len);
        self.is_loose =
            32 * Frame::all(&words).map(Frame::end_words).sum::<usize>() > LOOSE_EDGE_BITS * len;
        if let (Ok(sealed), 1..) = (&mut self.sealed, len) {
            match self.scratch.keep(words) {
                Ok(words) => sealed.push(Bundle { words, len }),
                Err(error) => self.sealed = Err(error),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn grouping_keeps_every_edge_in_less_memory() {
        // Enough to outweigh the groups' unfinished frames, which take up to 0.4 MB.
        const EDGES: u64 = 1_000_000;
        for weighted in [false, true] {
            let mut random = fastrand::Rng::with_seed(2);
            let mut edges = EdgeBuffer::default();
            for at in 0..EDGES {
                // The targets outgrow the first groups.
                let target = random.u32(..if at < 1000 { 1 << 10 } else { 1 << 24 });
                edges.push(
                    random.u32(..1 << 24),
                    target,
                    weighted.then(|| random.f64()),
                );
            }
            let [plain, grouped] = [None, Some(Box::new(Grouping::new()))].map(|grouping| {
                let mut bundler = Bundler {
                    grouping,
                    ..Bundler::new(&Scratch::default(), 1)
                };
                bundler.extend(edges.columns());
                let bundles = bundler.take().unwrap();
                let mut found = Vec::new();
                for bundle in bundles.iter() {
                    bundle.visit(|edges| found.extend(edges.iter())).unwrap();
                }
                found.sort_by(|first, second| first.partial_cmp(second).unwrap());
                (found, bundles.iter().map(Bundle::packed_bytes).sum::<u64>())
            });
            assert!(
                plain.0.len() as u64 == EDGES && plain.0 == grouped.0,
                "the edges differ"
            );
            assert!(
                grouped.1 + EDGES / 2 < plain.1,
                "{} bytes, against {}",
                grouped.1,
                plain.1
            );
        }
    }
}
