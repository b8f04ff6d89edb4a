//! Settling how a table in a text is read. Whatever is guessed goes into the plan's remarks, and
//! whatever cannot be guessed is a fault that names the flag which settles it.

use base::error::setting::{FORMAT_ADJACENCY, FORMAT_EDGES};

use super::adjacency::Adjacency;
use super::edges::EdgeRows;
use super::matrix::DenseMatrix;
use super::preamble::Preamble;
use super::{Context, Found};
use crate::files::names::folder_columns;
use crate::options::{Format, ReadOptions};
use crate::plan::{Guesses, Plan};
use crate::table::checks::count_in_first_row;
use crate::table::ends::{self, ChosenEnds};
use crate::table::excerpt::{Excerpt, Row};
use crate::table::header::{self, Words};
use crate::table::sample::Sample;
use crate::table::schema::Schema;
use crate::table::selection::Selection;
use crate::table::shape;
use crate::table::sides::Sides;
use crate::table::sniff::{Case, Container, Refusal, TableKind, sniff};
use crate::table::words::{Certainty, Name, names_both_ends, normalised};
use crate::text::Text;
use crate::text::records::{Delimiter, Fault, MarkedData};

pub enum TextTable {
    Edges(Box<EdgeRows>),
    Adjacency(Adjacency),
    Matrix(DenseMatrix),
}

pub fn plan(
    text: &Text,
    options: &ReadOptions,
    context: Context,
) -> Result<Found<Plan<TextTable>>, Fault> {
    let schema = context.earlier.map(|earlier| &earlier.schema);
    let words = header_words(text, options, schema);
    let sample = Sample::take(text, options, |row| words(row) >= Words::LikelyEnds);
    let as_matrix = || {
        DenseMatrix::plan(&sample, options).map(|plan| Found::Edges(plan.map(TextTable::Matrix)))
    };
    if is_plainly_a_matrix(&sample, options) {
        return as_matrix();
    }

    // Find the header, and with it the columns' names.
    let preamble = Preamble::read(text.head(), options)?;
    let options = &ReadOptions {
        bipartite: options.bipartite || preamble.is_bipartite,
        weighted: options.weighted || preamble.is_weighted,
        ..options.clone()
    };
    let header = find_header(&sample, options, schema, words);
    let mut remarks = Vec::new();
    let (mut excerpt, body) = sample.excerpt(text, header.map(|(at, _)| at), options, &mut remarks);
    let header_row = header.map(|(at, _)| &sample.rows[at]);
    let first_row = header_row.or(excerpt.leading_rows().first());
    let first_line = first_row.map_or(0, |row| row.start);
    let header_is_quoted = header_row.is_some_and(|row| text.head()[row.start] == b'"');
    header::name_row_numbers(&mut excerpt, header_is_quoted);
    if header.is_none() && options.header.is_none() {
        excerpt.names = names_in_last_comment(&text.head()[..first_line], &sample, excerpt.width());
    }
    if !preamble.is_konect && context.finds_nodes(&excerpt, options) {
        return Ok(Found::Nodes);
    }
    // A table that was cut into parts has its header in the first alone.
    if let Some(schema) = schema
        && excerpt.names.is_empty()
        && schema.fits(excerpt.rows.iter())
    {
        excerpt.names.clone_from(&schema.header);
    }
    excerpt.add_folder_columns(&text.name);
    if context.finds_other(&excerpt, options) {
        return Ok(Found::Other);
    }

    // Tell what a row is, and plan for such rows.
    let table = SampledTable {
        sample: &sample,
        excerpt,
        options,
        first_line,
        body,
    };
    let container = match () {
        () if preamble.is_konect => Container::Konect,
        () if text.location.has_extension("mtx") => Container::TextNamedMtx,
        () => Container::Text,
    };
    let case = Case {
        excerpt: &table.excerpt,
        options,
        container,
        earlier: schema,
    };
    let refuse = |Refusal { cause, offset }| Fault::new(offset.unwrap_or(first_line), cause);
    let mut plan = match sniff(&case).map_err(refuse)? {
        TableKind::Matrix => return as_matrix(),
        TableKind::Adjacency => table.as_adjacency(&mut remarks)?,
        TableKind::Edges(ends) => {
            let mut plan = table.as_edges(ends, context.earlier, &mut remarks)?;
            let header = header.map(|(_, words)| words);
            plan.guesses = guesses(&table.excerpt, ends.columns, header, options);
            plan.remarks.append(&mut remarks);
            preamble
                .apply(plan, options)
                .map(|rows| TextTable::Edges(rows.into()))
        }
    };
    plan.remarks.extend(remarks);
    Ok(Found::Edges(plan))
}

/// A table whose header is settled.
struct SampledTable<'a> {
    sample: &'a Sample,
    excerpt: Excerpt,
    options: &'a ReadOptions,
    /// Where its first line begins in the text, and where its data does.
    first_line: usize,
    body: usize,
}

impl SampledTable<'_> {
    fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::new(self.first_line, cause.into())
    }

    /// A node's targets fill the rest of its line, or one cell.
    fn as_adjacency(&self, remarks: &mut Vec<String>) -> Result<Plan<TextTable>, Fault> {
        let Self {
            sample,
            ref excerpt,
            options,
            body,
            ..
        } = *self;
        let refuse = |cause| self.fault(cause);
        let declared = ends::declared(excerpt, options, None).map_err(refuse)?;
        let columns = declared.map_or([0, 1], |ends| ends.columns);
        let delimiter = sample.syntax.delimiter;
        let separator = shape::item_separator(excerpt, columns[1], delimiter);
        let colons = shape::has_colons(excerpt.leading_rows());
        let has_list_cells =
            excerpt.width() == 2 && separator.is_some_and(|mark| mark != b' ') && !colons;

        let (table, syntax) = if options.columns.is_some() || has_list_cells {
            let ends = ChosenEnds {
                columns,
                are_named: true,
            };
            let mut rows =
                EdgeRows::new(excerpt, ends, None, delimiter, options, remarks).map_err(refuse)?;
            rows.split_targets_at(separator.unwrap_or(b'|'));
            let syntax = sample.syntax_for(excerpt, &columns[..1], MarkedData::OfAnyWidth);
            (TextTable::Edges(rows.into()), syntax)
        } else {
            let mut syntax = sample.syntax_for(excerpt, &[0], MarkedData::OfAnyWidth);
            if options.delimiter.is_none()
                && excerpt.width() == 2
                && shape::holds_lists(excerpt, [0, 1])
            {
                syntax.delimiter = Delimiter::BlanksOrCommas;
            }
            let sides = Sides::of(excerpt, columns, options.bipartite);
            (TextTable::Adjacency(Adjacency { colons, sides }), syntax)
        };
        Ok(Plan::new(table, syntax, body, "adjacency list"))
    }

    fn as_edges(
        &self,
        ends: ChosenEnds,
        earlier: Option<&Selection>,
        remarks: &mut Vec<String>,
    ) -> Result<Plan<EdgeRows>, Fault> {
        let Self {
            sample,
            ref excerpt,
            options,
            body,
            ..
        } = *self;
        let is_guessed = options.format.is_none() && options.columns.is_none();
        if is_guessed && shape::holds_lists(excerpt, ends.columns) {
            return Err(self.fault(format!(
                "the second field of each row lists several values; give {FORMAT_ADJACENCY} if \
                 all are the first field's targets, or {FORMAT_EDGES} if each is one id"
            )));
        }
        let delimiter = sample.syntax.delimiter;
        let rows = EdgeRows::new(excerpt, ends, earlier, delimiter, options, remarks)
            .map_err(|cause| self.fault(cause))?;
        let stored_width = (excerpt.width() - excerpt.constants.len()).max(2);
        let syntax = sample.syntax_for(excerpt, &ends.columns, MarkedData::OfWidth(stored_width));
        Ok(Plan::new(rows, syntax, body, "edge list"))
    }
}

/// How much a row's words look like the header of this table.
fn header_words(
    text: &Text,
    options: &ReadOptions,
    earlier: Option<&Schema>,
) -> impl Fn(&Row) -> Words + Copy {
    move |row| {
        let has_column = |name: &&str| {
            let name = normalised(name.as_bytes());
            row.fields.iter().any(|field| normalised(field) == name)
        };
        let is_asked_for = options.column_names().iter().any(has_column);
        // Hive may keep one of the two ends in a folder's name.
        let is_other_end = row.width() == 1
            && folder_columns(&text.name).next().is_some()
            && Name::of(row.field(0)).is_usual;
        if is_asked_for || is_other_end || earlier.is_some_and(|schema| schema.is_header(row)) {
            Words::Declared
        } else {
            header::edge_words(row)
        }
    }
}

fn is_plainly_a_matrix(sample: &Sample, options: &ReadOptions) -> bool {
    match (options.format, sample.rows.first()) {
        (None, Some(first)) if options.columns.is_none() => {
            shape::labels_a_matrix(first, &sample.data(1))
        }
        (format, _) => format == Some(Format::Matrix),
    }
}

fn find_header(
    sample: &Sample,
    options: &ReadOptions,
    schema: Option<&Schema>,
    words: impl Fn(&Row) -> Words,
) -> Option<(usize, Words)> {
    let begins_with_edges = sample
        .rows
        .iter()
        .take(2)
        .all(|row| row.width() > 1 && row.has_integer_ends() && row.field(0) != b"0");
    let found = if begins_with_edges && sample.rows.iter().all(Row::has_integer_ends) {
        None
    } else {
        header::find(sample, words)
    };
    match options.header {
        Some(false) => None,
        Some(true) => found
            .map(|(at, _)| at)
            .or_else(|| sample.rows.iter().position(|row| !row.marked))
            .map(|at| (at, Words::Declared)),
        None => found.filter(|&(at, words)| {
            let row = &sample.rows[at];
            // A small part shows too little to overrule the one before it.
            let continues = words == Words::None
                && sample.rows.len() < 20
                && schema.is_some_and(|schema| schema.fits(sample.rows.iter()));
            let is_wide_enough = row.width() > 1 || words >= Words::BothEnds;
            is_wide_enough
                && !continues
                && !(options.format == Some(Format::Adjacency) && row.marked)
        }),
    }
}

/// The column names in a comment such as `# target source weight` at the end of `above`, if it has
/// both ends.
fn names_in_last_comment(above: &[u8], sample: &Sample, width: usize) -> Vec<Vec<u8>> {
    let line = above
        .trim_ascii_end()
        .rsplit(|&byte| byte == b'\n')
        .next()
        .unwrap_or_default();
    let separators = sample.syntax.delimiter.separators();
    let words = &line[line.iter().take_while(|byte| b"#% ".contains(byte)).count()..];
    let row = Row::of(
        words
            .split(|byte| separators.contains(byte))
            .map(<[u8]>::trim_ascii)
            .filter(|word| !word.is_empty()),
    );
    let names: Vec<Name> = row.fields.iter().map(|field| Name::of(field)).collect();
    if row.width() == width && names_both_ends(&names) == Certainty::Sure {
        row.fields
    } else {
        Vec::new()
    }
}

fn guesses(
    excerpt: &Excerpt,
    ends: [usize; 2],
    header: Option<Words>,
    options: &ReadOptions,
) -> Guesses {
    let as_text = |row: &[Vec<u8>]| {
        ends.map(|column| {
            String::from_utf8_lossy(row.get(column).map_or(&[][..], Vec::as_slice)).into_owned()
        })
    };
    let is_lone_word = |field: &[u8]| {
        let is_word = String::from_utf8_lossy(field)
            .chars()
            .any(char::is_alphabetic)
            && !field.contains(&b'/')
            && field.len() < 40;
        is_word
            && excerpt.rows[1..]
                .iter()
                .all(|row| ends.iter().all(|&column| row.field(column) != field))
    };
    let first_row = excerpt.leading_rows().first().filter(|row| {
        excerpt.names.is_empty()
            && options.header.is_none()
            && ends.iter().all(|&column| is_lone_word(row.field(column)))
    });
    Guesses {
        has_spare_columns: excerpt.width() > 2 + usize::from(options.is_weighted()),
        is_bare: header.is_none(),
        has_usual_word: first_row.is_some_and(|row| {
            ends.iter()
                .any(|&column| Name::of(row.field(column)).is_usual)
        }),
        count_in_first_row: count_in_first_row(excerpt, options),
        first_row: first_row.map(|row| as_text(&row.fields)),
        header: header
            .filter(|&words| words < Words::BothEnds)
            .map(|_| as_text(&excerpt.names)),
    }
}
