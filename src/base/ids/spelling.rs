//! What an id's bytes stand for: an integer, or a name in some encoding.

use std::borrow::Cow;

use encoding_rs::WINDOWS_1252;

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

/// `name` as UTF-8. One that is not valid UTF-8 is taken to be Windows-1252.
pub fn to_utf8(name: &[u8]) -> Cow<'_, str> {
    str::from_utf8(name).map_or_else(
        |_| WINDOWS_1252.decode_without_bom_handling(name).0,
        Into::into,
    )
}
