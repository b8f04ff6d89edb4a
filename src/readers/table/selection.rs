//! Which fields of a row make an edge, and which rows count. Every kind of table comes here.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use base::error::quoted;
use base::error::setting::{
    BIPARTITE, COLUMNS, FORMAT, NODES, REVERSE, SKIP_MISSING, WEIGHT, WEIGHTED, WHERE,
};

use super::cells::Cells;
use super::ends::ChosenEnds;
use super::excerpt::{ColumnPair, Excerpt};
use super::profile::{Kind, Profile};
use super::schema::Schema;
use super::sides::{self, Sides};
use super::sniff::{Case, Container, TableKind, sniff};
use super::spelling::Spelling;
use super::words::{Name, normalised, weight_names};
use crate::collector::{Collector, IdColumn};
use crate::condition::{Condition, ValueType};
use crate::options::{Decimal, Format, ReadOptions};
use crate::plan::Tally;
use crate::text::numbers::{self, decimal_mark, is_error_cell, is_missing_word};
use crate::weight_map::WeightMap;

/// Where edges go, one at a time.
pub trait EdgeSink {
    fn edge(&mut self, source: &[u8], target: &[u8], weight: f64, both_ways: bool);
    fn node(&mut self, id: &[u8]);
}

impl EdgeSink for Collector {
    fn edge(&mut self, source: &[u8], target: &[u8], weight: f64, both_ways: bool) {
        self.edge(source, target, weight, both_ways);
    }

    fn node(&mut self, id: &[u8]) {
        self.node(id);
    }
}

/// One row. A function from a column to its text is one, whose fields have no types.
pub trait Fields<'a> {
    /// Empty if the row has none there.
    fn text(&self, column: usize) -> &'a [u8];

    fn value_type(&self, _column: usize) -> ValueType {
        ValueType::Text
    }
}

impl<'a, F: Fn(usize) -> &'a [u8]> Fields<'a> for F {
    fn text(&self, column: usize) -> &'a [u8] {
        self(column)
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Selection {
    pub ends: ColumnPair,
    /// Whether the ends were declared or named, and not taken by their position.
    pub are_named: bool,
    /// Only if the run uses weights.
    pub weight: Option<usize>,
    pub weight_map: Option<WeightMap>,
    /// An edge without a weight has 1, as in a graph document.
    pub weights_are_optional: bool,
    pub decimal: Option<Decimal>,
    /// Gephi's column that says whether a row is `Directed` or `Undirected`.
    pub direction: Option<usize>,
    pub undirected: bool,
    /// Each with its column.
    pub conditions: Vec<(usize, Condition)>,
    /// For each, a few values of its column, to show if no row meets it.
    sampled_values: Vec<String>,
    /// The mark of the numbers that they compare, if the user has given it.
    compared_decimal: Option<Decimal>,
    pub spelling: [Spelling; 2],
    pub sides: Option<Sides>,
    /// The columns that stand in the names of folders, with their values.
    constants: Vec<(usize, Vec<u8>)>,
    /// Why the ends seem to be two kinds of node that share ids, if they do.
    coincidence: Option<String>,
    /// A spreadsheet's error is a missing value among names too, unless the user has named the format.
    pub knows_error_cells: bool,
    skip_missing: bool,
    /// Only the process that settles the data set needs it.
    #[serde(skip)]
    pub schema: Schema,
}

impl Selection {
    /// For a table that can only be a list of edges. What it chose is added to `remarks`.
    pub fn infer(
        excerpt: &Excerpt,
        options: &ReadOptions,
        earlier: Option<&Self>,
        remarks: &mut Vec<String>,
    ) -> Result<Self, String> {
        let case = Case {
            excerpt,
            options,
            container: Container::Typed,
            earlier: earlier.map(|earlier| &earlier.schema),
        };
        let TableKind::Edges(ends) = sniff(&case).map_err(|refusal| refusal.cause)? else {
            unreachable!("only a text has another shape")
        };
        let mut selection = Self::new(excerpt, ends, options, earlier, remarks)?;
        selection.decimal.get_or_insert(Decimal::Point);
        if let Some(column) = selection
            .columns()
            .into_iter()
            .find(|&column| column >= excerpt.width())
        {
            return Err(format!(
                "the table has no {}; check {COLUMNS} and {WEIGHTED}",
                excerpt.describe(column)
            ));
        }
        Ok(selection)
    }

    /// Settles all but the ends, and adds what it chose to `remarks`.
    pub fn new(
        excerpt: &Excerpt,
        ChosenEnds {
            columns: ends,
            are_named,
        }: ChosenEnds,
        options: &ReadOptions,
        earlier: Option<&Self>,
        remarks: &mut Vec<String>,
    ) -> Result<Self, String> {
        let earlier = earlier.filter(|earlier| earlier.schema.ends_in(excerpt) == Some(ends));
        if !excerpt.names.is_empty() || options.columns.is_some() || ends != [0, 1] {
            remarks.push(format!(
                "edges from {} to {}",
                excerpt.describe(ends[0]),
                excerpt.describe(ends[1])
            ));
        }
        let weight = match (
            options.weight_name(),
            earlier.and_then(|earlier| earlier.schema.weight_in(excerpt)),
        ) {
            _ if options.unweighted => None,
            (Some((name, flag)), _) => Some(excerpt.column(name, flag)?),
            (None, Some(column)) => Some(column),
            (None, None) if options.is_weighted() => Some(weight_column(excerpt, ends)?),
            (None, None) => column_called_weight(excerpt, ends),
        };
        remarks.extend(weight.map(|column| format!("weights in {}", excerpt.describe(column))));
        let placed = |condition: Condition| match excerpt.column(condition.column(), WHERE)? {
            column if column >= excerpt.width() && !excerpt.rows.is_empty() => Err(format!(
                "{WHERE} names {}, but the table has {}",
                excerpt.describe(column),
                excerpt.width()
            )),
            column => Ok((column, condition)),
        };
        let conditions: Vec<_> = options
            .conditions
            .iter()
            .cloned()
            .map(placed)
            .collect::<Result<_, _>>()?;
        let mut spelling = excerpt.spellings(ends);
        if earlier.is_some_and(|earlier| earlier.spelling == [Spelling::Integers; 2])
            && spelling == [Spelling::Numbers; 2]
        {
            spelling = [Spelling::Integers; 2];
        }
        let says_direction =
            |field: &[u8]| says_undirected(field) || field.eq_ignore_ascii_case(b"directed");
        let is_direction = |&column: &usize| {
            excerpt.cells(column).any(says_direction)
                || earlier.is_some_and(|earlier| earlier.direction.is_some())
        };
        let sides = Sides::of(excerpt, ends, options.bipartite);
        remarks.extend(sides.as_ref().and_then(Sides::describe));
        remarks.extend(contest(excerpt, ends).filter(|_| !options.reverse));
        Ok(Self {
            ends,
            are_named,
            weight,
            weight_map: options.weight_map.clone(),
            weights_are_optional: false,
            decimal: options
                .decimal
                .or_else(|| decimal_mark(excerpt.cells(weight?)))
                .or_else(|| earlier?.decimal),
            direction: excerpt.column_named(&["type"]).filter(is_direction),
            undirected: options.bipartite,
            sampled_values: conditions
                .iter()
                .map(|(column, _)| some_values(excerpt, *column))
                .collect(),
            conditions,
            compared_decimal: options.decimal,
            spelling,
            coincidence: sides::coincidence(excerpt, ends)
                .filter(|_| sides.is_none() && options.format.is_none()),
            knows_error_cells: options.format.is_none(),
            sides,
            constants: (excerpt.width() - excerpt.constants.len()..)
                .zip(excerpt.constants.clone())
                .collect(),
            skip_missing: options.skip_missing,
            schema: Schema::of(excerpt, ends, weight),
        })
    }

    /// Refuses two kinds of node that would be taken for one. Naming the table's `format` says that they
    /// are one.
    pub fn check_kinds(&self, format: Format) -> Result<(), String> {
        self.coincidence.as_ref().map_or(Ok(()), |cause| {
            Err(format!(
                "{cause}; give {BIPARTITE} if they are two kinds of node, or {} if one id is one \
                 node",
                FORMAT.with(&format.to_string())
            ))
        })
    }

    /// The kinds of node, if the table is bipartite.
    pub fn node_kinds(&self) -> Vec<String> {
        self.sides
            .iter()
            .filter(|_| self.undirected)
            .flat_map(Sides::kinds)
            .collect()
    }

    /// Every column that it reads, in order.
    pub fn columns(&self) -> Vec<usize> {
        let conditions = self.conditions.iter().map(|(column, _)| *column);
        let mut columns: Vec<usize> = self
            .ends
            .into_iter()
            .chain(self.weight)
            .chain(self.direction)
            .chain(conditions)
            .collect();
        columns.sort_unstable();
        columns.dedup();
        columns
    }

    /// The value of a column that stands in the name of a folder.
    pub fn constant(&self, column: usize) -> Option<&[u8]> {
        self.constants
            .iter()
            .find(|(position, _)| *position == column)
            .map(|(_, value)| &value[..])
    }

    /// Gives `cells` such columns for this many `rows`, where they are read.
    pub fn fill_constants(&self, cells: &mut Vec<Cells>, rows: usize) {
        for (column, value) in self
            .constants
            .iter()
            .filter(|(column, _)| self.columns().contains(column))
        {
            cells.resize_with(cells.len().max(column + 1), Cells::default);
            cells[*column].clear();
            (0..rows).for_each(|_| cells[*column].text(value));
        }
    }

    /// Whether a `field` meets a `condition`. `None` if it cannot be compared.
    #[inline]
    pub fn meets(
        &self,
        condition: &Condition,
        field: &[u8],
        value_type: ValueType,
    ) -> Option<bool> {
        let is_written = value_type == ValueType::Text && condition.is_comparison();
        let as_number = || {
            let value = numbers::number(field, self.compared_decimal).ok()?;
            condition.holds(value.to_string().as_bytes(), ValueType::Number)
        };
        if is_written && self.compared_decimal == Some(Decimal::Comma) && field.contains(&b'.') {
            return as_number().or_else(|| condition.holds(field, ValueType::Time));
        }
        condition
            .holds(field, value_type)
            .or_else(|| as_number().filter(|_| is_written))
    }

    /// Whether the `row` meets every condition.
    pub fn keeps<'a>(&self, row: &impl Fields<'a>, tally: &mut Tally) -> Result<bool, String> {
        let field = |column| row.text(column);
        let (mut is_kept, mut incomparable) = (true, None);
        for (at, (column, condition)) in self.conditions.iter().enumerate() {
            match self.meets(condition, field(*column), row.value_type(*column)) {
                Some(true) => tally.met_conditions |= 1 << at.min(63),
                None if !is_missing_word(field(*column)) => {
                    incomparable = Some((*column, condition))
                }
                _ => {
                    (is_kept, tally.effective_conditions) =
                        (false, tally.effective_conditions | 1 << at.min(63))
                }
            }
        }
        tally.filtered += u64::from(!is_kept);
        match incomparable.filter(|_| is_kept) {
            Some((column, condition))
                if matches!(row.value_type(column), ValueType::Duration { .. }) =>
            {
                Err(format!(
                    "{WHERE} {} is on a column of durations; give a unit, as in 90s, 1.5h or 2d",
                    quoted(condition.to_string().as_bytes())
                ))
            }
            Some((column, condition)) => Err(format!(
                "{WHERE} {} cannot compare {}, which is not the same kind of number or ISO 8601 \
                 date; correct it, or leave such rows out with !=",
                quoted(condition.to_string().as_bytes()),
                quoted(field(column))
            )),
            None => Ok(is_kept),
        }
    }

    pub fn unmet_conditions(&self, tally: &Tally) -> Vec<String> {
        if tally.entries > 0 || tally.filtered == 0 {
            return Vec::new();
        }
        let all = self.conditions.iter().zip(&self.sampled_values).enumerate();
        let unmet = all.filter(|(at, _)| tally.met_conditions >> (*at).min(63) & 1 == 0);
        let blamed = Vec::from_iter(unmet.map(|(_, ((_, condition), values))| {
            let condition = quoted(condition.to_string().as_bytes());
            format!("no row is left by {WHERE} {condition}; its column has values such as {values}")
        }));
        if blamed.is_empty() {
            vec![format!(
                "some row meets each {WHERE}, but none meets them all"
            )]
        } else {
            blamed
        }
    }

    /// The id that `field` stands for at this `end`, or `None` if it is missing.
    pub fn id<'a>(&self, end: usize, field: &'a [u8]) -> Result<Option<Cow<'a, [u8]>>, String> {
        let id = self.spelling[end]
            .id(field)?
            .filter(|_| !(self.knows_error_cells && is_error_cell(field)));
        Ok(match &self.sides {
            Some(sides) => id.map(|id| sides.name(end, id)),
            None => id,
        })
    }

    /// The row's ends, or `None` if it is left out.
    pub fn ends_of<'a>(
        &self,
        row: &impl Fields<'a>,
        tally: &mut Tally,
    ) -> Result<Option<[Cow<'a, [u8]>; 2]>, String> {
        if !self.keeps(row, tally)? {
            return Ok(None);
        }
        let [source, target] = self.ends.map(|column| row.text(column));
        match (self.id(0, source)?, self.id(1, target)?) {
            (Some(source), Some(target)) => Ok(Some([source, target])),
            _ if self.skip_missing => {
                tally.incomplete += 1;
                Ok(None)
            }
            (None, None) if source.is_empty() && target.is_empty() => Err(format!(
                "the row has neither end, as a node's has among edges; give {SKIP_MISSING} to \
                 leave out such rows, and {NODES} to list the nodes"
            )),
            (None, _) => Err(missing("source", source, target)),
            (_, None) => Err(missing("target", target, source)),
        }
    }

    /// Adds the row's edge, unless it is left out. Says whether it did.
    pub fn add<'a>(
        &self,
        row: impl Fields<'a>,
        out: &mut impl EdgeSink,
        tally: &mut Tally,
    ) -> Result<bool, String> {
        let field = |column| row.text(column);
        let Some([source, target]) = self.ends_of(&row, tally)? else {
            return Ok(false);
        };
        let weight = match (self.weight.map(field), &self.weight_map) {
            (Some(category), Some(map)) => map.weight(category, tally)?,
            (Some(text), None) if !(text.is_empty() && self.weights_are_optional) => {
                numbers::weight(Some(text), self.decimal)?
            }
            _ => 1.0,
        };
        let both_ways = self
            .direction
            .is_some_and(|column| says_undirected(field(column)));
        out.edge(&source, &target, weight, self.undirected || both_ways);
        tally.entry(&source, &target);
        tally.undirected += u64::from(both_ways);
        Ok(true)
    }

    /// Adds the `edges` of a row in which one end is a list. If there is none, the other, `single`
    /// end of the `bare` row is still a node.
    pub fn add_each<'a, F: Fields<'a>>(
        &self,
        single: usize,
        edges: impl Iterator<Item = F>,
        bare: F,
        out: &mut impl EdgeSink,
        tally: &mut Tally,
    ) -> Result<(), String> {
        let mut edges = edges.peekable();
        if edges.peek().is_none() && self.keeps(&bare, tally)? {
            self.id(single, bare.text(self.ends[single]))?
                .inspect(|id| out.node(id));
        }
        edges.try_for_each(|field| self.add(field, out, tally).map(drop))
    }

    /// Adds an edge for each row of whole columns, which need no closer look.
    #[inline(always)]
    pub fn add_columns(
        &self,
        ends: [IdColumn; 2],
        weights: &[f64],
        both_ways: bool,
        out: &mut Collector,
    ) {
        match &self.sides {
            Some(sides) => sides.with_named(ends, |ends| out.columns(ends, weights, both_ways)),
            None => out.columns(ends, weights, both_ways),
        }
    }
}

fn some_values(excerpt: &Excerpt, column: usize) -> String {
    let distinct = std::collections::BTreeSet::from_iter(excerpt.cells(column));
    Vec::from_iter(distinct.into_iter().take(6).map(quoted)).join(", ")
}

fn missing(end: &str, field: &[u8], other: &[u8]) -> String {
    if field.is_empty() {
        format!(
            "the row of {} lacks a {end}; correct it, or give {SKIP_MISSING} to leave out such \
             rows",
            quoted(other)
        )
    } else if is_error_cell(field) {
        format!(
            "the {end} is {}, which is a spreadsheet's error; correct it, give {SKIP_MISSING} to \
             leave out such rows, or name the {FORMAT} to take it for a node",
            quoted(field)
        )
    } else {
        format!(
            "the {end} is {}, which among numbers marks a missing value; correct it, or give \
             {SKIP_MISSING} to leave out such rows",
            quoted(field)
        )
    }
}

pub fn says_undirected(field: &[u8]) -> bool {
    field.eq_ignore_ascii_case(b"undirected") || field.eq_ignore_ascii_case(b"mutual")
}

/// Score flows along the edges, so from winners to losers it ranks the losers first.
fn contest(excerpt: &Excerpt, ends: ColumnPair) -> Option<String> {
    let [source, target] = ends.map(|column| Name::of(excerpt.name(column)).stem);
    (source.starts_with("winn") && target.starts_with("los"))
        .then(|| format!("which ranks the losers first ({REVERSE} ranks the winners first)"))
}

/// The column that is called `weight`, in any case. Neo4j writes its type after a colon.
fn column_called_weight(excerpt: &Excerpt, ends: ColumnPair) -> Option<usize> {
    let others = || (0..excerpt.names.len()).filter(|column| !ends.contains(column));
    let is_called_so = |&column: &usize| {
        excerpt
            .name(column)
            .split(|&byte| byte == b':')
            .next()
            .is_some_and(|name| normalised(name) == "weight")
    };
    others()
        .find(|&column| excerpt.name(column) == b"weight")
        .or_else(|| others().find(is_called_so))
}

/// The column that the header names, or else the one that convention or the values leave.
fn weight_column(excerpt: &Excerpt, ends: ColumnPair) -> Result<usize, String> {
    let after_ends = ends[0].max(ends[1]).saturating_add(1);
    let is_measure = |column: &usize| {
        let is_row_number =
            *column == 0 && Profile::of(excerpt, 0).is_increasing && excerpt.leading > 3;
        Kind::of_most(excerpt.cells(*column)).is_number()
            && !is_row_number
            && !excerpt.is_in_folder_name(*column)
    };
    let measures: Vec<usize> = (0..excerpt.width())
        .filter(|column| !ends.contains(column))
        .filter(is_measure)
        .collect();
    let only_measure = measures.first().copied().filter(|_| measures.len() == 1);
    let found = if !excerpt.names.is_empty() {
        let named = column_called_weight(excerpt, ends)
            .or_else(|| excerpt.column_named(&weight_names()))
            .filter(|column| !ends.contains(column));
        named
            .or(only_measure)
            .or((excerpt.width() == after_ends.saturating_add(1)).then_some(after_ends))
    } else if measures.contains(&after_ends)
        || (measures.is_empty() && (after_ends < excerpt.width() || after_ends == 2))
    {
        Some(after_ends)
    } else {
        only_measure
    };
    found.ok_or_else(|| {
        format!(
            "no column is plainly the weight; give {WEIGHT} NAME or {}, or leave out {WEIGHTED}",
            COLUMNS.with("SRC,DST,WEIGHT")
        )
    })
}
