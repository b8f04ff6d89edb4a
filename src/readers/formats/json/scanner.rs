//! JSON's tokens, read in place. It is written by hand to take the `NaN` and `Infinity` that Python
//! writes, to keep numbers as they are spelt, and to stop where a buffer ends.

use std::borrow::Cow;

use memchr::memchr2;

use crate::text::MOST_DEPTH;

pub enum Stop {
    /// The text ends here, but the file does not.
    NeedsMore,
    Malformed(&'static str),
}

impl Stop {
    pub fn cause(&self) -> String {
        match self {
            Self::NeedsMore => "the JSON ends too early; the file may be truncated".into(),
            Self::Malformed(what) => {
                format!("the JSON is truncated or malformed: {what}; correct it")
            }
        }
    }
}

/// A value that holds no other. Null and NaN are empty.
pub type Scalar<'a> = Cow<'a, [u8]>;

pub struct Scanner<'a> {
    text: &'a [u8],
    is_complete: bool,
    pub at: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a [u8], is_complete: bool) -> Self {
        Self {
            text,
            is_complete,
            at: 0,
        }
    }

    fn ran_out(&mut self) -> Stop {
        self.at = self.text.len();
        if self.is_complete {
            Stop::Malformed("it ends inside a value")
        } else {
            Stop::NeedsMore
        }
    }

    /// The first byte of the next token, which is not taken.
    #[inline]
    pub fn peek(&mut self) -> Result<u8, Stop> {
        while let Some(&byte) = self.text.get(self.at) {
            if !byte.is_ascii_whitespace() {
                return Ok(byte);
            }
            self.at += 1;
        }
        Err(self.ran_out())
    }

    /// Takes the opener or the comma before a container's next item, or its `closer`. Says whether
    /// an item follows.
    #[inline]
    pub fn next_item(&mut self, closer: u8, is_first: bool) -> Result<bool, Stop> {
        let byte = self.peek()?;
        self.at += 1;
        match byte {
            _ if is_first => self
                .peek()
                .map(|next| next != closer)
                .inspect(|&has_item| self.at += usize::from(!has_item)),
            b',' => Ok(true),
            _ if byte == closer => Ok(false),
            _ => Err(Stop::Malformed("a comma or a closing bracket is missing")),
        }
    }

    /// Takes a key and its colon.
    #[inline]
    pub fn key(&mut self) -> Result<Scalar<'a>, Stop> {
        let key = if self.peek()? == b'"' {
            self.string()?
        } else {
            return Err(Stop::Malformed("a key is missing"));
        };
        if self.peek()? != b':' {
            return Err(Stop::Malformed("a colon is missing"));
        }
        self.at += 1;
        Ok(key)
    }

    #[inline]
    pub fn scalar(&mut self) -> Result<Scalar<'a>, Stop> {
        if self.peek()? == b'"' {
            return self.string();
        }
        let rest = &self.text[self.at..];
        let len = rest
            .iter()
            .take_while(|&&byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'+' | b'.'))
            .count();
        if len == rest.len() && !self.is_complete {
            return Err(self.ran_out());
        }
        self.at += len;
        match &rest[..len] {
            word if len > 0 && word.iter().all(u8::is_ascii_digit) => Ok(word.into()),
            b"null" | b"NaN" => Ok(Cow::Borrowed(b"")),
            word @ (b"true" | b"false" | b"Infinity" | b"-Infinity") => Ok(word.into()),
            word @ [b'-' | b'0'..=b'9', ..] if fast_float2::parse::<f64, _>(word).is_ok() => {
                Ok(word.into())
            }
            _ => Err(Stop::Malformed("a value is missing")),
        }
    }

    #[inline]
    fn string(&mut self) -> Result<Scalar<'a>, Stop> {
        let (open, mut is_escaped) = (self.at, false);
        self.at += 1;
        loop {
            let rest = self.text.get(self.at..).unwrap_or_default();
            // Most strings are keys, and too short to repay a vector search.
            let near = rest
                .iter()
                .take(12)
                .position(|&byte| byte == b'"' || byte == b'\\');
            let Some(len) = near.or_else(|| memchr2(b'"', b'\\', rest)) else {
                return Err(self.ran_out());
            };
            if rest[len] == b'"' {
                self.at += len + 1;
                break;
            }
            (self.at, is_escaped) = (self.at + len + 2, true);
        }
        if !is_escaped {
            return Ok(self.text[open + 1..self.at - 1].into());
        }
        let text: Result<String, _> = serde_json::from_slice(&self.text[open..self.at]);
        text.map(|text| text.into_bytes().into())
            .map_err(|_| Stop::Malformed("a string is not valid"))
    }

    /// Calls `visit` at each item of the object or the array that comes next, with an object's key.
    /// It must take the item's value.
    #[inline]
    pub fn each_item(
        &mut self,
        depth: usize,
        mut visit: impl FnMut(&mut Self, Option<&[u8]>) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        if depth > MOST_DEPTH {
            return Err(Stop::Malformed("it is nested too deeply"));
        }
        let (is_object, mut is_first) = (self.peek()? == b'{', true);
        while self.next_item(
            if is_object { b'}' } else { b']' },
            std::mem::take(&mut is_first),
        )? {
            let key = if is_object { Some(self.key()?) } else { None };
            visit(self, key.as_deref())?;
        }
        Ok(())
    }

    pub fn skip_value(&mut self, depth: usize) -> Result<(), Stop> {
        match self.peek()? {
            b'{' | b'[' => self.each_item(depth, |scanner, _| scanner.skip_value(depth + 1)),
            _ => self.scalar().map(drop),
        }
    }
}
