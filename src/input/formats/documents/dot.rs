//! Graphviz's DOT. Of the attributes, only a node's `label` and an edge's weight count.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};

use super::graph::{Document, Weight};
use super::tokens::Bytes;
use crate::error::Result;
use crate::input::text::{MOST_DEPTH, Text};

#[derive(Clone, PartialEq, Eq)]
enum DotToken {
    /// An id without quotes, which may be a keyword.
    Word(String),
    Quoted(String),
    /// `->` if it is directed, or `--`.
    Link {
        directed: bool,
    },
    Mark(u8),
    End,
}

impl DotToken {
    fn is(&self, keyword: &str) -> bool {
        matches!(self, Self::Word(word) if word.eq_ignore_ascii_case(keyword))
    }
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.' | 0x80..)
}

struct Lexer<R> {
    input: Bytes<R>,
    /// The token that is looked at, and not yet taken.
    next: DotToken,
}

impl<R: BufRead> Lexer<R> {
    fn new(input: Bytes<R>) -> Result<Self> {
        let mut lexer = Self {
            input,
            next: DotToken::End,
        };
        lexer.take().map(|_| lexer)
    }

    fn take(&mut self) -> Result<DotToken> {
        let after = self.scan()?;
        Ok(std::mem::replace(&mut self.next, after))
    }

    fn take_mark(&mut self, mark: u8) -> Result<bool> {
        if self.next == DotToken::Mark(mark) {
            self.take().map(|_| true)
        } else {
            Ok(false)
        }
    }

    fn expected<T>(&self, what: &str) -> Result<T> {
        let advice = if self.next == DotToken::End {
            "the file may be truncated"
        } else {
            "correct the file or --format"
        };
        Err(self.input.fault(format!("expected {what}; {advice}")))
    }

    fn id(&mut self) -> Result<String> {
        let (DotToken::Word(id) | DotToken::Quoted(id)) = &mut self.next else {
            return self.expected("an id");
        };
        let mut id = std::mem::take(id);
        self.take()?;
        while self.take_mark(b'+')? {
            let DotToken::Quoted(more) = self.take()? else {
                return self.expected("a string after `+`");
            };
            id += &more;
        }
        Ok(id)
    }

    /// Reads `[strict] graph|digraph [NAME]`, and says whether it is strict and directed.
    fn heading(&mut self) -> Result<(bool, bool)> {
        let strict = self.next.is("strict") && self.take().map(|_| true)?;
        let directed = self.next.is("digraph");
        if !directed && !self.next.is("graph") {
            return self.expected("`graph` or `digraph`");
        }
        self.take()?;
        if self.next != DotToken::Mark(b'{') {
            self.id()?;
        }
        if self.next == DotToken::Mark(b'{') {
            Ok((strict, directed))
        } else {
            self.expected("`{`")
        }
    }

    fn scan(&mut self) -> Result<DotToken> {
        let input = &mut self.input;
        input.text.clear();
        while let Some(first) = input.skip_to(|byte| !byte.is_ascii_whitespace())? {
            match (input.take(first), input.peek()?) {
                (b'#', _) | (b'/', Some(b'/')) => drop(input.skip_to(|byte| byte == b'\n')?),
                (b'/', Some(b'*')) => {
                    input.take(b'*');
                    while let Some(star) = input.skip_to(|byte| byte == b'*')? {
                        if (input.take(star), input.peek()?) == (b'*', Some(b'/')) {
                            input.take(b'/');
                            break;
                        }
                    }
                }
                (b'-', Some(second @ (b'>' | b'-'))) => {
                    return Ok(DotToken::Link {
                        directed: input.take(second) == b'>',
                    });
                }
                (b'"', _) => return self.string(),
                (b'<', _) => return self.html(),
                _ if first == b'-' || is_in_word(first) => {
                    input.text.push(first);
                    input.keep_to(|byte| !is_in_word(byte))?;
                    return input.decoded().map(DotToken::Word);
                }
                _ => return Ok(DotToken::Mark(first)),
            }
        }
        Ok(DotToken::End)
    }

    fn string(&mut self) -> Result<DotToken> {
        let (line, input) = (self.input.line, &mut self.input);
        while let Some(stop) = input.keep_to(|byte| byte == b'"' || byte == b'\\')? {
            match (input.take(stop), input.peek()?) {
                (b'"', _) => return input.decoded().map(DotToken::Quoted),
                (_, Some(escaped @ (b'"' | b'\n' | b'\\'))) => {
                    let kept: &[u8] = match input.take(escaped) {
                        b'"' => b"\"",
                        b'\n' => b"",
                        _ => b"\\\\",
                    };
                    input.text.extend_from_slice(kept);
                }
                _ => input.text.push(stop),
            }
        }
        input.line = line;
        Err(input.fault("this string is never closed; the file may be truncated"))
    }

    fn html(&mut self) -> Result<DotToken> {
        let (mut depth, input) = (1usize, &mut self.input);
        while let Some(bracket) = input.keep_to(|byte| byte == b'<' || byte == b'>')? {
            depth = if input.take(bracket) == b'<' {
                depth + 1
            } else {
                depth - 1
            };
            if depth == 0 {
                return input.decoded().map(DotToken::Quoted);
            }
            input.text.push(bracket);
        }
        Err(input.fault("a `<` is never closed; the file may be truncated"))
    }
}

pub fn recognise(start: &[u8]) -> bool {
    Lexer::new(Bytes::new(String::new(), start))
        .and_then(|mut lexer| lexer.heading())
        .is_ok()
}

pub fn read(text: Text, document: &mut Document) -> Result<()> {
    let name = text.name.clone();
    let mut lexer = Lexer::new(Bytes::new(
        name,
        BufReader::with_capacity(1 << 16, text.into_reader()),
    ))?;
    let (strict, directed) = lexer.heading()?;
    document.directed = directed;
    let mut reader = DotReader {
        lexer,
        document,
        distinct: strict.then(BTreeMap::new),
        subgraphs: BTreeMap::new(),
    };
    reader.block(Weight::default(), 0)?;
    if reader.lexer.next != DotToken::End {
        return reader
            .lexer
            .expected("the end of the file, which must hold one graph");
    }
    let mut distinct = reader.distinct.iter().flatten();
    distinct
        .try_for_each(|(&ends, weight)| reader.document.link(ends, None, weight))
        .map_err(|cause| reader.lexer.input.fault(cause))
}

struct DotReader<'a, 'b, R> {
    lexer: Lexer<R>,
    document: &'a mut Document<'b>,
    /// In a strict graph a repeated edge is the same edge, so all wait here.
    distinct: Option<BTreeMap<[u32; 2], Weight>>,
    /// The nodes of each named subgraph, which may be opened again.
    subgraphs: BTreeMap<String, foldhash::HashSet<u32>>,
}

impl<R: BufRead> DotReader<'_, '_, R> {
    /// Reads `{ ... }`, and returns its nodes unless it is the whole graph. Edges begin with the
    /// `default` weight.
    fn block(&mut self, mut default: Weight, depth: usize) -> Result<foldhash::HashSet<u32>> {
        if depth > MOST_DEPTH {
            return Err(self.lexer.input.fault(format!(
                "the subgraphs are nested more than {MOST_DEPTH} deep; flatten the graph"
            )));
        }
        let mut members = foldhash::HashSet::default();
        self.lexer.take()?;
        while !self.lexer.take_mark(b'}')? {
            if ["edge", "node", "graph"]
                .iter()
                .any(|keyword| self.lexer.next.is(keyword))
            {
                let is_for_edges = self.lexer.take()?.is("edge");
                let (_, weight) = self.attributes()?;
                default.overlay(if is_for_edges {
                    weight
                } else {
                    Weight::default()
                });
            } else if !self.lexer.take_mark(b';')? {
                let chain = self.statement(&default, depth)?;
                members.extend(chain.into_iter().flatten().filter(|_| depth > 0));
            }
        }
        Ok(members)
    }

    /// Reads nodes, or a chain of edges between groups of them. Returns the groups.
    fn statement(&mut self, default: &Weight, depth: usize) -> Result<Vec<Vec<u32>>> {
        let mut chain = vec![self.group(default, depth)?];
        while let DotToken::Link { directed } = self.lexer.next {
            if directed != self.document.directed {
                return self
                    .lexer
                    .expected("`->` in a digraph, and `--` in a graph");
            }
            self.lexer.take()?;
            chain.push(self.group(default, depth)?);
        }
        let (label, own_weight) = self.attributes()?;
        if let ([nodes], Some(label)) = (&chain[..], label.filter(|label| !label.contains("\\N"))) {
            for &node in nodes.iter() {
                self.document.relabel(node, &label);
            }
        }
        let mut weight = default.clone();
        weight.overlay(own_weight.clone());
        let pairs = chain.windows(2).flat_map(|step| {
            step[0]
                .iter()
                .flat_map(|&source| step[1].iter().map(move |&target| [source, target]))
        });
        for mut ends in pairs {
            let Some(distinct) = &mut self.distinct else {
                self.document
                    .link(ends, None, &weight)
                    .map_err(|cause| self.lexer.input.fault(cause))?;
                continue;
            };
            if !self.document.directed {
                ends.sort_unstable();
            }
            distinct
                .entry(ends)
                .or_insert_with(|| default.clone())
                .overlay(own_weight.clone());
        }
        Ok(chain)
    }

    /// A subgraph's nodes, or a list of nodes. `name = value` sets an attribute of the graph, and
    /// has none.
    fn group(&mut self, default: &Weight, depth: usize) -> Result<Vec<u32>> {
        if self.lexer.next.is("subgraph") || self.lexer.next == DotToken::Mark(b'{') {
            return self.subgraph(default, depth);
        }
        let mut nodes = Vec::new();
        while nodes.is_empty() || self.lexer.take_mark(b',')? {
            let id = self.lexer.id()?;
            if self.lexer.take_mark(b'=')? {
                return self.lexer.id().map(|_| nodes);
            } else if id.is_empty() {
                return self.lexer.expected("an id that is not empty");
            }
            nodes.push(
                self.document
                    .number(id.as_bytes())
                    .map_err(|cause| self.lexer.input.fault(cause))?,
            );
            // A port and a compass point say only where the edge is drawn.
            while self.lexer.take_mark(b':')? {
                self.lexer.id()?;
            }
        }
        Ok(nodes)
    }

    fn subgraph(&mut self, default: &Weight, depth: usize) -> Result<Vec<u32>> {
        let has_name = self.lexer.next.is("subgraph")
            && self
                .lexer
                .take()
                .map(|_| self.lexer.next != DotToken::Mark(b'{'))?;
        let name = if has_name {
            Some(self.lexer.id()?)
        } else {
            None
        };
        let mut members = if self.lexer.next == DotToken::Mark(b'{') {
            self.block(default.clone(), depth + 1)?
        } else {
            Default::default()
        };
        let members = match name {
            Some(name) => {
                let all = self.subgraphs.entry(name).or_default();
                all.extend(members);
                all
            }
            None => &mut members,
        };
        let mut nodes = Vec::from_iter(members.iter().copied());
        nodes.sort_unstable();
        Ok(nodes)
    }

    /// Reads any lists of `[key = value, ...]`, and returns the label and the weight among them.
    fn attributes(&mut self) -> Result<(Option<String>, Weight)> {
        let (mut label, mut weight) = (None, Weight::default());
        while self.lexer.take_mark(b'[')? {
            while !self.lexer.take_mark(b']')? {
                let key = self.lexer.id()?;
                let value = if self.lexer.take_mark(b'=')? {
                    self.value()?
                } else {
                    String::new()
                };
                weight.offer(self.document.fit(&key), &value);
                label = if key == "label" { Some(value) } else { label };
                _ = self.lexer.take_mark(b',')? || self.lexer.take_mark(b';')?;
            }
        }
        Ok((label, weight))
    }

    /// Python writes `1e-05` without quotes, though DOT's numbers have no exponent.
    fn value(&mut self) -> Result<String> {
        let value = self.lexer.id()?;
        let is_cut_short = value
            .strip_suffix(['e', 'E'])
            .is_some_and(|mantissa| mantissa.parse::<f64>().is_ok());
        let has_exponent = is_cut_short
            && matches!(&self.lexer.next, DotToken::Word(rest) if rest.starts_with('-'));
        Ok(if has_exponent {
            value + &self.lexer.id()?
        } else {
            value
        })
    }
}
