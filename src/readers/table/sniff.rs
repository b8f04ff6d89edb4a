//! The sniffer: a pure function from a table's excerpt to what its rows are.
//!
//! A text has been through two stages before, which find its dialect ([`super::sample`]) and its
//! header ([`super::header`]). From here on, all tables take the same ones:
//!
//! 1. What the user, the file or an earlier part has *declared* holds.
//! 2. The columns' names and [profiles](super::profile) choose the [`ends`].
//! 3. The [`checks`] refuse what is plainly no list of edges.
//! 4. Unless its header names the ends, a text may have the [`shape`] of a matrix or of an
//!    adjacency list.
//!
//! Where two readings remain, the refusal lists them with the option that picks each.

use base::error::setting::{
    COLUMNS, DELIMITER, FORMAT_ADJACENCY, FORMAT_EDGES, FORMAT_MATRIX, FORMAT_METIS, FORMAT_SIF,
    WEIGHTED,
};

use super::checks;
use super::ends::{self, ChosenEnds};
use super::excerpt::Excerpt;
use super::schema::Schema;
use super::shape::{NOT_SQUARE, Support, adjacency, has_dictionaries, matrix};
use crate::options::{Format, ReadOptions};
use crate::plan::show_edge;

/// All that the sniffer may look at.
#[derive(Clone, Copy)]
pub struct Case<'a> {
    pub excerpt: &'a Excerpt,
    pub options: &'a ReadOptions,
    pub container: Container,
    /// What an earlier part of the data set has settled.
    pub earlier: Option<&'a Schema>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Container {
    Text,
    /// A text whose name ends in `.mtx`.
    TextNamedMtx,
    /// A text whose first line says that it is one of KONECT's lists of edges.
    Konect,
    /// Parquet, JSON, or a table in memory.
    Typed,
}

#[derive(Clone, Copy)]
pub enum TableKind {
    Edges(ChosenEnds),
    Adjacency,
    Matrix,
}

/// Why a table is not read.
pub struct Refusal {
    pub cause: String,
    /// Where the row that shows the cause begins in a text, unless the whole table does.
    pub offset: Option<usize>,
}

impl From<String> for Refusal {
    fn from(cause: String) -> Self {
        Self {
            cause,
            offset: None,
        }
    }
}

pub fn sniff(case: &Case) -> Result<TableKind, Refusal> {
    if let Some(kind) = declared(case)? {
        return Ok(kind);
    }
    let ends = ends::infer(case.excerpt, case.options.is_weighted());
    let are_named = ends.as_ref().is_ok_and(|ends| ends.are_named);
    checks::run(case, are_named)?;
    if are_named || case.container == Container::Typed {
        return Ok(TableKind::Edges(ends?));
    }
    by_shape(case, ends)
}

/// Stage 1.
fn declared(
    &Case {
        excerpt,
        options,
        container,
        earlier,
    }: &Case,
) -> Result<Option<TableKind>, String> {
    let declared = ends::declared(excerpt, options, earlier)?;
    let first_two = ChosenEnds {
        columns: [0, 1],
        are_named: true,
    };
    let ends = match (declared, options.format) {
        _ if container == Container::Typed => declared,
        (_, Some(Format::Adjacency)) => return Ok(Some(TableKind::Adjacency)),
        (Some(ends), _) => Some(ends),
        _ if container == Container::Konect || has_dictionaries(excerpt.leading_rows()) => {
            Some(first_two)
        }
        // The user has said what the rows are, so without a header convention decides.
        (None, Some(_)) if excerpt.names.is_empty() => Some(first_two),
        (None, Some(_)) => Some(ends::infer(excerpt, options.is_weighted())?),
        (None, None) => None,
    };
    Ok(ends.map(TableKind::Edges))
}

/// Stage 4. A matrix comes first, then an adjacency list, and then a list of edges with these `ends`.
fn by_shape(
    &Case {
        excerpt, options, ..
    }: &Case,
    ends: Result<ChosenEnds, String>,
) -> Result<TableKind, Refusal> {
    let rows = excerpt.leading_rows();
    let as_edges = match ends {
        Ok(ChosenEnds { columns, .. }) if columns != [0, 1] => ends::show_choice(excerpt, columns),
        _ => format!("{FORMAT_EDGES} if the further fields are spare"),
    };
    let adjacency = if !options.is_weighted() && excerpt.names.is_empty() {
        adjacency(excerpt)
    } else {
        Support::None
    };
    let refusal = |offset, cause| Refusal {
        cause,
        offset: Some(offset),
    };
    match (matrix(excerpt), adjacency) {
        (Support::Decisive, _) => Ok(TableKind::Matrix),
        (Support::Equal(reason, offset), _) => {
            let as_matrix = match reason {
                NOT_SQUARE => "",
                _ => &format!("{FORMAT_MATRIX} if a row links to each column where it is not 0, "),
            };
            let advice = format!("{FORMAT_ADJACENCY} if a line lists a node's targets");
            Err(refusal(
                offset,
                format!("{reason}; give {as_matrix}{advice}, or {as_edges}"),
            ))
        }
        (_, Support::Decisive) => Ok(TableKind::Adjacency),
        (_, Support::Equal(reason, offset)) => {
            let example = rows
                .iter()
                .find(|row| row.width() > 2)
                .map_or(String::new(), |row| show_edge(row.field(0), row.field(2)));
            let others = format!(
                "\
                (or {WEIGHTED}, {COLUMNS}, {DELIMITER}, {FORMAT_SIF} or {FORMAT_METIS}, where \
                they apply)"
            );
            Err(refusal(
                offset,
                format!(
                    "{reason}; give {FORMAT_ADJACENCY} if a line lists a node's targets, as in \
                     {example}, or {as_edges} {others}"
                ),
            ))
        }
        _ => Ok(TableKind::Edges(ends?)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::excerpt::Row;

    /// The reading of a whole text with this `header` and these `rows`, whose fields end at blanks.
    fn reading(header: &str, rows: impl IntoIterator<Item = String>) -> String {
        let rows = Vec::from_iter(rows.into_iter().map(|row| Row::of(row.split(' '))));
        let names = Row::of(header.split_whitespace()).fields;
        let excerpt = &Excerpt {
            names,
            leading: rows.len(),
            rows,
            complete: true,
            spread: true,
            ..Excerpt::default()
        };
        let options = &ReadOptions::default();
        match sniff(&Case {
            excerpt,
            options,
            container: Container::Text,
            earlier: None,
        }) {
            Ok(TableKind::Edges(ends)) => format!("{:?}", ends.columns),
            Ok(TableKind::Adjacency) => "adjacency".into(),
            Ok(TableKind::Matrix) => "matrix".into(),
            Err(refusal) => refusal.cause,
        }
    }

    fn reading_of(header: &str, rows: &str) -> String {
        reading(header, rows.split(';').map(String::from))
    }

    #[test]
    fn the_header_names_the_ends() {
        assert_eq!(reading_of("target source", "a b;b c"), "[1, 0]");
        assert_eq!(
            reading_of("when from to", "2031-01-02 a b;2031-01-03 b c"),
            "[1, 2]"
        );
    }

    #[test]
    fn a_check_refuses_by_name() {
        assert!(reading_of("", "3;1 2;2 3;3 1").contains("as a count does"));
        assert!(reading_of("", "0 1 2 3 4 5;1 2 3 4 5 0").contains("few long rows"));
        assert!(reading_of("", "(a b);(b c)").contains("part of a tuple"));
    }

    #[test]
    fn the_shape_tells_lists_and_matrices_from_edges() {
        assert_eq!(reading_of("", "1 2 3 4;2 3;3;4 1 2"), "adjacency");
        assert_eq!(
            reading_of("", "0 1 0 0 1;1 0 1 0 0;0 0 0 1 0;1 0 0 0 1;0 1 0 0 0"),
            "matrix"
        );
    }

    #[test]
    fn the_reading_does_not_turn_on_the_number_of_rows() {
        type Row = fn(usize) -> String;
        let tables: [(&str, Row); 6] = [
            ("", |at| format!("{} {}", at * 7 % 11, at * 5 % 13)),
            ("", |at| format!("n{} n{} {}.5", at % 7, at % 5, at % 3)),
            ("", |at| format!("n{} knows n{}", at % 7, at % 5)),
            ("", |at| {
                format!("2031-01-{:02} n{} n{}", at % 28 + 1, at % 7, at % 5)
            }),
            ("id left right", |at| {
                format!("{at} n{} n{}", at % 7, at % 5)
            }),
            ("left type right", |at| {
                format!("n{} {} n{}", at % 7, ["likes", "knows"][at % 2], at % 5)
            }),
        ];
        for (header, row) in tables {
            let [few, many] = [12, 500].map(|rows| reading(header, (0..rows).map(row)));
            assert!(
                few == many && few.starts_with('['),
                "{}: {few}, {many}",
                row(1)
            );
        }
    }
}
