//! Converting a column of numbers, eight digits at a time in vector loops.
//!
//! The loops are plain `for`s over slices. `extend` would call code that is compiled for no
//! particular processor.

use base::runtime::simd::Simd;

const EACH_BYTE: u64 = 0x0101_0101_0101_0101;

/// The most digits of a `u64`, and how far before a field's end this module may read.
const MOST_DIGITS: u32 = 20;
pub const LOOK_BACK: usize = 24;

/// The value of a field that is no plain integer. A field that really has this value is treated
/// alike, and the record parser reads it.
pub const INVALID: u64 = u64::MAX;

/// Scratch space: a word for each field, which is its last eight bytes or one of its limbs.
#[derive(Default)]
pub struct Digits {
    words: Vec<u64>,
}

impl Digits {
    /// The plain integer in each of `spans`, or [`INVALID`]. No span ends before [`LOOK_BACK`].
    #[inline(always)]
    pub fn integers(&mut self, simd: Simd, text: &[u8], spans: &[[u32; 2]], values: &mut Vec<u64>) {
        let longest = spans
            .iter()
            .fold(0, |longest, [start, end]| longest.max(end - start));
        limbs(simd, text, spans, 0, values);
        for (place, scale) in [(8, 10u64.pow(8)), (16, 10u64.pow(16))]
            .into_iter()
            .filter(|&(place, _)| longest > place)
        {
            let largest_limb = u64::MAX / scale;
            limbs(simd, text, spans, place, &mut self.words);
            for ((value, &limb), [start, end]) in values.iter_mut().zip(&self.words).zip(spans) {
                let sum = value.wrapping_add(limb.min(largest_limb) * scale);
                let overflows =
                    (limb > largest_limb) | (sum < *value) | (end - start > MOST_DIGITS);
                *value = if overflows { INVALID } else { sum };
            }
        }
    }

    /// The value of each of `spans` that has up to eight bytes: digits, and perhaps one `mark`
    /// before the last. Others give -1. The digits and their power of ten are exact in an `f64`, so
    /// the quotient is correctly rounded.
    #[inline(always)]
    pub fn decimals(&mut self, text: &[u8], spans: &[[u32; 2]], mark: u8, values: &mut Vec<f64>) {
        const LOW_BITS: u64 = EACH_BYTE * 0x7F;
        values.resize(spans.len(), 0.0);
        self.words.resize(spans.len(), 0);
        for (word, &[_, end]) in self.words.iter_mut().zip(spans) {
            *word = word_before(text, end);
        }
        for ((value, &word), [start, end]) in values.iter_mut().zip(&self.words).zip(spans) {
            let bytes = last_bytes(word, end - start);
            let differences = bytes ^ (EACH_BYTE * u64::from(mark ^ b'0'));
            let marks = !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS);
            // Read as digits, a 1 in the first mark's place is the power of ten.
            let unit = (marks & marks.wrapping_neg()) >> 7;
            let closed_up =
                ((bytes & unit.wrapping_sub(1)) << 8) | (bytes & (unit << 8).wrapping_neg());
            let (digits, power) = if unit == 0 {
                (bytes, 1)
            } else {
                (closed_up, fold(unit))
            };
            let is_simple =
                are_digits(digits) & (1..=8).contains(&(end - start)) & (unit >> 56 == 0);
            *value = if is_simple {
                f64::from(fold(digits) as i32) / f64::from(power as i32)
            } else {
                -1.0
            };
        }
    }
}

#[inline(always)]
fn word_before(text: &[u8], end: u32) -> u64 {
    let first = (end - 8) as usize;
    bytemuck::pod_read_unaligned(&text[first..first + 8])
}

/// The [`limb`] at `place` of each span.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables, unused_mut))]
fn limbs(simd: Simd, text: &[u8], spans: &[[u32; 2]], place: u32, limbs: &mut Vec<u64>) {
    limbs.resize(spans.len(), 0);
    let mut done = 0;
    #[cfg(target_arch = "x86_64")]
    if simd.has_avx2() {
        for (limbs, spans) in limbs.as_chunks_mut().0.iter_mut().zip(spans.as_chunks().0) {
            // SAFETY: the processor has AVX2.
            *limbs = unsafe { four_limbs(text, spans, place) };
        }
        done = spans.len() / 4 * 4;
    }
    for (value, &[start, end]) in limbs[done..].iter_mut().zip(&spans[done..]) {
        *value = limb(word_before(text, end - place), end - start, place);
    }
}

/// The value of the digits in `word` of a field of `len`, which has `place` more after them.
#[inline(always)]
fn limb(word: u64, len: u32, place: u32) -> u64 {
    let left = len.saturating_sub(place);
    let digits = last_bytes(word, left);
    let leading = digits.unbounded_shr(64 - 8 * left.min(8)) & 0xFF;
    let has_leading_zero = (leading == 0) & (1..=8).contains(&left) & (len > 1);
    if are_digits(digits) & !has_leading_zero & (len > 0) {
        fold(digits)
    } else {
        INVALID
    }
}

/// [`limb`] in four lanes. The compiler's own vector code lacks the multiply-adds, and is slower.
///
/// # Safety
///
/// The processor must have AVX2.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
unsafe fn four_limbs(text: &[u8], spans: &[[u32; 2]; 4], place: u32) -> [u64; 4] {
    use std::arch::x86_64::*;

    let word = |lane: usize| word_before(text, spans[lane][1] - place) as i64;
    // SAFETY: the caller vouches for AVX2.
    unsafe {
        let each = |value: i64| _mm256_set1_epi64x(value);
        let words = _mm256_setr_epi64x(word(0), word(1), word(2), word(3));
        let spans = bytemuck::cast(*spans);
        let len = _mm256_srli_epi64::<32>(_mm256_sub_epi32(spans, _mm256_slli_epi64::<32>(spans)));
        let left = _mm256_sub_epi64(
            _mm256_max_epu32(len, each(place.into())),
            each(place.into()),
        );
        let unused_bits =
            _mm256_slli_epi64::<3>(_mm256_sub_epi64(each(8), _mm256_min_epu32(left, each(8))));
        let from_first =
            _mm256_srlv_epi64(_mm256_xor_si256(words, _mm256_set1_epi8(0x30)), unused_bits);
        let digits = _mm256_sllv_epi64(from_first, unused_bits);

        let holds_first = _mm256_andnot_si256(
            _mm256_cmpgt_epi64(left, each(8)),
            _mm256_cmpgt_epi64(left, each(0)),
        );
        let begins_with_zero =
            _mm256_cmpeq_epi64(_mm256_and_si256(from_first, each(0xFF)), each(0));
        let has_leading_zero = _mm256_and_si256(
            _mm256_and_si256(holds_first, begins_with_zero),
            _mm256_cmpgt_epi64(len, each(1)),
        );
        let has_others = _mm256_cmpgt_epi8(
            _mm256_min_epu8(digits, _mm256_set1_epi8(10)),
            _mm256_set1_epi8(9),
        );
        let faults = _mm256_or_si256(
            _mm256_or_si256(has_others, has_leading_zero),
            _mm256_cmpeq_epi64(len, each(0)),
        );
        let invalid =
            _mm256_andnot_si256(_mm256_cmpeq_epi64(faults, each(0)), each(INVALID as i64));

        let pairs = _mm256_maddubs_epi16(digits, _mm256_set1_epi16((1 << 8) + 10));
        let fours = _mm256_madd_epi16(pairs, _mm256_set1_epi32((1 << 16) + 100));
        let values = _mm256_add_epi64(
            _mm256_mul_epu32(fours, each(10_000)),
            _mm256_srli_epi64::<32>(fours),
        );
        bytemuck::cast(_mm256_or_si256(values, invalid))
    }
}

/// The last `len` bytes of `word`, after zeros. Digits become 0 to 9.
#[inline(always)]
fn last_bytes(word: u64, len: u32) -> u64 {
    (word ^ (EACH_BYTE * 0x30)) & !u64::MAX.unbounded_shr(8 * len.min(8))
}

/// In any byte over 9, the top bit is set already or by the addition.
#[inline(always)]
fn are_digits(bytes: u64) -> bool {
    (bytes.wrapping_add(EACH_BYTE * 0x76) | bytes) & (EACH_BYTE * 0x80) == 0
}

/// Neighbouring digits fold into pairs, the pairs into fours, and the fours into one number.
#[inline(always)]
fn fold(digits: u64) -> u64 {
    let pairs = ((digits << 3)
        .wrapping_add(digits << 1)
        .wrapping_add(digits >> 8))
        & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs.wrapping_mul(100).wrapping_add(pairs >> 16)) & 0x0000_FFFF_0000_FFFF;
    (fours & 0xFFFF) * 10_000 + (fours >> 32)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::numbers::plain_integer;

    #[test]
    fn short_decimals_are_correctly_rounded_and_others_are_left() {
        let mut random = fastrand::Rng::with_seed(3);
        let mut text = vec![b'.'; LOOK_BACK];
        let mut spans = Vec::new();
        let mut values = Vec::new();
        for _ in 0..100_000 {
            let start = text.len() as u32;
            text.extend(
                (0..random.usize(..11))
                    .map(|_| b"01234567890123456789...,-e/\xAE"[random.usize(..28)]),
            );
            spans.push([start, text.len() as u32]);
        }
        Digits::default().decimals(&text, &spans, b'.', &mut values);
        for ([start, end], value) in spans.into_iter().zip(values) {
            let field = String::from_utf8_lossy(&text[start as usize..end as usize]);
            let is_simple = field.len() <= 8
                && !field.ends_with('.')
                && field.bytes().all(|byte| b"0123456789.".contains(&byte));
            assert_eq!(
                value,
                field.parse().ok().filter(|_| is_simple).unwrap_or(-1.0),
                "{field}"
            );
        }
    }

    #[test]
    fn it_takes_exactly_the_plain_integers() {
        let mut random = fastrand::Rng::with_seed(2);
        for round in 0..3000 {
            let mut text = vec![b'7'; LOOK_BACK];
            let mut spans = Vec::new();
            let mut values = Vec::new();
            for _ in 0..42 {
                let mut field = ((random.u128(..) >> 58) >> random.u32(round % 70..70))
                    .to_string()
                    .into_bytes();
                match random.u8(..8) {
                    0 => field.insert(0, b'0'),
                    1 => field.insert(random.usize(..=field.len()), random.u8(..)),
                    2 => field.truncate(random.usize(..3)),
                    _ => {}
                }
                spans.push([text.len() as u32, (text.len() + field.len()) as u32]);
                text.extend(field);
            }
            for simd in Simd::available() {
                Digits::default().integers(simd, &text, &spans, &mut values);
                for (&[start, end], &value) in spans.iter().zip(&values) {
                    let field = &text[start as usize..end as usize];
                    assert_eq!(
                        value,
                        plain_integer(field).unwrap_or(INVALID),
                        "{}",
                        field.escape_ascii()
                    );
                }
            }
        }
    }
}
