//! Edge lists: a table with one edge in each row.

use memchr::memmem;
use serde::{Deserialize, Serialize};

use crate::error::counted;
use crate::input::collector::{Collector, IdColumn, spanned};
use crate::input::options::{Decimal, ReadOptions};
use crate::input::plan::{Tally, show};
use crate::input::splitter;
use crate::input::splitter::{RowParser, Rows};
use crate::input::table::grid::{Grid, Row};
use crate::input::table::sample::is_decoration;
use crate::input::table::selection::{Selection, Spelling, says_undirected};
use crate::input::table::shape::has_dictionaries;
use crate::input::text::numbers;
use crate::input::text::numbers::{is_number, whole_number};
use crate::input::text::records::{Delimiter, Fault, Records};

/// A count beyond this is likelier a slip than a number of edges to hold.
const MOST_REPEATS: u64 = 1 << 24;

#[derive(Clone, Serialize, Deserialize)]
pub struct EdgeRows {
    pub selection: Selection,
    third_column: Option<ThirdColumn>,
    /// A wider row than this means that the format was guessed wrongly.
    most_fields: Option<usize>,
    /// Files that were joined end to end repeat it.
    header: Vec<Vec<u8>>,
    /// The shape of the rows that a later part without a header would have.
    part_shape: Option<(Delimiter, usize)>,
}

/// What follows the ends, where it is not simply a column.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum ThirdColumn {
    /// The Python dictionary with which networkx ends a line.
    Dictionary,
    /// KONECT's count of an edge's repeats, which may be left out where it is 1.
    Multiplicity,
    /// KONECT's +1 for an edge that appears, and -1 for one that goes.
    Change,
}

impl EdgeRows {
    pub fn new(
        grid: &Grid,
        mut ends: [usize; 2],
        header: Option<&Row>,
        delimiter: Delimiter,
        options: &ReadOptions,
        remarks: &mut Vec<String>,
    ) -> Result<Self, String> {
        let arrow = arrow_between(grid, ends)?;
        if arrow == Some([false, true]) {
            ends.reverse();
        }
        let dictionaries = has_dictionaries(grid.leading_rows())
            && options.columns.as_ref().is_none_or(|columns| columns.weight.is_none());
        if dictionaries
            && options.weighted
            && grid.complete
            && !grid.rows.iter().any(|row| row.fields.concat().windows(8).any(|key| key == b"'weight'"))
        {
            return Err("no edge has a 'weight'; leave out --weighted".into());
        }
        let mut selection = Selection::new(
            grid,
            ends,
            &ReadOptions { weighted: options.weighted && !dictionaries, ..options.clone() },
            remarks,
        )?;
        selection.undirected = arrow == Some([true, true]);
        remarks.extend(selection.undirected.then(|| "undirected, as the arrows say".into()));
        if let (Some(column), None, Delimiter::Byte(b';')) = (selection.weight, selection.decimal, delimiter) {
            selection.decimal = decimal_among_semicolons(grid, column)?;
        }
        remarks.extend(
            (selection.weight.is_some() && selection.decimal == Some(Decimal::Comma)).then(|| "decimal commas".into()),
        );

        let is_settled = options.format.is_some() || options.columns.is_some() || dictionaries;
        let width = if header.is_some() { grid.names.len() } else { grid.width() };
        Ok(Self {
            selection,
            third_column: dictionaries.then_some(ThirdColumn::Dictionary),
            most_fields: (!is_settled).then_some(width.max(2 + usize::from(options.weighted))),
            header: header
                .filter(|header| !header.fields.iter().all(|field| field.is_empty() || is_number(field)))
                .map_or(Vec::new(), |header| header.fields.clone()),
            part_shape: Some((delimiter, grid.width())),
        })
    }

    /// Whether a table without a header could be the next part of this one.
    pub fn continues_in(&self, grid: &Grid, delimiter: Delimiter) -> bool {
        self.part_shape == Some((delimiter, grid.width())) && !self.header.is_empty()
    }

    /// Reads the same columns as the part before it.
    pub fn follow(&mut self, earlier: &Self) {
        (self.selection.weight, self.selection.direction) = (earlier.selection.weight, earlier.selection.direction);
        self.header = earlier.header.clone();
    }

    pub fn give_meaning(&mut self, meaning: ThirdColumn) {
        (self.third_column, self.selection.weight, self.most_fields) = (Some(meaning), None, None);
    }

    pub fn parse(&self, records: &mut Records, out: &mut Collector) -> Result<Tally, Fault> {
        let columns = self.selection.columns();
        let used = columns.len() + usize::from(self.third_column.is_some());
        let mut parser = Parser {
            rows: self,
            out,
            used,
            columns,
            spans: Default::default(),
            integers: Default::default(),
            weights: Vec::new(),
            overhangs: Vec::new(),
        };
        splitter::parse(records, &mut parser)
    }
}

/// Which ways an arrow in the one column between `ends` points: onwards, and back.
fn arrow_between(grid: &Grid, [source, target]: [usize; 2]) -> Result<Option<[bool; 2]>, String> {
    let direction = |cell: &[u8]| match str::from_utf8(cell).ok()? {
        "->" | "-->" | "=>" | "==>" | "→" | ">" => Some([true, false]),
        "<-" | "<--" | "<=" | "←" | "<" => Some([false, true]),
        "<->" | "<-->" | "<=>" | "↔" | "--" => Some([true, true]),
        _ => None,
    };
    let arrows: Option<Vec<[bool; 2]>> = grid.cells(source.saturating_add(1)).map(direction).collect();
    match arrows.filter(|_| target.checked_sub(source) == Some(2)).as_deref() {
        Some([first, rest @ ..]) if rest.iter().any(|arrow| arrow != first) => {
            Err("the arrows point different ways; write each edge from its source to its target".into())
        }
        arrows => Ok(arrows.and_then(<[_]>::first).copied()),
    }
}

/// Where semicolons separate, `1,234` is a decimal, but `1.234` could be either.
pub fn decimal_among_semicolons(grid: &Grid, column: usize) -> Result<Option<Decimal>, String> {
    let having = |mark| grid.cells(column).find(|cell| is_number(cell) && cell.contains(&mark));
    match having(b'.') {
        Some(cell) => {
            Err(format!("the decimal mark in {} is unclear; give --decimal point or --decimal comma", show(cell)))
        }
        None => Ok(having(b',').map(|_| Decimal::Comma)),
    }
}

struct Parser<'a> {
    rows: &'a EdgeRows,
    out: &'a mut Collector,
    /// The columns that are read, and how many fields that makes.
    columns: Vec<usize>,
    used: usize,
    spans: [Vec<[u32; 2]>; 2],
    integers: [Vec<u64>; 2],
    weights: Vec<f64>,
    overhangs: Vec<bool>,
}

impl RowParser for Parser<'_> {
    #[inline(always)]
    fn columns(&mut self, rows: &mut Rows, tally: &mut Tally) {
        let Self {
            rows: EdgeRows { selection, third_column, most_fields, header, .. },
            spans,
            integers,
            weights,
            overhangs,
            ..
        } = self;
        let text = rows.text;
        rows.require_filled_before(self.columns[self.columns.len() - 1], &self.columns);
        for (end, column) in selection.ends.into_iter().enumerate() {
            match selection.spelling[end] {
                Spelling::Integers => rows.integers(column, whole_number, &mut integers[end]),
                Spelling::Names | Spelling::Numbers => rows.names(column, &mut spans[end]),
            }
            if selection.spelling[end] == Spelling::Numbers {
                rows.set_aside(&spans[end], |span| !spanned(text, span).last().is_some_and(u8::is_ascii_digit));
            }
        }
        if selection.spelling[0] != Spelling::Integers {
            // A repeated header, or a rule below one.
            let name = header.get(selection.ends[0]).map_or(&[][..], Vec::as_slice);
            rows.set_aside(&spans[0], |span| {
                matches!(text[span[0] as usize], b'-' | b'=' | b'(' | b':') || spanned(text, span) == name
            });
        }
        if let Some(column) = selection.weight {
            rows.weights(column, selection.decimal, weights);
        }
        if let Some(most) = most_fields.or(third_column.map(|_| 2)) {
            rows.overhangs(most, overhangs);
            rows.set_aside(overhangs, |overhangs| overhangs);
        }
        let mut fields = Vec::new();
        let mut both_ways = selection.undirected;
        if let Some(column) = selection.direction {
            // The rows that are like the first go together.
            rows.names(column, &mut fields);
            let is_undirected = says_undirected(spanned(text, fields[0]));
            rows.set_aside(&fields, |span| says_undirected(spanned(text, span)) != is_undirected);
            both_ways |= is_undirected;
        }
        for condition in &selection.conditions {
            rows.names(condition.column, &mut fields);
            tally.filtered += rows.leave_out(&fields, |span| !condition.holds(spanned(text, span)));
        }
        rows.overhangs(self.used, overhangs);

        spans.iter_mut().for_each(|spans| rows.keep(spans));
        integers.iter_mut().for_each(|integers| rows.keep(integers));
        rows.keep(weights);
        rows.keep(overhangs);
        let ends = [0, 1].map(|end| match selection.spelling[end] {
            Spelling::Integers => IdColumn::Integers(&integers[end]),
            _ => IdColumn::Text(text, &spans[end]),
        });
        let count = ends[0].len() as u64;
        if third_column.is_some() && self.out.is_weighted() {
            weights.resize(ends[0].len(), 1.0);
        }
        self.out.columns(ends, weights, both_ways);
        tally.entries += count;
        tally.undirected += if both_ways != selection.undirected { count } else { 0 };
        tally.ignored += overhangs.iter().filter(|&&overhangs| overhangs).count() as u64;
    }

    fn record(&mut self, records: &Records, tally: &mut Tally) -> Result<(), Fault> {
        let EdgeRows { selection, third_column, most_fields, header, .. } = self.rows;
        if records.fields.iter().map(AsRef::as_ref).eq(header) || is_decoration(records.raw()) {
            return Ok(());
        }
        let (width, field) = (records.fields.len(), |column| records.field(column).unwrap_or_default());
        if let Some(most) = most_fields.filter(|&most| width > most) {
            return Err(records.fault(format!(
                "this row has {}, where the first rows have {most}; quote a name that holds the delimiter, or give \
                 --format adjacency, or --format edges to ignore the rest",
                counted(width as u64, "field")
            )));
        }
        let added = match third_column {
            None => selection
                .add(field, self.out, tally)
                .map(|added| tally.ignored += u64::from(added && width > self.used)),
            Some(meaning) => self.add_with(*meaning, records, tally),
        };
        added.map_err(|cause| records.fault(cause))
    }
}

impl Parser<'_> {
    fn add_with(&mut self, meaning: ThirdColumn, records: &Records, tally: &mut Tally) -> Result<(), String> {
        let (selection, weighted, line) = (&self.rows.selection, self.out.is_weighted(), records.raw());
        let Some([source, target]) = selection.ends_of(&|column| records.field(column).unwrap_or_default(), tally)?
        else {
            return Ok(());
        };
        let value =
            |text: Option<&[u8]>| text.map_or(Ok(1.0), |text| numbers::weight(Some(text), Some(Decimal::Point)));
        let (weight, repeats, has_more) = match (meaning, records.field(2)) {
            (ThirdColumn::Dictionary, _) if weighted => (value(dictionary_weight(line))?, 1, line.contains(&b',')),
            (ThirdColumn::Dictionary, third) => (1.0, 1, third.is_some() && !line.ends_with(b"{}")),
            (ThirdColumn::Change, Some([b'-', ..])) => {
                return Err("this line removes an edge of a dynamic graph; keep only the edges of the moment that is to be ranked".into());
            }
            (ThirdColumn::Change, _) => (1.0, 1, records.fields.len() > 3),
            (ThirdColumn::Multiplicity, third) if weighted => (value(third)?, 1, records.fields.len() > 3),
            (ThirdColumn::Multiplicity, third) => match value(third)? {
                count if count.fract() == 0.0 && count <= MOST_REPEATS as f64 => {
                    (1.0, count as u64, records.fields.len() > 3)
                }
                count => {
                    return Err(format!(
                        "the edge cannot be repeated {count} times; give --weighted, or --format edges to count it once"
                    ));
                }
            },
        };
        (0..repeats).for_each(|_| self.out.edge(&source, &target, weight, selection.undirected));
        tally.entry(&source, &target);
        tally.ignored += u64::from(has_more);
        Ok(())
    }
}

/// The number in `{'weight': 2.5}` or `{'weight': np.float64(2.5), ...}`.
fn dictionary_weight(line: &[u8]) -> Option<&[u8]> {
    const KEY: &[u8] = b"'weight':";
    let value = line[memmem::find(line, KEY)? + KEY.len()..].split(|byte| b",})".contains(byte)).next()?;
    value.rsplit(|&byte| byte == b'(').next().map(<[u8]>::trim_ascii)
}
