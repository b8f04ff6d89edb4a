//! JSON. A record's keys are a table's columns, and dotted names reach into what is nested.

pub mod lines;
pub mod records;
pub mod scanner;
pub mod value;
pub mod window;

use base::error::Result;

use self::scanner::{Scanner, Stop};
use crate::options::Format;
use crate::text::{LONGEST_TOKEN, Text};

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
                Some(if is_one_line && is_a_record(value, is_named_lines) {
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

/// Whether a file's only `value` is one edge's record, as a small part of a data set may hold. A
/// frame or a map has nothing but containers, or has nodes for keys and values alike.
fn is_a_record(value: &[u8], is_named_lines: bool) -> bool {
    const MOST_KEYS: usize = 96;
    let (mut keys, mut scalars) = (Vec::new(), Vec::new());
    _ = Scanner::new(value, true).each_item(0, |scanner, key| {
        keys.extend(key.map(Vec::from));
        match scanner.peek()? {
            b'{' | b'[' => scanner.skip_value(1),
            _ => scanner.scalar().map(|text| scalars.push(text)),
        }
    });
    let is_a_section =
        |key: &Vec<u8>| matches!(&key[..], b"nodes" | b"edges" | b"graph" | b"elements");
    let is_a_map = || {
        keys.len() > MOST_KEYS
            || scalars
                .iter()
                .any(|text| keys.iter().any(|key| key[..] == text[..]))
    };
    let is_a_document = keys.iter().any(is_a_section) && value[1..].contains(&b'[');
    let is_flat = !value[1..].contains(&b'[') && value.contains(&b',');
    !scalars.is_empty() && !is_a_document && (is_named_lines || (is_flat && !is_a_map()))
}
