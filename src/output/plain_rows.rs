//! The text of the commonest table: an integer and a score in each row.
//!
//! A graph of few edges spends a fifth of its run writing. So each row here is two stores of a fixed
//! size, where the general way has a call for each cell.

/// Ids below this have at most eight digits, which fit a word.
const SHORT_IDS: u64 = 100_000_000;

/// Room for a separator, the longest float, and a line end.
const TAIL_BYTES: usize = 32;

/// The rows of some `ids` and their `scores`, with a `separator` between the two.
pub fn format(ids: &[u64], scores: &[f64], separator: u8) -> Vec<u8> {
    let longest_id = ids
        .iter()
        .max()
        .map_or(0, |id| id.max(&SHORT_IDS).ilog10() as usize + 1);
    let mut text = Vec::with_capacity(ids.len() * (longest_id + TAIL_BYTES));
    let (mut id_digits, mut score_digits) = (itoa::Buffer::new(), zmij::Buffer::new());
    let (mut ids, mut tail) = (ids.iter(), [separator; TAIL_BYTES]);
    // Ties are common, and the score's digits are most of a row's work.
    for tied in scores.chunk_by(|first, second| first.to_bits() == second.to_bits()) {
        let spelt = score_digits.format_finite(tied[0]).as_bytes();
        tail[1..=spelt.len()].copy_from_slice(spelt);
        tail[1 + spelt.len()] = b'\n';
        for &id in ids.by_ref().take(tied.len()) {
            if id < SHORT_IDS {
                let (digits, len) = spell_short(id);
                append(&mut text, &digits, len);
            } else {
                text.extend_from_slice(id_digits.format(id).as_bytes());
            }
            append(&mut text, &tail, spelt.len() + 2);
        }
    }
    text
}

/// Appends the first `len` of some `bytes`.
#[inline(always)]
fn append<const N: usize>(text: &mut Vec<u8>, bytes: &[u8; N], len: usize) {
    let end = text.len() + len;
    text.extend_from_slice(bytes);
    text.truncate(end);
}

/// The digits of a short `id`, and how many they are. The number splits into fours, the fours into
/// pairs, and the pairs into digits, each in a lane of one word.
#[inline(always)]
fn spell_short(id: u64) -> ([u8; 8], usize) {
    let fours = (id / 10_000) | (id % 10_000) << 32;
    let hundreds = ((fours * 10_486) >> 20) & 0x0000_007F_0000_007F;
    let pairs = hundreds | (fours - 100 * hundreds) << 16;
    let tens = ((pairs * 103) >> 10) & 0x000F_000F_000F_000F;
    let digits = tens | (pairs - 10 * tens) << 8;
    let leading_zeros = (digits.trailing_zeros() / 8).min(7);
    let spelt = (digits | u64::from_le_bytes([b'0'; 8])) >> (8 * leading_zeros);
    (spelt.to_le_bytes(), 8 - leading_zeros as usize)
}

#[cfg(test)]
mod tests {
    #[test]
    fn rows_are_spelt_as_the_libraries_spell_them() {
        let near_powers = (0..20).flat_map(|power| [10u64.pow(power) - 1, 10u64.pow(power)]);
        let every_four = (0..10_000).flat_map(|four| [four, four * 10_001]);
        let ids = Vec::from_iter(near_powers.chain(every_four).chain([u64::MAX]));
        let scores = [
            0.0,
            0.25,
            0.25,
            f64::MIN_POSITIVE,
            -1.234_567_890_123_456_7e-300,
            1.0 / 30_000.0,
        ];
        let scores = Vec::from_iter(scores.into_iter().cycle().take(ids.len()));
        let row = |(id, &score)| format!("{id},{}\n", zmij::Buffer::new().format_finite(score));
        let expected = String::from_iter(ids.iter().zip(&scores).map(row));
        assert!(super::format(&ids, &scores, b',') == expected.as_bytes());
    }
}
