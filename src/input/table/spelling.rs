//! How the ids of one column are written.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::excerpt::Excerpt;
use crate::input::plan::show;
use crate::input::text::numbers::{
    float_spelling, is_missing_word, is_number, plain_integer, whole_number,
};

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
    /// Of each of `columns`, which are taken to name the same nodes.
    pub fn of<const N: usize>(excerpt: &Excerpt, columns: [usize; N]) -> [Self; N] {
        let present = |column| excerpt.cells(column).filter(|cell| !is_missing_word(cell));
        let is_whole = |cell: &[u8]| {
            plain_integer(cell).is_some()
                || float_spelling(cell).is_some_and(|value| value.fract() == 0.0)
        };
        // Where every id is written as a float, that is how the user knows them.
        let has_plain = columns
            .iter()
            .any(|&column| present(column).any(|cell| plain_integer(cell).is_some()));
        let are_names = |column| present(column).any(|cell| !is_number(cell));
        let all_numbers = columns.iter().all(|&column| !are_names(column))
            && columns
                .iter()
                .any(|&column| present(column).next().is_some());
        columns.map(|column| match () {
            () if are_names(column) || (present(column).next().is_none() && !all_numbers) => {
                Self::Names
            }
            // A few numbers in one column, beside names in the other, are names too.
            () if !all_numbers && present(column).nth(4).is_none() => Self::Names,
            () if has_plain
                && columns
                    .iter()
                    .all(|&column| are_names(column) || present(column).all(is_whole)) =>
            {
                Self::Integers
            }
            () => Self::Numbers,
        })
    }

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
                show(field)
            )
        };
        whole_number(field)
            .map(|value| Some(value.to_string().into_bytes().into()))
            .ok_or_else(rounded)
    }
}
