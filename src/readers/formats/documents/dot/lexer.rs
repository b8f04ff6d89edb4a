//! The tokens of DOT.

use std::io::BufRead;

use base::error::Result;
use base::error::setting::FORMAT;

use crate::formats::documents::tokens::Bytes;
use crate::text::LONGEST_TOKEN;

#[derive(Clone, PartialEq, Eq)]
pub enum DotToken {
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
    pub fn is(&self, keyword: &str) -> bool {
        matches!(self, Self::Word(word) if word.eq_ignore_ascii_case(keyword))
    }
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.' | 0x80..)
}

pub struct Lexer<R> {
    pub input: Bytes<R>,
    /// The token that is looked at, and not yet taken.
    pub next: DotToken,
}

impl<R: BufRead> Lexer<R> {
    pub fn new(input: Bytes<R>) -> Result<Self> {
        let mut lexer = Self {
            input,
            next: DotToken::End,
        };
        lexer.take().map(|_| lexer)
    }

    pub fn take(&mut self) -> Result<DotToken> {
        let after = self.scan()?;
        Ok(std::mem::replace(&mut self.next, after))
    }

    pub fn take_mark(&mut self, mark: u8) -> Result<bool> {
        if self.next == DotToken::Mark(mark) {
            self.take().map(|_| true)
        } else {
            Ok(false)
        }
    }

    pub fn expected<T>(&self, what: &str) -> Result<T> {
        let advice = if self.next == DotToken::End {
            "the file may be truncated"
        } else {
            &format!("correct the file or {FORMAT}")
        };
        Err(self.input.fault(format!("expected {what}; {advice}")))
    }

    pub fn id(&mut self) -> Result<String> {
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
            if id.len() > LONGEST_TOKEN {
                return Err(self.input.fault(format!(
                    "an id is longer than {} MB; shorten it",
                    LONGEST_TOKEN >> 20
                )));
            }
        }
        Ok(id)
    }

    /// Reads `[strict] graph|digraph [NAME]`, and says whether it is strict and directed.
    pub fn heading(&mut self) -> Result<(bool, bool)> {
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

    /// Python writes `1e-05` without quotes, though DOT's numbers have no exponent.
    pub fn value(&mut self) -> Result<String> {
        let value = self.id()?;
        let is_cut_short = value
            .strip_suffix(['e', 'E'])
            .is_some_and(|mantissa| mantissa.parse::<f64>().is_ok());
        let has_exponent =
            is_cut_short && matches!(&self.next, DotToken::Word(rest) if rest.starts_with('-'));
        Ok(if has_exponent {
            value + &self.id()?
        } else {
            value
        })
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
                    return Ok(DotToken::Word(input.decoded()));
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
                (b'"', _) => return Ok(DotToken::Quoted(input.decoded())),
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
                return Ok(DotToken::Quoted(input.decoded()));
            }
            input.text.push(bracket);
        }
        Err(input.fault("a `<` is never closed; the file may be truncated"))
    }
}
