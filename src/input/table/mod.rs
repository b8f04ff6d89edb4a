//! Working out how a table was saved. Whatever is guessed goes into the plan's remarks, and
//! whatever cannot be guessed is a fault that names the flag which settles it.

mod header;
pub mod list;
mod preamble;
mod sample;
mod shape;

use header::{WEIGHTS, column_named, named_ends, normalised};
use sample::{Row, Sample};

use super::formats::adjacency::Adjacency;
use super::formats::edges::{Edges, WeightPlace, says_undirected};
use super::names::to_utf8;
use super::numbers::{decimal_mark, integer, is_number};
use super::options::{Columns, Decimal, Format, ReadOptions};
use super::plan::{Layout, Plan, Size};
use super::records::{Delimiter, Fault, MarkedData, Syntax};
use super::text::Text;
use crate::error::{counted, quoted};

/// A table whose delimiter and header are settled.
struct Table<'a> {
    text: &'a Text,
    options: &'a ReadOptions,
    sample: &'a Sample,
    header: Option<&'a Row>,
    /// The sampled rows below the header.
    rows: Vec<&'a Row>,
    body: usize,
    remarks: Vec<String>,
}

pub fn plan(text: &Text, options: &ReadOptions) -> Result<Plan, Fault> {
    let find_named = |sample: &Sample| match &options.columns {
        Some(columns) if integer(columns.source.as_bytes()).is_none() => {
            header::find(sample, |row, _| column_named(row, &[&normalised(columns.source.as_bytes())]).is_some())
        }
        _ => header::find_named(sample),
    };
    let sample = Sample::take(text, options, |sample| find_named(sample).is_some());
    let guessed = || find_named(&sample).or_else(|| header::find_unnamed(&sample));
    let forced = || sample.rows.iter().position(|row| !row.marked).filter(|_| options.header);
    let header = if options.no_header { None } else { guessed().or_else(forced) };
    let table = Table::new(text, options, &sample, header);

    let preamble = preamble::read(text.head(), options)?;
    let is_adjacency = match options.format {
        Some(format) => format == Format::Adjacency,
        None if header.is_some() || options.columns.is_some() || options.weighted || preamble.is_edge_list => false,
        None => {
            shape::has_colons(&table.rows)
                || (!table.has_dictionaries() && shape::is_adjacency(&table.rows, sample.complete)?)
        }
    };
    if is_adjacency {
        let layout = Layout::Adjacency(Adjacency { colons: shape::has_colons(&table.rows) });
        let syntax = table.syntax(&[0], MarkedData::OfAnyWidth);
        return Ok(table.into_plan(layout, syntax, "adjacency list"));
    }
    Ok(preamble.apply(table.edge_list()?))
}

impl<'a> Table<'a> {
    fn new(text: &'a Text, options: &'a ReadOptions, sample: &'a Sample, header_at: Option<usize>) -> Self {
        // Without a header, only integers below show that a lone phrase is a title.
        let is_phrase =
            |row: &&Row| row.width() == 1 && !row.marked && !row.fields[0].iter().take(1).any(u8::is_ascii_digit);
        let phrases = sample.rows.iter().take(sample::MOST_PREAMBLE).take_while(is_phrase).count();
        let below = sample.data(phrases);
        let titled = !options.no_header
            && !below.is_empty()
            && below.iter().all(|row| row.width() > 1 && row.has_integer_ends());
        let titles = header_at.unwrap_or(if titled { phrases } else { 0 });
        let first = titles + usize::from(header_at.is_some());

        let header = header_at.map(|at| &sample.rows[at]);
        let mut remarks = vec![sample.syntax.delimiter.describe()];
        remarks.extend((titles > 0).then(|| format!("{} skipped", counted(titles as u64, "title line"))));
        remarks.push(header.map_or("no header".into(), |row| format!("header on line {}", text.line_at(row.start))));
        let mut rows = sample.data(first);
        rows.retain(|row| header.is_none_or(|header| row.fields != header.fields));
        let body = first.checked_sub(1).map_or(0, |last| sample.rows[last].end);
        Self { text, options, sample, header, rows, body, remarks }
    }

    fn edge_list(mut self) -> Result<Plan, Fault> {
        // R writes row names, but no name for their column.
        let shift = usize::from(self.header.is_some_and(|header| {
            let is_numbered = |(at, row): (usize, &&Row)| {
                row.width() == header.width() + 1 && integer(row.field(0)) == Some(at as u64 + 1)
            };
            self.rows.len() > 1
                && self.text.head()[header.start] == b'"'
                && self.rows.iter().enumerate().all(is_numbered)
        }));
        let (source, target) = match (&self.options.columns, self.header) {
            (Some(Columns { source, target, .. }), _) => (self.column(source, shift)?, self.column(target, shift)?),
            (None, Some(header)) => {
                let first = usize::from(header.fields[0].is_empty());
                let (source, target) = named_ends(header).unwrap_or((first, first + 1));
                (source + shift, target + shift)
            }
            (None, None) => (0, 1),
        };
        let weight = self.weight_place([source, target], shift)?;
        let name = |column: usize| match self.header.and_then(|header| header.fields.get(column.checked_sub(shift)?)) {
            Some(name) => quoted(to_utf8(name).as_bytes()),
            None => format!("column {}", column + 1),
        };
        if self.header.is_some() || self.options.columns.is_some() {
            self.remarks.push(format!("edges from {} to {}", name(source), name(target)));
        }
        let mut decimal = None;
        if let (WeightPlace::Column(column), true) = (weight, self.options.weighted) {
            self.remarks.push(format!("weights in {}", name(column)));
            decimal = self.decimal(column)?;
        }
        let says_direction = |field: &[u8]| says_undirected(field) || field.eq_ignore_ascii_case(b"directed");
        let direction = self.header.and_then(|header| column_named(header, &["type"])).map(|column| column + shift);
        let direction = direction.filter(|&column| self.rows.iter().any(|row| says_direction(row.field(column))));

        let widest = self.rows.iter().map(|row| row.width()).max().unwrap_or(2);
        let width = self.header.map_or(widest, |header| header.width() + shift);
        let settled =
            self.options.format.is_some() || self.options.columns.is_some() || weight == WeightPlace::Dictionary;
        let header = self.header.map_or(Vec::new(), |header| header.fields.clone());
        let most_fields = (!settled).then_some(width.max(2 + usize::from(self.options.weighted)));
        let edges = Edges { source, target, weight, decimal, direction, undirected: false, most_fields, header };
        let syntax =
            self.syntax(&[source, target], MarkedData::OfWidth(if self.rows.is_empty() { width } else { widest }));
        let size = Size { suspected: self.suspected_size(), ..Size::default() };
        Ok(Plan { size, ..self.into_plan(Layout::Edges(edges), syntax, "edge list") })
    }

    /// The column that the user named, by its name or its number from 1.
    fn column(&self, wanted: &str, shift: usize) -> Result<usize, Fault> {
        let by_number = integer(wanted.as_bytes()).and_then(|number| usize::try_from(number).ok()?.checked_sub(1));
        let by_name = || {
            let header = self.header?;
            let exact = header.fields.iter().position(|name| to_utf8(name) == wanted);
            Some(exact.or_else(|| column_named(header, &[&normalised(wanted.as_bytes())]))? + shift)
        };
        by_number.or_else(by_name).ok_or_else(|| {
            let first = self.header.or(self.rows.first().copied());
            let names: Vec<String> =
                first.iter().flat_map(|row| &row.fields).take(30).map(|name| quoted(name)).collect();
            let cause = format!(
                "no column is named `{wanted}`; give --columns numbers from 1, or names among {}",
                names.join(", ")
            );
            Fault::new(first.map_or(0, |row| row.start), cause)
        })
    }

    fn weight_place(&self, ends: [usize; 2], shift: usize) -> Result<WeightPlace, Fault> {
        if let Some(Columns { weight: Some(wanted), .. }) = &self.options.columns {
            return self.column(wanted, shift).map(WeightPlace::Column);
        }
        if self.has_dictionaries() {
            return Ok(WeightPlace::Dictionary);
        }
        let after_ends = ends[0].max(ends[1]).saturating_add(1);
        let Some(header) = self.header.filter(|_| self.options.weighted) else {
            return Ok(WeightPlace::Column(after_ends));
        };
        let named = column_named(header, &WEIGHTS).map(|column| column + shift).filter(|column| !ends.contains(column));
        let only_other = (header.width() + shift == after_ends.saturating_add(1)).then_some(after_ends);
        named.or(only_other).map(WeightPlace::Column).ok_or_else(|| {
            Fault::new(
                header.start,
                "no column is plainly the weight; give --columns SRC,DST,WEIGHT, or leave out --weighted",
            )
        })
    }

    /// The decimal mark in `column`. Where semicolons separate, `1,234` is a decimal, but `1.234`
    /// could be either.
    fn decimal(&mut self, column: usize) -> Result<Option<Decimal>, Fault> {
        let mut mark = self.options.decimal.or_else(|| decimal_mark(self.rows.iter().map(|row| row.field(column))));
        if mark.is_none() && self.sample.syntax.delimiter == Delimiter::Byte(b';') {
            let having =
                |mark| self.rows.iter().find(|row| is_number(row.field(column)) && row.field(column).contains(&mark));
            if let Some(row) = having(b'.') {
                let value = quoted(row.field(column));
                return Err(Fault::new(
                    row.start,
                    format!("the decimal mark in {value} is unclear; give --decimal point or --decimal comma"),
                ));
            }
            mark = having(b',').map(|_| Decimal::Comma);
        }
        self.remarks.extend((mark == Some(Decimal::Comma)).then(|| "decimal commas".into()));
        Ok(mark)
    }

    /// The number of edges, if the first row could be `NODES EDGES`.
    fn suspected_size(&self) -> Option<u64> {
        let (first, rest) = self.rows.split_first().filter(|_| self.header.is_none() && !self.options.no_header)?;
        let (nodes, edges) = (integer(first.field(0))?, integer(first.field(1))?);
        let fits = |id: &Vec<u8>| integer(id).is_some_and(|id| id <= nodes);
        (edges > 2 && rest.iter().flat_map(|row| row.ends()).all(fits)).then_some(edges)
    }

    fn has_dictionaries(&self) -> bool {
        let is_dictionary = |row: &&Row| row.field(2).starts_with(b"{") && row.field(row.width() - 1).ends_with(b"}");
        !self.rows.is_empty() && self.rows.iter().all(is_dictionary)
    }

    /// Where the ids in `columns` are integers, a marked line is a comment. Among names it may be data.
    fn syntax(&self, columns: &[usize], among_names: MarkedData) -> Syntax {
        let is_integer =
            |field: &[u8]| integer(field.strip_prefix(b"#").or(field.strip_prefix(b"%")).unwrap_or(field)).is_some();
        let integers = self
            .rows
            .iter()
            .all(|row| columns.iter().all(|&column| row.field(column).is_empty() || is_integer(row.field(column))));
        let marked_data = if integers || self.options.comments.is_some() { MarkedData::Never } else { among_names };
        Syntax { marked_data, ..self.sample.syntax.clone() }
    }

    fn into_plan(self, layout: Layout, syntax: Syntax, format: &str) -> Plan {
        let mut plan = Plan::new(layout, syntax, self.body, format);
        plan.remarks.extend(self.remarks);
        plan
    }
}
