//! Settling how a table in a text is read. Whatever is guessed goes into the plan's remarks, and
//! whatever cannot be guessed is a fault that names the flag which settles it.

use super::adjacency::Adjacency;
use super::edges::EdgeRows;
use super::matrix::DenseMatrix;
use super::preamble::Preamble;
use crate::input::options::{Format, ReadOptions};
use crate::input::plan::{Guesses, Plan};
use crate::input::table::grid::{Grid, Row};
use crate::input::table::readings::{Reading, weigh, weigh_pairs};
use crate::input::table::sample::Sample;
use crate::input::table::selection::Selection;
use crate::input::table::words::{Certainty, Name, names_both_ends, normalised};
use crate::input::table::{header, shape};
use crate::input::text::Text;
use crate::input::text::encoding::to_utf8;
use crate::input::text::numbers::{integer, is_number};
use crate::input::text::records::{Delimiter, Fault, MarkedData};

#[derive(Clone)]
pub enum Table {
    Edges(EdgeRows),
    Adjacency(Adjacency),
    Matrix(DenseMatrix),
    /// It describes nodes, so it is to be read as a list of them.
    Nodes,
}

/// What is known of a file from its neighbours.
#[derive(Clone, Copy, Default)]
pub struct Context<'a> {
    /// The part before it. A table that was cut into parts has its header in the first alone.
    pub earlier: Option<&'a EdgeRows>,
    pub is_named_for_nodes: bool,
}

pub fn plan(text: &Text, options: &ReadOptions, context: Context) -> Result<Plan<Table>, Fault> {
    let sample = Sample::take(text, options, |row| names_asked_for(row, options) || header::edge_words(row) >= 5.0);
    let is_labelled_matrix = || sample.rows.first().is_some_and(|first| shape::labels_a_matrix(first, &sample.data(1)));
    if options.format == Some(Format::Matrix)
        || (options.format.is_none() && options.columns.is_none() && is_labelled_matrix())
    {
        return Ok(DenseMatrix::plan(&sample, options)?.map(Table::Matrix));
    }
    let preamble = Preamble::read(text.head(), options)?;
    let header = find_header(&sample, options);
    let mut remarks = Vec::new();
    let (mut grid, body) = sample.grid(text, header.map(|(at, _)| at), options, &mut remarks);
    let header_row = header.map(|(at, _)| &sample.rows[at]);
    let first_line = header_row.or(grid.rows.first()).map_or(0, |row| row.start);
    let refuse = |cause: String| Fault::new(first_line, cause);
    name_row_numbers(&mut grid, header_row.is_some_and(|row| text.head()[row.start] == b'"'));
    if header.is_none() && options.header.is_none() {
        grid.names = names_in_last_comment(&text.head()[..first_line], &sample, grid.width());
    }
    let inherited =
        context.earlier.filter(|earlier| header.is_none() && earlier.continues_in(&grid, sample.syntax.delimiter));

    let reading = match (Selection::ends_asked_for(&grid, options).map_err(refuse)?, options.format, inherited) {
        (_, Some(Format::Adjacency), _) => Reading::Adjacency,
        (_, _, Some(earlier)) => Reading::Edges { ends: earlier.selection.ends, named: true },
        (Some(ends), ..) => Reading::Edges { ends, named: true },
        _ if shape::has_dictionaries(grid.leading_rows()) || preamble.is_konect => {
            Reading::Edges { ends: [0, 1], named: true }
        }
        // The user has said what the rows are, so without a header convention decides.
        (_, Some(_), _) if grid.names.is_empty() => Reading::Edges { ends: [0, 1], named: true },
        (_, Some(_), _) => weigh_pairs(&grid)?,
        _ if shape::lists_nodes(&grid, context.is_named_for_nodes) => {
            return Ok(Plan::opaque(Table::Nodes, "table of nodes"));
        }
        _ => {
            check_for_a_size_line(&grid, text, options).map_err(refuse)?;
            check_ids(&grid, [0, 1]).map_err(refuse).and_then(|()| weigh(&grid, !options.weighted))?
        }
    };
    let mut plan = match reading {
        Reading::Matrix => return Ok(DenseMatrix::plan(&sample, options)?.map(Table::Matrix)),
        Reading::Adjacency => {
            let mut syntax = sample.syntax_for(&grid, &[0], MarkedData::OfAnyWidth);
            if options.delimiter.is_none() && grid.width() == 2 && shape::holds_lists(&grid, [0, 1]) {
                syntax.delimiter = Delimiter::BlanksOrCommas;
            }
            Plan::new(
                Table::Adjacency(Adjacency { colons: shape::has_colons(grid.leading_rows()) }),
                syntax,
                body,
                "adjacency list",
            )
        }
        Reading::Edges { ends, named } => {
            if options.format.is_none() && options.columns.is_none() && shape::holds_lists(&grid, ends) {
                return Err(refuse("the second field of each row lists several values; give --format adjacency if all are the first field's \
                    targets, or --format edges if each is one id".into()));
            }
            let mut rows = EdgeRows::new(&grid, ends, header_row, sample.syntax.delimiter, options, &mut remarks)
                .map_err(refuse)?;
            inherited.into_iter().for_each(|earlier| rows.follow(earlier));
            let syntax = sample.syntax_for(&grid, &ends, MarkedData::OfWidth(grid.width().max(2)));
            let is_delimited = matches!(sample.syntax.delimiter, Delimiter::Byte(_));
            let guesses =
                Guesses { is_delimited, ..guesses(&grid, ends, named, header.map(|(_, points)| points), options) };
            let mut plan = Plan { guesses, ..Plan::new(rows, syntax, body, "edge list") };
            plan.remarks.append(&mut remarks);
            preamble.apply(plan, options).map(Table::Edges)
        }
    };
    plan.remarks.extend(remarks);
    Ok(plan)
}

/// Whether `row` has a column that the user has named.
fn names_asked_for(row: &Row, options: &ReadOptions) -> bool {
    let columns = options.columns.iter().flat_map(|columns| [&columns.source, &columns.target]);
    let mut names = columns
        .chain(options.filters.iter().map(|filter| &filter.column))
        .filter(|name| integer(name.as_bytes()).is_none());
    names.any(|name| row.fields.iter().any(|field| normalised(field) == normalised(name.as_bytes())))
}

fn find_header(sample: &Sample, options: &ReadOptions) -> Option<(usize, f64)> {
    let words = |row: &Row| if names_asked_for(row, options) { 30.0 } else { header::edge_words(row) };
    let guessed = || {
        let begins_with_edges =
            sample.rows.iter().take(2).all(|row| row.width() > 1 && row.has_integer_ends() && row.field(0) != b"0");
        if begins_with_edges && sample.rows.iter().all(Row::has_integer_ends) {
            None
        } else {
            header::find(sample, words)
        }
    };
    match options.header {
        Some(false) => None,
        Some(true) => guessed()
            .map(|(at, _)| at)
            .or_else(|| sample.rows.iter().position(|row| !row.marked))
            .map(|at| (at, f64::INFINITY)),
        None => guessed().filter(|&(at, _)| {
            sample.rows[at].width() > 1 && !(options.format == Some(Format::Adjacency) && sample.rows[at].marked)
        }),
    }
}

/// R writes row names, but no name for their column.
fn name_row_numbers(grid: &mut Grid, header_is_quoted: bool) {
    let rows = grid.leading_rows();
    let names: foldhash::HashSet<&[u8]> = rows.iter().map(|row| row.field(0)).collect();
    let is_numbered = |row: &Row| row.width() == grid.names.len() + 1 && is_number(row.field(0));
    if header_is_quoted && rows.len() > 1 && names.len() == rows.len() && rows.iter().all(is_numbered) {
        grid.names.insert(0, Vec::new());
    }
}

/// The column names in a comment such as `# target source weight` at the end of `above`, if it has both ends.
fn names_in_last_comment(above: &[u8], sample: &Sample, width: usize) -> Vec<Vec<u8>> {
    let line = above.trim_ascii_end().rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
    let (separators, words) =
        (sample.syntax.delimiter.separators(), &line[line.iter().take_while(|byte| b"#% ".contains(byte)).count()..]);
    let row =
        Row::of(words.split(|byte| separators.contains(byte)).map(<[u8]>::trim_ascii).filter(|word| !word.is_empty()));
    let names: Vec<Name> = row.fields.iter().map(|field| Name::of(field)).collect();
    if row.width() == width && names_both_ends(&names) == Certainty::Sure { row.fields } else { Vec::new() }
}

fn check_ids(grid: &Grid, ends: [usize; 2]) -> Result<(), String> {
    let found = shape::foreign_syntax(grid, ends).or_else(|| {
        (grid.width() == 3).then(|| {
            shape::foreign_syntax(grid, [0, 2])
                .filter(|_| grid.cells(1).all(|cell| cell.ends_with(b">") || cell == b"--"))
        })?
    });
    found.map_or(Ok(()), |cause| {
        Err(format!("{cause}; write each edge as two plain columns, or give --format edges to take the text as it is"))
    })
}

/// The first row's count of entries, if it could be `NODES EDGES` or `ROWS COLUMNS ENTRIES`.
fn count_in_first_row(grid: &Grid, options: &ReadOptions) -> Option<u64> {
    let (first, rest) = grid
        .rows
        .split_first()
        .filter(|_| grid.names.is_empty() && options.header.is_none() && options.format.is_none())?;
    let counts: Vec<u64> = first.fields.iter().map(|field| integer(field)).collect::<Option<_>>()?;
    let (nodes, entries) = match counts[..] {
        [nodes, entries] => (nodes, entries),
        [rows, columns, entries] => (rows.max(columns), entries),
        _ => return None,
    };
    let fits = |id: &Vec<u8>| integer(id).is_some_and(|id| id <= nodes);
    (entries > 2 && rest.iter().flat_map(Row::ends).all(fits)).then_some(entries)
}

fn check_for_a_size_line(grid: &Grid, text: &Text, options: &ReadOptions) -> Result<(), String> {
    let Some(entries) = count_in_first_row(grid, options).filter(|_| grid.rows[0].width() == 3) else { return Ok(()) };
    let is_square = grid.rows[0].field(0) == grid.rows[0].field(1);
    let adds_up = grid.complete && entries == grid.rows.len() as u64 - 1;
    if is_square && (adds_up || text.location.has_extension("mtx")) {
        return Err("this looks like the size line of a Matrix Market file that lacks its banner; put back the banner, which says \
            whether the matrix is symmetric, or give --header to skip the line, or --no-header if it is an edge".into());
    }
    Ok(())
}

fn guesses(grid: &Grid, ends: [usize; 2], named: bool, header_points: Option<f64>, options: &ReadOptions) -> Guesses {
    let as_text =
        |row: &[Vec<u8>]| ends.map(|column| to_utf8(row.get(column).map_or(&[][..], Vec::as_slice)).into_owned());
    let is_lone_word = |field: &[u8]| {
        let is_word = to_utf8(field).chars().any(char::is_alphabetic) && !field.contains(&b'/') && field.len() < 40;
        is_word && grid.rows[1..].iter().all(|row| ends.iter().all(|&column| row.field(column) != field))
    };
    let first_row = grid.rows.first().filter(|row| {
        header_points.is_none()
            && options.header.is_none()
            && ends.iter().all(|&column| is_lone_word(row.field(column)))
    });
    Guesses {
        columns: !named,
        is_delimited: false,
        has_spare_columns: grid.width() > 2 + usize::from(options.weighted),
        count_in_first_row: count_in_first_row(grid, options),
        first_row: first_row.map(|row| as_text(&row.fields)),
        header: header_points.filter(|&points| points < 10.0).map(|_| as_text(&grid.names)),
    }
}
