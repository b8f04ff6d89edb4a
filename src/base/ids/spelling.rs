//! What an id's bytes stand for: an integer, or a name that has several spellings.

use std::borrow::Cow;

use unicode_normalization::{UnicodeNormalization, is_nfc};

/// Curly apostrophes, which Unicode normalisation does not turn into straight ones.
pub const APOSTROPHES: [char; 3] = ['\u{2018}', '\u{2019}', '\u{2BC}'];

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

/// The spelling that stands for all those of one `name`: in Unicode's form NFC, with plain spaces
/// for no-break ones, and without padding.
#[inline]
pub fn canonical(name: &[u8]) -> Cow<'_, [u8]> {
    if name.is_ascii() {
        return Some(name.trim_ascii())
            .filter(|bare| !bare.is_empty())
            .unwrap_or(name)
            .into();
    }
    let Ok(text) = str::from_utf8(name) else {
        return name.into();
    };
    let is_no_break = |character: char| matches!(character, '\u{A0}' | '\u{2007}' | '\u{202F}');
    let bare = text.trim_matches(|character: char| {
        character.is_whitespace() || matches!(character, '\u{FEFF}' | '\u{200B}')
    });
    if bare.is_empty() {
        return name.into();
    }
    if !bare.contains(is_no_break) && is_nfc(bare) {
        return bare.as_bytes().into();
    }
    let plain = bare.nfc().map(|character| {
        if is_no_break(character) {
            ' '
        } else {
            character
        }
    });
    String::from_iter(plain).into_bytes().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_spellings_of_one_name_meet() {
        for name in [
            "Zoë M",
            "Zoe\u{308} M",
            "Zoë\u{A0}M",
            " Zoë M\t",
            "\u{A0}Zoe\u{308}\u{202F}M\u{200B}",
        ] {
            assert_eq!(canonical(name.as_bytes()), "Zoë M".as_bytes());
        }
        for name in ["zoë m", "Zoë  M", " ", "\u{A0}", "Ｚ"] {
            assert_eq!(canonical(name.as_bytes()), name.as_bytes());
        }
    }
}
