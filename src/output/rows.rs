//! One row of a score table, in each form. A name always comes back whole, and stays text.

use std::path::Path;

use crate::input::names::needs_guard;
use crate::input::plan::has_extension;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Tsv,
    Csv,
    Json,
}

impl Form {
    pub fn of(path: &Path) -> Self {
        match (has_extension(path, "csv"), has_extension(path, "json")) {
            (true, _) => Self::Csv,
            (_, true) => Self::Json,
            _ => Self::Tsv,
        }
    }

    pub fn header(self) -> &'static [u8] {
        match self {
            Self::Tsv => b"node\tscore\n",
            Self::Csv => b"node,score\n",
            Self::Json => b"{\n  \"scores\": [",
        }
    }

    /// A JSON row begins with a comma, which the writer drops from the first.
    /// `plain` promises that the name needs no quoting.
    #[inline]
    pub fn row(self, name: &[u8], plain: bool, score: f64, text: &mut Vec<u8>) {
        match self {
            Self::Json => {
                text.extend_from_slice(b",\n    {\"node\": ");
                serde_json::to_writer(&mut *text, &String::from_utf8_lossy(name)).expect("a vector takes any write");
                text.extend_from_slice(b", \"score\": ");
            }
            Self::Tsv | Self::Csv => {
                if plain {
                    text.extend_from_slice(name)
                } else {
                    self.field(name, text)
                }
                text.push(if self == Self::Tsv { b'\t' } else { b',' });
            }
        }
        text.extend_from_slice(zmij::Buffer::new().format_finite(score).as_bytes());
        text.push(if self == Self::Json { b'}' } else { b'\n' });
    }

    /// Quotes as RFC 4180 does, but only where a reader could otherwise go wrong.
    fn field(self, name: &[u8], text: &mut Vec<u8>) {
        let special: &[u8] = if self == Self::Csv { b",;\t\"\r\n" } else { b"\t\r\n" };
        let padded = name.trim_ascii().len() < name.len()
            || matches!(name, [0xC2, 0xA0, ..] | [.., 0xC2, 0xA0] | [0xEF, 0xBB, 0xBF, ..] | [0x1A, ..]);
        let quoted = padded || name.starts_with(b"\"") || name.iter().any(|byte| special.contains(byte));
        text.extend(quoted.then_some(b'"'));
        text.extend((self == Self::Csv && needs_guard(name)).then_some(b'\''));
        if quoted {
            name.iter().for_each(|&byte| text.extend(std::iter::repeat_n(byte, 1 + usize::from(byte == b'"'))));
            text.push(b'"');
        } else {
            text.extend_from_slice(name);
        }
    }
}
