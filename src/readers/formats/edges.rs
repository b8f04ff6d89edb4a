//! Edge lists: a table with one edge in each row.

use memchr::memmem;
use serde::{Deserialize, Serialize};

use base::error::setting::{
    DECIMAL_COMMA, DECIMAL_POINT, FORMAT_ADJACENCY, FORMAT_EDGES, WEIGHT, WEIGHTED,
};
use base::error::{counted, quoted};

use super::Parser;
use crate::collector::{Collector, IdColumn, spanned};
use crate::condition::ValueType;
use crate::options::{Decimal, ReadOptions};
use crate::plan::Tally;
use crate::splitter::{self, RowParser, SplitRows};
use crate::table::decoration::is_decoration;
use crate::table::ends::ChosenEnds;
use crate::table::excerpt::{Excerpt, Row};
use crate::table::row_shape::RowShape;
use crate::table::selection::{Selection, says_undirected};
use crate::table::shape::{has_dictionaries, list_items};
use crate::table::spelling::Spelling;
use crate::text::numbers::{self, is_error_cell, is_number, whole_number};
use crate::text::records::{Delimiter, Fault, Records};
use crate::weight_map::WeightMap;

/// A count beyond this is likelier a slip than a number of edges to hold.
const MOST_REPEATS: u64 = 1 << 24;

#[derive(Clone, Serialize, Deserialize)]
pub struct EdgeRows {
    pub selection: Selection,
    third_column: Option<ThirdColumn>,
    /// A wider row than this means that the format was guessed wrongly.
    most_fields: Option<usize>,
    /// `None` if the user has said that every row is an edge.
    shape: Option<RowShape>,
    /// Files that were joined end to end repeat it.
    header: Vec<Vec<u8>>,
    /// What stands before the weight in a [`ThirdColumn::Dictionary`].
    weight_key: Vec<u8>,
    /// The target's field lists several, with this between them.
    item_separator: Option<u8>,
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
        excerpt: &Excerpt,
        mut ends: ChosenEnds,
        earlier: Option<&Selection>,
        delimiter: Delimiter,
        options: &ReadOptions,
        remarks: &mut Vec<String>,
    ) -> Result<Self, String> {
        let arrow = arrow_between(excerpt, ends.columns)?;
        if arrow == Some(Arrow::Back) {
            ends.columns.reverse();
        }
        let dictionaries = has_dictionaries(excerpt.leading_rows())
            && options
                .columns
                .as_ref()
                .is_none_or(|columns| columns.weight.is_none());
        let weight_key =
            format!("'{}':", options.weight.as_deref().unwrap_or("weight")).into_bytes();
        let has_weight = |row: &Row| dictionary_weight(&row.fields.concat(), &weight_key).is_some();
        if dictionaries
            && options.is_weighted()
            && excerpt.complete
            && !excerpt.rows.iter().any(has_weight)
        {
            return Err(format!(
                "no edge's dictionary has the weight; give {WEIGHT} NAME, or leave out {WEIGHTED}"
            ));
        }
        // A dictionary is no column of weights.
        let unweighted = ReadOptions {
            unweighted: true,
            ..options.clone()
        };
        let mut selection = Selection::new(
            excerpt,
            ends,
            if dictionaries { &unweighted } else { options },
            earlier,
            remarks,
        )?;
        if arrow == Some(Arrow::BothWays) {
            selection.undirected = true;
            remarks.push("undirected, as the arrows say".into());
        }
        if let (Some(column), None, Delimiter::Byte(b';')) = (
            selection.weight.filter(|_| selection.weight_map.is_none()),
            selection.decimal,
            delimiter,
        ) {
            selection.decimal = decimal_among_semicolons(excerpt, column)?;
        }
        if selection.weight.is_some() && selection.decimal == Some(Decimal::Comma) {
            remarks.push("decimal commas".into());
        }

        let is_settled = options.format.is_some() || options.columns.is_some() || dictionaries;
        let header = Row::of(&selection.schema.header);
        let width = if header.width() > 0 {
            header.width()
        } else {
            excerpt.width()
        };
        let is_word = |field: &Vec<u8>| !field.is_empty() && !is_number(field);
        let has_words = header.fields.iter().any(is_word);
        let has_all_fields = matches!(delimiter, Delimiter::Byte(_)) && !dictionaries;
        let stored_width = width.min(excerpt.width() - excerpt.constants.len());
        let shape = RowShape::of(excerpt, &selection, has_all_fields.then_some(stored_width));
        Ok(Self {
            shape: options.format.is_none().then_some(shape),
            selection,
            third_column: dictionaries.then_some(ThirdColumn::Dictionary),
            most_fields: (!is_settled).then_some(width.max(2 + usize::from(options.is_weighted()))),
            header: if has_words { header.fields } else { Vec::new() },
            weight_key,
            item_separator: None,
        })
    }

    /// Whether the header is `source`, `target` and perhaps `weight`.
    pub fn has_plain_header(&self) -> bool {
        self.header.len() > 1
            && self.header.iter().eq([b"source", b"target", b"weight"]
                .into_iter()
                .take(self.header.len()))
    }

    pub fn has_dictionaries(&self) -> bool {
        self.third_column == Some(ThirdColumn::Dictionary)
    }

    pub fn split_targets_at(&mut self, separator: u8) {
        self.item_separator = Some(separator);
        self.selection.spelling[1] = self.selection.spelling[0];
    }

    pub fn give_meaning(&mut self, meaning: ThirdColumn) {
        self.third_column = Some(meaning);
        self.selection.weight = None;
        self.most_fields = None;
        self.shape = None;
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Arrow {
    Onwards,
    Back,
    BothWays,
}

/// The arrow that fills the one column between the ends, if any does.
fn arrow_between(excerpt: &Excerpt, [source, target]: [usize; 2]) -> Result<Option<Arrow>, String> {
    let direction = |cell: &[u8]| match str::from_utf8(cell).ok()? {
        "->" | "-->" | "=>" | "==>" | "→" | ">" => Some(Arrow::Onwards),
        "<-" | "<--" | "<=" | "←" | "<" => Some(Arrow::Back),
        "<->" | "<-->" | "<=>" | "↔" | "--" => Some(Arrow::BothWays),
        _ => None,
    };
    let arrows: Option<Vec<Arrow>> = excerpt
        .cells(source.saturating_add(1))
        .map(direction)
        .collect();
    match arrows
        .filter(|_| target.checked_sub(source) == Some(2))
        .as_deref()
    {
        Some([first, rest @ ..]) if rest.iter().any(|arrow| arrow != first) => Err(
            "the arrows point different ways; write each edge from its source to its target".into(),
        ),
        arrows => Ok(arrows.and_then(<[_]>::first).copied()),
    }
}

/// Where semicolons separate, `1,234` is a decimal, but `1.234` could be either.
pub fn decimal_among_semicolons(
    excerpt: &Excerpt,
    column: usize,
) -> Result<Option<Decimal>, String> {
    let having = |mark| {
        excerpt
            .cells(column)
            .find(|cell| is_number(cell) && cell.contains(&mark))
    };
    match having(b'.') {
        Some(cell) => Err(format!(
            "the decimal mark in {} is unclear; give {DECIMAL_POINT} or {DECIMAL_COMMA}",
            quoted(cell)
        )),
        None => Ok(having(b',').map(|_| Decimal::Comma)),
    }
}

struct EdgeReader<'a> {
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

impl RowParser for EdgeReader<'_> {
    #[inline(always)]
    fn columns(&mut self, rows: &mut SplitRows, tally: &mut Tally) {
        let EdgeRows {
            selection,
            third_column,
            most_fields,
            ..
        } = self.rows;

        // Convert the columns. A row that needs a closer look is set aside for `record`.
        rows.require_filled_before(self.columns[self.columns.len() - 1], &self.columns);
        self.convert_ends(rows);
        if let (Some(column), None) = (selection.weight, &selection.weight_map) {
            rows.weights(column, selection.decimal, &mut self.weights);
        }
        if let Some(most) = most_fields.or(third_column.map(|_| 2)) {
            rows.overhangs(most, &mut self.overhangs);
            rows.set_aside(&self.overhangs, |overhangs| overhangs);
        }
        if let Some(shape) = &self.rows.shape {
            rows.set_aside_shorter_than(shape.width());
        }
        let says_both_ways = selection
            .direction
            .is_some_and(|column| keep_one_direction(rows, column));
        apply_conditions(selection, rows, tally);
        if let (Some(column), Some(map)) = (selection.weight, &selection.weight_map) {
            map_weights(map, column, rows, &mut self.weights, tally);
        }
        rows.overhangs(self.used, &mut self.overhangs);

        // The rows that are left are edges.
        self.spans.iter_mut().for_each(|spans| rows.keep(spans));
        self.integers.iter_mut().for_each(|ids| rows.keep(ids));
        rows.keep(&mut self.weights);
        rows.keep(&mut self.overhangs);
        let ends = [0, 1].map(|end| match selection.spelling[end] {
            Spelling::Integers => IdColumn::Integers(&self.integers[end]),
            _ => IdColumn::Text(rows.text, &self.spans[end]),
        });
        let count = ends[0].len();
        if third_column.is_some() && self.out.reads_weights {
            self.weights.resize(count, 1.0);
        }
        let both_ways = selection.undirected || says_both_ways;
        selection.add_columns(ends, &self.weights, both_ways, self.out);
        tally.entries += count as u64;
        if both_ways != selection.undirected {
            tally.undirected += count as u64;
        }
        tally.ignored += self.overhangs.iter().filter(|&&has_more| has_more).count() as u64;
    }

    fn record(&mut self, records: &Records, tally: &mut Tally) -> Result<(), Fault> {
        let EdgeRows {
            selection,
            third_column,
            most_fields,
            header,
            ..
        } = self.rows;
        if records.fields.iter().map(AsRef::as_ref).eq(header) || is_decoration(records.raw()) {
            return Ok(());
        }
        let width = records.fields.len();
        let field = |column| {
            selection
                .constant(column)
                .or(records.field(column))
                .unwrap_or_default()
        };
        if let Some(most) = most_fields.filter(|&most| width > most) {
            return Err(records.fault(format!(
                "this row has {}, where the first rows have {most}; quote a name that holds the \
                 delimiter, or give {FORMAT_ADJACENCY}, or {FORMAT_EDGES} to ignore the rest",
                counted(width as u64, "field")
            )));
        }
        if let Some(shape) = &self.rows.shape {
            shape
                .check(&records.fields, records.written_fields)
                .map_err(|cause| records.fault(cause))?;
        }
        let added = match third_column {
            None if self.rows.item_separator.is_some() => self.add_items(field, tally),
            None => selection
                .add(field, self.out, tally)
                .map(|added| tally.ignored += u64::from(added && width > self.used)),
            Some(meaning) => self.add_with(*meaning, records, tally),
        };
        added.map_err(|cause| records.fault(cause))
    }
}

/// Sets aside the rows whose direction is not the first's. Says whether the others are undirected.
#[inline(always)]
fn keep_one_direction(rows: &mut SplitRows, column: usize) -> bool {
    let (text, mut fields) = (rows.text, Vec::new());
    rows.names(column, &mut fields);
    let is_undirected = |span| says_undirected(spanned(text, span));
    let first = is_undirected(fields[0]);
    rows.set_aside(&fields, |span| is_undirected(span) != first);
    first
}

/// Fills in the `weights` of the categories in `column`, and sets aside the rows whose category has none.
#[inline(always)]
fn map_weights(
    map: &WeightMap,
    column: usize,
    rows: &mut SplitRows,
    weights: &mut Vec<f64>,
    tally: &mut Tally,
) {
    let (text, mut fields) = (rows.text, Vec::new());
    rows.names(column, &mut fields);
    weights.clear();
    weights.extend(
        fields
            .iter()
            .map(|&span| map.get(spanned(text, span), tally).unwrap_or(f64::NAN)),
    );
    rows.set_aside(weights, f64::is_nan);
}

/// Leaves out the rows that fail a condition, and sets aside those that cannot be compared.
#[inline(always)]
fn apply_conditions(selection: &Selection, rows: &mut SplitRows, tally: &mut Tally) {
    let (text, mut fields) = (rows.text, Vec::new());
    for (at, (column, condition)) in selection.conditions.iter().enumerate() {
        rows.names(*column, &mut fields);
        let verdict = |&span| selection.meets(condition, spanned(text, span), ValueType::Text);
        let verdicts: Vec<Option<bool>> = fields.iter().map(verdict).collect();
        rows.set_aside(&verdicts, |holds| holds.is_none());
        tally.filtered += rows.leave_out(&verdicts, |holds| holds == Some(false));
        tally.met_conditions |= u64::from(verdicts.contains(&Some(true))) << at.min(63);
        tally.effective_conditions |= u64::from(verdicts.contains(&Some(false))) << at.min(63);
    }
}

impl EdgeReader<'_> {
    #[inline(always)]
    fn convert_ends(&mut self, rows: &mut SplitRows) {
        let EdgeRows {
            selection, header, ..
        } = self.rows;
        let text = rows.text;
        for (end, column) in selection.ends.into_iter().enumerate() {
            match selection.spelling[end] {
                Spelling::Integers => rows.integers(column, whole_number, &mut self.integers[end]),
                Spelling::Names | Spelling::Numbers => rows.names(column, &mut self.spans[end]),
            }
            if selection.spelling[end] == Spelling::Numbers {
                let may_be_missing =
                    |span| !spanned(text, span).last().is_some_and(u8::is_ascii_digit);
                rows.set_aside(&self.spans[end], may_be_missing);
            }
            if let (Spelling::Names, Some(shape)) = (selection.spelling[end], &self.rows.shape) {
                rows.set_aside(&self.spans[end], |span| {
                    let name = spanned(text, span);
                    shape.may_be_a_name(name) || is_error_cell(name)
                });
            }
        }
        if selection.spelling[0] != Spelling::Integers {
            // A repeated header, or a rule below one.
            let name = header.get(selection.ends[0]).map_or(&[][..], Vec::as_slice);
            rows.set_aside(&self.spans[0], |span| {
                matches!(text[span[0] as usize], b'-' | b'=' | b'(' | b':')
                    || spanned(text, span) == name
            });
        }
    }

    /// Adds an edge for each item of a cell such as `a|b`, `a; b` or Python's `['a', 'b']`.
    fn add_items<'a>(
        &mut self,
        field: impl Fn(usize) -> &'a [u8],
        tally: &mut Tally,
    ) -> Result<(), String> {
        let EdgeRows {
            selection,
            item_separator,
            ..
        } = self.rows;
        let items = list_items(field(selection.ends[1]), item_separator.unwrap_or_default());
        let with_item = |item: &'a [u8]| {
            let field = &field;
            move |column| {
                if column == selection.ends[1] {
                    item
                } else {
                    field(column)
                }
            }
        };
        selection.add_each(0, items.map(with_item), with_item(b""), self.out, tally)
    }

    fn add_with(
        &mut self,
        meaning: ThirdColumn,
        records: &Records,
        tally: &mut Tally,
    ) -> Result<(), String> {
        let selection = &self.rows.selection;
        let weighted = self.out.reads_weights;
        let line = records.raw();
        let Some([source, target]) =
            selection.ends_of(&|column| records.field(column).unwrap_or_default(), tally)?
        else {
            return Ok(());
        };
        let value = |text: Option<&[u8]>| {
            text.map_or(Ok(1.0), |text| {
                numbers::weight(Some(text), Some(Decimal::Point))
            })
        };
        let (weight, repeats, has_more) = match (meaning, records.field(2)) {
            (ThirdColumn::Dictionary, _) if weighted => {
                let weight = dictionary_weight(line, &self.rows.weight_key);
                tally.weighted += u64::from(weight.is_some());
                let keys = memchr::memmem::find_iter(line, b"':").count();
                let value = match &selection.weight_map {
                    Some(map) => map.weight(weight.map_or(b"", without_quotes), tally)?,
                    None => value(weight)?,
                };
                (value, 1, keys > usize::from(weight.is_some()))
            }
            (ThirdColumn::Dictionary, third) => (1.0, 1, third.is_some() && !line.ends_with(b"{}")),
            (ThirdColumn::Change, Some([b'-', ..])) => {
                return Err(
                    "this line removes an edge of a dynamic graph; keep only the edges of the \
                     moment that is to be ranked"
                        .into(),
                );
            }
            (ThirdColumn::Change, _) => (1.0, 1, records.fields.len() > 3),
            (ThirdColumn::Multiplicity, third) if weighted => {
                (value(third)?, 1, records.fields.len() > 3)
            }
            (ThirdColumn::Multiplicity, third) => match value(third)? {
                count if count.fract() == 0.0 && count <= MOST_REPEATS as f64 => {
                    (1.0, count as u64, records.fields.len() > 3)
                }
                count => {
                    return Err(format!(
                        "the edge cannot be repeated {count} times; give {WEIGHTED}, or \
                         {FORMAT_EDGES} to count it once"
                    ));
                }
            },
        };
        for _ in 0..repeats {
            self.out
                .edge(&source, &target, weight, selection.undirected);
        }
        tally.entry(&source, &target);
        tally.ignored += u64::from(has_more);
        Ok(())
    }
}

fn without_quotes(text: &[u8]) -> &[u8] {
    text.strip_prefix(b"'")
        .and_then(|text| text.strip_suffix(b"'"))
        .unwrap_or(text)
}

/// The number in `{'weight': 2.5}` or `{'weight': np.float64(2.5), ...}`.
fn dictionary_weight<'a>(line: &'a [u8], key: &[u8]) -> Option<&'a [u8]> {
    let at = line
        .windows(key.len())
        .position(|part| part.eq_ignore_ascii_case(key))?;
    let value = line[memmem::find(line, key).unwrap_or(at) + key.len()..]
        .split(|byte| b",})".contains(byte))
        .next()?;
    value
        .rsplit(|&byte| byte == b'(')
        .next()
        .map(<[u8]>::trim_ascii)
}

impl Parser for EdgeRows {
    fn parse(&self, records: &mut Records, _: u64, out: &mut Collector) -> Result<Tally, Fault> {
        let columns = self.selection.columns();
        let used = columns.len() + usize::from(self.third_column.is_some());
        let mut parser = EdgeReader {
            rows: self,
            out,
            used,
            columns,
            spans: Default::default(),
            integers: Default::default(),
            weights: Vec::new(),
            overhangs: Vec::new(),
        };
        if self.item_separator.is_none()
            && parser
                .columns
                .iter()
                .all(|&column| self.selection.constant(column).is_none())
        {
            return splitter::parse(records, &mut parser);
        }
        let mut tally = Tally::default();
        while records.advance()? {
            parser.record(records, &mut tally)?;
        }
        Ok(tally)
    }

    fn selection(&self) -> Option<&Selection> {
        Some(&self.selection)
    }
}
