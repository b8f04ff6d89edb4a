//! A JSON value that is held whole, and walked where it lies.

use super::scanner::Scanner;

/// A value as it is written, which is known to be well-formed.
#[derive(Clone, Copy)]
pub struct Value<'t>(pub &'t [u8]);

/// A key as it reads, and its value.
pub type Member<'t> = (Vec<u8>, Value<'t>);

impl<'t> Value<'t> {
    pub fn is_object(self) -> bool {
        self.0.starts_with(b"{")
    }

    pub fn is_array(self) -> bool {
        self.0.starts_with(b"[")
    }

    pub fn is_scalar(self) -> bool {
        !self.is_object() && !self.is_array()
    }

    pub fn is_null(self) -> bool {
        self.0 == b"null"
    }

    /// Each item with its key, which in an array is empty. A scalar has no items.
    pub fn members(self) -> impl Iterator<Item = Member<'t>> {
        let mut scanner = Scanner::new(self.0, true);
        let closer = if self.is_object() { b'}' } else { b']' };
        let (mut is_first, mut is_over) = (true, self.is_scalar());
        std::iter::from_fn(move || {
            is_over = is_over
                || !scanner
                    .next_item(closer, std::mem::take(&mut is_first))
                    .ok()?;
            if is_over {
                return None;
            }
            let key = if self.is_object() {
                scanner.key().ok()?.into()
            } else {
                Vec::new()
            };
            let start = scanner.peek().ok().map(|_| scanner.at)?;
            scanner.skip_value(0).ok()?;
            Some((key, Self(&self.0[start..scanner.at])))
        })
    }

    pub fn items(self) -> impl Iterator<Item = Self> {
        self.members().map(|(_, value)| value)
    }

    pub fn keys(self) -> impl Iterator<Item = Vec<u8>> {
        self.members().map(|(key, _)| key)
    }

    pub fn is_list_of_scalars(self) -> bool {
        self.is_array() && self.items().all(Self::is_scalar)
    }

    /// A scalar's text, without quotes or escapes.
    pub fn text(self) -> Vec<u8> {
        match self.0 {
            [b'"', ..] => Scanner::new(self.0, true)
                .scalar()
                .map_or(Vec::new(), Vec::from),
            word => word.into(),
        }
    }

    /// Whether it is, or has somewhere, a list of records or of rows.
    pub fn holds_rows(self) -> bool {
        match self.items().next() {
            Some(first) if self.is_array() => !first.is_scalar(),
            _ => self.items().any(Self::holds_rows),
        }
    }
}
