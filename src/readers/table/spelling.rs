//! How the ids of one column are written.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use base::error::quoted;

use crate::text::numbers::{float_spelling, is_missing_word, whole_number};

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Spelling {
    /// Every field is an id as it stands.
    #[default]
    Names,
    /// As [`Self::Names`], but `NA` and its kin are missing values.
    Numbers,
    /// As [`Self::Numbers`], and `7.0` or `1e+05` is an integer that was written as a float.
    Integers,
}

impl Spelling {
    /// The id that `field` stands for, or `None` if it is missing.
    pub fn id(self, field: &[u8]) -> Result<Option<Cow<'_, [u8]>>, String> {
        if field.is_empty()
            || (self != Self::Names && !field[0].is_ascii_digit() && is_missing_word(field))
        {
            return Ok(None);
        }
        if self != Self::Integers || float_spelling(field).is_none_or(|value| value.fract() != 0.0)
        {
            return Ok(Some(field.into()));
        }
        let rounded = || {
            format!(
                "the id {} was rounded when it was written as a float; export the ids as \
                 integers or as text",
                quoted(field)
            )
        };
        whole_number(field)
            .map(|value| Some(value.to_string().into_bytes().into()))
            .ok_or_else(rounded)
    }
}
