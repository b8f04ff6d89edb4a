//! The Graph Modelling Language: keys with values, where a value may be a list in brackets.

use std::io::{BufRead, BufReader};

use quick_xml::escape::resolve_predefined_entity;

use base::error::setting::FORMAT;
use base::error::{Result, quoted};

use super::graph::{Document, EdgeRecord, NodeRecord};
use super::tokens::Bytes;
use crate::text::numbers::is_number;
use crate::text::{MOST_DEPTH, Text};

/// The entities of ISO 8859-1, from 160 up.
const LATIN_ENTITIES: &str = "\
    nbsp iexcl cent pound curren yen brvbar sect uml copy ordf laquo not shy reg macr \
    deg plusmn sup2 sup3 acute micro para middot cedil sup1 ordm raquo frac14 frac12 \
    frac34 iquest Agrave Aacute Acirc Atilde Auml Aring AElig Ccedil Egrave Eacute \
    Ecirc Euml Igrave Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml \
    times Oslash Ugrave Uacute Ucirc Uuml Yacute THORN szlig agrave aacute acirc atilde \
    auml aring aelig ccedil egrave eacute ecirc euml igrave iacute icirc iuml eth \
    ntilde ograve oacute ocirc otilde ouml divide oslash ugrave uacute ucirc uuml \
    yacute thorn yuml";

#[derive(Clone, Copy, PartialEq, Eq)]
enum GmlToken {
    Open,
    Close,
    Word,
    Quoted,
    End,
}

fn next_token(input: &mut Bytes<impl BufRead>) -> Result<GmlToken> {
    input.text.clear();
    while let Some(first) = input.skip_to(|byte| !byte.is_ascii_whitespace())? {
        match input.take(first) {
            b'#' => drop(input.skip_to(|byte| byte == b'\n')?),
            b'[' => return Ok(GmlToken::Open),
            b']' => return Ok(GmlToken::Close),
            b'"' => {
                let line = input.line;
                if let Some(quote) = input.keep_to(|byte| byte == b'"')? {
                    input.take(quote);
                    return Ok(GmlToken::Quoted);
                }
                input.line = line;
                return Err(input.fault("this string is never closed; the file may be truncated"));
            }
            _ => {
                input.text.push(first);
                return input
                    .keep_to(|byte| byte.is_ascii_whitespace() || b"[]\"".contains(&byte))
                    .map(|_| GmlToken::Word);
            }
        }
    }
    Ok(GmlToken::End)
}

/// The latest word or string, with its entities replaced.
fn value(input: &Bytes<impl BufRead>) -> Result<String> {
    let text = input.decoded();
    let mut parts = text.split('&');
    let mut value = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (character, rest) = part
            .split_once(';')
            .and_then(|(name, rest)| Some((entity(name)?, rest)))
            .unwrap_or(('&', part));
        value.push(character);
        value += rest;
    }
    Ok(value)
}

/// Gephi writes an id of several words without quotes, on a line of its own. Adds the rest of such
/// a line to the text, unless it begins with another key.
fn extend_bare_id(input: &mut Bytes<impl BufRead>) -> Result<()> {
    let ahead = input.buffered()?;
    let rest = &ahead[..ahead
        .iter()
        .position(|byte| b"\r\n".contains(byte))
        .unwrap_or(ahead.len())];
    let is_key = |word: &[u8]| {
        [
            &b"id"[..],
            b"label",
            b"name",
            b"source",
            b"target",
            b"weight",
            b"value",
        ]
        .contains(&word)
    };
    if !rest.iter().any(|byte| b"[]\"#".contains(byte))
        && !rest.split(u8::is_ascii_whitespace).any(is_key)
    {
        input.keep_to(|byte| b"\r\n".contains(&byte))?;
        input.text.truncate(input.text.trim_ascii_end().len());
    }
    Ok(())
}

fn entity(name: &str) -> Option<char> {
    match name.as_bytes() {
        [b'#', b'x' | b'X', ..] => char::from_u32(u32::from_str_radix(&name[2..], 16).ok()?),
        [b'#', ..] => char::from_u32(name[1..].parse().ok()?),
        _ => resolve_predefined_entity(name)
            .and_then(|text| text.chars().next())
            .or_else(|| {
                LATIN_ENTITIES
                    .split(' ')
                    .position(|known| known == name)
                    .map(|at| char::from(160 + at as u8))
            }),
    }
}

/// Whether `graph [` comes after a few pairs, such as `Creator "..."`.
pub fn recognise(head: &[u8]) -> bool {
    let mut tokens = Bytes::new(String::new(), head);
    for _ in 0..8 {
        let is_key = matches!(next_token(&mut tokens), Ok(GmlToken::Word))
            && tokens.text[0].is_ascii_alphabetic();
        let is_graph = tokens.text.eq_ignore_ascii_case(b"graph");
        match next_token(&mut tokens) {
            Ok(GmlToken::Word | GmlToken::Quoted) if is_key => {}
            token => return is_key && is_graph && token == Ok(GmlToken::Open),
        }
    }
    false
}

pub fn read(text: Text, document: &mut Document) -> Result<()> {
    let name = text.name.clone();
    let mut reader = GmlReader {
        tokens: Bytes::new(name, BufReader::with_capacity(1 << 16, text.into_reader())),
        document,
        open: Vec::new(),
        has_graph: false,
        node: NodeRecord::default(),
        edge: EdgeRecord::default(),
    };
    loop {
        let line_before = reader.tokens.line;
        let token = next_token(&mut reader.tokens)?;
        let tokens = &reader.tokens;
        match token {
            GmlToken::Word if tokens.text[0].is_ascii_alphabetic() || tokens.text[0] == b'_' => {
                reader.pair(tokens.line > line_before)?
            }
            GmlToken::Close if !reader.open.is_empty() => reader.close_list()?,
            GmlToken::End if reader.open.is_empty() && reader.has_graph => return Ok(()),
            GmlToken::End => {
                return Err(tokens.fault(
                    "the file ends before the `]` that closes `graph [`; it may be truncated",
                ));
            }
            _ => {
                let found = quoted(&tokens.text);
                return Err(tokens.fault(format!(
                    "expected a key, but found {found}; correct the file or {FORMAT}"
                )));
            }
        }
    }
}

struct GmlReader<'a, 'b, R> {
    tokens: Bytes<R>,
    document: &'a mut Document<'b>,
    /// The keys of the lists that are open.
    open: Vec<String>,
    has_graph: bool,
    node: NodeRecord,
    edge: EdgeRecord,
}

/// The innermost of the `open` lists, if it is the graph or one of its items.
fn innermost(open: &[String]) -> &str {
    match open {
        [graph] if graph == "graph" => "graph",
        [graph, item] if graph == "graph" && item != "graph" => item,
        _ => "",
    }
}

impl<R: BufRead> GmlReader<'_, '_, R> {
    /// Reads the value of the key that was the last token.
    fn pair(&mut self, begins_line: bool) -> Result<()> {
        let written = String::from_utf8_lossy(&self.tokens.text).into_owned();
        match next_token(&mut self.tokens)? {
            GmlToken::Open => self.open_list(written.to_lowercase()),
            GmlToken::Quoted => self.assign(&written, false),
            GmlToken::Word => self.assign(&written, begins_line),
            GmlToken::Close | GmlToken::End => {
                let key = quoted(written.to_lowercase().as_bytes());
                Err(self
                    .tokens
                    .fault(format!("{key} has no value; the file may be truncated")))
            }
        }
    }

    fn open_list(&mut self, key: String) -> Result<()> {
        if self.open.len() == MOST_DEPTH {
            let cause =
                format!("the lists are nested more than {MOST_DEPTH} deep; correct the file");
            return Err(self.tokens.fault(cause));
        }
        let is_graph = self.open.is_empty() && key == "graph";
        if is_graph && self.has_graph {
            let cause = "the file holds several graphs; save the one to be ranked alone";
            return Err(self.tokens.fault(cause));
        }
        self.has_graph |= is_graph;
        self.open.push(key);
        Ok(())
    }

    fn close_list(&mut self) -> Result<()> {
        let added = match innermost(&self.open) {
            "node" => self.document.add_node(std::mem::take(&mut self.node)),
            "edge" => self.document.add_edge(std::mem::take(&mut self.edge)),
            _ => Ok(()),
        };
        self.open.pop();
        added.map_err(|cause| self.tokens.fault(cause))
    }

    /// Gives the key as it is `written` the last token for a value. A bare word `may_go_on`.
    fn assign(&mut self, written: &str, may_go_on: bool) -> Result<()> {
        let Self {
            tokens,
            document,
            open,
            node,
            edge,
            ..
        } = self;
        let key = written.to_lowercase();
        let slot = match (innermost(open), &*key) {
            ("edge", "source") => Some(&mut edge.source),
            ("edge", "target") => Some(&mut edge.target),
            ("node", "id") => Some(&mut node.id),
            ("node", "label") => Some(&mut node.label),
            ("node", "name") => Some(&mut node.name),
            _ => None,
        };
        // Keys differ by their case. `ID` stands for `id` only where that is missing.
        if let Some(slot) = slot.filter(|slot| slot.is_none() || key == written) {
            if may_go_on && !is_number(&tokens.text) {
                extend_bare_id(tokens)?;
            }
            *slot = Some(value(tokens)?);
        }
        match (innermost(open), &*key) {
            ("graph", "directed") => document.directed = tokens.text != b"0",
            ("edge", "directed") => edge.directed = Some(tokens.text != b"0"),
            ("edge", _) => {
                let text = String::from_utf8_lossy(&tokens.text);
                edge.weight.consider(document.fit(written), &text);
            }
            _ => {}
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn entities_have_their_characters() {
        assert_eq!(
            ["nbsp", "Auml", "szlig", "yuml", "amp", "#x4EAC", "#233"]
                .map(|name| super::entity(name).unwrap()),
            ['\u{A0}', 'Ä', 'ß', 'ÿ', '&', '京', 'é']
        );
    }
}
