//! Whether an id's bytes stand for an integer.

/// Digits alone, as in a size line or an index. Leading zeros are allowed.
#[inline]
pub fn integer(text: &[u8]) -> Option<u64> {
    text.first()?;
    text.iter().try_fold(0u64, |value, byte| {
        let digit = Some(byte.wrapping_sub(b'0')).filter(|&digit| digit < 10)?;
        value.checked_mul(10)?.checked_add(digit.into())
    })
}

/// An integer that would be written back exactly as it came: `7`, but not `007`.
#[inline]
pub fn plain_integer(text: &[u8]) -> Option<u64> {
    if matches!(text, [b'0', _, ..]) {
        None
    } else {
        integer(text)
    }
}
