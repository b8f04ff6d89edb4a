//! Which fields of a row make an edge, and which rows count.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::grid::Grid;
use super::profile::{Kind, Profile};
use super::words::weight_names;
use crate::input::collector::Collector;
use crate::input::options::{Columns, Decimal, ReadOptions};
use crate::input::plan::{Tally, show};
use crate::input::text::encoding::to_utf8;
use crate::input::text::numbers;
use crate::input::text::numbers::{
    decimal_mark, float_spelling, is_missing_word, is_number, plain_integer, whole_number,
};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Selection {
    pub ends: [usize; 2],
    /// Only if the run uses weights.
    pub weight: Option<usize>,
    pub decimal: Option<Decimal>,
    /// Gephi's column that says whether a row is `Directed` or `Undirected`.
    pub direction: Option<usize>,
    pub undirected: bool,
    pub conditions: Vec<Condition>,
    pub spelling: [Spelling; 2],
    skip_missing: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Condition {
    pub column: usize,
    text: String,
    equal: bool,
}

impl Condition {
    #[inline]
    pub fn holds(&self, field: &[u8]) -> bool {
        (field == self.text.as_bytes() || (!field.is_ascii() && to_utf8(field) == self.text)) == self.equal
    }
}

/// How the ids of one column are written.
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
    pub fn of<const N: usize>(grid: &Grid, columns: [usize; N]) -> [Self; N] {
        let present = |column| grid.cells(column).filter(|cell| !is_missing_word(cell));
        let is_whole = |cell: &[u8]| {
            plain_integer(cell).is_some() || float_spelling(cell).is_some_and(|value| value.fract() == 0.0)
        };
        // Where every id is written as a float, that is how the user knows them.
        let has_plain = columns.iter().any(|&column| present(column).any(|cell| plain_integer(cell).is_some()));
        let are_names = |column| present(column).any(|cell| !is_number(cell));
        let all_numbers = columns.iter().all(|&column| !are_names(column))
            && columns.iter().any(|&column| present(column).next().is_some());
        columns.map(|column| match () {
            () if are_names(column) || (present(column).next().is_none() && !all_numbers) => Self::Names,
            // A few numbers in one column, beside names in the other, are names too.
            () if !all_numbers && present(column).nth(4).is_none() => Self::Names,
            () if has_plain && columns.iter().all(|&column| are_names(column) || present(column).all(is_whole)) => {
                Self::Integers
            }
            () => Self::Numbers,
        })
    }

    /// The id that `field` stands for, or `None` if it is missing.
    pub fn id(self, field: &[u8]) -> Result<Option<Cow<'_, [u8]>>, String> {
        if field.is_empty() || (self != Self::Names && !field[0].is_ascii_digit() && is_missing_word(field)) {
            return Ok(None);
        }
        if self != Self::Integers || float_spelling(field).is_none_or(|value| value.fract() != 0.0) {
            return Ok(Some(field.into()));
        }
        let rounded = || {
            format!(
                "the id {} was rounded when it was written as a float; export the ids as integers or as text",
                show(field)
            )
        };
        whole_number(field).map(|value| Some(value.to_string().into_bytes().into())).ok_or_else(rounded)
    }
}

impl Selection {
    /// The ends that `--columns` names.
    pub fn ends_asked_for(grid: &Grid, options: &ReadOptions) -> Result<Option<[usize; 2]>, String> {
        let Some(Columns { source, target, .. }) = &options.columns else { return Ok(None) };
        match [grid.column(source, "--columns")?, grid.column(target, "--columns")?] {
            [source, target] if source == target => Err("--columns names one column twice; give two".into()),
            ends => Ok(Some(ends)),
        }
    }

    /// Settles the rest, and adds what it chose to `remarks`.
    pub fn new(
        grid: &Grid,
        ends: [usize; 2],
        options: &ReadOptions,
        remarks: &mut Vec<String>,
    ) -> Result<Self, String> {
        if !grid.names.is_empty() || options.columns.is_some() || ends != [0, 1] {
            remarks.push(format!("edges from {} to {}", grid.describe(ends[0]), grid.describe(ends[1])));
        }
        let weight = options.weighted.then(|| weight_column(grid, ends, options)).transpose()?;
        remarks.extend(weight.map(|column| format!("weights in {}", grid.describe(column))));
        let says_direction = |field: &[u8]| says_undirected(field) || field.eq_ignore_ascii_case(b"directed");
        let condition = |filter: &crate::Filter| {
            let column = grid.column(&filter.column, "--where")?;
            if column >= grid.width() && !grid.rows.is_empty() {
                return Err(format!("--where names {}, but the table has {}", grid.describe(column), grid.width()));
            }
            Ok(Condition { column, text: filter.text.clone(), equal: filter.equal })
        };
        Ok(Self {
            ends,
            weight,
            decimal: options.decimal.or_else(|| decimal_mark(grid.cells(weight?))),
            direction: grid.column_named(&["type"]).filter(|&column| grid.cells(column).any(says_direction)),
            undirected: false,
            conditions: options.filters.iter().map(condition).collect::<Result<_, _>>()?,
            spelling: Spelling::of(grid, ends),
            skip_missing: options.skip_missing,
        })
    }

    /// Every column that it reads, in order.
    pub fn columns(&self) -> Vec<usize> {
        let conditions = self.conditions.iter().map(|condition| condition.column);
        let mut columns: Vec<usize> =
            self.ends.into_iter().chain(self.weight).chain(self.direction).chain(conditions).collect();
        columns.sort_unstable();
        columns.dedup();
        columns
    }

    /// The row's ends, or `None` if it is left out. `field` gives a column's, or an empty one.
    pub fn ends_of<'a>(
        &self,
        field: &impl Fn(usize) -> &'a [u8],
        tally: &mut Tally,
    ) -> Result<Option<[Cow<'a, [u8]>; 2]>, String> {
        if !self.conditions.iter().all(|condition| condition.holds(field(condition.column))) {
            tally.filtered += 1;
            return Ok(None);
        }
        let [source, target] = self.ends.map(field);
        match (self.spelling[0].id(source)?, self.spelling[1].id(target)?) {
            (Some(source), Some(target)) => Ok(Some([source, target])),
            _ if self.skip_missing => {
                tally.incomplete += 1;
                Ok(None)
            }
            (None, _) => Err(missing("source", source, target)),
            (_, None) => Err(missing("target", target, source)),
        }
    }

    /// Adds the row's edge, unless it is left out. Says whether it did.
    pub fn add<'a>(
        &self,
        field: impl Fn(usize) -> &'a [u8],
        out: &mut Collector,
        tally: &mut Tally,
    ) -> Result<bool, String> {
        let Some([source, target]) = self.ends_of(&field, tally)? else { return Ok(false) };
        let weight = self.weight.map_or(Ok(1.0), |column| numbers::weight(Some(field(column)), self.decimal))?;
        let both_ways = self.direction.is_some_and(|column| says_undirected(field(column)));
        out.edge(&source, &target, weight, self.undirected || both_ways);
        tally.entry(&source, &target);
        tally.undirected += u64::from(both_ways);
        Ok(true)
    }
}

fn missing(end: &str, field: &[u8], other: &[u8]) -> String {
    if field.is_empty() {
        format!(
            "the row of {} lacks a {end}; correct it, or give --skip-missing to leave out such rows (or --delimiter, --columns \
             or --format adjacency, where they apply)",
            show(other)
        )
    } else {
        format!(
            "the {end} is {}, which among numbers marks a missing value; correct it, or give --skip-missing to leave out such rows",
            show(field)
        )
    }
}

pub fn says_undirected(field: &[u8]) -> bool {
    field.eq_ignore_ascii_case(b"undirected") || field.eq_ignore_ascii_case(b"mutual")
}

/// The column that the user or the header names, or else the one that convention or the values leave.
fn weight_column(grid: &Grid, ends: [usize; 2], options: &ReadOptions) -> Result<usize, String> {
    if let Some(Columns { weight: Some(wanted), .. }) = &options.columns {
        return grid.column(wanted, "--columns");
    }
    let after_ends = ends[0].max(ends[1]).saturating_add(1);
    if grid.names.is_empty() && (after_ends < grid.width() || after_ends == 2) {
        return Ok(after_ends);
    }
    let is_measure = |column: &usize| {
        Kind::of_most(grid.cells(*column)).is_number() && !(*column == 0 && Profile::of(grid, 0).counts_rows)
    };
    let measures: Vec<usize> = (0..grid.width()).filter(|column| !ends.contains(column)).filter(is_measure).collect();
    let named = grid.column_named(&weight_names()).filter(|column| !ends.contains(column));
    let only_other = (grid.width() == after_ends.saturating_add(1)).then_some(after_ends);
    let only_measure = measures.first().copied().filter(|_| measures.len() == 1);
    named
        .or(only_measure)
        .or(only_other)
        .ok_or_else(|| "no column is plainly the weight; give --columns SRC,DST,WEIGHT, or leave out --weighted".into())
}
