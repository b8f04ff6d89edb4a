//! Converting a column of integers, eight digits at a time in loops that the compiler vectorises.

const EACH_BYTE: u64 = 0x0101_0101_0101_0101;

/// The most digits of a `u64`, and how far before a field's end this module may read.
pub const MOST_DIGITS: usize = 20;
pub const LOOK_BACK: usize = 24;

/// Scratch space.
#[derive(Default)]
pub struct Digits {
    words: Vec<u64>,
    limbs: Vec<u64>,
}

/// What a field that is no plain integer becomes. No such value is left to vouch for itself.
pub const INVALID: u64 = u64::MAX;

impl Digits {
    /// The plain integer in each of `spans`, or [`INVALID`]. No span ends before [`LOOK_BACK`].
    #[inline(always)]
    pub fn convert(&mut self, text: &[u8], spans: &[[u32; 2]], values: &mut Vec<u64>) {
        let longest = spans.iter().fold(0, |longest, [start, end]| longest.max(end - start)) as usize;
        limb(text, spans, 0, &mut self.words, values);
        for (place, scale) in
            [(8, 10u64.pow(8)), (16, 10u64.pow(16))].into_iter().filter(|&(place, _)| longest > place as usize)
        {
            limb(text, spans, place, &mut self.words, &mut self.limbs);
            for (value, &limb) in values.iter_mut().zip(&self.limbs) {
                *value = value.saturating_add(limb.saturating_mul(scale));
            }
        }
        if longest > MOST_DIGITS {
            values
                .iter_mut()
                .zip(spans)
                .filter(|(_, [start, end])| end - start > MOST_DIGITS as u32)
                .for_each(|(value, _)| *value = INVALID);
        }
    }
}

/// The value of up to eight digits of each span, which end `place` digits before its end.
#[inline(always)]
fn limb(text: &[u8], spans: &[[u32; 2]], place: u32, words: &mut Vec<u64>, limbs: &mut Vec<u64>) {
    words.clear();
    words.extend(spans.iter().map(|&[_, end]| {
        bytemuck::pod_read_unaligned::<u64>(&text[(end - place - 8) as usize..(end - place) as usize])
    }));
    limbs.clear();
    limbs.extend(words.iter().zip(spans).map(|(&word, &[start, end])| {
        let left = u64::from((end - start).saturating_sub(place));
        let unused_bits = 64 - 8 * left.min(8);
        // Digits become 0 to 9. In any other byte, the top bit is set already or by the addition.
        let leading_first = (word ^ (EACH_BYTE * 0x30)).unbounded_shr(unused_bits as u32);
        let digits = leading_first.unbounded_shl(unused_bits as u32);
        let has_other = (digits.wrapping_add(EACH_BYTE * 0x76) | digits) & (EACH_BYTE * 0x80) != 0;
        let has_leading_zero = (leading_first & 0xFF == 0) & (left.wrapping_sub(1) < 8) & (end - start > 1);
        // Neighbouring digits fold into pairs, the pairs into fours, and the fours into one number.
        let pairs = ((digits << 3).wrapping_add(digits << 1).wrapping_add(digits >> 8)) & 0x00FF_00FF_00FF_00FF;
        let fours = (pairs.wrapping_mul(100).wrapping_add(pairs >> 16)) & 0x0000_FFFF_0000_FFFF;
        let value = (fours & 0xFFFF) * 10_000 + (fours >> 32);
        if has_other | has_leading_zero | (end == start) { INVALID } else { value }
    }));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::numbers::plain_integer;

    #[test]
    fn it_takes_exactly_the_plain_integers() {
        let mut random = fastrand::Rng::with_seed(2);
        for round in 0..3000 {
            let (mut text, mut spans, mut values) = (vec![b'7'; LOOK_BACK], Vec::new(), Vec::new());
            for _ in 0..40 {
                let mut field = ((random.u128(..) >> 58) >> random.u32(round % 70..70)).to_string().into_bytes();
                match random.u8(..8) {
                    0 => field.insert(0, b'0'),
                    1 => field.insert(random.usize(..=field.len()), random.u8(..)),
                    2 => field.truncate(random.usize(..3)),
                    _ => {}
                }
                spans.push([text.len() as u32, (text.len() + field.len()) as u32]);
                text.extend(field);
            }
            Digits::default().convert(&text, &spans, &mut values);
            for ([start, end], value) in spans.into_iter().zip(values) {
                let field = &text[start as usize..end as usize];
                assert_eq!(value, plain_integer(field).unwrap_or(INVALID), "{}", field.escape_ascii());
            }
        }
    }
}
