//! The Graph Modelling Language: keys with values, where a value may be a list in brackets.

use std::io::{BufRead, BufReader};

use quick_xml::escape::resolve_predefined_entity;

use super::graph::{Document, Edge, Node};
use super::tokens::Bytes;
use crate::error::Result;
use crate::input::plan::show;
use crate::input::text::numbers::is_number;
use crate::input::text::{MOST_DEPTH, Text};

/// The entities of ISO 8859-1, from 160 up.
const LATIN_ENTITIES: &str = "nbsp iexcl cent pound curren yen brvbar sect uml copy ordf laquo not shy reg macr \
     deg plusmn sup2 sup3 acute micro para middot cedil sup1 ordm raquo frac14 frac12 \
     frac34 iquest Agrave Aacute Acirc Atilde Auml Aring AElig Ccedil Egrave Eacute \
     Ecirc Euml Igrave Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml \
     times Oslash Ugrave Uacute Ucirc Uuml Yacute THORN szlig agrave aacute acirc atilde \
     auml aring aelig ccedil egrave eacute ecirc euml igrave iacute icirc iuml eth \
     ntilde ograve oacute ocirc otilde ouml divide oslash ugrave uacute ucirc uuml \
     yacute thorn yuml";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Token {
    Open,
    Close,
    Word,
    Quoted,
    End,
}

fn next_token(input: &mut Bytes<impl BufRead>) -> Result<Token> {
    input.text.clear();
    while let Some(first) = input.skip_to(|byte| !byte.is_ascii_whitespace())? {
        match input.take(first) {
            b'#' => drop(input.skip_to(|byte| byte == b'\n')?),
            b'[' => return Ok(Token::Open),
            b']' => return Ok(Token::Close),
            b'"' => {
                let line = input.line;
                if let Some(quote) = input.keep_to(|byte| byte == b'"')? {
                    input.take(quote);
                    return Ok(Token::Quoted);
                }
                input.line = line;
                return Err(input.fault("this string is never closed; the file may be truncated"));
            }
            _ => {
                input.text.push(first);
                return input
                    .keep_to(|byte| byte.is_ascii_whitespace() || b"[]\"".contains(&byte))
                    .map(|_| Token::Word);
            }
        }
    }
    Ok(Token::End)
}

/// The latest word or string, with its entities replaced.
fn value(input: &Bytes<impl BufRead>) -> Result<String> {
    let text = input.decoded()?;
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
        let is_key = matches!(next_token(&mut tokens), Ok(Token::Word))
            && tokens.text[0].is_ascii_alphabetic();
        let is_graph = tokens.text.eq_ignore_ascii_case(b"graph");
        match next_token(&mut tokens) {
            Ok(Token::Word | Token::Quoted) if is_key => {}
            token => return is_key && is_graph && token == Ok(Token::Open),
        }
    }
    false
}

pub fn read(text: Text, document: &mut Document) -> Result<()> {
    let mut tokens = Bytes::new(
        text.name.clone(),
        BufReader::with_capacity(1 << 16, text.into_reader()),
    );
    let (mut open, mut has_graph) = (Vec::<String>::new(), false);
    let (mut node, mut edge) = (Node::default(), Edge::default());
    loop {
        let line_before = tokens.line;
        let token = next_token(&mut tokens)?;
        let begins_line = tokens.line > line_before;
        let written = String::from_utf8_lossy(&tokens.text).into_owned();
        let path = match &open[..] {
            [graph] if graph == "graph" => "graph",
            [graph, item] if graph == "graph" && item != "graph" => item,
            _ => "",
        };
        let key = match token {
            Token::Word if tokens.text[0].is_ascii_alphabetic() || tokens.text[0] == b'_' => {
                written.to_lowercase()
            }
            Token::Close if !open.is_empty() => {
                let added = match path {
                    "node" => document.add_node(std::mem::take(&mut node)),
                    "edge" => document.add_edge(std::mem::take(&mut edge)),
                    _ => Ok(()),
                };
                added.map_err(|cause| tokens.fault(cause))?;
                open.pop();
                continue;
            }
            Token::End if open.is_empty() && has_graph => return Ok(()),
            Token::End => {
                return Err(tokens.fault(
                    "the file ends before the `]` that closes `graph [`; it may be truncated",
                ));
            }
            _ => {
                return Err(tokens.fault(format!(
                    "expected a key, but found {}; correct the file or --format",
                    show(&tokens.text)
                )));
            }
        };
        match next_token(&mut tokens)? {
            Token::Open if open.len() == MOST_DEPTH => {
                return Err(tokens.fault(format!(
                    "the lists are nested more than {MOST_DEPTH} deep; correct the file"
                )));
            }
            Token::Open
                if open.is_empty() && key == "graph" && std::mem::replace(&mut has_graph, true) =>
            {
                return Err(
                    tokens.fault("the file holds several graphs; save the one to be ranked alone")
                );
            }
            Token::Open => open.push(key),
            Token::Close | Token::End => {
                return Err(tokens.fault(format!(
                    "{} has no value; the file may be truncated",
                    show(key.as_bytes())
                )));
            }
            token @ (Token::Word | Token::Quoted) => {
                let slot = match (path, key.as_str()) {
                    ("edge", "source") => Some(&mut edge.source),
                    ("edge", "target") => Some(&mut edge.target),
                    ("node", "id") => Some(&mut node.id),
                    ("node", "label") => Some(&mut node.label),
                    ("node", "name") => Some(&mut node.name),
                    _ => None,
                };
                // Keys differ by their case. `ID` stands for `id` only where that is missing.
                if let Some(slot) = slot.filter(|slot| slot.is_none() || key == written) {
                    if token == Token::Word && begins_line && !is_number(&tokens.text) {
                        extend_bare_id(&mut tokens)?;
                    }
                    *slot = Some(value(&tokens)?);
                }
                match (path, key.as_str()) {
                    ("graph", "directed") => document.directed = tokens.text != b"0",
                    ("edge", "directed") => edge.directed = Some(tokens.text != b"0"),
                    ("edge", _) => edge.weight.offer(
                        document.fit(&written),
                        &String::from_utf8_lossy(&tokens.text),
                    ),
                    _ => {}
                }
            }
        }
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
