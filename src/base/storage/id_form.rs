//! The forms in which a [frame](super::frame) holds the ids at one end of its edges.
//!
//! An id is stored as its distance from the frame's smallest, in as many bits as the largest distance
//! needs. Most files list a source's edges together, whatever the order of the sources. Such a *run*
//! has its id only once.

use bitpacking::{BitPacker, BitPacker8x};

use super::frame::{FRAME_EDGES, column_words, pack_column};
use crate::runtime::compress::expand;
use crate::runtime::simd::Simd;

/// A bit for each edge says whether it ends a run.
const MASK_WORDS: usize = FRAME_EDGES / 32;

/// So many fit a form's code.
const MOST_RUNS: usize = (u8::MAX - 32) as usize;

#[derive(Clone, Copy)]
pub(super) enum IdForm {
    /// A distance of 0 to 32 bits for each edge.
    Packed { bits: u8 },
    /// The mask, and then a word for each run.
    Runs { count: u8 },
}

impl IdForm {
    #[inline]
    pub fn of_code(code: u8) -> Self {
        match code {
            bits @ ..=32 => Self::Packed { bits },
            _ => Self::Runs { count: code - 32 },
        }
    }

    pub fn code(self) -> u8 {
        match self {
            Self::Packed { bits } => bits,
            Self::Runs { count } => 32 + count,
        }
    }

    #[inline]
    pub fn words(self) -> usize {
        match self {
            Self::Packed { bits } => column_words(bits),
            Self::Runs { count } => MASK_WORDS + usize::from(count),
        }
    }

    /// Appends the `ids` to `words`, as runs if they `may_repeat` and that is about as short. Also
    /// returns the smallest.
    pub fn pack(ids: &[u32], may_repeat: bool, words: &mut Vec<u32>) -> (Self, u32) {
        let simd = Simd::chosen();
        simd.run(
            #[inline(always)]
            || {
                if may_repeat && let Some(packed) = pack_runs(simd, ids, words) {
                    return packed;
                }
                let (smallest, largest) = extremes(ids);
                let mut distances = [0; FRAME_EDGES];
                for (distance, id) in distances.iter_mut().zip(ids) {
                    *distance = id - smallest;
                }
                let bits = pack_column(&distances, largest - smallest, words);
                (Self::Packed { bits }, smallest)
            },
        )
    }

    /// The ids of so many `edges` that [`Self::pack`] made these `words` of, with each run's once.
    pub fn unpack_distinct<'a>(
        self,
        words: &[u32],
        smallest: u32,
        edges: usize,
        room: &'a mut [u32; FRAME_EDGES],
    ) -> &'a mut [u32] {
        let ids = match self {
            Self::Packed { bits } => {
                BitPacker8x::new().decompress(bytemuck::cast_slice(words), room, bits);
                &mut room[..edges]
            }
            Self::Runs { count } => {
                let ids = &mut room[..count.into()];
                ids.copy_from_slice(&words[MASK_WORDS..self.words()]);
                ids
            }
        };
        if smallest > 0 {
            Simd::chosen().run(|| ids.iter_mut().for_each(|id| *id += smallest));
        }
        ids
    }

    /// The length of each run, if it has runs.
    #[inline(always)]
    pub fn run_lens<'a>(
        self,
        words: &[u32],
        room: &'a mut [u16; FRAME_EDGES],
    ) -> Option<&'a [u16]> {
        let Self::Runs { count } = self else {
            return None;
        };
        let (mut lens, mut done) = (room.iter_mut(), 0);
        for (first, mask) in (0..)
            .step_by(64)
            .zip(words[..MASK_WORDS].as_chunks::<2>().0)
        {
            let mut lasts = u64::from_le(bytemuck::cast(*mask));
            for len in lens.by_ref().take(lasts.count_ones() as usize) {
                let end = first + lasts.trailing_zeros() as u16 + 1;
                (*len, done, lasts) = (end - done, end, lasts & (lasts - 1));
            }
        }
        Some(&room[..count.into()])
    }

    /// Gives each edge its id, where the `room` has those of [`Self::unpack_distinct`].
    pub fn repeat_runs(self, words: &[u32], room: &mut [u32; FRAME_EDGES]) {
        if let Self::Runs { count } = self {
            let (simd, mask) = (Simd::chosen(), bytemuck::cast_slice(&words[..MASK_WORDS]));
            simd.run(
                #[inline(always)]
                || expand(simd, mask, count.into(), room),
            );
        }
    }
}

#[inline(always)]
fn extremes(ids: &[u32]) -> (u32, u32) {
    let (mut smallest, mut largest) = (u32::MAX, 0);
    for &id in ids {
        (smallest, largest) = (smallest.min(id), largest.max(id));
    }
    (smallest, largest)
}

/// As [`IdForm::pack`], unless the runs are too many.
#[inline(always)]
fn pack_runs(simd: Simd, ids: &[u32], words: &mut Vec<u32>) -> Option<(IdForm, u32)> {
    if !has_repeats(ids) {
        return None;
    }
    let mask = run_ends(simd, ids);
    let count: usize = mask.iter().map(|bits| bits.count_ones() as usize).sum();
    let least_bits = u32::BITS - ids[0].abs_diff(ids[ids.len() - 1]).leading_zeros();
    if count > MOST_RUNS.min(column_words(least_bits as u8 + 1)) {
        return None;
    }
    let (mut heads, mut done) = ([0; MOST_RUNS], 0);
    for (ids, bits) in ids.chunks(64).zip(mask) {
        let mut lasts = u64::from_le(bits);
        while lasts != 0 {
            heads[done] = ids[lasts.trailing_zeros() as usize];
            (done, lasts) = (done + 1, lasts & (lasts - 1));
        }
    }
    let (smallest, _) = extremes(&heads[..count]);
    words.extend_from_slice(bytemuck::cast_slice(&mask));
    words.extend(heads[..count].iter().map(|id| id - smallest));
    Some((IdForm::Runs { count: count as u8 }, smallest))
}

/// Whether a few of the first `ids` equal the one before.
#[inline(always)]
fn has_repeats(ids: &[u32]) -> bool {
    let Some(ids) = ids.first_chunk::<33>() else {
        return false;
    };
    let mut repeats = 0u32;
    for at in 0..32 {
        repeats += u32::from(ids[at] == ids[at + 1]);
    }
    repeats >= 4
}

/// A bit for each of `ids` that is the last of its run.
#[inline(always)]
fn run_ends(simd: Simd, ids: &[u32]) -> [u64; FRAME_EDGES / 64] {
    let mut are_last = [[0; 64]; FRAME_EDGES / 64];
    let pairs = ids.iter().zip(&ids[1..]);
    for (is_last, (id, next)) in are_last.as_flattened_mut().iter_mut().zip(pairs) {
        *is_last = u8::from(id != next);
    }
    are_last.as_flattened_mut()[ids.len() - 1] = 1;
    let mut mask = [0; FRAME_EDGES / 64];
    for (bits, are_last) in mask.iter_mut().zip(&are_last) {
        *bits = simd.find_bytes(are_last, [1]).to_le();
    }
    mask
}
