//! JSON. A record's keys are a table's columns, and dotted names reach into what is nested.

pub mod lines;
pub mod records;
pub mod scanner;

use self::scanner::{Scanner, Stop};
use crate::error::Result;
use crate::input::options::Format;
use crate::input::text::{LONGEST_TOKEN, Text};

/// Whether `text` is one JSON document, a record on each line, or neither.
pub fn recognise(text: &mut Text) -> Result<Option<Format>> {
    let is_named = |extensions: &[&str]| {
        extensions
            .iter()
            .any(|extension| text.location.has_extension(extension))
    };
    let is_named_lines = is_named(&["jsonl", "ndjson"]);
    let is_named_document = is_named(&["json", "cyjs"]);
    loop {
        let start = text.buffer.trim_ascii_start();
        let [opener @ (b'{' | b'['), inside @ ..] = start else {
            // The parser will say that JSON has no comments or fences.
            let is_wrapped = [&b"//"[..], b"/*", b"```"]
                .iter()
                .any(|mark| start.starts_with(mark));
            return Ok(
                (is_wrapped && (is_named_lines || is_named_document)).then_some(Format::Json)
            );
        };
        let mut scanner = Scanner::new(start, text.complete);
        let outcome = scanner.skip_value(0);
        let (value, rest) = start.split_at(scanner.at.min(start.len()));
        let is_one_line = !value.trim_ascii_end().contains(&b'\n');
        let has = |word: &[u8]| memchr::memmem::find(value, word).is_some();
        return Ok(match outcome {
            Ok(()) if rest.trim_ascii().is_empty() => {
                let is_flat =
                    !value[1..].contains(&b'[') && (*opener == b'{' || !value.contains(&b'{'));
                Some(if is_one_line && (is_named_lines || is_flat && has(b",")) {
                    Format::Jsonl
                } else {
                    Format::Json
                })
            }
            Ok(()) if is_one_line => {
                let ends_line = rest.iter().find(|byte| !b" \t\r".contains(byte)) == Some(&b'\n');
                (ends_line && (has(b",") || *opener == b'{')).then_some(Format::Jsonl)
            }
            Err(Stop::NeedsMore) if is_one_line && is_named_lines => Some(Format::Jsonl),
            Err(Stop::NeedsMore)
                if is_one_line
                    && *opener == b'{'
                    && !has(b"\"nodes\"")
                    && start.len() < LONGEST_TOKEN =>
            {
                text.fill(4 * text.buffer.len())?;
                continue;
            }
            Ok(()) | Err(Stop::NeedsMore) => Some(Format::Json),
            // The parser will say what is wrong with it.
            Err(Stop::Malformed(_)) if is_named_lines => Some(Format::Jsonl),
            Err(Stop::Malformed(_)) => (is_named_document
                || !is_one_line
                || inside.trim_ascii_start().starts_with(b"{\"")
                || start.starts_with(b"{\""))
            .then_some(Format::Json),
        });
    }
}
