//! The fast path: lines of two plain integers, which is what large graphs are made of.
//! It stops at the first line that is anything else, and leaves that to the general parser.

use super::collector::NAMED;

/// Appends the pairs from `text[at..]`, as long as `allowed` takes them. Returns where it stopped.
#[inline(always)]
pub fn integer_pairs(
    text: &[u8],
    mut at: usize,
    separators: [u8; 2],
    allowed: impl Fn([u32; 2]) -> bool,
    pairs: &mut Vec<[u32; 2]>,
) -> usize {
    while let Some((pair, len)) =
        text[at..].first_chunk().and_then(|line| one_line(line, separators)).filter(|&(pair, _)| allowed(pair))
    {
        pairs.push(pair);
        at += len;
        #[cfg(target_arch = "x86_64")]
        while let Some(window) = text[at..].first_chunk().filter(|_| len <= LONGEST_SHORT_LINE) {
            let Some((three, len)) = three_lines(window, separators) else { break };
            if !three.into_iter().all(&allowed) {
                break;
            }
            pairs.extend_from_slice(&three);
            at += len;
        }
    }
    at
}

/// The pair that `line` begins with, and that line's length.
#[inline(always)]
fn one_line(line: &[u8; 32], separators: [u8; 2]) -> Option<([u32; 2], usize)> {
    let (source, gap) = leading_integer(line, 0).filter(|&(_, gap)| separators.contains(&line[gap]))?;
    let (target, end) = leading_integer(line, gap + 1)?;
    match line[end..] {
        [b'\n', ..] => Some(([source, target], end + 1)),
        [b'\r', b'\n', ..] => Some(([source, target], end + 2)),
        _ => None,
    }
}

/// The plain integer at `line[at..]` and where it ends, eight digits at a time.
#[inline(always)]
fn leading_integer(line: &[u8; 32], at: usize) -> Option<(u32, usize)> {
    const EACH: u64 = 0x0101_0101_0101_0101;
    // Digits become 0 to 9. In any other byte, the top bit is set already or by the addition.
    let word = u64::from_le_bytes(*line[at..].first_chunk()?) ^ (EACH * 0x30);
    let others = (word.wrapping_add(EACH * 0x76) | word) & (EACH * 0x80);
    let len = (others.trailing_zeros() / 8) as usize;
    if len == 0 || (word as u8 == 0 && len > 1) {
        return None;
    }
    // Neighbouring digits fold into pairs, the pairs into fours, and the fours into one number.
    let digits = word << (64 - 8 * len);
    let pairs = (digits.wrapping_mul((10 << 8) + 1) >> 8) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs.wrapping_mul((100 << 16) + 1) >> 16) & 0x0000_FFFF_0000_FFFF;
    let mut value = fours.wrapping_mul((10_000 << 32) + 1) >> 32;
    if len < 8 {
        return Some((value as u32, at + len));
    }
    let mut end = at + 8;
    while end < at + 10 && line[end].is_ascii_digit() {
        value = value * 10 + u64::from(line[end] - b'0');
        end += 1;
    }
    (value < NAMED.into()).then_some((value as u32, end))
}

/// Two ids of eight digits, a separator and CRLF.
#[cfg(target_arch = "x86_64")]
const LONGEST_SHORT_LINE: usize = 19;

/// As [`one_line`], for three lines whose ids have at most eight digits. One mask finds the ends
/// of all six ids, so no id waits for the one before it, and each line's two are converted together.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn three_lines(window: &[u8; 80], [first, second]: [u8; 2]) -> Option<([[u32; 2]; 3], usize)> {
    use std::arch::x86_64::*;

    // Adding 0x50 takes the digits, and only them, to the ten lowest signed bytes.
    let mut stops = 0;
    for (part, bytes) in window.as_chunks::<16>().0[..4].iter().enumerate() {
        // SAFETY: every x86-64 processor has SSE2.
        let others = unsafe {
            let shifted = _mm_add_epi8(bytemuck::cast(*bytes), _mm_set1_epi8(0x50));
            _mm_movemask_epi8(_mm_cmpgt_epi8(shifted, _mm_set1_epi8(i8::MIN + 9)))
        };
        stops |= (others as u64) << (16 * part);
    }
    let mut next_stop = || {
        let stop = (stops | 1 << 63).trailing_zeros() as usize;
        stops &= stops.wrapping_sub(1);
        stop
    };
    // The digits from `start` to `end`, moved to the word's end.
    let digits = |start: usize, end: usize| {
        let (word, len) = (u64::from_le_bytes(*window[start..].first_chunk()?), end.wrapping_sub(start));
        ((1..=8).contains(&len) && (word as u8 != b'0' || len == 1)).then(|| word << (64 - 8 * len))
    };
    let (mut pairs, mut start) = ([[0; 2]; 3], 0);
    for pair in &mut pairs {
        let (gap, end) = (next_stop(), next_stop());
        let words = [digits(start, gap)?, digits(gap + 1, end)?];
        let last = if window[end] == b'\r' { next_stop() } else { end };
        if (window[gap] != first && window[gap] != second) || window[last] != b'\n' || last > end + 1 {
            return None;
        }
        // SAFETY: as above.
        let both = unsafe {
            let ones = _mm_and_si128(bytemuck::cast(words), _mm_set1_epi8(0x0F));
            let twos = _mm_srli_epi16::<8>(_mm_mullo_epi16(ones, _mm_set1_epi16((10 << 8) + 1)));
            let fours = _mm_madd_epi16(twos, _mm_set1_epi32((1 << 16) + 100));
            _mm_cvtsi128_si64(_mm_madd_epi16(_mm_packs_epi32(fours, fours), _mm_set1_epi32((1 << 16) + 10_000)))
        };
        (*pair, start) = (bytemuck::cast(both), last + 1);
    }
    Some((pairs, start))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::numbers::plain_integer;

    #[test]
    fn it_takes_exactly_the_plain_lines() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..100_000 {
            let digits = random.u32(1..=10);
            let mut id = || random.u64(..10u64.pow(digits)) >> random.u32(..8);
            let mut text = (0..12)
                .map(|line| format!("{} {}{}", id(), id(), ["\n", "\r\n"][line % 3 / 2]))
                .collect::<String>()
                .into_bytes();
            let at = random.usize(..text.len());
            text[at] = if random.bool() { b"0\r\n\t/:"[random.usize(..6)] } else { random.u8(..) };

            let small =
                |text: &[u8]| plain_integer(text).filter(|&value| value < NAMED.into()).map(|value| value as u32);
            let plain = |line: &[u8]| {
                let bare = line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n"))?;
                let gap = bare.iter().position(|byte| b" \t".contains(byte))?;
                Some(([small(&bare[..gap])?, small(&bare[gap + 1..])?], line.len()))
            };
            let (expected, lens): (Vec<[u32; 2]>, Vec<usize>) =
                text.split_inclusive(|&byte| byte == b'\n').map_while(plain).unzip();
            text.extend([b'x'; 80]);
            let mut found = Vec::new();
            let end = integer_pairs(&text, 0, *b" \t", |_| true, &mut found);
            assert_eq!((found, end), (expected, lens.iter().sum()), "{}", text.escape_ascii());
        }
    }
}
