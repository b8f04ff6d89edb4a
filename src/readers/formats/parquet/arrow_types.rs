//! What Parquet has no type for, and Arrow's writers note in the footer instead: durations, and
//! whether a 128-bit integer has a sign.
//!
//! The note is Arrow's schema as a FlatBuffer. Only the few fields that lead to those types are
//! looked at, and a note that is damaged says nothing.

use base64::Engine;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ArrowType {
    Duration { per_second: i64 },
    Unsigned,
}

/// Positions in Arrow's `Message.fbs` and `Schema.fbs`.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_NAME: usize = 0;
const FIELD_TYPE_TAG: usize = 2;
const FIELD_TYPE: usize = 3;
const INT_TAG: u8 = 2;
const INT_IS_SIGNED: usize = 1;
const DURATION_TAG: u8 = 18;
const DURATION_UNIT: usize = 0;

/// That of the column of this `name`, from the value of the key `ARROW:schema`.
pub fn find(note: &str, name: &str) -> Option<ArrowType> {
    let bytes = base64::prelude::BASE64_STANDARD.decode(note).ok()?;
    // The message follows its length, and in later versions a marker before that.
    let buffer = Buffer(bytes.strip_prefix(&[0xFF; 4]).unwrap_or(&bytes).get(4..)?);
    let schema = buffer.child(buffer.follow(0)?, MESSAGE_HEADER)?;
    let fields = buffer.child(schema, SCHEMA_FIELDS)?;
    let mut all =
        (1..=buffer.word(fields)?).map_while(|position| buffer.follow(fields + 4 * position));
    let has_name = |&field: &usize| buffer.string(field, FIELD_NAME) == Some(name.as_bytes());
    let field = all.find(has_name)?;
    let kind = buffer.child(field, FIELD_TYPE)?;
    match buffer.byte(field, FIELD_TYPE_TAG)? {
        INT_TAG if buffer.byte(kind, INT_IS_SIGNED).unwrap_or(0) == 0 => Some(ArrowType::Unsigned),
        DURATION_TAG => {
            let unit = buffer.byte(kind, DURATION_UNIT).unwrap_or(1).min(3);
            Some(ArrowType::Duration {
                per_second: 1000i64.pow(unit.into()),
            })
        }
        _ => None,
    }
}

#[derive(Clone, Copy)]
struct Buffer<'a>(&'a [u8]);

impl<'a> Buffer<'a> {
    fn bytes<const N: usize>(self, at: usize) -> Option<[u8; N]> {
        self.0.get(at..)?.first_chunk().copied()
    }

    fn word(self, at: usize) -> Option<usize> {
        Some(u32::from_le_bytes(self.bytes(at)?) as usize)
    }

    /// Where the offset that stands `at` this position leads.
    fn follow(self, at: usize) -> Option<usize> {
        at.checked_add(self.word(at)?)
    }

    /// Where a `table` has a `field`, unless that has its default.
    fn position(self, table: usize, field: usize) -> Option<usize> {
        let back = i32::from_le_bytes(self.bytes(table)?);
        let index = table.checked_add_signed(-(back as isize))?;
        let entry = |at: usize| Some(usize::from(u16::from_le_bytes(self.bytes(index + 2 * at)?)));
        let is_listed = 2 * (2 + field) < entry(0)?;
        entry(2 + field)
            .filter(|&offset| is_listed && offset > 0)
            .map(|offset| table + offset)
    }

    fn child(self, table: usize, field: usize) -> Option<usize> {
        self.follow(self.position(table, field)?)
    }

    fn byte(self, table: usize, field: usize) -> Option<u8> {
        self.0.get(self.position(table, field)?).copied()
    }

    fn string(self, table: usize, field: usize) -> Option<&'a [u8]> {
        let start = self.child(table, field)?;
        self.0.get(start + 4..)?.get(..self.word(start)?)
    }
}
