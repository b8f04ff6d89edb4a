//! Streaming XML. Nothing is fetched, and no entity is expanded but the five that XML defines.

use std::io::{self, BufRead, BufReader, Read};

use quick_xml::XmlVersion;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};

use base::error::setting::{ENCODING, FORMAT};
use base::error::{Error, Result, quoted};

use crate::files::Reader;
use crate::text::records::count_lines;
use crate::text::{LONGEST_TOKEN, MOST_DEPTH, Text};

const LONGEST_NAME: usize = 1 << 10;

/// Names come without their namespace's prefix.
pub trait Handler {
    /// The name of the outermost element.
    const ROOT: &str;

    fn open(&mut self, element: &Element, parent: &str) -> Result<(), String>;

    /// `text` is what stood in the element after its last child, or else before one.
    fn close(&mut self, name: &str, parent: &str, text: &str) -> Result<(), String>;
}

pub struct Element<'a>(&'a BytesStart<'a>);

impl Element<'_> {
    pub fn name(&self) -> &str {
        self.0.local_name().into_inner()
    }

    /// The values of the attributes that have these keys.
    pub fn get<const N: usize>(&self, keys: [&str; N]) -> Result<[Option<String>; N], String> {
        let mut values = [const { None }; N];
        for attribute in self.0.attributes().with_checks(false) {
            let attribute = attribute.map_err(malformed)?;
            if let Some(at) = keys
                .iter()
                .position(|key| *key == attribute.key.into_inner())
            {
                values[at] = Some(
                    attribute
                        .normalized_value(XmlVersion::Implicit1_0)
                        .map_err(malformed)?
                        .into_owned(),
                );
            }
        }
        Ok(values)
    }
}

fn malformed(error: impl std::fmt::Display) -> String {
    format!(
        "the XML is truncated or malformed ({}); correct the file, or give {ENCODING}",
        error
            .to_string()
            .chars()
            .take(200)
            .collect::<String>()
            .replace(char::is_control, "?")
    )
}

/// The outermost element's name, if `head` begins as XML does.
pub fn root_name(head: &[u8]) -> Option<String> {
    head.trim_ascii_start().starts_with(b"<").then_some(())?;
    let text = String::from_utf8_lossy(head);
    let mut reader = quick_xml::Reader::from_str(&text);
    loop {
        match reader.read_event().ok()? {
            Event::Start(start) | Event::Empty(start) => {
                return Some(Element(&start).name().into());
            }
            Event::Eof => return None,
            _ => {}
        }
    }
}

/// Counts lines, and stops a token that never ends.
struct Watched {
    text: BufReader<Reader>,
    line: u64,
    token_len: usize,
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?
            .read(buffer)
            .inspect(|&len| self.consume(len))
    }
}

impl BufRead for Watched {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.token_len > LONGEST_TOKEN {
            return Err(io::Error::other(Error::input(format!(
                "line {}: a tag or a text is longer than {} MiB; correct the file",
                self.line,
                LONGEST_TOKEN >> 20
            ))));
        }
        self.text.fill_buf()
    }

    fn consume(&mut self, len: usize) {
        self.line += count_lines(&self.text.buffer()[..len]);
        self.token_len += len;
        self.text.consume(len);
    }
}

pub fn read<H: Handler>(text: Text, handler: &mut H) -> Result<()> {
    let file = text.name.clone();
    let mut reader = quick_xml::Reader::from_reader(Watched {
        text: BufReader::with_capacity(1 << 16, text.into_reader()),
        line: 1,
        token_len: 0,
    });
    reader.config_mut().expand_empty_elements = true;
    let (mut buffer, mut walk) = (Vec::new(), Walk::default());
    loop {
        buffer.clear();
        reader.get_mut().token_len = walk.text.len();
        let outcome = match reader.read_event_into(&mut buffer) {
            Ok(Event::Eof) if walk.open.is_empty() && walk.has_root => return Ok(()),
            Ok(event) => walk.step(event, handler),
            Err(quick_xml::Error::Io(error)) => return Err(Error::reading(file, &error)),
            Err(error) => Err(malformed(error)),
        };
        outcome.map_err(|cause| Error::at_line(&file, reader.get_ref().line, cause))?;
    }
}

#[derive(Default)]
struct Walk {
    /// Each open element's name, and any short text before a child.
    open: Vec<(String, String)>,
    text: String,
    has_root: bool,
}

impl Walk {
    fn step<H: Handler>(&mut self, event: Event, handler: &mut H) -> Result<(), String> {
        match event {
            Event::Start(start) => {
                let element = Element(&start);
                if self.open.is_empty()
                    && (std::mem::replace(&mut self.has_root, true) || element.name() != H::ROOT)
                {
                    return Err(format!(
                        "expected one element `{}` around all others; correct the file or {FORMAT}",
                        H::ROOT
                    ));
                } else if start.name().as_ref().len() > LONGEST_NAME {
                    return Err(format!(
                        "an element's name is longer than {LONGEST_NAME} bytes; correct the file"
                    ));
                } else if self.open.len() == MOST_DEPTH {
                    return Err(format!(
                        "the elements are nested more than {MOST_DEPTH} deep; flatten the graph"
                    ));
                }
                handler.open(&element, self.open.last().map_or("", |(name, _)| name))?;
                if let Some((_, text)) = self
                    .open
                    .last_mut()
                    .filter(|_| !self.text.trim().is_empty() && self.text.len() < 1 << 16)
                {
                    text.clone_from(&self.text);
                }
                self.open.push((element.name().into(), String::new()));
                self.text.clear();
            }
            Event::End(_) => {
                let (name, before) = self.open.pop().unwrap_or_default();
                let text = if self.text.trim().is_empty() {
                    &before
                } else {
                    &self.text
                };
                handler.close(&name, self.open.last().map_or("", |(name, _)| name), text)?;
                self.text.clear();
            }
            Event::Text(text) => self.text += &text.xml10_content(),
            Event::CData(text) => self.text += &text.xml10_content(),
            Event::GeneralRef(reference) => {
                match (
                    reference.resolve_char_ref().map_err(malformed)?,
                    resolve_predefined_entity(&reference),
                ) {
                    (Some(character), _) => self.text.push(character),
                    (_, Some(text)) => self.text += text,
                    _ => {
                        return Err(format!(
                            "the entity {} is not one of XML's own, and no other is expanded; \
                             write it out",
                            quoted(reference.as_bytes())
                        ));
                    }
                }
            }
            Event::Eof => return Err(malformed("it ends before its last closing tag")),
            _ => {}
        }
        Ok(())
    }
}
