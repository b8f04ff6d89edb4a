//! The Graph Modelling Language: keys with values, where a value may be a list in brackets.

use std::io::{BufRead, BufReader};

use quick_xml::escape::resolve_predefined_entity;

use super::{Document, Edge, LONGEST_TOKEN, MOST_DEPTH, Node};
use crate::error::{Error, Result};
use crate::input::plan::show;
use crate::input::text::Text;
use crate::input::text::encoding::{is_western, refusal, to_utf8};
use crate::input::text::records::count_lines;

/// The entities of ISO 8859-1, from 160 up.
const LATIN_ENTITIES: &str = "nbsp iexcl cent pound curren yen brvbar sect uml copy ordf laquo not shy reg macr deg plusmn sup2 sup3 \
    acute micro para middot cedil sup1 ordm raquo frac14 frac12 frac34 iquest Agrave Aacute Acirc Atilde Auml Aring AElig Ccedil Egrave \
    Eacute Ecirc Euml Igrave Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash Ugrave Uacute Ucirc Uuml Yacute \
    THORN szlig agrave aacute acirc atilde auml aring aelig ccedil egrave eacute ecirc euml igrave iacute icirc iuml eth ntilde ograve \
    oacute ocirc otilde ouml divide oslash ugrave uacute ucirc uuml yacute thorn yuml";

#[derive(Clone, Copy, PartialEq, Eq)]
enum Token {
    Open,
    Close,
    Word,
    Quoted,
    End,
}

struct Tokens<R> {
    file: String,
    input: R,
    line: u64,
    /// Of the latest word or string.
    text: Vec<u8>,
}

impl<R: BufRead> Tokens<R> {
    fn fault(&self, cause: impl std::fmt::Display) -> Error {
        Error::at_line(&self.file, self.line, cause)
    }

    /// Moves to the first byte that `stops`, and returns it. What comes before it is the new text.
    fn until(&mut self, stops: impl Fn(u8) -> bool) -> Result<Option<u8>> {
        self.text.clear();
        while self.text.len() <= LONGEST_TOKEN {
            let buffer = self.input.fill_buf().map_err(|error| Error::reading(&self.file, &error))?;
            let len = buffer.iter().position(|&byte| stops(byte)).unwrap_or(buffer.len());
            let stop = buffer.get(len).copied();
            self.text.extend_from_slice(&buffer[..len]);
            self.line += count_lines(&buffer[..len]);
            self.input.consume(len);
            if stop.is_some() || len == 0 {
                return Ok(stop);
            }
        }
        Err(self.fault(format!("a word or a string is longer than {} MiB; correct the file", LONGEST_TOKEN >> 20)))
    }

    fn next(&mut self) -> Result<Token> {
        let token = loop {
            match self.until(|byte| !byte.is_ascii_whitespace())? {
                None => return Ok(Token::End),
                Some(b'#') => drop(self.until(|byte| byte == b'\n')?),
                Some(b'[') => break Token::Open,
                Some(b']') => break Token::Close,
                Some(b'"') => {
                    self.input.consume(1);
                    let unclosed = self.fault("this string is never closed; the file may be truncated");
                    break self.until(|byte| byte == b'"')?.map(|_| Token::Quoted).ok_or(unclosed)?;
                }
                Some(_) => {
                    return self
                        .until(|byte| byte.is_ascii_whitespace() || b"[]\"".contains(&byte))
                        .map(|_| Token::Word);
                }
            }
        };
        self.input.consume(1);
        Ok(token)
    }

    /// The latest word or string, with its entities replaced.
    fn value(&self) -> Result<String> {
        if str::from_utf8(&self.text).is_err() && !is_western(&self.text) {
            return Err(self.fault(refusal(&self.text, &self.text)));
        }
        let text = to_utf8(&self.text);
        let mut parts = text.split('&');
        let plain = parts.next().unwrap_or_default().to_owned();
        Ok(parts.fold(plain, |text, part| {
            match part.split_once(';').and_then(|(name, rest)| Some((entity(name)?, rest))) {
                Some((character, rest)) => format!("{text}{character}{rest}"),
                None => text + "&" + part,
            }
        }))
    }
}

fn entity(name: &str) -> Option<char> {
    match name.as_bytes() {
        [b'#', b'x' | b'X', ..] => char::from_u32(u32::from_str_radix(&name[2..], 16).ok()?),
        [b'#', ..] => char::from_u32(name[1..].parse().ok()?),
        _ => resolve_predefined_entity(name)
            .and_then(|text| text.chars().next())
            .or_else(|| LATIN_ENTITIES.split(' ').position(|known| known == name).map(|at| char::from(160 + at as u8))),
    }
}

/// Whether `graph [` comes after a few pairs, such as `Creator "..."`.
pub fn recognise(head: &[u8]) -> bool {
    let mut tokens = Tokens { file: String::new(), input: &head[..head.len().min(1 << 16)], line: 1, text: Vec::new() };
    for _ in 0..8 {
        let is_key = matches!(tokens.next(), Ok(Token::Word)) && tokens.text[0].is_ascii_alphabetic();
        let is_graph = tokens.text.eq_ignore_ascii_case(b"graph");
        match tokens.next() {
            Ok(Token::Word | Token::Quoted) if is_key => {}
            token => return is_key && is_graph && token == Ok(Token::Open),
        }
    }
    false
}

pub fn read(text: Text, document: &mut Document) -> Result<()> {
    let mut tokens = Tokens {
        file: text.name.clone(),
        input: BufReader::with_capacity(1 << 16, text.into_reader()),
        line: 1,
        text: Vec::new(),
    };
    let (mut open, mut has_graph) = (Vec::<String>::new(), false);
    let (mut node, mut edge) = (Node::default(), Edge::default());
    loop {
        let token = tokens.next()?;
        let path = match &open[..] {
            [graph] if graph == "graph" => "graph",
            [graph, item] if graph == "graph" && item != "graph" => item,
            _ => "",
        };
        let key = match token {
            Token::Word if tokens.text[0].is_ascii_alphabetic() || tokens.text[0] == b'_' => {
                String::from_utf8_lossy(&tokens.text).to_lowercase()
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
                return Err(tokens.fault("the file ends before the `]` that closes `graph [`; it may be truncated"));
            }
            _ => {
                return Err(tokens
                    .fault(format!("expected a key, but found {}; correct the file or --format", show(&tokens.text))));
            }
        };
        match tokens.next()? {
            Token::Open if open.len() == MOST_DEPTH => {
                return Err(tokens.fault(format!("the lists are nested more than {MOST_DEPTH} deep; correct the file")));
            }
            Token::Open if open.is_empty() && key == "graph" && std::mem::replace(&mut has_graph, true) => {
                return Err(tokens.fault("the file holds several graphs; save the one to be ranked alone"));
            }
            Token::Open => open.push(key),
            Token::Close | Token::End => {
                return Err(tokens.fault(format!("{} has no value; the file may be truncated", show(key.as_bytes()))));
            }
            Token::Word | Token::Quoted => match (path, key.as_str()) {
                ("graph", "directed") => document.directed = tokens.text != b"0",
                ("edge", "directed") => edge.directed = Some(tokens.text != b"0"),
                ("edge", "source") => edge.source = Some(tokens.value()?),
                ("edge", "target") => edge.target = Some(tokens.value()?),
                ("edge", "weight") => edge.weight = Some(tokens.value()?),
                ("edge", "value") => edge.value = Some(tokens.value()?),
                ("node", "id") => node.id = Some(tokens.value()?),
                ("node", "label") => node.label = Some(tokens.value()?),
                ("node", "name") => node.name = Some(tokens.value()?),
                _ => {}
            },
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn entities_have_their_characters() {
        assert_eq!(
            ["nbsp", "Auml", "szlig", "yuml", "amp", "#x4EAC", "#233"].map(|name| super::entity(name).unwrap()),
            ['\u{A0}', 'Ä', 'ß', 'ÿ', '&', '京', 'é']
        );
    }
}
