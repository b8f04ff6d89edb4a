//! Tables that are plainly no list of edges, though two of their columns could be taken for ends.
//!
//! A check may only refuse, with a fix that works. None chooses columns, and none runs once the
//! user has said how the table is to be read.

use foldhash::HashSet;

use base::error::quoted;
use base::error::setting::{
    BIPARTITE, COLUMNS, DELIMITER, FORMAT, FORMAT_EDGES, HEADER, NO_HEADER, NODES,
};

use super::ends::show_choice;
use super::excerpt::{Excerpt, MOST_COLUMNS, Row};
use super::profile::Profile;
use super::shape::{has_colons, may_be_a_matrix};
use super::sniff::{Case, Container};
use super::words::{Certainty, Name};
use crate::options::ReadOptions;
use crate::text::numbers::{integer, number};

/// The tables on which a check runs.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Scope {
    /// Every text.
    Text,
    /// A text whose first row would be read as an edge.
    BareText,
    /// Any table whose header names the ends.
    NamedEnds,
    /// Any other table.
    UnnamedEnds,
}

/// Why a table is refused, if it is.
type Check = fn(&Case) -> Option<String>;

const CHECKS: &[(Scope, Check)] = &[
    (Scope::Text, size_line),
    (Scope::BareText, count_above_the_edges),
    (Scope::BareText, letters_above_the_edges),
    (Scope::Text, punctuation_in_ids),
    (Scope::Text, few_long_rows),
    (Scope::NamedEnds, numbered_columns),
    (Scope::NamedEnds, several_targets),
    (Scope::UnnamedEnds, several_targets),
    (Scope::UnnamedEnds, one_column),
    (Scope::UnnamedEnds, cytoscape_edges),
    (Scope::UnnamedEnds, multiline_adjacency),
    (Scope::UnnamedEnds, oblong_matrix),
    (Scope::UnnamedEnds, typed_matrix),
];

/// The first refusal, if there is one.
pub fn run(case: &Case, are_ends_named: bool) -> Result<(), String> {
    let is_text = case.container != Container::Typed;
    let is_bare =
        case.excerpt.names.is_empty() && case.options.header.is_none() && case.earlier.is_none();
    let applies = |scope: Scope| match scope {
        Scope::Text => is_text,
        Scope::BareText => is_text && is_bare,
        Scope::NamedEnds => are_ends_named,
        Scope::UnnamedEnds => !are_ends_named,
    };
    let mut checks = CHECKS.iter().filter(|(scope, _)| applies(*scope));
    checks
        .find_map(|(_, check)| check(case))
        .map_or(Ok(()), Err)
}

/// The first row's count of entries, if it could be `NODES EDGES` or `ROWS COLUMNS ENTRIES`.
pub fn count_in_first_row(excerpt: &Excerpt, options: &ReadOptions) -> Option<u64> {
    let (first, rest) = excerpt.leading_rows().split_first().filter(|_| {
        excerpt.names.is_empty() && options.header.is_none() && options.format.is_none()
    })?;
    let counts: Vec<u64> = first
        .fields
        .iter()
        .map(|field| integer(field))
        .collect::<Option<_>>()?;
    let (nodes, entries) = match counts[..] {
        [nodes, entries] => (nodes, entries),
        [rows, columns, entries] => (rows.max(columns), entries),
        _ => return None,
    };
    let fits = |id: &Vec<u8>| integer(id).is_some_and(|id| id <= nodes);
    let reaches = |id: &Vec<u8>| integer(id).is_some_and(|id| id.saturating_add(1) >= nodes);
    let ids = || rest.iter().flat_map(Row::ends);
    // In a few rows, an edge may look like their count by chance.
    (entries > 2 && ids().all(fits) && (entries >= 10 || ids().any(reaches))).then_some(entries)
}

fn size_line(
    &Case {
        excerpt,
        options,
        container,
        ..
    }: &Case,
) -> Option<String> {
    let entries = count_in_first_row(excerpt, options)?;
    let first = &excerpt.rows[0];
    let is_square = first.width() == 3 && first.field(0) == first.field(1);
    let adds_up = excerpt.complete && entries == excerpt.leading as u64 - 1;
    (is_square && (adds_up || container == Container::TextNamedMtx)).then(|| {
        format!(
            "this looks like the size line of a Matrix Market file that lacks its banner; put \
             back the banner, which says whether the matrix is symmetric, or give {HEADER} to \
             skip the line, or {NO_HEADER} if it is an edge"
        )
    })
}

fn count_above_the_edges(&Case { excerpt, .. }: &Case) -> Option<String> {
    let [first, rest @ ..] = excerpt.leading_rows() else {
        return None;
    };
    let (second, later) = rest.split_first()?;
    let is_count = first.width() == 1 && integer(first.field(0)).is_some();
    let heads_repeat = later.iter().any(|row| row.field(0) == second.field(0));
    let is_regular = second.width() > 1 && later.iter().all(|row| row.width() == second.width());
    (is_count && is_regular && (heads_repeat || second.width() == 2)).then(|| {
        format!(
            "{} stands alone above the edges, as a count does; give {HEADER} to skip it",
            quoted(first.field(0))
        )
    })
}

fn letters_above_the_edges(&Case { excerpt, .. }: &Case) -> Option<String> {
    let [first, rest @ ..] = &excerpt.rows[..] else {
        return None;
    };
    let is_letter = |field: &Vec<u8>| matches!(field[..], [byte] if byte.is_ascii_alphabetic());
    let has_longer_ends = |row: &Row| !row.ends().iter().any(is_letter);
    let are_letters = first.width() > 1 && first.fields.iter().all(is_letter);
    (are_letters && rest.len() >= 4 && rest.iter().all(has_longer_ends)).then(|| {
        format!(
            "{} and {} are single letters, unlike the ids below them; give {HEADER} if they name \
             the columns, or {NO_HEADER} if they are an edge",
            quoted(first.field(0)),
            quoted(first.field(1))
        )
    })
}

fn punctuation_in_ids(&Case { excerpt, .. }: &Case) -> Option<String> {
    let is_arrow = |cell: &[u8]| cell.ends_with(b">") || cell == b"--";
    let has_arrows = excerpt.width() == 3 && excerpt.cells(1).all(is_arrow);
    let round_arrows = || foreign_syntax(excerpt, [0, 2]).filter(|_| has_arrows);
    let cause = foreign_syntax(excerpt, [0, 1]).or_else(round_arrows)?;
    Some(format!(
        "{cause}; write each edge as two plain columns, or give {FORMAT_EDGES} to take the text \
         as it is"
    ))
}

/// Why the fields in `columns` cannot be ids, if they hold another language's punctuation.
fn foreign_syntax(excerpt: &Excerpt, columns: [usize; 2]) -> Option<String> {
    let is_unbalanced = |cell: &[u8]| {
        let count = |bracket: u8| cell.iter().filter(|&&byte| byte == bracket).count();
        [b"()", b"[]", b"{}"]
            .iter()
            .any(|&&[open, close]| count(open) != count(close))
    };
    let is_list = |cell: &[u8]| cell.starts_with(b"[") && has_colons(excerpt.leading_rows());
    let broken: Vec<&[u8]> = excerpt
        .rows
        .iter()
        .filter_map(|row| {
            columns
                .map(|column| row.field(column))
                .into_iter()
                .find(|cell| is_unbalanced(cell) || is_list(cell))
        })
        .collect();
    if let Some(cell) = broken
        .first()
        .filter(|_| 2 * broken.len() >= excerpt.rows.len())
    {
        return Some(format!(
            "{} is part of a tuple or a list, and not an id",
            quoted(cell)
        ));
    }
    // Punctuation that one end always has, and without which its values are the other end's.
    [columns, [columns[1], columns[0]]]
        .into_iter()
        .find_map(|[one, other]| {
            let first = excerpt.cells(one).next()?;
            let &mark = first.last().filter(|mark| {
                b";,.".contains(mark) && excerpt.cells(one).all(|cell| cell.last() == Some(mark))
            })?;
            let others: HashSet<&[u8]> = excerpt.cells(other).collect();
            let is_bare_id = |cell: &[u8]| {
                others.contains(&cell[..cell.len() - 1])
                    || integer(&cell[..cell.len() - 1]).is_some()
            };
            let differs = others.iter().all(|cell| cell.last() != Some(&mark));
            (differs && excerpt.cells(one).any(is_bare_id)).then(|| {
                format!(
                    "the `{}` in {} is not part of the id",
                    mark as char,
                    quoted(first)
                )
            })
        })
}

/// An edge index that was saved as text: a row of sources, and a row of targets.
fn few_long_rows(&Case { excerpt, .. }: &Case) -> Option<String> {
    let rows = excerpt.leading_rows();
    let are_long = rows
        .iter()
        .all(|row| row.width() == rows[0].width() && row.width() > 5);
    let are_few = excerpt.complete && (2..=3).contains(&rows.len());
    (excerpt.names.is_empty() && are_few && are_long).then(|| {
        format!(
            "each of these few long rows seems to hold one end of many edges; write an edge in \
             each row, or give {FORMAT}"
        )
    })
}

/// `E1` and `E2` seem to name the ends, until `E3` follows.
fn numbered_columns(case: &Case) -> Option<String> {
    let stem = |name: &Vec<u8>| {
        name.iter()
            .rposition(|byte| !byte.is_ascii_digit())
            .map(|end| name[..=end].to_vec())
    };
    let stems = Vec::from_iter(case.excerpt.names.iter().skip(1).map(stem));
    oblong_matrix(case).filter(|_| stems.iter().all(|stem| *stem == stems[0]))
}

/// A node, and then `link 1`, `link 2` and so on, which all name such nodes.
fn several_targets(&Case { excerpt, .. }: &Case) -> Option<String> {
    let columns = 0..excerpt.names.len().min(MOST_COLUMNS);
    let names = Vec::from_iter(columns.clone().map(|column| Name::of(excerpt.name(column))));
    let is_target = |column: usize| names[column].roles[1] == Certainty::Sure;
    let pairs = columns
        .clone()
        .flat_map(|one| (one + 1..columns.end).map(move |other| [one, other]));
    pairs
        .filter(|&[one, other]| names[one].is_twin_of(&names[other]))
        .find_map(|twins| {
            let values = twins.map(|column| Profile::of(excerpt, column));
            let could_be_targets = twins.into_iter().all(is_target)
                || values
                    .iter()
                    .all(|values| !values.kind.is_number() && !values.is_boolean());
            let has_own_target = (0..twins[0]).any(is_target);
            let is_source = |&column: &usize| {
                values
                    .iter()
                    .all(|values| Profile::of(excerpt, column).shared_with(values) > 0)
            };
            let source = (0..twins[0])
                .find(is_source)
                .filter(|_| could_be_targets && !has_own_target)?;
            let [one, other] = twins.map(|column| excerpt.describe(column));
            Some(format!(
                "{one} and {other} may both hold targets of {}; write one edge in each row, or \
                 give {}; or {}",
                excerpt.describe(source),
                show_choice(excerpt, [source, twins[0]]),
                show_choice(excerpt, twins)
            ))
        })
}

fn one_column(
    &Case {
        excerpt, earlier, ..
    }: &Case,
) -> Option<String> {
    (excerpt.width() == 1 && !excerpt.rows.is_empty() && earlier.is_none()).then(|| {
        format!(
            "the table has one column, and an edge needs two; give a source and a target in each \
             row, or the {DELIMITER} between them. A list of nodes goes to {NODES}"
        )
    })
}

/// Only a text can be read as a matrix.
fn typed_matrix(
    &Case {
        excerpt, container, ..
    }: &Case,
) -> Option<String> {
    (container == Container::Typed && excerpt.width() > 4 && may_be_a_matrix(excerpt)).then(|| {
        format!(
            "the rows look like those of a matrix; write an edge in each row, or give {COLUMNS} \
             if they are edges"
        )
    })
}

/// Cytoscape's table of edges has both ends in one cell, round the value of another.
fn cytoscape_edges(&Case { excerpt, .. }: &Case) -> Option<String> {
    let joins_ends = |row: &Row, column: usize| {
        row.fields
            .iter()
            .filter(|kind| !kind.is_empty())
            .any(|kind| {
                memchr::memmem::find(row.field(column), &[b" (", &kind[..], b") "].concat())
                    .is_some()
            })
    };
    let names = ["name", "sharedname"].map(|name| excerpt.column_named(&[name]));
    let mut columns = names.into_iter().flatten();
    let column = columns.find(|&column| excerpt.rows.iter().all(|row| joins_ends(row, column)))?;
    Some(format!(
        "this is Cytoscape's table of edges, with both ends in one cell such as {}; export the \
         network itself, as SIF, GraphML or JSON",
        quoted(excerpt.cells(column).next()?)
    ))
}

/// networkx writes a node and its degree, and then a line for each of its targets.
fn multiline_adjacency(&Case { excerpt, .. }: &Case) -> Option<String> {
    let is_head = |row: &Row| row.width() == 2 && integer(row.field(1)).is_some();
    let is_target =
        |row: &Row| row.field(1).starts_with(b"{") && row.field(row.width() - 1).ends_with(b"}");
    let rows = excerpt.leading_rows();
    let fits = is_head(rows.first()?)
        && rows.iter().any(is_target)
        && rows.iter().all(|row| is_head(row) || is_target(row));
    fits.then(|| {
        "this is networkx's multi-line adjacency list, which is not read; write it with \
         `write_adjlist` or `write_edgelist`"
            .into()
    })
}

/// Zeros and ones that say which row goes with which column, where those are not the same nodes.
fn oblong_matrix(&Case { excerpt, .. }: &Case) -> Option<String> {
    let rows = excerpt.leading_rows();
    let is_bit = |field: &Vec<u8>| {
        [Ok(0.0), Ok(1.0)].contains(&number(field, None))
            || [&b"true"[..], b"false"]
                .iter()
                .any(|truth| field.eq_ignore_ascii_case(truth))
    };
    let labels = usize::from(!rows.iter().all(|row| row.fields.first().is_none_or(is_bit)));
    let are_distinct =
        || foldhash::HashSet::from_iter(rows.iter().map(|row| row.field(0))).len() == rows.len();
    let columns = excerpt.width().checked_sub(labels)?;
    let is_square = if excerpt.complete {
        rows.len() == columns
    } else {
        rows.len() <= columns
    };
    let is_all_bits = rows.iter().all(|row| {
        row.fields
            .iter()
            .skip(labels)
            .all(|field| field.is_empty() || is_bit(field))
    });
    let is_large_enough = rows.len() > 2 && columns >= if labels == 1 { 3 } else { 4 };
    (is_large_enough && is_all_bits && !is_square && (labels == 0 || are_distinct())).then(|| {
        format!(
            "the table is of zeros and ones, but not square, so its rows and columns are \
             different things; write a row for each pair that has a 1, and give {BIPARTITE}"
        )
    })
}
