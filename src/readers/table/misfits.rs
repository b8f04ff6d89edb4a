//! Tables that are plainly no list of edges, though two of their columns could be taken for ends.
//! Each is refused by name, with a fix that works.

use base::error::quoted;
use base::error::setting::{BIPARTITE, HEADER, NO_HEADER};

use super::excerpt::{Excerpt, Row};
use crate::text::numbers::{integer, number};

/// For a table whose ends are neither declared nor named.
pub fn check(excerpt: &Excerpt) -> Result<(), String> {
    let kinds = [cytoscape_edges, multiline_adjacency, oblong_matrix];
    kinds
        .iter()
        .find_map(|kind| kind(excerpt))
        .map_or(Ok(()), Err)
}

/// For a table whose header seems to name the ends, as `E1` and `E2` do until `E3` follows.
pub fn check_numbered_columns(excerpt: &Excerpt) -> Result<(), String> {
    let stem = |name: &Vec<u8>| {
        name.iter()
            .rposition(|byte| !byte.is_ascii_digit())
            .map(|end| name[..=end].to_vec())
    };
    let stems = Vec::from_iter(excerpt.names.iter().skip(1).map(stem));
    match oblong_matrix(excerpt) {
        Some(cause) if stems.iter().all(|stem| *stem == stems[0]) => Err(cause),
        _ => Ok(()),
    }
}

/// For a text without a header, whose first row would be read as an edge.
pub fn check_first_row(excerpt: &Excerpt) -> Result<(), String> {
    let [first, rest @ ..] = excerpt.leading_rows() else {
        return Ok(());
    };
    let is_count = first.width() == 1 && integer(first.field(0)).is_some();
    let heads_repeat = rest
        .iter()
        .any(|row| row.field(0) == rest[0].field(0) && row.start != rest[0].start);
    let is_regular = |row: &Row| row.width() > 1 && row.width() == rest[0].width();
    if is_count
        && !rest.is_empty()
        && rest.iter().all(is_regular)
        && (heads_repeat || rest[0].width() == 2)
    {
        return Err(format!(
            "{} stands alone above the edges, as a count does; give {HEADER} to skip it",
            quoted(first.field(0))
        ));
    }
    let is_letter = |field: &Vec<u8>| matches!(field[..], [byte] if byte.is_ascii_alphabetic());
    let has_longer_ends = |row: &Row| !row.ends().iter().any(is_letter);
    let are_letters = first.width() > 1 && first.fields.iter().all(is_letter);
    if are_letters && rest.len() >= 4 && excerpt.rows[1..].iter().all(has_longer_ends) {
        return Err(format!(
            "{} and {} are single letters, unlike the ids below them; give {HEADER} if they name \
             the columns, or {NO_HEADER} if they are an edge",
            quoted(first.field(0)),
            quoted(first.field(1))
        ));
    }
    Ok(())
}

/// Cytoscape's table of edges has both ends in one cell, round the value of another.
fn cytoscape_edges(excerpt: &Excerpt) -> Option<String> {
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
fn multiline_adjacency(excerpt: &Excerpt) -> Option<String> {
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
fn oblong_matrix(excerpt: &Excerpt) -> Option<String> {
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
            "the table is of zeros and ones, but not square, so its rows and columns are different \
         things; write a row for each pair that has a 1, and give {BIPARTITE}"
        )
    })
}
